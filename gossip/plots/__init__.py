"""Pictures of runs and networks. The only importer of Matplotlib."""

from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gossip.core.errors import InputError, as_input_error, unknown
from gossip.core.result import Result
from gossip.core.table import Table
from gossip.files.networks.specs import named_network
from gossip.plots.curves import draw_curves
from gossip.plots.networks import draw_network, draw_start_and_end
from gossip.plots.sweeps import draw_sweep
from gossip.plots.values import draw_values
from graphs.convert import as_network

__all__ = ["plot"]

_KINDS = ("steps", "seconds", "passes", "network", "values")


def plot(result: Any, ax: Axes | None = None, *, kind: str | None = None) -> Axes:
    """Draw a result, a table or a network, and return the axes.

    Args:
        result: What to draw.
        ax: Where to draw. By default a new pyplot figure.
        kind: `"steps"` (the default), `"seconds"` or `"passes"` for the error against that; a table shows
            the mean over its trials, and their range as a band. `"network"` colours a result's nodes by their
            final values, on the scale of the initial ones. `"values"` draws a line for each node, or for
            each coefficient of a run that was recorded. A sweep shows the steps, seconds or passes that
            each method took, against a swept name.
    """
    if kind not in (None, *_KINDS):
        raise InputError(unknown("kind of plot", kind, _KINDS))
    if not isinstance(result, Result | Table):
        with as_input_error("plot takes a result, a table or a network: "):
            result = as_network(named_network(result, 0))
    elif kind == "network" and (isinstance(result, Table) or result.job != "average"):
        raise InputError("only a single run of `average` has values to colour a network by")
    if kind == "values" and not isinstance(result, Result):
        raise InputError("only a single run has values that move")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot()
    if isinstance(result, Result) and kind == "network":
        draw_network(ax, result.inputs["net"], result.x, scale=result.inputs["values"])
    elif isinstance(result, Result) and kind == "values":
        draw_values(ax, result)
    elif isinstance(result, Table) and "over" in result.inputs:
        draw_sweep(ax, result, str(kind or "steps"))
    elif isinstance(result, Result | Table):
        draw_curves(ax, result, "passes" if kind == "passes" else "seconds" if kind == "seconds" else "steps")
    else:
        draw_network(ax, result)
    return ax


def save_plot(subject: Any, path: Path, kind: str | None, title: str, values: Any = None) -> None:
    """Draw to a file, without pyplot or a display. `values` colour a bare network."""
    if path.suffix == ".gif":
        from gossip.plots.animation import save_animation

        save_animation(subject, path, title)
        return
    two_panels = isinstance(subject, Result) and kind == "network"
    figure = Figure(figsize=(9, 4.4) if two_panels else (6.4, 4.4), layout="constrained")
    if two_panels:
        draw_start_and_end(figure, subject)
    elif values is not None:
        draw_network(figure.add_subplot(), subject, values)
    else:
        plot(subject, figure.add_subplot(), kind=kind)
    save_figure(figure, path, title)


def panels(rows: int, columns: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(max(6.4, 5 * columns), max(4.4, 3.9 * rows)), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def save_figure(figure: Figure, path: Path, title: str, dpi: int = 200) -> None:
    figure.suptitle(title, parse_math=False, fontsize="medium")
    with rc_context({"pdf.fonttype": 42}):  # journals refuse Matplotlib's default Type 3 fonts
        figure.savefig(path, dpi=dpi)
