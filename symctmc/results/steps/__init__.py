"""Values with their working, and derivations."""
