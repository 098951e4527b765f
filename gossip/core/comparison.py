"""Several methods, several trials each, side by side."""

import inspect
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import fields
from typing import Any, NamedTuple

from gossip.core.errors import ClusterError, InputError
from gossip.core.result import Outcome, Result
from gossip.core.specs import Count, Method, checked
from gossip.core.streams import stream_key
from gossip.core.watch import Watcher, current_watcher, stop_on_interrupt, watching

Trial = Callable[[str | Method, int], Outcome]  # from a method and a seed
_BRIEF = 0.01  # seconds


def local_trial(job: Callable[..., Result], inputs: dict[str, Any]) -> Trial:
    def trial(method: str | Method, seed: int) -> Outcome:
        result = job(**inputs, method=method, seed=seed)
        return Outcome(**{each.name: getattr(result, each.name) for each in fields(Outcome)})

    return trial


class Study(NamedTuple):
    """A comparison's job, checked and ready."""

    job: str
    inputs: dict[str, Any]
    methods: list[str | Method]
    source: str | None


def dry_run(
    job: Callable[..., Result],
    problem: tuple[Any, ...],
    options: dict[str, Any],
    methods: Iterable[str | Method],
    seed: int,
) -> Study:
    """Run every method for no steps, which refuses bad input early, converts it once and compiles."""
    if not callable(job):
        raise InputError(f"the first argument is the job, such as gossip.average, not {job!r}")
    try:
        inputs = inspect.signature(job).bind(*problem, **options).arguments
    except TypeError as error:
        raise InputError(f"the arguments do not suit the job: {error}") from None
    if "method" in inputs:
        raise InputError("a comparison takes its methods as methods=[...]")
    if inputs.pop("record", None):
        raise InputError("record is for a single run; a trial's `seed` repeats it as one")
    inputs = {name: value for name, value in inputs.items() if value is not None}
    specs: list[str | Method] = []
    sources: list[str | None] = []
    with watching(Watcher(warn=False)):
        for method in [methods] if isinstance(methods, str | Method) else methods:
            result = job(**{**inputs, "method": method, "seed": seed, "max_steps": 0})
            inputs |= {name: result.inputs[name] for name in inputs if name != "max_steps"}
            specs.append(result.inputs["method"])
            sources += [result.source] * (result.source not in (None, *sources))
    if not specs:
        raise InputError("there are no methods to compare")
    if "max_steps" in inputs:
        inputs["max_steps"] = checked(inputs["max_steps"], "max_steps", Count())
    return Study(result.job, inputs, specs, "\n\n".join(map(str, sources)) or None)


def run_trials(
    trial: Trial, specs: list[str | Method], trials: int, seed: int, workers: int, local: bool
) -> tuple[list[list[Outcome]], ClusterError | None]:
    """Each method's outcomes, on `workers` threads, and the failure that cut them short if there was one."""
    seeds = [int(stream_key(seed, f"trial {place}")) >> 11 for place in range(trials)]  # exact in JSON
    # Trial by trial, so that an interrupted comparison has something to say about every method.
    tasks = [(spec, each) for each in seeds for spec in specs]
    watcher, failures = current_watcher(), []
    shares: dict[int, float] = {}  # of the tasks under way

    def attempt(place: int) -> Outcome | None:
        def report(share: float, _: str) -> None:
            shares[place] = share

        try:
            with watching(
                Watcher(
                    watcher.report and report,
                    watcher.stop,
                    warn=False,
                    alone=workers == 1,
                    first=place < len(specs),
                )
            ):
                return None if watcher.stop.is_set() else trial(*tasks[place])
        except ClusterError as failure:
            failures.append(failure)
            watcher.stop.set()
            return None

    outcomes: list[Outcome | None] = [None] * len(tasks)
    running: dict[Future[Outcome | None], int] = {}
    # Brief local trials are mostly Python. Side by side they would only wait for each other, and the
    # waiting would count in their seconds. So they go one at a time until one turns out to be long.
    begun, at_once = 0, 1 if local else 2 * workers
    with stop_on_interrupt(watcher.stop), ThreadPoolExecutor(workers) as pool:
        try:
            while begun < len(tasks) or running:
                while begun < len(tasks) and len(running) < at_once:
                    running[pool.submit(attempt, begun)] = begun
                    begun += 1
                done, _ = wait(running, _BRIEF if at_once == 1 else 0.1, FIRST_COMPLETED)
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
    groups = [[each for each in outcomes[place :: len(specs)] if each] for place in range(len(specs))]
    return groups, next(iter(failures), None)
