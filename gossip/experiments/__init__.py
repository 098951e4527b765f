"""The papers' experiments. Each is a short program on the public interface, which fills in a Report."""

from collections.abc import Callable

from gossip.experiments import batching, momentum, reweighting, weighting
from gossip.experiments.report import Report

EXPERIMENTS: dict[str, Callable[[Report], None]] = {
    f"{paper.__name__.rpartition('.')[2]}-{experiment.__name__.replace('_', '')}": experiment
    for paper in (momentum, weighting, batching, reweighting)
    for experiment in paper.EXPERIMENTS
}
