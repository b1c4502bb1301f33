"""Matrices, arrows and files to a list of transitions."""
