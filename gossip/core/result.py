"""What a run returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Status = Literal["converged", "max_steps", "stalled", "diverged", "interrupted"]


class Trace(NamedTuple):
    """The error at each check. Checks thin out as a run goes on, so a trace stays short."""

    steps: NDArray[np.int64]
    seconds: NDArray[np.float64]
    error: NDArray[np.float64]


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """How a run went.

    Attributes:
        method: The method's spec, with any value that the run chose filled in.
        status: `converged`, `max_steps`, `stalled`, `diverged` or `interrupted`.
        steps: The steps taken. In gossip a step is one exchange.
        error: The final relative error; in gossip, |x - x*|^2 / |x0 - x*|^2.
        seconds: The time spent stepping and checking, without set-up or compilation.
        seed: The seed that repeats the run.
        message: Why the run ended above its tolerance and what to try, or "".
        trace: The error along the way.
    """

    method: str
    status: Status
    steps: int
    error: float
    seconds: float
    seed: int
    message: str = field(repr=False)
    trace: Trace = field(repr=False)

    @property
    def converged(self) -> bool:
        return self.status == "converged"


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Outcome):
    """An Outcome with the solution.

    Attributes:
        x: The final values, in the order of the network's nodes.
        mean: The true average of the initial values.
        drift: The average of `x` less `mean`.
        job: The name of the function that ran, such as `average`.
        inputs: Its arguments, checked and complete: `gossip.average(**result.inputs)` repeats the run.
    """

    x: NDArray[Any] = field(repr=False)
    mean: Any = None
    drift: Any = None
    job: str = field(repr=False)
    inputs: Mapping[str, Any] = field(repr=False)
