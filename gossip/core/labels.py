"""Matching rows by their labels."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.core.errors import InputError, listed, notice
from graphs.network import counted


def in_node_order(given: Mapping[Any, Any], labels: Sequence[Hashable]) -> list[Any]:
    """The entries of `given`, which must have every label and no other."""
    known = set(labels)
    faults = []
    if strangers := [repr(label) for label in given if label not in known]:
        examples = listed(map(repr, labels), 3)
        faults.append(f"unknown label {listed(strangers, 5)} (the network's are {examples})")
    if missing := [repr(label) for label in labels if label not in given]:
        faults.append(f"no value for {counted(len(missing), 'node')}: {listed(missing, 5)}")
    if faults:
        raise InputError("; ".join(faults))
    return [given[label] for label in labels]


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
        raise InputError(
            f"{name} has the same labels in another order, and some are repeated, so they cannot be matched"
        )
    return np.array([place[label] for label in wanted])


def aligned(given: Any, labels: Any, name: str) -> Any:
    """A pandas object in the order of the index `labels`, if its own index has them in another order."""
    if labels is None or not hasattr(given, "iloc") or given.index.equals(labels):
        return given
    order = matching_order(given.index.tolist(), labels.tolist(), name)
    if order is None:
        if len(given) == len(labels) and given.index.isin(labels).any():
            notice(
                f"{name} shares only some of its labels with the rest of the input, so it counts in its order"
            )
        return given
    notice(f"matched {name} to the rest of the input by its labels, which were in another order")
    return given.iloc[order]


def row_labels(*given: Any) -> Any:
    """The index of the first pandas object among these, or None."""
    return next((each.index for each in given if hasattr(each, "iloc")), None)


def column_labels(matrix: Any, *vectors: Any) -> Any:
    return matrix.columns if hasattr(matrix, "iloc") and matrix.ndim == 2 else row_labels(*vectors)
