"""An answer as a person wrote it."""
