"""Gossip protocols for average consensus."""

from gossip.consensus.mprg import MPRG
from gossip.consensus.prg import PRG
from gossip.consensus.protocol import Protocol
from gossip.consensus.smprg import SMPRG

PROTOCOLS: dict[str, type[Protocol]] = {protocol.name: protocol for protocol in (PRG, MPRG, SMPRG)}

__all__ = ["MPRG", "PRG", "PROTOCOLS", "SMPRG"]
