"""Networks in JSON, as NetworkX, D3, Gephi and Cytoscape write them."""

import json
from pathlib import Path
from typing import Any

from gossip.core.errors import notice
from gossip.files.faults import fault
from gossip.files.networks.listing import Attributes, Listing

_KEYWORDS = {"nodes", "edges", "links", "directed", "id", "key", "source", "target", "from", "to"}


def read_node_link(path: Path, text: str) -> Listing:
    try:
        top = _flat(json.loads(text), "elements", "options")
    except json.JSONDecodeError as error:
        raise fault(path, f"the JSON is malformed: {error.msg}", error.lineno) from None
    except RecursionError:
        raise fault(path, "the JSON is nested too deeply") from None
    nodes, links = top.get("nodes"), top.get("edges", top.get("links", top.get("adjacency")))
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise fault(
            path,
            "node-link JSON is an object with a list 'nodes' and a list 'edges' or 'links'; "
            "save a table of edges as CSV",
        )
    directed = top.get("directed") is True or top.get("type") == "directed"
    says = isinstance(top.get("directed"), bool) or top.get("type") in ("directed", "undirected")
    listing = Listing(path, directed=directed if says else None)
    ids = []
    for place, node in enumerate(nodes):
        own = _flat(node, "data", "attributes") if isinstance(node, dict) else {"id": node}
        ids.append(own.get("id", own.get("key", place)))  # D3 refers to nodes by their place
        listing.add_node(_label(ids[-1]), own)
    if "edges" not in top and "links" not in top:
        links = _from_adjacency(ids, links, directed)
    edges = [
        {"source": link[0], "target": link[1]}
        if isinstance(link, list) and len(link) == 2
        else _flat(link, "data", "attributes")
        for link in links
    ]
    ends = [(own.pop("source", own.get("from")), own.pop("target", own.get("to"))) for own in edges]
    if "links" in top and _are_places(path, ids, ends, directed):
        notice(f"{path}: its links hold the nodes' places in the list, as NetworkX 1 and D3 wrote them")
        ends = [(ids[source], ids[target]) for source, target in ends]
    for (source, target), own in zip(ends, edges, strict=True):
        listing.add_edge(
            _label(source), _label(target), own, False if own.get("undirected") is True else None
        )
    return listing


def _flat(record: Any, *inner: str) -> Attributes:
    """An object with the entries of these inner objects among its own."""
    if not isinstance(record, dict):
        return {}
    own = {
        key.strip().lower() if key.strip().lower() in _KEYWORDS else key.strip(): value
        for key, value in record.items()
    }
    for name in inner:
        if isinstance(own.get(name), dict):
            own = _flat(own.pop(name)) | own
    return own


def _label(node: Any) -> Any:
    return tuple(node) if isinstance(node, list) else node


def _from_adjacency(ids: list[Any], lists: list[Any], directed: bool) -> list[Attributes]:
    """Each node lists its neighbours, so an undirected edge is there twice."""
    places = {str(node): place for place, node in enumerate(ids)}
    return [
        own | {"source": node, "target": own.get("id")}
        for place, (node, neighbours) in enumerate(zip(ids, lists, strict=False))
        for own in map(_flat, neighbours if isinstance(neighbours, list) else [None])
        if directed or places.get(str(own.get("id")), place) >= place
    ]


def _are_places(path: Path, ids: list[Any], ends: list[tuple[Any, Any]], directed: bool) -> bool:
    """Whether the ends count places in the list of nodes, and are not ids.

    NetworkX writes the links node by node, so the right reading is the one that has them in that order.
    """
    if not all(type(end) is int and 0 <= end < len(ids) for pair in ends for end in pair):
        return False
    place = {str(node): number for number, node in enumerate(ids)}

    def in_order(pairs: list[tuple[Any, Any]]) -> bool:
        sources = [source for source, _ in pairs]
        return sources == sorted(sources) and (directed or all(source <= target for source, target in pairs))

    if not all(str(end) in place for pair in ends for end in pair):
        return in_order(ends) or not any(type(node) is int for node in ids)
    by_id = [(place[str(source)], place[str(target)]) for source, target in ends]
    if by_id == ends or not in_order(ends):
        return False
    if in_order(by_id):
        raise fault(
            path,
            "its links could hold the nodes' ids, or their places in the list as NetworkX 1 wrote them. "
            "If ids, rename the key 'links' to 'edges'; if places, rename the nodes' key 'id' to 'name'",
        )
    return True
