"""Comparing methods."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from typing import Any

from gossip.core.comparison import local_trial, run_trials
from gossip.core.engines import Workers, checked_workers
from gossip.core.errors import ConvergenceWarning, InputError
from gossip.core.progress import progress_line
from gossip.core.result import Result
from gossip.core.specs import Count, Flag, Method, checked
from gossip.core.streams import choose_seed
from gossip.core.study import bound, dry_run
from gossip.core.sweep import checked_over
from gossip.core.table import Table, summarise
from gossip.core.watch import current_watcher
from gossip.files.networks.specs import takes_seed
from graphs.limits import cores

MAX_TRIALS = 100_000


def compare(
    job: Callable[..., Result],
    *problem: Any,
    methods: Iterable[str | Method],
    over: Mapping[str, Any] | None = None,
    redraw: bool = False,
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
        over: Names to sweep, each with a list of values or a range such as `"0:0.5:0.1"`. A name fills in
            `{name}` in any spec, or sets the job's argument of that name.
        redraw: Draw a random network, given as a spec, anew for each trial.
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
    typed: list[str | Method] = [methods] if isinstance(methods, str | Method) else list(methods)
    given, swept = bound(job, problem, options), checked_over({} if over is None else over)
    if (redraw := checked(redraw, "redraw", Flag())) and not _is_random(given.get("net")):
        raise InputError("redraw needs a random network as a spec without a seed, such as rgg:100")
    study = dry_run(job, given, typed, swept, seed, redraw)
    name, problems, cells = study.job, study.problems, study.cells
    with ExitStack() as stack:
        stack.enter_context(progress_line())
        if engine == "local":
            trial, at_once = local_trial(job, problems), int(workers or cores())
        elif workers == "each":
            from gossip.cluster.pool import keeping_actors

            if "engine" not in inspect.signature(job).parameters:
                raise InputError(f"{name} runs in one process, so give --workers a number of trials at once")
            stack.enter_context(keeping_actors())
            on_ray = {"engine": engine, "workers": workers, "address": address}
            trial, at_once = local_trial(job, [each | on_ray for each in problems]), 1
        else:
            from gossip.cluster.pool import cluster_cores
            from gossip.cluster.trials import remote_trials

            at_once = min(workers or cluster_cores(address), trials * len(cells))
            trial = stack.enter_context(remote_trials(job, problems, at_once, address))
        groups, failure = run_trials(trial, cells, trials, seed, at_once, local=engine == "local")

    whole = [[each for each in group if each.status != "interrupted"] for group in groups]
    begun = [
        (cell.label, ended or group) for cell, ended, group in zip(cells, whole, groups, strict=True) if group
    ]
    asked: dict[str, Any] = {"methods": typed if swept else [cell.method for cell in cells], "trials": trials}
    asked |= {"seed": seed} | {key: value for key, value in (("over", swept), ("redraw", redraw)) if value}
    table = Table(
        rows=summarise([group for _, group in begun], [label for label, _ in begun]),
        seed=seed,
        interrupted=any(len(ended) < trials for ended in whole),
        job=name,
        inputs=study.inputs | asked,
        source="\n\n".join(study.sources) or None,
    )
    if failure:
        failure.result = table
        raise failure
    if current_watcher().warn:
        for message in table.warnings:
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return table


def _is_random(net: object) -> bool:
    return isinstance(net, str) and (takes_seed(net) or net.startswith("{"))
