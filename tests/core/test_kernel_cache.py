"""Trouble with the cache of compiled kernels costs a compilation, and nothing else."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from filelock import FileLock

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


AT_ONCE = """
import numba
from gossip.core.jit import kernel

@kernel
def double(number):
    return 2 * number

numba.njit(lambda: 0)()  # so that the processes are equally ready
print(flush=True)
input()
print(double(21), sum(double.stats.cache_misses.values()))
"""


def test_of_processes_that_need_a_kernel_at_once_only_one_compiles(write, tmp_path):
    command, env = [sys.executable, write(AT_ONCE, "use.py")], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
    processes = [subprocess.Popen(command, env=env, **pipes) for _ in range(2)]
    for each in processes:
        each.stdout.readline()
    for each in processes:
        each.stdin.write("\n")
    assert sorted(each.communicate()[0] for each in processes) == ["42 0\n", "42 1\n"]


def test_a_process_that_never_finishes_compiling_is_not_waited_for(use, tmp_path, monkeypatch):
    use()
    (path,) = tmp_path.rglob("*.kernel")
    path.unlink()
    monkeypatch.setattr("gossip.core.kernel_cache._PATIENCE", 0.1)
    with FileLock(path.with_suffix(".lock")):
        assert [use(), use()] == [False, True]
