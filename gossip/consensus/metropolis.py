"""Synchronous averaging with Metropolis weights.

A round goes through the edges in order. A node's row is [x at the start of a round, its change in that
round so far, the round's number, 1 / (1 + degree)], and the change takes effect when the round is over.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gossip.consensus.protocol import Floats, Protocol, Rule
from gossip.core.jit import inline
from graphs import Network


@dataclass(frozen=True, kw_only=True)
class Metropolis(Protocol):
    """A synchronous baseline: in each round every edge talks, which counts as m exchanges.

        x_i <- x_i + sum over neighbours j of (x_j - x_i) / (1 + max(degree_i, degree_j))

    >>> import gossip, graphs
    >>> gossip.average(graphs.line(3), [0, 3, 9], Metropolis(), tol=0, max_steps=2).x
    array([1., 4., 7.])
    """

    name, synchronous = "metropolis", True

    def rule(self, network: Network, seed: int) -> Rule:
        return Rule(_exchange, _value, (max(1, network.n_edges),))

    def initial_state(self, values: Floats, network: Network) -> Floats:
        return np.column_stack(
            [values, np.zeros_like(values), np.zeros(len(values)), 1 / (1 + network.degrees())]
        )


@inline
def _exchange(a: Floats, b: Floats, width: int, step: int, edge: int, constants: Any) -> None:
    now, weight = step // constants[0], min(a[2 * width + 1], b[2 * width + 1])
    for row in (a, b):
        if row[2 * width] < now:
            for column in range(width):
                row[column], row[width + column] = row[column] + row[width + column], 0.0
            row[2 * width] = now
    for column in range(width):
        flow = weight * (a[column] - b[column])
        a[width + column] -= flow
        b[width + column] += flow


@inline
def _value(row: Floats, column: int, width: int, steps: int, constants: Any) -> float:
    return row[column] + (row[width + column] if row[2 * width] < steps // constants[0] else 0.0)
