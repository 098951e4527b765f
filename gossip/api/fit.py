"""Fitting a linear model."""

import os
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gossip.api.parts import RemoteData, remote_data
from gossip.core.encoding import Encoding
from gossip.core.engines import Workers, checked_workers
from gossip.core.errors import InputError, unknown
from gossip.core.history import checked_record
from gossip.core.labels import aligned
from gossip.core.loop import Run, run_job
from gossip.core.matrices import as_vector
from gossip.core.result import Outcome, Result
from gossip.core.specs import Flag, Interval, Method, checked, parse_method
from gossip.core.streams import choose_seed
from gossip.core.threads import Threads
from gossip.sgd.data import Data
from gossip.sgd.fits import Fits
from gossip.sgd.lockstep import Lockstep
from gossip.sgd.losses import LOSSES
from gossip.sgd.methods import METHODS, SAGA, Descent
from gossip.sgd.sharded.choice import chosen
from gossip.sgd.sharded.fits import ShardedFits, shares_threads
from gossip.sgd.sharded.partition import Partition
from gossip.sgd.sharded.shards import LocalShards, Size
from gossip.sgd.stepper import limits
from gossip.sgd.task import Task
from graphs.alignment import column_labels


def fit(
    X: Any,
    y: ArrayLike,
    method: str | Method | None = None,
    *,
    loss: str = "squared",
    l2: float | None = None,
    intercept: bool = True,
    standardize: bool = False,
    sample_weight: ArrayLike | None = None,
    tol: float | None = None,
    max_steps: int | None = None,
    seed: int | None = None,
    reference: ArrayLike | None = None,
    record: int | bool | None = None,
    engine: str = "local",
    workers: Workers = None,
    address: str | None = None,
) -> Result:
    """Minimise mean_i loss(a_i x + intercept, y_i) + l2 |x|^2 / 2.

    Args:
        X: One row a_i for each sample: an array, a memory map, a data frame or a sparse matrix.
            pandas objects with the same labels in another order are matched by label. It may also be a
            file's path, a pattern such as `"parts/*.parquet"` or a list of paths; `y` then names the column.
        y: Numbers, or for `logistic` and `hinge` any labels. Of two, the later in order counts as +1.
            More than two are fitted one against the rest, and `x` has a row for each of `classes`.
        method: A spec such as `"saga:batch=256"`, or an object such as `gossip.SGD(batch=8)`. By default
            `"auto"`, or `"sgd"` if `max_steps` or `reference` is given.
        loss: `"squared"` (half the squared residual), `"logistic"` or `"hinge"`.
        l2: By default 0 for the squared loss, and 1 / rows otherwise. The intercept is not penalised.
        intercept: Whether to fit one.
        standardize: Apply the penalty to columns scaled by their deviations. The coefficients come back
            in the original units. The papers' methods work on a scaled copy.
        sample_weight: Makes the mean a weighted one. A row of weight k counts as k rows, in the default
            `l2` and in `standardize` too.
        tol: Stop when the objective is estimated to be within this share of its optimum: by default
            0.001, or 0.01 for hinge. With 0, take exactly `max_steps` steps.
        max_steps: By default 500 passes or more. For `sgd:target=`, the
            number of steps that guarantees the target, all of which are taken.
        seed: Fixes the result. By default one is drawn and reported.
        reference: Known coefficients x*, which make the error |x - x*|^2 / |x*|^2.
        record: Keep `x` every so many steps, as the result's `history`. True chooses the interval.
        engine: `"local"`, or `"ray"` for workers that own the rows.
        workers: Threads or Ray workers, by default the cores; on Ray, `"each"` is one for each batch.
        address: The `HOST:PORT` of a Ray cluster to join.

    Raises:
        InputError: The input cannot be used. No work has been done.
        ClusterError: Workers kept dying. Its `result` holds the last good state.

    Warns:
        ConvergenceWarning: The run ended above `tol`; `status` says how.

    >>> import gossip
    >>> result = gossip.fit([[0], [1], [2]], [1, 3, 5], seed=0)
    >>> result.x.round(3), round(result.intercept, 3)
    (array([2.]), 1.0)
    """
    method = parse_method(usual_method(max_steps, reference) if method is None else method, METHODS)
    seed, record, workers = (
        choose_seed(seed),
        checked_record(record),
        checked_workers(engine, workers, address),
    )
    if loss not in LOSSES:
        raise InputError(unknown("loss", loss, LOSSES))
    flags = {
        name: checked(flag, name, Flag())
        for name, flag in (("intercept", intercept), ("standardize", standardize))
    }
    with ExitStack() as stack:
        encoding: Encoding | None = None
        if paths := _paths(X):
            if sample_weight is not None:
                raise InputError("sample_weight cannot go with a path; read the file first")
            by_actors = engine == "ray" and not isinstance(method, Descent)
            X, y, encoding = _opened(paths, y, stack, (workers, address) if by_actors else None)
        if isinstance(X, RemoteData):
            data: Any = X
            size, classes, encoding = X.shards.size, X.start(loss), X.encoding
            inputs = X.inputs
        else:
            threads = Threads(workers if engine == "local" and isinstance(workers, int) else None)
            data = Data(X, y, sample_weight, loss, threads)
            size, classes, inputs = Size.of(data.X), data.classes, data.inputs
        l2 = (0.0 if loss == "squared" else 1 / data.count) if l2 is None else checked(l2, "l2", Interval(0))
        if reference is not None:
            reference = as_vector(
                aligned(reference, column_labels(X), "reference"), "reference", size.columns, "columns"
            )
        task = Task(
            loss=loss,
            l2=l2,
            classes=0 if classes is None else len(classes),
            seed=seed,
            reference=reference,
            **flags,
        )
        several = task.classes > 2
        if several and (reference is not None or getattr(method, "target", None)):
            raise InputError("a reference or a target is for one model, and y has more than two classes")
        if not isinstance(method, Descent):
            method = chosen(method, size, task, local=engine == "local")
        fits = (
            _local(method, data, task)
            if engine == "local"
            else _on_ray(method, data, task, stack, workers, address)
        )
        usual_tol = (1e-2 if loss == "hinge" else 1e-3) * (fits.guaranteed is None)
        tol, max_steps = limits(tol, usual_tol, max_steps, fits.step_limit)
        inputs |= dict(
            method=str(fits.method),
            loss=loss,
            l2=l2,
            **flags,
            tol=tol,
            max_steps=max_steps,
            seed=seed,
            reference=reference,
        )
        names = encoding.features if encoding and encoding.columns else getattr(X, "columns", None)

        def answers(_: int = 0) -> Any:
            with np.errstate(all="ignore"):  # a diverged run may hold infinities
                return fits.answers() if several else fits.answers()[0]

        def result(outcome: Outcome) -> Result:
            with np.errstate(all="ignore"):
                found, objective = answers(), fits.objective()
            return Result(
                **vars(replace(outcome, objective=objective)),
                x=found[..., :-1].copy(),
                intercept=found[:, -1].copy() if several else float(found[-1]),
                classes=None if classes is None else tuple(classes.tolist()),
                features=tuple(map(str, names)) if names is not None else None,
                encoding=encoding,
                guaranteed_steps=fits.guaranteed,
                cluster=fits.use(),
                job="fit",
                inputs=inputs,
            )

        return run_job(
            fits, result, Run(str(fits.method), seed, tol, max_steps, record, lambda _: answers()[..., :-1])
        )


def usual_method(max_steps: object, reference: object = None) -> str:
    """A count of steps, or an error against a reference, is only of use with steps of a known kind."""
    return "auto" if max_steps is None and reference is None else "sgd"


def _paths(X: Any) -> list[Any]:
    given = X if isinstance(X, list | tuple) else [X]
    return list(given) if all(isinstance(each, str | os.PathLike) for each in given) else []


def _opened(paths: list[Any], target: Any, stack: ExitStack, ray: Any) -> tuple[Any, Any, Encoding]:
    from gossip.files.datasets.encoding import Roles
    from gossip.files.datasets.parts import Files
    from gossip.files.source import Dialect

    if not isinstance(target, str | int | None):
        raise InputError("with a path for X, y is the name of the column to predict, or None")
    files = Files.named(paths, Dialect(), Roles(None if target is None else str(target)))
    if ray and (remote := stack.enter_context(remote_data(files, *ray))):
        return remote, None, remote.encoding
    data = files.read()
    return data.X, data.y, data.encoding


def _local(method: Method, data: Data, task: Task) -> Lockstep[Any]:
    if isinstance(method, Descent):
        return Fits(method, data, task)
    threaded = shares_threads(method, Size.of(data.X))
    return ShardedFits(method, LocalShards(data.X, data.y, data.weights, threaded), task)


def _on_ray(
    method: Method,
    data: Data | RemoteData,
    task: Task,
    stack: ExitStack,
    workers: Workers,
    address: str | None,
) -> Lockstep[Any]:
    from gossip.cluster.batches import RayFits
    from gossip.cluster.shards import sent_shards

    if isinstance(data, RemoteData):
        return ShardedFits(method, data.shards, task)
    if isinstance(method, Descent):
        return RayFits(method, data, task, workers, address)
    n = len(data.y)
    batches = Partition.of(method, n, task.seed) if isinstance(method, SAGA) else Partition(n, 1)
    return ShardedFits(
        method, stack.enter_context(sent_shards(data, batches, workers, address).running()), task
    )
