"""Three ways to keep x, its last move v and the sum of the iterates, under the step

    v <- beta v - c x + (rows of X),    x <- x + v,    sum <- sum + x.

Each has `dot` (a row times x), `coast` (the step without any rows) and `push` (add a row to that step).
`Scaled` and `Journal` touch only the row's columns, so that a sparse step costs its entries.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from gossip.core import rows
from gossip.core.jit import inline, kernel, row_of
from gossip.sgd.losses import Floats


class Store(ABC):
    parts: tuple[Any, ...]
    operations: ClassVar[tuple[Any, Any, Any]]

    @abstractmethod
    def read(self) -> tuple[Floats, Floats]:
        """x and the sum."""

    @abstractmethod
    def clear_sum(self) -> None: ...


@inline
def scaled_dot(parts: Any, X: Any, i: int) -> float:
    return parts[1][0] * rows.dot(X, i, row_of(parts[0], 0, 1))


@inline
def scaled_coast(parts: Any, c: float) -> None:
    vectors, factors, summing = parts
    factors[0] *= 1 - c
    if not 1e-6 < abs(factors[0]) < 1e6:  # the sum would lose too many digits
        for column in range(vectors.shape[1]):
            vectors[1, column] += factors[1] * vectors[0, column]
            vectors[0, column] *= factors[0]
        factors[0], factors[1] = 1.0, 0.0
    factors[1] += factors[0] * summing


@inline
def scaled_push(parts: Any, X: Any, i: int, amount: float) -> None:
    vectors, factors, summing = parts
    scaled = amount / factors[0]
    rows.add(X, i, scaled, row_of(vectors, 0, 1))
    if summing:
        rows.add(X, i, amount - factors[1] * scaled, row_of(vectors, 1, vectors.shape[1]))


class Scaled(Store):
    """Without momentum: x = sigma u and sum = base + tau u, so the penalty changes two numbers."""

    operations = scaled_dot, scaled_coast, scaled_push

    def __init__(self, columns: int, summing: bool) -> None:
        self.parts = np.zeros((2, columns)), np.array([1.0, 0.0]), summing

    def read(self) -> tuple[Floats, Floats]:
        (u, base), (sigma, tau), _ = self.parts
        return sigma * u, base + tau * u

    def clear_sum(self) -> None:
        self.parts[0][1] = self.parts[1][1] = 0


@inline
def _plain_dot(parts: Any, X: Any, i: int) -> float:
    return rows.dot(X, i, row_of(parts[0], 0, 1))


@inline
def _plain_coast(parts: Any, c: float) -> None:
    (vectors, beta), columns = parts, parts[0].shape[1]
    x, v, total = row_of(vectors, 0, columns), row_of(vectors, 1, columns), row_of(vectors, 2, columns)
    for column in range(columns):
        v[column] = beta * v[column] - c * x[column]
        x[column] += v[column]
        total[column] += x[column]


@inline
def _plain_push(parts: Any, X: Any, i: int, amount: float) -> None:
    for which in range(3):
        rows.add(X, i, amount, row_of(parts[0], which, parts[0].shape[1]))


class Plain(Store):
    """The three vectors as they are, for momentum on rows that touch much of them anyway."""

    operations = _plain_dot, _plain_coast, _plain_push

    def __init__(self, columns: int, beta: float) -> None:
        self.parts = np.zeros((3, columns)), beta

    def read(self) -> tuple[Floats, Floats]:
        return self.parts[0][0].copy(), self.parts[0][2].copy()

    def clear_sum(self) -> None:
        self.parts[0][2] = 0


@inline
def _caught_up(parts: Any, column: int) -> Any:
    """The column's (x, v, sum, step), brought to the present."""
    own, now = row_of(parts[0], column, 4), parts[2][0]
    while own[3] < now:
        jump = row_of(parts[1], int(own[3]), 8)
        if jump[6] < now:  # join it to the next, which halves the path for whoever comes later
            then = row_of(parts[1], int(jump[6]), 8)
            for source in range(2):
                x, v = jump[source], jump[2 + source]
                jump[source], jump[2 + source] = (
                    _flushed(then[0] * x + then[1] * v),
                    _flushed(then[2] * x + then[3] * v),
                )
                jump[4 + source] += then[4] * x + then[5] * v
            jump[6] = then[6]
        x, v = own[0], own[1]
        own[0], own[1] = _flushed(jump[0] * x + jump[1] * v), _flushed(jump[2] * x + jump[3] * v)
        own[2] += jump[4] * x + jump[5] * v
        own[3] = jump[6]
    return own


@inline
def _flushed(number: float) -> float:
    return 0.0 if abs(number) < 1e-150 else number  # products of these would be subnormal, which is slow


@inline
def _restart(parts: Any) -> None:
    for column in range(len(parts[0])):
        _caught_up(parts, column)[3] = 0
    parts[2][0] = 0


@kernel
def _settle(parts: Any) -> None:
    _restart(parts)


@inline
def _journal_dot(parts: Any, X: Any, i: int) -> float:
    (row, count), total = rows.span(X, i), 0.0
    for k in range(count):
        column, value = rows.entry(X, row, k)
        total += value * _caught_up(parts, column)[0]
    return total


@inline
def _journal_coast(parts: Any, c: float) -> None:
    _, journal, now, beta = parts
    if now[0] == len(journal):
        _restart(parts)
    jump = row_of(journal, now[0], 8)
    now[0] += 1
    jump[0], jump[1], jump[2], jump[3], jump[4], jump[5], jump[6] = 1 - c, beta, -c, beta, 1 - c, beta, now[0]


@inline
def _journal_push(parts: Any, X: Any, i: int, amount: float) -> None:
    row, count = rows.span(X, i)
    for k in range(count):
        column, value = rows.entry(X, row, k)
        own = _caught_up(parts, column)
        for which in range(3):
            own[which] += amount * value


class Journal(Store):
    """Momentum on sparse rows. The penalty differs from step to step, so powers of beta cannot catch up.

    Instead a journal has, for each recent step, the 3 x 2 matrix that takes an idle column's (x, v) to its
    (x, v, gain in the sum) at some later step. Columns follow these jumps, and join them as they go.
    """

    operations = _journal_dot, _journal_coast, _journal_push

    def __init__(self, columns: int, beta: float) -> None:
        self.parts = np.zeros((columns, 4)), np.empty((columns // 4 + 1, 8)), np.zeros(1, np.int64), beta

    def read(self) -> tuple[Floats, Floats]:
        _settle(self.parts)
        return self.parts[0][:, 0].copy(), self.parts[0][:, 2].copy()

    def clear_sum(self) -> None:
        _settle(self.parts)
        self.parts[0][:, 2] = 0
