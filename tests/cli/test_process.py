"""What only a real process shows."""

import json
import os
import pty
import signal
import subprocess
import sys

import pytest

import gossip


def test_help_imports_neither_numba_nor_scipy():
    command = [sys.executable, "-X", "importtime", "-m", "gossip", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "typer" in done.stderr
    assert "numba" not in done.stderr
    assert "scipy" not in done.stderr


@pytest.mark.parametrize("extra", [[], ["--trials", "4"]])
def test_a_terminal_shows_the_time_left_and_ctrl_c_keeps_the_run(tmp_path, extra):
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "gossip", "average", "line:20000", "--json", "--out", tmp_path, *extra],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "150"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b" left" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate(timeout=60)[0])
    os.close(screen)
    saved = gossip.load(tmp_path)
    assert process.returncode == 130
    if extra:
        assert printed["interrupted"] is saved.interrupted is True
    else:
        assert (printed["status"], printed["steps"]) == ("interrupted", saved.steps)
