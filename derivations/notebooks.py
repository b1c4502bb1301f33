"""Running a notebook in the percent format, so that its prose and its results end up in one document."""

import io
import re
import sys
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from derivations import lecture_notes
from derivations.lecture_notes import RowsOff, Sheet

_NAMES = ("finite_chains", "birth_death", "single_queues", "networks", "poisson_processes", "renewal_processes")
TOPICS = {name: Path(__file__).with_name(f"{name}.py") for name in _NAMES}


@dataclass(frozen=True)
class Cell:
    is_prose: bool
    source: str
    lines_above: int


def cells(path: Path) -> list[Cell]:
    """The cells of a notebook, without its header. Prose loses its comment marks."""
    text = path.read_text(encoding="utf-8")
    found = []
    for cell in re.finditer(r"^# %%(.*)\n((?:(?!# %%).*\n)*)", text, re.MULTILINE):
        is_prose = "[markdown]" in cell[1]
        source = re.sub(r"^# ?", "", cell[2], flags=re.MULTILINE) if is_prose else cell[2]
        found.append(Cell(is_prose, source.rstrip(), text.count("\n", 0, cell.start(2))))
    return found


def _add_prose(sheet: Sheet, prose: str) -> None:
    sheet.release_prose()
    for paragraph in re.split(r"\n\s*\n", prose):
        if heading := re.fullmatch(r"(#+) (.*)", paragraph):
            sheet.release_prose()
            sheet.document.heading(heading[2], len(heading[1]))
        else:
            sheet.lead_in.raw(r"\smallskip").text(paragraph, math=True).raw(r"\smallskip")


def run(path: Path, progress: Callable[[int, int], None] = lambda done, total: None) -> Sheet:
    """Run the notebook's cells in order, and return its `sheet` with the prose put in between the results."""
    # As a script or in Jupyter, a notebook finds this module beside itself.
    sys.modules.setdefault("lecture_notes", lecture_notes)
    names: dict[str, Any] = {"__name__": path.stem}
    waiting: list[str] = []
    notebook = cells(path)
    for done, cell in enumerate(notebook, 1):
        if cell.is_prose:
            waiting.append(cell.source)
        else:
            # The caller reads from the rows what is off, and reports all topics together.
            with redirect_stdout(io.StringIO()), suppress(RowsOff):
                exec(compile("\n" * cell.lines_above + cell.source, path, "exec"), names)
        while waiting and "sheet" in names:
            _add_prose(names["sheet"], waiting.pop(0))
        progress(done, len(notebook))
    return names["sheet"]
