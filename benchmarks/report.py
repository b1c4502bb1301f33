"""The figures as Markdown."""

import os
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from benchmarks.reference import agrees, reference
from benchmarks.running import Run, Workload
from benchmarks.solvers import OURS, SOLVERS
from benchmarks.workloads import KINDS, states_of

BEGIN, END = "<!-- figures -->", "<!-- end of figures -->"
_SLOW_SECONDS, _LEAD_WHEN_SLOW, _MOST_MEGABYTES = 0.5, 5, 1024
_IMPORT_RATIO, _DERIVATION_RATIO = 1.3, 2


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])


def _figure(number: float) -> str:
    return f"{number:,.0f}" if number >= 10 else f"{number:.2g}"


def _verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def _cell(run: Run | None, cap: float) -> str:
    if run is None or run.status != "done":
        return "" if run is None else f">{cap:g}" if run.status == "cap" else run.status
    return f"{_figure(run.wall)} ({_figure(run.cpu)}; {run.megabytes:,.0f} MB)"


def setting(command: str, missing: Sequence[str]) -> str:
    information = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", information.read_text()) if information.exists() else None
    libraries = ", ".join(f"{name} {version(name)}" for name in ("sympy", "python-flint"))
    return (
        f"`{command}` on {named[1] if named else platform.machine()}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, {libraries}."
    ) + (f" Not installed: {', '.join(missing)}." if missing else "")


def comparison(
    workloads: Sequence[Workload], names: Sequence[str], runs: Mapping[tuple[str, Workload], Run], cap: float
) -> tuple[str, bool]:
    """The table, and whether our answers were all right and no peer's differed."""
    rows, sound = [], True
    for kind, title in workloads:
        rates = KINDS[kind][title]()
        own = {name: runs[name, (kind, title)] for name in names if (name, (kind, title)) in runs}
        expected = reference(kind, rates)
        checked = {name: agrees(kind, run.values, expected) for name, run in own.items() if run.values is not None}
        notes = [f"**{SOLVERS[name].title} differs**" for name, right in checked.items() if not right]
        sound = sound and not notes and OURS in checked
        notes += [
            f"{SOLVERS[n].title} unchecked" for n, run in own.items() if run.status == "done" and n not in checked
        ]
        ours, peers = own[OURS], [r.wall if r.status == "done" else cap for name, r in own.items() if name != OURS]
        ratio = target = ""
        if peers and ours.status == "done":
            best = min(peers)
            ratio = ("≥" if best == cap else "") + _figure(best / ours.wall)
            fast = best / ours.wall >= (_LEAD_WHEN_SLOW if best >= _SLOW_SECONDS else 1)
            target = _verdict(fast and ours.megabytes <= _MOST_MEGABYTES)
        cells = [_cell(own.get(name), cap) for name in names]
        agreement = ", ".join(notes) or f"{len(checked)} of {len(checked)}"
        rows.append([f"{kind} {title}", f"{len(states_of(rates)):,}", *cells, ratio, target, agreement])
    header = ["workload", "states", *(SOLVERS[name].title for name in names), "lead", "target", "answers right"]
    legend = (
        "Wall seconds (CPU seconds; peak memory). The lead is the fastest peer's wall time over ours. A peer counts as "
        f"{cap:g} s where it failed, hit the cap, or was skipped because it hit the cap on a smaller chain of the same "
        "family. An empty cell is a question that the peer does not take."
    )
    return f"{legend}\n\n{_table(header, rows)}", sound


def startup(sympy: Run, ours: Run, derivations: Mapping[str, Run], cap: float) -> str:
    rows = [["`import sympy`", _cell(sympy, cap), "1", "", ""]]
    tasks = [("`import symctmc`", ours, _IMPORT_RATIO)]
    tasks += [
        (f"{title}: stationary law, steps and LaTeX", run, _DERIVATION_RATIO) for title, run in derivations.items()
    ]
    for title, run, most in tasks:
        ratio, done = run.wall / sympy.wall, run.status == "done"
        rows.append([title, _cell(run, cap), f"{ratio:.2f}" * done, f"{most:g}", _verdict(done and ratio <= most)])
    return _table(["task", "seconds", "imports of SymPy", "at most", "target"], rows)


def curves(runs: Mapping[str, Sequence[Run]], cap: float) -> str:
    rows = []
    for title, points in runs.items():
        for before, run in zip([Run("skipped"), *points], points, strict=False):
            growth = ["", "", ""]
            if before.size and run.size:
                time, answer = run.cpu / before.cpu, run.states * run.size / (before.states * before.size)
                growth = [_figure(time), _figure(answer), _verdict(time <= answer)]
            rows.append([title, f"{run.states:,}", _cell(run, cap), f"{run.size:,}", *growth])
    header = ["chain", "states", "seconds", "bytes in one entry", "CPU time grew by", "the law grew by", "target"]
    return "The size of the law is taken as its states times the size of its first entry.\n\n" + _table(header, rows)


def rewrite(page: Path, figures: str) -> None:
    """Puts `figures` between the page's two markers."""
    text = page.read_text(encoding="utf-8")
    before, after = text[: text.index(BEGIN)], text[text.index(END) :]
    page.write_text(f"{before}{BEGIN}\n{figures}\n{after}", encoding="utf-8")
