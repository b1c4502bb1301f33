"""Rational functions of the parameters, as quotients of FLINT's polynomials over the integers."""
