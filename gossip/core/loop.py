"""The run loop: stopping, tracing, progress and Ctrl-C for every job."""

import math
import warnings
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gossip.core.errors import ClusterError, ConvergenceWarning
from gossip.core.history import Recorder
from gossip.core.progress import progress_line
from gossip.core.result import ClusterUse, Outcome, Result, Status, Trace, labels_of
from gossip.core.watch import Watcher, current_watcher, stop_on_interrupt

_DIVERGED = 1e8  # times the initial error
_SLICE_SECONDS = 0.25


class Reading(NamedTuple):
    error: float
    at_floor: bool = False  # further steps will not lower the error


class Stepper(ABC):
    """A method at work on one problem."""

    epoch: int
    """A number of steps that costs a good deal more than one measurement."""

    @abstractmethod
    def advance(self, first: int, count: int) -> None:
        """Take steps `first` to `first + count - 1`."""

    @abstractmethod
    def measure(self, steps: int, tol: float) -> Reading:
        """The error now that `steps` steps have been taken."""

    @abstractmethod
    def advice(self, status: Status) -> str:
        """The likely cause of this ending, and what to try."""

    def stride(self, steps: int, error: float, tol: float, max_steps: int) -> int:
        """Steps to the next check."""
        return _stride(steps, error, tol, max_steps, self.epoch)

    def engaged(self) -> AbstractContextManager[object]:
        """Holds threads or actors for the length of the run. The solution is at hand once it has ended."""
        return nullcontext()

    def passes(self) -> float | None:
        """How often the data has been read so far, where that is counted."""
        return None

    def use(self) -> ClusterUse | None:
        return None


class Rollback(Exception):
    """The stepper cannot go on, and has gone back to where it was after `steps` steps."""

    def __init__(self, steps: int, cause: str) -> None:
        super().__init__(cause)
        self.steps = steps


class _Check(NamedTuple):
    steps: int
    seconds: float
    error: float
    passes: float | None


@dataclass(frozen=True)
class Run:
    """What the loop is asked to do."""

    method: str
    seed: int
    tol: float
    max_steps: int
    record: int | bool | None = None
    read: Callable[[int], NDArray[Any]] | None = None  # x after so many steps, for the recording


def run(stepper: Stepper, asked: Run, recorder: Recorder | None = None) -> Outcome:
    """Step until the error is at most `tol`, or there is a reason to stop. `tol=0` takes every step.

    Raises:
        ClusterError: Its `result` is the Outcome at the stepper's last good state.
    """
    method, seed, tol, watcher = asked.method, asked.seed, asked.tol, current_watcher()
    checks: list[_Check] = []
    try:
        with stepper.engaged(), stop_on_interrupt(watcher.stop):
            status = _iterate(stepper, asked, checks, recorder, watcher)
    except Rollback as failure:
        checks = [check for check in checks if check.steps < failure.steps]
        seconds = checks[-1].seconds if checks else 0.0
        checks.append(
            _Check(failure.steps, seconds, stepper.measure(failure.steps, tol).error, stepper.passes())
        )
        error = ClusterError(f"{failure} The last good state is that after {failure.steps:,} steps.")
        error.result = _outcome(method, "interrupted", seed, str(error), checks)
        raise error from failure

    message, (steps, _, last, _) = "", checks[-1]
    if status != "converged" and not (status == "max_steps" and tol == 0):
        ending = {"max_steps": "reached its step limit", "interrupted": "was interrupted"}.get(status, status)
        message = (
            f"{method} {ending} after {steps:,} steps, at error {last:.2e}. {stepper.advice(status)}".strip()
        )
    return _outcome(method, status, seed, message, checks)


def run_job(stepper: Stepper, result: Callable[[Outcome], Result], asked: Run) -> Result:
    """Run, make the job's result from the outcome, and warn the job's caller if need be."""
    recorder = None
    if asked.record and asked.read:
        recorder = Recorder(asked.record, asked.read, None if asked.tol else asked.max_steps)

    def finished(outcome: Outcome) -> Result:
        made = result(outcome)
        if recorder is None:
            return made
        history = recorder.history(made.steps, made.x, labels_of(made))
        return replace(made, history=history, inputs={**made.inputs, "record": asked.record})

    try:
        with progress_line():
            outcome = run(stepper, asked, recorder)
    except ClusterError as error:
        error.result = error.result and finished(error.result)
        raise
    if outcome.message and current_watcher().warn:
        warnings.warn(outcome.message, ConvergenceWarning, stacklevel=3)
    return finished(outcome)


def _iterate(
    stepper: Stepper, asked: Run, checks: list[_Check], recorder: Recorder | None, watcher: Watcher
) -> Status:
    tol, max_steps = asked.tol, asked.max_steps
    steps, slice_steps, started = 0, 16, perf_counter()
    while True:
        reading = stepper.measure(steps, tol)
        checks.append(_Check(steps, perf_counter() - started, reading.error, stepper.passes()))
        if status := _verdict(reading, steps, tol, max_steps, watcher.stop.is_set()):
            return status
        # Checks depend on steps and errors alone, so the clock cannot change a result. Between two
        # checks the work is cut into slices by the clock, to answer Ctrl-C and to report progress.
        target = min(max_steps, steps + stepper.stride(steps, reading.error, tol, max_steps))
        while steps < target and not watcher.stop.is_set():
            count, before = (
                min(slice_steps, target - steps, recorder.due - steps if recorder else target),
                perf_counter(),
            )
            stepper.advance(steps, count)
            steps += count
            took = perf_counter() - before
            if count == slice_steps or took > _SLICE_SECONDS:
                slice_steps = max(1, int(count * min(8, _SLICE_SECONDS / (took + 1e-9))))
            if recorder and steps == recorder.due:
                recorder.keep()
                started += perf_counter() - before - took  # recording does not count
            if watcher.report:
                share = steps / max(steps, _expected_steps(checks, tol, max_steps))
                watcher.report(share, f"{steps:,} steps, error {reading.error:.1e}")


def _outcome(method: str, status: Status, seed: int, message: str, checks: list[_Check]) -> Outcome:
    *columns, passes = map(np.array, zip(*checks, strict=True))
    traces: dict[str, Any] = dict(
        trace=Trace(*columns), trace_passes=None if checks[-1].passes is None else passes
    )
    return Outcome(method=method, status=status, seed=seed, message=message, **traces, **checks[-1]._asdict())


def _verdict(reading: Reading, steps: int, tol: float, max_steps: int, stopped: bool) -> Status | None:
    error, finished = reading.error, steps >= max_steps
    if not math.isfinite(error) or (error > _DIVERGED and (tol > 0 or finished)):
        return "diverged"
    if error <= tol and (tol > 0 or steps == 0):
        return "converged"
    if reading.at_floor and tol > 0:
        return "stalled"
    if finished:
        return "max_steps"
    return "interrupted" if stopped else None


def _stride(steps: int, error: float, tol: float, max_steps: int, epoch: int) -> int:
    """About 1/32 of the whole run, narrowing to 1/256 as `tol` comes near."""
    longest = max(max_steps // 64, epoch)
    if tol == 0:
        return longest
    share = 1 / 16
    if error < 1:
        left = math.log(tol) / math.log(error) - 1  # in units of the steps so far
        share = min(max(min(left / 2, (1 + left) / 32), 2**-8), 1 / 2)
    # A power of two, so that the last bits of the error, which differ between engines, move no check.
    shift = round(-math.log2(share))
    return max(1, min(longest, max(steps >> shift, epoch >> max(0, shift - 4))))


def _expected_steps(checks: list[_Check], tol: float, max_steps: int) -> float:
    """Where the slope over the second half of the run meets `tol`."""
    now = checks[-1]
    then = checks[bisect_left(checks, (now.steps // 2,))]
    if not 0 < tol < now.error < then.error:
        return max_steps
    slope = math.log(then.error / now.error) / (now.steps - then.steps)
    return min(max_steps, now.steps + math.log(now.error / tol) / max(slope, 1e-300))
