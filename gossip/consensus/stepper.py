"""A protocol at work on a network."""

import numpy as np
from numpy.typing import NDArray

from gossip.consensus.kernels import AHEAD, kernels_for
from gossip.consensus.problem import Frame
from gossip.consensus.protocol import Floats, Protocol
from gossip.core.loop import Reading, Stepper
from gossip.core.result import Status
from gossip.core.samplers import alias_table, fill_weighted
from gossip.core.streams import stream_key
from graphs import Network

_ROUNDING = np.finfo(float).eps ** 2
_BLOCK = 2**16


class Draws:
    """Which edge talks at each step: uniform, by weight, or as a schedule says."""

    def __init__(self, network: Network, seed: int, schedule: NDArray[np.int64] | None) -> None:
        self.key, self.n_edges, self.schedule = stream_key(seed, "edges"), network.n_edges, schedule
        by_weight = schedule is None and network.weights is not None and network.n_edges > 0
        self.table = alias_table(np.asarray(network.weights)) if by_weight else None

    def given(self, first: int, count: int) -> NDArray[np.int64] | None:
        """The edges of these steps, or None if they are uniform and the kernel draws them as it goes."""
        if self.schedule is not None:
            return self.schedule[first : first + count].copy()  # an actor's is read-only
        if self.table is None:
            return None
        edges = np.empty(count, np.int64)
        fill_weighted(edges, self.key, first, self.table)
        return edges


class Consensus(Stepper):
    """The whole network in one array, on one core."""

    def __init__(self, protocol: Protocol, network: Network, frame: Frame, draws: Draws, seed: int) -> None:
        self.protocol, self.network, self.frame, self.draws = protocol, network, frame, draws
        self.rule, self.state = protocol.rule(network, seed), protocol.initial_state(frame.start)
        self.width, self.epoch = len(frame.centre), 2 * network.n_nodes
        self.kernels = kernels_for(self.rule, self.state, self.width)
        self._edges = network.edges.view(np.uint32)
        self._ring, self._sums = np.zeros((AHEAD, 4), np.uint32), np.empty((2, self.width))
        self._error, self._offset = 1.0, np.zeros(self.width)
        # Compile now, outside the timed run.
        self._take(0, 0)
        self.kernels.moments(self.state[:1], self.rule.constants, 0, frame.centre, frame.weights, self._sums)

    def advance(self, first: int, count: int) -> None:
        block = count if self.draws.table is None else _BLOCK
        for start in range(first, first + count, block):
            self._take(start, min(block, first + count - start))

    def _take(self, first: int, count: int) -> None:
        given, key, constants = self.draws.given(first, count), self.draws.key, self.rule.constants
        self.kernels.advance(
            self.state, self.width, constants, self._edges, key, given, first, count, self._ring
        )

    def measure(self, steps: int, tol: float) -> Reading:
        units = self.frame.centre, self.frame.weights
        error, spread = self.kernels.moments(self.state, self.rule.constants, steps, *units, self._sums)
        return self.judge(error, spread, self._sums[0], tol)

    def judge(self, error: float, spread: float, offset: Floats, tol: float) -> Reading:
        """From the error, the part of it that is disagreement between the nodes, and their mean."""
        self._error, self._offset = error if error == error else np.inf, offset  # overflow can end in NaN
        # Once the nodes agree nothing moves, so whatever error is left will stay.
        return Reading(self._error, at_floor=spread <= max(tol / 100, _ROUNDING))

    def advice(self, status: Status) -> str:
        if status == "diverged":
            return self.protocol.when_diverged()
        if status == "max_steps":
            return "Raise the step limit, loosen the tolerance, or try another method."
        if status != "stalled":
            return ""
        rounding = self.network.n_nodes * self.frame.weights @ (self.frame.centre**2 + 1) * _ROUNDING
        if self._error <= 100 * rounding or not self.protocol.when_drifted():
            return "Rounding allows these values no smaller error; loosen the tolerance."
        drift = np.abs(self.frame.per_column(self._offset)).max()
        return f"The nodes agree on a value that is {drift:.3g} off the mean. {self.protocol.when_drifted()}"

    def deviations(self, steps: int) -> Floats:
        """The nodes' values in the frame's units."""
        out = np.empty((len(self.state), self.width))
        self.kernels.values(self.state, self.rule.constants, steps, out)
        return out
