"""Splits, users' algorithms, and what `learn` shares with the other jobs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import gossip
import graphs
from gossip import InputError, learn
from gossip.learning.splits import drawn_owners
from tests.learning.test_algorithms import problem

X, Y = problem()
NET = graphs.Network([(0, 1), (1, 2)], labels=["oslo", "rome", "bern"])


@gossip.decentralized
def diffuse(nodes, step=0.1):
    x = nodes.start
    while True:
        x = nodes.mix(x - step * nodes.gradient(x))
        yield x


@given(st.sampled_from(["iid", "sequential", "sorted"]), st.integers(1, 300), st.integers(0, 99))
def test_even_splits_differ_by_at_most_one_row(spec, n, seed):
    owners = drawn_owners(spec, Y, False, n, seed)
    assert np.ptp(np.bincount(owners, minlength=n)) <= 1
    if spec != "iid":
        assert (np.diff(owners[Y.argsort()] if spec == "sorted" else owners) >= 0).all()


@pytest.mark.parametrize("alpha", [0.1, 10])
def test_a_dirichlet_split_has_its_variance(alpha):
    classes = np.arange(400).repeat(500)
    shares = pd.crosstab(
        classes, drawn_owners(f"dirichlet:alpha={alpha}", classes, True, 5, 0), normalize="index"
    )
    assert shares.to_numpy().var() == pytest.approx(0.2 * 0.8 / (5 * alpha + 1), rel=0.1)


def test_a_column_names_the_nodes_in_a_frame_a_file_and_the_command(tmp_path, cli):
    sites = np.array(["rome", "bern", "rome", "oslo"] * 50)
    table = pd.DataFrame(X, columns=list("abcd")).assign(site=sites)
    table.assign(y=Y).to_csv(tmp_path / "rows.csv", index=False)
    options = dict(method="dgd:step=0.1", tol=0, max_steps=5)
    expected = learn(NET, X, Y, split=sites, **options)
    assert expected.state["rows"].tolist() == [50, 100, 50]
    for data in ((table, Y), (tmp_path / "rows.csv", "y")):
        assert learn(NET, *data, split="column:site", **options).models == pytest.approx(expected.models)
    (tmp_path / "net.csv").write_text("source,target\noslo,rome\nrome,bern\n")
    words = (
        "learn net.csv rows.csv --split column:site -m dgd:step=0.1 --no-standardize --tol 0 --max-steps 5"
    )
    found = cli(*words.split(), "--test", "rows.csv", "--out", "run", "--json").json
    assert list(found["coefficients"].values()) == pytest.approx(expected.x)
    assert found["test"]["rmse"] == pytest.approx(np.sqrt(np.mean((expected.predict(X) - Y) ** 2)))
    assert np.array(cli("predict", "run", "rows.csv").out.split()[1:], float) == pytest.approx(
        expected.predict(X)
    )


@pytest.mark.parametrize(
    ("split", "cause"),
    [
        ("sortd", "Did you mean 'sorted'"),
        ("dirichlet:alpha=0", "alpha must be"),
        ("column:site", "no named columns"),
        ([0, 1], "each of the 200 rows"),
        (["oslo", "roma"] * 100, "'roma' is not among"),
        (["oslo", None] * 100, "no node for row 1"),
        (np.arange(200), "200 names for 3 nodes"),
    ],
)
def test_a_bad_split_is_named(split, cause):
    with pytest.raises(InputError, match=cause):
        learn(NET, X, Y, split=split)


def test_a_users_algorithm_equals_the_built_in_and_takes_its_options():
    options = dict(faults="loss=0.2", tol=0, max_steps=20, seed=0)
    own = learn("karate", X, Y, "diffuse:step=0.02,batch=2", **options)
    assert own.models == pytest.approx(learn("karate", X, Y, "diffusion:step=0.02,batch=2", **options).models)
    assert "yield x" in own.source
    with pytest.warns(gossip.ConvergenceWarning, match="come to rest short of the optimum"):
        learn("cycle:5", X, Y, diffuse(step=0.3), split="sorted", tol=1e-9)


def test_faults_in_a_users_algorithm_are_named():
    @gossip.decentralized
    def faulty(nodes, how="shape"):
        yield nodes.start
        if how == "shape":
            yield nodes.gradient(nodes.start[0])

    @gossip.decentralized
    def unseeded(nodes):
        yield np.random.random(nodes.start.shape)

    for method, cause in (
        (faulty, r"(?s)test_interface.py, line.*round 2.*a model for each node.*nodes.start\[0\]"),
        (faulty(how="ends"), "ended after 1 round"),
        (unseeded, "nodes.random"),
        (lambda nodes: None, "put @gossip.decentralized"),
    ):
        with pytest.raises(InputError, match=cause):
            learn(NET, X, Y, method)
    with pytest.raises(InputError, match="yields their models"):
        gossip.decentralized(lambda nodes: nodes.start)


@pytest.mark.parametrize(
    "options",
    [
        dict(X=X, y=np.digitize(Y, [0, 2]), loss="logistic", split=np.arange(200) % 3, standardize=True),
        dict(
            X=X,
            y=Y,
            mixing=[[0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]],
            split="dirichlet",
            faults="fail=0.1",
        ),
        dict(X=X, y=Y, mixing="mprg", exchanges=4),
    ],
)
def test_a_run_is_saved_whole_and_repeats(tmp_path, options):
    result = learn(NET, **options, record=4)
    gossip.save(result, tmp_path / "run")
    saved = gossip.load(tmp_path / "run")
    for name in (
        "x",
        "models",
        "intercept",
        "state",
        "bytes",
        "trace_bytes",
        "trace_messages",
        "trace_passes",
    ):
        np.testing.assert_equal(getattr(saved, name), getattr(result, name))
    pd.testing.assert_frame_equal(saved.history.to_pandas(), result.history.to_pandas())
    assert saved.predict(X).tolist() == result.predict(X).tolist()
    assert learn(**saved.inputs).models == pytest.approx(result.models, abs=1e-12)
    assert len(gossip.plot(saved, Figure().add_subplot(), kind="values").lines) == 3


def test_a_sweep_is_saved_and_drawn_against_any_cost(tmp_path):
    options = dict(split="dirichlet:alpha={alpha}", over={"n": [4, 8], "alpha": [0.1, 10]}, trials=2, seed=0)
    table = gossip.compare(learn, "cycle:{n}", X, Y, methods=["tracking", "admm"], out=tmp_path, **options)
    trial = table.rows[3].trials[1]
    assert learn("cycle:4", X, Y, "admm", split="dirichlet:alpha=10", seed=trial.seed).bytes == trial.bytes
    assert "speedup in bytes" in str(table)
    pd.testing.assert_frame_equal(
        gossip.resume(tmp_path).to_pandas(curves=True), table.to_pandas(curves=True)
    )
    for kind in ("steps", "messages", "bytes", "passes"):
        ax = gossip.plot(table, Figure().add_subplot(), kind=kind)
        assert ax.get_ylabel() == f"{kind.replace('steps', 'rounds')} to converge"
