"""The actors of one run. Each hosts a plain object, and knows nothing of what it does."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gossip.cluster.mail import Mailbox
from gossip.cluster.session import connect, is_joining, ray
from gossip.core.engines import Workers
from gossip.core.errors import ClusterError, InputError
from gossip.core.result import ClusterUse
from graphs.limits import available_memory, cores
from graphs.network import counted

RETRIES = 3
_SECRET = os.urandom(16)
_ACTOR_BYTES = 150e6  # an interpreter with Ray, NumPy and Numba
_spare: list[list[Any]] = []  # while `keeping_actors` is in force, its one list of idle actors


class ActorLost(ConnectionError):
    """An actor died or cannot be reached. A call that failed this way may still have run."""


class Host:
    def __init__(self, secret: bytes) -> None:
        self.mailbox = Mailbox(ray.get_runtime_context().get_actor_id(), secret)

    def deliver(self, message: bytes) -> None:
        self.mailbox.queue.put(message)

    def load(self, make: Callable[..., Any], *arguments: Any) -> tuple[str, int]:
        self.worker = make(*arguments)
        self.worker.mailbox = self.mailbox
        return ray.get_runtime_context().get_node_id(), os.getpid()

    def call(self, name: str, *arguments: Any) -> Any:
        return getattr(self.worker, name)(*arguments)


# The second thread takes calls while the first computes.
_HOST = ray.remote(num_cpus=0, max_concurrency=2, enable_task_events=False)(Host)


@contextmanager
def keeping_actors() -> Iterator[None]:
    """Let the runs inside hand their actors on to the next, instead of starting new ones."""
    _spare.append([])
    try:
        yield
    finally:
        for actor in _spare.pop():
            ray.kill(actor)


def cluster_cores(address: str | None) -> int:
    if not is_joining(address):
        return cores()
    connect(address)
    return max(1, int(ray.cluster_resources().get("CPU", 1)))


def actors_for(nodes: int, workers: Workers, address: str | None) -> int:
    size = nodes if workers == "each" else workers or min(nodes, cluster_cores(address))
    if size > nodes:
        raise InputError(
            f"{size:,} actors are too many for {counted(nodes, 'node')}; give --workers {nodes} or fewer"
        )
    return size


class ActorPool:
    """`size` actors, spread over the machines in proportion to their cores. They live inside `with`."""

    def __init__(self, size: int, data_bytes: float, address: str | None) -> None:
        if is_joining(address):
            connect(address)
        several = ray.is_initialized() and len(_machines()) > 1
        free = ray.cluster_resources()["memory"] if several else available_memory()
        if (need := size * _ACTOR_BYTES + data_bytes) > free:
            most = int((free - data_bytes) / _ACTOR_BYTES)
            remedy = f"Give --workers {most} or fewer" if most > 0 else "Use the local engine"
            raise InputError(
                f"{size:,} actors need about {need / 1e9:,.1f} GB, "
                f"and {free / 1e9:,.1f} GB of memory is free. "
                f"{remedy}, or join a larger cluster with --address."
            )
        connect(address)
        self.actors: list[Any] = []
        self.homes: list[tuple[str, int]] = [("", 0)] * size  # each actor's machine and process
        self.replaced = 0

    def __enter__(self) -> None:
        for place in range(len(self.homes)):
            self.actors.append(_spare[-1].pop() if _spare and _spare[-1] else _start_actor(place))

    def __exit__(self, failure: object, *_: object) -> None:
        if _spare and failure is None:
            _spare[-1] += reversed(self.actors)
        else:
            for actor in self.actors:
                ray.kill(actor)
        self.actors = []

    def use(self, messages: int, startup_seconds: float, cut_edges: int | None = None) -> ClusterUse:
        sizes = dict(actors=len(self.homes), machines=len({machine for machine, _ in self.homes}))
        counts = dict(messages=messages, restarts=self.replaced)
        return ClusterUse(**sizes, **counts, cut_edges=cut_edges, startup_seconds=startup_seconds)

    def dead(self) -> set[int]:
        places = set(range(len(self.actors)))
        for place, actor in enumerate(self.actors):
            with suppress(ActorLost):
                gather([actor.__ray_ready__.remote()])
                places.remove(place)
        return places

    def load(self, workers: dict[int, tuple[Any, ...]]) -> None:
        """Give these actors their workers, each as a class and its arguments."""
        homes = gather([self.actors[place].load.remote(*worker) for place, worker in workers.items()])
        for place, home in zip(workers, homes, strict=True):
            self.homes[place] = home

    def call(self, name: str, *arguments: Any) -> list[Any]:
        return gather([actor.call.remote(name, *arguments) for actor in self.actors])

    def replace(self, places: Iterable[int]) -> None:
        self.replaced += 1
        for place in places:
            ray.kill(self.actors[place])
            self.actors[place] = _start_actor(place)


def gather(answers: list[Any], timeout: float | None = None) -> list[Any]:
    try:
        return ray.get(answers, timeout=timeout)
    except ray.exceptions.GetTimeoutError:
        raise
    except ray.exceptions.RayTaskError as error:
        if isinstance(error.cause, ActorLost | InputError):
            raise error.cause from None
        raise ClusterError(f"an actor failed: {error.cause!r}") from error
    except ray.exceptions.RayError as error:
        if "ModuleNotFoundError" in str(error):
            raise ClusterError(
                "an actor cannot import gossip: install gossip-sim on every machine"
            ) from error
        raise ActorLost(str(error).strip().partition("\n")[0]) from error


def _machines() -> list[Any]:
    alive = [node for node in ray.nodes() if node["Alive"]]
    return [node for node in alive if node["Resources"].get("CPU")] or alive


def _start_actor(place: int) -> Any:
    seats = sorted(
        (seat / count, node["NodeID"])
        for node in _machines()
        for count in [max(1, int(node["Resources"].get("CPU", 1)))]
        for seat in range(count)
    )
    # Ray ignores a soft preference for an actor that reserves nothing.
    near = ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(
        seats[place % len(seats)][1], soft=False
    )
    return _HOST.options(scheduling_strategy=near).remote(_SECRET)
