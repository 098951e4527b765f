"""How far a model is from its optimum, as a share of its objective. No choice of units changes the answer."""

from bisect import bisect_right
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize

from gossip.core.threads import one_blas_thread
from gossip.sgd.losses import ROUNDED_HINGE, Floats, slopes

if TYPE_CHECKING:
    from gossip.sgd.model import LinearModel

_AUDIT_ROUNDS = 15
_NEGLIGIBLE = 1e-9  # of the first objective: a perfect fit has no share to fall by


class _Units:
    """Coordinates in which the columns are centred and the Hessian has about a unit diagonal."""

    def __init__(self, model: "LinearModel", bend: float) -> None:
        diagonal = np.append(bend * model.variances + model.l2, bend * model.terms.one)
        self.scale = np.divide(1, np.sqrt(diagonal), out=np.zeros_like(diagonal), where=diagonal > 0)
        self.means = np.append(model.means, 0)

    def gradient(self, gradient: Floats) -> Floats:
        return self.scale * (gradient - self.means * gradient[-1])

    def move(self, z: Floats) -> Floats:
        move = self.scale * z
        move[-1] -= self.means @ move
        return move


class _Enough(Exception):
    pass


def polish(model: "LinearModel", x: Floats, rounds: int, enough: float = -1.0) -> tuple[Floats, float]:
    """The best point and objective that L-BFGS finds from x, stopping early at an objective of `enough`."""
    predictions = model.predictions(x)
    best, units = (x, model.value(x, predictions)), _Units(model, model.derivatives(x, predictions)[1])
    size = np.sqrt(best[1]) or 1.0

    def evaluate(z: Floats) -> tuple[float, Floats]:
        nonlocal best
        point = x + units.move(z * size)
        predictions = model.predictions(point)
        value = model.value(point, predictions)
        best = (point, value) if value < best[1] else best
        if value <= enough:
            raise _Enough
        value = value if model.smooth else model.value(point, predictions, ROUNDED_HINGE)
        return value / size**2, units.gradient(model.derivatives(point, predictions)[0]) / size

    with suppress(_Enough), one_blas_thread():
        minimize(
            evaluate, 0 * x, jac=True, method="L-BFGS-B", options={"maxfun": rounds, "ftol": 0, "gtol": 0}
        )
    return best


class Gap:
    """An estimate of (F(x) - F*) / F(x), at one pass over the data.

    For a smooth loss it is the fall that a Newton step with a diagonal Hessian promises. The hinge has no
    Hessian, so there it is the fall over the second half of the run. Both can be too hopeful where the
    problem is ill-conditioned. So before either counts as converged, a few rounds of L-BFGS try to refute it.
    """

    def __init__(self, model: "LinearModel") -> None:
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
            fall = float(np.sum(_Units(model, bend).gradient(gradient) ** 2) / 2)
        else:
            earlier = self._history[bisect_right(self._history, (steps // 2, np.inf)) - 1][1]
            fall = abs(earlier - value) if steps else value
        base = value + _NEGLIGIBLE * first
        if max(fall, value - self._best) <= tol * base and tol > 0:
            self._best = min(self._best, polish(model, x, _AUDIT_ROUNDS, value - 4 * tol * base)[1])
        self._best = min(self._best, value)
        return min(float(max(fall, value - self._best) / base), 1e7)
