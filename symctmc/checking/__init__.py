"""Claims against truths."""
