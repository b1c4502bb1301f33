"""The time that an arrival needs in a Markovian queue: one exponential stage for each customer ahead."""

import sympy as sp

from symctmc.algebra.cases.branching import apply_equalities, by_cases, one_case
from symctmc.algebra.cases.runs import between
from symctmc.algebra.expr.inspection import shortest
from symctmc.algebra.expr.notation import equalities, fresh_symbol, quantity
from symctmc.algebra.polys.cancel import gather
from symctmc.algebra.series.summation import summation
from symctmc.algebra.simplify.powers import quotient
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.algebra.transforms.laplace import invert
from symctmc.distributions.continuous.engine import Worked, conclude, is_rational
from symctmc.distributions.discrete.formula import CountLaw
from symctmc.distributions.notation import DENSITY, DISTRIBUTION, EXPECTATION, TRANSFORM
from symctmc.queues.single.busy_period import order_of
from symctmc.queues.single.measures import DELAY
from symctmc.render.page.blocks import say
from symctmc.results.core.result import Result, Writer
from symctmc.results.steps.derivation import DerivationBuilder
from symctmc.shapes.content import Lazy


class Stages:
    """The engine of a `TimeLaw`: who finds n ≥ `first` present goes through n − first + 1 stages, each of rate
    `rate`.
    """

    def __init__(self, found: CountLaw, first: sp.Expr, rate: sp.Expr, variable: str) -> None:
        self.found, self.first, self.rate, self.variable = found, first, rate, quantity(variable)()
        self.n, self.facts = found._n, found._facts(found._scope)
        self.count = self.n - first + 1

    def _introduce(self, working: DerivationBuilder) -> None:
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

        def write(working: DerivationBuilder) -> None:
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
        each = sp.Mul(*[self.count + j for j in range(order_of(k))]) / self.rate**k
        return self._mixed(EXPECTATION(self.variable**k), each, 0, "Mix the Erlang moments.")

    def cdf(self, t: sp.Symbol) -> Worked:
        found, n = self.found, self.n
        j = fresh_symbol("j i l", found._scope.taken, integer=True, nonnegative=True)
        done = sp.exp(-self.rate * t) * (self.rate * t) ** j / sp.factorial(j)
        last = found._high - self.first
        inside = between(j, 0, last)

        def weight_ahead(case: sp.Basic) -> sp.Expr:
            return by_cases(
                lambda known: summation(found._weight, n, self.first + j, found._high, known), case & inside
            )

        def survival(case: sp.Basic) -> sp.Expr:
            total = summation(done * weight_ahead(case), j, sp.S.Zero, last, case)
            return self._short(
                quotient(textbook_form(total, case, ratios=True), one_case(found._total, None, case), case), t, case
            )

        value = by_cases(lambda case: 1 - survival(case), self.facts)

        def write(working: DerivationBuilder) -> None:
            self._introduce(working)
            more = quantity(fresh_symbol("r h g", found._scope.taken).name)
            chance = by_cases(lambda case: weight_ahead(case) / one_case(found._total, None, case), self.facts)
            working.define(more, sp.Lambda(j, chance))
            working.define(DISTRIBUTION(t), value)
            tail = sp.Sum(found._family.name(n), (n, self.first + j, found._high))
            working.step(
                "tail",
                say("So more than {} stages are needed with probability", j),
                *equalities(more(j), tail, chance),
                where=inside,
            )
            text = say("The number of stages that can be done by the time {} is Poisson. Condition on it.", t)
            working.step(
                "conditioning", text, *equalities(DISTRIBUTION(t), 1 - sp.Sum(done * more(j), (j, 0, last)), value)
            )

        return Worked(value, working=write)


class ThenService:
    """The engine of the sojourn time with several servers: a wait, and then an independent exponential service."""

    def __init__(self, wait: Stages, rate: sp.Expr, delay: Result) -> None:
        self.wait, self.rate, self.delay, self.facts = wait, rate, delay, wait.facts
        self.taken = wait.found._scope.taken

    def _transform(self, s: sp.Symbol, facts: sp.Basic) -> sp.Expr:
        """In terms of the probability of waiting, which keeps the normalising sum out of the way."""
        wait, found = self.wait, self.wait.found
        top = summation(
            found._weight * (wait.rate / (s + wait.rate)) ** wait.count, wait.n, wait.first, found._high, facts
        )
        if found._high is sp.oo:
            delayed = DELAY * quotient(top, summation(found._weight, wait.n, wait.first, sp.oo, facts), facts)
        else:
            # With a capacity it may be that no one waits, so there is no conditioning on a wait.
            delayed = quotient(top, one_case(found._total, None, facts), facts)
        return (1 - DELAY + delayed) * self.rate / (s + self.rate)

    def _worked(self, name: sp.Expr, formula: sp.Expr, text: str, before: Writer, condition: Lazy = sp.true) -> Worked:
        def filled(case: sp.Basic) -> sp.Expr:
            value = one_case(formula, None, case).xreplace({DELAY: one_case(self.delay._inner_value, None, case)})
            times = [] if value.has(sp.Sum, sp.Integral) or name.func == TRANSFORM else list(name.free_symbols)
            return gather(value, times[0], case) if times else value

        value = by_cases(filled, self.facts)

        def write(working: DerivationBuilder) -> None:
            before(working)
            working.define(name, value)
            working.step("independence", text, *equalities(name, formula, value))

        return Worked(value, condition, write)

    def laplace(self, s: sp.Symbol) -> Worked:
        def before(working: DerivationBuilder) -> None:
            self.delay._write(working)
            self.wait._introduce(working)

        formula = by_cases(lambda case: self._transform(s, case), self.facts)
        text = "Mix the transforms of the wait, and multiply by that of the independent service."
        return self._worked(TRANSFORM(s), formula, text, before)

    def _inverted(self, t: sp.Symbol, name: sp.Expr, integrate: bool) -> Worked:
        s = fresh_symbol("s u v", self.taken | {t}, positive=True)
        transform = by_cases(lambda case: self._transform(s, case), self.facts)
        if is_rational(transform, s):
            share = sp.Dummy(positive=True)
            inverse = invert(transform.xreplace({DELAY: share}) / (s if integrate else 1), s, t, self.facts)
            formula = inverse.value.xreplace({share: DELAY})
            return self._worked(
                name, formula, "Invert by partial fractions.", self.laplace(s).working, inverse.condition
            )
        u = fresh_symbol("u v x", self.taken | {t}, positive=True)

        def service(time: sp.Expr) -> sp.Expr:
            return 1 - sp.exp(-self.rate * time) if integrate else self.rate * sp.exp(-self.rate * time)

        density = self.wait.pdf(u).value
        formula = by_cases(
            lambda case: (
                (1 - DELAY) * service(t) + sp.Integral(one_case(density, None, case) * service(t - u), (u, 0, t))
            ),
            self.facts,
        )
        return self._worked(name, formula, "Convolve the wait with the independent service.", self.delay._write)

    def pdf(self, t: sp.Symbol) -> Worked:
        return self._inverted(t, DENSITY(t), False)

    def cdf(self, t: sp.Symbol) -> Worked:
        return self._inverted(t, DISTRIBUTION(t), True)

    def moment(self, k: sp.Expr) -> Worked:
        waits = [Worked(sp.S.One), *(self.wait.moment(sp.Integer(j)) for j in range(1, order_of(k) + 1))]
        names = [EXPECTATION(self.wait.variable**j) if j else sp.S.One for j in range(len(waits))]
        formula = sp.Add(
            *[sp.factorial(k) / sp.factorial(j) * name / self.rate ** (k - j) for j, name in enumerate(names)]
        )

        def filled(case: sp.Basic) -> sp.Expr:
            value = formula.xreplace(
                {name: one_case(wait.value, None, case) for name, wait in zip(names[1:], waits[1:], strict=True)}
            )
            return value if value.has(sp.Sum) else textbook_form(apply_equalities(value, case), case, ratios=True)

        value = by_cases(filled, self.facts)

        def write(working: DerivationBuilder) -> None:
            for wait in waits:
                wait.working(working)
            text = "The sojourn is the wait plus an independent service."
            conclude(working, "independence", text, EXPECTATION(quantity("T")() ** k), formula, value)

        return Worked(value, working=write)
