"""The same problem gives the same model, however it is handed over."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler

import gossip
import graphs
from gossip import fit
from gossip.estimators import Classifier, Regressor
from tests.files.test_cases import CASES

# Whole batches and a fixed count of steps, so that the answer is the optimum and no matter of luck.
EXACT = dict(method="sgd:batch=1000,step=0.2", tol=0, max_steps=1500, seed=0)


def test_counts_are_repeated_rows(cli):
    options = "--target died --weight count --loss logistic --no-standardize --tol 1e-7 --seed 0 --json"
    found = cli("fit", CASES / "counts.csv", "--test", CASES / "counts.csv", *options.split()).json
    assert found["coefficients"]["dose"] == pytest.approx(4.564, abs=0.01)
    assert found["train"] == found["test"] == {"accuracy": pytest.approx(12_500 / 15_100)}


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from(["squared", "logistic"]), st.booleans(), st.booleans())
def test_integer_weights_give_the_fit_of_the_repeated_rows(seed, loss, standardize, sparse):
    rng = np.random.default_rng(seed)
    X, y, counts = (
        rng.normal(size=(12, 2)).clip(0),
        np.arange(12) % 2,
        np.append([1, 2], rng.integers(4, size=10)),
    )
    form, options = (
        scipy.sparse.csr_array if sparse else np.asarray,
        EXACT | dict(loss=loss, standardize=standardize),
    )
    weighted = fit(form(X), y, sample_weight=counts, **options)
    repeated = fit(form(X.repeat(counts, axis=0)), y.repeat(counts), **options)
    assert weighted.inputs["l2"] == repeated.inputs["l2"]
    assert [*weighted.x, weighted.objective] == pytest.approx([*repeated.x, repeated.objective], abs=1e-9)


def test_weights_that_are_shares_leave_the_default_penalty():
    assert fit([[0], [1]], [0, 1], loss="logistic", sample_weight=[0.1, 0.3], seed=0).inputs["l2"] == 1 / 2


def test_weighted_scores_are_those_of_the_repeated_rows(cli, write):
    frame = pd.DataFrame({"x": [0, 1, 2, 3], "y": [1.5, 2, 5, 4], "w": [3, 1, 0, 2]})
    frame.to_csv("counts.csv", index=False)
    frame.loc[frame.index.repeat(frame["w"]), ["x", "y"]].to_csv("repeated.csv", index=False)
    found = cli("fit", "counts.csv", "--weight", "w", "--test", "repeated.csv", "--json").json
    assert found["train"] == pytest.approx(found["test"])


@pytest.mark.parametrize("intercept", [True, False])
def test_standardize_is_the_same_for_dense_and_sparse(intercept):
    rng = np.random.default_rng(0)
    X = np.column_stack(
        [np.arange(40) % 9 == 0, np.arange(40) % 8 > 0, 2000 + rng.normal(size=40), np.full(40, 0.1)]
    )
    y, options = (
        X[:, :3] @ [2, 12, 1] + rng.normal(size=40),
        EXACT | dict(l2=1, standardize=True, intercept=intercept),
    )
    dense, sparse = (fit(form(X), y, **options) for form in (np.asarray, scipy.sparse.csr_array))
    assert [*sparse.x, sparse.intercept] == pytest.approx([*dense.x, dense.intercept], abs=1e-7)
    if intercept:
        scaler = StandardScaler().fit(X)
        assert sparse.x == pytest.approx(
            Ridge(40).fit(scaler.transform(X), y).coef_ / scaler.scale_, abs=1e-7
        )


def test_pandas_inputs_are_matched_by_label():
    X = pd.DataFrame({"a": [1.0, 2, 3, 5], "b": [0.0, 1, 0, 1]}, index=[*"pqrs"])
    y, weights, best = 2 * X["a"], pd.Series([1, 2, 3, 4], X.index), pd.Series({"b": 0.0, "a": 2.0})
    result = fit(X, y[::-1], sample_weight=weights[::-1], reference=best, seed=0)
    assert (result.converged, result.x) == (True, pytest.approx([2, 0], abs=0.1))
    assert result.inputs["sample_weight"] == pytest.approx([0.4, 0.8, 1.2, 1.6])
    assert Regressor(random_state=0).fit(X, y[::-1]).score(X, y[::-1]) == pytest.approx(1, abs=1e-3)
    assert Classifier(random_state=0, l2=0.01).fit(X, y[::-1] > 5).score(X, y[::-1] > 5) == 1
    found = gossip.minimize(lambda x, i: x, [0.0], weights, lipschitz=weights[::-1])
    assert found.inputs["lipschitz"].tolist() == [1, 2, 3, 4]


def test_so_are_those_of_a_network():
    edges, weights = pd.DataFrame([(0, 1), (1, 2)], index=["e", "f"]), pd.Series({"f": 5, "e": 2})
    net = graphs.Network(edges, weights=weights)
    assert net.weights.tolist() == [2, 5]
    frame = pd.DataFrame(net.adjacency().toarray(), [*"abc"], [*"abc"])[[*"cab"]]
    assert graphs.from_adjacency(frame, weighted=True).weights.tolist() == [2, 5]
