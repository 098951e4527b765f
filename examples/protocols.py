"""Protocols to copy from. `gossip --load examples/protocols.py COMMAND` makes them known by name."""

import gossip


@gossip.pairwise
def clipped(a, b, limit=1.0):
    """Plain gossip over links that can carry at most `limit` in one exchange."""
    flow = min(max((a.value - b.value) / 2, -limit), limit)
    a.value -= flow
    b.value += flow


@gossip.pairwise(state={"met": 0.0}, target="max")
def loudest(a, b):
    """Both nodes keep the larger value, and count their meetings."""
    a.value = b.value = max(a.value, b.value)
    a.met += 1
    b.met += 1


@gossip.pairwise
def bold(a, b, link, most=1.9):
    """Plain gossip that overshoots by a random factor, between 1 and `most`."""
    flow = (1 + (most - 1) * link.random()) * (a.value - b.value) / 2
    a.value -= flow
    b.value += flow
