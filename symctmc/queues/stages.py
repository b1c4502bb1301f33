"""The time that an arrival needs in a Markovian queue: one exponential stage for each customer ahead."""

import sympy as sp

from symctmc.algebra.cases import between, by_cases, one_case
from symctmc.algebra.compact import compact, quotient
from symctmc.algebra.notation import equalities, fresh_symbol, quantity
from symctmc.algebra.series import summation
from symctmc.algebra.tidy import gather, shortest
from symctmc.errors import ModelError
from symctmc.render.blocks import say
from symctmc.results.count_law import CountLaw
from symctmc.results.derivation import Working
from symctmc.results.state_law import EXPECTATION
from symctmc.results.time_engine import DENSITY, DISTRIBUTION, TRANSFORM, Worked


class Stages:
    """The engine of a `TimeLaw`: who finds n ≥ `first` present goes through n − first + 1 stages, each of rate `rate`."""

    def __init__(self, found: CountLaw, first: sp.Expr, rate: sp.Expr, variable: str) -> None:
        self.found, self.first, self.rate, self.variable = found, first, rate, quantity(variable)()
        self.n, self.facts = found._n, found._facts(found._scope)
        self.count = self.n - first + 1

    def _introduce(self, working: Working) -> None:
        self.found._write(working)
        text = say(
            "A customer who finds {} present needs {} stages, each exponential with rate {}.",
            self.n,
            self.count,
            self.rate,
        )
        working.step(
            "memorylessness",
            text if self.first == 0 else say("{} One who finds fewer than {} does not wait.", text, self.first),
        )

    def _mixed(self, name: sp.Expr, each: sp.Expr, otherwise: int, text: str, t: sp.Symbol | None = None) -> Worked:
        f = sp.Piecewise((otherwise, self.n < self.first), (each, True))
        value = by_cases(lambda case: self._short(self.found._average(f, case), t, case), self.facts)

        def write(working: Working) -> None:
            self._introduce(working)
            self.found._write_sum(working, name, f, value, text, self.facts)

        return Worked(value, working=write)

    @staticmethod
    def _short(value: sp.Expr, t: sp.Symbol | None, facts: sp.Basic) -> sp.Expr:
        return value if t is None or value.has(sp.Sum) else shortest(gather(value, t, facts), value)

    def pdf(self, t: sp.Symbol) -> Worked:
        erlang = self.rate * sp.exp(-self.rate * t) * (self.rate * t) ** (self.count - 1) / sp.factorial(self.count - 1)
        return self._mixed(DENSITY(t), erlang, 0, "Mix the Erlang densities.", t)

    def laplace(self, s: sp.Symbol) -> Worked:
        return self._mixed(TRANSFORM(s), (self.rate / (s + self.rate)) ** self.count, 1, "Mix the Erlang transforms.")

    def moment(self, k: sp.Expr) -> Worked:
        if not k.is_Integer or k > 20:
            raise ModelError(f"Give the order of the moment as a number up to 20, not {k}.")
        each = sp.Mul(*[self.count + j for j in range(k)]) / self.rate**k
        return self._mixed(EXPECTATION(self.variable**k), each, 0, "Mix the Erlang moments.")

    def cdf(self, t: sp.Symbol) -> Worked:
        found, n = self.found, self.n
        j = fresh_symbol("j i l", found._scope.taken, integer=True, nonnegative=True)
        done = sp.exp(-self.rate * t) * (self.rate * t) ** j / sp.factorial(j)
        last = found._high - self.first

        def survival(case: sp.Basic) -> sp.Expr:
            inside = sp.And(case, between(j, 0, last))
            ahead = by_cases(lambda known: summation(found._weight, n, self.first + j, found._high, known), inside)
            total = summation(done * ahead, j, sp.S.Zero, last, case)
            return self._short(quotient(compact(total, case), one_case(found._total, None, case), case), t, case)

        value = by_cases(lambda case: 1 - survival(case), self.facts)

        def write(working: Working) -> None:
            self._introduce(working)
            working.define(DISTRIBUTION(t), value)
            unknown = found._family.name
            series = sp.Sum(done * sp.Sum(unknown(n), (n, self.first + j, found._high)), (j, 0, last))
            text = say(
                "The number of stages done by the time {} is Poisson, and the customer is still there if more were needed.",
                t,
            )
            working.step("conditioning", text, *equalities(DISTRIBUTION(t), 1 - series, value))

        return Worked(value, working=write)
