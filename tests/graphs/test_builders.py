import math

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import graphs


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (graphs.line(1), nx.path_graph(1)),
        (graphs.line(7), nx.path_graph(7)),
        (graphs.cycle(2), nx.path_graph(2)),
        (graphs.cycle(7), nx.cycle_graph(7)),
        (graphs.grid(3, 5), nx.grid_2d_graph(3, 5)),
        (graphs.complete(6), nx.complete_graph(6)),
        (graphs.star(6), nx.star_graph(5)),
        (graphs.hypercube(4), nx.hypercube_graph(4)),
        (graphs.karate(), nx.karate_club_graph()),
    ],
)
def test_builders_match_networkx(ours, theirs):
    assert ours.n_edges == theirs.number_of_edges()
    assert nx.is_isomorphic(graphs.to_networkx(ours), theirs)


def test_random_geometric_joins_exactly_the_pairs_within_the_papers_radius():
    net = graphs.random_geometric(200, seed=1)
    near = squareform(pdist(net.positions) <= math.sqrt(math.log(200) / 200))
    assert (net.adjacency().toarray() == near).all()


@pytest.mark.parametrize("build", [graphs.random_geometric, graphs.random_regular, graphs.small_world])
def test_random_networks_are_connected_and_fixed_by_the_seed(build):
    assert all(nx.is_connected(graphs.to_networkx(build(30, seed=seed))) for seed in range(20))
    assert np.array_equal(build(30, seed=1).edges, build(30, seed=1).edges)
    assert not np.array_equal(build(30, seed=1).edges, build(30, seed=2).edges)


@pytest.mark.parametrize("degree", [3, 17])
def test_random_regular_has_the_degree(degree):
    assert set(graphs.random_regular(20, degree, seed=0).degrees()) == {degree}


@pytest.mark.parametrize("build", [graphs.line, graphs.cycle, lambda n: graphs.grid(1000, n // 1000)])
def test_a_million_nodes_need_no_object_each(build):
    net = build(10**6)
    assert net.labels == range(10**6)
    assert net.edges.dtype == np.int32


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: graphs.cycle(0), "at least 1"),
        (lambda: graphs.cycle(2.5), "whole number"),
        (lambda: graphs.complete(10**6), "too large"),
        (lambda: graphs.hypercube(10**9), "too large"),
        (lambda: graphs.random_geometric(10**6, 0.5), "too large"),
        (lambda: graphs.random_geometric(50, 0.01), "larger radius"),
        (lambda: graphs.random_geometric(50, math.nan), "positive"),
        (lambda: graphs.random_regular(5, 3), "even"),
        (lambda: graphs.small_world(10, rewire=2), "probability"),
    ],
)
def test_bad_sizes_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_memory_is_estimated_before_it_is_taken(monkeypatch):
    monkeypatch.setattr("graphs.limits.available_memory", lambda: 10**9)
    with pytest.raises(ValueError, match="GB of memory"):
        graphs.complete(50_000)
