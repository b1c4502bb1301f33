"""Ax = b over a ring of polynomials, without fractions."""
