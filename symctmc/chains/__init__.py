"""Finite, birth-death and lattice chains."""
