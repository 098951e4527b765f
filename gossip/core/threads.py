"""Sharing a range of work between threads. Kernels release the GIL."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from threading import Lock
from typing import Any, TypeVar

from gossip.core.watch import current_watcher
from graphs.limits import cores

T = TypeVar("T")
WORTH_A_THREAD = 2**17  # entries of a matrix: waking a thread costs about as much as reading these


_blas_lock = Lock()
_blas_users: list[Any] = []


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For small products, where BLAS's threads would only spin on the cores. Blocks may overlap in time."""
    with _blas_lock:
        _blas_users.append(_blas().limit(limits=1) if not _blas_users else None)
    try:
        yield
    finally:
        with _blas_lock:
            if limit := _blas_users.pop():
                limit.restore_original_limits()


class Threads:
    """By default one for each core, unless other trials are using the cores. They end with this object."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count or (cores() if current_watcher().alone else 1)
        self._pool = ThreadPoolExecutor(max(1, self.count - 1))

    def split(self, work: Callable[[int, int], T], size: int, entries: float) -> list[T]:
        """The results of `work(start, stop)` on parts of `range(size)`, which costs `entries` in all."""
        parts = max(1, int(min(self.count, size, entries / WORTH_A_THREAD)))
        first, *others = pairwise(size * part // parts for part in range(parts + 1))
        futures = [self._pool.submit(work, *bounds) for bounds in others]
        return [work(*first), *(future.result() for future in futures)]

    def map(self, work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """The results for items that are each worth a thread, in order."""
        parts = self.split(lambda start, stop: list(map(work, items[start:stop])), len(items), math.inf)
        return [result for part in parts for result in part]
