"""The compiled loops, built around any protocol's rule."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gossip.consensus.protocol import Floats, Rule
from gossip.core.jit import inline, kernel, prefetch, prefetch_row, row_of
from gossip.core.streams import below

AHEAD = 32  # steps between asking for memory and using it
_CACHED = 2**12  # words that stay in the nearest cache, where asking ahead only costs time
_TILE = 256


class Kernels(NamedTuple):
    advance: Callable[..., None]
    moments: Callable[..., tuple[float, float]]
    values: Callable[..., None]


def kernels_for(rule: Rule, state: Floats, width: int) -> Kernels:
    return _build(rule.pieces, state.shape[1] if width == 1 else 0)


def variant_of(pieces: Any, scalar_length: int) -> str:
    return f"{pieces[0].__name__}_{pieces[1].__module__.rpartition('.')[2]}_{scalar_length}"


@inline
def edge_at(step: int, first: int, given: Any, key: np.uint64, m: int) -> Any:
    if given is None:
        return np.int64(below(key, step, m))
    return given[min(step - first, len(given) - 1)]


@cache
def _build(pieces: Any, scalar_length: int) -> Kernels:
    """For scalar values the width and the length of a row are constants, and loops over columns vanish."""
    (talk, exchange, value), scalar = pieces, scalar_length > 0

    def advance(
        state: Floats,
        width: int,
        constants: Any,
        faults: Any,
        links: Floats,
        edges: NDArray[np.uint32],
        key: np.uint64,
        given: NDArray[np.int64] | None,
        first: int,
        count: int,
        ring: NDArray[np.uint32],
    ) -> None:
        """Take `count` steps from step `first`, on the `given` edges or else on uniform ones.

        On a large network an exchange would wait for memory twice, for the edge and then for its nodes.
        So each turn draws an edge for a later step, looks up the ends of an earlier draw, and carries out
        a still earlier one. `ring` holds the steps in flight as (next edge, edge, first end, second end).
        """
        width, length = (1, scalar_length) if scalar else (width, state.shape[1])
        if count == 0:
            return
        if state.size + len(edges) <= _CACHED:
            for step in range(first, first + count):
                edge = edge_at(step, first, given, key, len(edges))
                ends = row_of(edges, edge, 2)
                a, b = row_of(state, ends[0], length), row_of(state, ends[1], length)
                link = row_of(links, edge, links.shape[1])
                talk(exchange, value, a, b, link, width, step, edge, constants, faults)
            return
        for step in range(first - 2 * AHEAD, first + count):
            slot = row_of(ring, step & (AHEAD - 1), 4)
            if step >= first:
                a, b = row_of(state, slot[2], length), row_of(state, slot[3], length)
                link = row_of(links, slot[1], links.shape[1])
                talk(exchange, value, a, b, link, width, step, np.int64(slot[1]), constants, faults)
            ends = row_of(edges, slot[0], 2)
            i, j = ends[0], ends[1]
            slot[1], slot[2], slot[3] = slot[0], i, j
            prefetch_row(state, i, length)
            prefetch_row(state, j, length)
            slot[0] = edge = edge_at(step + 2 * AHEAD, first, given, key, len(edges))
            prefetch(row_of(edges, edge, 2), 0)

    def moments(
        state: Floats, constants: Any, steps: int, centre: Floats, weights: Floats, sums: Floats
    ) -> tuple[float, float]:
        """Squared distances from `centre` and from the rows' own mean, which is left in sums[0]."""
        n = len(state)
        width, length = (1, scalar_length) if scalar else (len(centre), state.shape[1])
        for column in range(width):
            sums[0, column] = sums[1, column] = 0.0
        error = 0.0
        for tile in range(0, n, _TILE):
            for column in range(width):
                # Differences from one node keep the variance accurate when the nodes agree closely.
                pivot = value(row_of(state, 0, length), column, width, steps, constants)
                total = squares = distance = 0.0
                for node in range(tile, min(tile + _TILE, n)):
                    x = value(row_of(state, node, length), column, width, steps, constants)
                    total += x - pivot
                    squares += (x - pivot) ** 2
                    distance += ((x + centre[column]) - centre[column]) ** 2  # rounded as the caller gets it
                sums[0, column] += total
                sums[1, column] += squares
                error += weights[column] * distance
        spread = 0.0
        for column in range(width):
            spread += weights[column] * (sums[1, column] - sums[0, column] ** 2 / n)
            sums[0, column] = sums[0, column] / n + value(
                row_of(state, 0, length), column, width, steps, constants
            )
        return error, spread

    def values(state: Floats, constants: Any, steps: int, out: Floats) -> None:
        width = 1 if scalar else out.shape[1]
        for node in range(len(out)):
            for column in range(width):
                out[node, column] = value(
                    row_of(state, node, state.shape[1]), column, width, steps, constants
                )

    variant = variant_of(pieces, scalar_length)
    return Kernels(kernel(advance, variant), kernel(moments, variant), kernel(values, variant))
