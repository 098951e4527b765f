"""What theory predicts that a run will cost."""

import math

import numpy as np

from gossip.consensus.accelerated import Accelerated
from gossip.consensus.metropolis import Metropolis
from gossip.consensus.protocol import Protocol
from gossip.consensus.rates import Rate, Rates, exchanges_for
from gossip.consensus.smprg import SMPRG
from gossip.core.errors import notice
from graphs import Network, algebraic_connectivity
from graphs.spectrum import connectivity_ceiling

QUICK_EDGES = 20_000  # up to here an eigenvalue takes no time worth mentioning


def predicted_rate(protocol: Protocol, rates: Rates) -> Rate:
    """Without faults, for a protocol that has been resolved."""
    network = rates.network
    if isinstance(protocol, Accelerated):
        a, root, g = protocol.coefficients()
        if not rates.exact or root == 1:
            return Rate(1 - root, exact=False)  # Nesterov's bound
        read = np.array([1 - a, a])  # y from (x, v)
        return rates.two_state_rate(
            np.array([read, root * read + (0, 1 - root)]), np.array([1, g]), read, 1 - root
        )
    if isinstance(protocol, Metropolis):
        weighted = Network(network.edges, weights=1 / (1 + network.degrees()[network.edges].max(axis=1)))
        return Rate(max(1 - algebraic_connectivity(weighted), 0) ** (2 / network.n_edges), exact=False)
    rate = rates.rate(getattr(protocol, "beta", 0), getattr(protocol, "omega", 1))
    return Rate(rate, rate.exact and not isinstance(protocol, SMPRG))


def foresee(protocol: Protocol, network: Network, tol: float, max_steps: int) -> None:
    """Say so if the run will need more than `max_steps` exchanges."""
    n, m = network.n_nodes, network.n_edges
    if not (m and 0 < tol * n < 1) or max_steps < 100 * m or isinstance(protocol, Accelerated | Metropolis):
        return
    if network.weights is None and m * n**2 / 2 * -math.log(tol) < max_steps:  # l2 is at least 4 / n^2
        return
    connectivity = algebraic_connectivity(network) if m <= QUICK_EDGES else connectivity_ceiling(network)
    # Of random values, about one part in n lies in the slowest mode.
    needed = exchanges_for(predicted_rate(protocol, Rates(network, connectivity)), tol * n)
    if needed and needed > max_steps:
        notice(
            f"{protocol} is predicted to need {needed:.0e} exchanges or more, "
            f"and the limit is {max_steps:.0e}; accelerated is faster"
        )
