"""A data set in several files."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gossip
from gossip.files.datasets.parts import Files

rng = np.random.default_rng(0)
TABLE = pd.DataFrame({"a": rng.normal(size=60), "kind": np.repeat(list("pqr"), 20), "y": rng.normal(size=60)})


@settings(max_examples=20)
@given(
    st.sets(st.integers(1, 14), min_size=1, max_size=3), st.sampled_from(["csv", "parquet"]), st.booleans()
)
def test_parts_read_like_the_whole(tmp_path_factory, cuts, kind, index):
    folder, names = tmp_path_factory.mktemp("parts"), []
    for number, rows in enumerate(np.split(np.arange(60), 4 * np.array(sorted(cuts)))):
        names.append(str(folder / f"{number}.{kind}"))
        getattr(TABLE.iloc[rows, :: 1 - number % 2 * 2], f"to_{kind}")(names[-1], index=index)
    data = Files(tuple(names)).read()
    assert (data.encoding.features, data.y.tolist()) == (("a", "kind=q", "kind=r"), TABLE["y"].tolist())
    assert pd.get_dummies(TABLE[["a", "kind"]], drop_first=True).to_numpy(float).tolist() == data.X.tolist()


def test_libsvm_parts_need_not_show_every_column(write, tmp_path):
    write("1 1:2 2:3\n-1 2:1\n", "a.svm"), write("1 4:5\n", "b.svm"), write("", "_SUCCESS")
    for given_as in (tmp_path, tmp_path / "*.svm"):
        X = gossip.fit(given_as, None).inputs["X"]
        assert X.toarray().tolist() == [[2, 3, 0, 0], [0, 1, 0, 0], [0, 0, 0, 5]]


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (TABLE.drop(columns="a"), "lacks the column 'a'"),
        (TABLE.assign(b=1.5), "has the column 'b'"),
        (TABLE.assign(a="x"), "'a' holds text here, and numbers in"),
        (TABLE.assign(y="x"), "'y' holds text here"),
    ],
)
def test_parts_that_disagree_are_refused_by_name(cli, other, cause):
    TABLE.to_csv("first.csv", index=False)
    other[:30].to_csv("second.csv", index=False)
    run = cli("fit", "*.csv")
    assert (run.status, "second.csv: the parts disagree" in run.err, cause in run.err) == (2, True, True)
    assert "named twice" in cli("fit", "first.csv", "./first.csv").err
    assert "no file matches" in cli("fit", "*.parquet").err
