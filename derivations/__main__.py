"""`python -m derivations`: run the notebooks, print the verdicts, and write the handout."""

import argparse
import io
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import symctmc as sc
from derivations import handout
from derivations.notebooks import TOPICS, run

_BAR = 20


def _progress(label: str, done: int, total: int) -> None:
    """A bar in a terminal; in a log, one line for each finished topic."""
    filled = _BAR * done // total
    line = f"[{'#' * filled}{'.' * (_BAR - filled)}] {label}"
    if sys.stderr.isatty():
        print("\r" + line, end="\n" * (done == total), file=sys.stderr, flush=True)
    elif done == total:
        print(line, file=sys.stderr, flush=True)


def _arguments(given: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m derivations",
        description="Derive the lecture results, check them against the notes, and write them as one LaTeX document.",
        epilog="The exit status is 1 if a verdict is off, and 2 if the document cannot be written.",
        allow_abbrev=False,
    )
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"any of {', '.join(TOPICS)}; by default all")
    writing = parser.add_mutually_exclusive_group()
    writing.add_argument(
        "-o", "--output", type=Path, default=Path("derivations.tex"), metavar="FILE", help="by default %(default)s"
    )
    writing.add_argument("--table-only", action="store_true", help="write no document")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    arguments = parser.parse_args(given)
    if unknown := [topic for topic in arguments.topics if topic not in TOPICS]:
        parser.error(f"there is no topic {unknown[0]}; choose from {', '.join(TOPICS)}")
    if not arguments.table_only and (obstacle := _obstacle(arguments.output, arguments.force)):
        parser.error(obstacle)
    return arguments


def _obstacle(path: Path, force: bool) -> str:
    """Why the handout may not be written to `path`, if there is a reason."""
    if path.suffix != ".tex" or path.is_dir():
        return f"the handout is a LaTeX file, so give a file name that ends in .tex, not {path}"
    if not path.parent.is_dir():
        return f"there is no folder {path.parent}"
    if path.exists() and not force:
        return f"{path} exists; add --force to replace it, or choose another file with -o"
    return ""


def main(given: Sequence[str] | None = None) -> int:
    arguments = _arguments(given)
    chosen = [topic for topic in TOPICS if topic in (arguments.topics or TOPICS)]
    sheets = [
        run(TOPICS[topic], partial(_progress, f"{number}/{len(chosen)} {topic}"))
        for number, topic in enumerate(chosen, 1)
    ]
    rows = [row for sheet in sheets for row in sheet.rows]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(handout.table(rows), flush=True)
    if any(row.off for row in rows):
        print("No document was written.", file=sys.stderr)
        return 1
    if arguments.table_only:
        return 0
    # The run takes a while, and the file may have appeared since it began.
    if not (obstacle := _obstacle(arguments.output, arguments.force)):
        try:
            print(f"Wrote {handout.document(sheets).save(arguments.output)}.")
            return 0
        except (OSError, sc.SymctmcError) as error:
            obstacle = str(error)
    print(f"No document was written: {obstacle}", file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())
