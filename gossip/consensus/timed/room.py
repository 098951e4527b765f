"""Kernels cannot allocate. They return when they run short, and go on once their arrays have grown."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gossip.core.errors import InputError
from graphs.limits import require_memory


def enlarged(array: NDArray[Any], more: int) -> NDArray[Any]:
    """With further rows, which take no memory until they are written."""
    shape = len(array) + more, *array.shape[1:]
    require_memory(array.itemsize * np.prod(shape, dtype=float), "holding the messages in flight", InputError)
    larger = np.empty(shape, array.dtype)
    larger[: len(array)] = array
    return larger
