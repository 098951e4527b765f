"""Matching rows by their labels."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from gossip.core.errors import InputError, as_input_error, listed
from graphs import alignment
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


def aligned(given: Any, labels: Any, name: str) -> Any:
    """As `graphs.alignment.aligned`, with an InputError."""
    with as_input_error():
        return alignment.aligned(given, labels, name)
