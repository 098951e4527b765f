"""The cost of a step of the papers' SGD: against scikit-learn's, and across cores."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.linear_model import SGDClassifier, SGDRegressor

import gossip
from benchmarks.harness import ratio, report, side_by_side

ROWS, PASSES = 100_000, 20


def problem(rows: int, columns: int, entries: int | None = None) -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, entries or columns))
    if entries:
        width = columns // entries
        places = (rng.integers(width, size=X.shape) + width * np.arange(entries)).astype(np.int32)
        bounds = np.arange(0, X.size + 1, entries, dtype=np.int32)
        X = scipy.sparse.csr_array((X.ravel(), places.ravel(), bounds), (rows, columns))
    return X, np.sign(X @ rng.standard_normal(columns) + rng.standard_normal(rows))


def passes(X: Any, y: Any, count: float, method: str = "sgd", loss: str = "logistic") -> Callable[[], Any]:
    return partial(
        gossip.fit, X, y, method, loss=loss, tol=0, max_steps=int(count * len(y)), seed=0, workers=1
    )


def their_passes(X: Any, y: Any, count: int, loss: str = "logistic") -> Callable[[], Any]:
    model = SGDRegressor() if loss == "squared" else SGDClassifier("log_loss" if loss == "logistic" else loss)
    return partial(model.set_params(alpha=1 / len(y), max_iter=count, tol=None, random_state=0).fit, X, y)


def rows() -> None:
    for name, (X, y), target in (("dense", problem(ROWS, 50), 1.5), ("sparse", problem(ROWS, 10**4, 20), 1)):
        for loss in ("squared", "logistic", "hinge"):
            theirs, ours = side_by_side(
                their_passes(X, y, PASSES, loss), passes(X, y, PASSES, loss=loss), rounds=7
            )
            detail = f"{median(ours) / ROWS / PASSES * 1e9:.0f} ns a row"
            report(
                f"{name}, {loss}: rows a second over scikit-learn", ratio(theirs, ours), detail, least=target
            )


def step_costs() -> None:
    X, y = problem(ROWS, 50)
    plain, srg = side_by_side(passes(X, y, PASSES), passes(X, y, PASSES, "srg"), rounds=7)
    report("dense: cost of an srg step over an sgd step", ratio(srg, plain), most=3)
    for columns in (10**4, 10**6):
        X, y = problem(ROWS, columns, 20)
        plain, heavy = side_by_side(passes(X, y, PASSES), passes(X, y, PASSES, "sgd:beta=0.5"), rounds=3)
        detail = f"{median(plain) / ROWS / PASSES * 1e9:.0f} ns without"
        report(f"sparse, {columns:,} columns: cost of momentum", ratio(heavy, plain), detail)
    for columns in (50, 500):
        run = passes(*problem(ROWS, columns), 3)
        tracemalloc.start()
        run()
        report(
            f"{columns} columns: peak bytes a row beyond the data", tracemalloc.get_traced_memory()[1] / ROWS
        )
        tracemalloc.stop()


def _speedups(what: str, draws: int, batches: tuple[int, ...], target: float, **engine: Any) -> None:
    X, y = problem(2**20, 100)
    for batch in batches:
        steps = min(2**25 // batch // draws, 1000)
        run = partial(gossip.fit, X, y, f"sgd:batch={batch},draws={draws}", loss="logistic", seed=0)
        run = partial(run, tol=0, max_steps=steps)
        one, two = zip(
            *((run(workers=1).seconds, run(workers=2, **engine).seconds) for _ in range(3)), strict=True
        )
        detail = f"{median(one) / steps * 1e3:.2f} ms a step on one thread"
        least = target if batch == batches[-1] else None
        report(f"100 columns, {draws} x {batch:,} rows: {what}", ratio(one, two), detail, least=least)


def threads() -> None:
    _speedups("two threads over one", 1, (2**12, 2**14, 2**17), 1.5)


def workers() -> None:
    _speedups("two Ray workers over one thread", 8, (2**10, 2**12, 2**14, 2**16), 1.3, engine="ray")


PARTS = [rows, step_costs, threads, workers]
