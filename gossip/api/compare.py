"""Comparing methods."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

from gossip.core.comparison import dry_run, local_trial, run_trials
from gossip.core.engines import Workers, checked_workers
from gossip.core.errors import ConvergenceWarning, InputError
from gossip.core.progress import progress_line
from gossip.core.result import Result
from gossip.core.specs import Count, Method, checked
from gossip.core.streams import choose_seed
from gossip.core.table import Table, summarise
from gossip.core.watch import current_watcher
from graphs.limits import cores

MAX_TRIALS = 100_000


def compare(
    job: Callable[..., Result],
    *problem: Any,
    methods: Iterable[str | Method],
    trials: int = 10,
    seed: int | None = None,
    engine: str = "local",
    workers: Workers = None,
    address: str | None = None,
    **options: Any,
) -> Table:
    """Run each method `trials` times and tabulate the outcomes.

    Trial t has the same seed for every method, and so the same random values and the same draws.

    Args:
        job: The function to run, such as `gossip.average`.
        problem: Its positional arguments.
        methods: Specs or method objects. Speedups are against the first.
        trials: Runs of each method.
        seed: Fixes every trial. By default one is drawn and reported.
        engine: `"local"` spreads the trials over threads, and `"ray"` over actors.
        workers: Trials that run at once, by default one for each core. With `"each"`, trials take turns
            and the job gets `workers="each"`.
        address: The Ray cluster to join.
        options: Further arguments of the job, such as `tol`.

    >>> import gossip, graphs
    >>> table = gossip.compare(gossip.average, graphs.cycle(100), methods=["prg", "mprg"], seed=0)
    >>> round(table.rows[1].speedup, 1)
    1.7
    """
    trials, seed = checked(trials, "trials", Count(1)), choose_seed(seed)
    if trials > MAX_TRIALS:
        raise InputError(f"{trials:,} trials are too many: the limit is {MAX_TRIALS:,}")
    workers = checked_workers(engine, workers, address)
    name, inputs, specs, source = dry_run(job, problem, options, methods, seed)
    with ExitStack() as stack:
        stack.enter_context(progress_line())
        if engine == "local":
            trial, at_once = local_trial(job, inputs), int(workers or cores())
        elif workers == "each":
            from gossip.cluster.pool import keeping_actors

            if "engine" not in inspect.signature(job).parameters:
                raise InputError(f"{name} runs in one process, so give --workers a number of trials at once")
            stack.enter_context(keeping_actors())
            trial, at_once = (
                local_trial(job, inputs | {"engine": engine, "workers": workers, "address": address}),
                1,
            )
        else:
            from gossip.cluster.pool import cluster_cores
            from gossip.cluster.trials import remote_trials

            at_once = min(workers or cluster_cores(address), trials * len(specs))
            trial = stack.enter_context(remote_trials(job, inputs, at_once, address))
        groups, failure = run_trials(trial, specs, trials, seed, at_once, local=engine == "local")

    whole = [[each for each in group if each.status != "interrupted"] for group in groups]
    table = Table(
        rows=summarise([ended or begun for ended, begun in zip(whole, groups, strict=True) if begun]),
        seed=seed,
        interrupted=any(len(ended) < trials for ended in whole),
        job=name,
        inputs={**inputs, "methods": specs, "trials": trials, "seed": seed},
        source=source,
    )
    if failure:
        failure.result = table
        raise failure
    if current_watcher().warn:
        for message in table.warnings:
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return table
