"""Conditions on the parameters, and computations that branch on them."""
