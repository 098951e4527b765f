"""Gossip with heavy-ball momentum.

A node's row is [z, w, step of last contact], as `gossip.core.momentum` explains.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gossip.consensus.protocol import Floats, Protocol, Rule, omega_option
from gossip.consensus.rates import Rates
from gossip.core.jit import as_integers, inline
from gossip.core.momentum import BETA, decay, powers_of
from gossip.core.specs import Choice, option
from graphs import Network


@dataclass(frozen=True, kw_only=True)
class MPRG(Protocol):
    """Gossip with heavy-ball momentum on every node, about 1 / (1 - beta) times as fast on sparse networks.

        x+ = x - d a_e + beta (x - x-),    d = omega (x_i - x_j) / 2

    Loizou and Richtárik (2017), section 8.3.

    >>> import gossip, graphs
    >>> gossip.average(graphs.line(2), [0, 1], method=MPRG(beta=0.25), tol=0, max_steps=2).x
    array([0.625, 0.375])
    """

    name = "mprg"
    beta: float | str = option(
        0.4,
        Choice(("auto",), BETA),
        "Momentum; auto is the best for the network. Runs diverge a little above 1 - omega / 2.",
        always_shown=True,
    )
    omega: float = omega_option()

    def resolve(self, network: Network) -> Self:
        if self.beta != "auto":
            return self
        return replace(self, beta=Rates(network).best_beta(self.omega) if network.n_edges else 0.0)

    def rule(self, network: Network, seed: int) -> Rule:
        beta = float(self.beta)
        powers = powers_of(beta, usual_gap=network.n_nodes / 2)
        return Rule(_exchange, _value, (self.omega / 2 / (1 - beta), powers))

    def initial_state(self, values: Floats, network: Network) -> Floats:
        state = np.zeros((len(values), 2 * values.shape[1] + 1))
        state[:, : values.shape[1]] = values
        return state

    def when_diverged(self) -> str:
        limit = 1 - self.omega / 2
        return f"The momentum is too large: keep beta below {limit:g}, for example beta={0.8 * limit:.2g}."


@inline
def _exchange(a: Floats, b: Floats, width: int, step: int, edge: int, constants: Any) -> None:
    gain, powers = constants
    decay_a = decay(powers, step - as_integers(a)[2 * width])
    decay_b = decay(powers, step - as_integers(b)[2 * width])
    for column in range(width):
        rest_a, rest_b = a[column], b[column]
        coast_a, coast_b = a[width + column] * decay_a, b[width + column] * decay_b
        flow = gain * ((rest_a - rest_b) - (coast_a - coast_b))
        a[column], b[column] = rest_a - flow, rest_b + flow
        a[width + column], b[width + column] = coast_a - flow, coast_b + flow
    as_integers(a)[2 * width] = as_integers(b)[2 * width] = step


@inline
def _value(row: Floats, column: int, width: int, steps: int, constants: Any) -> float:
    return row[column] - row[width + column] * decay(constants[1], steps - as_integers(row)[2 * width])
