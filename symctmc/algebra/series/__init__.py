"""Σ t(n) in closed form, and whether it converges, both from the ratio t(n + 1)/t(n)."""
