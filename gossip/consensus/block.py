"""One block of a network, which takes its part in the schedule and trades rows with the other blocks.

A block derives the whole schedule from the seed and keeps the steps on its own edges. On an edge that
is cut, each side posts its node's row, and carries out the same exchange once the other's has come.
Until then the node is *held*, and so is any node that meets a held one: those steps wait in order, while
all others run ahead. Each node still sees its exchanges in the schedule's order, so the result is exactly
that of one loop over the whole network.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.consensus.block_kernels import BATCH, HELD, POSTED, SPARE, WAITING, Arrays, Members, work_kernel
from gossip.consensus.kernels import kernels_for
from gossip.consensus.protocol import Floats, Rule
from gossip.consensus.stepper import Draws


def share_out(edges: NDArray[np.int32], links: Floats, owner: NDArray[np.int32]) -> Iterator[tuple[Any, ...]]:
    """For each block: its nodes, its neighbouring blocks, and its edges' `ends`, `members` and `links`."""
    owners = owner[edges]
    for block in range(owner.max() + 1):
        inside, own = owner == block, (owners[:, 0] == block) | (owners[:, 1] == block)
        met = np.bincount(owners[own & (owners[:, 0] != owners[:, 1])].ravel(), minlength=owner.max() + 1) > 0
        met[block] = False
        place = np.where(inside, np.cumsum(inside), inside.sum() + np.cumsum(met)[owner]) - 1
        yield (
            np.flatnonzero(inside),
            np.flatnonzero(met),
            place.astype(np.uint32)[edges[own]],
            Members.of(own),
            links[own],
        )


class Block:
    def __init__(
        self,
        rule: Rule,
        width: int,
        draws: Draws,
        rows: Floats,
        peers: int,
        ends: NDArray[Any],
        members: Members,
        links: Floats,
    ) -> None:
        self.rule, self.width, self.draws = rule, width, draws
        n, length = rows.shape
        # Running further ahead than this only lengthens the list that every delivery has to go through.
        most = min(4 * len(ends) + 1, 2**17, 2**22 // length + 1)
        self.arrays = Arrays(
            state=np.vstack([rows, np.full((peers, length), HELD).view(float)]),
            n=n,
            ends=ends.copy(),  # copies are on large pages, unlike what comes out of Ray's store
            links=links.copy(),
            members=Members(*map(np.array, members)),
            set_aside=np.empty(n, np.int64),
            drawn=np.zeros((2, BATCH), np.uint32),
            queue=np.zeros((SPARE, 4), np.int64),
            waiting=np.empty((most + SPARE, 4), np.int64),
            outbox=np.empty((2 * (most + SPARE), 1 + length)),
            addressees=np.empty(2 * (most + SPARE), np.int64),
            counts=np.zeros(2, np.int64),
            most=most,
        )
        self.rows = self.arrays.state[:n]
        self.kernels = kernels_for(rule, rows, width)
        self._work = work_kernel(rule.pieces, length if width == 1 else 0)
        self._inbox, self._fresh = np.empty((0, 1 + length)), False
        self.work(0, 0)  # compile

    @property
    def waiting(self) -> int:
        return int(self.arrays.counts[WAITING])

    @property
    def full(self) -> bool:
        return self.waiting >= self.arrays.most

    def receive(self, messages: list[bytes]) -> None:
        """Take what other blocks have posted, in any order."""
        fresh = np.frombuffer(b"".join(messages)).reshape(-1, self._inbox.shape[1])
        parcels = np.concatenate([self._inbox[~np.signbit(self._inbox[:, 0])], fresh])
        self._inbox, self._fresh = parcels[np.argsort(parcels[:, 0])], True

    def work(self, first: int, count: int) -> int:
        """Take the waiting steps that can now go on, and then up to `count` new ones. Returns how many."""
        retry, self._fresh = self._fresh, False
        draws = self.draws.given(first, count), self.draws.key, self.draws.n_edges, first, count
        return self._work(
            self.arrays, self.width, self.rule.constants, self.rule.faults, self._inbox, retry, *draws
        )

    def post(self) -> Iterator[tuple[int, bytes]]:
        """Empty the outbox into one message for each neighbour that has something coming."""
        count, self.arrays.counts[POSTED] = self.arrays.counts[POSTED], 0
        parcels, addressees = self.arrays.outbox[:count], self.arrays.addressees[:count]
        for peer in np.flatnonzero(np.bincount(addressees)).tolist():
            yield peer, parcels[addressees == peer].tobytes()
