"""Reading time and memory at ten times the size."""

import logging
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import networkx as nx
import numpy as np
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


PARTS = [reading]
