"""A network, with its nodes coloured by value."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from gossip.core.errors import notice
from gossip.core.result import Result
from gossip.plots.style import wrap
from graphs import Network
from graphs.layout import layout

Floats = NDArray[np.float64]
_MOST_EDGES = 200_000
_MOST_LABELS = 60
_MOST_VECTOR = 20_000  # beyond this many marks, SVG and PDF get an embedded image


def draw_network(
    ax: Axes, network: Network, values: Floats | None = None, scale: Floats | None = None
) -> PathCollection:
    dots = _draw(ax, network, layout(network), values, values if scale is None else scale)
    if values is not None:
        ax.figure.colorbar(dots, ax=ax, label=_legend(values), shrink=0.8)
    return dots


def draw_start_and_end(figure: Figure, result: Result) -> None:
    network, start = result.inputs["net"], result.inputs["values"]
    places, axes = layout(network), figure.subplots(1, 2)
    titles = "at the start", f"after {result.steps:,} exchanges of {result.method}"
    for ax, values, title in zip(axes, (start, result.x), titles, strict=True):
        dots = _draw(ax, network, places, values, start)
        wrap(ax.set_title(title, fontsize="medium"), 0.46 * figure.bbox.width)
    figure.colorbar(dots, ax=axes, label=_legend(start), shrink=0.6, location="bottom", aspect=30)


def _legend(values: Floats) -> str:
    return "value" if values.ndim == 1 else "value (first column)"


def _draw(
    ax: Axes, network: Network, places: Floats, values: Floats | None, scale: Floats | None
) -> PathCollection:
    n, edges = network.n_nodes, network.edges
    if len(edges) > _MOST_EDGES:
        notice(f"the picture shows {_MOST_EDGES:,} of the {len(edges):,} edges")
        edges = np.random.default_rng(0).choice(edges, _MOST_EDGES, replace=False)
    raster = n + len(edges) > _MOST_VECTOR
    for start in range(0, len(edges), 10_000):  # one path with gaps draws far faster than one for each edge
        ends = places[edges[start : start + 10_000]]
        path = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
        ax.plot(*path.T, color="0.7", linewidth=np.clip(12 / n**0.5, 0.2, 0.8), zorder=1, rasterized=raster)
    room = (min(ax.bbox.size) / ax.figure.dpi / 3.5) ** 2  # against a picture 3.5 inches wide
    size = float(np.clip(4000 * room / n, 0.3, 90 * room))
    across, up = places.T
    dots = ax.scatter(across, up, size, color="#0072B2", linewidths=0, zorder=2, rasterized=raster)
    if values is not None and scale is not None:
        dots.set_array(values.reshape(n, -1)[:, 0])
        dots.set_clim(scale.reshape(n, -1)[:, 0].min(), scale.reshape(n, -1)[:, 0].max())
    if n <= _MOST_LABELS * min(1, 2.2 * room):
        for label, place in zip(network.labels, places, strict=True):
            text = ax.annotate(
                str(label)[:24], place, (2.5, 2.5), textcoords="offset points", fontsize="small"
            )
            text.set_parse_math(False)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return dots
