"""From the GRAPH argument and its options to a network and its values."""

from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from gossip.core.errors import InputError
from gossip.core.sweep import placeholders
from gossip.files.networks.specs import SpecWithOptions, is_spec, largest_part, named_network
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
    whole = _network(arguments, seed)
    network = largest_part(whole) if arguments.largest_component else whole
    if arguments.values is None:
        return network, None
    from gossip.files.networks.values import read_values

    columns, dialect = arguments.columns or [], dialect_of(arguments)
    return network, read_values(arguments.values, network, whole, columns, dialect, arguments.label)


def varying_problem(arguments: SimpleNamespace, first: str, seed: int) -> tuple[str, Any]:
    """A GRAPH that stands for many networks, and any values by label, as read for the `first` of them."""
    options = {name: each for name, each in _file_options(arguments).items() if each is not None}
    options |= {"largest_component": True} if arguments.largest_component else {}
    values = None
    if arguments.values or arguments.columns:
        network, rows = load_problem(SimpleNamespace(**vars(arguments) | {"graph": first}), seed)
        values = dict(zip(network.labels, rows.tolist(), strict=True))
    elif not placeholders(arguments.graph.partition(":")[0]) and is_spec(first):
        _refuse_file_options(arguments)
    return SpecWithOptions.of(arguments.graph, options) if options else arguments.graph, values


def _file_options(arguments: SimpleNamespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in _GRAPH_OPTIONS} | vars(dialect_of(arguments))
    return options | {"label": None if arguments.radius is None else arguments.label}


def _network(arguments: SimpleNamespace, seed: int) -> Network:
    network = named_network(arguments.graph, seed, **_file_options(arguments))
    if is_spec(arguments.graph):
        _refuse_file_options(arguments)
    return network


def _refuse_file_options(arguments: SimpleNamespace) -> None:
    for option in _GRAPH_OPTIONS + ("header", "index") * (arguments.values is None):
        if getattr(arguments, option) is not None:
            hint = " A random geometric graph takes it as rgg:200,radius=0.2." * (option == "radius")
            raise InputError(f"--{option} is for files, and {arguments.graph!r} is a spec.{hint}")


def short_name(arguments: SimpleNamespace) -> str:
    return Path(arguments.graph).name


def heading(arguments: SimpleNamespace, network: Network) -> str:
    return f"{short_name(arguments)} ({counted(network.n_nodes, 'node')}, {counted(network.n_edges, 'edge')})"
