"""What SAGA and Newton's method share: a check at the end of each epoch, and a way back from a bad one."""

import math
from abc import abstractmethod

from gossip.core.loop import Reading
from gossip.core.result import Status
from gossip.sgd.losses import HINGE
from gossip.sgd.sharded.curvature import Curvature, Diagonal, SampledHessian, sample_size
from gossip.sgd.sharded.problem import Point, Problem, Solver

ROUNDING = 1e-14  # of an objective
_PATIENCE = 12  # checks without a gain


class Checked(Solver):
    """Its `anchor` is the last check that was no worse than those before."""

    curvature: Curvature

    def __init__(self, problem: Problem, hessian: bool, seed: int) -> None:
        super().__init__(problem)
        self.hessian, self.seed, self.sample = hessian, seed, sample_size(len(self.x))
        self._checked_at, self._lowest, self._least, self._idle = 0, math.inf, math.inf, 0
        self._optimism = 1.0

    @abstractmethod
    def take(self, count: int) -> None:
        """Steps within one epoch."""

    @abstractmethod
    def judge(self, trial: Point) -> Point:
        """The next anchor, which must be the last point checked."""

    def begin(self) -> None:
        self.settle(self.first_check())

    def settle(self, point: Point) -> None:
        self.anchor, self.x, self.scales = point, point.x.copy(), point.scales
        if self.hessian:
            self.curvature = SampledHessian(self.problem, point, self.sample, self.seed, self.steps)
            self.sample = self.curvature.size
        else:
            self.curvature = Diagonal(self.problem, point)

    def line_search(self, trial: Point | None = None) -> Point:
        """Go back along Newton's step from the anchor until the objective falls. `trial` is the full step."""
        anchor, direction, length = self.anchor, self.curvature.direction(), 1.0
        fall = float(anchor.gradient @ direction)
        while True:
            trial = trial or self.problem.check(anchor.x - length * direction, anchor.scales)
            if trial.value <= anchor.value * (1 + ROUNDING) - 1e-4 * length * fall or not length:
                return trial
            lowest = length * fall / (2 * (trial.value - anchor.value + length * fall) or 1)  # of a parabola
            length, trial = length * min(0.5, lowest if lowest > 0.1 else 0.1) * (length > 1e-30), None

    def _check(self) -> None:
        if self._checked_at < self.steps:
            self.settle(self.judge(self.problem.check(self.x, self.scales)))
            self._checked_at = self.steps

    def _sharpen(self) -> None:
        """Narrow the hinge's bend, once it is what keeps the gap open."""
        loss = self.problem.loss
        if loss.kind == HINGE and self.curvature.decrement < self.anchor.slack / 3 and loss.width > ROUNDING:
            self.problem.loss = loss._replace(width=loss.width / 3)
            self.settle(self.problem.check(self.x, self.scales))

    def advance(self, first: int, count: int) -> None:
        stop = self.steps + count
        while self.steps < stop:
            if self.steps % self.epoch == 0:
                self._sharpen()
            self.take(some := min(stop - self.steps, self.epoch - self.steps % self.epoch))
            self.steps += some
            if self.steps % self.epoch == 0:
                self._check()

    def measure(self, steps: int, tol: float) -> Reading:
        self._check()
        point, curvature = self.anchor, self.curvature
        if not point.objective <= 1e8 * self.first_objective:
            return Reading(math.inf)
        decrement, limit = curvature.decrement * self._optimism, tol * self.base - point.slack
        if tol and decrement <= limit:
            seeming = curvature.decrement
            curvature.confirm(limit)
            decrement = curvature.decrement
            self._optimism = max(self._optimism, decrement / (seeming or 1))  # or each check would ask again
        error = min(point.objective, decrement + point.slack) / self.base  # no objective is below 0
        gained = point.objective < self._lowest * (1 - 100 * ROUNDING) or error < self._least / 2
        self._lowest, self._least = min(self._lowest, point.objective), min(self._least, error)
        self._idle = 0 if gained else self._idle + 1
        return Reading(error, self._idle >= _PATIENCE)

    def stride(self, steps: int, error: float, tol: float, max_steps: int) -> int:
        return self.epoch * (1 + steps // self.epoch // 32)

    def advice(self, status: Status) -> str:
        if status == "stalled":
            return (
                "The objective has stopped falling, as through rounding: loosen the tolerance, or raise l2."
            )
        return super().advice(status)
