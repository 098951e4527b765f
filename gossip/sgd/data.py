"""The input of `fit`, checked: labels, weights and standardised columns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.core.errors import InputError, listed
from gossip.core.matrices import Matrix, as_vector
from gossip.sgd.losses import Floats
from graphs.limits import require_memory

MAX_CLASSES = 1000


def class_labels(y: Any, weights: Floats) -> tuple[NDArray[Any], NDArray[Any]]:
    """The labels as an array, and the distinct ones in order."""
    labels = np.array(y)
    if labels.shape not in ((len(weights),), (len(weights), 1)):
        raise InputError(
            f"y must have one label for each of the {len(weights):,} rows, not shape {labels.shape}"
        )
    labels = labels.ravel()
    if labels.dtype.kind in "OST":
        missing = [
            place for place, label in enumerate(labels) if label is None or str(label) in ("nan", "<NA>")
        ]
        if missing:
            raise InputError(f"y[{missing[0]}] is missing")
        labels = np.array([label.decode() if isinstance(label, bytes) else label for label in labels])
        labels = labels.astype(str) if labels.dtype.kind == "O" else labels
    if labels.dtype.kind not in "bU":
        as_vector(labels, "y", len(labels), "rows")
    classes = np.unique(labels[weights > 0])
    if len(classes) == 1:
        raise InputError(f"y has only one class, {classes[0].item()!r}, so there is nothing to tell apart")
    if len(classes) > MAX_CLASSES or (len(classes) > 2 and labels.dtype.kind == "f" and (classes % 1).any()):
        raise InputError(
            f"y has {len(classes):,} distinct values ({listed(classes, 3)}), which look like measurements "
            f"and not like classes (at most {MAX_CLASSES:,}); use the squared loss"
        )
    return labels, classes


def row_weights(sample_weight: Any, n: int) -> Floats:
    """Weights with mean 1."""
    if sample_weight is None:
        return np.ones(n)
    weights = as_vector(sample_weight, "sample_weight", n, "rows")
    if weights.min() < 0 or weights.max() == 0:
        raise InputError("sample_weight must have no negative number, and the weights cannot all be zero")
    weights /= weights.max()
    return weights / weights.mean()


def standardised(X: Matrix, weights: Floats, centre: bool) -> tuple[Matrix, Floats, Floats]:
    """A copy (X - shift) / scale. Sparse columns are not centred, and are scaled to at most 1 in size."""
    require_memory(8 * X.entries, "a standardised copy of X", InputError)
    shift = np.zeros(X.shape[1])
    if X.sparse:
        copy = X.source.astype(float)
        scale = np.zeros(X.shape[1])
        np.maximum.at(scale, copy.indices, np.abs(copy.data))
        copy.data /= np.where(scale > 0, scale, 1)[copy.indices]
    else:
        copy = np.array(X.source, float, order="C")
        for _ in range(2 * centre):  # the second round removes the rounding of the first
            copy -= (mean := weights @ copy / len(copy))
            shift += mean
        scale = np.sqrt(np.einsum("i,ij,ij->j", weights, copy, copy) / len(copy))
        scale[scale <= 1e-14 * np.abs(shift)] = 0
        copy /= np.where(scale > 0, scale, np.inf)
    return Matrix(copy, "X", real=True, threads=X.threads), shift, np.where(scale > 0, scale, 1)
