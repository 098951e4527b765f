"""What a gossip protocol provides.

Each node's state is one row of floats, and adding to its first `width` words shifts its values. An exchange
may read and write only the rows of its two nodes, and of their link if links have rows. Whatever happens to
an idle node must be caught up from its row and the step number. That is what makes an exchange O(1), and
lets exchanges that share no node run in any order.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gossip.core.jit import inline
from gossip.core.specs import Interval, Method, option
from graphs import Network

Floats = NDArray[np.float64]


@inline
def talk(
    exchange: Any,
    value: Any,
    a: Any,
    b: Any,
    link: Any,
    width: int,
    step: int,
    edge: int,
    constants: Any,
    faults: Any,
) -> None:
    exchange(a, b, width, step, edge, constants)


@inline
def talk_over_links(
    exchange: Any,
    value: Any,
    a: Any,
    b: Any,
    link: Any,
    width: int,
    step: int,
    edge: int,
    constants: Any,
    faults: Any,
) -> None:
    """For a protocol with a row for each link. Its exchange is told whether each end hears the other."""
    exchange(a, b, link, width, True, True)


class Rule(NamedTuple):
    """A protocol's two `inline` functions, and the constants that are passed to them."""

    exchange: Callable[..., None]
    """(first row, second row, width, step, edge, constants): carry out that step on the two rows."""
    value: Callable[[Floats, int, int, int, Any], float]
    """(row, column, width, steps, constants): the node's value once that many steps have been taken."""
    constants: tuple[Any, ...]
    talk: Callable[..., None] = talk
    """What kernels call to carry out `exchange`. Faults put their own in its place, with their constants."""
    faults: Any = None

    @property
    def pieces(self) -> tuple[Any, Any, Any]:
        return self.talk, self.exchange, self.value


@dataclass(frozen=True, kw_only=True)
class Protocol(Method, ABC):
    synchronous: ClassVar[bool] = False  # it goes through the edges in rounds instead of drawing them
    survives_loss: ClassVar[bool] = False
    cannot_take: ClassVar[Mapping[str, str]] = {}  # faults, each with the reason

    def resolve(self, network: Network) -> Self:
        """This protocol with the parameters that depend on the network filled in."""
        return self

    @abstractmethod
    def rule(self, network: Network, seed: int) -> Rule: ...

    def initial_state(self, values: Floats, network: Network) -> Floats:
        """The nodes' rows, from their (n, width) values."""
        return values.copy()

    def link_length(self, width: int) -> int:
        return 0

    def when_diverged(self) -> str:
        return ""

    def when_drifted(self) -> str:
        return ""


def omega_option() -> Any:
    return option(1.0, Interval(0, 2, "()"), "Relaxation: at 1 a pair meets halfway.")
