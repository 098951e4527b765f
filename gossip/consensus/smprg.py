"""Gossip with stochastic momentum.

Each step draws a target (a node, or an edge) and repeats its last move, amplified. The draws can be read
ahead, so a node knows at its exchange whether the next step will kick it, and notes the kick in its row:
[x, kick, step at which the kick is due, node index]. A kick is itself a move, and is repeated for as long
as the same target is drawn again.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gossip.consensus.protocol import Floats, Protocol, Rule, omega_option
from gossip.core.jit import inline
from gossip.core.specs import Flag, Interval, option
from gossip.core.streams import below, stream_key
from graphs import Network

_NEVER = -1


@dataclass(frozen=True, kw_only=True)
class SMPRG(Protocol):
    """Gossip with momentum on one random node a step. As published, the nodes agree off the mean.

        x+ = x - d a_e + n beta (x - x-)_c e_c,    c a uniform node

    With `conserve`, a uniform edge f carries m beta times its previous flow again instead, which keeps
    the sum. Loizou and Richtárik (2017), section 7; the edge form is not in the paper.

    >>> import gossip, graphs
    >>> gossip.average(graphs.cycle(20), method=SMPRG(conserve=True), seed=0).method
    'smprg:beta=0.05,conserve=true'
    """

    name = "smprg"
    beta: float | None = option(
        None, Interval(0, 1), "Mean momentum. By default 1/n, or 1/m with conserve, and at most 0.1."
    )
    omega: float = omega_option()
    conserve: bool = option(False, Flag(), "Put the momentum on an edge, which keeps the sum.")

    def resolve(self, network: Network) -> Self:
        return replace(self, beta=1 / max(self._targets(network), 10)) if self.beta is None else self

    def rule(self, network: Network, seed: int) -> Rule:
        assert self.beta is not None
        targets = self._targets(network)
        draws = stream_key(seed, "momentum"), targets
        return Rule(_exchange, _value, (self.omega / 2, targets * self.beta, draws, self.conserve))

    def initial_state(self, values: Floats, network: Network) -> Floats:
        n = len(values)
        return np.column_stack([values, np.zeros_like(values), np.full(n, _NEVER), np.arange(n)])

    def when_diverged(self) -> str:
        return "The momentum is too large: it acts with weight n beta on one node, so try the default beta."

    def when_drifted(self) -> str:
        return "" if self.conserve else "As published, smprg does not keep the sum; smprg:conserve=true does."

    def _targets(self, network: Network) -> int:
        return network.n_edges if self.conserve else network.n_nodes


@inline
def _target(step: int, draws: Any) -> int:
    return int(np.int64(below(draws[0], step, draws[1])))


@inline
def _kicks(due: int, steps: int, weight: float, draws: Any) -> tuple[float, float]:
    """Of a unit kick and its repeats: the sum of those before step `steps`, and the one due at it."""
    landed, kick = 0.0, 1.0
    while due < steps:
        landed += kick
        if _target(due + 1, draws) != _target(due, draws):
            return landed, 0.0
        kick *= weight
        due += 1
    return landed, kick


@inline
def _exchange(a: Floats, b: Floats, width: int, step: int, edge: int, constants: Any) -> None:
    gain, weight, draws, conserve = constants
    due, index = 2 * width, 2 * width + 1
    target = _target(step + 1, draws)
    hit_a = target == (edge if conserve else int(a[index]))
    hit_b = target == (edge if conserve else int(b[index]))
    if not (hit_a or hit_b) and a[due] == _NEVER and b[due] == _NEVER:  # nearly always
        for column in range(width):
            flow = gain * (a[column] - b[column])
            a[column] -= flow
            b[column] += flow
        return
    landed_a, now_a = (0.0, 0.0) if a[due] == _NEVER else _kicks(int(a[due]), step, weight, draws)
    landed_b, now_b = (0.0, 0.0) if b[due] == _NEVER else _kicks(int(b[due]), step, weight, draws)
    again = target == _target(step, draws)
    for column in range(width):
        kick_a, kick_b = a[width + column], b[width + column]
        first, second = a[column] + landed_a * kick_a, b[column] + landed_b * kick_b
        flow = gain * (first - second)
        a[column], b[column] = first - flow + now_a * kick_a, second + flow + now_b * kick_b
        a[width + column] = weight * (again * now_a * kick_a - hit_a * flow)
        b[width + column] = weight * (again * now_b * kick_b + hit_b * flow)
    a[due] = step + 1 if hit_a or (again and now_a) else _NEVER
    b[due] = step + 1 if hit_b or (again and now_b) else _NEVER


@inline
def _value(row: Floats, column: int, width: int, steps: int, constants: Any) -> float:
    due = int(row[2 * width])
    if due == _NEVER:
        return row[column]
    return row[column] + row[width + column] * _kicks(due, steps, constants[1], constants[2])[0]
