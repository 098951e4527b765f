"""Stochastic gradient descent with batches and importance sampling."""
