"""Edges in arrays, as a reader hands them over."""

import ast
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gossip.core.errors import notice
from gossip.files.numbers import lone_number
from gossip.files.tables.labels import Labels
from graphs import Network


class Edges(NamedTuple):
    """The file's text and cells can be let go before a Network is made of these, which halves the peak."""

    ends: NDArray[np.integer]
    labels: Labels
    weights: NDArray[np.float64] | None = None

    def network(self, weight: str | None) -> Network:
        return Network(self.ends, labels=self.labels, weights=None if weight is None else self.weights)

    def is_symmetric(self) -> bool:
        """Whether each edge is there as often in one direction as in the other, with the same weights."""
        i, j = self.ends.T.astype(np.int64)
        weights = np.ones(len(i)) if self.weights is None else self.weights
        there, back = i * len(self.labels) + j, j * len(self.labels) + i
        first, second = np.lexsort((weights, there)), np.lexsort((weights, back))
        return bool((there[first] == back[second]).all() and (weights[first] == weights[second]).all())

    def listed_once(self) -> "Edges":
        """For a format that lists an undirected edge from both its ends, whose weight must not double."""
        if not self.is_symmetric():
            return self
        keep = self.ends[:, 0] <= self.ends[:, 1]
        return Edges(self.ends[keep], self.labels, None if self.weights is None else self.weights[keep])

    def undirected(self) -> "Edges":
        """As `listed_once`, for a format whose edges have a direction."""
        if (once := self.listed_once()) is self:
            notice("ignored the direction of the edges")
        return once


def entry_of(dictionary: str, name: str) -> float:
    """A number from the dictionary that NetworkX writes after an edge, or NaN."""
    try:
        entries: dict[Any, Any] = ast.literal_eval(re.sub(r"\bnp\.\w+\(([^()]*)\)", r"\1", dictionary))
        found = (
            entries[name]
            if name in entries
            else {str(key).lower(): each for key, each in entries.items()}[name.lower()]
        )
    except (ValueError, SyntaxError, KeyError, TypeError, AttributeError, MemoryError, RecursionError):
        return np.nan
    number = lone_number(str(found))
    return np.nan if number is None else number
