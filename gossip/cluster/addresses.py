"""Which Ray cluster is meant, and how this machine is known to it. Nothing here asks a public resolver."""

import os
import socket
from typing import NamedTuple
from urllib.parse import urlsplit

import psutil

from gossip.core.errors import InputError


class Route(NamedTuple):
    head: str  # HOST:PORT
    own: str  # the IP address of this machine's node


def cluster_asked_for(address: str | None) -> str | None:
    """`HOST:PORT` or `auto`, or None for a Ray of our own. RAY_ADDRESS counts as it does in `ray.init`."""
    if address in (None, "auto"):
        address = os.environ.get("RAY_ADDRESS") or address
    return None if address == "local" else address


def route_to(address: str) -> Route:
    """Raises OSError if nothing listens there."""
    host, port = _parts(address)
    nodes = [node for node in _local_nodes() if node.head.endswith(f":{port}")]
    if host in ("localhost", "127.0.0.1", "::1"):  # the head may listen only on its node's own address
        own = {each.address for card in psutil.net_if_addrs().values() for each in card}
        here = (node.head for node in nodes if _parts(node.head)[0] in {node.own, *own})
        host, port = _parts(address := next(here, address))
    with socket.create_connection((host, port), timeout=5) as probe:
        # The address from which we reach the head need not be the one that the node gave as its own.
        nodes.sort(key=lambda node: _parts(node.head)[0] not in (host, probe.getpeername()[0]))
        return Route(address, nodes[0].own if nodes else probe.getsockname()[0])


def _parts(address: str) -> tuple[str, int]:
    if "://" in str(address):
        raise InputError(
            f"{address} is an address for Ray Client or for Ray's dashboard. Send the command there with "
            "`ray job submit`, or run it on one of the cluster's machines with --address auto"
        )
    try:
        place = urlsplit(f"//{address}")
        if place.hostname and place.port and not place.path:
            return place.hostname, place.port
    except ValueError:
        pass
    raise InputError(
        f"the address must be auto, or HOST:PORT as `ray start --head` prints it, not {address!r}"
    )


def _local_nodes() -> list[Route]:
    """Each node has a process called raylet, whose arguments say where it belongs."""
    nodes = []
    for process in psutil.process_iter(["name", "cmdline"]):
        if process.info["name"] == "raylet":
            flags = dict(word.partition("=")[::2] for word in process.info["cmdline"] or ())
            if (head := flags.get("--gcs-address")) and (own := flags.get("--node_ip_address")):
                nodes.append(Route(head, own))
    return nodes
