"""The Network type."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphs.alignment import aligned, row_labels
from graphs.display import html_table
from graphs.limits import require_size, whole

if TYPE_CHECKING:
    from scipy.sparse import csr_array

log = logging.getLogger("graphs")


class Network:
    """An undirected network without loops or parallel edges. Its arrays are read-only.

    Self-loops and edges of weight zero are dropped, and repeated edges merge into the first with their
    weights added; the `graphs` logger says so. The remaining edges keep their order and orientation.

    Args:
        edges: (m, 2) node indices, counted from 0.
        n_nodes: By default the number of labels, or else one more than the largest index.
        labels: A distinct name for each node. By default the indices.
        weights: A non-negative number for each edge. Gossip draws edges in proportion to them.
        positions: (n, 2) coordinates for pictures, NaN where unknown.

    >>> Network([(0, 1), (1, 2)], labels="abc")
    Network(3 nodes, 2 edges)
    """

    n_nodes: int
    edges: NDArray[np.int32]
    labels: Sequence[Hashable]
    weights: NDArray[np.float64] | None
    positions: NDArray[np.float64] | None

    def __init__(
        self,
        edges: ArrayLike,
        n_nodes: int | None = None,
        *,
        labels: Iterable[Hashable] | None = None,
        weights: ArrayLike | None = None,
        positions: ArrayLike | None = None,
    ) -> None:
        weights, positions = (
            aligned(weights, row_labels(edges), "weights"),
            aligned(positions, row_labels(labels), "positions"),
        )
        pairs = np.asarray(edges)
        if pairs.size == 0:
            pairs = np.empty((0, 2), np.int32)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
            raise ValueError(f"edges must be (m, 2) whole numbers, not {pairs.dtype} of shape {pairs.shape}")
        names = None if labels is None else _distinct(labels)
        if n_nodes is None:
            n_nodes = int(pairs.max(initial=0)) + (pairs.size > 0) if names is None else len(names)
        n = whole(n_nodes, "the number of nodes", 1)
        require_size(n, len(pairs))
        if pairs.size and (pairs.min() < 0 or pairs.max() >= n):
            raise ValueError(f"edges must join nodes 0 to {n - 1}; they span {pairs.min()} to {pairs.max()}")
        if names is not None and len(names) != n:
            raise ValueError(f"there are {len(names)} labels for {n} nodes")
        places = None if positions is None else np.array(positions, float)
        if places is not None and places.shape != (n, 2):
            raise ValueError(f"positions must have shape ({n}, 2), not {places.shape}")
        self._fill(n, *_simplify(pairs, _checked_weights(weights, len(pairs)), n), names, places)

    @classmethod
    def _simple(
        cls, n: int, edges: NDArray[Any], positions: NDArray[Any] | None = None, connected: bool = True
    ) -> Network:
        """Skip the checks, the sort and the search for components, where a builder knows their outcome."""
        network = cls.__new__(cls)
        network._fill(n, edges, None, None, positions)
        if connected:
            network._components = np.zeros(n, np.int8)
        return network

    def _fill(
        self,
        n: int,
        edges: NDArray[Any],
        weights: NDArray[Any] | None,
        labels: Sequence[Hashable] | None,
        positions: NDArray[Any] | None,
    ) -> None:
        self.n_nodes, self.weights, self.positions = n, weights, positions
        self.edges = np.ascontiguousarray(edges, np.int32)
        self.labels = range(n) if labels is None else labels
        for array in (self.edges, weights, positions):
            if array is not None:
                array.flags.writeable = False

    def __repr__(self) -> str:
        weighted = "" if self.weights is None else "weighted "
        return f"Network({self.n_nodes} nodes, {self.n_edges} {weighted}edges)"

    def _repr_html_(self) -> str:
        degrees, labels = self.degrees(), ", ".join(map(repr, self.labels[:5])) + ", ..." * (self.n_nodes > 5)
        rows = {
            "nodes": f"{self.n_nodes:,} ({labels})",
            "edges": f"{self.n_edges:,}" + ", weighted" * (self.weights is not None),
            "components": f"{len(self.component_sizes()):,}",
            "degree": f"{degrees.min()} to {degrees.max()}, mean {degrees.mean():.4g}",
        }
        return html_table("Network", rows.items())

    @property
    def n_edges(self) -> int:
        return len(self.edges)

    @property
    def total_weight(self) -> float:
        """The sum of the weights, or else the number of edges."""
        return self.n_edges if self.weights is None else float(self.weights.sum())

    def degrees(self) -> NDArray[np.intp]:
        """The number of neighbours of each node."""
        return np.bincount(self.edges.ravel(), minlength=self.n_nodes)

    def incidence(self) -> csr_array:
        """The m x n matrix A: row e has +1 at the first end of edge e and -1 at the second."""
        from scipy.sparse import csr_array

        m = self.n_edges
        entries = np.tile([1.0, -1.0], m), self.edges.flatten(), np.arange(0, 2 * m + 1, 2)
        return csr_array(entries, shape=(m, self.n_nodes)).sorted_indices()

    def adjacency(self) -> csr_array:
        """The symmetric n x n matrix of the edges' weights, or of ones."""
        half = self._one_way()
        return half + half.T

    def laplacian(self) -> csr_array:
        """The n x n matrix A'A, or A' diag(weights) A if the network has weights."""
        from scipy.sparse import diags_array

        adjacency = self.adjacency()
        return (diags_array(adjacency.sum(axis=1)) - adjacency).tocsr()

    def component_sizes(self) -> NDArray[np.intp]:
        """The number of nodes in each connected component, largest first."""
        if not self._components.any():
            return np.array([self.n_nodes])
        return np.sort(np.bincount(self._components))[::-1]

    def largest_component(self) -> Network:
        """The largest connected component, with its labels, weights and positions."""
        keep = self._components == np.bincount(self._components).argmax()
        if keep.all():
            return self
        inside = keep[self.edges[:, 0]]
        part = Network.__new__(Network)
        part._fill(
            int(keep.sum()),
            (np.cumsum(keep) - 1)[self.edges[inside]],
            None if self.weights is None else self.weights[inside],
            tuple(self.labels[node] for node in np.flatnonzero(keep).tolist()),
            None if self.positions is None else self.positions[keep],
        )
        return part

    def _one_way(self) -> csr_array:
        from scipy.sparse import csr_array

        weights = np.ones(self.n_edges) if self.weights is None else self.weights
        return csr_array((weights, self.edges.T), shape=(self.n_nodes, self.n_nodes))

    @cached_property
    def _components(self) -> NDArray[np.integer]:
        from scipy.sparse.csgraph import connected_components

        return connected_components(self._one_way(), directed=False)[1]


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _distinct(labels: Iterable[Hashable]) -> Sequence[Hashable]:
    if isinstance(labels, range):
        return labels
    if (
        isinstance(labels, np.ndarray)
        and labels.dtype.kind == "i"
        and labels.ndim == 1
        and (labels[1:] > labels[:-1]).all()
    ):
        return (
            range(len(labels)) if np.array_equal(labels, np.arange(len(labels))) else tuple(labels.tolist())
        )
    names = tuple(labels)
    if any(issubclass(kind, np.generic) for kind in set(map(type, names))):
        names = tuple(label.item() if isinstance(label, np.generic) else label for label in names)
    if len(set(names)) < len(names):
        raise ValueError(f"labels must be distinct, and {Counter(names).most_common(1)[0][0]!r} is repeated")
    numbered = all(type(name) is int and name == place for place, name in enumerate(names))
    return range(len(names)) if numbered else names


def _checked_weights(weights: ArrayLike | None, m: int) -> NDArray[np.float64] | None:
    if weights is None:
        return None
    if np.iscomplexobj(weights):
        raise ValueError("weights must be real numbers")
    array = np.asarray(weights, float)
    if array.shape != (m,):
        raise ValueError(f"there must be one weight for each of the {m} edges, not shape {array.shape}")
    bad = np.flatnonzero(~(np.isfinite(array) & (array >= 0)))
    if bad.size:
        raise ValueError(f"weights must be finite and not negative; edge {bad[0]} has {array[bad[0]]}")
    return array


def _simplify(
    pairs: NDArray[Any], weights: NDArray[np.float64] | None, n: int
) -> tuple[NDArray[Any], NDArray[np.float64] | None]:
    keep = pairs[:, 0] != pairs[:, 1]
    if not keep.all():
        log.warning("dropped %s", counted(int((~keep).sum()), "self-loop"))
    if weights is not None and (idle := keep & (weights == 0)).any():
        log.warning("dropped %s of weight zero", counted(int(idle.sum()), "edge"))
        keep &= ~idle
    pairs = pairs.astype(np.int32, order="C")
    repeats, originals = _repeats(pairs, keep, n)
    if repeats.size:
        added = "" if weights is None else ", adding the weights"
        log.warning("merged %s%s", counted(len(repeats), "repeated or reversed edge"), added)
        keep[repeats] = False
    if weights is not None:
        np.add.at(weights := weights.copy(), originals, weights[repeats])
    whole_rows = pairs.view(np.int64)[:, 0]  # which NumPy selects several times as fast
    return whole_rows[keep].view(np.int32).reshape(-1, 2), None if weights is None else weights[keep]


def _repeats(pairs: NDArray[np.int32], among: NDArray[np.bool_], n: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The edges that repeat an earlier one, in order, and the first edge that each repeats."""
    # Sorting is much faster than finding the order, so it first narrows the search down to a few nodes.
    keys = _keys(pairs, n)
    keys.sort()
    involved = np.zeros(n, bool)
    for ends in np.divmod(keys[1:][keys[1:] == keys[:-1]], n):
        involved[ends] = True
    del keys
    edges = np.flatnonzero(among & involved[pairs[:, 0]] & involved[pairs[:, 1]]).astype(np.int32)
    keys = _keys(pairs.take(edges, axis=0), n)
    order = keys.argsort().astype(np.int32)
    keys.sort()
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(keys)])
    del keys
    first = np.empty_like(order)
    first[order] = np.minimum.reduceat(order, starts).repeat(np.diff(starts, append=len(order)))
    repeated = first != np.arange(len(first), dtype=np.int32)
    return edges[repeated], edges[first[repeated]]


def _keys(pairs: NDArray[np.int32], n: int) -> NDArray[np.int64]:
    keys = np.minimum(pairs[:, 0], pairs[:, 1]).astype(np.int64)
    keys *= n
    keys += np.maximum(pairs[:, 0], pairs[:, 1])
    return keys
