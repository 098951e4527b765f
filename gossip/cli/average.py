"""`gossip average` and `gossip compare`."""

import re
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import gossip
from gossip.cli.inputs import heading, load_problem, short_name
from gossip.cli.running import Command, numbers
from gossip.consensus import PROTOCOLS
from gossip.core.result import Result

PAPER_METHODS = ["prg", "mprg:beta=0.3", "mprg:beta=0.4", "mprg:beta=0.5"]


def average(arguments: SimpleNamespace, always_compare: bool) -> int:
    if always_compare:
        command = Command(arguments, PROTOCOLS, PAPER_METHODS, _free_name(arguments))
    else:
        command = Command(arguments, PROTOCOLS, ["mprg"])
    network, values = load_problem(arguments, command.seed)
    run = command.run(gossip.average, network, values)
    fields = (
        {"mean": numbers(run.mean, ".12g"), "drift": numbers(run.drift, ".2g")}
        if isinstance(run, Result)
        else {}
    )
    return command.report(
        run, heading(arguments, network), {"nodes": network.n_nodes, "edges": network.n_edges}, fields
    )


def _free_name(arguments: SimpleNamespace) -> Path:
    """compare-GRAPH.png, numbered if need be: a file that nobody named is never overwritten."""
    stem = re.sub(r"\W+", "-", short_name(arguments))[:60].strip("-")
    names = (Path(f"compare-{stem}{f'-{number}' if number > 1 else ''}.png") for number in count(1))
    return next(name for name in names if not name.exists())
