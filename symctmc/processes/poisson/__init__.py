"""Poisson processes: counts in disjoint sets are independent, and Poisson with mean ∫ λ."""
