"""Gossip for average consensus."""
