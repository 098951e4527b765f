"""From the GRAPH argument and its options to a network and its values."""

from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from gossip.core.errors import InputError, notice
from gossip.files.networks.specs import is_spec, named_network
from gossip.files.source import Dialect
from graphs import Network
from graphs.network import counted

_GRAPH_OPTIONS = ("weight", "radius", "format", "ends")


def dialect_of(arguments: SimpleNamespace) -> Dialect:
    return Dialect(**{each.name: getattr(arguments, each.name) for each in fields(Dialect)})


def load_problem(arguments: SimpleNamespace, seed: int) -> tuple[Network, Any]:
    """The network, and its values or None."""
    if arguments.columns and arguments.values is None:
        raise InputError("--column names a column of the --values file, and there is none")
    if arguments.label and arguments.values is None and arguments.radius is None:
        raise InputError("--label names a column of the --values file or of positions, and there is neither")
    network = whole = _network(arguments, seed)
    if arguments.largest_component and (network := whole.largest_component()) is not whole:
        notice(f"kept the largest component: {network.n_nodes:,} of {whole.n_nodes:,} nodes")
    if arguments.values is None:
        return network, None
    from gossip.files.networks.values import read_values

    columns, dialect = arguments.columns or [], dialect_of(arguments)
    return network, read_values(arguments.values, network, whole, columns, dialect, arguments.label)


def _network(arguments: SimpleNamespace, seed: int) -> Network:
    text = arguments.graph
    if not is_spec(text):
        from gossip.files.networks.read import read_graph

        options = {name: getattr(arguments, name) for name in _GRAPH_OPTIONS} | vars(dialect_of(arguments))
        return read_graph(text, label=None if arguments.radius is None else arguments.label, **options)
    network = named_network(text, seed)
    for option in _GRAPH_OPTIONS + ("header", "index") * (arguments.values is None):
        if getattr(arguments, option) is not None:
            hint = " A random geometric graph takes it as rgg:200,radius=0.2." * (option == "radius")
            raise InputError(f"--{option} is for files, and {text!r} is a spec.{hint}")
    return network


def short_name(arguments: SimpleNamespace) -> str:
    return Path(arguments.graph).name


def heading(arguments: SimpleNamespace, network: Network) -> str:
    return f"{short_name(arguments)} ({counted(network.n_nodes, 'node')}, {counted(network.n_edges, 'edge')})"
