"""Reading time and memory at ten times the size, and against pandas."""

import logging
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.io
from sklearn.datasets import dump_svmlight_file

import gossip
import graphs
from benchmarks.harness import ratio, report, side_by_side
from benchmarks.sgd import problem

Writer = Callable[[Path, int], Any]
FORMATS: dict[str, tuple[Writer, Callable[[Path], Any]]] = {
    "edge list": (lambda path, n: np.savetxt(path, graphs.cycle(4 * n).edges, "%d"), gossip.read_graph),
    "GML": (lambda path, n: nx.write_gml(nx.cycle_graph(n), path), gossip.read_graph),
    "GraphML": (lambda path, n: nx.write_graphml(nx.cycle_graph(n), path), gossip.read_graph),
    "Matrix Market": (lambda path, n: scipy.io.mmwrite(path, problem(n, 100, 10)[0]), gossip.read_matrix),
    "CSV data": (lambda path, n: np.savetxt(path, problem(n, 10)[0], "%.6f", ","), gossip.read_data),
    "LIBSVM": (lambda path, n: dump_svmlight_file(*problem(n, 100, 10), str(path)), gossip.read_data),
}


def reading() -> None:
    logging.disable(logging.WARNING)
    for name, (write, read) in FORMATS.items():
        with tempfile.TemporaryDirectory() as folder:
            paths, peaks = [Path(folder, f"{n}.mtx") for n in (5_000, 50_000)], []
            for path in paths:
                write(path, int(path.stem))
            small, large = side_by_side(*(partial(read, path) for path in paths), rounds=3)
            for path in paths:
                tracemalloc.start()
                read(path)
                peaks.append(tracemalloc.get_traced_memory()[1])
                tracemalloc.stop()
            size = paths[1].stat().st_size
        detail = f"memory {peaks[1] / peaks[0]:.1f} times; "
        detail += f"{size / 1e6:.1f} MB in {median(large):.2f} s and {peaks[1] / 1e6:.0f} MB"
        report(f"{name}: time for ten times the rows", ratio(large, small), detail, most=15)


_PEAK = """
import re, sys, gossip
gossip.read_graph(sys.argv[1])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def _by_pandas(path: Path, **options: Any) -> graphs.Network:
    ends = pd.read_csv(path, **options)
    if ends.dtypes.iloc[0].kind == "i":
        return graphs.Network(ends.to_numpy())
    codes, labels = pd.concat([column for _, column in ends.items()]).factorize()
    return graphs.Network(codes.reshape(2, -1).T, labels=labels.tolist())


def clean_edges() -> None:
    """Five million random edges among a million nodes. The memory is that of a whole new process."""
    logging.disable(logging.WARNING)
    frame = pd.DataFrame(
        np.random.default_rng(0).integers(10**6, size=(5 * 10**6, 2)), columns=["source", "target"]
    )
    for name, table, sep, header, targets in (
        ("CSV", frame, ",", True, (2, 450)),
        ("spaces, no header", frame, " ", False, (2, 450)),
        ("CSV, text labels", "n" + frame.astype(str), ",", True, (2, None)),
    ):
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(path := Path(folder, "edges.csv"), sep=sep, header=header, index=False)
            by_pandas = partial(_by_pandas, path, sep=sep, header=0 if header else None)
            ours, theirs = side_by_side(partial(gossip.read_graph, path), by_pandas, rounds=5)
            peak = subprocess.run([sys.executable, "-c", _PEAK, path], capture_output=True, check=True).stdout
        detail = f"{median(ours):.2f} s, against {median(theirs):.2f} s"
        report(f"{name}: time over pandas and Network", ratio(ours, theirs), detail, most=targets[0])
        report(f"{name}: peak MB of the process", int(peak) * 1024 / 1e6, most=targets[1])


PARTS = [reading, clean_edges]
