"""From a rational transform back to its function or its sequence, by partial fractions."""
