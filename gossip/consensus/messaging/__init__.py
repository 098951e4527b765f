"""Turning the handlers of a message protocol into compiled pieces."""
