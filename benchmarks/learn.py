"""Decentralized learning."""

import tracemalloc
import warnings
from functools import partial
from itertools import product
from statistics import median
from typing import Any

import numpy as np

import gossip
import graphs
from benchmarks.harness import ratio, report, side_by_side
from gossip.core.threads import Threads, one_blas_thread

L2, STEP = 0.01, 0.05


def problem(nodes: int, rows: int, columns: int) -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((nodes * rows, columns))
    return X, X @ rng.normal(size=columns) + rng.normal(size=len(X))


def run(
    nodes: int, X: Any, y: Any, rounds: int, method: str = f"tracking:step={STEP}", **more: Any
) -> gossip.Result:
    options = dict(l2=L2, intercept=False, split="sequential", tol=0, max_steps=rounds, seed=0, workers=1)
    return gossip.learn(graphs.cycle(nodes), X, y, method, **options | more)


def _ring(nodes: int) -> Any:
    return (np.eye(nodes) + graphs.cycle(nodes).adjacency().toarray()) / 3


def _in_numpy(A: Any, b: Any, rounds: int) -> Any:
    """Tracking, with the nodes' gradients from two batched products."""

    def gradient(x: Any) -> Any:
        residuals = (A @ x[:, :, None])[:, :, 0] - b
        return (residuals[:, None] @ A)[:, 0] / A.shape[1] + L2 * x

    W, x = _ring(len(A)), np.zeros((len(A), A.shape[2]))
    y = g = gradient(x)
    for _ in range(rounds):
        x = W @ x - STEP * y
        y = W @ y - g + (g := gradient(x))
    return x


def learning_rounds() -> None:
    """A ring of 16 nodes with 200 x 50 each. tvopt's tracking is the form adapt-first."""
    from tvopt import costs, distributed_solvers, networks

    (X, y), rounds = problem(16, 200, 50), 2000
    A, b = X.reshape(16, 200, 50), y.reshape(16, 200, 1)
    own = [
        costs.Quadratic(a.T @ a / 200 + L2 * np.eye(50), -a.T @ t / 200) for a, t in zip(A, b, strict=True)
    ]
    theirs = {
        "f": costs.SeparableCost(own),
        "network": networks.Network(graphs.cycle(16).adjacency().toarray(), _ring(16)),
    }
    adapting = f"tracking:form=adapt-first,step={STEP}"
    for method, other in (
        (f"dgd:step={STEP}", distributed_solvers.dpgm(theirs, STEP, num_iter=20)),
        (adapting, distributed_solvers.aug_dgm(theirs, STEP, num_iter=20)),
        (f"extra:step={STEP}", distributed_solvers.pg_extra(theirs, STEP, num_iter=20)),
        ("admm:rho=0.5", distributed_solvers.admm(theirs, 0.5, 0.5, num_iter=20)[0]),
    ):
        difference = np.abs(run(16, X, y, 20, method).models - other[:, 0].T).max()
        report(
            f"{method.partition(':')[0]}: digits shared with tvopt after 20 rounds",
            -np.log10(difference),
            least=9,
        )
    assert np.allclose(run(16, X, y, 20).models, _in_numpy(A, b[:, :, 0], 20))
    tvopt, numpy, ours, adapted = side_by_side(
        partial(distributed_solvers.aug_dgm, theirs, STEP, num_iter=rounds),
        partial(_in_numpy, A, b[:, :, 0], rounds),
        partial(run, 16, X, y, rounds),
        partial(run, 16, X, y, rounds, adapting),
        rounds=7,
    )
    each = [f"{1e6 * median(times) / rounds:.0f} us a round" for times in (tvopt, numpy, ours, adapted)]
    report(
        "tracking, adapt-first: speed over tvopt",
        ratio(tvopt, adapted),
        f"{each[3]}; tvopt {each[0]}",
        least=4,
    )
    report("tracking: speed over a NumPy loop", ratio(numpy, ours), f"{each[2]}; NumPy {each[1]}", least=1)


def learning_cores() -> None:
    """64 nodes with 4,000 x 200 each, by the runs' own seconds, which leave out the start-up."""
    (X, y), ways = problem(64, 4000, 200), [{}, {"workers": 2}, {"workers": 2, "engine": "ray"}]
    for loss, targets, rounds in (("squared", y, 3000), ("logistic", y > 0, 100)):
        times = [
            [run(64, X, targets, rounds, loss=loss, **where).seconds for where in ways] for _ in range(5)
        ]
        one, threads, actors = zip(*times, strict=True)
        detail = f"{1e3 * median(one) / rounds:.2f} ms a round on one"
        report(f"64 nodes, {loss}: two threads over one", ratio(one, threads), detail, least=1.5)
        report(f"64 nodes, {loss}: two actors over one core", ratio(one, actors), least=1.5)
    sums = [partial(Threads(count).map, lambda rows: rows @ X[0], np.split(X, 2)) for count in (1, 2)]
    with one_blas_thread():
        report("reading the same data with BLAS: two threads over one", ratio(*side_by_side(*sums)))


def learning_growth() -> None:
    """Rings with 200 x 50 a node. The memory leaves out the caller's data."""
    runs = [partial(run, nodes, *problem(nodes, 200, 50), 50, split="iid") for nodes in (800, 8000)]
    few, many = side_by_side(*runs, rounds=3)
    peaks = []
    for each in runs:
        tracemalloc.start()
        each()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    report("8,000 nodes over 800: time", ratio(many, few), f"{median(many):.1f} s", most=11)
    report("8,000 nodes over 800: memory", peaks[1] / peaks[0], f"{peaks[1]:,.0f} MB", most=11)


def momentum_in_mixing() -> None:
    """The fewest messages over a grid of steps and of exchanges a round, as the median of five seeds."""
    X, margins = problem(32, 50, 10)
    y = margins + 2 * np.random.default_rng(1).normal(size=len(X)) > 0

    def messages(net: Any, mixing: str, each: float, step: float, most: float) -> float:
        count = round(each * net.n_nodes)
        options = dict(loss="logistic", l2=0.01, split="sorted", tol=1e-6, mixing=mixing, exchanges=count)
        method, found = f"tracking:form=adapt-first,preconditioner=hessian,step={step}", []
        for seed in range(5):
            result = gossip.learn(
                net, X, y, method, **options, max_steps=int(1.5 * most / 4 / count), seed=seed
            )
            found.append(result.messages if result.converged else np.inf)
            if found.count(np.inf) == 3:
                return np.inf
        return median(found)

    for spec in (
        "complete:32",
        "hypercube:5",
        "star:32",
        "karate",
        "grid:6x6",
        "rgg:50",
        "cycle:32",
        "line:32",
    ):
        net, best = gossip.average(spec, seed=0, tol=0, max_steps=0).inputs["net"], {}
        for mixing in ("prg", "mprg:beta=0.4", "prg:omega=1.67"):
            best[mixing] = 1e6, 0, 0.0
            for each, step in product((4, 2, 1, 0.5, 0.25, 8, 16, 64), 2 ** np.arange(1.5, -7, -0.5)):
                with warnings.catch_warnings(action="ignore"):
                    best[mixing] = min(
                        best[mixing], (messages(net, mixing, each, step, best[mixing][0]), each, step)
                    )
        detail = "; ".join(
            f"{name} {count:,} at {each} a node, step {step:.2g}"
            for name, (count, each, step) in best.items()
        )
        report(
            f"{spec}: messages with prg over those with mprg",
            best["prg"][0] / best["mprg:beta=0.4"][0],
            detail,
        )


PARTS = [learning_rounds, learning_cores, learning_growth, momentum_in_mixing]
