"""Push-sum with running sums.

A sender keeps the total that it has ever sent over a link, and the receiver the total that it has taken in.
Only their difference matters, so that is what the link holds, for each direction. Unlike the totals, it does
not grow and lose digits.
"""

from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from gossip.consensus.analysis.rates import Rate, Rates
from gossip.consensus.decorator import pairwise
from gossip.consensus.protocol import Protocol
from gossip.core.jit import inline


@inline
def deliver(kept: float, sent: float, heard: bool) -> tuple[float, float]:
    """What the receiver then has, and what waits on the link."""
    return (kept + sent, 0.0) if heard else (kept, sent)


@pairwise(
    state={"mass": 1.0},
    link_state={"sum_to_a": 0.0, "sum_to_b": 0.0, "mass_to_a": 0.0, "mass_to_b": 0.0},
    estimate=lambda node: node.value / node.mass,
    linear=True,
)
def push_sum(a: Any, b: Any, link: Any) -> None:
    # A node that has heard nothing for long stops giving, before its mass underflows.
    share_a, share_b = 0.5 * (a.mass > 1e-100), 0.5 * (b.mass > 1e-100)
    sum_a, mass_a, sum_b, mass_b = share_a * a.value, share_a * a.mass, share_b * b.value, share_b * b.mass
    a.value, link.sum_to_a = deliver(a.value - sum_a, link.sum_to_a + sum_b, link.a_hears)
    a.mass, link.mass_to_a = deliver(a.mass - mass_a, link.mass_to_a + mass_b, link.a_hears)
    b.value, link.sum_to_b = deliver(b.value - sum_b, link.sum_to_b + sum_a, link.b_hears)
    b.mass, link.mass_to_b = deliver(b.mass - mass_b, link.mass_to_b + mass_a, link.b_hears)


@dataclass(frozen=True, kw_only=True)
class PushSum(Protocol):
    """Each end sends half its sum and half its weight, and its value is their ratio.

    What a lost message held arrives with the next one, so the nodes reach the true mean under loss.
    Without loss it is prg.

    >>> import gossip, graphs
    >>> gossip.average(graphs.line(3), [0, 3, 9], PushSum(), faults="loss=0.3", seed=0).x.round(3)
    array([4., 4., 4.])
    """

    name, definition = "push-sum", push_sum
    cannot_take = MappingProxyType(
        dict.fromkeys(["noise", "quantum"], "its running sums must arrive exactly")
    )

    def predicted_rate(self, rates: Rates) -> Rate:
        return rates.rate(0, 1)
