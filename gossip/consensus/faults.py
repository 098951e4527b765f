"""Networks that fail. A fault model wraps any protocol's exchange, and knows nothing of what that does.

Every fault is a function of the seed, the step and the place, so it needs no state that actors would have
to share. A node's row gains two last words: its index, and the messages that it has sent.
"""

import math
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from gossip.consensus.problem import Frame
from gossip.consensus.protocol import Floats, Protocol, Rule, talk_over_links
from gossip.core.errors import InputError
from gossip.core.jit import as_integers, inline, row_of
from gossip.core.specs import Interval, Method, option, parse_settings
from gossip.core.streams import below, bits, fraction, stream_key
from graphs import Network

_CHANCE = Interval(0, 1, "[]")


@dataclass(frozen=True, kw_only=True)
class Faults(Method):
    """What goes wrong in the network, written as NAME=VALUE,... such as loss=0.1,sleep=0.05."""

    name = "faults"
    fail: float = option(
        0.0, _CHANCE, "The chance that a link is down, so that the exchange does not happen."
    )
    loss: float = option(0.0, _CHANCE, "The chance that a message is lost. The other one may still arrive.")
    burst: float = option(
        0.0, Interval(0, 1e6), "Losses come in spells of this many uses of a link; 0 is singly."
    )
    sleep: float = option(
        0.0, _CHANCE, "The share of the time that a node sleeps, and takes part in nothing."
    )
    nap: float = option(10.0, Interval(0, 1e6), "The length of a sleep, in the exchanges of an average node.")
    noise: float = option(0.0, Interval(0), "The standard deviation of normal noise on each value sent.")
    quantum: float = option(
        0.0, Interval(0), "Values are rounded to a multiple of this before they are sent."
    )

    @classmethod
    def parse(cls, spec: object) -> Self | None:
        """None if nothing goes wrong."""
        if not isinstance(spec, str | None):
            raise InputError(f"faults must be a spec such as 'loss=0.1,sleep=0.05', not {spec!r}")
        settings: dict[str, Any] = parse_settings(spec or "", [each.name for each in fields(cls)], cls.name)
        faults = cls(**settings)
        for length, needs in (("burst", "loss"), ("nap", "sleep")):
            if length in settings and needs not in settings:
                raise InputError(f"faults: {length} is the length of a spell of {needs}, so give {needs} too")
        return faults if faults.fail or faults.sleep or faults.unequal else None

    def __str__(self) -> str:
        return super().__str__().partition(":")[2]

    @property
    def unequal(self) -> list[str]:
        """The faults that let the two ends of an exchange see different things, which can move the mean."""
        return [name for name in ("loss", "noise", "quantum") if getattr(self, name)]

    @property
    def total(self) -> bool:
        return 1 in (self.fail, self.loss, self.sleep)

    def check(self, protocol: Protocol) -> None:
        if unfit := [name for name in self.unequal if name in protocol.cannot_take]:
            raise InputError(
                f"{protocol.name} cannot be combined with {unfit[0]}: {protocol.cannot_take[unfit[0]]}"
            )

    def wrap(
        self, rule: Rule, state: Floats, network: Network, frame: Frame, seed: int
    ) -> tuple[Rule, Floats]:
        n, length = state.shape
        keys = tuple(stream_key(seed, f"faults {name}") for name in ("fail", "loss", "sleep", "noise"))
        spells = max(1, round(self.burst * network.n_edges)), max(1, round(self.nap * n / 2))
        with np.errstate(over="ignore"):
            units = np.vstack(
                [np.ldexp(size, -frame.exponents) for size in (self.noise, self.quantum)] + [frame.centre]
            )
        distorts = bool(self.noise or self.quantum)
        own = (self.fail, self.loss, self.sleep), spells, keys, units, distorts, np.zeros((2, length))
        talk = _talk_over_failing_links if rule.talk is talk_over_links else _talk_with_faults
        return rule._replace(talk=talk, faults=own), np.column_stack([state, np.arange(n), np.zeros(n)])


@inline
def _in_spell(key: np.uint64, place: int, step: int, length: int, chance: float) -> bool:
    """Time is cut into spells of one length, out of step from place to place. Each is bad by this chance."""
    if chance == 0:
        return False
    own = bits(key, place)
    return (
        fraction(own, step if length == 1 else (step + np.int64(below(own, -2, length))) // length) < chance
    )


@inline
def _attempt(a: Floats, b: Floats, step: int, edge: int, faults: Any) -> tuple[bool, bool, bool]:
    """Whether the exchange happens, and whether each end hears the other."""
    (fail, loss, sleep), (burst, nap), keys, node = faults[0], faults[1], faults[2], faults[5].shape[1]
    asleep = _in_spell(keys[2], int(a[node]), step, nap, sleep) or _in_spell(
        keys[2], int(b[node]), step, nap, sleep
    )
    if asleep or (fail > 0 and fraction(keys[0], step) < fail):
        return False, False, False
    a[node + 1] += 1
    b[node + 1] += 1
    return (
        True,
        not _in_spell(keys[1], 2 * edge, step, burst, loss),
        not _in_spell(keys[1], 2 * edge + 1, step, burst, loss),
    )


@inline
def _copy(source: Floats, target: Floats, length: int) -> None:
    for word in range(length):
        as_integers(target)[word] = as_integers(source)[word]


@inline
def _distort(value: Any, row: Floats, width: int, step: int, side: int, constants: Any, faults: Any) -> None:
    """Turn a copy of a row into what its partner hears. Adding to a row's first words shifts its values."""
    units, key = faults[3], bits(faults[2][3], 2 * step + side)
    for column in range(width):
        if units[1, column] > 0:
            sent = value(row, column, width, step, constants) + units[2, column]
            row[column] += np.rint(sent / units[1, column]) * units[1, column] - sent
        if units[0, column] > 0:
            radius = math.sqrt(-2 * math.log(1 - fraction(key, 2 * column)))
            row[column] += units[0, column] * radius * math.cos(2 * math.pi * fraction(key, 2 * column + 1))


@inline
def _talk_with_faults(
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
    """Each end that hears the other exchanges with a copy of it. One that hears nothing stays idle."""
    _, a_hears, b_hears = _attempt(a, b, step, edge, faults)
    distorts, length = faults[4], faults[5].shape[1]
    if a_hears and b_hears and not distorts:
        exchange(a, b, width, step, edge, constants)
    elif a_hears or b_hears:
        heard_a, heard_b = row_of(faults[5], 0, length), row_of(faults[5], 1, length)
        _copy(a, heard_a, length)
        _copy(b, heard_b, length)
        if distorts:
            _distort(value, heard_a, width, step, 0, constants, faults)
            _distort(value, heard_b, width, step, 1, constants, faults)
        if a_hears:
            exchange(a, heard_b, width, step, edge, constants)
        if b_hears:
            exchange(heard_a, b, width, step, edge, constants)


@inline
def _talk_over_failing_links(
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
    happens, a_hears, b_hears = _attempt(a, b, step, edge, faults)
    if happens:
        exchange(a, b, link, width, a_hears, b_hears)
