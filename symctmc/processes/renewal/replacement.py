"""Replacing a part when it fails, or when it reaches a set age."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from symctmc.algebra.cases.branching import Case, cases, joined
from symctmc.algebra.cases.conditions import reduce
from symctmc.algebra.cases.intervals import in_ranges
from symctmc.algebra.expr.notation import fresh_symbol, phrase, quantity
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.distributions.continuous.at_time import at_time
from symctmc.distributions.continuous.engine import TimeEngine
from symctmc.distributions.continuous.law import engine_of
from symctmc.distributions.named.base import positive, start_reading
from symctmc.distributions.named.coercion import require_law
from symctmc.distributions.notation import DISTRIBUTION
from symctmc.errors import ModelError
from symctmc.limits import Limits
from symctmc.processes.renewal.optimal_age import Search
from symctmc.processes.renewal.optimum import LEAST_COST, Optimum
from symctmc.processes.renewal.residual_life import time_in_use
from symctmc.reading.symbols.scope import Formula
from symctmc.reading.symbols.substitution import Substitution
from symctmc.render.page.blocks import Block, Paragraph, say
from symctmc.render.page.display import blocks_of
from symctmc.results.core.question import Model, changed, joint_reader, question, scope_of
from symctmc.results.core.result import Result, scalar_result
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.results.steps.derived import Derived, combined, conclude

COST = quantity("g", 0)
_USED = quantity("L", 0)
_BEST_AGE = phrase("T^{*}", "T*")()


class AgeReplacement(Model):
    """A part whose life has the given `law` is replaced when it fails, or at age T if it lasts so long.

    Every replacement costs `cost`. One that follows a failure costs `penalty` more.

    >>> car = sc.AgeReplacement(sc.Uniform(0, 2), cost="C1", penalty="C2", assume="T < 2")
    >>> car.cost("T").value
    2*(2*C1 + C2*T)/(T*(4 - T))
    """

    def __init__(
        self, law: Any, cost: Formula, penalty: Formula, *, assume: Any = None, limits: Limits | None = None
    ) -> None:
        self._law = require_law(law, "The life of the part")
        reader = start_reading(assume, limits, self._law)
        self._cost, self._penalty = positive(reader, cost, "The cost"), reader.rate(penalty, "The penalty")
        self._scope = reader.scope()
        if self._life.moment(sp.S.One).value == 0:
            raise ModelError("The life of the part is always zero.")

    @property
    def _life(self) -> TimeEngine:
        return engine_of(self._law).assuming(self._scope)

    def _arguments(self, change: Substitution) -> Mapping[str, Any]:
        return {"law": changed(self._law, change), "cost": change(self._cost), "penalty": change(self._penalty)}

    def _blocks(self, brief: bool) -> list[Block]:
        text = say(
            "A replacement costs {}, and {} more after a failure. The life of a part has", self._cost, self._penalty
        )
        return [Paragraph(text), *blocks_of(self._law, brief)]

    def _curve(self, t: sp.Symbol, facts: sp.Basic) -> tuple[Derived, sp.Expr, sp.Expr]:
        """The cost at age `t`, with the distribution function and the mean length of a cycle."""
        life = self._life
        cdf = life.cdf(t)
        used, needs = time_in_use(life, t, facts & cdf.condition)
        value = in_ranges(
            (self._cost + self._penalty * cdf.value) / used, t, facts, lambda part: textbook_form(part, facts)
        )

        def write(working: DerivationBuilder) -> None:
            x = life.letter("x y u", t, self._cost, self._penalty)
            working.define(DISTRIBUTION, sp.Lambda(t, cdf.value))
            conclude(working, "given", "The life has the distribution function", DISTRIBUTION(t), cdf.value)
            text = say("A cycle ends at the failure or at age {}, whichever is first. Its mean length is", t)
            area = [] if cdf.value.has(sp.floor) else [sp.Integral(1 - DISTRIBUTION(x), (x, 0, t))]
            conclude(working, "tail integral", text, _USED(t), *area, used)
            formula = (self._cost + self._penalty * DISTRIBUTION(t)) / _USED(t)
            conclude(
                working,
                "renewal reward",
                "Divide the mean cost of a cycle by its mean length.",
                COST(t),
                formula,
                value,
            )

        return Derived(value, cdf.condition & needs, write), cdf.value, used

    def _never(self, facts: sp.Basic) -> sp.Expr:
        return combined(lambda mean: (self._cost + self._penalty) / mean, [self._life.moment(sp.S.One).value], facts)

    @question("age")
    def cost(self, age: Formula = "T") -> Result:
        """The long-run cost in a unit of time, (cost + penalty·F(T))/∫₀ᵀ(1 − F). An age of `oo` waits for the failure.

        >>> sc.AgeReplacement(sc.Uniform(0, 10), 3, "1/2").cost(5).value
        13/15
        """
        reader = joint_reader(self)
        point = reader.formula(age, "The age")
        if isinstance(age, str) and age == "T" and point in scope_of(self._law).taken:
            raise ModelError("T is a parameter of the life. Give the age another name, such as 'u'.")
        facts = reader.facts & engine_of(self._law).exists
        if point is sp.oo:
            text = "Every cycle ends in a failure, and lasts the mean life."
            value = self._never(facts)
            worked = Derived(value, write=lambda working: conclude(working, "renewal reward", text, COST(point), value))
            return scalar_result(COST(point), worked, reader.scope(), engine_of(self._law).exists)
        positive(reader, age, "The age")
        own = (
            point.is_Symbol
            and not scope_of(self._law).taken & {point}
            and not sp.Tuple(self._cost, self._penalty).has(point)
        )
        t = point if own else fresh_symbol("T t u", reader.scope().taken, positive=True)
        return at_time(COST, self._curve(t, facts)[0], t, point, reader.scope(), engine_of(self._law).exists)

    @question()
    def optimum(self) -> Result:
        """The best `"age"` and its `"cost"`. The age is `oo` where it is best to wait for the failure.

        An age with no formula is given as the root of its equation, which `evalf` solves. For a life in whole numbers
        the age is a whole number.

        >>> sc.AgeReplacement(sc.Exponential("mu"), "C1", "C2").optimum()["age"].value
        oo
        """
        scope = self._scope
        t, facts = fresh_symbol("T t u", scope.taken, positive=True), scope.facts & engine_of(self._law).exists
        curve, cdf, used = self._curve(t, facts)
        facts &= curve.condition
        search = Search(self._life, t, cdf, used, self._cost, self._penalty, self._never(facts))
        outcomes = cases(lambda known: search.best(Case(known)), facts)
        values = {
            "age": joined([(extra, best.age) for extra, best in outcomes], facts),
            "cost": joined([(extra, best.cost) for extra, best in outcomes], facts),
        }

        def write(working: DerivationBuilder) -> None:
            curve.write(working)
            for extra, best in outcomes:
                if extra is not sp.true:
                    working.step("case", say("Suppose that {}.", reduce(extra, facts)))
                for step in best.steps:
                    working.extend([replace(step, where=step.where & extra)])
                working.definitions.update(best.definitions)
            working.define(_BEST_AGE, values["age"])
            working.define(LEAST_COST, values["cost"])

        remark = " ".join(dict.fromkeys(best.remark for _, best in outcomes if best.remark))
        condition = reduce(engine_of(self._law).exists & curve.condition, scope.facts)
        entries = {"age": (_BEST_AGE, values["age"]), "cost": (LEAST_COST, values["cost"])}
        return Optimum(entries, scope, condition, write, remark)
