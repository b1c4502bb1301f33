"""Warnings about input, which point at the user's own line of code."""

import inspect
import warnings

from symctmc.errors import SymctmcWarning


def warn(message: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "symctmc":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SymctmcWarning, stacklevel=level)
