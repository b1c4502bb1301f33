"""What questions return: results, laws, derivations and verdicts."""
