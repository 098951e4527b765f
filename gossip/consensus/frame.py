"""The units that a run works in, and those in which its error is measured."""

from typing import Any, NamedTuple

import numpy as np

from gossip.consensus.pairwise.definition import Definition
from gossip.consensus.pairwise.layout import Floats
from gossip.core.errors import InputError


class Gauge(NamedTuple):
    """For each column. The error sums weight ((estimate - target) scale)^2 over nodes and columns."""

    centre: Floats  # what has been taken off the values
    target: Floats
    scales: Floats
    weights: Floats


class Frame:
    """Errors are measured on columns scaled by a power of two, so that squares neither overflow nor vanish.

    A linear protocol also works on the scaled columns, less their means. Rounding then shrinks with the
    disagreement instead of being set by the size of the mean. Any other sees the values as they are.

    Attributes:
        start: The (n, width) values that the protocol starts from.
        exponents: The powers of two that take its values back to the caller's units.
    """

    def __init__(self, values: Floats, definition: Definition) -> None:
        self.shape, columns = values.shape, values.reshape(len(values), -1)
        target = _target(definition, columns)
        sizes = np.maximum(columns.max(axis=0), -columns.min(axis=0))
        self._powers = np.frexp(sizes if target is None else np.maximum(sizes, np.abs(target)))[1]
        if not definition.linear:
            self._powers = self._powers.clip(-1000, 1000)
        scaled = np.ldexp(columns, -self._powers)
        self._mean = scaled.mean(axis=0)
        self._mean += (scaled - self._mean).mean(axis=0)
        scaled -= self._mean
        aim = np.zeros(len(sizes)) if target is None else np.ldexp(target, -self._powers) - self._mean
        # Weights that turn the columns' sums of squares into the error relative to the start.
        squares = np.einsum("ij,ij->j", scaled, scaled) + len(scaled) * aim**2
        weights = np.zeros(len(squares))
        if (moving := (squares > 0) | (not definition.linear)).any():
            weights[moving] = np.ldexp(1.0, 2 * (self._powers[moving] - self._powers[moving].max()))
            weights /= weights @ squares or 1
        if definition.linear:
            self.start, self.exponents = scaled, self._powers
            self.gauge = Gauge(self._mean, aim, np.ones(len(aim)), weights)
        else:
            self.start, self.exponents = columns, 0 * self._powers
            goal = np.ldexp(self._mean, self._powers) if target is None else target
            self.gauge = Gauge(0 * aim, goal, np.ldexp(1.0, -self._powers), weights)

    @property
    def mean(self) -> Any:
        return self.per_column(self._mean)

    @property
    def rounding(self) -> float:
        """The error that rounding each value once would make."""
        return float(len(self.start) * self.gauge.weights @ (self._mean**2 + 1) * np.finfo(float).eps ** 2)

    def per_column(self, numbers: Floats) -> Any:
        """From the error's units to the caller's: one number for scalar values, or one for each column."""
        with np.errstate(over="ignore"):
            numbers = np.ldexp(numbers, self._powers)
        return numbers if len(self.shape) == 2 else float(numbers[0])

    def restore(self, estimates: Floats) -> Floats:
        """In the caller's units and shape, written over `estimates`."""
        with np.errstate(over="ignore", invalid="ignore"):  # a diverged run may hold infinities
            estimates += self.gauge.centre
            return np.ldexp(estimates, self.exponents, out=estimates).reshape(self.shape)

    def drift(self, x: Floats) -> Any:
        """How far the mean of these values is from that of the start."""
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = np.ldexp(x.reshape(len(x), -1), -self._powers)
            scaled -= self._mean
            return self.per_column(scaled.mean(axis=0))


def _target(definition: Definition, columns: Floats) -> Floats | None:
    """None for the mean, which is also what agreement is measured against at the start."""
    if definition.target in ("mean", "agreement"):
        return None
    function = getattr(np, definition.target) if isinstance(definition.target, str) else definition.target
    try:
        target = np.array([float(function(column.copy())) for column in columns.T])
    except Exception as error:
        raise InputError(
            f"{definition.name}: its target must turn the values into one number: {error!r}"
        ) from error
    if not np.isfinite(target).all():
        raise InputError(f"{definition.name}: its target is {target[0]}, which is not a finite number")
    return target
