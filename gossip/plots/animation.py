"""A run as a film: the network's colours beside the error curve."""

from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

from gossip.consensus.stepwise.stepper import replay
from gossip.core.result import Result
from gossip.plots.curves import draw_curves
from gossip.plots.networks import draw_network
from gossip.plots.style import add_title

_FRAMES = 48


def save_animation(result: Result, path: Path, title: str) -> None:
    """The run is repeated from its seed. Frames crowd at the start, where the colours change most."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    dots = draw_network(left, result.inputs["net"], result.inputs["values"])
    heading = left.set_title(f"after {result.steps:,} exchanges", fontsize="medium")  # the longest of them
    add_title(figure, title)
    draw_curves(right, result, "steps")
    cursor = right.axvline(0, color="#D55E00")
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    writer = PillowWriter(fps=10)
    with writer.saving(figure, path, dpi=90):
        for steps, values in replay(
            result, np.unique(np.rint(np.linspace(0, 1, _FRAMES) ** 3 * result.steps))
        ):
            dots.set_array(values.reshape(len(values), -1)[:, 0])
            cursor.set_xdata([steps, steps])
            heading.set_text(f"after {steps:,} exchanges")
            writer.grab_frame()
