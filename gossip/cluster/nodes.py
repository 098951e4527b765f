"""Gossip between actors that each own a block of nodes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from queue import Empty
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from gossip.cluster.crew import RETRIES, Crew, Lost, cluster_cores
from gossip.cluster.mail import Mailbox
from gossip.cluster.session import ray
from gossip.consensus.block import Block, share_out
from gossip.consensus.protocol import Floats, Rule
from gossip.consensus.stepper import Consensus, Draws
from gossip.core.engines import Workers
from gossip.core.errors import InputError, notice
from gossip.core.loop import Reading, Rollback, Stepper
from gossip.core.result import ClusterUse, Status
from graphs.network import counted
from graphs.partition import cut_edges, partition

T = TypeVar("T")
_CHUNK = 2**18  # steps between two looks at the mail
_PATIENCE = 120  # seconds without mail, after which a message counts as lost
_SNAPSHOT_SECONDS = 1.0
_SNAPSHOT_SHARE = 0.02  # of the running time


class Owner:
    """Inside an actor: a block, and its mail to and from its neighbours."""

    mailbox: Mailbox  # the host's

    def __init__(
        self,
        peers: list[Any],
        units: tuple[Floats, Floats],
        rule: Rule,
        draws: Draws,
        rows: Floats,
        *edges: Any,
    ) -> None:
        # Arrays arrive read-only, and Numba would compile again for that.
        self.peers, (rule, self.centre, self.weights) = peers, deepcopy((rule, *units))
        self.block = Block(rule, len(self.centre), draws, rows, len(peers), *edges)
        self.moments(0)  # load the kernel now, outside the timed run

    def advance(self, first: int, count: int) -> int:
        """Take this block's part in these steps. Returns the number of messages that it sent."""
        block, mail, step, stop, sent = self.block, self.mailbox.queue, first, first + count, 0
        while step < stop or block.waiting:
            try:
                messages = [mail.get(timeout=_PATIENCE)] if step == stop or block.full else []
            except Empty:
                raise Lost(f"a neighbour was silent for {_PATIENCE} seconds") from None
            while not mail.empty():
                messages.append(mail.get())
            if messages:
                block.receive(messages)
            step += block.work(step, min(_CHUNK, stop - step))
            for peer, message in block.post():
                self.mailbox.send(self.peers[peer], message)
                sent += 1
        return sent

    def moments(self, steps: int) -> tuple[int, float, float, Floats]:
        state, sums = self.block.rows, np.empty((2, len(self.centre)))
        measure = self.block.kernels.moments
        return (
            len(state),
            *measure(state, self.block.rule.constants, steps, self.centre, self.weights, sums),
            sums[0],
        )

    def rows(self) -> tuple[Floats, Floats]:
        return self.block.rows, self.block.arrays.links


class RayConsensus(Stepper):
    """The coordinator. It hands out ranges of steps, adds up errors and keeps the last snapshot.

    Between two ranges no message is under way, so the rows at that moment are a consistent snapshot. It
    is kept in `local`, the stepper that the local engine would have run.
    """

    def __init__(self, local: Consensus, workers: Workers, address: str | None) -> None:
        self.local, network, self._began = local, local.network, perf_counter()
        n = network.n_nodes
        size = n if workers == "each" else workers or min(n, cluster_cores(address))
        if size > n:
            raise InputError(
                f"{size:,} actors are too many for {counted(n, 'node')}; give --workers {n} or fewer"
            )
        data = (
            3 * (local.state.nbytes + local.links.nbytes + network.edges.nbytes) + size * network.n_edges / 2
        )
        self.crew = Crew(size, data, address)
        self._saved_steps = self._steps = self._messages = self._losses = self._cut = 0
        self._loaded = self._gave_up = False
        self._startup = self._next_snapshot = 0.0

    @contextmanager
    def engaged(self) -> Iterator[None]:
        with self.crew:
            self._owner = partition(self.local.network, len(self.crew.actors))
            self._cut = cut_edges(self.local.network, self._owner)
            self._draws = ray.put(self.local.draws)  # one copy for each machine
            self._reliably(lambda: None)
            self._startup = perf_counter() - self._began
            self._next_snapshot = perf_counter() + _SNAPSHOT_SECONDS
            yield
            self._snapshot()

    def _load(self) -> None:
        local, actors, guests = self.local, self.crew.actors, {}
        units = local.frame.centre, local.frame.weights
        self._nodes = []
        for place, (nodes, neighbours, *edges) in enumerate(
            share_out(local.network.edges, local.links, self._owner)
        ):
            if place == 0:  # compile here, once, so that the actors find the kernel in the cache
                Block(local.rule, local.width, local.draws, local.state[:1], 0, *edges)
            peers = [actors[peer] for peer in neighbours]
            guests[place] = Owner, peers, units, local.rule, self._draws, local.state[nodes], *edges
            self._nodes.append(nodes)
        self.crew.load(guests)

    def _reliably(self, action: Callable[[], T]) -> T:
        """After a loss, replace every actor, which also does away with stale mail, and catch up."""
        while True:
            try:
                if not self._loaded:
                    self._load()
                    self._take(self._saved_steps, self._steps - self._saved_steps)
                    self._loaded = True
                return action()
            except Lost as loss:
                self._losses, self._loaded = self._losses + 1, False
                if self._losses > RETRIES:
                    self._gave_up = True
                    raise Rollback(
                        self._saved_steps, f"Actors were lost {self._losses} times in a row: {loss}"
                    ) from loss
                notice(f"an actor was lost, so the run resumes from step {self._saved_steps:,}")
                self.crew.replace(range(len(self.crew.actors)))

    def _take(self, first: int, count: int) -> None:
        self._messages += sum(self.crew.call("advance", first, count))

    def advance(self, first: int, count: int) -> None:
        self._reliably(lambda: self._take(first, count))
        self._steps = first + count
        if perf_counter() >= self._next_snapshot:
            self._snapshot()

    def _snapshot(self) -> None:
        began = perf_counter()
        blocks = self._reliably(lambda: self.crew.call("rows"))
        for place, (rows, links) in enumerate(blocks):
            self.local.state[self._nodes[place]] = rows
            if links.size:
                self.local.links[(self._owner[self.local.network.edges] == place).any(axis=1)] = links
        took = 0 if self._losses else perf_counter() - began
        self._next_snapshot = perf_counter() + max(_SNAPSHOT_SECONDS, took / _SNAPSHOT_SHARE)
        self._saved_steps, self._losses = self._steps, 0

    def measure(self, steps: int, tol: float) -> Reading:
        if self._gave_up:
            return self.local.measure(steps, tol)
        parts = self._reliably(lambda: self.crew.call("moments", steps))
        sizes, errors, spreads, means = map(np.array, zip(*parts, strict=True))
        with np.errstate(all="ignore"):  # a diverged run may hold infinities
            # Differences from one block keep the spread accurate when the blocks agree closely.
            offsets = means - means[0]
            centre = sizes @ offsets / sizes.sum()
            between = sizes @ (offsets - centre) ** 2 @ self.local.frame.weights
            return self.local.judge(
                steps, float(errors.sum()), spreads.sum() + between, means[0] + centre, tol
            )

    def stride(self, steps: int, error: float, tol: float, max_steps: int) -> int:
        return self.local.stride(steps, error, tol, max_steps)

    def advice(self, status: Status) -> str:
        return self.local.advice(status)

    def use(self) -> ClusterUse:
        return self.crew.use(self._messages, self._startup, self._cut)
