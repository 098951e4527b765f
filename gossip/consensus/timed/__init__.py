"""Gossip in time: clocks, messages in flight, and nodes that come and go."""
