"""Methods to copy from. `gossip --load examples/protocols.py COMMAND` makes them known by name."""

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


@gossip.message_passing(state={"weight": 1.0})
class Halves:
    """Push-sum: a node that wakes sends half of what it has."""

    def wake(node, link):
        node.value /= 2
        node.weight /= 2
        return node.value, node.weight

    def receive(node, link, message):
        node.value += message[0]
        node.weight += message[1]

    def estimate(node):
        return node.value / node.weight


@gossip.decentralized
def diffuse(nodes, step=0.1):
    """For `gossip learn`: a gradient step, and then an average over the neighbours."""
    x = nodes.start
    while True:
        x = nodes.mix(x - step * nodes.gradient(x))
        yield x
