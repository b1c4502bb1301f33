"""Helpers on SymPy trees and on graphs. Nothing here computes an answer."""
