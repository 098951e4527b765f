"""Push-sum with running sums.

A node's row is its sums and its weight. A sender keeps the total that it has ever sent over a link, and the
receiver the total that it has taken in. Only their difference matters, so that is what the link's row holds,
for each direction. Unlike the totals, it does not grow and lose digits.
"""

from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from gossip.consensus.protocol import Floats, Protocol, Rule, talk_over_links
from gossip.core.jit import inline
from graphs import Network


@dataclass(frozen=True, kw_only=True)
class PushSum(Protocol):
    """Each end sends half its sum and half its weight, and its value is their ratio.

    What a lost message held arrives with the next one, so the nodes reach the true mean under loss.
    Without loss it is prg.

    >>> import gossip, graphs
    >>> gossip.average(graphs.line(3), [0, 3, 9], PushSum(), faults="loss=0.3", seed=0).x.round(3)
    array([4., 4., 4.])
    """

    name, survives_loss = "push-sum", True
    cannot_take = MappingProxyType(
        dict.fromkeys(["noise", "quantum"], "its running sums must arrive exactly")
    )

    def rule(self, network: Network, seed: int) -> Rule:
        return Rule(_exchange, _value, (0.0,), talk_over_links)

    def initial_state(self, values: Floats, network: Network) -> Floats:
        return np.column_stack([values, np.ones(len(values))])

    def link_length(self, width: int) -> int:
        return 2 * (width + 1)


@inline
def _exchange(a: Floats, b: Floats, link: Floats, width: int, a_hears: bool, b_hears: bool) -> None:
    # A node that has heard nothing for long stops giving, before its weight underflows.
    share_a, share_b = 0.5 * (a[width] > 1e-100), 0.5 * (b[width] > 1e-100)
    for column in range(width + 1):
        from_a, from_b = share_a * a[column], share_b * b[column]
        to_a, to_b = link[2 * column] + from_b, link[2 * column + 1] + from_a
        a[column], b[column] = a[column] - from_a + a_hears * to_a, b[column] - from_b + b_hears * to_b
        link[2 * column], link[2 * column + 1] = 0.0 if a_hears else to_a, 0.0 if b_hears else to_b


@inline
def _value(row: Floats, column: int, width: int, steps: int, constants: Any) -> float:
    return row[column] / row[width]
