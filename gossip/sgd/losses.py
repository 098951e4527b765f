"""The losses, as functions of the prediction t and the target y."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.core.jit import inline, kernel

LOSSES = ("squared", "logistic", "hinge")
SQUARED, LOGISTIC, HINGE, ROUNDED_HINGE = range(4)
ROUNDING = 0.05  # half the width of the parabola that replaces the hinge's corner
Floats = NDArray[np.float64]


@inline
def slope(loss: int, t: float, y: float) -> float:
    if loss == SQUARED:
        return t - y
    if loss == LOGISTIC:
        return -y / (1 + math.exp(y * t))
    if loss == HINGE:
        return -y if y * t < 1 else 0.0
    return -y * min(max((1 + ROUNDING - y * t) / (2 * ROUNDING), 0.0), 1.0)


@kernel
def _fill_slopes(loss: int, t: Floats, y: Floats, out: Floats) -> None:
    for i in range(len(t)):
        out[i] = slope(loss, t[i], y[i])


def slopes(loss: int, t: Floats, y: Floats) -> Floats:
    _fill_slopes(loss, t, y, out := np.empty_like(t))
    return out


def values(loss: int, t: Floats, y: Floats) -> Any:
    if loss == SQUARED:
        return (t - y) ** 2 / 2
    if loss == LOGISTIC:
        return np.log1p(np.exp(-np.abs(t))) + np.maximum(-y * t, 0)
    if loss == HINGE:
        return np.maximum(1 - y * t, 0)
    inside = np.clip(1 + ROUNDING - y * t, 0, 2 * ROUNDING)
    return inside**2 / (4 * ROUNDING) + np.maximum(1 - ROUNDING - y * t, 0)
