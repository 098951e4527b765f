"""Needell, Srebro and Ward, SGD, Weighted Sampling, and the Randomized Kaczmarz algorithm (2014)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import gossip
from gossip.experiments.report import Report, late_errors, listing, mean_steps

_TARGET, _CUT_OFF = 0.1, 50_000


def _cases() -> Iterator[tuple[Any, Any, Any]]:
    rng, rising = np.random.default_rng(0), np.sqrt(np.arange(1, 1001))
    one_heavy = np.append(np.ones(999), 10)
    for deviations, noise in (
        (one_heavy, 0.1),
        (np.ones(1000), 0.1),
        (rising, 20),
        (rising, 10),
        (rising, 0.1),
    ):
        A = rng.normal(size=(1000, 10)) * deviations[:, None]
        b = A @ rng.normal(size=10) + noise * rng.normal(size=1000)
        yield A, b, np.linalg.lstsq(A, b)[0]


def _compare(report: Report, case: tuple[Any, Any, Any], biases: Any, **limits: Any) -> gossip.Table:
    (A, b, best), methods = case, [f"sgd:bias={bias},target={_TARGET}" for bias in biases]
    options = dict(intercept=False, reference=best, trials=report.pick(100, 5), seed=0)
    return gossip.compare(gossip.fit, A, b, methods=methods, **options, **limits)


def figure_1(report: Report) -> None:
    """The error of partially biased SGD in the five cases, with the step for a target of 0.1."""
    biases, errors, axes = (0, 0.2, 0.5, 0.8, 1), [], report.panels(2, 3).ravel()
    for number, (case, steps) in enumerate(zip(_cases(), (300, 100, 1500, 500, 100), strict=True), 1):
        table = _compare(report, case, biases, tol=0, max_steps=steps)
        report.curves(axes[number - 1], f"Case {number}", table, labels=[f"bias = {bias}" for bias in biases])
        errors.append(late_errors(table))
    axes[-1].remove()
    report.claim(
        "Case 1: weighted sampling is far ahead of uniform",
        f"errors {listing(errors[0][[0, -1]], '.0e')}",
        errors[0][0] < errors[0][-1] / 10,
    )
    report.claim(
        "Case 3: fully weighted sampling is the slowest",
        f"errors by bias {listing(errors[2], '.0e')}",
        errors[2].argmax() == 0,
    )


def figure_2(report: Report) -> None:
    """The steps to an error of 0.1 against the bias, in the five cases."""
    biases, steps = report.pick(np.arange(11) / 10, np.array([0, 0.5, 1])), []
    for case in _cases():
        steps.append(
            mean_steps(_compare(report, case, biases, tol=_TARGET / (case[2] @ case[2]), max_steps=_CUT_OFF))
        )
    series = {f"case {number}": each for number, each in enumerate(steps, 1)}
    report.points(
        report.panels(1, 1)[0, 0],
        "Steps to an error of 0.1",
        biases.tolist(),
        series,
        xlabel="bias",
        yscale="log",
    )
    trend = np.corrcoef(biases, steps[0].argsort().argsort())[0, 1]
    report.claim("Case 1: steps rise with the bias", f"rank correlation {trend:.2f}", trend > 0.8)
    report.claim(
        "Case 1: uniform sampling needs over 50,000 steps", f"{steps[0][-1]:.0f}", steps[0][-1] >= _CUT_OFF
    )
    for number, hybrid in ((2, False), (3, True), (4, True), (5, False)):
        each, best = steps[number - 1], biases[steps[number - 1].argmin()]
        measured = f"best at bias {best:g}: {each.min():.0f} steps; {each[0]:.0f} at 0, {each[-1]:.0f} at 1"
        report.claim(
            f"Case {number}: {'a hybrid is best' if hybrid else 'fully weighted is best, to within 10%'}",
            measured,
            0 < best < 1 if hybrid else each[0] < 1.1 * each.min(),
        )


EXPERIMENTS = [figure_1, figure_2]
