"""Stochastic Reweighted Gradient Descent."""

from typing import Any

import numpy as np

import gossip
from gossip.experiments.report import Report, late_errors, listing


def _compare(
    report: Report, X: Any, y: Any, best: Any, methods: list[str], steps: int, **model: Any
) -> gossip.Table:
    options = dict(intercept=False, reference=best, tol=0, max_steps=steps, trials=report.pick(10, 3), seed=0)
    return gossip.compare(gossip.fit, X, y, methods=methods, **options, **model)


def figure_1(report: Report) -> None:
    """Two toy problems, in which one term stands apart."""
    (left, right), sizes, series = (
        report.panels(1, 2)[0],
        np.array(report.pick([8, 16, 32, 64, 128], [8, 128])),
        {},
    )
    for inverse in (96, 48, 8):
        methods = [f"{name}:step={1 / inverse}" for name in ("sgd", "srg")]
        errors = [
            late_errors(_compare(report, np.ones((n, 1)), np.eye(n)[-1], [1 / n], methods, 10**5))
            for n in sizes
        ]
        series[f"step 1/{inverse}"] = np.divide(*np.transpose(errors))
    variances = sizes**2 / (4 * (sizes - 1))
    axis = dict(xlabel="uniform variance over the least", ylabel="error of SGD over that of SRG")
    report.points(left, "Stationary errors", variances.tolist(), series | {"identity": variances}, **axis)
    shares = np.array(list(series.values())) / variances
    measured = f"{listing(shares.mean(axis=1))} of it, for steps 1/96, 1/48, 1/8"
    report.claim(
        "The gain is within a factor of 2 of the ratio of variances",
        measured,
        np.abs(np.log2(shares.mean(axis=1))).max() < 1,
    )

    roots, names = np.sqrt([19, *[19 / (20 * 18)] * 18, 1 / 20]), ["sgd:bias=0,", "sgd:bias=0.5,", "srg+:"]
    table = _compare(
        report,
        roots[:, None],
        roots * np.eye(20)[-1],
        [1 / 400],
        [f"{name}step={1 / 24}" for name in names],
        20_000,
    )
    report.curves(right, "Unequal smoothness", table, labels=["SGD+", "SGD++", "SRG+"])
    errors = late_errors(table)
    report.claim(
        "SRG+ ends below SGD++, and that below SGD+",
        f"errors {listing(errors[::-1], '.2g')}",
        (np.diff(errors) < 0).all(),
    )


def figure_2(report: Report) -> None:
    """Logistic regression on 1,000 normalised rows of LIBSVM data sets."""
    from sklearn.linear_model import LogisticRegression
    from sklearn.preprocessing import normalize

    found, n = (
        report.data_sets(*report.pick(("ijcnn1", "w8a", "mushrooms", "phishing"), ("ijcnn1", "phishing"))),
        report.pick(1000, 150),
    )
    methods = [
        f"{name}:step={0.25 / (0.25 + 1 / n)}" for name in ("sgd", "srg", "reshuffle", "gradient-norm")
    ]
    for ax, (name, (X, y)) in zip(
        report.panels(1, len(found))[0] if found else (), found.items(), strict=True
    ):
        rows = np.random.default_rng(0).choice(np.flatnonzero(abs(X).sum(axis=1)), n, replace=False)
        X, y = normalize(X[rows]), y[rows]
        best = LogisticRegression(fit_intercept=False, solver="newton-cholesky", tol=1e-12).fit(X, y).coef_[0]
        table = _compare(report, X, y, best, methods, 12 * n, loss="logistic")
        report.curves(ax, name, table, labels=["SGD", "SRG", "reshuffling", "exact norms"])
        sgd, srg, shuffled, exact = late_errors(table)
        measured = (
            f"errors {listing([srg, sgd, shuffled, exact], '.2g')} for SRG, SGD, reshuffling, exact norms"
        )
        report.claim(f"On {name}, SRG ends below SGD", measured, srg < sgd)


EXPERIMENTS = [figure_1, figure_2]
