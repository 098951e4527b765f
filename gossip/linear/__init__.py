"""Sketch-and-project methods for linear systems."""
