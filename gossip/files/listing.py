"""Nodes and edges with attributes, as the graph formats list them, and the Network that they make."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gossip.core.errors import notice, unknown
from gossip.files.network_tables import LATITUDE, LONGITUDE
from gossip.files.numbers import parse_number
from gossip.files.text import fault
from graphs import Network

Attributes = dict[str, Any]


@dataclass
class Listing:
    """Attribute names are in lower case."""

    path: Path
    nodes: dict[str, Attributes] = field(default_factory=dict)
    edges: list[tuple[str, str, Attributes]] = field(default_factory=list)
    directed: bool = False

    def add_node(self, node: object, attributes: Attributes) -> None:
        if node is None:
            raise fault(self.path, f"node number {len(self.nodes) + 1} has no id")
        if str(node) in self.nodes:
            raise fault(self.path, f"two nodes have the id {node!r}")
        self.nodes[str(node)] = attributes

    def add_edge(self, source: object, target: object, attributes: Attributes) -> None:
        if source is None or target is None:
            raise fault(self.path, f"edge number {len(self.edges) + 1} lacks its source or its target")
        self.edges.append((str(source), str(target), attributes))

    def network(self, weight: str | None) -> Network:
        if not self.nodes:
            raise fault(self.path, "it lists no nodes")
        index = {node: place for place, node in enumerate(self.nodes)}
        try:
            edges = [(index[source], index[target]) for source, target, _ in self.edges]
        except KeyError as error:
            raise fault(
                self.path, f"an edge ends at {error.args[0]!r}, which is not among the nodes"
            ) from None
        if self.directed:
            notice("ignored the direction of the edges")
        positions = np.array([_position(attributes) for attributes in self.nodes.values()])
        return Network(
            edges,
            labels=self._labels(),
            weights=None if weight is None else self._weights(weight),
            positions=None if np.isnan(positions).all() else positions,
        )

    def _labels(self) -> list[Any]:
        """The nodes' names if each has its own, or else their ids; as integers if all of them are."""
        names = [attributes.get("label", attributes.get("name")) for attributes in self.nodes.values()]
        labels = [str(name).strip() for name in names if name not in (None, "")]
        if len(set(labels)) < len(names):
            if labels:
                notice(f"{self.path}: the nodes' names are missing or repeated, so their ids are the labels")
            labels = list(self.nodes)
        try:
            numbers = [int(label) for label in labels]
        except ValueError:
            return labels
        return numbers if list(map(str, numbers)) == labels else labels

    def _weights(self, name: str) -> list[float]:
        known = {key for _, _, attributes in self.edges for key in attributes}
        if self.edges and name.lower() not in known:
            raise fault(self.path, unknown("edge attribute", name, sorted(known)))
        weights = []
        for source, target, attributes in self.edges:
            weights.append(_number(attributes.get(name.lower())))
            if not 0 <= weights[-1] < math.inf:
                found = attributes.get(name.lower(), "nothing")
                raise fault(
                    self.path, f"edge {source} - {target} needs a {name} of at least 0, and has {found}"
                )
        return weights


def _number(value: Any) -> float:
    number = parse_number(str(value).strip(), "," if "," in str(value) and "." not in str(value) else ".")
    return math.nan if number is None else number


def _position(attributes: Attributes) -> tuple[float, float]:
    if isinstance(place := attributes.get("pos"), list) and len(place) >= 2:
        return _number(place[0]), _number(place[1])
    for across, up in ((LONGITUDE, LATITUDE), (("x",), ("y",))):
        found = [
            next((attributes[name] for name in names if name in attributes), None) for names in (across, up)
        ]
        if None not in found:
            return _number(found[0]), _number(found[1])
    return math.nan, math.nan
