"""`gossip solve`."""

from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import gossip
from gossip.cli.inputs import dialect_of
from gossip.cli.running import Command, numbers
from gossip.core.errors import InputError
from gossip.core.matrices import Matrix
from gossip.core.result import Result
from gossip.core.specs import parse_method
from gossip.files.datasets.systems import read_labelled, read_vector
from gossip.files.runs.records import strict
from gossip.linear.methods import METHODS
from gossip.linear.system import norm


def solve(arguments: SimpleNamespace) -> int:
    command = Command(arguments, partial(parse_method, family=METHODS), ["kaczmarz"])
    if not command.comparing:
        if arguments.engine != "local" or arguments.workers or arguments.address:
            raise InputError(
                "a single solve runs in this process; --engine and --workers spread its --trials"
            )
        arguments.engine = None
    dialect = dialect_of(arguments)
    A, rows, columns = read_labelled(arguments.matrix, dialect)
    b = read_vector(arguments.rhs, dialect, "b", A.shape[0], rows)
    x0, reference = (
        None if path is None else read_vector(path, dialect, name, A.shape[-1], columns)
        for path, name in ((arguments.x0, "x0"), (arguments.reference, "x"))
    )
    run = command.run(gossip.solve, A, b, x0=x0, reference=reference)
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
