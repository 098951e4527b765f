"""Several methods, several trials each, spread over the cores."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import fields
from typing import Any

from gossip.core.errors import ConvergenceWarning, InputError
from gossip.core.result import Outcome, Result
from gossip.core.specs import Count, Method, checked
from gossip.core.streams import choose_seed, stream_key
from gossip.core.table import Table, summarise
from gossip.core.watch import Watcher, current_watcher, stop_on_interrupt, watching

MAX_TRIALS = 100_000
_BRIEF = 0.01  # seconds


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def compare(
    job: Callable[..., Result],
    *problem: Any,
    methods: Iterable[str | Method],
    trials: int = 10,
    seed: int | None = None,
    workers: int | None = None,
    **options: Any,
) -> Table:
    """Run each method `trials` times and tabulate the outcomes.

    Trial t has the same seed for every method, and so the same random values and the same edges.

    Args:
        job: The function to run, such as `gossip.average`.
        problem: Its positional arguments.
        methods: Specs or method objects. Speedups are against the first.
        trials: Runs of each method.
        seed: Fixes every trial. By default one is drawn and reported.
        workers: Trials that run at once. By default one for each core. It does not change the results.
        options: Further arguments of the job, such as `tol`.

    >>> import gossip, graphs
    >>> table = gossip.compare(gossip.average, graphs.cycle(100), methods=["prg", "mprg"], seed=0)
    >>> round(table.rows[1].speedup, 1)
    1.7
    """
    trials, seed = checked(trials, "trials", Count(1)), choose_seed(seed)
    if trials > MAX_TRIALS:
        raise InputError(f"{trials:,} trials are too many: the limit is {MAX_TRIALS:,}")
    workers = cores() if workers is None else checked(workers, "workers", Count(1))
    name, inputs, specs = _rehearse(job, problem, options, methods, seed)
    seeds = [int(stream_key(seed, f"trial {trial}")) >> 11 for trial in range(trials)]  # exact in JSON
    # Trial by trial, so that an interrupted comparison has something to say about every method.
    tasks = [{**inputs, "method": spec, "seed": each} for each in seeds for spec in specs]
    watcher = current_watcher()
    outcomes = _run_all(job, tasks, workers, watcher)

    groups = []
    for place in range(len(specs)):
        begun = [outcome for outcome in outcomes[place :: len(specs)] if outcome]
        if begun:
            groups.append([outcome for outcome in begun if outcome.status != "interrupted"] or begun)
    table = Table(
        rows=summarise(groups),
        seed=seed,
        interrupted=any(not outcome or outcome.status == "interrupted" for outcome in outcomes),
        job=name,
        inputs={**inputs, "methods": specs, "trials": trials, "seed": seed},
    )
    if watcher.warn:
        for message in table.messages:
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return table


def _rehearse(
    job: Callable[..., Result],
    problem: tuple[Any, ...],
    options: dict[str, Any],
    methods: Iterable[str | Method],
    seed: int,
) -> tuple[str, dict[str, Any], list[str]]:
    """Run every method for no steps, which refuses bad input early, converts it once and compiles."""
    if not callable(job):
        raise InputError(f"the first argument is the job, such as gossip.average, not {job!r}")
    try:
        inputs = inspect.signature(job).bind(*problem, **options).arguments
    except TypeError as error:
        raise InputError(f"the arguments do not suit the job: {error}") from None
    if "method" in inputs:
        raise InputError("a comparison takes its methods as methods=[...]")
    inputs = {name: value for name, value in inputs.items() if value is not None}
    specs = []
    with watching(Watcher(warn=False)):
        for method in [methods] if isinstance(methods, str | Method) else methods:
            result = job(**{**inputs, "method": method, "seed": seed, "max_steps": 0})
            inputs |= {name: result.inputs[name] for name in inputs if name != "max_steps"}
            specs.append(result.method)
    if not specs:
        raise InputError("there are no methods to compare")
    if "max_steps" in inputs:
        inputs["max_steps"] = checked(inputs["max_steps"], "max_steps", Count())
    return result.job, inputs, specs


def _run_all(
    job: Callable[..., Result], tasks: list[dict[str, Any]], workers: int, watcher: Watcher
) -> list[Outcome | None]:
    """Threads suffice because kernels release the GIL. A task that never began gives None."""
    shares: dict[int, float] = {}  # of the tasks under way

    def attempt(place: int) -> Outcome | None:
        if watcher.stop.is_set():
            return None

        def report(share: float, _: str) -> None:
            shares[place] = min(share, 0.99)

        with watching(Watcher(report if watcher.report else None, watcher.stop, warn=False)):
            result = job(**tasks[place])
        return Outcome(**{each.name: getattr(result, each.name) for each in fields(Outcome)})

    outcomes: list[Outcome | None] = [None] * len(tasks)
    running: dict[Future[Outcome | None], int] = {}
    begun, at_once = 0, 1
    with stop_on_interrupt(watcher.stop), ThreadPoolExecutor(workers) as pool:
        try:
            while begun < len(tasks) or running:
                while begun < len(tasks) and len(running) < at_once:
                    running[pool.submit(attempt, begun)] = begun
                    begun += 1
                done, _ = wait(running, _BRIEF if at_once == 1 else 0.1, FIRST_COMPLETED)
                # Brief trials are mostly Python. Side by side they would only wait for each other,
                # and the waiting would count in their seconds.
                at_once = at_once if done else 2 * workers
                for future in done:
                    place = running.pop(future)
                    outcomes[place] = future.result()
                    shares.pop(place, None)
                if watcher.report:
                    ended = begun - len(running)
                    share = (ended + sum(shares.copy().values())) / len(tasks)
                    watcher.report(share, f"{ended} of {len(tasks)} runs")
        except BaseException:
            watcher.stop.set()
            raise
    return outcomes
