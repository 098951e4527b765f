"""Each kernel against the dense recurrence, on the same draws."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gossip
import graphs
from gossip import MPRG, PRG, SMPRG
from tests.twins import indices


def dense(net, values, method, schedule, seed):
    x = before = np.array(values, float)
    (n, m), kicks = (net.n_nodes, net.n_edges), isinstance(method, SMPRG)
    flows = np.zeros((m, *x.shape[1:]))
    targets = indices(seed, "momentum", m if kicks and method.conserve else n, len(schedule))
    incidence = net.incidence().T.tocsr()
    for edge, target in zip(schedule, targets, strict=True):
        i, j = net.edges[edge]
        last, flows = flows, np.zeros_like(flows)
        flows[edge] = method.omega * (x[i] - x[j]) / 2
        if kicks and method.conserve:
            flows[target] += m * method.beta * last[target]
        after = x - incidence @ flows
        if isinstance(method, MPRG):
            after += method.beta * (x - before)
        elif kicks and not method.conserve:
            after[target] += n * method.beta * (x - before)[target]
        before, x = x, after
    return x


def check(net, values, method, schedule, seed):
    result = gossip.average(net, values, method, tol=0, schedule=schedule, seed=seed)
    expected, mean = dense(net, values, method, schedule, seed), values.mean(axis=0)
    scale = max(1, np.abs(expected).max())
    assert np.abs(result.x - expected).max() <= 1e-12 * scale
    error = ((expected - mean) ** 2).sum() / ((values - mean) ** 2).sum()
    assert result.error == pytest.approx(error, rel=1e-6, abs=1e-20)
    if not isinstance(method, SMPRG) or method.conserve:
        assert np.abs(result.x.mean(axis=0) - mean).max() <= 1e-14 * scale


@pytest.mark.parametrize("shape", [(), (3,)])
@pytest.mark.parametrize(
    "net", [graphs.cycle(30), graphs.star(8), graphs.random_geometric(60, seed=0), graphs.grid(40, 40)]
)
@pytest.mark.parametrize("name", ["prg", "mprg", "smprg", "conserve"])
def test_long_schedules(name, net, shape):
    method = {
        "prg": PRG(omega=1.3),
        "mprg": MPRG(beta=0.45),
        "smprg": SMPRG(beta=1.5 / net.n_nodes),
        "conserve": SMPRG(beta=1.2 / net.n_edges, conserve=True),
    }[name]
    rng = np.random.default_rng(0)
    check(net, rng.random((net.n_nodes, *shape)), method, rng.integers(net.n_edges, size=5000), 3)


omegas = st.floats(0.1, 1.5)


@given(
    st.builds(MPRG, beta=st.floats(0, 0.9), omega=st.floats(0.05, 0.2))
    | st.builds(MPRG, beta=st.floats(0, 0.5), omega=omegas)
    | st.builds(SMPRG, beta=st.floats(0, 0.4), omega=omegas, conserve=st.booleans()),
    st.lists(st.integers(0, 1), max_size=40),
    st.integers(0, 1000),
)
def test_any_schedule_on_three_nodes_where_kicks_collide(method, schedule, seed):
    check(graphs.line(3), np.array([0.3, -1.0, 0.9]), method, schedule, seed)


@pytest.mark.parametrize("n", [20, 5000])
@pytest.mark.parametrize("method", ["prg", "mprg", "smprg"])
def test_draw_k_depends_on_the_seed_and_k_alone(method, n):
    net = graphs.cycle(n)
    drawn = gossip.average(net, None, method, tol=0, max_steps=30_000, seed=7)
    replayed = gossip.average(net, None, method, tol=0, schedule=indices(7, "edges", n, 30_000), seed=7)
    assert (drawn.x == replayed.x).all()


def test_edges_are_drawn_by_weight():
    net = graphs.Network([(0, 1), (0, 2), (0, 3)], weights=[1, 3, 6])
    runs = (gossip.average(net, [1, 0, 0, 0], "prg", tol=0, max_steps=1, seed=seed) for seed in range(1000))
    counts = sum(run.x[1:] > 0.25 for run in runs)
    assert stats.chisquare(counts, [100, 300, 600]).pvalue > 0.001
