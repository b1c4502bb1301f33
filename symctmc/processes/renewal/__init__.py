"""Renewal processes: points separated by independent times of one law."""
