"""Pairwise randomized gossip."""

from dataclasses import dataclass
from typing import Any

from gossip.consensus.protocol import Floats, Protocol, Rule, omega_option
from gossip.core.jit import inline
from graphs import Network


@dataclass(frozen=True, kw_only=True)
class PRG(Protocol):
    """Pairwise randomized gossip: the two ends of a random edge move to their average.

        x <- x - d a_e,    d = omega (x_i - x_j) / 2

    where a_e is +1 at node i and -1 at node j. Boyd, Ghosh, Prabhakar and Shah (2006).

    >>> import gossip, graphs
    >>> gossip.average(graphs.line(2), [0, 1], method=PRG()).x
    array([0.5, 0.5])
    """

    name = "prg"
    omega: float = omega_option()

    def rule(self, network: Network, seed: int) -> Rule:
        return Rule(_exchange, _value, (self.omega / 2,))


@inline
def _exchange(a: Floats, b: Floats, width: int, step: int, edge: int, constants: Any) -> None:
    for column in range(width):
        first, second = a[column], b[column]
        flow = constants[0] * (first - second)
        a[column], b[column] = first - flow, second + flow


@inline
def _value(row: Floats, column: int, width: int, steps: int, constants: Any) -> float:
    return row[column]
