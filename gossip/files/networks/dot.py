"""Graphviz's DOT, through pydot."""

import re
import warnings
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

from gossip.files.faults import fault
from gossip.files.networks.listing import Attributes, Listing, only_graph

# pydot reads a few thousand edges a second, and its time doubles with each level of subgraphs.
_MOST_CHARACTERS, _MOST_LEVELS = 10**6, 6
_CONVERT = "convert it with Graphviz's gv2gml"


def read_dot(path: Path, text: str) -> Listing:
    if len(text) > _MOST_CHARACTERS:
        raise fault(
            path, f"this DOT file is larger than the limit of {_MOST_CHARACTERS / 1e6:g} MB; {_CONVERT}"
        )
    level = 0
    for sign in re.findall(r'"(?:[^"\\]|\\.)*+"|[{}]', text):
        if (level := level + {"{": 1, "}": -1}.get(sign, 0)) > _MOST_LEVELS:
            raise fault(path, f"this DOT file is nested more than {_MOST_LEVELS} deep; {_CONVERT}")
    with warnings.catch_warnings(action="ignore"):  # pydot calls pyparsing by its old names
        from pydot.dot_parser import graphparser
        from pyparsing import ParseBaseException

        try:
            graph = only_graph(path, list(graphparser.parse_string(text, parse_all=True))).obj_dict
        except ParseBaseException as error:
            raise fault(
                path, f"the DOT is malformed near {error.line.strip()[:40]!r}", error.lineno
            ) from None
    listing = Listing(path, directed=graph["type"] == "digraph")
    _add(listing, graph, {})
    if graph["strict"]:  # a repeated edge is the same edge
        merged: dict[Any, tuple[str, str, Attributes]] = {}
        for source, target, own in listing.edges:
            pair = (source, target) if listing.directed else frozenset((source, target))
            merged.setdefault(pair, (source, target, {}))[2].update(own)
        listing.edges = list(merged.values())
    both = (place for place, (_, _, own) in enumerate(listing.edges) if own.get("dir") in ("both", "none"))
    listing.own_direction = dict.fromkeys(both, False)
    return listing


def _add(listing: Listing, graph: Mapping[str, Any], defaults: Attributes) -> list[str]:
    """Add a graph's or subgraph's statements in their order, and return its nodes."""
    statements = [
        (kind, each)
        for kind in ("nodes", "edges", "subgraphs")
        for same in graph[kind].values()
        for each in same
    ]
    nodes = []

    def ends(point: Any) -> list[str]:
        found = [_name(point)] if isinstance(point, str) else _add(listing, point, defaults)
        for node in found:
            listing.nodes.setdefault(node, {})
        nodes.extend(found)
        return found

    for kind, each in sorted(statements, key=lambda statement: statement[1]["sequence"]):
        own = {name: _unquoted(str(value)) for name, value in each["attributes"].items()}
        if kind == "subgraphs":
            ends(each)
        elif kind == "edges":
            for source, target in product(*map(ends, each["points"])):
                listing.add_edge(source, target, defaults | own)
        elif each["name"].lower() == "edge":
            defaults = defaults | own
        elif each["name"].lower() not in ("node", "graph"):
            (node,) = ends(each["name"])
            listing.nodes[node] |= {"pos": own["pos"].rstrip("!").split(",")} if "pos" in own else {}
    return list(dict.fromkeys(nodes))


def _name(point: str) -> str:
    """A node's name, without its port."""
    name = re.match(r'"(?:[^"\\]|\\.)*+"|[^:]*', point, re.DOTALL)
    return _unquoted(name[0] if name else point)


def _unquoted(text: str) -> str:
    return text[1:-1].replace('\\"', '"').replace("\\n", "\n") if text.startswith('"') else text
