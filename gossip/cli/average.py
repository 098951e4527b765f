"""`gossip average` and `gossip compare`."""

import re
from itertools import count
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

import gossip
from gossip.cli.inputs import heading, load_problem, short_name
from gossip.cli.outputs import check_plot, print_fields, print_json, write_plot
from gossip.cli.terminal import DONE, INTERRUPTED, NOT_CONVERGED, progress, say
from gossip.consensus import PROTOCOLS
from gossip.core.errors import ClusterError, InputError, listed
from gossip.core.result import ClusterUse, Outcome, Result
from gossip.core.specs import parse_method
from gossip.core.streams import choose_seed
from gossip.core.table import Table
from gossip.files.records import record
from gossip.files.runs import check_destination, save
from graphs.network import counted

PAPER_METHODS = ["prg", "mprg:beta=0.3", "mprg:beta=0.4", "mprg:beta=0.5"]


def average(arguments: SimpleNamespace, always_compare: bool) -> int:
    """Run, report, and return the exit status."""
    specs = arguments.methods or (PAPER_METHODS if always_compare else ["mprg"])
    methods = [parse_method(spec, PROTOCOLS) for spec in specs]
    comparing = always_compare or len(methods) > 1 or arguments.trials is not None
    plot = arguments.plot or (_free_name(arguments) if always_compare else None)
    if comparing and arguments.plot_kind == "network":
        raise InputError("--plot-kind network shows a single run, not a comparison")
    if plot is None and arguments.plot_kind != "steps":
        raise InputError("--plot-kind needs --plot FILE")
    check_plot(plot)
    if arguments.out:
        check_destination(arguments.out)
    seed = choose_seed(arguments.seed)
    network, values = load_problem(arguments, seed)

    names = ["tol", "max_steps", "trials", "engine", "workers", "address"]
    options = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    run: Result | Table
    failure = None
    with progress():
        try:
            if comparing:
                run = gossip.compare(gossip.average, network, values, methods=methods, seed=seed, **options)
            else:
                run = gossip.average(network, values, methods[0], seed=seed, **options)
        except ClusterError as error:
            if error.result is None:
                raise
            run, failure = error.result, str(error)

    size = heading(arguments, network)
    if arguments.json:
        print_json(record(run) | {"nodes": network.n_nodes, "edges": network.n_edges})
    elif isinstance(run, Table):
        print(f"{size}; medians of {counted(run.inputs['trials'], 'trial')}, seed {seed}\n\n{run}")
    else:
        print_fields({"network": size, **_fields(run)})
    for message in run.warnings if isinstance(run, Table) else filter(None, [run.message]):
        if message != failure:
            say(f"warning: {message}")
    if failure:
        say(f"error: {failure}")
    if arguments.out:
        save(run, arguments.out)
        say(f"saved the run in {arguments.out}")
    status = NOT_CONVERGED if failure else _exit_status(run)
    if plot and (arguments.plot or status != INTERRUPTED):
        write_plot(run, plot, arguments.plot_kind, size)
    return status


def _free_name(arguments: SimpleNamespace) -> Path:
    """compare-GRAPH.png, numbered if need be: a file that nobody named is never overwritten."""
    stem = re.sub(r"\W+", "-", short_name(arguments))[:60].strip("-")
    names = (Path(f"compare-{stem}{f'-{number}' if number > 1 else ''}.png") for number in count(1))
    return next(name for name in names if not name.exists())


def _fields(result: Result) -> dict[str, object]:
    return {
        "method": result.method,
        "status": result.status,
        "steps": f"{result.steps:,}",
        "error": f"{result.error:.2e}",
        "mean": _numbers(result.mean, ".12g"),
        "drift": _numbers(result.drift, ".2g"),
        "seconds": f"{result.seconds:.4f}",
        "seed": result.seed,
    } | ({"ray": _cluster(result.cluster)} if result.cluster else {})


def _cluster(use: ClusterUse) -> str:
    parts = [f"{counted(use.actors, 'actor')} on {counted(use.machines, 'machine')}"]
    parts += [counted(use.cut_edges, "cut edge")] if use.cut_edges is not None else []
    parts += [counted(use.messages, "message"), *[counted(use.restarts, "restart")] * bool(use.restarts)]
    return f"{', '.join(parts)}; start-up {use.startup_seconds:.1f} s"


def _numbers(numbers: Any, style: str) -> str:
    return listed(format(number, style) for number in np.atleast_1d(numbers))


def _exit_status(run: Result | Table) -> int:
    """A comparison has done its job if some method did what was asked in every trial."""
    groups: list[tuple[Outcome, ...]] = (
        [row.trials for row in run.rows] if isinstance(run, Table) else [(run,)]
    )
    if run.interrupted if isinstance(run, Table) else run.status == "interrupted":
        return INTERRUPTED
    return DONE if any(not any(trial.message for trial in trials) for trials in groups) else NOT_CONVERGED
