"""`solve` against kaczmarz-algorithms and SciPy, with set-up and input checks included."""

from functools import partial
from statistics import median
from typing import Any

import numpy as np
from scipy.sparse.linalg import lsmr, lsqr

import gossip
from benchmarks.harness import ratio, report, side_by_side
from benchmarks.sgd import problem


def updates() -> None:
    from kaczmarz import SVRandom

    A, few, many = problem(1000, 50)[0], 3000, 3_000_000
    b = A @ np.ones(50)
    theirs, ours = side_by_side(
        partial(SVRandom.solve, A, b, tol=None, maxiter=few),
        partial(gossip.solve, A, b, tol=0, max_steps=many),
        rounds=5,
    )
    detail = f"{median(ours) / many * 1e9:.0f} ns a row"
    report(
        "1000 x 50: row updates a second over SVRandom", ratio(theirs, ours) * many / few, detail, least=500
    )


def _race(what: str, A: Any, method: str, least: float | None) -> None:
    """Each solver gets the loosest tolerance that gives a relative squared error of 1e-10."""
    best = np.random.default_rng(1).standard_normal(A.shape[1])
    b, limit = A @ best, 100 * A.shape[1]
    solvers = (
        lambda tol: gossip.solve(A, b, method, tol=tol, seed=0).x,
        lambda tol: lsqr(A, b, atol=0, btol=tol, iter_lim=limit)[0],
        lambda tol: lsmr(A, b, atol=0, btol=tol, maxiter=limit)[0],
    )
    ladder = 1e-5 / 2.0 ** np.arange(30)
    tols = [
        next(tol for tol in ladder if np.sum((run(tol) - best) ** 2) <= 1e-10 * best @ best)
        for run in solvers
    ]
    ours, *others = side_by_side(*map(partial, solvers, tols), rounds=5)
    theirs = min(others, key=median)
    detail = f"{median(ours):.3f} s, SciPy {median(theirs):.3f} s"
    report(f"{what}: speed over the better of lsqr and lsmr", ratio(theirs, ours), detail, least=least)


def scipy() -> None:
    _race("200,000 x 100", problem(200_000, 100)[0], "kaczmarz", 3)
    _race("300 x 280", problem(300, 280)[0], "kaczmarz:beta=0.5", None)


def same_tolerance() -> None:
    A = problem(200_000, 100)[0]
    b = A @ np.random.default_rng(1).standard_normal(100)
    ours, theirs = side_by_side(
        partial(gossip.solve, A, b, tol=1e-5, seed=0), partial(lsmr, A, b, atol=1e-5, btol=1e-5), rounds=101
    )
    detail = f"{median(ours) * 1e3:.1f} ms, lsmr {median(theirs) * 1e3:.1f} ms"
    report("200,000 x 100: speed over lsmr, all tolerances 1e-5", ratio(theirs, ours), detail, least=3)


def heavy_ball() -> None:
    A, steps = problem(200_000, 10**5, 10)[0], 3_000_000
    run = partial(gossip.solve, A, A @ np.ones(10**5), tol=0, max_steps=steps, seed=0)
    plain, heavy = side_by_side(run, partial(run, method="kaczmarz:beta=0.4"), rounds=5)
    detail = f"{median(plain) / steps * 1e9:.0f} ns plain"
    report("sparse, 10^5 columns: cost of a heavy-ball step", ratio(heavy, plain), detail, most=3)


PARTS = [updates, scipy, same_tolerance, heavy_ball]
