"""Laws on a range of whole numbers, given by a formula in n."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

import sympy as sp

from symctmc.algebra.cases.branching import Undecided, apply_equalities, by_cases, cases, joined, one_case
from symctmc.algebra.cases.conditions import implies, reduce, settled
from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.cases.runs import between, pieces, thresholds
from symctmc.algebra.expr.inspection import kink_gaps, shortest
from symctmc.algebra.expr.names import name_key
from symctmc.algebra.expr.notation import equalities, equation, quantity
from symctmc.algebra.expr.term_ratio import term_ratio
from symctmc.algebra.polys.cancel import cancel_factor, gather
from symctmc.algebra.series.products import ratio_factors
from symctmc.algebra.series.summation import MOST_TERMS_WRITTEN, summation
from symctmc.algebra.simplify.powers import quotient
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.distributions.discrete.table import StateLaw, X, require_the_state
from symctmc.distributions.notation import CHANCE, EXPECTATION, GENERATING_FUNCTION, VARIANCE
from symctmc.errors import LimitError, ModelError, UndefinedError
from symctmc.reading.symbols.scope import Formula, Reader, Scope
from symctmc.reading.symbols.state_functions import formula_in, is_function
from symctmc.results.core.question import question
from symctmc.results.core.result import Result, Writer
from symctmc.results.steps.derivation import DerivationBuilder
from symctmc.shapes.content import Family, Scalar

_MOST_LISTED = 100


class CountLaw(StateLaw):
    """A law on the whole numbers. Its value is a formula in n, and `[3]` or `["k"]` picks an entry.

    >>> pi = sc.BirthDeath("lambda", "mu").stationary()
    >>> pi["n"].value, pi.family
    ((lambda/mu)**n*(-lambda/mu + 1), 'geometric')
    """

    def __init__(
        self,
        name: Any,
        n: sp.Symbol,
        weight: sp.Expr,
        low: sp.Expr,
        high: sp.Expr,
        scope: Scope,
        *,
        normalise: bool = False,
        condition: sp.Basic = sp.true,
        working: Writer | None = None,
        variable: sp.Expr = X,
        arguments: tuple[sp.Expr, ...] = (),
        generating: sp.Lambda | None = None,
        entry: Callable[[Any], Any] | None = None,
        remark: str = "",
        proper: sp.Basic = sp.true,
    ) -> None:
        """The probability `name(n, *arguments)` is `weight`, divided by its sum if `normalise`, from `low` to `high`.

        `variable` is what is counted, such as N(t). `generating`, if known, gives the moments in place of sums.
        `proper` is the condition for the probabilities to add up to 1.
        """
        self._n, self._weight, self._low, self._high = n, weight, low, high
        self._variable, self._generating, self._proper = variable, generating, proper
        facts = sp.And(scope.facts, condition)
        self._total = by_cases(lambda case: summation(weight, n, low, high, case), facts) if normalise else sp.S.One
        value = by_cases(self._probability_of_n, facts) if normalise else weight
        if value.has(sp.nan, sp.zoo):
            raise UndefinedError("The law is not defined for these values of the parameters.")
        family = Family(name, (n,), value, reduce(between(n, low, high)), sp.S.Zero, arguments)
        super().__init__(
            family, scope.with_running(n), condition=condition, working=working, entry=entry, remark=remark
        )

    def _probability_of_n(self, facts: sp.Basic) -> sp.Expr:
        weight, total = apply_equalities(self._weight, facts), one_case(self._total, None, facts)
        plain = weight / total
        if isinstance(weight, sp.Piecewise) or total.has(sp.Sum):
            return plain
        # The form that was built shows the ratio of the rates, so another must be clearly shorter to replace it.
        short = textbook_form(plain, facts, ratios=True)
        if plain.is_Mul and len(plain.args) == 2 and plain.args[1].is_Pow and plain.args[1].base.is_Rational:
            return sp.powsimp(plain)
        return short if sp.count_ops(short) + 2 < sp.count_ops(plain) or not plain.has(self._n) else plain

    @property
    def family(self) -> str | None:
        """The name of the law, such as "Poisson" or "truncated geometric", if the ratio of its terms gives it one.

        >>> sc.BirthDeath("(N - n) lambda", "n mu").stationary().family
        'binomial'
        """
        return family_name(self._weight, self._n, self._low, self._high, self._scope.facts)

    def _retold(self, working: Writer, condition: sp.Basic = sp.true) -> Self:
        """The same law, with other steps and a further condition."""
        law = self._with_query(self._query)
        law._workshop = replace(self._callbacks, working=working)
        law._condition = Scalar(None, sp.And(self._inner_condition, condition))
        return law

    def _facts(self, scope: Scope) -> sp.Basic:
        return sp.And(scope.facts, self._inner_condition)

    def _average(self, f: sp.Expr, facts: sp.Basic) -> sp.Expr:
        """Σ f(n)·P(n). It may raise `Undecided`."""
        if self._generating is not None and f.is_polynomial(self._n):
            return self._shortened(self._from_generating(f, facts), facts)
        total = one_case(self._total, None, facts)
        # Over part of the range the sum would be another special function, so it is taken over all and then corrected.
        late, head = self._late_and_head(f, facts) if total.has(sp.uppergamma, sp.lowergamma) else (f, sp.S.Zero)
        top = summation(late * self._weight, self._n, self._low, self._high, facts) + head
        if top.is_infinite:
            return top
        value = quotient(top, total, facts)
        return (
            shortest(value, textbook_form(value, facts, ratios=True), textbook_form(value, facts))
            if value.has(sp.exp) and not value.has(sp.Sum)
            else value
        )

    def _late_and_head(self, f: sp.Expr, facts: sp.Basic) -> tuple[sp.Expr, sp.Expr]:
        """The polynomial that `f` ends as, and what the first few states add to its sum."""
        n, low = self._n, self._low
        runs = pieces([f], n, low, self._high, facts)
        first, _, (late,) = runs[-1]
        if not ((first - low).is_Integer and first - low <= MOST_TERMS_WRITTEN and late.is_polynomial(n)):
            return f, sp.S.Zero
        return late, summation((f - late) * self._weight, n, low, first - 1, facts)

    def _factorial_moment(self, order: int, facts: sp.Basic | None) -> sp.Expr:
        """E[X(X − 1)⋯(X − k + 1)] is the k-th derivative of the generating function at 1."""
        assert self._generating is not None
        z, generating = self._generating.variables[0], self._generating.expr
        moment = (
            (generating if facts is None else one_case(generating, None, facts)).diff(z, order).xreplace({z: sp.S.One})
        )
        return moment.replace(lambda p: p.is_Pow and not p.exp.is_Integer, lambda p: cancel_factor(p.base) ** p.exp)

    def _from_generating(self, f: sp.Expr, facts: sp.Basic | None = None) -> sp.Expr:
        """The average of a polynomial, by Newton's forward differences; in every case at once without `facts`."""
        terms = []
        for order in range(sp.degree(f, self._n) + 1 if f != 0 else 0):
            if (difference := f.xreplace({self._n: sp.S.Zero})) != 0:
                terms.append(difference / sp.factorial(order) * (self._factorial_moment(order, facts) if order else 1))
            f = sp.expand(f.xreplace({self._n: self._n + 1}) - f)
        return terms[-1] if terms and terms[-1].is_infinite else sp.Add(*terms)

    def _shortened(self, value: sp.Expr, facts: sp.Basic) -> sp.Expr:
        value = textbook_form(value, facts, ratios=True)
        times = [argument for argument in self._family.arguments if argument.is_Symbol]
        return shortest(value, gather(value, times[0], facts)) if times else value

    @property
    def _family(self) -> Family:
        assert isinstance(self._content, Family)
        return self._content

    def _where_it_exists(self, f: sp.Expr, facts: sp.Basic, finite: bool) -> tuple[sp.Expr, sp.Basic]:
        """The average of `f`, and the condition for it to exist; with `finite`, an infinite one does not count."""

        def average(case: sp.Basic) -> sp.Expr | UndefinedError:
            try:
                value = self._average(f, case)
            except UndefinedError as error:
                return error
            return UndefinedError("The series diverges there.") if finite and value.is_infinite else value

        outcomes = cases(average, facts)
        good = [(case, value) for case, value in outcomes if not isinstance(value, UndefinedError)]
        if not good:
            raise outcomes[0][1]
        exists = sp.true if len(good) == len(outcomes) else reduce(sp.Or(*[case for case, _ in good]), facts)
        return joined(good, sp.And(facts, exists)), exists

    def _sum(self, name: sp.Expr, f: sp.Expr, scope: Scope, text: str, value: sp.Expr | None = None) -> Result:
        """The result `name` = Σ f(n)·P(n), with `text` as the sentence of its last step."""
        facts, condition = self._facts(scope), self._inner_condition
        if self._proper is not sp.true and settled(f, sp.And(facts, self._n > 10**9)) != 0:
            if self._proper is sp.false:
                raise UndefinedError(
                    "The chain may have exploded by then, so only bounded sets of states have a probability."
                )
            facts, condition = sp.And(facts, self._proper), sp.And(condition, self._proper)
        found, exists = (
            self._where_it_exists(f, facts, name.func == GENERATING_FUNCTION) if value is None else (value, sp.true)
        )
        if exists is not sp.true:
            facts, condition = sp.And(facts, exists), reduce(sp.And(condition, exists), scope.facts)

        def write(working: DerivationBuilder) -> None:
            self._write(working)
            self._write_sum(working, name, f, found, text, facts)

        return Result(Scalar(name, found), scope, condition=condition, working=write)

    def _write_sum(
        self, working: DerivationBuilder, name: sp.Expr, f: sp.Expr, value: sp.Expr, text: str, facts: sp.Basic
    ) -> None:
        family, n = self._family, self._n
        unknown = family.name(n, *family.arguments)
        if unknown.func not in working.definitions:
            working.define(unknown.func, _definition(unknown, n, family.value))
        working.define(name, value)
        if self._generating is not None and (f.is_polynomial(n) or name.func == GENERATING_FUNCTION):
            how = "Differentiate the generating function at 1." if f.is_polynomial(n) else "So"
            check = [equation(name, self._from_generating(f))] if f.is_polynomial(n) else []
            working.step("generating function", how, equation(name, value), evidence=check)
            return
        try:
            runs = pieces([f], n, self._low, self._high, facts)
        except Undecided:
            runs = [(self._low, self._high, (f,))]
        sums = [
            term * unknown.xreplace({n: low}) if low == high else sp.Sum(term * unknown, (n, low, high))
            for low, high, (term,) in runs
            if term != 0
        ]
        working.step("expectation", text, *equalities(name, sp.Add(*sums), value))

    @question()
    def mean(self) -> Result:
        return self._sum(EXPECTATION(self._variable), self._n, self._scope, "Weight each state by its probability.")

    @question()
    def variance(self) -> Result:
        mean, facts = self.mean(), self._facts(self._scope)
        second = self._sum(EXPECTATION(self._variable**2), self._n**2, self._scope, "Likewise for the squares.")

        def difference(case: sp.Basic) -> sp.Expr:
            square = one_case(second._inner_value, None, case)
            return (
                square
                if square.is_infinite
                else self._shortened(
                    apply_equalities(square - one_case(mean._inner_value, None, case) ** 2, case), case
                )
            )

        name, value = VARIANCE(self._variable), by_cases(difference, facts)

        def write(working: DerivationBuilder) -> None:
            mean._write(working)
            second._write(working)
            working.define(name, value)
            formula = EXPECTATION(self._variable**2) - EXPECTATION(self._variable) ** 2
            middle = [] if _may_be_infinite(value) else [formula]
            working.step("variance", "Subtract the square of the mean.", *equalities(name, *middle, value))

        return Result(Scalar(name, value), self._scope, condition=mean._inner_condition, working=write)

    def expect(self, f: Any) -> Result:
        return self._expect(as_formula(f, self._n, self._low, self._high, self._scope))

    @question("f")
    def _expect(self, f: Formula) -> Result:
        reader = state_reader(self._scope, self._n, self._variable)
        gaps = [gap for gap, _ in kink_gaps(reader.scope().reader().formula(f, "The function"))]
        reader.integers = {name_key(level.name) for level in thresholds(gaps, self._n)}
        formula = reader.formula(f, "The function")
        require_the_state(formula, self._n, self._scope, "The function")
        shown = (
            formula.xreplace({self._n: self._variable})
            if not formula.has(sp.Piecewise)
            else quantity("f", 0)(self._variable)
        )
        return self._sum(EXPECTATION(shown), formula, reader.scope(), "Weight each value by its state's probability.")

    def probability(self, states: Any) -> Result:
        if isinstance(states, range) and states.step == 1:
            states = between(self._n, sp.Integer(states.start), sp.Integer(states.stop - 1))
        elif isinstance(states, range | set | frozenset):
            if len(states) > _MOST_LISTED:
                raise LimitError(
                    f"More than {_MOST_LISTED} states are listed. Give a condition, such as 'mod(n, 2) = 0'."
                )
            states = sorted(states, key=str)
        return self._probability(as_formula(states, self._n, self._low, self._high, self._scope))

    @question("states")
    def _probability(self, states: Any) -> Result:
        reader, n = state_reader(self._scope, self._n, self._variable), self._n
        if isinstance(states, list):
            event = sp.Or(*[sp.Eq(n, reader.state(state)) for state in states])
        else:
            event = reader.indexed(states, n, "The event")
            event = sp.Eq(n, reader.state(event)) if isinstance(event, sp.Expr) else event
            require_the_state(event, n, self._scope, "The event")
        shown = event.xreplace({n: self._variable}) if not isinstance(states, list) else sp.Symbol("A")
        text = "Add up the probabilities of the states in the event."
        return self._sum(CHANCE(shown), sp.Piecewise((1, event), (0, True)), reader.scope(), text)

    def tail(self, k: Formula = "k") -> Result:
        """P(X ≥ k).

        >>> sc.BirthDeath("lambda", "mu").stationary().tail("k").value
        (lambda/mu)**k
        """
        reader = self._scope.reader()
        level = reader.state(k, self._n)
        if level.has(self._n):
            raise ModelError(f"{self._n} is the state itself. Give the level another name, such as 'k'.")
        return self._probability(reader.scope().outward(sp.Ge(self._n, level, evaluate=False)))

    @question("z")
    def pgf(self, z: Formula = "z") -> Result:
        reader = self._scope.reader()
        point = reader.formula(z, "The argument")
        if point.has(self._n):
            raise ModelError(f"{self._n} is the state itself. Give the argument another name, such as 'z'.")
        scope = reader.scope()
        facts, name = self._facts(scope), GENERATING_FUNCTION(point)
        if self._generating is not None:
            value = settled(replaced(self._generating.expr, self._generating.variables[0], point), facts)
            return self._sum(name, point**self._n, scope, "Weight each power by its state's probability.", value)
        if point == 0:
            if not implies(facts, self._low >= 0):
                raise UndefinedError("The generating function is infinite at 0, since some states are negative.")
            at_zero = sp.Piecewise((1, sp.Eq(self._n, 0)), (0, True))
            return self._sum(name, at_zero, scope, "Only the state 0 counts.")
        return self._sum(name, point**self._n, scope, "Weight each power by its state's probability.")


def state_reader(scope: Scope, n: sp.Symbol, variable: sp.Expr = X) -> Reader:
    """A reader for which X, and the name that the law is shown with, mean the state."""
    reader = scope.reader()
    for name in ("X", getattr(variable, "name", "X")):
        reader.alias(name, n)
    return reader


def as_formula(f: Any, n: sp.Symbol, low: sp.Expr, high: sp.Expr, scope: Scope) -> Any:
    """A Python function or a mapping as a formula in the user's symbols; anything else as it is."""
    reader = scope.reader()
    if isinstance(f, Mapping):
        values = [(reader.formula(value), sp.Eq(n, reader.state(state))) for state, value in f.items()]
        formula = sp.Piecewise(*values, (0, True))
    elif is_function(f):
        formula = formula_in(f, n, low, high, reader, "The function")
    else:
        return f
    return reader.scope().outward(formula)


def _may_be_infinite(value: sp.Expr) -> bool:
    return bool(value.is_infinite or (isinstance(value, sp.Piecewise) and _where_infinite(value) is not sp.false))


def _where_infinite(value: sp.Piecewise) -> sp.Basic:
    found, earlier = sp.false, sp.false
    for branch, condition in value.args:
        if branch.is_infinite:
            found = sp.Or(found, sp.And(condition, sp.Not(earlier)))
        earlier = sp.Or(earlier, condition)
    return found


def _definition(unknown: sp.Expr, n: sp.Symbol, value: sp.Expr) -> sp.Lambda:
    """The `Lambda` that gives `unknown` its value at any index."""
    return sp.Lambda(tuple(n if argument == n else sp.Dummy() for argument in unknown.args), value)


def family_name(weight: sp.Expr, n: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: sp.Basic) -> str | None:
    if weight.has(sp.Piecewise) or not low.is_finite or low == high:
        return None
    ratio = ratio_factors(term_ratio(weight, n), n, facts)
    if not ratio.hypergeometric:
        return None
    upper, lower = [low + a for a in ratio.upper], [low + b for b in ratio.lower]
    whole = high is sp.oo
    if not upper and not lower:
        name, whole = ("uniform", True) if ratio.constant == 1 else ("geometric", whole)
    elif lower != [1] or len(upper) > 1:
        return None
    elif not upper:
        name = "Poisson"
    elif implies(facts, ratio.constant < 0):
        name, whole = "binomial", sp.expand(upper[0] + high - low) == 0
    else:
        name = "negative binomial"
    return ("" if low == 0 else "shifted ") + ("" if whole else "truncated ") + name
