"""Gossip protocols for average consensus."""

from gossip.consensus.accelerated import Accelerated
from gossip.consensus.metropolis import Metropolis
from gossip.consensus.mprg import MPRG
from gossip.consensus.prg import PRG
from gossip.consensus.protocol import Protocol
from gossip.consensus.push_sum import PushSum
from gossip.consensus.smprg import SMPRG

PROTOCOLS: dict[str, type[Protocol]] = {
    each.name: each for each in (PRG, MPRG, SMPRG, Accelerated, Metropolis, PushSum)
}

__all__ = ["MPRG", "PRG", "PROTOCOLS", "SMPRG", "Accelerated", "Metropolis", "PushSum"]
