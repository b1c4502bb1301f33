"""One line that shows how far a long computation has come, in a terminal or in Jupyter.

Nothing is shown for quick work, in a pipe or log, or from a worker thread or process. The line is removed at the end.
"""

import sys
import threading
from collections.abc import Collection, Iterator
from time import monotonic
from typing import Any, Self, TypeVar

T = TypeVar("T")

_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_UPDATES = 0.2


class _Terminal:
    def __init__(self) -> None:
        self._width = 0

    def show(self, text: str) -> None:
        sys.stderr.write("\r" + text.ljust(self._width) + "\r")
        sys.stderr.flush()
        self._width = len(text)


class _Notebook:
    def __init__(self) -> None:
        from IPython.display import display

        self._handle = display({"text/plain": ""}, raw=True, display_id=True)

    def show(self, text: str) -> None:
        self._handle.update({"text/plain": text}, raw=True)


def _screen() -> _Terminal | _Notebook | None:
    processes: Any = sys.modules.get("multiprocessing")
    if threading.current_thread() is not threading.main_thread() or (processes and processes.parent_process()):
        return None
    ipython: Any = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _Notebook()
    return _Terminal() if getattr(sys.stderr, "isatty", bool)() else None


class Progress:
    """`with Progress("Eliminating states", total) as progress:`, then `progress.advance()` after each piece of work."""

    def __init__(self, activity: str, total: int | None = None) -> None:
        self._activity, self._total, self._done = activity, total, 0
        self._started = monotonic()
        self._due = self._started + _QUIET_SECONDS
        self._screen: _Terminal | _Notebook | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._screen:
            self._screen.show("")

    def advance(self, pieces: int = 1) -> None:
        self._done += pieces
        now = monotonic()
        if now < self._due:
            return
        self._screen = self._screen or _screen()
        self._due = now + _SECONDS_BETWEEN_UPDATES if self._screen else float("inf")
        if self._screen:
            count = f"{self._done:,}" if self._total is None else f"{self._done:,} of {self._total:,}"
            self._screen.show(f"{self._activity}: {count} ({now - self._started:.0f} s)")


def tracked(items: Collection[T], activity: str) -> Iterator[T]:
    """The items, with progress shown if the loop over them takes long.

    >>> sum(tracked(range(4), "Adding"))
    6
    """
    with Progress(activity, len(items)) as progress:
        for item in items:
            yield item
            progress.advance()
