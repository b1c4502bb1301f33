"""Numbers from expressions: balls for what is finite, and extrapolation for series and integrals."""
