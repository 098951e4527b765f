"""A vector with momentum: the piece that all the compiled methods share.

A step first reads the vector (`dot`, `get`), then lets it `coast`, and then moves it (`add`, `bump`).
`Eager` coasts every coordinate. `Lazy` catches up only those that it meets, as `core.momentum` explains.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gossip.core import rows
from gossip.core.jit import inline, kernel, prefetch, row_of
from gossip.core.momentum import decay, powers_of
from gossip.core.streams import below


class Operations(NamedTuple):
    dot: Any  # (parts, step, A, i): row i times the vector
    get: Any  # (parts, step, j)
    coast: Any  # (parts)
    add: Any  # (parts, step, A, i, amount): along the conjugate of row i
    bump: Any  # (parts, step, j, amount)
    expect: Any  # (parts, A, i): ask for the memory that row i will meet


@inline
def _eager_dot(parts: Any, step: int, A: Any, i: int) -> Any:
    return rows.dot(A, i, row_of(parts[0], 0, 1))


@inline
def _eager_get(parts: Any, step: int, j: int) -> Any:
    return parts[0][j]


@inline
def _eager_coast(parts: Any) -> None:
    x, move, beta = parts
    for j in range(len(move)):
        move[j] *= beta
        x[j] += move[j]


@inline
def _eager_add(parts: Any, step: int, A: Any, i: int, amount: Any) -> None:
    rows.add(A, i, amount, row_of(parts[0], 0, 1))
    if len(parts[1]):
        rows.add(A, i, amount, row_of(parts[1], 0, 1))


@inline
def _eager_bump(parts: Any, step: int, j: int, amount: Any) -> None:
    parts[0][j] += amount
    if len(parts[1]):
        parts[1][j] += amount


@inline
def _eager_expect(parts: Any, A: Any, i: int) -> None:
    pass


class Eager:
    operations = Operations(_eager_dot, _eager_get, _eager_coast, _eager_add, _eager_bump, _eager_expect)

    def __init__(self, start: NDArray[Any], beta: float) -> None:
        self.parts = start.copy(), np.zeros(len(start) if beta else 0, start.dtype), beta

    def read(self, steps: int) -> NDArray[Any]:
        return self.parts[0].copy()


@inline
def _lazy_get(parts: Any, step: int, j: int) -> Any:
    own = row_of(parts[0], j, 3)
    return own[0] - own[1] * decay(parts[1], step - int(own[2].real))


@inline
def _lazy_dot(parts: Any, step: int, A: Any, i: int) -> Any:
    (row, count), total = rows.span(A, i), 0 * parts[0][0, 0]
    for k in range(count):
        column, value = rows.entry(A, row, k)
        total += value * _lazy_get(parts, step, column)
    return total


@inline
def _lazy_coast(parts: Any) -> None:
    pass


@inline
def _lazy_bump(parts: Any, step: int, j: int, amount: Any) -> None:
    own, total = row_of(parts[0], j, 3), amount * parts[2]
    own[0] += total
    own[1] = own[1] * decay(parts[1], step - int(own[2].real)) + total
    own[2] = step


@inline
def _lazy_add(parts: Any, step: int, A: Any, i: int, amount: Any) -> None:
    row, count = rows.span(A, i)
    for k in range(count):
        column, value = rows.entry(A, row, k)
        _lazy_bump(parts, step, column, amount * np.conj(value))


@inline
def _lazy_expect(parts: Any, A: Any, i: int) -> None:
    row, count = rows.span(A, i)
    for k in range(count):
        prefetch(row_of(parts[0], rows.entry(A, row, k)[0], 3), 1)


class Lazy:
    operations = Operations(_lazy_dot, _lazy_get, _lazy_coast, _lazy_add, _lazy_bump, _lazy_expect)

    def __init__(self, start: NDArray[Any], beta: float, usual_gap: float) -> None:
        state = np.column_stack([start, np.zeros((len(start), 2))])
        self.parts = state, powers_of(beta, usual_gap), 1 / (1 - beta)

    def read(self, steps: int) -> NDArray[Any]:
        (rest, coast, contact), powers = self.parts[0].T, np.append(self.parts[1], 0)
        return rest - coast * powers[np.minimum(steps - contact.real.astype(int), len(powers) - 1)]


@inline
def stochastic_kick(kicks: Any, step: int) -> tuple[int, Any]:
    """The coordinate that this step kicks, and by how much. Call it before the step moves x.

    The draws can be read ahead, so it is enough to remember the coordinate that the next step will kick.
    """
    weight, key, before, x = kicks
    if weight == 0:
        return 0, before[0]
    now, following = int(np.int64(below(key, step, len(x)))), np.int64(below(key, step + 1, len(x)))
    amount = weight * (x[now] - before[0]) if step else before[0]
    before[0] = x[following]
    return now, amount


@kernel
def kicked_coordinate(key: np.uint64, step: int, n: int) -> Any:
    return below(key, step, n)
