"""One expression as text or LaTeX."""
