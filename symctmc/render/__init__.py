"""From expressions to what users see: LaTeX, text and pictures."""
