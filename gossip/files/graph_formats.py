"""GML, Pajek, GraphML, GEXF and node-link JSON.

NetworkX reads these too, but refuses much that real programs write (nodes without labels, repeated
labels and edges, newer namespaces), silently misreads some Pajek files, and expands XML entities.
"""

import html
import json
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from gossip.files.listing import Attributes, Listing
from gossip.files.numbers import is_number, parse_number
from gossip.files.rows import split_words
from gossip.files.text import fault
from graphs.limits import require_size

_GML_TOKEN = re.compile(r'#[^\n]*|("[^"]*"|[\[\]]|[^\s\[\]"]+|")')
_BYTES_PER_NODE = 500


def read_gml(path: Path, text: str) -> Listing:
    graphs = [value for key, value in _gml_tree(path, text) if key == "graph" and isinstance(value, list)]
    listing = Listing(path)
    for key, value in _only(path, graphs):
        if key == "directed":
            listing.directed = value == "1"
        elif key in ("node", "edge") and isinstance(value, list):
            own = {name: entry for name, entry in value if isinstance(entry, str)}
            if key == "edge":
                listing.add_edge(own.pop("source", None), own.pop("target", None), own)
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
            key = token.lower()
        elif key is None or token in ("]", '"'):
            raise fault(path, f"unexpected {token[:40]!r} in GML", text.count("\n", 0, match.start()) + 1)
        else:
            value: Any = [] if token == "[" else html.unescape(token.strip('"'))
            stack[-1].append((key, value))
            if token == "[":
                stack.append(value)
            key = None
    if key is not None or len(stack) > 1:
        raise fault(path, "the GML ends before its brackets close; the file may be cut short")
    return stack[0]


def _only(path: Path, graphs: list[Any]) -> Any:
    if len(graphs) != 1:
        raise fault(path, f"it must hold one graph, and holds {len(graphs)}")
    return graphs[0]


def read_pajek(path: Path, text: str) -> Listing:
    listing, section, row = Listing(path), "", 0

    def vertex(word: str) -> str:
        node = word.lstrip("0")
        if node not in listing.nodes:
            raise fault(path, f"{word!r} is not a vertex number from 1 to {len(listing.nodes)}", number)
        return node

    def join(source: str, target: str, weight: str) -> None:
        listing.directed |= section.startswith("*arcs")
        listing.add_edge(vertex(source), vertex(target), {"weight": weight})

    for number, line in enumerate(text.split("\n"), 1):
        words = split_words(line)
        if not words or words[0].startswith(("%", "#")):
            continue
        if words[0].startswith("*"):
            section, row = words[0].lower(), 0
            if section in ("*partition", "*vector", "*permutation", "*cluster"):
                break  # a project file goes on with data about the network
            if section == "*vertices":
                if listing.nodes or len(words) < 2 or not words[1].isdecimal():
                    raise fault(path, "expected one '*Vertices' line with the number of vertices", number)
                require_size(int(words[1]), 0, _BYTES_PER_NODE)
                listing.nodes = {str(node): {} for node in range(1, int(words[1]) + 1)}
        elif section == "*vertices":
            attributes = listing.nodes[vertex(words[0])]
            attributes.update(zip(["label"], words[1:], strict=False))
            if len(words) > 3 and (down := parse_number(words[3], ".")) is not None:
                attributes.update(x=words[2], y=-down)
        elif section in ("*edges", "*arcs") and len(words) >= 2:
            join(words[0], words[1], words[2] if len(words) > 2 and is_number(words[2]) else "1")
        elif section in ("*edgeslist", "*arcslist"):
            for target in words[1:]:
                join(words[0], target, "1")
        elif section == "*matrix" and len(words) == len(listing.nodes) and all(map(is_number, words)):
            row += 1
            for column, entry in enumerate(words, 1):
                if parse_number(entry, ".") != 0 != parse_number(entry, ","):
                    join(str(row), str(column), entry)
        else:
            raise fault(path, f"cannot read {line.strip()[:40]!r} in the section {section!r}", number)
    return listing


def read_xml(path: Path, text: str) -> Listing:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    try:
        root = fromstring(re.sub(r"<\?xml\s[^>]*\?>", "", text, count=1))
    except DefusedXmlException:
        raise fault(
            path, "it declares XML entities, which are never expanded; save it without them"
        ) from None
    except ParseError as error:
        raise fault(path, f"the XML is malformed: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()  # every version has its own namespace
    if root.tag not in ("graphml", "gexf"):
        raise fault(path, f"this XML is <{root.tag}>, not GraphML or GEXF")
    if root.find(".//hyperedge") is not None:
        raise fault(path, "it has hyperedges, and gossip runs on pairs")
    graph = _only(path, root.findall("graph"))
    listing = Listing(path, directed=graph.get("edgedefault", graph.get("defaultedgetype")) == "directed")
    names, defaults = _declared(root)
    for element in graph.iter():
        kind = element.tag
        if kind not in ("node", "edge") or element.find("graph") is not None:  # yEd's groups are not nodes
            continue
        attributes = defaults[kind] | _xml_attributes(element, names[kind])
        if kind == "node":
            listing.add_node(element.get("id"), attributes)
        else:
            listing.directed |= element.get("directed") == "true" or element.get("type") == "directed"
            listing.add_edge(element.get("source"), element.get("target"), attributes)
    return listing


def _declared(root: Element) -> tuple[dict[str, dict[Any, str]], dict[str, Attributes]]:
    """For nodes and for edges: the attributes' names by id, and their default values."""
    names: dict[str, dict[Any, str]] = {"node": {}, "edge": {}}
    defaults: dict[str, Attributes] = {"node": {}, "edge": {"weight": 1} if root.tag == "gexf" else {}}
    keys = [(key.get("for", "all"), key) for key in root.findall("key")]
    keys += [(group.get("class", ""), key) for group in root.iter("attributes") for key in group]
    for owner, key in keys:
        name = key.get("attr.name", key.get("title", key.get("id", ""))).lower()
        for kind in names:
            if owner in (kind, "all"):
                names[kind][key.get("id")] = name
                if (default := key.findtext("default")) is not None:
                    defaults[kind][name] = default
    return names, defaults


def _xml_attributes(element: Element, names: dict[Any, str]) -> Attributes:
    attributes: Attributes = {key: element.get(key) for key in ("label", "weight") if key in element.attrib}
    for child in element.iter():
        key = child.get("key", child.get("for", child.get("id", "")))
        if child.tag in ("data", "attvalue"):
            attributes[names.get(key, key.lower())] = child.get("value", (child.text or "").strip())
        elif child.tag in ("position", "geometry"):
            attributes.update(x=child.get("x"), y=child.get("y"))
        elif child.tag == "nodelabel":
            attributes.setdefault("label", (child.text or "").strip())
    return attributes


def read_node_link(path: Path, text: str) -> Listing:
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise fault(path, f"the JSON is malformed: {error.msg}", error.lineno) from None
    except RecursionError:
        raise fault(path, "the JSON is nested too deeply") from None
    top = _lowered(data) if isinstance(data, dict) else {}
    nodes, links = top.get("nodes"), top.get("edges", top.get("links"))
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise fault(path, "node-link JSON is an object with a list 'nodes' and a list 'edges' or 'links'")
    listing = Listing(path, directed=top.get("directed") is True)
    for place, node in enumerate(nodes):
        attributes = _lowered(node) if isinstance(node, dict) else {"id": node}
        listing.add_node(attributes.get("id", place), attributes)  # D3 refers to nodes by their place
    for link in links:
        if isinstance(link, list) and len(link) == 2:
            link = {"source": link[0], "target": link[1]}
        own = _lowered(link) if isinstance(link, dict) else {}
        listing.add_edge(own.pop("source", own.get("from")), own.pop("target", own.get("to")), own)
    return listing


def _lowered(record: dict[str, Any]) -> Attributes:
    return {key.strip().lower(): value for key, value in record.items()}
