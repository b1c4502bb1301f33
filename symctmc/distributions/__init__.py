"""Probability laws: of states and counts, and of times."""
