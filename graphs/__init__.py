"""Networks held in arrays: building them, converting them and measuring them."""

from graphs.builders import (
    complete,
    cycle,
    directed_cycle,
    exponential,
    geometric,
    grid,
    hypercube,
    karate,
    line,
    random_geometric,
    random_regular,
    small_world,
    star,
)
from graphs.convert import from_adjacency, from_networkx, to_networkx
from graphs.network import Network
from graphs.spectrum import algebraic_connectivity

__all__ = [
    "Network",
    "algebraic_connectivity",
    "complete",
    "cycle",
    "directed_cycle",
    "exponential",
    "from_adjacency",
    "from_networkx",
    "geometric",
    "grid",
    "hypercube",
    "karate",
    "line",
    "random_geometric",
    "random_regular",
    "small_world",
    "star",
    "to_networkx",
]
