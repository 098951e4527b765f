import os
import signal

import pytest

from gossip.cluster.pool import ActorPool, keeping_actors


@pytest.fixture(scope="session", autouse=True)
def _shared_actors():
    """Starting an actor takes a second, so the runs of these tests hand theirs on."""
    with keeping_actors():
        yield


@pytest.fixture
def kill(monkeypatch):
    """A function that kills the process of the last actor of the run in progress."""
    pools, load = [], ActorPool.load

    def noting(pool, workers):
        load(pool, workers)
        pools.append(pool)

    monkeypatch.setattr(ActorPool, "load", noting)
    return lambda: os.kill(pools[-1].homes[-1][1], signal.SIGKILL)
