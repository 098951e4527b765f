"""`gossip fit`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

import gossip
from gossip.cli.inputs import dialect_of
from gossip.cli.running import Command
from gossip.cli.terminal import printable
from gossip.core.errors import InputError, notice
from gossip.core.result import Result, labels_of
from gossip.core.specs import parse_method
from gossip.core.table import aligned
from gossip.files.datasets.encoding import Dataset, Roles
from gossip.files.datasets.read import read_dataset
from gossip.files.runs.records import strict
from gossip.sgd.methods import METHODS
from gossip.sgd.scores import scores
from graphs.network import counted

_MOST_SHOWN = 40


def fit(arguments: SimpleNamespace) -> int:
    command = Command(arguments, partial(parse_method, family=METHODS), ["sgd"])
    if command.comparing and arguments.test:
        raise InputError("--test scores a single model, not a comparison")
    dialect, roles = dialect_of(arguments), Roles(arguments.target, arguments.weight, arguments.drop or ())
    data = read_dataset(arguments.data, dialect, roles)
    test = read_dataset(arguments.test, dialect, roles, like=data) if arguments.test else None
    loss, words = arguments.loss or "squared", data.y.dtype.kind == "U"
    if words and loss == "squared":
        if arguments.loss:
            raise InputError(f"squared loss needs numbers, not {data.y[0].item()!r}; give --loss logistic")
        loss = "logistic"
        notice("the target is text, so the loss is logistic")
    elif arguments.loss is None and len(np.unique(data.y)) == 2:
        notice("the target has two values, and the loss is squared; --loss logistic classifies")
    standardize = bool(data.recipe) if arguments.standardize is None else arguments.standardize
    options = dict(loss=loss, l2=arguments.l2, intercept=arguments.intercept, standardize=standardize)
    run = command.run(gossip.fit, data.X, data.y, sample_weight=data.weights, **options)

    rows, columns = data.X.shape
    heading = f"{Path(arguments.data).name} ({counted(rows, 'row')}, {counted(columns, 'column')})"
    facts: dict[str, Any] = {"shape": data.X.shape}
    if not isinstance(run, Result):
        return command.report(run, heading, facts, {})
    run = replace(run, features=tuple(data.features) if data.recipe else None)
    if run.history:
        run = replace(run, history=replace(run.history, labels=labels_of(run)))
    fields = {
        "loss": f"{loss}, l2 {run.inputs['l2']:.3g}{', standardised' * standardize}",
        "objective": f"{run.objective:.6g}",
    }
    if run.guaranteed_steps is not None:
        fields["guarantee"] = f"the target is met in the mean after {run.guaranteed_steps:,} steps"
    if run.status == "diverged":
        return command.report(run, heading, facts, fields)
    for name, part in (("train", data), ("test", test)):
        if part:
            found = scores(run, part.X, part.y, part.weights)
            facts[name] = {key: strict(value) for key, value in found.items()}
            fields[name] = ", ".join(f"{key} {value:.4g}" for key, value in found.items())
    if arguments.json:
        facts["coefficients"] = dict(zip(data.features, strict(run.x.T), strict=True))
    return command.report(run, heading, facts, fields, _coefficients(run, data))


def _coefficients(result: Result, data: Dataset) -> str:
    x, classes = np.atleast_2d(result.x), [str(each).removesuffix(".0") for each in result.classes or ()]
    titles = classes if len(x) > 1 else [f"{classes[1]} against {classes[0]}" if classes else data.target]
    shown = np.sort(np.argsort(-np.abs(x).max(axis=0), kind="stable")[:_MOST_SHOWN])
    rows = [
        ("intercept", np.atleast_1d(result.intercept)),
        *((data.features[each], x[:, each]) for each in shown),
    ]
    table = aligned(
        [
            ["", *map(printable, titles)],
            *([printable(name), *(f"{v:.6g}" for v in row)] for name, row in rows),
        ]
    )
    hidden = x.shape[1] - len(shown)
    return table + f"\nand {hidden:,} smaller coefficients, which --json and --out have" * bool(hidden)
