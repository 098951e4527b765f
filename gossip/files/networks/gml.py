"""GML. NetworkX refuses much that real programs write: nodes without labels, repeated labels and edges."""

import html
import re
from pathlib import Path
from typing import Any

from gossip.files.faults import fault
from gossip.files.markup import MAX_DEPTH
from gossip.files.networks.listing import Listing, only_graph

_GML_TOKEN = re.compile(r'#[^\n]*|("[^"]*"|[\[\]]|[^\s\[\]"]+|")')
_KEYWORDS = {"graph", "directed", "node", "edge", "id", "source", "target", "graphics"}


def read_gml(path: Path, text: str) -> Listing:
    graphs = [value for key, value in _gml_tree(path, text) if key == "graph" and isinstance(value, list)]
    listing = Listing(path)
    for key, value in only_graph(path, graphs):
        if key == "directed":
            listing.directed = value == "1"
        elif key in ("node", "edge") and isinstance(value, list):
            own = {name: entry for name, entry in value if isinstance(entry, str)}
            if key == "edge":
                listing.add_edge(own.pop("source", None), own.pop("target", None), own)
            elif own.get("isGroup") == "1":
                listing.groups.add(str(own.get("id")))
            else:
                drawn: Any = next((entry for name, entry in value if name == "graphics"), [])
                listing.add_node(own.get("id"), (dict(drawn) if isinstance(drawn, list) else {}) | own)
    return listing


def _gml_tree(path: Path, text: str) -> list[tuple[str, Any]]:
    """Nested lists of (key, value)."""
    stack: list[list[tuple[str, Any]]] = [[]]
    key = None
    for match in _GML_TOKEN.finditer(text):
        if (token := match[1]) is None:
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token.lower() if token.lower() in _KEYWORDS else token
        elif key is None or token in ("]", '"'):
            raise fault(path, f"unexpected {token[:40]!r} in GML", text.count("\n", 0, match.start()) + 1)
        else:
            value: Any = [] if token == "[" else html.unescape(token.strip('"'))
            stack[-1].append((key, value))
            if token == "[":
                stack.append(value)
                if len(stack) > MAX_DEPTH:
                    raise fault(path, f"the GML is nested too deeply: the limit is {MAX_DEPTH} levels")
            key = None
    if key is not None or len(stack) > 1:
        raise fault(path, "the GML ends before its brackets close; the file may be cut short")
    return stack[0]
