"""Seconds to a good model: `fit` against scikit-learn's solvers, and on a second core."""

import subprocess
import sys
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.sparse import csr_array
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import normalize

import gossip
from benchmarks.harness import DATA, ratio, report, side_by_side

SETS = ("a9a", "w8a", "phishing.txt", "australian", "mushrooms.txt", "splice")
_COORDINATOR = """
import gossip
from benchmarks.fit import tall
X, y = tall(0.9, 3)
gossip.fit(X[:20_000], y[:20_000], "saga", loss="logistic", engine="ray", workers=1)
open("/proc/self/clear_refs", "w").write("5")
def kB(name): return int(open("/proc/self/status").read().split(name)[1].split()[0])
before = kB("VmRSS:")
gossip.fit(X, y, loss="logistic", engine="ray", workers=2)
print(1024 * (kB("VmHWM:") - before) / X.nbytes)
"""


def tall(correlation: float, signal: float) -> tuple[Any, Any]:
    """500,000 x 200, with labels drawn from a logistic model whose margins have the deviation `signal`."""
    rng, fresh = np.random.default_rng(0), np.sqrt(1 - correlation**2)
    X = rng.standard_normal((500_000, 200))
    for block in np.split(X, 100):
        block[:, 0] /= fresh
        block[:] = lfilter([fresh], [1, -correlation], block)
    margins = X @ rng.standard_normal(200)
    return X, np.where(rng.random(len(X)) < expit(margins * signal / margins.std()), 1.0, -1.0)


def _public() -> Iterator[tuple[str, Any, Any]]:
    for name in SETS:
        if (path := DATA / "libsvm" / name).exists():
            X, y = gossip.read_data(path)
            yield path.stem, X, np.where(y == np.unique(y)[-1], 1.0, -1.0)
        else:
            print(f"{name}: not run, because it is not in {path.parent} (GOSSIP_DATA)")


class _Race:
    """Gaps are shares of the true optimum, which scikit-learn's Newton solver finds."""

    def __init__(self, X: Any, y: Any) -> None:
        warnings.simplefilter("ignore")  # solvers warn when they are stopped early
        self.X, self.y = X, y
        solver = "newton-cholesky" if X.shape[1] < 1000 else "newton-cg"
        self.least = self._objective(LogisticRegression(solver=solver, tol=1e-12).fit(X, y))

    def _objective(self, model: Any) -> float:
        x, b = (model.x, model.intercept) if hasattr(model, "x") else (model.coef_[0], model.intercept_)
        return np.logaddexp(0, -self.y * (self.X @ x + b)).mean() + x @ x / 2 / len(self.y)

    def gap(self, model: Any) -> float:
        return self._objective(model) / self.least - 1

    def ours(self, tol: float, seed: int = 0, **options: Any) -> Callable[[], Any]:
        return partial(gossip.fit, self.X, self.y, loss="logistic", tol=tol, seed=seed, **options)

    def theirs(self, solver: str, tol: float, most: int = 512) -> Callable[[], Any] | None:
        """With the fewest iterations that reach the gap. liblinear's penalty on the intercept is eased."""

        def run(count: int) -> Callable[[], Any]:
            options = dict(solver=solver, max_iter=count, tol=1e-15, random_state=0, intercept_scaling=10)
            return partial(LogisticRegression(**options).fit, self.X, self.y)

        low, high = 0, 1
        while self.gap(run(high)()) > tol:
            if high >= most:
                return None
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.gap(run(middle)()) > tol else (low, middle)
        return run(high)

    def against(self, name: str, tol: float, targets: dict[str, float | None], rounds: int) -> None:
        result, peers = self.ours(tol)(), {solver: self.theirs(solver, tol) for solver in targets}
        report(
            f"{name}, {tol:g}: true gap over tol",
            self.gap(result) / tol,
            f"{result.passes:.1f} passes",
            most=1,
        )
        for solver, peer in peers.items():
            if peer is None:
                print(f"{name}, {tol:g}: {solver} does not reach it")
                continue
            ours, theirs = side_by_side(self.ours(tol), peer, rounds=rounds)
            detail = (
                f"{median(ours):.3f} s; {median(theirs):.3f} s in {peer.func.__self__.max_iter} iterations"
            )
            report(
                f"{name}, {tol:g}: speed over {solver}", ratio(theirs, ours), detail, least=targets[solver]
            )


def public_sets() -> None:
    for name, X, y in _public():
        race = _Race(X, y)
        for tol, most in ((1e-3, 20), (1e-6, 60)):
            runs = [race.ours(tol, seed)() for seed in range(10)]
            detail = f"{runs[0].method}; true gap at most {max(map(race.gap, runs)) / tol:.2f} tol"
            report(
                f"{name}, {tol:g}: most passes in ten seeds",
                max(run.passes for run in runs),
                detail,
                most=most,
            )
        if name in SETS[:2]:
            race.against(name, 1e-3, {"lbfgs": 1, "liblinear": 1, "saga": 1, "newton-cholesky": None}, 9)


def tall_sets() -> None:
    for correlation, signal in ((0.9, 3), (0, 3), (0, 1)):
        race = _Race(*tall(correlation, signal))
        for tol in (1e-3, 1e-6):
            targets = {"lbfgs": 2 if correlation else 1 if tol == 1e-3 else None, "newton-cholesky": None}
            race.against(f"correlation {correlation}, signal {signal}", tol, targets, 3)


def wide_set() -> None:
    """Like text: 50,000 rows of unit length, with about 60 of 50,000 words that follow Zipf's law."""
    rng, chances = np.random.default_rng(0), 1 / np.arange(10, 50_010)
    words = rng.choice(50_000, 3 * 10**6, p=chances / chances.sum()).astype(np.int32)
    X = normalize(csr_array((np.ones(len(words)), (np.arange(len(words), dtype=np.int32) // 60, words))))
    margins = X @ rng.standard_normal(X.shape[1])
    y = np.sign(margins - np.median(margins) + 0.1 * rng.standard_normal(50_000))
    _Race(X, y).against("wide", 1e-3, dict.fromkeys(("lbfgs", "liblinear", "saga")), 3)


def second_core() -> None:
    X, y = tall(0.9, 3)
    for tol in (1e-3, 1e-6):
        run = partial(gossip.fit, X, y, loss="logistic", tol=tol, seed=0)
        one, two = side_by_side(partial(run, workers=1), partial(run, workers=2), rounds=9)
        report(f"{tol:g}: two threads over one", ratio(one, two), f"{median(two):.3f} s", least=1.4)

        def on_ray(workers: int, run: Any = run) -> float:
            began = perf_counter()
            startup = run(engine="ray", workers=workers).cluster.startup_seconds
            return perf_counter() - began - startup

        one, two = map(list, zip(*((on_ray(1), on_ray(2)) for _ in range(5)), strict=True))
        report(f"{tol:g}: two Ray workers over one", ratio(one, two), f"{median(two):.3f} s", least=1.4)
    tracemalloc.start()
    run()
    report(
        "local memory beyond the data, as a share of it",
        tracemalloc.get_traced_memory()[1] / X.nbytes,
        most=0.25,
    )
    tracemalloc.stop()
    growth = subprocess.run([sys.executable, "-c", _COORDINATOR], capture_output=True, check=True).stdout
    report("growth of the Ray coordinator's peak, as a share", float(growth), most=0.25)


def batch_norms() -> None:
    X, y = tall(0, 3)
    for batch in (8, 256, 4096):
        runs = (
            partial(gossip.fit, X, y, f"sgd:batch={batch},norms={norms}", tol=0, max_steps=0)
            for norms in ("power", "exact")
        )
        power, exact = side_by_side(*runs, rounds=3)
        report(
            f"batches of {batch:,}: set-up with power over exact",
            ratio(power, exact),
            f"{median(power):.2f} s",
            most=1,
        )


PARTS = [public_sets, tall_sets, wide_set, second_core, batch_norms]
