"""GraphML and GEXF. NetworkX refuses newer namespaces, and expands XML entities."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from gossip.core.errors import notice
from gossip.files.faults import fault
from gossip.files.markup import parse_xml
from gossip.files.networks.listing import VARYING, Attributes, Listing, only_graph

_DIRECTED = {"directed": True, "true": True, "undirected": False, "false": False, "mutual": False}
_TIMES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}


def read_xml(path: Path, text: str) -> Listing:
    root = parse_xml(path, re.sub(r"<\?xml\s[^>]*\?>", "", text, count=1).encode(errors="replace"))
    if root.tag not in ("graphml", "gexf"):
        raise fault(path, f"this XML is <{root.tag}>, not GraphML or GEXF")
    if root.find(".//hyperedge") is not None:
        raise fault(path, "it has hyperedges, and gossip runs on pairs")
    graph = only_graph(path, root.findall("graph"))
    names, defaults = _declared(root)
    listing = Listing(
        path,
        directed=_DIRECTED.get(graph.get("edgedefault", graph.get("defaultedgetype", ""))),
        defaults=defaults["edge"],
    )
    timed = False
    for element in graph.iter():
        timed |= element.tag in ("node", "edge", "spell", "slice", "attvalue") and not _TIMES.isdisjoint(
            element.attrib
        )
        if element.tag == "node" and (
            element.find("graph") is not None or "yfiles.foldertype" in element.attrib
        ):
            listing.groups.add(str(element.get("id")))
        elif element.tag == "node":
            listing.add_node(element.get("id"), defaults["node"] | _attributes(element, names["node"]))
        elif element.tag == "edge":
            directed = _DIRECTED.get(element.get("directed", element.get("type", "")))
            listing.add_edge(
                element.get("source"), element.get("target"), _attributes(element, names["edge"]), directed
            )
    if timed:
        notice(f"{path}: the network changes over time; read every node and edge that it ever has")
    return listing


def _declared(root: Element) -> tuple[dict[str, dict[Any, str]], dict[str, Attributes]]:
    """For nodes and for edges: the attributes' names by id, and their default values."""
    names: dict[str, dict[Any, str]] = {"node": {}, "edge": {}}
    defaults: dict[str, Attributes] = {"node": {}, "edge": {"weight": 1} if root.tag == "gexf" else {}}
    keys = [(key.get("for", "all"), key) for key in root.findall("key")]
    keys += [(group.get("class", ""), key) for group in root.iter("attributes") for key in group]
    for owner, key in keys:
        name = key.get("attr.name", key.get("title", key.get("id", "")))
        for kind in names:
            if owner in (kind, "all"):
                names[kind][key.get("id")] = name
                if (default := key.findtext("default")) is not None:
                    defaults[kind][name] = default
    return names, defaults


def _attributes(element: Element, names: dict[Any, str]) -> Attributes:
    stated: Attributes = {}
    drawn: Attributes = {key: element.get(key) for key in ("label", "weight") if key in element.attrib}
    for child in _own(element):
        text = (child.text or "").strip()
        if child.tag in ("data", "attvalue") and (value := child.get("value", text)):
            key = child.get("key", child.get("for", child.get("id", "")))
            name = names.get(key, key)
            stated[name] = value if stated.get(name, value) == value else VARYING
        elif child.tag in ("position", "geometry"):
            drawn.update(x=child.get("x"), y=child.get("y"))
        elif child.tag in ("nodelabel", "edgelabel") and text:
            drawn.setdefault("label", text)
    return drawn | stated


def _own(element: Element) -> Iterator[Element]:
    """The elements inside, but for the nodes that GEXF nests in a node."""
    for child in element:
        if child.tag not in ("nodes", "edges"):
            yield from child.iter()
