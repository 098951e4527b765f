"""From the GRAPH argument and its options to a network and its values."""

import inspect
import os
import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import graphs
from gossip.core.errors import InputError, as_input_error, notice, unknown
from gossip.core.specs import Count, Interval, checked, parse_settings
from gossip.files.source import Dialect
from graphs import Network
from graphs.network import counted

BUILDERS: dict[str, Callable[..., Network]] = {
    "cycle": graphs.cycle,
    "line": graphs.line,
    "grid": graphs.grid,
    "rgg": graphs.random_geometric,
    "complete": graphs.complete,
    "star": graphs.star,
    "hypercube": graphs.hypercube,
    "regular": graphs.random_regular,
    "smallworld": graphs.small_world,
    "karate": graphs.karate,
}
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
    spec = re.fullmatch(r"([A-Za-z][\w-]+)(?::([^/\\]*))?", text)
    if spec is None or (os.path.exists(text) and not os.path.isdir(text)):  # noqa: PTH110, PTH112 (never raise)
        from gossip.files.networks.read import read_graph

        options = {name: getattr(arguments, name) for name in _GRAPH_OPTIONS} | vars(dialect_of(arguments))
        return read_graph(text, label=None if arguments.radius is None else arguments.label, **options)
    name = re.sub("[-_]", "", spec[1].lower())
    if name not in BUILDERS:
        raise InputError(f"there is no file {text!r}, and it is an {unknown('network', spec[1], BUILDERS)}")
    for option in _GRAPH_OPTIONS + ("header", "index") * (arguments.values is None):
        if getattr(arguments, option) is not None:
            hint = " A random geometric graph takes it as rgg:200,radius=0.2." * (option == "radius")
            raise InputError(f"--{option} is for files, and {text!r} is a spec.{hint}")
    return _build(name, spec[2] or "", seed)


def _build(name: str, rest: str, seed: int) -> Network:
    """Sizes come first, joined by x, and then name=value pairs: the builder's own parameters."""
    parameters = inspect.signature(BUILDERS[name]).parameters
    required = [key for key, each in parameters.items() if each.default is each.empty]
    first, _, others = rest.partition(",")
    sizes, named = ([], rest) if "=" in first or not first else (first.lower().split("x"), others)
    settings = parse_settings(named, [key for key in parameters if key not in required[: len(sizes)]], name)
    settings |= dict(zip(required, sizes, strict=False))
    if len(sizes) > len(required) or not set(required) <= set(settings):
        usage = ":".join(filter(None, [name, "x".join(key.upper() for key in required)]))
        raise InputError(f"write this network as {usage}")
    keywords = {
        key: checked(value, f"{name}: {key}", Interval(0) if key in ("radius", "rewire") else Count())
        for key, value in settings.items()
    }
    if "seed" in parameters:
        keywords.setdefault("seed", seed)
    with as_input_error(f"{name}: "):
        return BUILDERS[name](**keywords)


def takes_seed(text: str) -> bool:
    """Whether GRAPH is a random network that is drawn from the run's seed."""
    name, colon, settings = re.sub("[-_]", "", text.lower()).partition(":")
    random = name in BUILDERS and "seed" in inspect.signature(BUILDERS[name]).parameters
    return random and bool(colon) and "seed=" not in settings


def short_name(arguments: SimpleNamespace) -> str:
    return Path(arguments.graph).name


def heading(arguments: SimpleNamespace, network: Network) -> str:
    return f"{short_name(arguments)} ({counted(network.n_nodes, 'node')}, {counted(network.n_edges, 'edge')})"
