"""Whether the error of a gossip run has stopped falling, and why."""

import math
from typing import Any

import numpy as np

from gossip.consensus.frame import Frame
from gossip.consensus.pairwise.definition import Definition
from gossip.consensus.protocol import Protocol
from gossip.consensus.stepwise.faults import Faults
from gossip.consensus.stepwise.kernels import Moments
from gossip.core.checks import Reading
from gossip.core.result import Status
from gossip.core.stepper import Snapshot

_ROUNDING = np.finfo(float).eps ** 2


class StallTest:
    def __init__(
        self,
        protocol: Protocol,
        definition: Definition,
        network: Any,
        frame: Frame,
        faults: Faults | None,
        waits: float | None = None,
        departures: bool = False,
    ) -> None:
        """In a run in time, `waits` is how many times longer it may take until an edge is used."""
        self._timed, self._departures, self._agreed_at = waits is not None, departures, 0
        self.protocol, self.definition, self.frame, self.faults = protocol, definition, frame, faults
        self._own, self._distorted = (
            definition.source is not None,
            bool(faults and faults.distorts),
        )
        self._lowest, self._lowest_at, self._agreed = math.inf, 0, False
        self._last = Moments(1.0, 1.0, np.zeros(0))
        # Steps in which every edge is used some hundred times.
        self._patience = 100.0 * network.n_edges
        if (self._own or self._timed) and network.weights is not None and network.n_edges:
            self._patience = 100 * network.total_weight / network.weights.min()
        self._patience *= waits or 1
        if faults:
            self._patience *= 1 + (faults.burst + faults.nap * bool(faults.sleep)) / 100
            self._patience /= max(1e-3, (1 - faults.fail) * (1 - faults.loss))

    def reading(self, steps: int, moments: Moments, tol: float, early: bool = False) -> Reading:
        error = max(moments.spread, 0.0) if self.definition.target == "agreement" else moments.error
        error = error if math.isfinite(moments.error) else math.inf  # overflow can end in NaN
        self._last, faults = moments._replace(error=error), self.faults
        if early:
            return Reading(error)
        # Once the nodes of a built-in protocol agree nothing moves, so whatever error is left will stay.
        # But one that deals with loss may still have mass waiting on a link.
        waiting = faults and not self._timed and self.definition.handles_loss
        self._agreed = moments.spread <= (_ROUNDING * 1e4 if waiting else max(tol / 100, _ROUNDING))
        stalled = self._agreed and not self._own
        if self._timed:  # what is in flight may yet part them
            self._agreed_at = self._agreed_at if self._agreed else steps
            stalled &= steps > self._agreed_at + self._patience / 10
        # Noise keeps the nodes apart for ever. Of a user's protocol nothing is known, so any gain counts.
        if self._distorted or self._own or self._timed:
            if error < (0.9 if self._distorted else 1 - 1e-9) * self._lowest:
                self._lowest, self._lowest_at = error, steps
            stalled |= steps > max(8 * self._lowest_at, self._patience)
        return Reading(error, bool(stalled or (faults and faults.total)))

    def snapshot(self) -> Snapshot:
        return {"lowest": self._lowest, "lowest_at": self._lowest_at, "agreed_at": self._agreed_at}

    def restore(self, snapshot: Snapshot) -> None:
        self._lowest, self._lowest_at = snapshot["lowest"], snapshot["lowest_at"]
        self._agreed_at = snapshot["agreed_at"]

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
        drift = f"{np.abs(self.frame.per_column(self._last.offset)).max():.3g}"
        if faults and faults.total:
            return f"With {faults}, no message ever arrives."
        target = "true one" if self.definition.target == "mean" else "target"
        if faults and faults.noise:
            return f"With {faults} the nodes' mean keeps wandering from the {target}, and is now {drift} off."
        if faults and faults.quantum:
            return f"With {faults} the error has a floor, and the nodes' mean is {drift} off the {target}."
        cause = self.protocol.when_drifted()
        mends_loss = self.definition.handles_loss or self.protocol.name in ("push-sum", "flow", "broadcast")
        if self._departures and self.definition.target != "mean":
            cause = "What a node has spread stays when it leaves."
        elif self._departures and self.protocol.name not in ("flow", "broadcast"):
            cause = "A node or a link that goes takes part of the sum with it; flow makes up for that."
        elif faults and faults.loss and not mends_loss:
            cause = "A lost message changes the sum; push-sum makes up for it."
        if self._last.error <= 100 * self.frame.rounding or not cause:
            return "Rounding allows these values no smaller error; loosen the tolerance."
        if not self._agreed:
            return "The nodes disagree, and the error has long stopped falling. With tol=0 the run goes on."
        target = "mean" if self.definition.target == "mean" else "target"
        return f"The nodes agree on a value that is {drift} off the {target}. {cause}"
