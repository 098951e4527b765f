"""From a path to bytes, and from bytes to text with plain newlines."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gossip.core.errors import InputError, notice
from graphs.limits import require_memory

MAX_BYTES = 4 * 10**9  # after unpacking
_MEMORY_PER_BYTE = 24  # what parsing takes at its peak
_PACKINGS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


def fault(path: Path, cause: str, line: int | None = None) -> InputError:
    return InputError(f"{path}{'' if line is None else f', line {line}'}: {cause}")


def require_room(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise fault(path, f"it holds more than the limit of {MAX_BYTES / 1e9:g} GB")
    require_memory(size * _MEMORY_PER_BYTE, f"{path}: reading it", InputError)


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzip, bzip2 or xz, whatever its name."""
    try:
        with path.open("rb") as file:
            require_room(path, path.stat().st_size)
            data = _bounded(path, file)
        for magic, unpack in _PACKINGS.items():
            if re.match(magic, data):
                with unpack(io.BytesIO(data)) as file:
                    return _bounded(path, file)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or f"the compressed data is damaged ({error})"
        raise fault(path, cause[0].lower() + cause[1:]) from None
    return data


def content_of(path: Path, data: bytes, encoding: str | None) -> str | bytes:
    """The text, or the bytes of a workbook."""
    return data if data.startswith(b"PK\x03\x04") else decode(path, data, encoding)


def _bounded(path: Path, file: Any) -> bytes:
    content = io.BytesIO()
    while piece := file.read(2**22):
        content.write(piece)
        require_room(path, content.tell())
    return content.getvalue()


def decode(path: Path, data: bytes, encoding: str | None = None) -> str:
    stated = _marked_encoding(data) or encoding or _declared_encoding(data)
    try:
        text = data.decode(stated or "utf-8")
    except LookupError:
        raise fault(path, f"unknown encoding {stated!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if stated:
            raise fault(
                path, f"this is not {stated} text; name the right one with --encoding", line
            ) from None
        # Numbers and separators are the same in every common code page, so only labels rest on this.
        # Byte by byte, so that one stray byte does not garble a file that is otherwise UTF-8.
        text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS)
        if "\0" not in text:
            notice(f"{path}, line {line}: not UTF-8, so read as Windows-1252; --encoding names another")
    if "\0" in text:
        raise fault(path, "this is not a text file, nor an xlsx, npy or npz file")
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.rstrip("\x1a"))  # DOS ends a file with Ctrl-Z


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _declared_encoding(data: bytes) -> str | None:
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data)
    name = declared[1].decode().lower() if declared else None
    return None if name is None or name.startswith("utf") else name  # a re-saved file keeps its old claim
