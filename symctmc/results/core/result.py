"""What every question returns."""

import operator
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import sympy as sp
from sympy.logic.boolalg import BooleanAtom

from symctmc.algebra.cases.conditions import reduce, settled
from symctmc.algebra.cases.limits import value_at
from symctmc.algebra.expr.inspection import shortest, size
from symctmc.algebra.expr.names import name_key
from symctmc.algebra.expr.notation import equation
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.checking.checker import check_result
from symctmc.checking.verdict import Verdict
from symctmc.errors import ModelError, UndefinedError
from symctmc.reading.common.labels import find_state
from symctmc.reading.symbols.scope import Formula, Scope, symbols
from symctmc.reading.symbols.substitution import Substitution, key_of
from symctmc.render.page.blocks import Block, Formulas, Paragraph, say
from symctmc.render.page.display import as_latex, too_large
from symctmc.results.core.question import Query, Queryable, question
from symctmc.results.steps.derivation import Derivation, DerivationBuilder, Step
from symctmc.shapes.content import Content, Entries, Family, Grid, Lazy, Scalar, Table
from symctmc.shapes.numbers import NumericFunction, approximated, number
from symctmc.shapes.presentation import content_blocks

Writer = Callable[[DerivationBuilder], None]


@dataclass(frozen=True)
class Callbacks:
    """The parts of a result that are code rather than data. They are not pickled: the recipe makes them again."""

    working: Writer | None = None
    entry: Callable[[Any], "Result"] | None = None
    engine: Any = None


def _acts_as_value(operation: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Result", *others: Any) -> Any:
        operands = [self._sympy_(), *(other._sympy_() if isinstance(other, Result) else other for other in others)]
        return operation(*(operands[::-1] if reflected else operands))

    return method


class Result(Queryable):
    """An answer, the condition under which it holds, and its working.

    >>> pi = sc.Chain("up -> down: lambda; down -> up: mu").stationary()
    >>> pi["up"]
    π_up = μ/(λ + μ)
    >>> pi["up"].value + pi["down"]
    lambda/(lambda + mu) + mu/(lambda + mu)
    """

    def __init__(
        self,
        content: Content,
        scope: Scope,
        *,
        condition: Lazy = sp.true,
        working: Writer | None = None,
        entry: Callable[[Any], "Result"] | None = None,
        engine: Any = None,
        remark: str = "",
    ) -> None:
        """For the package's use: everything is in the scope's inner symbols, and nothing lazy is computed yet.

        `working` writes the steps. `entry`, given a label, builds that entry where it has working or a condition of its
        own. `engine` is whatever a subclass needs to answer its questions. `remark` is shown under the value.
        """
        if condition is sp.false:
            raise UndefinedError("The quantity does not exist for these values of the parameters.")
        self._content, self._scope, self._remark = content, scope, remark
        self._condition = Scalar(None, condition)
        self._workshop: Callbacks | None = Callbacks(working, entry, engine)
        self._query: Query | None = None

    def _with_query(self, query: Query | None) -> Self:
        answer = object.__new__(type(self))
        vars(answer).update(Queryable.__getstate__(self), _query=query)
        return answer

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_workshop": None}

    @property
    def _callbacks(self) -> Callbacks:
        if self._workshop is None:
            self._workshop = self._query.run()._callbacks if self._query else Callbacks()
        return self._workshop

    @property
    def _inner_value(self) -> Any:
        content = self._content
        return (
            content.entries
            if isinstance(content, Table)
            else content.matrix
            if isinstance(content, Grid)
            else content.value
        )

    @property
    def _inner_condition(self) -> sp.Basic:
        return self._condition.value

    @cached_property
    def value(self) -> Any:
        """A SymPy expression, condition or immutable matrix, or a mapping from labels to those.

        >>> dict(sc.Chain("a <-> b: 1, 2").stationary().value)
        {'a': 2/3, 'b': 1/3}
        """
        inner = self._inner_value
        if isinstance(inner, Entries):
            return Entries(inner, lambda key: self._scope.outward(inner[key]))
        return self._scope.outward(inner)

    @property
    def condition(self) -> sp.Basic:
        """Where `value` holds, beyond the model's own assumptions.

        >>> sc.Chain("0 -> 1: a; 1 -> 2: b").transition("t")[0, 1].condition
        Ne(a, b)
        """
        return self._scope.outward(self._inner_condition)

    def _write(self, working: DerivationBuilder) -> None:
        """Add this result's steps to `working`, as the start of a longer derivation."""
        if self._callbacks.working:
            self._callbacks.working(working)

    @cached_property
    def steps(self) -> Derivation:
        """The derivation, written for this model when first asked for.

        >>> [step.rule for step in sc.Chain("a <-> b: 1, 2").stationary().steps]
        ['global balance', 'detailed balance', 'normalisation', 'conclusion']
        """
        working = DerivationBuilder()
        self._write(working)
        derivation = Derivation(working.steps, working.definitions, self._scope.assuming(self._inner_condition))
        derivation._source = self
        return derivation

    def _blocks(self, brief: bool) -> list[Block]:
        blocks = content_blocks(self._content, lambda: self._inner_condition, brief)
        return blocks + [Paragraph(say(self._remark))] * bool(self._remark)

    def latex(self, steps: bool = False, *, notation: Mapping[str, str] | None = None) -> str:
        r"""LaTeX for the body of a document, needing amsmath alone: the answer, or with `steps` its working.

        `notation` maps names to your own LaTeX, such as `{"pi": "P"}`.

        >>> print(sc.Chain("a <-> b: lambda, mu").stationary()["a"].latex())
        \begin{align*}
        \pi_{a} &= \frac{\mu}{\lambda + \mu}
        \end{align*}
        """
        return as_latex(self._worked_blocks() if steps else self._blocks(False), notation)

    def _worked_blocks(self) -> list[Block]:
        """The working, then the answer unless the working has just ended with it."""
        working, answer = self.steps._blocks(False), self._blocks(False)
        last = working[-1] if working else None
        if isinstance(last, Formulas) and isinstance(answer[0], Formulas) and set(last.lines) <= set(answer[0].lines):
            return working[:-1] + answer
        if (
            isinstance(answer[0], Formulas)
            and self.steps
            and all(_concludes(self.steps[-1], x) for x in answer[0].lines)
        ):
            return working + answer[1:]
        return [*working, Paragraph(say(""), "Answer."), *answer]

    def __getitem__(self, key: Any) -> "Result":
        content = self._content
        if isinstance(content, Family):
            return self._term(tuple(key) if isinstance(key, tuple | list) else (key,))
        if isinstance(content, Table):
            return self._entry(find_state(key, content.entries, content.noun))
        if not isinstance(content, Grid):
            raise ModelError("This result is a single value, and has no entries.")
        if not (isinstance(key, tuple) and len(key) == 2):
            raise ModelError("An entry of a matrix takes two states: [x, y].")
        return self._entry(
            (find_state(key[0], dict.fromkeys(content.rows)), find_state(key[1], dict.fromkeys(content.columns)))
        )

    @question()
    def _entry(self, key: Hashable) -> "Result":
        assert isinstance(self._content, Table | Grid)
        # Only a matrix has entries with working of their own, so only then is an unpickled result solved again.
        if (self._workshop or (isinstance(self._content, Grid) and self._callbacks)) and self._callbacks.entry:
            return self._callbacks.entry(key)
        return self._part(self._content.entry(self._content_key(key)), self._scope, lambda: self._inner_condition)

    def _content_key(self, key: Any) -> Any:
        assert isinstance(self._content, Table | Grid)
        if key not in self._content.entries:
            raise UndefinedError(f"With these values there is no entry for {key!r}.")
        return key

    def _part(self, part: Scalar, scope: Scope, condition: Lazy) -> "Result":
        def write(working: DerivationBuilder) -> None:
            self._write(working)
            if part.name is not None and isinstance(part.value, sp.Expr) and not too_large(part.value):
                line = equation(part.name, part.value)
                if not working.steps or not _concludes(working.steps[-1], line):
                    if part.name.func not in working.definitions:
                        working.definitions.setdefault(part.name, part.value)
                    working.step("entry", "In particular,", line)

        return Result(part, scope, condition=condition, working=write)

    @question("indices")
    def _term(self, indices: tuple[Formula, ...]) -> "Result":
        family = self._content
        if not isinstance(family, Family):
            # The substitution that led here has made an infinite model finite.
            return self[indices[0] if len(indices) == 1 else indices]
        if len(indices) != len(family.indices):
            raise ModelError(f"An entry takes {len(family.indices)} indices, not {len(indices)}.")
        reader = self._scope.reader()
        places = [reader.state(given, index) for given, index in zip(indices, family.indices, strict=True)]
        scope = reader.scope().releasing(*places)
        at = dict(zip(family.indices, places, strict=True))
        natural = [place >= 0 for index, place in at.items() if index.is_nonnegative]
        inside = reduce(sp.And(family.domain.xreplace(at), *natural), scope.facts)
        name = family.name(*places, *family.arguments)
        if inside is sp.false:
            if family.outside is None:
                raise ModelError(f"There is no state {', '.join(map(str, places))}: the states have {family.domain}.")
            return Result(Scalar(name, family.outside), scope, condition=self._inner_condition)
        if self._callbacks.entry and (own := self._callbacks.entry(tuple(places))) is not None:
            return own
        value = _term_at(family, at, sp.And(scope.facts, self._inner_condition, inside))
        return self._part(Scalar(name, value), scope, sp.And(self._inner_condition, inside))

    def _latex(self, printer: Any) -> str:
        return str(printer._print(self.value if not isinstance(self._content, Table) else dict(self.value)))

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def __format__(self, specification: str) -> str:
        return format(float(self), specification) if specification else str(self)

    def _labels(self) -> Entries:
        if not isinstance(self._content, Table | Grid):
            raise TypeError("This result has no finite list of entries.")
        return self._content.entries

    def __iter__(self) -> Iterator[Any]:
        if isinstance(self._content, Grid):
            # Otherwise sympy.Matrix(result) would quietly make a matrix of the labels.
            raise TypeError("Use .value for the matrix, or .keys() for the labels of its entries.")
        return iter(self._labels())

    def __len__(self) -> int:
        return len(self._labels())

    def keys(self) -> list[Any]:
        """The labels of the entries, so that `dict(result)` works.

        >>> sc.Chain("a <-> b: 1, 2").stationary().keys()
        ['a', 'b']
        """
        return list(self._labels())

    def items(self) -> list[tuple[Any, "Result"]]:
        """Each label with its entry.

        >>> sc.Chain("a <-> b: 1, 2").stationary().items()
        [('a', π_a = 2/3), ('b', π_b = 1/3)]
        """
        return [(key, self[key]) for key in self._labels()]

    def _released(self) -> "Result":
        """The same answer with its running variables free, so that they can take values too."""
        return self._term(self._content.indices) if isinstance(self._content, Family) else self

    def subs(self, mapping: Mapping[Any, Formula]) -> "Result":
        """The result for values or formulas in place of some symbols, which are matched by name.

        The question is asked again of the changed model, so special points come out right. Where the quantity does not
        exist, this raises `UndefinedError`.

        >>> p = sc.Chain("0 -> 1: a; 1 -> 2: b").transition("t")[0, 1]
        >>> p.subs({"b": "a"}).value
        a*t*exp(-a*t)
        """
        running = isinstance(mapping, Mapping) and any(
            key_of(name, self._scope) in self._scope.running for name in mapping
        )
        subject = self._released() if running else self
        return subject._changed(Substitution.read(subject._scope, mapping))

    def _substituted(self, change: Substitution) -> Self:
        assert self._query is not None, "a result must come from a method marked as a question"
        query = self._query.changed(change)
        answer = query.run()
        answer = answer._with_query(answer._query or query)
        # A symbol that has dropped out may still be given a value later.
        kept = {
            key: s
            for key, s in self._scope.symbols.items()
            if s not in change.values and key not in self._scope.running
        }
        answer._scope = replace(answer._scope, symbols=kept | dict(answer._scope.symbols))
        return answer

    def in_terms_of(self, abbreviations: Mapping[Any, Formula]) -> "Result":
        """The result written with your own abbreviations, each of which replaces one symbol.

        >>> sc.Chain("0 <-> 1: lambda, mu").stationary()[1].in_terms_of({"rho": "lambda/mu"})
        π₁ = ρ/(1 + ρ)
        """
        reader = self._scope.reader()
        solved: dict[sp.Symbol, sp.Expr] = {}
        introduced: set[sp.Basic] = set()
        for name, meaning in abbreviations.items():
            short = reader.formula(name, "The abbreviation")
            if not short.is_Symbol or name_key(short.name) in self._scope.symbols:
                raise ModelError(f"An abbreviation must be a new name, and {name} is not.")
            introduced.add(short)
            long = reader.formula(meaning, f"The meaning of {name}").xreplace(solved)
            solution = _solved_for_one(short, long, introduced)
            solved = {symbol: value.xreplace(solution) for symbol, value in solved.items()} | solution
        outward = reader.scope().outward
        return self.subs({symbol: outward(value) for symbol, value in solved.items()})

    def evalf(self, digits: int = 15) -> Any:
        """The value in decimals, correct to `digits` digits: a SymPy float, or a dictionary or matrix of them.

        >>> sc.Chain("a <-> b: 1, 2").transition(1)["a", "a"].evalf(20)
        0.68326235612262131433
        """
        if not isinstance(digits, int) or digits < 1:
            raise ModelError(f"The number of digits must be a positive whole number, not {digits!r}.")
        return approximated(self.value, digits)

    def __float__(self) -> float:
        value = self._sympy_()
        if not isinstance(value, sp.Expr) or value.is_Matrix:
            raise ModelError("Only a single number can be turned into a float. Pick an entry with [...].")
        return float(number(value, 17))

    def lambdify(self, *names: Any, digits: int = 15) -> NumericFunction:
        """The result as a function of the named symbols (by default all, in alphabetical order).

        It takes numbers or NumPy arrays, and gives floats, or mpmath numbers for more than 15 digits. Like `subs`, it
        is right at special points.

        >>> p = sc.Chain("0 -> 1: a; 1 -> 2: b").transition("t")[0, 1].lambdify("a", "b", "t")
        >>> p(1, 1, 1)
        0.36787944117144233
        """
        result = self._released()
        scope, value = result._scope, result._inner_value
        given = [part for name in names for part in (name if isinstance(name, list | tuple) else [name])]
        given = [part for name in given for part in (symbols(name + ",x")[:-1] if isinstance(name, str) else [name])]
        entries = value.values() if isinstance(value, Mapping) else [value]
        needed = sorted(sp.Tuple(*entries, result._inner_condition).free_symbols, key=str)
        if unknown := [name for name in given if key_of(name, scope) not in scope.symbols]:
            raise ModelError(f"There is no symbol {unknown[0]}. The result depends on {needed}.")
        chosen = [scope.symbols[key_of(name, scope)] for name in given] if names else needed
        if missing := [str(symbol) for symbol in needed if symbol not in chosen]:
            raise ModelError(f"The result also depends on {', '.join(missing)}. Name them, or use subs first.")
        return NumericFunction(result, chosen, digits)

    def check(self, claim: Any, where: Mapping[Any, Formula] | None = None) -> Verdict:
        r"""Whether `claim` is this result. `where` defines your abbreviations, as in `{"rho": "lambda/mu"}`.

        >>> pi = sc.Chain("up -> down: lambda; down -> up: mu").stationary()
        >>> pi["up"].check(r"\frac{\lambda}{\lambda + \mu}").outcome
        'wrong'
        """
        return check_result(self, claim, where)

    def plot(self, against: Any = None, low: Formula = None, high: Formula = None, *, ax: Any = None) -> Any:
        """Draw the result with matplotlib (the `plot` extra), and return the axes.

        A law is drawn as bars; anything that depends on one symbol as curves `against` it, from `low` to `high`.

        >>> len(sc.Chain("up <-> down: 1, 3").distribution("t", "up").plot("t", 0, 2).lines)
        2
        """
        from symctmc.export.plotting import plot_result

        return plot_result(self, against, low, high, ax)

    def _sympy_(self) -> Any:
        if isinstance(self._content, Table):
            raise ModelError(f"This result has an entry for each {self._content.noun}. Pick one with [...].")
        return self.value

    def __bool__(self) -> bool:
        if isinstance(self._content, Table | Grid):
            return True
        if isinstance(self.value, BooleanAtom | sp.Expr):
            return bool(self.value)
        raise UndefinedError(f"That depends on the parameters: it holds if {self.value}. Use .value, or subs.")

    def __eq__(self, other: object) -> bool:
        return self is other or bool(self.value == (other.value if isinstance(other, Result) else other))

    def __hash__(self) -> int:
        return hash(tuple(self) if isinstance(self._content, Table) else self.value)

    __add__, __radd__ = _acts_as_value(operator.add), _acts_as_value(operator.add, True)
    __sub__, __rsub__ = _acts_as_value(operator.sub), _acts_as_value(operator.sub, True)
    __mul__, __rmul__ = _acts_as_value(operator.mul), _acts_as_value(operator.mul, True)
    __truediv__, __rtruediv__ = _acts_as_value(operator.truediv), _acts_as_value(operator.truediv, True)
    __pow__, __rpow__ = _acts_as_value(operator.pow), _acts_as_value(operator.pow, True)
    __matmul__, __rmatmul__ = _acts_as_value(operator.matmul), _acts_as_value(operator.matmul, True)
    __neg__, __abs__ = _acts_as_value(operator.neg), _acts_as_value(abs)
    __lt__, __le__ = _acts_as_value(operator.lt), _acts_as_value(operator.le)
    __gt__, __ge__ = _acts_as_value(operator.gt), _acts_as_value(operator.ge)


def _concludes(step: Step, line: sp.Eq) -> bool:
    """Whether `step` arrives at `line`, perhaps through several equalities."""
    equations = [part for part in step.equations if isinstance(part, sp.Eq)]
    return (
        isinstance(line, sp.Eq)
        and any(part.lhs == line.lhs for part in equations)
        and any(part.rhs == line.rhs for part in equations)
    )


def _term_at(family: Family, at: Mapping[sp.Symbol, sp.Expr], facts: sp.Basic) -> sp.Basic:
    if all(index == place for index, place in at.items()):
        return family.value
    apart = {index: sp.Dummy(integer=True) for index in at}
    value = family.value.xreplace(apart)
    for index, place in at.items():
        value = value_at(value, apart[index], place)
        if value is None:
            raise UndefinedError(f"The formula has no value at {index} = {place}.")
    value = settled(value, facts)
    return (
        shortest(value, cancel_factor(value, facts)) if isinstance(value, sp.Expr) and size(value, 400) < 400 else value
    )


def _solved_for_one(short: sp.Symbol, long: sp.Expr, keep: set[sp.Basic]) -> dict[sp.Symbol, sp.Expr]:
    """`short = long`, solved for a symbol of the numerator if possible."""
    top, bottom = sp.fraction(sp.together(long))
    gap = sp.expand(top - short * bottom)
    for symbol in sorted(long.free_symbols - keep, key=lambda s: (bool(s.is_integer), not top.has(s), s.name)):
        slope = gap.diff(symbol)
        if not slope.has(symbol) and not symbol.is_integer:
            return {symbol: cancel_factor(-gap.xreplace({symbol: sp.S.Zero}) / slope)}
    raise ModelError(f"{short} = {long} cannot be solved for one of its symbols. Use subs instead.")
