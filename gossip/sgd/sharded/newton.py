"""Newton's method with a line search."""

from gossip.sgd.sharded.checked import Checked
from gossip.sgd.sharded.problem import Point


class NewtonSolver(Checked):
    epoch, step_limit = 1, 1000

    def settle(self, point: Point) -> None:
        super().settle(point)
        self.curvature.refine()

    def take(self, count: int) -> None:
        self.x = self.anchor.x - self.curvature.direction()

    def judge(self, trial: Point) -> Point:
        return self.line_search(trial)
