"""The sum of n independent copies of a time, whose transform is f̃(s)ⁿ."""

from functools import cached_property

import sympy as sp

from symctmc.algebra.cases.branching import each_case
from symctmc.distributions.continuous.arithmetic import PART, PART_TRANSFORM, Sum
from symctmc.distributions.continuous.engine import TimeEngine
from symctmc.distributions.continuous.measure import Measure
from symctmc.distributions.named.standard import gamma_measure, gamma_parameters
from symctmc.distributions.notation import EXPECTATION, TRANSFORM
from symctmc.errors import UndefinedError
from symctmc.reading.symbols.scope import Scope
from symctmc.results.steps.derived import Derived, cite, concluded, deduced

_MOST_LIFETIMES_ADDED = 50


class Repeated(Sum):
    """The sum of `count` independent copies of one time."""

    def __init__(self, part: TimeEngine, count: sp.Expr, scope: Scope, variable: sp.Expr) -> None:
        listed = count.is_Integer and count <= _MOST_LIFETIMES_ADDED
        super().__init__([part] * (int(count) if listed else 1), scope)
        self.part, self.count, self.listed, self.variable = part, count, listed, variable

    @cached_property
    def measure(self) -> Measure:
        if gamma := gamma_parameters(self.part.measure):
            return gamma_measure(self.count * gamma[0], gamma[1])
        if not self.listed:
            raise UndefinedError(
                f"For this law, give the number of the renewal as a number up to {_MOST_LIFETIMES_ADDED}. "
                "Moments and the transform are known for any number."
            )
        return Sum(self.parts, self.scope).measure

    def laplace(self, s: sp.Symbol) -> Derived:
        cited = cite("One lifetime has the transform", {PART_TRANSFORM(PART(), s): self.part.laplace(s)})
        value, text = (
            each_case(lambda f: f**self.count, cited.values[0]),
            "The transforms of independent times multiply.",
        )
        return concluded(
            "independence",
            text,
            TRANSFORM(s),
            cited.names[0] ** self.count,
            value,
            after=cited.write,
            condition=cited.needs,
        )

    def moment(self, k: sp.Expr) -> Derived:
        if not k.is_Integer:
            return TimeEngine.moment(self, k)

        def formula(*own: sp.Expr) -> sp.Expr:
            return sp.Add(
                *[sp.expand_func(sp.ff(self.count, j)) * sp.bell(k, j, own[: k - j + 1]) for j in range(1, k + 1)]
            )

        cited = cite(
            "One lifetime has", {EXPECTATION(PART() ** j): self.part.moment(sp.Integer(j)) for j in range(1, k + 1)}
        )
        text = "Expand the power of the sum, and group the terms by how many different lifetimes they hold."
        return deduced([cited], "independence", text, EXPECTATION(self.variable**k), formula, self.facts)
