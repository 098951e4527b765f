"""How a reader refuses a file, and the limits that every reader keeps."""

from pathlib import Path

from gossip.core.errors import InputError
from graphs.limits import require_memory, require_size

MAX_BYTES = 4 * 10**9  # after unpacking
PARSED = 24  # bytes of memory that a parser written in Python takes for each byte of a file
_SMALL_BYTES, _MOST_PACKING = 2 * 10**8, 200
_FEW_NODES, _MOST_NODES_PER_ENTRY = 10**6, 100


def fault(path: Path, cause: str, line: int | None = None) -> InputError:
    return InputError(f"{path}{'' if line is None else f', line {line}'}: {cause}")


def require_room(path: Path, size: int, memory_per_byte: int = 6, packed: int | None = None) -> None:
    """Refuse content of `size` bytes if it is too large to read, or far too large for its `packed` size."""
    if size > MAX_BYTES:
        raise fault(path, f"it holds more than the limit of {MAX_BYTES / 1e9:g} GB")
    if packed is not None and size > max(_SMALL_BYTES, _MOST_PACKING * packed):
        raise fault(
            path,
            f"it unpacks to more than {_SMALL_BYTES / 1e6:g} MB and the limit of {_MOST_PACKING} times its "
            "size; if that is as it should be, unpack it first",
        )
    require_memory(size * memory_per_byte, f"{path}: reading it", InputError)


def require_believable(path: Path, declared: int, what: str, entries: int) -> None:
    """Refuse a size that a header declares and the rest of the file does not begin to fill."""
    if what == "nodes":
        require_size(declared, 0, 0)
    if declared > max(_FEW_NODES, _MOST_NODES_PER_ENTRY * entries):
        raise fault(
            path, f"it declares {declared:,} {what}, and is far too short to describe them; mend its header"
        )
