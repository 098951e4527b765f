"""Refuse what cannot fit, before anything is allocated."""

from numbers import Integral
from pathlib import Path

MAX_SIZE = 2**31 - 1  # nodes, and edges: both are indexed with 32 bits
_ALWAYS_FITS = 2**27


def available_memory() -> int:
    """Bytes that this process can still take, within its container's limit if it has one."""
    import psutil

    free = psutil.virtual_memory().available
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            free = min(free, int(Path("/sys/fs/cgroup", name).read_text()))
        except (OSError, ValueError):
            continue
    return free


def require_memory(size: float, what: str, error: type[ValueError] = ValueError) -> None:
    if size > _ALWAYS_FITS and size > (free := available_memory()):
        raise error(f"{what} needs about {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free")


def require_size(nodes: int, edges: int, bytes_each: int = 48) -> None:
    if max(nodes, edges) > MAX_SIZE:
        part, count = ("nodes", nodes) if nodes > MAX_SIZE else ("edges", edges)
        shown = f"{count:,}" if count < 10**24 else "that many"
        raise ValueError(f"a network of {shown} {part} is too large: the limit is {MAX_SIZE:,}")
    require_memory(bytes_each * (nodes + edges), f"a network of {nodes:,} nodes and {edges:,} edges")


def whole(value: object, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)
