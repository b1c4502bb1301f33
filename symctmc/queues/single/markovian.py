"""Queues whose number of customers is a birth-death chain, or has the same law as one.

With no waiting room the law depends on the service time through its mean alone, so M/G/∞ and M/G/c/c are here too.
"""

from functools import cached_property
from typing import Any

import sympy as sp

from symctmc.algebra.cases.conditions import implies, reduce
from symctmc.algebra.cases.runs import between
from symctmc.algebra.expr.notation import equation, quantity
from symctmc.chains.birth_death.model import BirthDeath, rates_of
from symctmc.chains.birth_death.recurrence import closed_class
from symctmc.chains.finite.stationary import PI
from symctmc.distributions.continuous.law import TimeLaw
from symctmc.distributions.discrete.formula import FormulaBackend
from symctmc.distributions.discrete.law import CountLaw, formula_of
from symctmc.distributions.named.standard import Deterministic, Exponential
from symctmc.distributions.notation import EXPECTATION
from symctmc.errors import UndefinedError
from symctmc.queues.single.busy_period import B, BusyPeriod, FirstMoment
from symctmc.queues.single.kendall import Parameters
from symctmc.queues.single.measures import BLOCKING, DELAY, NUMBER, OFFERED, QUEUE, THROUGHPUT, measure, renamed_law
from symctmc.queues.single.waiting_time import Stages, ThenService
from symctmc.render.page.blocks import say
from symctmc.results.core.question import scope_of
from symctmc.results.core.result import Result, inner
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.shapes.content import Scalar

SEEN, ADMITTED = quantity("a"), quantity("b")


class Markovian:
    def __init__(self, queue: Parameters) -> None:
        self.queue, self.n = queue, queue.scope.symbols["n"]
        self.chain = self._chain(queue.population)
        self.scope = scope_of(self.chain)

    def _chain(self, sources: sp.Expr) -> BirthDeath:
        queue, n = self.queue, self.n
        birth = queue.arrival * (1 if sources is sp.oo else sources - n)
        death = queue.rate * (
            n if not queue.has_room_to_wait else sp.Min(n, queue.servers) if queue.servers != 1 else 1
        )
        return BirthDeath._within(queue.scope, birth, death, sources if queue.capacity is sp.oo else queue.capacity)

    def _law(self, chain: BirthDeath, name: Any, high: sp.Expr, condition: sp.Basic, working: Any) -> FormulaBackend:
        rate_table = rates_of(chain)
        block = closed_class(rate_table)
        assert block is not None
        high = high if block.last == rate_table.upper else sp.Min(high, block.last)
        return FormulaBackend(
            name,
            self.n,
            rate_table.weight(block),
            block.first,
            high,
            self.scope,
            normalise=True,
            condition=condition,
            working=working,
        )

    @cached_property
    def law(self) -> FormulaBackend:
        queue, rate_table = self.queue, rates_of(self.chain)
        most = queue.servers * queue.rate if queue.rate != 0 else sp.S.Zero
        if (
            queue.most is sp.oo
            and most is not sp.oo
            and implies(rate_table.facts, sp.And(queue.arrival >= most, queue.arrival > 0))
        ):
            raise UndefinedError(
                f"The queue is not stable, so it has no stationary law: the arrival rate {queue.arrival} must be below "
                f"{most}, the rate of all the servers together. See classify()."
            )
        law = formula_of(self.chain.stationary())

        def write(working: DerivationBuilder) -> None:
            if queue.law is not None:
                text = (
                    "With no waiting room the law depends on the service time only through its mean, so take it "
                    "to be exponential."
                )
                working.step("insensitivity", text)
            text = say(
                "The number of customers is a birth–death chain: from {} it goes up at the rate {} and down "
                "at the rate {}.",
                self.n,
                rate_table.birth,
                rate_table.death,
            )
            working.step("birth–death chain", text)
            law.law.write(working)

        return law.with_steps(write, queue.exists)

    def stationary(self) -> CountLaw:
        return CountLaw(self.law)

    def classify(self) -> Result:
        return self.chain.classify()

    @cached_property
    def seen(self) -> FormulaBackend:
        """The law of the number that an arrival finds."""
        law, queue = self.law, self.queue
        if queue.population is sp.oo:
            return law.with_steps(
                lambda working: self._then(law, working, "PASTA", "Poisson arrivals see the stationary law.")
            )
        fewer = self._chain(queue.population - 1)
        n, birth = self.n, rates_of(self.chain).birth

        def write(working: DerivationBuilder) -> None:
            law.law.write(working)
            working.define(SEEN, sp.Lambda(n, seen.family.value))
            text = say(
                "An arrival finds {} present with a probability {} in proportion to {}. That is the "
                "stationary law with one source fewer.",
                n,
                SEEN(n),
                birth * PI(n),
            )
            check = equation(SEEN(n) * birth.xreplace({n: sp.S.Zero}) * PI(0), SEEN(0) * birth * PI(n))
            working.step(
                "arrival theorem",
                text,
                equation(SEEN(n), seen.family.value),
                where=between(n, 0, seen.high),
                evidence=[check],
            )

        seen = self._law(
            fewer, SEEN, rates_of(fewer).upper, sp.And(law.law.condition, rates_of(fewer).threshold_order), write
        )
        return seen

    @staticmethod
    def _then(law: FormulaBackend, working: DerivationBuilder, rule: str, text: str) -> None:
        law.law.write(working)
        working.step(rule, text)

    @cached_property
    def admitted(self) -> FormulaBackend:
        """The same for an arrival who finds room."""
        seen, queue, n = self.seen, self.queue, self.n
        if queue.capacity is sp.oo:
            return seen
        unknown = seen.family.name

        def write(working: DerivationBuilder) -> None:
            seen.law.write(working)
            working.define(ADMITTED, sp.Lambda(n, law.family.value))
            line = equation(ADMITTED(n), unknown(n) / (1 - unknown(queue.capacity)))
            working.step(
                "conditioning",
                "Those who are admitted find room, so condition on that.",
                line,
                where=n < queue.capacity,
            )

        high = sp.Min(seen.high, queue.capacity - 1)
        law = FormulaBackend(
            ADMITTED,
            n,
            seen.weight,
            seen.low,
            high,
            self.scope,
            normalise=True,
            condition=seen.law.condition,
            working=write,
        )
        return law

    def _zero(self, name: sp.Expr, why: str) -> Result:
        return measure(name, sp.S.Zero, [], "definition", why, self.scope, self.law.law.condition)

    def mean_number(self) -> Result:
        return Result(
            self.law.average(NUMBER, self.n, self.scope, "Weight each number of customers by its probability."),
            self.scope,
        )

    def mean_queue(self) -> Result:
        if not self.queue.has_room_to_wait:
            return self._zero(QUEUE, "No one ever waits.")
        waiting = sp.Piecewise((0, self.n < self.queue.servers), (self.n - self.queue.servers, True))
        return Result(
            self.law.average(QUEUE, waiting, self.scope, "Those beyond the number of servers are waiting."), self.scope
        )

    def blocking(self) -> Result:
        if self.queue.capacity is sp.oo:
            return self._zero(BLOCKING, "There is always room.")
        full = sp.Piecewise((1, sp.Eq(self.n, self.queue.capacity)), (0, True))
        return Result(
            self.seen.average(BLOCKING, full, self.scope, "An arrival is lost if it finds the system full."), self.scope
        )

    def delay_probability(self) -> Result:
        if not self.queue.has_room_to_wait:
            return self._zero(DELAY, "No one ever waits.")
        busy = sp.Piecewise((0, self.n < self.queue.servers), (1, True))
        return Result(
            self.admitted.average(DELAY, busy, self.scope, "A customer waits if all the servers are busy."), self.scope
        )

    def throughput(self) -> Result:
        queue, parts = self.queue, []
        rate = queue.arrival
        if queue.population.is_finite and not queue.has_room_to_wait:
            text = "Everyone who is present is being served."
            return measure(THROUGHPUT, queue.rate * NUMBER, [self.mean_number()], "flow balance", text, self.scope)
        if queue.population.is_finite:
            formula = queue.arrival * (queue.population - NUMBER)
            name = THROUGHPUT if queue.capacity is sp.oo else OFFERED
            parts = [
                measure(
                    name,
                    formula,
                    [self.mean_number()],
                    "arrival rate",
                    "Only those who are outside can arrive.",
                    self.scope,
                )
            ]
            if queue.capacity is sp.oo:
                return parts[0]
            rate = OFFERED
        if queue.capacity is sp.oo:
            text = "Everyone who arrives is served."
            return measure(THROUGHPUT, rate, [], "flow balance", text, self.scope, self.law.law.condition)
        text = "Everyone who is not lost is served."
        return measure(
            THROUGHPUT, sp.Mul(rate, 1 - BLOCKING), [*parts, self.blocking()], "flow balance", text, self.scope
        )

    def _service(self) -> TimeLaw:
        return Exponential(self.scope.outward(self.queue.rate)) if self.queue.law is None else self.queue.law

    def _wait(self) -> Stages:
        return Stages(self.admitted, self.queue.servers, self.queue.servers * self.queue.rate, "T_q")

    def waiting_time(self) -> TimeLaw:
        if not self.queue.has_room_to_wait:
            return renamed_law(Deterministic(0), "T_q", self.scope)
        return TimeLaw(self._wait(), self.scope, variable="T_q", condition=self.admitted.law.condition, shown="cdf")

    def sojourn_time(self) -> TimeLaw:
        queue = self.queue
        if not queue.has_room_to_wait:
            return renamed_law(self._service(), "T", self.scope)
        # With one server, a customer's own service is just one more stage.
        engine = (
            Stages(self.admitted, sp.S.Zero, queue.rate, "T")
            if queue.servers == 1
            else ThenService(self._wait(), queue.rate, self.delay_probability())
        )
        return TimeLaw(engine, self.scope, condition=self.admitted.law.condition)

    def busy_period(self) -> TimeLaw:
        queue = self.queue
        if queue.most == 1:
            return renamed_law(self._service(), "B", self.scope)
        if queue.servers == 1 and queue.most is sp.oo:
            stable = reduce(queue.arrival < queue.rate, self.scope.facts)
            return BusyPeriod.law(queue.arrival, self._service(), self.scope, stable)
        if queue.law is None and rates_of(self.chain).listable:
            return self.chain.hitting_time(0, start=1)
        text = "Idle and busy periods alternate, and their means are in the ratio of their shares of the time."
        formula = (1 / PI(0) - 1) / rates_of(self.chain).rate(1, sp.S.Zero)
        mean = measure(EXPECTATION(B), formula, [self.stationary()[0]], "renewal–reward", text, self.scope)
        return TimeLaw(FirstMoment(mean), self.scope, variable="B", condition=inner(mean).condition, shown="mean")

    def departure_rate(self) -> Result:
        queue, n = self.queue, self.n
        if queue.most is not sp.oo:
            raise UndefinedError(
                "The departures are not a Poisson process: Burke's theorem needs arrivals at one constant rate in "
                "every state, and here that rate depends on the state. Ask throughput() for their long-run rate."
            )
        law, death = self.law, rates_of(self.chain).death.xreplace({n: n + 1})

        def write(working: DerivationBuilder) -> None:
            if queue.law is not None:
                text = (
                    "Each customer leaves an independent time after arriving, and such displacements keep a "
                    "Poisson process."
                )
                working.step("displacement", text)
                return
            working.define(PI, sp.Lambda(n, law.family.value))
            text = "In equilibrium the flows along each edge of the birth–death chain cancel."
            working.step("detailed balance", text, equation(queue.arrival * PI(n), death * PI(n + 1)))
            text = (
                "With time reversed, departures become arrivals, and the rate up from each state is the same constant."
            )
            working.step("time reversal", text, equation(death * PI(n + 1) / PI(n), queue.arrival))
            text = (
                "So the reversed chain is the same queue. Its arrivals are Poisson, and those to come are independent "
                "of its state: the departures are Poisson, and those so far are independent of the number present "
                "now."
            )
            working.step("Burke's theorem", text)

        return Result(Scalar(THROUGHPUT, queue.arrival), self.scope, condition=law.law.condition, working=write)
