"""Fitting a linear model, and minimising a caller's own finite sum."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gossip.core.engines import Workers, checked_workers
from gossip.core.errors import InputError, unknown
from gossip.core.history import checked_record
from gossip.core.labels import aligned
from gossip.core.loop import Run, run_job
from gossip.core.matrices import Matrix, as_vector
from gossip.core.result import Outcome, Result
from gossip.core.specs import Count, Flag, Interval, Method, checked, parse_method
from gossip.core.streams import choose_seed
from gossip.core.threads import Threads
from gossip.sgd.data import class_labels, row_weights, standardised
from gossip.sgd.gap import Gap
from gossip.sgd.losses import LOSSES, Floats
from gossip.sgd.methods import METHODS
from gossip.sgd.model import LinearModel
from gossip.sgd.objective import FiniteSum
from gossip.sgd.stepper import Fit, Fits, Measure, Plan, distance_from
from graphs.alignment import column_labels, row_labels


def fit(
    X: Any,
    y: ArrayLike,
    method: str | Method = "sgd",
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
    """Minimise mean_i loss(a_i x + intercept, y_i) + l2 |x|^2 / 2 by stochastic gradient descent.

    Args:
        X: One row a_i for each sample: an array, a memory map, a data frame or a sparse matrix.
            pandas objects with the same labels in another order are matched by label.
        y: Numbers, or for `logistic` and `hinge` any labels. Of two, the later in order counts as +1.
            More than two are fitted one against the rest, and `x` has a row for each of `classes`.
        method: A spec such as `"sgd:batch=8"` or `"srg"`, or an object such as `gossip.SGD(batch=8)`.
        loss: `"squared"` (half the squared residual), `"logistic"` or `"hinge"`.
        l2: By default 0 for the squared loss, and 1 / rows otherwise. The intercept is not penalised.
        intercept: Whether to fit one.
        standardize: Work on a copy with scaled columns, to which the penalty then applies. The
            coefficients come back in the original units.
        sample_weight: Makes the mean a weighted one. A row of weight k counts as k rows, in the default
            `l2` and in `standardize` too.
        tol: Stop when the objective is estimated to be within this share of its optimum: by default
            0.001, or 0.01 for hinge. With 0, take exactly `max_steps` steps.
        max_steps: By default 500 passes, and at least 2e7 rows and 10,000 steps. For `sgd:target=`, the
            number of steps that guarantees the target, all of which are taken.
        seed: Fixes the result. By default one is drawn and reported.
        reference: Known coefficients x*, which make the error |x - x*|^2 / |x*|^2.
        record: Keep `x` every so many steps, as the result's `history`. True chooses the interval.
        engine: `"local"`, or `"ray"` for workers that own the batches.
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
    descent, seed = parse_method(method, METHODS), choose_seed(seed)
    workers = checked_workers(engine, workers, address)
    if loss not in LOSSES:
        raise InputError(unknown("loss", loss, LOSSES))
    intercept, standardize = (
        checked(intercept, "intercept", Flag()),
        checked(standardize, "standardize", Flag()),
    )
    threads = Threads(workers if engine == "local" and isinstance(workers, int) else None)
    given = matrix = Matrix(X, "X", real=True, threads=threads)
    n, columns = matrix.shape
    rows = row_labels(X, y)
    y, reference = aligned(y, rows, "y"), aligned(reference, column_labels(X), "reference")
    (weights, count), classes = row_weights(aligned(sample_weight, rows, "sample_weight"), n), None
    l2 = (0.0 if loss == "squared" else 1 / count) if l2 is None else checked(l2, "l2", Interval(0))
    if loss == "squared":
        y = targets = as_vector(y, "y", n, "rows")
    else:
        y, classes = class_labels(y, weights)
        targets = np.searchsorted(classes, y).astype(float)
    shift, scale = np.zeros(columns), np.ones(columns)
    if standardize:
        matrix, shift, scale = standardised(matrix, weights, intercept)
    model = LinearModel(matrix, targets, weights, LOSSES.index(loss), l2, intercept)
    kinds = 0 if classes is None else len(classes)
    several = kinds > 2
    models = [model.against_the_rest(each) for each in range(kinds)] if several else [model]
    best = None if reference is None else as_vector(reference, "reference", columns, "columns")
    if several and (best is not None or getattr(descent, "target", None)):
        raise InputError("a reference or a target is for one model, and y has more than two classes")

    if engine == "ray":
        from gossip.cluster.batches import RayFits, suited

        descent = suited(descent, model)
    plan = Plan(descent, model, seed, best)
    tol, max_steps = _limits(plan, tol, 1e-3 if model.smooth else 1e-2, max_steps, 2e7)
    stepper = RayFits(plan, model, workers, address) if engine == "ray" else Fits(plan)
    for each in models:
        measure: Measure = Gap(each) if best is None else _in_units(distance_from(best, each.start), scale)
        stepper.add(each, measure, best is not None, "" if standardize else _scaling_hint(model))
    inputs = dict(X=given.source, y=y, method=str(descent), loss=loss, l2=l2, intercept=intercept)
    inputs |= dict(standardize=standardize, sample_weight=None if sample_weight is None else weights)
    inputs |= dict(tol=tol, max_steps=max_steps, seed=seed, reference=best)

    def result(outcome: Outcome) -> Result:
        with np.errstate(all="ignore"):  # a diverged run may hold infinities
            answers = np.array([each.answer() for each in stepper.fits])
            values = [each.value(x, each.predictions(x)) for each, x in zip(models, answers, strict=True)]
            x = answers[:, :-1] / scale
            offsets = answers[:, -1] - x @ shift
        return Result(
            **vars(replace(outcome, objective=float(np.mean(values)))),
            x=x if several else x[0],
            intercept=offsets if several else float(offsets[0]),
            classes=None if classes is None else tuple(classes.tolist()),
            features=tuple(map(str, X.columns)) if hasattr(X, "columns") else None,
            guaranteed_steps=plan.steps.guaranteed,
            cluster=stepper.use(),
            job="fit",
            inputs=inputs,
        )

    def coefficients(_: int) -> Floats:
        x = np.array([each.answer()[:-1] for each in stepper.fits]) / scale
        return x if several else x[0]

    return run_job(
        stepper, result, Run(str(descent), seed, tol, max_steps, checked_record(record), coefficients)
    )


def minimize(
    gradient: Callable[[Floats, int], ArrayLike],
    x0: ArrayLike,
    smoothness: ArrayLike,
    method: str | Method = "sgd",
    *,
    lipschitz: ArrayLike | None = None,
    convexity: float = 0.0,
    tol: float | None = None,
    max_steps: int | None = None,
    seed: int | None = None,
    reference: ArrayLike | None = None,
    record: int | bool | None = None,
) -> Result:
    """Minimise the mean of your own convex terms f_0, ..., f_(n-1) with any method of `fit`.

    Args:
        gradient: `gradient(x, i)` is that of f_i at x.
        x0: Where to start.
        smoothness: For each term, a Lipschitz constant L_i of its gradient. A batch has their mean.
        method: As in `fit`.
        lipschitz: For each term, a bound G_i on its gradient, for `weights=lipschitz` and `mixed`.
        convexity: The strong convexity of the mean, if known.
        tol: Stop when |grad F(x)|^2 / |grad F(x0)|^2 is at most this, by default 1e-4.
        max_steps: By default 500 passes, and at least 1e6 gradients.
        seed: Fixes the result. By default one is drawn and reported.
        reference: The known minimiser, which makes the error |x - x*|^2 / |x0 - x*|^2.
        record: Keep `x` every so many steps, as the result's `history`. True chooses the interval.

    >>> import gossip
    >>> points = [1.0, 2.0, 6.0]
    >>> gossip.minimize(lambda x, i: x - points[i], [0.0], [1, 1, 1], seed=0).x.round(1)
    array([3.])
    """
    descent, seed = parse_method(method, METHODS), choose_seed(seed)
    if not callable(gradient):
        raise InputError(f"gradient must be a function of (x, i), not {gradient!r}")
    lipschitz = aligned(lipschitz, row_labels(smoothness), "lipschitz")
    reference = aligned(reference, row_labels(x0), "reference")
    start = as_vector(np.atleast_1d(x0), "x0", np.size(x0), "coordinates")
    constants = as_vector(smoothness, "smoothness", np.size(smoothness), "terms")
    bounds = None if lipschitz is None else as_vector(lipschitz, "lipschitz", len(constants), "terms")
    for name, each in (("smoothness", constants), ("lipschitz", bounds)):
        if each is not None and not (each.size and each.min() > 0):
            raise InputError(f"{name} must have a positive number for each term")
    objective = FiniteSum(gradient, start, constants, bounds, checked(convexity, "convexity", Interval(0)))
    best = (
        None
        if reference is None
        else as_vector(np.atleast_1d(reference), "reference", len(start), "coordinates")
    )
    everything = np.arange(objective.n)
    if not np.isfinite(initial := np.sum(objective.gradient(start, everything) ** 2)):
        raise InputError("the gradient at x0 is not finite")

    def steepness(x: Floats, *_: object) -> float:
        return float(np.sum(objective.gradient(x, everything) ** 2) / (initial or 1))

    plan = Plan(descent, objective, seed, best)
    tol, max_steps = _limits(plan, tol, 1e-4, max_steps, 1e6)
    measure = steepness if best is None else distance_from(best, start)
    stepper = Fit(plan, plan.optimizer(objective), measure, best is not None)
    inputs = dict(gradient=gradient, x0=start, smoothness=constants, method=str(descent), lipschitz=bounds)
    inputs |= dict(convexity=objective.convexity, tol=tol, max_steps=max_steps, seed=seed, reference=best)

    def result(outcome: Outcome) -> Result:
        guaranteed = plan.steps.guaranteed
        return Result(
            **vars(outcome), x=stepper.answer(), guaranteed_steps=guaranteed, job="minimize", inputs=inputs
        )

    asked = Run(str(descent), seed, tol, max_steps, checked_record(record), lambda _: stepper.answer())
    return run_job(stepper, result, asked)


def _limits(plan: Plan, tol: Any, usual_tol: float, max_steps: Any, rows: float) -> tuple[float, int]:
    tol = (
        (usual_tol if plan.steps.guaranteed is None else 0.0)
        if tol is None
        else checked(tol, "tol", Interval(0))
    )
    return tol, plan.step_limit(rows) if max_steps is None else checked(max_steps, "max_steps", Count())


def _in_units(measure: Measure, scale: Floats) -> Measure:
    return lambda x, steps, tol: measure(x[:-1] / scale, steps, tol)


def _scaling_hint(model: LinearModel) -> str:
    spreads = np.sqrt(model.variances[model.variances > 0])
    sizes = np.concatenate([np.hypot(np.sqrt(model.variances), model.means), [model.terms.one]])
    if spreads.size and sizes.max() > 30 * np.median(spreads):
        return "Columns so unlike in scale or offset slow SGD down: give --standardize (standardize=True)."
    return ""
