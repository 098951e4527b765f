"""Trouble with the cache of compiled kernels costs a compilation, and nothing else."""

import errno
from pathlib import Path

import numba
import pytest

from gossip.core.jit import kernel


@pytest.fixture
def use(tmp_path, monkeypatch):
    """Run a kernel as a new process would, and say whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def use():
        def double(number):
            return 2 * number

        compiled = kernel(double)
        assert compiled(21) == 42
        return bool(compiled.stats.cache_hits)

    return use


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:900] + bytes(200) + data[1100:],
    ],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_file_is_replaced(use, tmp_path, damage):
    assert [use(), use()] == [False, True]
    (path,) = tmp_path.rglob("*.kernel")
    path.write_bytes(damage(path.read_bytes()))
    assert [use(), use()] == [False, True]


def test_a_full_disk_leaves_nothing_behind(use, tmp_path, monkeypatch):
    def full(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert [use(), use()] == [False, False]
    assert not any(path.is_file() for path in tmp_path.rglob("*"))
