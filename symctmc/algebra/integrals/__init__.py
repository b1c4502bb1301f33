"""∫ f(x) dx over parts of the half-line."""
