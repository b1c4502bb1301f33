"""Blocks of words and formulas, fitted to a page."""
