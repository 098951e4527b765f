"""`gossip solve`."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

import gossip
from gossip.cli.running import Command, numbers
from gossip.core.errors import InputError
from gossip.core.matrices import Matrix
from gossip.core.result import Result
from gossip.files.records import strict
from gossip.linear.methods import METHODS
from gossip.linear.system import norm


def solve(arguments: SimpleNamespace) -> int:
    command = Command(arguments, METHODS, ["kaczmarz"])
    if not command.comparing:
        if arguments.engine != "local" or arguments.workers or arguments.address:
            raise InputError(
                "a single solve runs in this process; --engine and --workers spread its --trials"
            )
        arguments.engine = None
    reading = {name: getattr(arguments, name) for name in ("header", "delimiter", "decimal", "encoding")}

    def vector(path: str | None) -> Any:
        found = None if path is None else gossip.read_matrix(path, **reading)
        return found.T if found is not None and found.shape[:1] == (1,) else found

    A = gossip.read_matrix(arguments.matrix, **reading)
    run = command.run(
        gossip.solve, A, vector(arguments.rhs), x0=vector(arguments.x0), reference=vector(arguments.reference)
    )
    facts, fields = {"shape": A.shape}, {}
    if isinstance(run, Result):
        with np.errstate(all="ignore"):  # a diverged run may hold infinities
            residual = norm(run.inputs["b"] - Matrix(A, "A", real=False).times(run.x))
        facts["residual"], fields = (
            strict(residual),
            {"residual": f"{residual:.6g}", "x": numbers(run.x[:9], ".6g")},
        )
    return command.report(
        run, f"{Path(arguments.matrix).name} ({A.shape[0]:,} x {A.shape[1]:,})", facts, fields
    )
