"""Chains on ℕᵈ, given by their steps."""
