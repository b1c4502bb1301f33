"""Plain text or LaTeX to SymPy. Nothing is ever evaluated."""
