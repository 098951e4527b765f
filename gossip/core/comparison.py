"""Several methods, several trials each, side by side."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import fields
from itertools import product
from typing import Any

from gossip.core.errors import ClusterError
from gossip.core.result import Outcome, Result
from gossip.core.streams import stream_key
from gossip.core.study import Cell
from gossip.core.watch import Watcher, current_watcher, stop_on_interrupt, watching

Trial = Callable[[Cell, int], Outcome]  # from a cell and a seed
_BRIEF = 0.01  # seconds


def local_trial(job: Callable[..., Result], problems: list[dict[str, Any]]) -> Trial:
    def trial(cell: Cell, seed: int) -> Outcome:
        result = job(**problems[cell.problem], method=cell.method, seed=seed)
        return Outcome(**{each.name: getattr(result, each.name) for each in fields(Outcome)})

    return trial


def run_trials(
    trial: Trial, cells: list[Cell], trials: int, seed: int, workers: int, local: bool
) -> tuple[list[list[Outcome]], ClusterError | None]:
    """Each cell's outcomes, on `workers` threads, and the failure that cut them short if there was one."""
    seeds = [int(stream_key(seed, f"trial {place}")) >> 11 for place in range(trials)]  # exact in JSON
    # A sweep goes cell by cell. Otherwise an interrupted comparison should have a word on every method.
    sweep = any(cell.label.settings for cell in cells)
    order = sorted(product(range(len(cells)), range(trials)), key=lambda task: task[not sweep])
    tasks = [(cells[cell], seeds[number]) for cell, number in order]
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
                    first=order[place][1] == 0,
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
                    each, unit = (trials, "cells") if sweep else (1, "runs")
                    watcher.report(share, f"{ended // each} of {len(tasks) // each} {unit}")
        except BaseException:
            watcher.stop.set()
            raise
    groups: list[list[Outcome]] = [[] for _ in cells]
    for (cell, _), outcome in zip(order, outcomes, strict=True):
        groups[cell] += [outcome] if outcome else []
    return groups, next(iter(failures), None)
