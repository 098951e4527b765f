"""A network from its name: a spec such as `grid:20x20`, or the path of a file."""

import inspect
import os
import re
from collections.abc import Callable
from typing import Any

import graphs
from gossip.core.errors import InputError, as_input_error, notice, unknown
from gossip.core.specs import Count, Interval, checked, parse_settings
from graphs import Network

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


class SpecWithOptions(str):
    """A GRAPH with placeholders, and the command's options for the files that it may come to name."""

    options: dict[str, Any]

    @classmethod
    def of(cls, text: str, options: dict[str, Any]) -> "SpecWithOptions":
        spec = cls(text)
        spec.options = options
        return spec


def is_spec(text: str) -> bool:
    """A file of the same name comes first."""
    is_file = os.path.exists(text) and not os.path.isdir(text)  # noqa: PTH110, PTH112 (these never raise)
    return bool(re.fullmatch(r"[A-Za-z][\w-]+(:[^/\\]*)?", text)) and not is_file


def named_network(given: Any, seed: int, largest_component: bool = False, **options: Any) -> Any:
    """The network that a spec or a path names. Anything else is returned as it is. Options are for files."""
    if isinstance(given, str) and is_spec(given):
        spelled, _, settings = given.partition(":")
        if (name := re.sub("[-_]", "", spelled.lower())) not in BUILDERS:
            raise InputError(
                f"there is no file {given!r}, and it is an {unknown('network', spelled, BUILDERS)}"
            )
        return _build(name, settings, seed)
    if isinstance(given, str | os.PathLike):
        from gossip.files.networks.read import read_graph  # the readers take a while to import

        network = read_graph(os.fspath(given), **options)
        return largest_part(network) if largest_component else network
    return given


def largest_part(whole: Network) -> Network:
    if (network := whole.largest_component()) is not whole:
        notice(f"kept the largest component: {network.n_nodes:,} of {whole.n_nodes:,} nodes")
    return network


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
