"""Poisson and renewal processes."""
