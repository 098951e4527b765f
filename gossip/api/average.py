"""Average consensus."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from gossip.consensus.analysis.cost import warn_if_too_long
from gossip.consensus.decorator import OwnProtocol
from gossip.consensus.problem import connected_network, node_values
from gossip.consensus.protocols import Accelerated, Metropolis, parse_protocol
from gossip.consensus.stepwise.faults import Faults
from gossip.consensus.stepwise.stepper import Consensus, Problem
from gossip.core.engines import Workers, checked_workers
from gossip.core.errors import InputError
from gossip.core.history import checked_record
from gossip.core.loop import Run, run_job
from gossip.core.matrices import as_schedule
from gossip.core.result import Outcome, Result
from gossip.core.specs import Count, Interval, Method, checked
from gossip.core.streams import choose_seed
from gossip.core.watch import current_watcher
from gossip.files.networks.specs import named_network
from gossip.files.runs.unfinished import saving

MAX_EXCHANGES = 10**10
_TOL = 1e-10


def average(
    net: Any,
    values: Any = None,
    method: str | Method = "mprg",
    *,
    tol: float = _TOL,
    max_steps: int | None = None,
    seed: int | None = None,
    schedule: ArrayLike | None = None,
    faults: str | None = None,
    record: int | bool | None = None,
    engine: str = "local",
    workers: Workers = None,
    address: str | None = None,
    out: str | Path | None = None,
) -> Result:
    """Let the nodes of a network find the average of their values by pairwise gossip.

    Args:
        net: A connected `graphs.Network`, NetworkX graph or sparse adjacency matrix, or a spec such as
            `"cycle:100"`, or a file's path. Edges are drawn uniformly, unless it is a Network with weights.
        values: A number or a vector for each node, in node order or as a mapping from label. By default
            uniform on (0, 1), drawn from the seed.
        method: A spec such as `"mprg:beta=0.4"`, an object such as `gossip.MPRG(beta=0.4)`, or a protocol
            made with `gossip.pairwise`.
        tol: Stop when |x - x*|^2 / |x0 - x*|^2 is at most this. With 0, take exactly `max_steps` steps.
        max_steps: The most exchanges to make. By default 10^10.
        seed: Fixes the result. By default one is drawn and reported.
        schedule: Indices into `net.edges` to replay instead of drawing edges. The run ends with it.
        faults: What goes wrong, such as `"loss=0.1,sleep=0.05"`. `gossip methods` lists the kinds.
        record: Keep `x` every so many steps, as the result's `history`. True chooses the interval.
        engine: `"local"` runs on one core, and `"ray"` on actors. The result is the same.
        workers: The number of actors, by default the cores, or `"each"` for one a node.
        address: The Ray cluster to join, as `HOST:PORT` or `"auto"`. By default the one that RAY_ADDRESS
            names, or else Ray starts on this machine.
        out: A folder to save the run in. It gets a checkpoint about once a minute and on Ctrl-C, from which
            `gossip.resume` goes on.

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
    workers, record = checked_workers(engine, workers, address), checked_record(record)
    with saving(out) as store:
        local, asked, inputs = prepare(net, values, method, tol, max_steps, seed, schedule, faults)
        stepper: Any = local
        if engine == "ray":
            from gossip.cluster.nodes import RayConsensus

            stepper = RayConsensus(local, workers, address)
        if store:
            where = dict(engine=engine, workers=workers, address=address)
            store.begin("average", inputs | {"record": record}, where, local.definition.source)
            store.delay_termination()

        def result(outcome: Outcome) -> Result:
            steps, x = outcome.steps, local.values(outcome.steps)
            return Result(
                **vars(replace(outcome, messages=local.messages(steps))),
                x=x,
                mean=local.frame.mean,
                drift=local.frame.drift(x),
                state=local.own_state(steps),
                source=local.definition.source,
                cluster=stepper.use(),
                job="average",
                inputs=inputs,
            )

        return run_job(stepper, result, replace(asked, record=record, read=stepper.values, store=store))


def prepare(
    net: Any,
    values: Any = None,
    method: str | Method = "mprg",
    tol: float = _TOL,
    max_steps: int | None = None,
    seed: int | None = None,
    schedule: ArrayLike | None = None,
    faults: str | None = None,
) -> tuple[Consensus, Run, dict[str, Any]]:
    """Check the arguments that fix a run. Returns its stepper, what the loop is to do, and its `inputs`."""
    protocol = parse_protocol(method)
    tol, seed = checked(tol, "tol", Interval(0)), choose_seed(seed)
    max_steps = MAX_EXCHANGES if max_steps is None else checked(max_steps, "max_steps", Count())
    network = connected_network(named_network(net, seed))
    values = node_values(values, network, seed)
    edges = None if schedule is None else as_schedule(schedule, network.n_edges, "edges")
    if protocol.synchronous and (edges is not None or network.weights is not None):
        raise InputError(
            f"{protocol.name} uses every edge in every round, so it takes no schedule or weights"
        )
    failing, protocol = Faults.parse(faults), protocol.resolve(network)
    local = Consensus(Problem(protocol, network, values, seed, edges, failing))
    if (
        edges is None
        and current_watcher().first
        and not isinstance(protocol, OwnProtocol | Accelerated | Metropolis)
    ):
        warn_if_too_long(str(protocol), protocol.predicted_rate, network, tol, max_steps)
    repeated = protocol.frozen(local.definition) if isinstance(protocol, OwnProtocol) else str(protocol)
    inputs = dict(net=network, values=values, method=repeated, tol=tol)
    inputs |= dict(max_steps=max_steps, seed=seed, schedule=edges, faults=failing and str(failing))
    limit = max_steps if edges is None else min(max_steps, len(edges))
    return local, Run(str(protocol), seed, tol, limit), inputs
