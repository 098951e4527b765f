"""Nesterov's acceleration, at O(1) an exchange.

While a node is idle, u = x - v shrinks by r = b (1 - a) each step, and z = x - k u stays fixed, where
k = a / (1 - r). So its row is [z, u, the step from which u has been shrinking].
"""

import math
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from gossip.consensus.protocol import Floats, Protocol, Rule
from gossip.core.jit import as_integers, inline, row_of
from gossip.core.specs import Interval, option
from graphs import Network, algebraic_connectivity
from graphs.spectrum import resistance_bound

_DIGIT = 9  # bits. A power of r is the product of three, one for each digit of the exponent.
_BASE = 2**_DIGIT


@dataclass(frozen=True, kw_only=True)
class Accelerated(Protocol):
    """Nesterov gossip. It needs two numbers of the whole network, and is far faster on sparse ones.

        y = a v + (1 - a) x,   d = (y_i - y_j) / 2,   x <- y - d a_e,   v <- b v + (1 - b) y - g d a_e

    with b = 1 - sqrt(mu / nu), g = 1 / sqrt(mu nu), a = 1 / (1 + g nu), and v = x at the start.

    >>> import gossip, graphs
    >>> gossip.average(graphs.cycle(100), method=Accelerated(), seed=0).steps < 40_000
    True
    """

    name = "accelerated"
    cannot_take = MappingProxyType(
        dict.fromkeys(["loss", "noise", "quantum"], "it magnifies every error by g")
    )
    mu: float | None = option(None, Interval(0, 1, "(]"), "By default l2 / 2m. A lower bound is safe.")
    nu: float | None = option(
        None, Interval(1), "By default m times the largest resistance of an edge, or a bound."
    )

    def resolve(self, network: Network) -> Self:
        total = network.total_weight or 1
        # Rounded towards safety, and to few digits, so that the spec is short and the same on any machine.
        mu = self.mu or min(1.0, float(f"{0.9995 * algebraic_connectivity(network) / (2 * total):.4g}") or 1)
        nu = self.nu or max(1.0, float(f"{1.0005 * total * resistance_bound(network):.4g}"))
        return replace(self, mu=mu, nu=nu)

    def coefficients(self) -> tuple[float, float, float]:
        """a, 1 - b and g, once mu and nu have been resolved."""
        assert self.mu is not None
        assert self.nu is not None
        g = 1 / math.sqrt(self.mu * self.nu)
        return 1 / (1 + g * self.nu), math.sqrt(self.mu / self.nu), g

    def rule(self, network: Network, seed: int) -> Rule:
        a, root, g = self.coefficients()
        log_r = math.log1p(-min(root, 1 - 1e-16)) + math.log1p(-a)
        powers = np.exp(log_r * np.outer(float(_BASE) ** np.arange(3), np.arange(_BASE)))
        powers[powers < 1e-30] = 0
        return Rule(_exchange, _value, (a / (root + a - root * a), g - 1, log_r, powers))

    def initial_state(self, values: Floats, network: Network) -> Floats:
        return np.column_stack([values, np.zeros((len(values), values.shape[1] + 1))])

    def when_diverged(self) -> str:
        return "mu is too large or nu too small for this network: leave them to their defaults."


@inline
def _power(constants: Any, steps: int) -> float:
    if np.uint64(steps) >= np.uint64(_BASE**3):
        return math.exp(constants[2] * abs(steps))
    table = row_of(constants[3], 0, 1)
    return (
        table[steps & (_BASE - 1)]
        * table[_BASE + (steps >> _DIGIT & (_BASE - 1))]
        * table[2 * _BASE + (steps >> 2 * _DIGIT)]
    )


@inline
def _exchange(a: Floats, b: Floats, width: int, step: int, edge: int, constants: Any) -> None:
    k, lead = constants[0], constants[1]
    decay_a = _power(constants, step + 1 - as_integers(a)[2 * width])
    decay_b = _power(constants, step + 1 - as_integers(b)[2 * width])
    for column in range(width):
        rest_a, rest_b, u_a, u_b = (
            a[column],
            b[column],
            a[width + column] * decay_a,
            b[width + column] * decay_b,
        )
        d = ((rest_a - rest_b) + k * (u_a - u_b)) / 2
        flow = (1 + k * lead) * d
        a[column], b[column] = rest_a - flow, rest_b + flow
        a[width + column], b[width + column] = u_a + lead * d, u_b - lead * d
    as_integers(a)[2 * width] = as_integers(b)[2 * width] = step + 1


@inline
def _value(row: Floats, column: int, width: int, steps: int, constants: Any) -> float:
    return row[column] + constants[0] * row[width + column] * _power(
        constants, steps - as_integers(row)[2 * width]
    )
