"""Error against steps, seconds or passes."""

from collections.abc import Sequence
from itertools import cycle
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from gossip.consensus.analysis.cost import QUICK_EDGES
from gossip.consensus.analysis.rates import Rates
from gossip.consensus.protocols import BUILT_IN, MPRG, PRG
from gossip.core.result import Result
from gossip.core.specs import parse_method
from gossip.core.table import Curve, Table, summarise

# Okabe and Ito's colours, each with a dash pattern, survive colour blindness and grey print.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":")
_DISTANCE = r"relative error  $\|x_k - x_*\|^2 \,/\, \|x_0 - x_*\|^2$"
_ERRORS = {
    "solve": "relative residual",
    "fit": "estimated share of the objective above its optimum",
    "minimize": "relative squared gradient",
}
_CEILING = 1e2  # a diverged run leaves the picture instead of flattening the others


def _draw_slopes(ax: Axes, table: Table, lines: Sequence[Line2D]) -> None:
    """For prg and mprg, a thin line that carries each curve on with the slope of its rate."""
    network = table.inputs["net"]
    if (
        table.inputs.get("faults")
        or table.inputs.keys() & {"schedule", "redraw"}
        or not 0 < network.n_edges <= QUICK_EDGES
    ):
        return
    rates, segments, colours = Rates(network), [], []
    for row, line in zip(table.rows, lines, strict=True):
        protocol = parse_method(row.method, BUILT_IN) if row.method.partition(":")[0] in BUILT_IN else None
        end, error = np.asarray(line.get_xydata())[-1]
        if (
            isinstance(protocol, PRG | MPRG)
            and row.converged == 1
            and 0 < (rate := protocol.predicted_rate(rates)) < 1
        ):
            segments.append([(end, error), (end + np.log(0.01) / np.log(rate), error / 100)])
            colours.append(line.get_color())
    if segments:
        label = "predicted slope" if rates.exact else "estimated slope"
        ax.add_collection(LineCollection(segments, colors=colours, linewidths=0.7, label=label))
        ax.autoscale_view()


def draw_curves(ax: Axes, run: Result | Table, against: Literal["steps", "seconds", "passes"]) -> None:
    rows = run.rows if isinstance(run, Table) else summarise([[run]])
    styles = zip(cycle(COLOURS), cycle(DASHES))
    for _ in ax.get_lines():  # carry on from what is drawn already
        next(styles)
    curves: list[Curve] = []
    for row, (colour, dashes) in zip(rows, styles, strict=False):
        curve = row.curve(against)
        curves.append(curve)
        failures = sorted({trial.status for trial in row.trials} - {"converged", "max_steps"})
        label = row.method + "".join(f" ({status})" for status in failures)
        mean, low, high = (np.clip(part, 1e-40, 1e40) for part in curve[1:])
        ax.plot(curve.at, mean, color=colour, linestyle=dashes, linewidth=1.6, label=label)
        if len(row.trials) > 1:
            ax.fill_between(curve.at, low, high, color=colour, alpha=0.15, linewidth=0)
    ax.set_yscale("log")
    if against == "steps" and isinstance(run, Table) and run.job == "average":
        _draw_slopes(ax, run, ax.get_lines()[len(ax.get_lines()) - len(rows) :])
    if any(curve.high.max() > _CEILING for curve in curves):
        ax.set_ylim(max(min(curve.low.min() for curve in curves), 1e-40) / 3, _CEILING)
    ax.margins(x=0)
    ax.set_xlabel("exchanges" if against == "steps" and run.job == "average" else against)
    ax.set_ylabel(_ERRORS.get(run.job, _DISTANCE) if run.inputs.get("reference") is None else _DISTANCE)
    if against == "steps":
        ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    else:
        ax.locator_params(axis="x", nbins=5)
    ax.grid(alpha=0.25, linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)
    trials = max((len(row.trials) for row in rows), default=0)
    if rows:
        note = f"mean and range of {trials} trials" if trials > 1 else None
        ax.legend(title=note, title_fontsize="small", frameon=False)
