"""`gossip average` and `gossip compare`."""

import re
from collections import defaultdict
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import gossip
from gossip.cli.inputs import heading, load_problem, short_name, varying_problem
from gossip.cli.outputs import write_plot
from gossip.cli.running import Command, numbers
from gossip.cli.terminal import INTERRUPTED
from gossip.consensus.protocols import parse_protocol
from gossip.consensus.stepwise.stepper import seeks_mean
from gossip.core.errors import InputError
from gossip.core.result import Result
from gossip.core.sweep import checked_over, filled, placeholders
from gossip.core.table import Table
from gossip.files.writing import check_file

PAPER_METHODS = ["prg", "mprg:beta=0.3", "mprg:beta=0.4", "mprg:beta=0.5"]


def average(arguments: SimpleNamespace, always_compare: bool) -> int:
    if always_compare:
        command = Command(arguments, parse_protocol, PAPER_METHODS, _free_name(arguments))
    else:
        command = Command(arguments, parse_protocol, ["mprg"])
    if arguments.animate:
        if command.comparing:
            raise InputError("--animate shows a single run, not a comparison")
        check_file(arguments.animate, [".gif"])
    if command.redraw or (command.over and placeholders(arguments.graph)):
        first = {name: values[0] for name, values in checked_over(command.over).items()}
        known = defaultdict(str, first)  # a misspelt name is for `compare` to report
        problem = varying_problem(arguments, filled(arguments.graph, known), command.seed)
        table = command.run(gossip.average, *problem, faults=arguments.faults)
        return command.report(
            table, arguments.graph + f" with {arguments.faults}" * bool(arguments.faults), {}, {}
        )
    network, values = load_problem(arguments, command.seed)
    run = command.run(gossip.average, network, values, faults=arguments.faults)
    title = heading(arguments, network) + f" with {arguments.faults}" * bool(arguments.faults)
    status = command.report(
        run, title, {"nodes": network.n_nodes, "edges": network.n_edges}, gossip_fields(run)
    )
    if arguments.animate and status != INTERRUPTED:
        write_plot(run, arguments.animate, None, title)
    return status


def gossip_fields(run: Result | Table) -> dict[str, str]:
    if isinstance(run, Table) or run.job != "average":
        return {}
    fields = {"messages": f"{run.messages:,}"}
    if seeks_mean(run):
        return fields | {"mean": numbers(run.mean, ".12g"), "drift": numbers(run.drift, ".2g")}
    return fields | {"reached": numbers(run.mean + run.drift, ".8g")}


def _free_name(arguments: SimpleNamespace) -> Path:
    """compare-GRAPH.png, numbered if need be: a file that nobody named is never overwritten."""
    stem = re.sub(r"\W+", "-", short_name(arguments))[:60].strip("-")
    names = (Path(f"compare-{stem}{f'-{number}' if number > 1 else ''}.png") for number in count(1))
    return next(name for name in names if not name.exists())
