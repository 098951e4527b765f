import os
import signal

import pytest

from gossip.cluster.crew import Crew, keeping_actors


@pytest.fixture(scope="session", autouse=True)
def _shared_actors():
    """Starting an actor takes a second, so the runs of these tests hand theirs on."""
    with keeping_actors():
        yield


@pytest.fixture
def kill(monkeypatch):
    """A function that kills the process of the last actor of the run in progress."""
    crews, load = [], Crew.load

    def noting(crew, guests):
        load(crew, guests)
        crews.append(crew)

    monkeypatch.setattr(Crew, "load", noting)
    return lambda: os.kill(crews[-1].homes[-1][1], signal.SIGKILL)
