import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphs
from graphs import Network
from graphs.layout import layout

pairs = st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), max_size=30)


@given(pairs)
def test_matrices_and_components_match_networkx(edges):
    net, graph = Network(edges, 10), nx.empty_graph(10)
    graph.add_edges_from((i, j) for i, j in edges if i != j)
    laplacian, incidence = nx.laplacian_matrix(graph).toarray(), net.incidence().toarray()
    assert (net.laplacian().toarray() == laplacian).all()
    assert (incidence.T @ incidence == laplacian).all()
    sizes = sorted(map(len, nx.connected_components(graph)), reverse=True)
    assert net.component_sizes().tolist() == sizes
    part = net.largest_component()
    assert part.n_nodes == sizes[0]
    assert nx.utils.edges_equal(graphs.to_networkx(part).edges, graph.subgraph(part.labels).edges)
    assert np.isfinite(layout(net)).all()


def test_loops_and_repeats_are_removed_with_a_notice(caplog):
    net = Network([(1, 0), (0, 0), (1, 2), (0, 1), (0, 2)], weights=[1, 5, 2, 3, 0])
    assert net.edges.tolist() == [[1, 0], [1, 2]]
    assert net.weights.tolist() == [4, 2]
    assert all(part in caplog.text for part in ("1 self-loop", "1 repeated", "weight zero"))


def test_networkx_and_adjacency_round_trips_keep_labels_and_weights():
    graph = nx.les_miserables_graph()
    net = graphs.from_networkx(graph, weight="weight")
    assert nx.utils.edges_equal(graphs.to_networkx(net).edges(data=True), graph.edges(data=True))
    again = graphs.from_adjacency(nx.to_scipy_sparse_array(graph), weighted=True, labels=graph)
    assert again.labels == net.labels
    assert (again.laplacian() != nx.laplacian_matrix(graph)).nnz == 0


def test_the_callers_array_is_neither_shared_nor_frozen():
    edges = np.array([[0, 1]], np.int32)
    net = Network(edges)
    edges[0, 0] = 1
    assert net.edges.tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"edges": [(0, 1.5)]}, "whole numbers"),
        ({"edges": [(0, -1)]}, "must join nodes"),
        ({"edges": [(0, 1)], "labels": "aa"}, "distinct"),
        ({"edges": [(0, 1)], "weights": [-1]}, "not negative"),
        ({"edges": [(0, 1)], "weights": [1, 2]}, "one weight"),
    ],
)
def test_bad_networks_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Network(**arguments)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 3)), max_size=20))
def test_merging_keeps_the_first_of_each_edge_and_adds_the_weights(rows):
    first, total = {}, {}
    for i, j, weight in rows:
        if i != j and weight:
            first.setdefault(key := frozenset((i, j)), [i, j])
            total[key] = total.get(key, 0) + weight
    net = graphs.Network([row[:2] for row in rows], 6, weights=[row[2] for row in rows])
    assert (net.edges.tolist(), net.weights.tolist()) == (list(first.values()), list(total.values()))
