"""Points that satisfy a set of conditions, and proofs that there are none."""
