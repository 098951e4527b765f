"""Sweeps: vector lanes, many small trials, and growth with the number of cells."""

import pickle
import tempfile
import tracemalloc
from functools import partial
from statistics import median

import numpy as np

import gossip
import graphs
from benchmarks.harness import ratio, report, side_by_side

BETAS = [k / 20 for k in range(1, 9)]
study = partial(gossip.compare, gossip.average, seed=0)


def lanes() -> None:
    def apart(net: graphs.Network, seed: int, options: dict) -> list[int]:
        return [gossip.average(net, None, f"mprg:beta={beta}", seed=seed, **options).steps for beta in BETAS]

    fixed = {"tol": 0, "max_steps": 10**7}
    cases = [
        ("cycle 100, 1e7 steps", graphs.cycle(100), fixed, None),
        ("cycle 10,000, 1e7 steps", graphs.cycle(10**4), fixed, 2.5),
        ("cycle 1,000,000, 2e7 steps", graphs.cycle(10**6), {"tol": 0, "max_steps": 2 * 10**7}, None),
        ("grid 100 x 100, to 1e-10", graphs.grid(100, 100), {}, 2.5),
        ("rgg 10,000, to 1e-10", graphs.random_geometric(10**4, seed=0), {}, 2.5),
    ]
    for name, net, options, target in cases:
        sweep = partial(
            study, net, methods="mprg:beta={beta}", over={"beta": BETAS}, trials=1, workers=1, **options
        )
        rows = sweep().rows
        separate = partial(apart, net, rows[0].trials[0].seed, options)
        assert separate() == [row.steps for row in rows]
        alone, together = side_by_side(separate, sweep, rounds=3)
        detail = f"{median(together) / max(row.steps for row in rows) * 1e9:.1f} ns a step for all eight"
        report(f"{name}: eight betas in lanes over apart", ratio(alone, together), detail, least=target)


def small_trials() -> None:
    def saved() -> None:
        with tempfile.TemporaryDirectory() as folder:
            run(workers=2, out=folder)

    for n in (20, 50):
        run = partial(study, graphs.cycle(n), methods=["prg", "mprg"], trials=1000)
        one, two, kept = side_by_side(partial(run, workers=1), partial(run, workers=2), saved, rounds=3)
        detail = f"{median(one) / 2:.2f} ms a trial"
        report(f"cycle {n}: 2,000 trials, two cores over one", ratio(one, two), detail, least=1.5)
        report(f"cycle {n}: the same with out=, cost over without", ratio(kept, two))


def cells() -> None:
    """Each cell has a network of its own, which must not stay in memory."""

    def sweep(count: int) -> gossip.Table:
        over = {"n": range(20_000, 20_000 + count)}
        return study("cycle:{n}", methods="mprg", over=over, trials=2, workers=1, tol=0, max_steps=10**6)

    def memory(count: int) -> tuple[int, int]:
        tracemalloc.start()
        table = sweep(count)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak, len(pickle.dumps(table))

    few, many = side_by_side(partial(sweep, 20), partial(sweep, 200), rounds=3)
    report("200 cells over 20: time", ratio(many, few), f"{median(many):.2f} s", most=11)
    peak, results = np.subtract(memory(200), memory(20)) / 180e3
    report(
        "200 cells over 20: kB more at the peak, for each cell",
        peak,
        f"its results take {results:.1f} kB as bytes",
    )


PARTS = [lanes, small_trials, cells]
