"""What theory predicts that a run will cost."""

import math

from graphs import Network


def predicted_exchanges(network: Network, connectivity: float, tol: float) -> int | None:
    """Exchanges after which the mean error of `prg` is at most `tol`, or None if the network is split.

    An exchange lowers the mean error by at least the share l2 / 2m, where m is the edges' total weight.
    """
    if connectivity == 0:
        return None
    total = network.n_edges if network.weights is None else network.weights.sum()
    share = connectivity / (2 * total)
    return 1 if share >= 1 else math.ceil(math.log(tol) / math.log1p(-share))
