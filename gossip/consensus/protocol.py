"""What a gossip protocol provides.

Each node's state is one row of floats, which starts with its `width` values. An exchange may read and
write only the rows of its two nodes. Whatever happens to an idle node must be caught up from its row and
the step number. That is what makes an exchange O(1), and lets exchanges that share no node run in any order.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gossip.core.specs import Interval, Method, option
from graphs import Network

Floats = NDArray[np.float64]


class Rule(NamedTuple):
    """A protocol's two `inline` functions, and the constants that are passed to them."""

    exchange: Callable[[Floats, Floats, int, int, int, Any], None]
    """(first row, second row, width, step, edge, constants): carry out that step on the two rows."""
    value: Callable[[Floats, int, int, int, Any], float]
    """(row, column, width, steps, constants): the node's value once that many steps have been taken."""
    constants: tuple[Any, ...]


@dataclass(frozen=True, kw_only=True)
class Protocol(Method, ABC):
    def resolve(self, network: Network) -> Self:
        """This protocol with the parameters that depend on the network filled in."""
        return self

    @abstractmethod
    def rule(self, network: Network, seed: int) -> Rule: ...

    def initial_state(self, values: Floats) -> Floats:
        """The nodes' rows, from their (n, width) values."""
        return values.copy()

    def when_diverged(self) -> str:
        return ""

    def when_drifted(self) -> str:
        return ""


def omega_option() -> Any:
    return option(1.0, Interval(0, 2, "()"), "Relaxation: at 1 a pair meets halfway.")
