import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphs
from graphs.partition import cut_edges, partition


@given(
    st.sampled_from([graphs.cycle, graphs.star, graphs.complete, graphs.line]), st.integers(1, 40), st.data()
)
def test_blocks_are_balanced_and_never_empty(build, n, data):
    blocks = data.draw(st.integers(1, n))
    sizes = np.bincount(partition(build(n), blocks), minlength=blocks)
    assert len(sizes) == blocks
    assert 1 <= sizes.min() <= sizes.max() <= max(1.05 * n / blocks, n // blocks + 1)


@pytest.mark.parametrize(("blocks", "best"), [(2, 60), (4, 120)])
def test_the_cut_is_small_whatever_the_order_of_the_nodes(blocks, best):
    net = graphs.Network(np.random.default_rng(0).permutation(3600)[graphs.grid(60, 60).edges])
    assert cut_edges(net, partition(net, blocks)) <= 1.4 * best


def test_a_large_network_uses_its_positions_only_if_they_help(monkeypatch):
    monkeypatch.setattr("graphs.partition._LARGE", 1)
    grid = graphs.grid(200, 200)
    assert cut_edges(grid, partition(grid, 4)) == 400
    scattered = graphs.Network(grid.edges, positions=np.random.default_rng(0).random((200**2, 2)))
    assert cut_edges(scattered, partition(scattered, 4)) <= 1.4 * 400
