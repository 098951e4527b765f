"""To and from NetworkX graphs and adjacency matrices."""

import sys
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from graphs.alignment import aligned, aligned_square, row_labels
from graphs.limits import require_size
from graphs.network import Network, log


def as_network(graph: Any) -> Network:
    """Take a Network as it is, and a NetworkX graph or sparse adjacency matrix without its weights."""
    if isinstance(graph, Network):
        return graph
    # An object of either library can only exist once that library is loaded.
    if "networkx" in sys.modules and isinstance(graph, sys.modules["networkx"].Graph):
        return from_networkx(graph)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(graph):
        return from_adjacency(graph)
    raise ValueError(
        f"expected a Network, a NetworkX graph or a sparse adjacency matrix, not {type(graph).__name__}; "
        "use graphs.Network(edges), graphs.from_adjacency(matrix) or gossip.read_graph(path)"
    )


def from_networkx(graph: Any, *, weight: str | None = None) -> Network:
    """Convert a NetworkX graph. `weight` names the edge attribute to keep; `pos` gives positions."""
    index = {node: place for place, node in enumerate(graph)}
    if graph.is_directed():
        log.warning("ignored the direction of the edges")
    weights = None
    if weight is not None:
        weights = [value for _, _, value in graph.edges(data=weight)]
        if None in weights:
            raise ValueError(f"{weights.count(None)} of {len(weights)} edges have no attribute {weight!r}")
    places = [place for _, place in graph.nodes(data="pos")]
    return Network(
        [(index[u], index[v]) for u, v in graph.edges()],
        labels=index,
        weights=weights,
        positions=places if all(np.shape(place) == (2,) for place in places) and places else None,
    )


def to_networkx(network: Network) -> Any:
    """Convert to a `networkx.Graph`, with attributes `weight` and `pos` where the network has them."""
    import networkx as nx

    graph, labels = nx.Graph(), network.labels
    graph.add_nodes_from(labels)
    ends = [(labels[i], labels[j]) for i, j in network.edges.tolist()]
    graph.add_edges_from(ends)
    if network.weights is not None:
        nx.set_edge_attributes(graph, dict(zip(ends, network.weights.tolist(), strict=True)), "weight")
    if network.positions is not None:
        nx.set_node_attributes(graph, dict(zip(labels, network.positions.tolist(), strict=True)), "pos")
    return graph


def from_adjacency(
    matrix: Any, *, weighted: bool = False, labels: Iterable[Hashable] | None = None
) -> Network:
    """Convert a square matrix, dense or sparse: every nonzero is an edge, and its weight if `weighted`."""
    from scipy import sparse

    shape = np.shape(matrix)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"an adjacency matrix must be square, not of shape {shape}")
    require_size(shape[0], 0)
    labels = aligned(labels, row_labels(matrix), "labels")
    entries = sparse.csr_array(aligned_square(matrix, None, "the matrix's columns"), copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    if not np.isfinite(entries.data).all():
        raise ValueError("the adjacency matrix holds NaN or infinite entries")
    if not weighted:
        entries = entries.astype(bool)
    if (entries != entries.T).nnz:
        log.warning("the matrix is not symmetric: ignored the direction of the edges")
    else:
        entries = sparse.triu(entries)
    entries = entries.tocoo()
    edges = np.column_stack([entries.row, entries.col])
    return Network(edges, shape[0], labels=labels, weights=entries.data if weighted else None)
