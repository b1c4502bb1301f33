"""Chains on finitely many states, given by their generator Q."""
