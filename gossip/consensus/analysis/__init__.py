"""Exact rates, and the cost that they predict."""
