"""The cost of each method against a swept name."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from gossip.core.errors import InputError
from gossip.core.exponents import exponents, lines_along, size_name
from gossip.core.table import Row, Table
from gossip.plots.curves import COLOURS, DASHES


def draw_sweep(ax: Axes, table: Table, cost: str) -> None:
    """Against the size if that is swept, or else the name with most values. Bars span the trials."""
    if not table.rows or getattr(table.rows[0], cost) is None:
        raise InputError(f"this sweep has no {cost} to draw")
    over, size = table.inputs["over"], size_name(table.rows)
    name = size or max(over, key=lambda each: len(over[each]))
    words = [str(each) for each in over[name]] if any(isinstance(each, str) for each in over[name]) else None
    slopes = {each.method: f" (slope {each.value:.2f})" for each in exponents(table.rows) if cost == "steps"}

    def place(row: Row) -> float:
        value = (row.settings or {})[name]
        return row.nodes or 0 if size else words.index(str(value)) if words else float(value)

    styles = zip(cycle(COLOURS), cycle(DASHES), cycle("osD^v"))
    for (title, rows), (colour, dashes, marker) in zip(
        lines_along(table.rows, name).items(), styles, strict=False
    ):
        failed = " (some did not converge)" * any(row.converged < 1 for row in rows)
        style = dict(
            color=colour, linestyle=dashes, linewidth=1.4, label=title + slopes.get(title, "") + failed
        )
        if name not in (rows[0].settings or ()):
            ax.axhline(getattr(rows[0], cost) if not failed else np.nan, **style)  # type: ignore[arg-type]
            continue
        rows = sorted(rows, key=place)
        at, done = list(map(place, rows)), np.array([1 if row.converged == 1 else np.nan for row in rows])
        trials = [[getattr(trial, cost) for trial in row.trials] for row in rows]
        ax.plot(at, done * [getattr(row, cost) for row in rows], marker=marker, markersize=4, **style)  # type: ignore[arg-type]
        ax.vlines(
            at, done * list(map(min, trials)), done * list(map(max, trials)), color=colour, linewidth=0.8
        )
    ticks = sorted({place(row) for row in table.rows if name in (row.settings or ())})
    if size or (not words and 0 < 50 * ticks[0] < ticks[-1]):
        ax.set_xscale("log")
    if words or len(ticks) <= 8:
        ax.set_xticks(
            ticks, [words[int(each)] if words else f"{each:,g}" for each in ticks], parse_math=False
        )
        ax.xaxis.set_minor_locator(NullLocator())
    if any(row.converged == 1 and getattr(row, cost) for row in table.rows):
        ax.set_yscale("log")
    ax.set_xlabel("nodes" if size else name)
    ax.set_ylabel(f"{'exchanges' if (cost, table.job) == ('steps', 'average') else cost} to converge")
    ax.grid(alpha=0.25, linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small")
