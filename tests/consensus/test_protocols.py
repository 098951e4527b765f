"""Acceleration, the baselines, and faults."""

import networkx as nx
import numpy as np
import pytest

import gossip
import graphs
from gossip import ConvergenceWarning, InputError, average
from graphs.spectrum import resistance_bound

KARATE = graphs.karate()
VALUES = np.random.default_rng(0).random((34, 2))


@pytest.mark.parametrize("values", [VALUES, VALUES[:, 0]])
def test_accelerated_follows_its_dense_recurrence_and_keeps_the_mean(values):
    mu, nu, schedule = 1e-5, 78, np.random.default_rng(0).integers(60, size=3000)  # some nodes idle for long
    b, g = 1 - np.sqrt(mu / nu), 1 / np.sqrt(mu * nu)
    a, x, v = 1 / (1 + g * nu), values, values
    for row in KARATE.incidence().toarray()[schedule]:
        y = a * v + (1 - a) * x
        move = np.multiply.outer(row, row @ y / 2)
        x, v = y - move, b * v + (1 - b) * y - g * move
    result = average(KARATE, values, gossip.Accelerated(mu=mu, nu=nu), schedule=schedule, tol=0)
    assert result.x == pytest.approx(x, abs=1e-12)
    assert np.abs(result.drift).max() < 1e-13


def test_accelerated_needs_a_hundred_times_fewer_exchanges_on_the_1000_cycle():
    assert (
        gossip.compare(average, graphs.cycle(1000), methods=["prg", "accelerated"], trials=1, seed=0)
        .rows[1]
        .speedup
        >= 100
    )


def test_resistances_match_networkx_and_the_bound_is_safe(monkeypatch):
    net = graphs.random_geometric(60, 0.4, seed=0)
    resistances = nx.resistance_distance(graphs.to_networkx(net))
    exact = max(resistances[i][j] for i, j in net.edges)
    assert resistance_bound(net) == pytest.approx(exact)
    monkeypatch.setattr("graphs.spectrum._RESISTANCE_NODES", 1)
    assert exact <= resistance_bound(net) < 1


def test_accelerated_takes_weights_and_tiny_networks():
    weighted = graphs.Network(KARATE.edges, weights=np.geomspace(1, 100, 78))
    assert all(
        average(net, method="accelerated", seed=0).converged
        for net in (weighted, graphs.line(2), graphs.line(1))
    )


def test_metropolis_is_a_matrix_power():
    weights = KARATE.adjacency().toarray() / (1 + np.maximum.outer(KARATE.degrees(), KARATE.degrees()))
    expected = np.linalg.matrix_power(weights + np.diag(1 - weights.sum(axis=1)), 9) @ VALUES
    assert average(KARATE, VALUES, "metropolis", tol=0, max_steps=9 * 78 + 5).x == pytest.approx(
        expected, abs=1e-14
    )
    assert average(KARATE, VALUES, "metropolis").steps % 78 == 0


def test_without_loss_push_sum_is_prg():
    one, other = (
        average(KARATE, VALUES, method, tol=0, max_steps=500, seed=0) for method in ("push-sum", "prg")
    )
    assert one.x == pytest.approx(other.x, abs=1e-14)
    assert one.messages == 1000


@pytest.mark.parametrize("faults", ["loss=0.2", "loss=0.2,burst=30,sleep=0.2"])
def test_under_loss_push_sum_reaches_the_mean_and_prg_reports_its_drift(faults):
    result = average(KARATE, VALUES, "push-sum", faults=faults, tol=1e-20, seed=0)
    assert np.abs(result.x - VALUES.mean(axis=0)).max() <= 1e-9
    with pytest.warns(ConvergenceWarning, match="off the mean.*push-sum"):
        result = average(KARATE, VALUES[:, 0], "prg", faults=faults, seed=0)
    assert result.status == "stalled"
    assert 1e-4 < abs(result.drift) == pytest.approx(abs(result.x[0] - VALUES[:, 0].mean()), abs=1e-5)


@pytest.mark.parametrize(
    ("faults", "share"), [("fail=0.3", 0.7), ("fail=0.6", 0.4), ("sleep=0.2,nap=0", 0.64)]
)
def test_exchanges_that_do_not_happen_only_slow_prg_down(faults, share):
    clean, slow = (
        [average(graphs.cycle(40), None, "prg", faults=each, seed=seed) for seed in range(10)]
        for each in (None, faults)
    )
    assert sum(run.steps for run in clean) / sum(run.steps for run in slow) == pytest.approx(share, rel=0.03)
    assert slow[0].messages / (2 * slow[0].steps) == pytest.approx(share, rel=0.02)
    assert max(abs(run.drift) for run in slow) < 1e-15


def moves(faults, steps):
    """On two nodes with a tiny omega, how many times each has heard the other."""
    runs = (
        average(graphs.line(2), [0, 1], "prg:omega=2e-6", faults=faults, tol=0, max_steps=steps, seed=seed)
        for seed in range(400)
    )
    return np.array([np.abs(run.x - [0, 1]) * 1e6 for run in runs])


def test_losses_are_one_way_and_bursts_and_naps_last():
    single, bursts, naps = (
        moves(faults, 200) for faults in ("loss=0.3", "loss=0.3,burst=20", "sleep=0.3,nap=20")
    )
    assert [single.mean(), bursts.mean(), naps.mean()] == pytest.approx([140, 140, 98], rel=0.03)
    assert [single.var(), bursts.var()] == pytest.approx([200 * 0.21, 20 * 200 * 0.21], rel=0.15)
    assert abs(np.corrcoef(single.T)[0, 1]) < 0.15
    assert naps.var() > 5 * single.var()


def test_noise_and_rounding_are_in_the_values_units():
    heard = (
        2
        * average(
            graphs.line(2),
            np.outer([0, 1e3], np.ones(5000)),
            "prg",
            faults="noise=3",
            tol=0,
            max_steps=1,
            seed=0,
        ).x
        - 1e3
    )
    assert (heard.std(), abs(np.corrcoef(heard)[0, 1]) < 0.05) == (pytest.approx(3, rel=0.03), True)
    rounded = average(graphs.line(2), [10.2, 13.9], "prg", faults="quantum=0.5", tol=0, max_steps=1)
    assert rounded.x == pytest.approx([(10.2 + 14) / 2, (13.9 + 10) / 2])


@pytest.mark.parametrize(
    ("method", "faults"),
    [
        ("mprg", "noise=0.01"),
        ("mprg", "quantum=0.05"),
        ("push-sum", "loss=1"),
        ("prg", "fail=1"),
        ("prg", "sleep=1"),
    ],
)
def test_floors_and_total_loss_end_with_a_status(method, faults):
    with pytest.warns(ConvergenceWarning, match=faults):
        result = average(KARATE, None, method, faults=faults, seed=0)
    assert (result.status, result.steps < 10**6) == ("stalled", True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"faults": "loss=1.5"}, r"loss must be a number in \[0, 1\]"),
        ({"faults": "los=0.1"}, "Did you mean 'loss'"),
        ({"faults": "burst=5"}, "give loss too"),
        ({"faults": "noise=0.1", "method": "push-sum"}, "push-sum cannot be combined with noise"),
        ({"faults": "loss=0.1", "method": "accelerated"}, "accelerated cannot be combined with loss"),
        ({"schedule": [0], "method": "metropolis"}, "no schedule"),
    ],
)
def test_bad_faults_are_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        average(KARATE, **options)
