"""How well a fitted model predicts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.core.errors import listed, notice
from gossip.core.matrices import Matrix, as_vector
from gossip.core.result import Result


def scores(result: Result, X: Any, y: NDArray[Any], weights: NDArray[np.float64] | None) -> dict[str, float]:
    matrix = Matrix(X, "X", real=True)
    predictions = (
        np.column_stack([matrix.times(x.copy()) for x in np.atleast_2d(result.x)]) + result.intercept
    )
    if result.classes is None:
        y = as_vector(y, "y", len(predictions), "rows")
        square = np.average((predictions[:, 0] - y) ** 2, weights=weights)
        variance = np.average((y - np.average(y, weights=weights)) ** 2, weights=weights)
        return {"rmse": float(np.sqrt(square)), "r2": float(1 - square / variance) if variance else np.nan}
    if strangers := set(y.tolist()) - set(result.classes):
        notice(f"the model has no class {listed(sorted(strangers), 5)}, so those rows count as wrong")
    chosen = predictions.argmax(axis=1) if len(result.classes) > 2 else (predictions[:, 0] > 0).astype(int)
    right = np.array(result.classes, object)[chosen] == y.astype(object)
    return {"accuracy": float(np.average(right, weights=weights))}
