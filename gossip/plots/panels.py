"""Small multiples: several panels in the place of one Axes."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from gossip.core.errors import InputError
from gossip.plots.style import PaperFigure, literal, wrap

MOST_PANELS = 24


def split(ax: Axes, titles: Sequence[str], same_x: bool = True) -> list[Axes]:
    """`ax` becomes the first panel. A figure of our own doubles its width for more than six."""
    if len(titles) == 1:
        return [ax]
    if (place := ax.get_subplotspec()) is None:
        raise InputError(f"this sweep needs {len(titles)} panels, so give axes from subplots, or none")
    columns, figure = 2 if len(titles) <= 6 else 4, ax.figure.figure
    rows = -(-len(titles) // columns)
    if isinstance(figure, PaperFigure) and len(figure.axes) == 1:
        width = figure.get_figwidth()
        figure.set_size_inches(width * columns / 2, width * (0.16 + 0.4 * rows))
    grid = place.subgridspec(rows, columns)
    ax.set_subplotspec(grid[0])
    axes = [
        ax,
        *(
            ax.figure.add_subplot(grid[k], sharex=ax if same_x else None, sharey=ax)
            for k in range(1, len(titles))
        ),
    ]
    for each, title in zip(axes, titles, strict=True):
        wrap(
            each.set_title(literal(title), fontsize="medium"),
            0.8 * place.get_position(figure).width * figure.bbox.width / columns,
        )
    return axes


def label_outer(axes: Sequence[Axes], same_x: bool = True) -> None:
    """Only the panels on the left and at the bottom keep their labels."""
    columns = axes[0].get_gridspec().ncols if len(axes) > 1 else 1  # type: ignore[union-attr]
    for place, ax in enumerate(axes):
        if place % columns:
            ax.set_ylabel("")
            ax.tick_params("y", which="both", labelleft=False)
        if same_x and place + columns < len(axes):
            ax.set_xlabel("")
            ax.tick_params("x", which="both", labelbottom=False)
