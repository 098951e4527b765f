"""pandas objects that hold the same labels in different orders are matched by label."""

from collections.abc import Hashable, Sequence
from logging import getLogger
from typing import Any

import numpy as np
from numpy.typing import NDArray

_log = getLogger("graphs")


def matching_order(
    given: Sequence[Hashable], wanted: Sequence[Hashable], name: str
) -> NDArray[np.intp] | None:
    """Where each wanted label stands among the given ones, if they are the same labels in another order."""
    if len(given) != len(wanted) or given == wanted:
        return None
    place = {label: row for row, label in enumerate(given)}
    if place.keys() != set(wanted):
        return None
    if len(place) < len(given):
        raise ValueError(
            f"{name} has the same labels in another order, but some are repeated; put it in order"
        )
    return np.array([place[label] for label in wanted])


def aligned(given: Any, labels: Any, name: str) -> Any:
    """`given` in the order of the pandas index `labels`, if its own index has them in another order."""
    if labels is None or not hasattr(given, "iloc") or given.index.equals(labels):
        return given
    order = matching_order(given.index.tolist(), labels.tolist(), name)
    if order is not None:
        _log.warning("matched %s by its labels, which were in another order", name)
    elif len(given) == len(labels) and given.index.isin(labels).any():
        _log.warning("%s shares only some of its labels with the other input, so its order counts", name)
    return given if order is None else given.iloc[order]


def row_labels(*given: Any) -> Any:
    """The index of the first pandas object among these, or None."""
    return next((each.index for each in given if hasattr(each, "iloc")), None)


def column_labels(matrix: Any, *vectors: Any) -> Any:
    """The columns of a data frame, or else the index of the first of the vectors that has one."""
    return matrix.columns if hasattr(matrix, "iloc") and matrix.ndim == 2 else row_labels(*vectors)


def aligned_square(matrix: Any, labels: Any, name: str) -> Any:
    """A data frame with both its rows and its columns in the order of `labels`."""
    if not hasattr(matrix, "iloc"):
        return matrix
    labels = matrix.index if labels is None else labels
    return aligned(aligned(matrix, labels, name).T, labels, name).T
