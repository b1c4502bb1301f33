"""The stationary law of an M/G/1 queue: its generating function, its moments, and its entries one after another."""

from functools import cached_property
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symctmc.algebra.cases.conditions import settled
from symctmc.algebra.cases.limits import value_at
from symctmc.algebra.expr.inspection import shortest
from symctmc.algebra.expr.notation import equalities, equation, fresh_symbol, quantity
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.chains.finite.stationary import PI
from symctmc.distributions.continuous.engine import is_rational
from symctmc.distributions.discrete.formula import as_formula, state_reader
from symctmc.distributions.discrete.table import StateLaw, X, require_the_state
from symctmc.distributions.notation import CHANCE, EXPECTATION, GENERATING_FUNCTION, VARIANCE
from symctmc.errors import LimitError, ModelError, UndefinedError
from symctmc.queues.single.kendall import Parameters
from symctmc.queues.single.measures import derived, name_of
from symctmc.queues.single.mg1 import ARRIVALS, GeneralService
from symctmc.reading.symbols.scope import Formula
from symctmc.results.core.question import question
from symctmc.results.core.result import Result
from symctmc.results.steps.derivation import DerivationBuilder
from symctmc.shapes.content import Scalar

_HIGHEST_STATE = 60


class DepartureLaw(StateLaw):
    """Departures leave behind the law that arrivals see, which is the time average. Its value is the generating
    function, or the mean if only moments of the service are known.
    """

    def __init__(self, queue: Parameters) -> None:
        self._queue = queue
        self._z = fresh_symbol("z y x", queue.scope.taken, positive=True)
        super().__init__(Scalar(None, sp.nan), queue.scope.with_running(self._z), condition=self._solver.stable)

    @cached_property
    def _solver(self) -> GeneralService:
        return GeneralService(self._queue)

    def _released(self) -> Result:
        return self.mean() if self._solver.shown == "mean" else self.pgf(self._z)

    _content = property(lambda self: self._released()._content, lambda self, _: None)

    def _write(self, working: DerivationBuilder) -> None:
        self._released()._write(working)

    def _derived(self, name: sp.Expr, formula: sp.Expr, parts: list[Result], rule: str, text: str) -> Result:
        return derived(name, formula, parts, rule, text, self._scope, self._solver.stable)

    def __getitem__(self, key: Any) -> Result:
        state = self._scope.reader().state(key)
        if not state.is_Integer:
            raise UndefinedError("There is no formula for a general state of this queue. Give a number, or ask pgf(z).")
        if state > _HIGHEST_STATE:
            raise LimitError(f"State probabilities are worked out up to {_HIGHEST_STATE}. Ask pgf(z) for the rest.")
        return self._state(int(state))

    @question()
    def _state(self, state: int) -> Result:
        solver = self._solver
        if state < 0:
            return self._derived(PI(state), sp.S.Zero, [], "definition", "There is no such state.")
        if state == 0:
            mean = solver.moment(1)
            return self._derived(
                PI(0),
                1 - solver.arrival * name_of(mean),
                [mean],
                "Little's law",
                "The server is idle when it is not serving.",
            )
        earlier = [self._state(j) for j in range(state)]
        chances = [self._chance(j) for j in range(state)]

        def more_than(count: int) -> sp.Expr:
            return 1 - sp.Add(*map(ARRIVALS, range(count + 1)))

        formula = sp.Add(*[PI(j) * more_than(state - max(j, 1)) for j in range(state)]) / ARRIVALS(0)
        known = {name_of(part): part._inner_value for part in (*earlier, *chances)}
        # With e^ρ rather than e^(−ρ) as the unit, M/D/1 gives (1 − ρ)(e^ρ − 1).
        value, unit = formula.xreplace(known), sp.Dummy(positive=True)
        if isinstance(known[ARRIVALS(0)], sp.exp):
            exponent = known[ARRIVALS(0)].exp
            value = value.xreplace({part: unit ** -cancel_factor(part.exp / exponent) for part in value.atoms(sp.exp)})
        value = cancel_factor(value, solver.facts).xreplace({unit: 1 / known[ARRIVALS(0)]})

        def write(working: DerivationBuilder) -> None:
            earlier[-1]._write(working)
            chances[-1]._write(working)
            working.define(PI(state), value)
            text = f"At departures, the flow from {state} down to {state - 1} balances the flow up across that cut."
            working.step("cut equation", text, *equalities(PI(state), formula, value))

        condition = sp.And(solver.stable, *[chance._inner_condition for chance in chances])
        return Result(Scalar(PI(state), value), self._scope, condition=condition, working=write)

    @question()
    def _chance(self, count: int) -> Result:
        return self._solver.arrivals(count)

    def _polynomial(self, name: sp.Expr, f: sp.Expr, n: sp.Symbol) -> Result:
        powers = sp.Poly(f, n).all_coeffs()[::-1]
        moments = [self._solver.sojourn_moment(k) for k in range(1, len(powers))]
        falling = [sp.S.One, *(self._queue.arrival**k * name_of(part) for k, part in enumerate(moments, 1))]
        formula = sp.Add(*[c * stirling(p, k) * falling[k] for p, c in enumerate(powers) for k in range(p + 1)])
        text = (
            "Those left behind arrived during one sojourn, so their factorial moments are those of a Poisson "
            "count in it."
        )
        return self._derived(name, formula, moments, "Little's law", text)

    @question()
    def mean(self) -> Result:
        n = self._scope.symbols["n"]
        return self._polynomial(EXPECTATION(X), n, n)

    @question()
    def variance(self) -> Result:
        n = self._scope.symbols["n"]
        parts = [self.mean(), self._polynomial(EXPECTATION(X**2), n**2, n)]
        return self._derived(
            VARIANCE(X),
            name_of(parts[1]) - name_of(parts[0]) ** 2,
            parts,
            "variance",
            "Subtract the square of the mean.",
        )

    def expect(self, f: Any) -> Result:
        return self._expect(self._as_formula(f))

    def _as_formula(self, f: Any) -> Any:
        return as_formula(f, self._scope.symbols["n"], sp.S.Zero, sp.oo, self._scope)

    @question("f")
    def _expect(self, f: Formula) -> Result:
        reader = state_reader(self._scope, self._scope.symbols["n"])
        formula = reader.formula(f, "The function")
        require_the_state(formula, reader.known["n"], self._scope, "The function")
        return self._average(EXPECTATION(quantity("f", 0)(X)), formula, reader.scope())

    def _average(self, name: sp.Expr, f: sp.Expr, scope: Any) -> Result:
        """For a function that is a polynomial from some state on."""
        n = scope.symbols["n"]
        late = settled(f, sp.And(scope.facts, n > _HIGHEST_STATE))
        if not late.is_polynomial(n) or late.has(sp.Piecewise):
            raise UndefinedError(
                "For this queue the function must be a polynomial in n beyond some state up to "
                f"{_HIGHEST_STATE}. Ask pgf(z) for powers."
            )
        gaps = {
            state: cancel_factor((f - late).xreplace({n: sp.Integer(state)})) for state in range(_HIGHEST_STATE + 1)
        }
        parts = [self._state(state) for state, gap in gaps.items() if gap != 0]
        formula = sp.Add(*[gap * PI(state) for state, gap in gaps.items()])
        if late.has(n):
            parts.append(self._polynomial(EXPECTATION(late.xreplace({n: X})), late, n))
        formula += name_of(parts[-1]) if late.has(n) else late
        return derived(
            name,
            formula,
            parts,
            "expectation",
            "Weight each value by its state's probability.",
            scope,
            self._solver.stable,
        )

    def probability(self, states: Any) -> Result:
        return self._probability(
            sorted(states) if isinstance(states, set | frozenset | range) else self._as_formula(states)
        )

    @question("states")
    def _probability(self, states: Any) -> Result:
        n = self._scope.symbols["n"]
        reader = state_reader(self._scope, n)
        events = [reader.indexed(state, n, "The event") for state in (states if isinstance(states, list) else [states])]
        event = sp.Or(*[sp.Eq(n, part) if isinstance(part, sp.Expr) else part for part in events])
        require_the_state(event, n, self._scope, "The event")
        return self._average(CHANCE(event.xreplace({n: X})), sp.Piecewise((1, event), (0, True)), reader.scope())

    def tail(self, k: Formula) -> Result:
        """P(X ≥ k), for a number k."""
        reader = self._scope.reader()
        return self._probability(self._scope.outward(reader.known["n"] >= reader.state(k)))

    @question("z")
    def pgf(self, z: Formula = "z") -> Result:
        reader, solver = self._scope.reader(), self._solver
        point = reader.formula(z, "The argument")
        scope = reader.scope().releasing(point)
        if point.is_number and not -1 <= point <= 1:
            raise ModelError(f"The argument of this generating function must lie between −1 and 1, not {point}.")
        y, s = point if point == self._z else self._z, fresh_symbol("s u v", scope.taken, positive=True)
        arrivals = quantity("A", 0)(y)
        known = solver.transform(s).xreplace({s: solver.arrival * (1 - y)})
        formula = (1 - solver.load) * (1 - y) * arrivals / (arrivals - y)
        general = formula.xreplace({arrivals: known})
        general = (
            cancel_factor(general, solver.facts)
            if is_rational(known, y)
            else shortest(general, cancel_factor(general, solver.facts))
        )
        value = sp.S.One if point == 1 else value_at(general, y, point)
        if value is None:
            raise UndefinedError(f"The generating function has no value at {point}.")

        def write(working: DerivationBuilder) -> None:
            working.define(arrivals, known)
            working.define(GENERATING_FUNCTION(y), general)
            working.step(
                "conditioning",
                "The number of arrivals during a service has the generating function",
                equation(arrivals, known),
            )
            idle, own = 1 - solver.load, GENERATING_FUNCTION(y)
            text = "A departure leaves one fewer than the last, unless that left none, plus those arrivals."
            working.step("embedded chain", text, equation(own, arrivals * (idle + (own - idle) / y)), where=y < 1)
            working.step(
                "Pollaczek–Khinchine",
                "Solve for the generating function.",
                *equalities(own, formula, general),
                where=y < 1,
            )

        inside = sp.true if point.is_number else abs(point) < 1
        return Result(
            Scalar(GENERATING_FUNCTION(point), value), scope, condition=sp.And(solver.stable, inside), working=write
        )
