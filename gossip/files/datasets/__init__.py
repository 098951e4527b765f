"""Data sets to fit, and linear systems to solve."""
