"""Studies of many trials, in forked processes."""

import os
import signal

import psutil
import pytest

import gossip
from gossip.core.processes import CAN_FORK
from gossip.core.trials import Runner
from gossip.core.watch import Watcher, watching

pytestmark = pytest.mark.skipif(not CAN_FORK, reason="processes are forked on Linux only")


@pytest.fixture(autouse=True)
def _no_child_is_left():
    before = psutil.Process().children()
    yield
    assert set(psutil.Process().children()) <= set(before)


def study(workers, net="cycle:8", **options):
    table = gossip.compare(
        gossip.average, net, methods=["prg", "mprg"], trials=60, seed=0, workers=workers, **options
    )
    return table.to_pandas(curves=True).drop(columns="seconds")


def in_children(monkeypatch, action):
    parent, run = os.getpid(), Runner.__call__

    def call(runner, tasks):
        if os.getpid() != parent:
            action(tasks)
        return run(runner, tasks)

    monkeypatch.setattr(Runner, "__call__", call)


def test_the_results_are_those_of_one_core(monkeypatch, tmp_path):
    in_children(monkeypatch, lambda _: (tmp_path / str(os.getpid())).touch())
    assert study(3).equals(study(1))
    assert len(list(tmp_path.iterdir())) == 3


def test_killed_processes_change_nothing(monkeypatch, caplog):
    in_children(monkeypatch, lambda tasks: tasks[0].trial > 5 and os.kill(os.getpid(), signal.SIGKILL))
    assert study(2).equals(study(1))
    assert "a worker process was lost" in caplog.text


def test_an_error_and_a_notice_reach_the_caller(monkeypatch, caplog):
    def fail(_):
        gossip.core.errors.notice("from a child")
        raise gossip.InputError("no good")

    in_children(monkeypatch, fail)
    with pytest.raises(gossip.InputError, match="no good"):
        study(2)
    assert "from a child" in caplog.text


def test_ctrl_c_ends_long_trials_and_progress_sees_into_them():
    def report(share, description):
        if share > 0 and not watcher.stop.is_set():
            assert description == "0 of 120 runs"
            signal.raise_signal(signal.SIGINT)

    with watching(watcher := Watcher(report, warn=False)):
        table = gossip.compare(gossip.average, "line:9000", methods=["prg", "mprg"], trials=60, workers=2)
    assert table.interrupted
    assert {trial.status for row in table.rows for trial in row.trials} == {"interrupted"}
