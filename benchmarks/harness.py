"""Timing and reporting."""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median
from time import perf_counter

DATA = Path(os.environ.get("GOSSIP_DATA", "../shared/data"))


def compiled_c(name: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "baseline.so"), Path(__file__).with_name(name)
        subprocess.run(["cc", "-O3", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(str(library))


def side_by_side(*contenders: Callable[[], object], rounds: int = 15) -> list[list[float]]:
    """Seconds for each contender in each round. They take turns, so that a busy spell slows them alike."""
    times: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds + 1):
        for contender, taken in zip(contenders, times, strict=True):
            start = perf_counter()
            contender()
            taken.append(perf_counter() - start)
    return [taken[1:] for taken in times]  # the first round warms up


def ratio(above: list[float], below: list[float]) -> float:
    return median(a / b for a, b in zip(above, below, strict=True))


def report(
    what: str, value: float, detail: str = "", *, least: float | None = None, most: float | None = None
) -> None:
    target = verdict = ""
    if least is not None:
        target, verdict = f">= {least:,g}", "met" if value >= least else "MISSED"
    if most is not None:
        target, verdict = f"<= {most:,g}", "met" if value <= most else "MISSED"
    print(f"{what:<58}{value:>12,.2f}  {target:<9}{verdict:<8}{detail}", flush=True)
