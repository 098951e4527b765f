"""Average consensus."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from gossip.consensus import PROTOCOLS
from gossip.consensus.cost import foresee
from gossip.consensus.faults import Faults
from gossip.consensus.problem import connected_network, node_values
from gossip.consensus.stepper import Consensus
from gossip.core.engines import Workers, checked_workers
from gossip.core.errors import InputError
from gossip.core.loop import Stepper, run_job
from gossip.core.matrices import as_schedule
from gossip.core.result import Outcome, Result
from gossip.core.specs import Count, Interval, Method, checked, parse_method
from gossip.core.streams import choose_seed
from gossip.core.watch import current_watcher

MAX_EXCHANGES = 10**10


def average(
    net: Any,
    values: Any = None,
    method: str | Method = "mprg",
    *,
    tol: float = 1e-10,
    max_steps: int | None = None,
    seed: int | None = None,
    schedule: ArrayLike | None = None,
    faults: str | None = None,
    engine: str = "local",
    workers: Workers = None,
    address: str | None = None,
) -> Result:
    """Let the nodes of a network find the average of their values by pairwise gossip.

    Args:
        net: A connected `graphs.Network`, NetworkX graph or sparse adjacency matrix. Edges are drawn
            uniformly, unless it is a Network with weights.
        values: A number or a vector for each node, in node order or as a mapping from label. By default
            uniform on (0, 1), drawn from the seed.
        method: A spec such as `"mprg:beta=0.4"`, or an object such as `gossip.MPRG(beta=0.4)`.
        tol: Stop when |x - x*|^2 / |x0 - x*|^2 is at most this. With 0, take exactly `max_steps` steps.
        max_steps: The most exchanges to make. By default 10^10.
        seed: Fixes the result. By default one is drawn and reported.
        schedule: Indices into `net.edges` to replay instead of drawing edges. The run ends with it.
        faults: What goes wrong, such as `"loss=0.1,sleep=0.05"`. `gossip methods` lists the kinds.
        engine: `"local"` runs on one core, and `"ray"` on actors. The result is the same.
        workers: The number of actors, by default the cores, or `"each"` for one a node.
        address: The `HOST:PORT` of a Ray cluster to join. By default Ray starts on this machine.

    Raises:
        InputError: The input cannot be used. No work has been done.
        ClusterError: Actors kept dying. Its `result` holds the last good state.

    Warns:
        ConvergenceWarning: The run ended above `tol`; `status` says how.

    >>> import gossip, graphs
    >>> result = gossip.average(graphs.line(3), [0, 3, 9], seed=0)
    >>> result.status, result.x.round(3)
    ('converged', array([4., 4., 4.]))
    """
    protocol = parse_method(method, PROTOCOLS)
    tol, seed = checked(tol, "tol", Interval(0)), choose_seed(seed)
    max_steps = MAX_EXCHANGES if max_steps is None else checked(max_steps, "max_steps", Count())
    workers = checked_workers(engine, workers, address)
    network = connected_network(net)
    values = node_values(values, network, seed)
    edges = None if schedule is None else as_schedule(schedule, network.n_edges, "edges")
    if protocol.synchronous and (edges is not None or network.weights is not None):
        raise InputError(
            f"{protocol.name} uses every edge in every round, so it takes no schedule or weights"
        )
    if failing := Faults.parse(faults):
        failing.check(protocol)
    protocol = protocol.resolve(network)
    if edges is None and current_watcher().first:
        foresee(protocol, network, tol, max_steps)

    local = Consensus(protocol, network, values, seed, edges, failing)
    stepper: Stepper = local
    if engine == "ray":
        from gossip.cluster.nodes import RayConsensus

        stepper = RayConsensus(local, workers, address)
    inputs = dict(net=network, values=values, method=str(protocol), tol=tol, max_steps=max_steps, seed=seed)
    inputs |= dict(schedule=edges, faults=failing and str(failing))

    def result(outcome: Outcome) -> Result:
        x, drift = local.values(outcome.steps)
        counted = vars(replace(outcome, messages=local.messages(outcome.steps)))
        own = {"mean": local.frame.mean, "drift": drift, "cluster": stepper.use()}
        return Result(**counted, x=x, **own, job="average", inputs=inputs)

    limit = max_steps if edges is None else min(max_steps, len(edges))
    return run_job(stepper, result, str(protocol), seed, tol, limit)
