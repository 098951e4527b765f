"""Starting, joining and leaving Ray, each in a process of its own."""

import json
import os
import pty
import shutil
import signal
import socket
import subprocess
import sys
import uuid
from contextlib import suppress

import psutil
import pytest

import gossip
import graphs
from gossip.cluster.session import _QUIET, private_home

GOSSIP = [sys.executable, "-m", "gossip", "average", "--engine", "ray", "--seed", "0", "--json"]


@pytest.fixture
def env():
    """An environment with a mark, by which the descendants of a command are found. None may outlive it."""
    env = os.environ | {"GOSSIP_TEST_MARK": str(uuid.uuid4()), "SPT_NOENV": "1"}
    yield env
    assert not psutil.wait_procs(marked(env), timeout=10)[1] or not marked(env)


def marked(env):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get("GOSSIP_TEST_MARK") == env["GOSSIP_TEST_MARK"]:
                found.append(process)
    return found


# With only loopback, any attempt on another address finds no route, and the kernel counts those.
SEALED = """
import json, socket, sys
from pathlib import Path
import ray  # a caller may have imported it already
import psutil, gossip, graphs

def attempts():
    names, counts = (line.split() for line in Path("/proc/net/snmp").read_text().splitlines()[:2])
    six = Path("/proc/net/snmp6")
    words = six.read_text().split() if six.exists() else ["Ip6OutNoRoutes", 0]
    return int(counts[names.index("OutNoRoutes")]) + int(words[words.index("Ip6OutNoRoutes") + 1])

def actors():
    return [each for each in psutil.Process().children(recursive=True) if "ray::Host" in each.name()]

runs = [gossip.average(graphs.cycle(6), engine="ray", workers=2) for _ in range(2)]
psutil.wait_procs(actors(), timeout=10)
family = psutil.Process().children(recursive=True)
print(json.dumps({
    "converged": [run.converged for run in runs],
    "attempts": attempts(),
    "listening": sorted({each.laddr.ip for each in psutil.net_connections() if each.status == "LISTEN"}),
    "servers": sum(each.name() == "gcs_server" for each in family),
    "actors": len(actors()),
    "token": ray._raylet.get_authentication_mode() == ray._raylet.AuthenticationMode.TOKEN,
}))
"""


def test_a_local_run_stays_on_loopback_in_silence_and_leaves_nothing(env, tmp_path):
    def seal(flags):
        return ["unshare", flags, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]

    usable = (
        flags
        for flags in ("-n", "-rn")
        if shutil.which("unshare")
        and not subprocess.run([*seal(flags), "true"], capture_output=True).returncode
    )
    if not (flags := next(usable, None)):
        pytest.skip("network namespaces are unavailable")
    command = [*seal(flags), sys.executable, "-c", SEALED]
    done = subprocess.run(
        command, env=env | {"HOME": str(tmp_path)}, capture_output=True, text=True, timeout=200
    )
    assert (done.returncode, done.stderr) == (0, "")
    found = json.loads(done.stdout)
    assert set(found.pop("listening")) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert found == {"converged": [True, True], "attempts": 0, "servers": 1, "actors": 0, "token": True}
    assert not (tmp_path / ".ray").exists()


def test_twelve_nodes_are_twelve_actors(env):
    done = subprocess.run(
        [*GOSSIP, "cycle:12", "--workers", "each"], env=env, capture_output=True, check=True
    )
    found = json.loads(done.stdout)
    assert (found["converged"], found["cluster"]["actors"]) == (True, 12)
    assert found["steps"] == gossip.average(graphs.cycle(12), seed=0).steps


def test_ctrl_c_keeps_the_partial_result_and_ends_ray(env):
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*GOSSIP, "line:20000", "--workers", "2"],
        env=env | {"TERM": "xterm", "COLUMNS": "150"},
        stdout=subprocess.PIPE,
        stderr=terminal,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b" left" not in shown:  # the progress bar
            shown += os.read(screen, 4096)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        found = json.loads(process.communicate(timeout=60)[0])
    os.close(screen)
    assert (process.returncode, found["status"], found["cluster"]["restarts"]) == (130, "interrupted", 0)


TWO_NODES = """
import sys
from ray.cluster_utils import Cluster

cluster = Cluster()
for _ in range(2):
    cluster.add_node(num_cpus=1, include_dashboard=False)
print(cluster.address, flush=True)
sys.stdin.read()
assert cluster.remaining_processes_alive()
cluster.shutdown()
"""


def test_actors_spread_over_a_cluster_that_is_joined_and_left_running(env):
    env["HOME"] = env["RAY_TMPDIR"] = str(home := private_home())
    (home / "ray").mkdir()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", TWO_NODES], env=env | _QUIET, **pipes) as cluster:
        address = cluster.stdout.readline().strip()
        done = subprocess.run([*GOSSIP, "grid:6x6", "--address", address], env=env, capture_output=True)
    shutil.rmtree(home)
    assert (cluster.returncode, done.returncode, done.stderr) == (0, 0, b"")
    found = json.loads(done.stdout)
    assert (found["cluster"]["actors"], found["cluster"]["machines"]) == (2, 2)
    assert found["error"] == pytest.approx(gossip.average(graphs.grid(6, 6), seed=0).error, rel=1e-9, abs=0)


@pytest.mark.parametrize("listening", [False, True])
def test_an_address_without_ray_gets_a_clear_error(env, listening):
    home = private_home()
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if listening:
            server.listen()
        address = f"127.0.0.1:{server.getsockname()[1]}"
        command = [*GOSSIP, "cycle:5", "--address", address]
        done = subprocess.run(
            command, env=env | {"HOME": str(home)}, capture_output=True, text=True, timeout=60
        )
    shutil.rmtree(home)
    assert done.returncode == 2
    assert f"error: cannot join a Ray cluster at {address}" in done.stderr
    assert "Traceback" not in done.stderr
