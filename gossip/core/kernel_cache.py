"""Compiled kernels on disk, kept so that any trouble with the disk costs only a compilation.

Numba's own files are an index and numbered entries, without checksums. A damaged one raises or aborts
the process, and two processes that write at once can mix up the numbers. Here an entry is one file, named
by its key, and starts with its own digest.
"""

import pickle
import secrets
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_DIGEST = sha256().digest_size


class _Entries:
    def __init__(self, stem: Path, source_stamp: Any) -> None:
        self._stem, self._version = stem, repr((numba.__version__, source_stamp)).encode()

    def _path(self, key: Any) -> Path:
        return Path(f"{self._stem}.{sha256(repr(key).encode()).hexdigest()[:20]}.kernel")

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if content[:_DIGEST] == sha256(self._version + content[_DIGEST:]).digest():
                return pickle.loads(content[_DIGEST:])
        return None

    def save(self, key: Any, compiled: Any) -> None:
        path, content = self._path(key), dumps(compiled)
        draft = path.with_suffix(f".{secrets.token_hex(6)}")
        try:
            draft.write_bytes(sha256(self._version + content).digest() + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Raises RuntimeError if neither the package's folder nor the user's cache is writable."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stem = Path(self.cache_path, self._impl.filename_base)
        self._cache_file = _Entries(stem, self._impl.locator.get_source_stamp())

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """The kernel's name tells its closures apart, and their pickles would differ between processes."""
        return signature, codegen.magic_tuple()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)
