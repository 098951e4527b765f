"""Spectral norms of batches, whose rows are r_i (a_i, one) with r the roots of the sample weights."""

import math
from typing import Any

import numpy as np

from gossip.core.jit import inline, kernel, row_of
from gossip.core.matrices import Matrix
from gossip.core.rows import add, clear, dot
from gossip.core.threads import one_blas_thread
from gossip.sgd.losses import Floats
from gossip.sgd.objective import Indices

_SMALL = 64  # rows, for which a Gram matrix is cheaper than an iteration
_NARROW = 400  # columns, likewise
_ACCURACY = 0.01  # of the power method


def squared_norms(X: Matrix, roots: Floats, one: float, batches: Indices, norms: str) -> Floats:
    size, data = batches.shape[1], (X.rows, roots, one)
    start = np.random.default_rng(0).standard_normal((size,))

    def by_power(rows: Indices, scratch: Floats) -> float:
        rounds = math.ceil(math.log(size / _ACCURACY) / _ACCURACY)
        return _power(data, rows, start[: len(rows)].copy(), rounds, scratch)

    def exactly(rows: Indices, scratch: Floats) -> float:
        from scipy.sparse.linalg import LinearOperator, eigsh

        def times(vector: Floats) -> Floats:
            _gram_times(data, rows, product := vector.flatten(), scratch)
            return product

        if X.shape[1] <= _NARROW:
            return np.linalg.eigvalsh(column_gram(X, roots, one, rows))[-1]
        first = times(start[: len(rows)])
        if len(rows) == 1 or not first.any():
            return first[0] / start[0]
        return eigsh(LinearOperator((len(rows),) * 2, times, dtype=float), 1, v0=first, tol=1e-10)[0][0]

    def part(first: int, stop: int) -> Any:
        scratch = np.zeros(X.shape[1])
        if norms == "power" or size > _SMALL:
            norm = by_power if norms == "power" else exactly
            return [norm(rows[rows >= 0], scratch) for rows in batches[first:stop]]
        found = []
        for some in np.array_split(batches[first:stop], 1 + (stop - first) * size**2 // 2**18):
            _fill_grams(data, some, grams := np.zeros((len(some), size, size)), scratch)
            found.append(np.linalg.eigvalsh(grams)[:, -1])
        return np.concatenate(found)

    with one_blas_thread():
        return np.concatenate(X.threads.split(part, len(batches), X.entries * min(size, _SMALL)))


def column_gram(X: Matrix, roots: Floats, one: float, rows: Indices) -> Floats:
    gram = np.zeros((X.shape[1] + 1,) * 2)
    for some in np.array_split(rows, 1 + len(rows) * len(gram) // 2**17):
        block = X.source[some].toarray() if X.sparse else X.source[some]
        block = np.column_stack([block, np.full(len(some), one)]) * roots[some, None]
        gram += block.T @ block
    return gram


@kernel
def _fill_grams(data: Any, batches: Indices, grams: Floats, scratch: Floats) -> None:
    """The lower triangle of each batch's matrix of products of rows."""
    (X, roots, one), vector = data, row_of(scratch, 0, 1)
    for t in range(len(batches)):
        for r in range(batches.shape[1]):
            i = batches[t, r]
            if i >= 0:
                add(X, i, 1.0, vector)
                for c in range(r + 1):
                    grams[t, r, c] = roots[i] * roots[batches[t, c]] * (dot(X, batches[t, c], vector) + one)
                clear(X, i, vector)


@inline
def _multiply(data: Any, rows: Indices, u: Floats, scratch: Floats) -> None:
    """u <- A A'u, at the cost of the batch's entries."""
    (X, roots, one), vector, last = data, row_of(scratch, 0, 1), 0.0
    for place, i in enumerate(rows):
        add(X, i, roots[i] * u[place], vector)
        last += roots[i] * u[place] * one
    for place, i in enumerate(rows):
        u[place] = roots[i] * (dot(X, i, vector) + last)
    for i in rows:
        clear(X, i, vector)


@kernel
def _gram_times(data: Any, rows: Indices, u: Floats, scratch: Floats) -> None:
    _multiply(data, rows, u, scratch)


@kernel
def _power(data: Any, rows: Indices, u: Floats, rounds: int, scratch: Floats) -> float:
    estimate = 0.0
    for _ in range(rounds + 1):
        _multiply(data, rows, u, scratch)
        before, estimate = estimate, 0.0
        for value in u:
            estimate += value * value
        estimate = math.sqrt(estimate)
        if abs(estimate - before) <= 1e-9 * estimate:  # the other rounds would change nothing
            break
        for place in range(len(u)):
            u[place] /= estimate
    return estimate
