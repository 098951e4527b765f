import json
from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import gossip
import graphs
from gossip import InputError, load, save

pytestmark = pytest.mark.filterwarnings("ignore::gossip.ConvergenceWarning")
NET = graphs.Network([(0, 1), (1, 2), (2, 3)], labels=["=1+1", 7, (1, "a"), "7"], weights=[1, 0.1, 3])


def plain(value):
    if isinstance(value, graphs.Network):
        return [list(value.labels), value.edges, value.weights, value.positions]
    if scipy.sparse.issparse(value):
        return [value.format, value.toarray()]
    if is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    return [plain(each) for each in value] if isinstance(value, tuple | list) else value


@pytest.mark.parametrize(
    "run",
    [
        lambda: gossip.average(NET),
        lambda: gossip.fit(
            pd.DataFrame({"=a": [1.0, 2, 4], "b": [0, 1, 0]}), [1, 2, 2], sample_weight=[1, 2, 3]
        ),
        lambda: gossip.fit(scipy.sparse.eye_array(3).tocsr(), ["=x", "y", "z"], loss="hinge", max_steps=9),
        lambda: gossip.compare(gossip.fit, [[1.0], [2.0]], [1, 3], methods=["sgd", "srg:step=9"], trials=2),
        lambda: gossip.average(graphs.line(1)),
        lambda: gossip.average(graphs.cycle(3), np.eye(3), schedule=[0, 1]),
        lambda: gossip.average(graphs.cycle(3), method="mprg:beta=0.9", tol=0, max_steps=10**6),
        lambda: gossip.compare(gossip.average, NET, methods=["prg", "mprg:beta=0.9"], trials=3),
    ],
)
def test_a_saved_run_opens_whole(tmp_path, run):
    original = run()
    save(original, tmp_path / "a" / "run")
    np.testing.assert_equal(plain(load(tmp_path / "a" / "run")), plain(original))


def test_a_loaded_run_can_be_repeated_and_its_labels_are_no_formulas(tmp_path):
    save(gossip.average(NET), tmp_path)
    loaded = load(tmp_path)
    assert (gossip.average(**loaded.inputs).x == loaded.x).all()
    assert "\n'=1+1," in (tmp_path / "x.csv").read_text()


def test_other_peoples_files_are_never_lost(tmp_path):
    result = gossip.average(NET)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="other files"):
        save(result, tmp_path)
    save(result, run := tmp_path / "run")
    (run / "notes.txt").write_text("mine")
    save(gossip.average(NET, seed=5), run)
    assert (load(run).seed, (run / "notes.txt").read_text()) == (5, "mine")
    (run / "x.csv").write_text("edited")
    with pytest.raises(InputError, match=r"x\.csv changed"):
        save(result, run)


def test_a_failed_save_leaves_the_earlier_run(tmp_path, monkeypatch):
    save(gossip.average(NET, seed=1), tmp_path / "run")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="no space left"):
        save(gossip.average(NET, seed=2), tmp_path / "run")
    assert load(tmp_path / "run").seed == 1
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("run.json", json.dumps({"format": 99}), "upgrade"),
        ("run.json", "{", "not a saved run"),
        ("x.csv", "node,x\na,1\n", "damaged"),
        ("trace.csv", "", "damaged"),
    ],
)
def test_a_damaged_or_newer_run_is_refused(tmp_path, name, content, cause):
    save(gossip.average(NET), tmp_path)
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        load(tmp_path)
