"""Exact and numerical algebra. Nothing here knows about probability."""
