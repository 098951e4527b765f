"""One block of a network, which takes its part in the schedule and trades rows with the other blocks.

A block derives the whole schedule from the seed and keeps the steps on its own edges. On an edge that
is cut, each side posts its node's row, and carries out the same exchange once the other's has come.
Until then the node is *held*, and so is any node that meets a held one: those steps wait in order, while
all others run ahead. Each node still sees its exchanges in the schedule's order, so the result is exactly
that of one loop over the whole network.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gossip.consensus.kernels import AHEAD, edge_at, kernels_for, variant_of
from gossip.consensus.protocol import Floats, Rule
from gossip.consensus.stepper import Draws
from gossip.core.jit import as_integers, count_ones, inline, kernel, prefetch, prefetch_row, row_of

_BURST = 32  # steps drawn at a time
_RING = 128  # own steps between being drawn and being tried
_WAITING, _POSTED = 0, 1


class Arrays(NamedTuple):
    """A *parcel* is a row with its step in front, negated once it is used."""

    state: Floats
    ends: NDArray[np.uint32]  # of the own edges: a row of `state`, or its length plus the other block
    members: NDArray[np.uint32]  # for every 32 edges of the network: which are own, and how many came before
    held: NDArray[np.int64]  # a bit for each node
    ring: NDArray[np.int64]  # (step, edge, own edge, unused)
    waiting: NDArray[np.int64]  # (step, edge, own edge, whether the row is posted)
    outbox: Floats  # parcels
    addressees: NDArray[np.int64]
    counts: NDArray[np.int64]  # the rows in use of `waiting` and of `outbox`
    most: int  # no new steps are drawn while so many wait


def share_out(edges: NDArray[np.int32], owner: NDArray[np.int32]) -> Iterator[tuple[NDArray[Any], ...]]:
    """For each block: its nodes, and its `ends` and `members`."""
    owners = owner[edges]
    for block in range(owner.max() + 1):
        inside = owner == block
        own = (owners[:, 0] == block) | (owners[:, 1] == block)
        place = np.where(inside, np.cumsum(inside) - 1, inside.sum() + owner).astype(np.uint32)
        words = np.packbits(np.append(own, np.zeros(32 - len(own) % 32, bool)), bitorder="little").view("<u4")
        ones = np.bitwise_count(words)
        members = np.column_stack([words, np.cumsum(ones) - ones]).astype(np.uint32)
        yield np.flatnonzero(inside), place[edges[own]], members


class Block:
    def __init__(
        self, rule: Rule, width: int, draws: Draws, state: Floats, ends: NDArray[Any], members: NDArray[Any]
    ) -> None:
        self.rule, self.width, self.draws = rule, width, draws
        length = state.shape[1]
        # Running further ahead than this only lengthens the list that every delivery has to go through.
        most = min(4 * len(ends) + 1, 2**17, 2**22 // length + 1)
        room = most + _RING + _BURST
        self.arrays = Arrays(
            state=np.array(state),  # copies, which are writable and on large pages
            ends=np.array(ends),
            members=np.array(members),
            held=np.zeros(len(state) // 64 + 1, np.int64),
            ring=np.zeros((_RING, 4), np.int64),
            waiting=np.empty((room, 4), np.int64),
            outbox=np.empty((2 * room, 1 + length)),
            addressees=np.empty(2 * room, np.int64),
            counts=np.zeros(2, np.int64),
            most=most,
        )
        self._inbox = np.empty((0, 1 + length))
        self._fresh = False
        self.kernels = kernels_for(rule, state, width)
        self._kernel = _build(rule.exchange, length if width == 1 else 0)
        self.work(0, 0)  # compile

    @property
    def waiting(self) -> int:
        return int(self.arrays.counts[_WAITING])

    @property
    def full(self) -> bool:
        return self.waiting >= self.arrays.most

    def receive(self, messages: list[bytes]) -> None:
        """Take what other blocks have posted, in any order."""
        fresh = np.frombuffer(b"".join(messages)).reshape(-1, self._inbox.shape[1])
        parcels = np.vstack([self._inbox[~np.signbit(self._inbox[:, 0])], fresh])
        self._inbox, self._fresh = parcels[np.argsort(parcels[:, 0])], True

    def work(self, first: int, count: int) -> int:
        """Take the waiting steps that can now go on, and then up to `count` new ones. Returns how many."""
        retry, self._fresh = self._fresh, False
        given, draws = self.draws.given(first, count), (self.draws.key, self.draws.n_edges, first)
        return self._kernel(
            self.arrays, self.width, self.rule.constants, given, draws, count, self._inbox, retry
        )

    def post(self) -> Iterator[tuple[int, bytes]]:
        """Empty the outbox into one message for each block that has something coming."""
        count, self.arrays.counts[_POSTED] = self.arrays.counts[_POSTED], 0
        parcels, addressees = self.arrays.outbox[:count], self.arrays.addressees[:count]
        for block in np.flatnonzero(np.bincount(addressees)).tolist():
            yield block, parcels[addressees == block].tobytes()


@inline
def _is_held(held: NDArray[np.int64], node: Any) -> int:
    return (row_of(held, node >> 6, 1)[0] >> (node & 63)) & 1


@inline
def _hold(held: NDArray[np.int64], node: Any) -> None:
    held[node >> 6] |= 1 << (node & 63)


@inline
def _draw(own: Arrays, given: Any, draws: Any, start: int, stop: int, tail: int) -> int:
    """Add the own steps among these to the ring, ask for their edges' memory, and return the new tail."""
    key, m, first = draws
    old_tail = tail
    for step in range(start, stop):
        edge = edge_at(step, first, given, key, m)
        slot = row_of(own.ring, tail & (_RING - 1), 4)
        slot[0], slot[1] = step, edge
        tail += (
            int(np.int64(row_of(own.members, edge >> 5, 2)[0]) >> (edge & 31)) & 1
        )  # no branch to mispredict
    for place in range(old_tail, tail):
        slot = row_of(own.ring, place & (_RING - 1), 4)
        words = row_of(own.members, slot[1] >> 5, 2)
        slot[2] = words[1] + count_ones(np.int64(words[0]) & ((1 << (slot[1] & 31)) - 1))
        prefetch(row_of(own.ends, slot[2], 2), 0)
    return tail


@inline
def _post(own: Arrays, step: int, row: Floats, addressee: Any) -> None:
    place, size = own.counts[_POSTED], own.outbox.shape[1]
    parcel = row_of(own.outbox, place, size)
    parcel[0], own.addressees[place], own.counts[_POSTED] = step, addressee, place + 1
    for column in range(1, size):  # as integers, which keeps every bit of a counter
        as_integers(parcel)[column] = as_integers(row)[column - 1]


@inline
def _collect(inbox: Floats, step: int) -> int:
    """The place of this step's parcel, which is marked as used, or -1 if it has not come."""
    low, high = 0, len(inbox)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if abs(inbox[middle, 0]) < step else (low, middle)
    if low == len(inbox) or inbox[low, 0] != step:
        return -1
    inbox[low, 0] = -inbox[low, 0]
    return low


@cache
def _build(exchange: Any, scalar_length: int) -> Callable[..., int]:
    def work(
        own: Arrays,
        width: int,
        constants: Any,
        given: Any,
        draws: Any,
        count: int,
        inbox: Floats,
        retry: bool,
    ) -> int:
        state, held, n, first = own.state, own.held, len(own.state), draws[2]
        width, length = (1, scalar_length) if scalar_length else (width, state.shape[1])
        kept, retried, retries = own.counts[_WAITING], 0, 0
        if retry:
            kept, retries = 0, kept
            for word in range(len(held)):
                held[word] = 0
        drawn, stop, head, tail = first, first + count, 0, 0
        while True:
            if retried < retries:
                entry = row_of(own.waiting, retried, 4)
                retried += 1
            else:
                # As in the local kernel, memory is asked for well ahead: first the edge, then its nodes.
                while tail - head < 2 * AHEAD and drawn < stop and max(kept, own.counts[_POSTED]) < own.most:
                    tail = _draw(own, given, draws, drawn, min(drawn + _BURST, stop), tail)
                    drawn = min(drawn + _BURST, stop)
                if head == tail:
                    break
                pair = row_of(own.ends, row_of(own.ring, (head + AHEAD) & (_RING - 1), 4)[2], 2)
                prefetch_row(state, pair[0], length)
                prefetch_row(state, pair[1], length)
                entry = row_of(own.ring, head & (_RING - 1), 4)
                head += 1

            step, edge, place, posted = entry[0], entry[1], entry[2], entry[3]
            pair = row_of(own.ends, place, 2)
            i, j = np.int64(pair[0]), np.int64(pair[1])
            a, b = row_of(state, i, length), row_of(state, j, length)
            ready = False
            if i < n and j < n:
                ready = (_is_held(held, i) | _is_held(held, j)) == 0
            elif _is_held(held, min(i, j)) == 0:
                if posted == 0:
                    _post(own, step, a if i < n else b, max(i, j) - n)
                posted, parcel = 1, _collect(inbox, step)
                ready, other = parcel >= 0, row_of(inbox, parcel * (1 + length) + 1, 1)
                a, b = (a, other) if i < n else (other, b)
            if ready:
                exchange(a, b, width, step, edge, constants)
                continue
            _hold(held, i if i < n else j)
            _hold(held, j if j < n else i)
            entry = row_of(own.waiting, kept, 4)
            entry[0], entry[1], entry[2], entry[3] = step, edge, place, posted
            kept += 1
        own.counts[_WAITING] = kept
        return drawn - first

    return kernel(work, variant_of(exchange, scalar_length))
