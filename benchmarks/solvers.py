"""How each solver is asked. Every function goes from the rates to the answer, and imports what it needs itself.

It returns a function that gives the answer in floating point at the workload's test point, with t = 1/2. That part is
not timed. The states are numbered from 0; "stationary" asks about state 0, and "hitting" goes from there to the last.
"""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from benchmarks.workloads import WARM_UP, Rates, factors, numbered, point, states_of


@dataclass(frozen=True)
class Answer:
    """`seconds` is the wall and CPU time by the solver's own clock, for one that runs in another program."""

    values: Callable[[], list[float]]
    seconds: tuple[float, float] | None = None


def _from_sympy(entries: Any, rates: Rates) -> Answer:
    def values() -> list[float]:
        import sympy as sp

        numbers = point(rates) | {"t": Fraction(1, 2)}
        at = {symbol: sp.Rational(numbers[symbol.name]) for symbol in sp.Tuple(*entries).free_symbols}
        return [complex(entry.xreplace(at).evalf(30)).real for entry in entries]

    return Answer(values)


def symctmc(kind: str, rates: Rates) -> Answer:
    import symctmc as sc

    chain = sc.Chain(rates)
    if kind == "transient":
        matrix, order = chain.transition("t").value, [chain.states.index(state) for state in states_of(rates)]
        return _from_sympy([matrix[i, j] for i in order for j in order], rates)
    first, *_, last = states_of(rates)
    result = chain.stationary() if kind == "stationary" else chain.mean_hitting_time(last)
    return _from_sympy([result[first].value], rates)


def _generator(rates: Rates) -> Any:
    import sympy as sp

    count, edges = numbered(rates)
    entries: dict[tuple[int, int], Any] = {}
    for (i, j), rate in edges.items():
        number, names = factors(rate)
        entries[i, j] = sp.Mul(sp.Rational(number), *[sp.Symbol(name, positive=True) for name in names])
        entries[i, i] = entries.get((i, i), 0) - entries[i, j]
    return sp.SparseMatrix(count, count, entries)


def sympy_stats(kind: str, rates: Rates) -> Answer:
    import sympy as sp
    from sympy.stats import ContinuousMarkovChain

    generator = sp.Matrix(_generator(rates))
    if kind == "transient":
        return _from_sympy(list((generator * sp.Symbol("t", positive=True)).exp()), rates)
    if kind == "hitting":
        return _from_sympy([sp.cancel(generator[:-1, :-1].solve(-sp.ones(generator.rows - 1, 1))[0])], rates)
    chain = ContinuousMarkovChain("X", list(range(generator.rows)), generator)
    return _from_sympy([sp.cancel(chain.limiting_distribution()[0])], rates)


def domain_matrix(kind: str, rates: Rates) -> Answer:
    import sympy as sp
    from sympy.polys.matrices import DomainMatrix

    generator = _generator(rates)
    if kind == "hitting":
        generator = generator[:-1, :-1].row_join(sp.ones(generator.rows - 1, 1))
    matrix = DomainMatrix.from_Matrix(generator if kind == "hitting" else generator.T)
    domain, (vector,) = matrix.domain, matrix.nullspace().to_list()
    field = domain.get_field()
    top, bottom = vector[0], vector[-1] if kind == "hitting" else sum(vector, domain.zero)
    return _from_sympy([field.to_sympy(field.convert_from(top, domain) / field.convert_from(bottom, domain))], rates)


def kda(kind: str, rates: Rates) -> Answer:
    import networkx as nx
    import sympy as sp
    from kda.calculations import calc_state_probs

    count, edges = numbered(rates)
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(count))
    graph.add_edges_from((i, j, {"name": rate, "val": 1}) for (i, j), rate in edges.items())
    return _from_sympy([sp.cancel(calc_state_probs(graph, key="name", output_strings=True)[0])], rates)


def storm(kind: str, rates: Rates) -> Answer:
    """Through stormpy 2. The answer stays in Storm's own form, which spares it the conversion to SymPy."""
    import stormpy

    (count, edges), values = numbered(rates), point(rates)
    moves: dict[int, list[str]] = {}
    for (i, j), rate in edges.items():
        moves.setdefault(i, []).append(f"{rate} : (state'={j})")
    lines = ["ctmc", *(f"const double {name};" for name in values), "module chain", f"state : [0..{count - 1}] init 0;"]
    lines += [f"[] state={i} -> {' + '.join(row)};" for i, row in moves.items()] + ["endmodule"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.sm")
        path.write_text("\n".join(lines), encoding="utf-8")
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    question = "LRA=? [state=0]" if kind == "stationary" else f"T=? [F state={count - 1}]"
    properties = stormpy.parse_properties(question, program)
    model = stormpy.build_model[stormpy.RationalFunction if values else stormpy.Rational](program, properties)
    answer = stormpy.model_checking(model, properties[0])[model.initial_states[0]]

    def numbers() -> list[float]:
        if not values:
            return [float(Fraction(str(answer).split()[0]))]
        at = {x: stormpy.RationalFunctionCoefficient(str(values[x.name])) for x in answer.gather_variables()}
        return [float(Fraction(str(answer.evaluate(at))))]

    return Answer(numbers)


def _maxima_work(kind: str, rates: Rates) -> str:
    """Statements that leave the answer in the list `answer`."""
    count, edges = numbered(rates)
    if kind == "transient":
        moves = "".join(
            f"Q[{i + 1},{j + 1}]: {q}$ Q[{i + 1},{i + 1}]: Q[{i + 1},{i + 1}] - {q}$\n" for (i, j), q in edges.items()
        )
        return f"Q: zeromatrix({count},{count})$\n{moves}answer: flatten(args(matrixexp(Q, t)))$\n"
    terms: list[list[str]] = [[] for _ in range(count)]
    for (i, j), rate in edges.items():
        if kind == "hitting":
            terms[i].append(f"+{rate}*(x_{j}-x_{i})")
        else:
            terms[i].append(f"-{rate}*x_{i}")
            terms[j].append(f"+{rate}*x_{i}")
    unknowns = [f"x_{i}" for i in range(count)]
    equations = ["".join(row) + ("=-1" if kind == "hitting" else "=0") for row in terms[:-1]]
    equations.append(f"{unknowns[-1]}=0" if kind == "hitting" else f'apply("+", [{",".join(unknowns)}])=1')
    return f"answer: [ratsimp(rhs(first(linsolve([{','.join(equations)}], [{','.join(unknowns)}]))))]$\n"


def maxima(kind: str, rates: Rates) -> Answer:
    """It reads its own clock around the work, after a warm-up in the same run."""
    at = ",".join(f"{name}={value}" for name, value in (point(rates) | {"t": Fraction(1, 2)}).items())
    script = (
        f"display2d: false$ linel: 100000$\n{_maxima_work(kind, WARM_UP)}answer: false$\n"
        f"wall: elapsed_real_time()$ cpu: elapsed_run_time()$\n{_maxima_work(kind, rates)}"
        'print("SECONDS", elapsed_real_time() - wall, elapsed_run_time() - cpu)$\n'
        f'fpprec: 40$ print("VALUES", float(realpart(rectform(bfloat(subst([{at}], answer))))))$\n'
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "work.mac")
        path.write_text(script, encoding="utf-8")
        command = ["maxima", "--very-quiet", f'--batch-string=batchload("{path}")$']
        output = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False).stdout
    seconds, values = re.search(r"^SECONDS (\S+) (\S+)", output, re.M), re.search(r"^VALUES \[(.*)\]", output, re.M)
    if not seconds or not values:
        raise RuntimeError(f"Maxima gave no result: {output[-200:]}")
    numbers = [float(value) for value in values[1].split(",")]
    # Its clock ticks in hundredths of a second.
    return Answer(lambda: numbers, (max(float(seconds[1]), 0.01), float(seconds[2])))


@dataclass(frozen=True)
class Solver:
    """`needs` is the module that it imports; without one, it is a program of the solver's name."""

    title: str
    solve: Callable[[str, Rates], Answer]
    needs: str | None
    kinds: tuple[str, ...] = ("stationary", "hitting", "transient")
    two_way_only: bool = False

    def applies(self, kind: str, rates: Rates) -> bool:
        return kind in self.kinds and (not self.two_way_only or all((y, x) in rates for x, y in rates))

    def installed_in(self, python: str) -> bool:
        if self.needs is None:
            return shutil.which(self.title.lower()) is not None
        probe = f"import importlib.util, sys; sys.exit(importlib.util.find_spec({self.needs!r}) is None)"
        return subprocess.run([python, "-c", probe], check=False).returncode == 0


OURS = "symctmc"
SOLVERS = {
    OURS: Solver("symctmc", symctmc, "symctmc"),
    "sympy": Solver("SymPy", sympy_stats, "sympy"),
    "domainmatrix": Solver("DomainMatrix", domain_matrix, "sympy", ("stationary", "hitting")),
    "maxima": Solver("Maxima", maxima, None),
    "storm": Solver("Storm", storm, "stormpy", ("stationary", "hitting")),
    "kda": Solver("KDA", kda, "kda", ("stationary",), two_way_only=True),
}
