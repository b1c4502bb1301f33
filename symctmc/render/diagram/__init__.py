"""Transition diagrams, as SVG and TikZ."""
