"""How far a model is from its optimum, as a share of its objective. No choice of units changes the answer."""

from bisect import bisect_right

import numpy as np

from gossip.sgd.losses import Floats, slopes
from gossip.sgd.model import LinearModel
from gossip.sgd.refine import Units, refine

_CHECK_ROUNDS = 15
_NEGLIGIBLE = 1e-9  # of the first objective: a perfect fit has no share to fall by


class Gap:
    """An estimate of (F(x) - F*) / F(x), at one pass over the data.

    For a smooth loss it is the fall that a Newton step with a diagonal Hessian promises. The hinge has no
    Hessian, so there it is the fall over the second half of the run. Both can be too hopeful where the
    problem is ill-conditioned. So before either counts as converged, a few rounds of L-BFGS try to refute it.
    """

    def __init__(self, model: LinearModel) -> None:
        self.model, self._best = model, np.inf
        model.X.compile()
        slopes(model.loss, np.empty(0), np.empty(0))
        self._history: list[tuple[int, float]] = []

    def __call__(self, x: Floats, steps: int, tol: float) -> float:
        model, predictions = self.model, self.model.predictions(x)
        value = model.value(x, predictions)
        self._history.append((steps, value))
        first = self._history[0][1]
        if value == 0 or not value <= 1e8 * first:
            return value and value / first
        if model.smooth:
            gradient, bend = model.derivatives(x, predictions)
            fall = float(np.sum(Units(model, bend).gradient(gradient) ** 2) / 2)
        else:
            earlier = self._history[bisect_right(self._history, (steps // 2, np.inf)) - 1][1]
            fall = abs(earlier - value) if steps else value
        base = value + _NEGLIGIBLE * first
        if max(fall, value - self._best) <= tol * base and tol > 0:
            self._best = min(self._best, refine(model, x, _CHECK_ROUNDS, value - 4 * tol * base)[1])
        self._best = min(self._best, value)
        return min(float(max(fall, value - self._best) / base), 1e7)
