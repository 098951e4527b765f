"""Weighted draws in O(1), by Walker's alias method."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.core.jit import inline, kernel, multiply_high, prefetch, row_of
from gossip.core.streams import below, bits

_AHEAD = 24  # draws between asking for a slot and using it
_SLOT = np.dtype([("keep", np.float64), ("alias", np.int64)])


def shares(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    """In proportion to the numbers, or equal if they are all zero."""
    total = numbers.sum()
    return numbers / total if total > 0 else np.full(len(numbers), 1 / len(numbers))


def alias_table(weights: NDArray[np.float64]) -> NDArray[Any]:
    """A table for drawing i in proportion to weights[i]: slot i gives i with chance `keep`, else `alias`."""
    table = np.empty(len(weights), _SLOT)
    scaled = weights / weights.max()
    table["keep"], table["alias"] = scaled / scaled.mean(), np.arange(len(weights))
    _pair_slots(table, np.flatnonzero(table["keep"] < 1), np.flatnonzero(table["keep"] >= 1))
    table.flags.writeable = False
    return table


@kernel
def _pair_slots(table: NDArray[Any], light: NDArray[np.intp], heavy: NDArray[np.intp]) -> None:
    """Fill each light slot from a heavy one. A heavy slot that becomes light is filled from the next."""
    donor = 0
    for slot in light:
        while donor < len(heavy):
            table[slot]["alias"] = heavy[donor]
            table[heavy[donor]]["keep"] -= 1 - table[slot]["keep"]
            if table[heavy[donor]]["keep"] >= 1 or donor == len(heavy) - 1:
                break
            slot = heavy[donor]
            donor += 1


@inline
def weighted(key: np.uint64, k: int, table: NDArray[Any]) -> int:
    """Draw k of a stream, from an alias table."""
    # One product serves twice: its upper half picks the slot, and its lower half is a uniform fraction.
    word, size = bits(key, k), np.uint64(len(table))
    slot = multiply_high(word, size)
    fraction = np.int64((word * size) >> np.uint64(11)) * 2.0**-53
    alias = table[slot]["alias"]
    return alias + (fraction < table[slot]["keep"]) * (np.int64(slot) - alias)  # no branch to mispredict


@kernel
def fill_weighted(out: NDArray[np.int64], key: np.uint64, first: int, table: NDArray[Any]) -> None:
    """Write draws `first`, `first + 1`, ... into `out`."""
    size = len(table)
    for place in range(len(out)):
        prefetch(row_of(table, np.int64(below(key, first + place + _AHEAD, size)), 1), 0)
        out[place] = weighted(key, first + place, table)
