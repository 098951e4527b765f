"""Needell and Ward, Batched Stochastic Gradient Descent with Weighted Sampling (2017)."""

from functools import cache
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

import gossip
from gossip.experiments.report import Report, late_errors, listing, mean_steps

SIZES = (1, 2, 4, 8, 20, 40)
LABELS = [f"batch of {size}" for size in SIZES]
RANDOM, IN_ORDER, UNIFORM = "partition=random", "partition=sequential", "partition=sequential,bias=1"
SCHEMES = {"random, weighted": RANDOM, "in order, weighted": IN_ORDER, "in order, uniform": UNIFORM}


def ray_matrix(rng: np.random.Generator, side: int, rays: int) -> Any:
    """The length of each of some random lines within each cell of a square grid."""
    matrix, lines = np.zeros((rays, side, side)), np.arange(side + 1)
    for cells, point, angle in zip(
        matrix, rng.uniform(0, side, (rays, 2)), rng.uniform(0, np.pi, rays), strict=True
    ):
        direction = np.array([np.cos(angle), np.sin(angle)])
        crossings = np.sort(((lines[:, None] - point) / direction).ravel())
        middles = point + np.outer(crossings[1:] + crossings[:-1], direction) / 2
        inside = ((middles > 0) & (middles < side)).all(axis=1)
        np.add.at(cells, tuple(middles[inside].astype(int).T), np.diff(crossings)[inside])
    return scipy.sparse.csr_array(matrix.reshape(rays, -1))


@cache
def _system(name: str, quick: bool) -> tuple[Any, Any, Any]:
    rng, (m, n) = np.random.default_rng(0), (200, 20) if quick else (1000, 50)
    A, rising = rng.normal(size=(m, n)), np.arange(1, m + 1)[:, None]
    if name == "DFT":  # each complex row becomes two real ones, which stay in one batch
        rows = rng.permutation(scipy.linalg.dft(m // 5, "sqrtn"))
        A = np.stack([np.hstack([rows.real, -rows.imag]), np.hstack([rows.imag, rows.real])], 1).reshape(
            2 * len(rows), -1
        )
    elif name == "tomography":
        A = ray_matrix(rng, *((6, 108) if quick else (20, 1200)))
    elif name == "sparse":
        A = A * (rng.random((m, n)) < 0.2)
    elif name != "Gaussian":
        A = rising * (rng.uniform(0, np.sqrt(3), (m, n)) if name == "correlated" else A)
    b, noise = A @ rng.normal(size=A.shape[1]), rng.normal(size=A.shape[0])
    b += noise / np.linalg.norm(noise) * (name == "noisy")
    return A, b, np.linalg.lstsq(scipy.sparse.csr_array(A).toarray(), b)[0]


@cache
def _table(name: str, quick: bool, scheme: str, steps: int = 0, estimate: str = "") -> gossip.Table:
    """Runs to |x - x*| < 1e-5, or of a fixed length. `estimate` is the norm that the step rests on."""
    (A, b, best), methods = _system(name, quick), []
    for size in SIZES:
        rule = "target=0.1"
        if estimate:
            batches = A.reshape(-1, size, A.shape[1])
            norms = (
                np.linalg.norm(batches, 2, (1, 2))
                if estimate == "exact"
                else np.linalg.norm(batches, axis=2).max(axis=1)
            )
            rule = f"step={size / (4 * np.mean(norms**2))}"
        methods.append(f"sgd:batch={size * (2 if name == 'DFT' else 1)},{scheme},{rule}")
    limits: dict[str, Any] = dict(tol=0 if steps else 1e-10 / (best @ best), max_steps=steps or 10**6)
    return gossip.compare(
        gossip.fit,
        A,
        b,
        methods=methods,
        intercept=False,
        reference=best,
        trials=3 if quick else 40,
        seed=0,
        **limits,
    )


def _steps(report: Report, name: str, scheme: str) -> Any:
    return mean_steps(_table(name, report.quick, scheme))


def _estimates(report: Report, name: str) -> dict[str, Any]:
    """Steps with each way of finding the batches' norms, and NaN where runs diverge."""
    tables = {
        "exact": _table(name, report.quick, IN_ORDER),
        "power method": _table(name, report.quick, f"{IN_ORDER},norms=power"),
        "max-row": _table(name, report.quick, f"{IN_ORDER},norms=max-row", estimate="max-row"),
        "max-row, exact step": _table(name, report.quick, f"{IN_ORDER},norms=max-row", estimate="exact"),
    }
    return {
        key: np.where([row.converged == 1 for row in each.rows], mean_steps(each), np.nan)
        for key, each in tables.items()
    }


def _ratios(report: Report, ax: Any, title: str, steps: dict[str, Any], baseline: Any) -> None:
    series = {key: each / baseline for key, each in steps.items()}
    report.points(ax, title, SIZES, series, xlabel="batch size", xscale="log", ylabel="ratio of steps")


def _claim_faster(report: Report, name: str, steps: Any) -> None:
    report.claim(
        f"{name}: each larger batch needs fewer steps", listing(steps, ".0f"), (np.diff(steps) < 0).all()
    )


def _schemes(report: Report, name: str, axes: Any) -> None:
    for ax, (title, scheme) in zip(axes, SCHEMES.items(), strict=False):
        report.curves(ax, title, _table(name, report.quick, scheme), labels=LABELS)
    random, in_order, uniform = (_steps(report, name, scheme) for scheme in SCHEMES.values())
    _claim_faster(report, name, in_order)
    for claim, ratio in (
        ("Batches in order beat random ones", (in_order / random)[1:]),
        ("Weighting helps", in_order / uniform),
    ):
        report.claim(claim, f"ratios of steps {listing(ratio)}", (ratio < 1).all())


def figure_1(report: Report) -> None:
    """Batches on a Gaussian system."""
    left, right = report.panels(1, 2)[0]
    report.curves(left, "Gaussian", _table("Gaussian", report.quick, RANDOM), labels=LABELS)
    _ratios(
        report,
        right,
        "Over plain SGD",
        _estimates(report, "Gaussian"),
        _steps(report, "Gaussian", UNIFORM)[0],
    )
    _claim_faster(report, "Gaussian", _steps(report, "Gaussian", RANDOM))


def figure_2(report: Report) -> None:
    """A Gaussian system whose row k has deviation k."""
    _schemes(report, "varied", report.panels(1, 3)[0])


def _error_ratios(report: Report, ax: Any, title: str, against: str, same_size: bool) -> None:
    steps = int(_steps(report, "varied", IN_ORDER)[-1])
    ours, theirs = (
        [row.curve() for row in _table("varied", report.quick, each, steps).rows]
        for each in (IN_ORDER, against)
    )
    series = {LABELS[k]: (ours[k].mean / theirs[k * same_size].mean)[::20] for k in range(len(SIZES))}
    report.points(
        ax, title, ours[0].at[::20].tolist(), series, xlabel="steps", ylabel="ratio of errors", yscale="log"
    )


def figure_3(report: Report) -> None:
    """The effect of weighting."""
    (left, right), steps, uniform = (
        report.panels(1, 2)[0],
        _estimates(report, "varied"),
        _steps(report, "varied", UNIFORM),
    )
    _error_ratios(report, left, "Weighted over uniform", UNIFORM, same_size=True)
    _ratios(report, right, "Over uniform at the same size", steps, uniform)
    for key, each in steps.items():
        report.claim(
            f"Weighting ({key}) needs fewer steps at every size",
            f"ratios {listing(each / uniform)}",
            (each < uniform).all(),
        )


def figure_4(report: Report) -> None:
    """The effect of batching."""
    (left, right), steps, plain = (
        report.panels(1, 2)[0],
        _estimates(report, "varied"),
        _steps(report, "varied", UNIFORM)[0],
    )
    _error_ratios(report, left, "Batched over single rows", IN_ORDER, same_size=False)
    _ratios(report, right, "Over plain SGD", steps, plain)
    ratios = steps["exact"] / plain
    report.claim(
        "Weighted batches need far fewer steps than plain SGD",
        f"ratios {listing(ratios)}",
        ratios.max() < 1 and ratios[-1] < 0.2,
    )


def figure_5(report: Report) -> None:
    """The power method, and the floating-point operations of a whole run."""
    (m, n), size, axes = _system("varied", report.quick)[0].shape, np.array(SIZES), report.panels(1, 3)[0]
    table = _table("varied", report.quick, f"{IN_ORDER},norms=power")
    report.curves(axes[0], "Norms by the power method", table, labels=LABELS)
    # For each batch a Gram matrix and the power method's rounds on it; then two products a step.
    flops = m / size * 2 * size**2 * (n + np.log(100 * size) * 100) + mean_steps(table) * 4 * size * n
    for ax, title, count in zip(
        axes[1:], ("A core for each row", "One core"), (flops / size, flops), strict=True
    ):
        report.points(ax, title, SIZES, {"operations": count}, xlabel="batch size", xscale="log")
    slower, best = mean_steps(table) / _steps(report, "varied", IN_ORDER), SIZES[(flops / size).argmin()]
    report.claim(
        "The power method is only slightly slower", f"ratios of steps {listing(slower)}", slower.max() < 1.25
    )
    report.claim(
        "With a core for each row, a batch of about 8 costs least", f"least at {best}", 4 <= best <= 20
    )


def figure_6(report: Report) -> None:
    """A system of correlated rows."""
    _schemes(report, "correlated", report.panels(1, 3)[0])


def figure_7(report: Report) -> None:
    """Orthonormal, sparse and tomography systems."""
    dft, sparse, tomography = report.panels(1, 3)[0]
    for ax, name, scheme in ((dft, "DFT", IN_ORDER), (sparse, "sparse", RANDOM)):
        report.curves(ax, name, _table(name, report.quick, scheme), labels=LABELS)
        _claim_faster(report, name, _steps(report, name, scheme))
    report.curves(
        tomography,
        "tomography",
        table := _table("tomography", report.quick, RANDOM, report.pick(10_000, 500)),
        labels=LABELS,
    )
    errors = late_errors(table)
    report.claim(
        "tomography: each larger batch ends nearer",
        f"errors {listing(errors, '.1e')}",
        (np.diff(errors) < 0).all(),
    )


def figure_8(report: Report) -> None:
    """The varied system with noise of norm 1, and the step for a target of 0.1."""
    axes, best, length = report.panels(1, 3)[0], _system("noisy", report.quick)[2], report.pick(6000, 3000)
    tables = [_table("noisy", report.quick, scheme, length) for scheme in (IN_ORDER, UNIFORM)]
    for ax, title, table in zip(axes, ("weighted", "uniform"), tables, strict=False):
        report.curves(ax, title, table, labels=LABELS)
    weighted, uniform = ([row.curve() for row in table.rows] for table in tables)
    weighted_steps, plain = (
        np.array([np.interp(-np.log(1e-5), -np.log(each.mean[:150]), each.at[:150]) for each in curves])
        for curves in (weighted, uniform)
    )
    _ratios(
        report,
        axes[2],
        "To a relative error of 1e-5, over plain SGD",
        {"weighted": weighted_steps, "uniform": plain},
        plain[0],
    )
    floor = max(late_errors(table).max() for table in tables) * (best @ best)
    report.claim(
        "Every scheme ends within the target of 0.1", f"largest squared error {floor:.0e}", floor <= 0.1
    )
    report.claim(
        "Weighted batches beat plain SGD, as without noise",
        f"ratios {listing(weighted_steps / plain[0])}",
        (weighted_steps < plain[0]).all(),
    )


EXPERIMENTS = [figure_1, figure_2, figure_3, figure_4, figure_5, figure_6, figure_7, figure_8]
