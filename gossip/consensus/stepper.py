"""A protocol at work on a network."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.consensus import PROTOCOLS
from gossip.consensus.faults import Faults
from gossip.consensus.kernels import AHEAD, kernels_for
from gossip.consensus.problem import Frame
from gossip.consensus.protocol import Floats, Protocol
from gossip.core.errors import InputError
from gossip.core.loop import Reading, Stepper
from gossip.core.result import Status
from gossip.core.samplers import alias_table, fill_weighted
from gossip.core.specs import parse_method
from gossip.core.streams import stream_key
from graphs import Network
from graphs.limits import require_memory

_ROUNDING = np.finfo(float).eps ** 2
_BLOCK = 2**16


class Draws:
    """Which edge talks at each step: uniform, by weight, in turn, or as a schedule says."""

    def __init__(
        self, network: Network, seed: int, schedule: NDArray[np.int64] | None, in_turn: bool
    ) -> None:
        self.key, self.n_edges = stream_key(seed, "edges"), network.n_edges
        self.schedule, self.in_turn = schedule, in_turn
        by_weight = schedule is None and network.weights is not None and network.n_edges > 0
        self.table = alias_table(np.asarray(network.weights)) if by_weight else None

    def given(self, first: int, count: int) -> NDArray[np.int64] | None:
        """The edges of these steps, or None if they are uniform and the kernel draws them as it goes."""
        if self.schedule is not None:
            return self.schedule[first : first + count].copy()  # an actor's is read-only
        if self.in_turn:
            return np.arange(first, first + count) % max(1, self.n_edges)
        if self.table is None:
            return None
        edges = np.empty(count, np.int64)
        fill_weighted(edges, self.key, first, self.table)
        return edges


class Consensus(Stepper):
    """The whole network in one array, on one core."""

    def __init__(
        self,
        protocol: Protocol,
        network: Network,
        values: Floats,
        seed: int,
        schedule: NDArray[np.int64] | None = None,
        faults: Faults | None = None,
    ) -> None:
        self.protocol, self.network, self.faults = protocol, network, faults
        self.frame = frame = Frame(values)
        self.draws = Draws(network, seed, schedule, protocol.synchronous)
        self.width, self.epoch = len(frame.centre), 2 * network.n_nodes
        self.rule, self.state = protocol.rule(network, seed), protocol.initial_state(frame.start, network)
        if faults:
            self.rule, self.state = faults.wrap(self.rule, self.state, network, frame, seed)
        require_memory(8 * network.n_edges * protocol.link_length(self.width), "the links' state", InputError)
        self.links = np.zeros((network.n_edges, protocol.link_length(self.width)))
        self.kernels = kernels_for(self.rule, self.state, self.width)
        self._edges = network.edges.view(np.uint32)
        self._ring, self._sums = np.zeros((AHEAD, 4), np.uint32), np.empty((2, self.width))
        self._error, self._offset, self._best = 1.0, np.zeros(self.width), (np.inf, 0)
        # Compile now, outside the timed run.
        self._take(0, 0)
        self.kernels.moments(self.state[:1], self.rule.constants, 0, frame.centre, frame.weights, self._sums)

    def advance(self, first: int, count: int) -> None:
        block = _BLOCK if self.draws.table is not None or self.draws.in_turn else max(1, count)
        for start in range(first, first + count, block):
            self._take(start, min(block, first + count - start))

    def _take(self, first: int, count: int) -> None:
        rule, draws = self.rule, (self.draws.key, self.draws.given(first, count), first, count)
        self.kernels.advance(
            self.state, self.width, rule.constants, rule.faults, self.links, self._edges, *draws, self._ring
        )

    def stride(self, steps: int, error: float, tol: float, max_steps: int) -> int:
        grain = max(1, self.network.n_edges * self.protocol.synchronous)  # whole rounds
        return -(-super().stride(steps, error, tol, max_steps) // grain) * grain

    def measure(self, steps: int, tol: float) -> Reading:
        units = self.frame.centre, self.frame.weights
        error, spread = self.kernels.moments(self.state, self.rule.constants, steps, *units, self._sums)
        return self.judge(steps, error, spread, self._sums[0], tol)

    def judge(self, steps: int, error: float, spread: float, offset: Floats, tol: float) -> Reading:
        """From the error, the part of it that is disagreement between the nodes, and their mean."""
        self._error, self._offset = error if error == error else np.inf, offset  # overflow can end in NaN
        # Once the nodes agree nothing moves, so whatever error is left will stay. But a protocol that
        # survives loss may still have mass waiting on a link.
        faults, waiting = self.faults, self.faults and self.protocol.survives_loss
        at_floor = spread <= (_ROUNDING * 1e4 if waiting else max(tol / 100, _ROUNDING))
        if faults and (faults.noise or faults.quantum):  # these keep the nodes apart for ever
            self._best = (error, steps) if error < 0.9 * self._best[0] else self._best
            spell = self.network.n_edges * (100 + faults.burst + faults.nap * bool(faults.sleep))
            at_floor |= steps > max(
                8 * self._best[1], spell / max(1e-3, (1 - faults.fail) * (1 - faults.loss))
            )
        return Reading(self._error, bool(at_floor or (faults and faults.total)))

    def advice(self, status: Status) -> str:
        faults = self.faults
        if status == "diverged":
            return (
                "The faults overwhelm the values."
                if faults and faults.noise
                else self.protocol.when_diverged()
            )
        if status == "max_steps":
            return "Raise the step limit, loosen the tolerance, or try another method, such as accelerated."
        if status != "stalled":
            return ""
        drift = f"{np.abs(self.frame.per_column(self._offset)).max():.3g}"
        if faults and faults.total:
            return f"With {faults}, no message ever arrives."
        if faults and faults.noise:
            return f"With {faults} the nodes' mean keeps wandering from the true one, and is now {drift} off."
        if faults and faults.quantum:
            return f"With {faults} the error has a floor, and the nodes' mean is {drift} off the true one."
        cause = self.protocol.when_drifted()
        if faults and faults.loss and not self.protocol.survives_loss:
            cause = "A lost message changes the sum; push-sum makes up for it."
        rounding = self.network.n_nodes * self.frame.weights @ (self.frame.centre**2 + 1) * _ROUNDING
        if self._error <= 100 * rounding or not cause:
            return "Rounding allows these values no smaller error; loosen the tolerance."
        return f"The nodes agree on a value that is {drift} off the mean. {cause}"

    def values(self, steps: int) -> tuple[Floats, Any]:
        """The nodes' values, and the drift of their mean."""
        out = np.empty((len(self.state), self.width))
        self.kernels.values(self.state, self.rule.constants, steps, out)
        return self.frame.restore(out)

    def messages(self, steps: int) -> int:
        return int(self.state[:, -1].sum()) if self.faults else 2 * steps


def replay(inputs: Mapping[str, Any], moments: Iterable[float]) -> Iterator[tuple[int, Floats]]:
    """The nodes' values after each of these rising numbers of steps, in the run with these inputs."""
    protocol, faults = parse_method(inputs["method"], PROTOCOLS), Faults.parse(inputs["faults"])
    stepper, done = (
        Consensus(protocol, inputs["net"], inputs["values"], inputs["seed"], inputs["schedule"], faults),
        0,
    )
    for steps in map(int, moments):
        stepper.advance(done, steps - done)
        done = steps
        yield steps, stepper.values(steps)[0]
