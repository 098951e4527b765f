"""Start Ray, or join it, without talking to anything that was not asked for.

A plain `ray.init()` finds its address through a public resolver, listens on the network, and probes cloud
metadata addresses even with usage statistics off. The variables in `_QUIET` stop the first two. An empty
cluster configuration in the home folder stops the probe, so Ray starts with a private home.
"""

import atexit
import logging
import os
import secrets
import shutil
import site
import socket
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from gossip.core.errors import ClusterError, InputError

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_task_events_report_interval_ms": "0",  # only a dashboard would read them
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run`, every worker would resolve the environment again
}
_SILENT: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.CRITICAL}
_JOIN_SECONDS = 15
_LONGEST_FOLDER = 36  # Ray's sockets go inside it, and a socket's path is limited to about 100 bytes
_lock = threading.Lock()
_joined: set[str] = set()


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


with _environment(_QUIET):
    import ray
    from ray._private import ray_constants

__all__ = ["connect", "private_home", "ray"]


def connect(address: str | None) -> None:
    """Make sure that Ray is running. A session that exists, the caller's own included, is used as it is."""
    with _lock:
        if ray.is_initialized():
            current = ray.get_runtime_context().gcs_address
            if address is not None and address not in {current, *_joined}:
                raise InputError(f"this process already uses the Ray at {current}, and cannot join {address}")
            return
        _joined.clear()
        ray_constants.ENABLE_RAY_CLUSTER = (
            False  # the caller may have imported Ray before the variable was set
        )
        # Whatever the options, Ray would print a paragraph about each dead actor on stdout, amid the results.
        ray._private.worker.print_to_stdstream = lambda *_, **__: None
        with _environment(_QUIET), warnings.catch_warnings(action="ignore"):
            if address is None:
                _start()
            else:
                _join(address)
                _joined.add(address)


def private_home() -> Path:
    folder = Path(tempfile.mkdtemp("", "gossip-"))
    if len(str(folder)) > _LONGEST_FOLDER:
        folder.rmdir()
        folder = Path(tempfile.mkdtemp("", "gossip-", "/tmp"))
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    token = folder / ".ray" / "auth_token"  # Ray would announce one that it made itself
    token.parent.mkdir(0o700)
    token.touch(0o600)
    token.write_text(secrets.token_hex(32))
    return folder


def _start() -> None:
    home = private_home()  # it also holds Ray's sockets and logs, so it stays to the end

    @atexit.register
    def stop() -> None:
        ray.shutdown()
        shutil.rmtree(home, ignore_errors=True)

    def start() -> None:
        ray.init(address="local", include_dashboard=False, _temp_dir=str(home), **_SILENT)

    # Actors inherit the private home, and must still find the user's packages and compiled kernels.
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    with _environment({"HOME": str(home), "XDG_CACHE_HOME": caches, "PYTHONUSERBASE": site.getuserbase()}):
        try:
            if threading.current_thread() is threading.main_thread():
                start()
            else:
                _on_lasting_thread(start).result()  # Ray's processes end with the thread that started them
        except Exception as error:
            raise ClusterError(f"Ray did not start: {error}") from error


def _join(address: str) -> None:
    try:
        place = urlsplit(f"//{address}")
        if not (place.hostname and place.port) or place.path:
            raise ValueError
    except ValueError:
        raise InputError(
            f"the address must be HOST:PORT, as `ray start --head` prints it, not {address!r}"
        ) from None
    try:
        with socket.create_connection((place.hostname, place.port), timeout=5) as probe:
            own = probe.getsockname()[0]  # or Ray would find it through a public resolver
        _on_lasting_thread(lambda: ray.init(address, _node_ip_address=own, **_SILENT)).result(_JOIN_SECONDS)
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error).strip() or "no answer"
        raise InputError(
            f"cannot join a Ray cluster at {address}: {cause.rstrip('.')}. "
            "Check that `ray start --head` runs there, and that this machine is one of its nodes."
        ) from None


def _on_lasting_thread(action: Callable[[], object]) -> Future[object]:
    future: Future[object] = Future()

    def run() -> None:
        try:
            future.set_result(action())
        except Exception as error:
            future.set_exception(error)
        else:
            threading.Event().wait()

    threading.Thread(target=run, daemon=True).start()
    return future
