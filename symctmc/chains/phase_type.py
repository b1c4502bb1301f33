"""The law of the time at which a finite chain first reaches a set of states."""

from collections.abc import Mapping, Sequence
from math import factorial

import sympy as sp

from symctmc.algebra.field import Ratio
from symctmc.algebra.graphs import reachable
from symctmc.algebra.notation import equalities, equation, phrase, quantity
from symctmc.chains.hitting import hopeless_and_doubtful
from symctmc.chains.initial import describe_start
from symctmc.chains.occupation import Visits, introduction, visits_before
from symctmc.chains.rate_graph import RateGraph
from symctmc.chains.resolvent import Resolvent
from symctmc.chains.transient import TRANSFORMED_X
from symctmc.errors import LimitError, ModelError
from symctmc.reading.scope import Scope
from symctmc.render.blocks import say
from symctmc.results.derivation import Working
from symctmc.results.state_law import EXPECTATION
from symctmc.results.time_law import DENSITY, DISTRIBUTION, TRANSFORM, TimeLaw, Worked

_HIGHEST_MOMENT = 200


class PhaseType:
    """The engine of a `TimeLaw`: with α the starting law and S the generator off the target, P(T > t) = α·e^(St)·1."""

    def __init__(self, graph: RateGraph, target: Sequence[int], start: Mapping[int, sp.Expr], scope: Scope) -> None:
        self.graph, self.target, self.start, self.scope = graph, set(target), start, scope
        hopeless, doubtful = hopeless_and_doubtful(graph, self.target)
        self.defective = any(place in hopeless or place in doubtful for place in start)
        self.inside = sorted(reachable(graph.rates, start, self.target) - self.target - hopeless)
        self.atom = sp.Add(*[probability for place, probability in start.items() if place in self.target])
        self.exits = {i: sp.Add(*[rate for j, rate in graph.rates[i].items() if j in self.target]) for i in self.inside}

    def _resolvent(self, taken: sp.Symbol | None = None, s: sp.Symbol | None = None) -> Resolvent:
        scope = self.scope if taken is None else self.scope.with_running(taken)
        return Resolvent(self.graph, self.inside, [self.start], scope, s)

    def _write_transform(self, working: Working, resolvent: Resolvent) -> sp.Expr:
        graph, s = self.graph, resolvent.s
        opening = (
            f"Start from {describe_start(self.start, graph)}, stop the chain at {graph.describe(sorted(self.target))}, "
            "and write down the forward equations of the states on the way."
        )
        resolvent.write_equations(working, 0, lambda place: TRANSFORMED_X(graph.label(place), s), opening)
        value = self.atom + resolvent.transform(*resolvent.combination(self.exits))
        flow = self.atom + sp.Add(*[rate * TRANSFORMED_X(graph.label(i), s) for i, rate in self.exits.items()])
        working.define(TRANSFORM(s), value)
        lines = equalities(TRANSFORM(s), flow, value) if resolvent.small else [equation(TRANSFORM(s), value)]
        working.step("phase type", "The density of the hitting time is the flow into the target.", *lines)
        return TRANSFORM(s) - self.atom

    def laplace(self, s: sp.Symbol) -> Worked:
        resolvent = self._resolvent(s=s)
        value = self.atom + resolvent.transform(*resolvent.combination(self.exits))

        def write(working: Working) -> None:
            self._write_transform(working, resolvent)

        return Worked(value, working=write)

    def _inverted(self, t: sp.Symbol, integrated: bool) -> Worked:
        resolvent = self._resolvent(taken=t)
        inverter = resolvent.integrator if integrated else resolvent.inverter
        top, divisor = resolvent.combination(self.exits)
        inverse = inverter.invert(top, t, divisor)
        atom = self.atom if integrated else sp.S.Zero
        name = (DISTRIBUTION if integrated else DENSITY)(t)

        def write(working: Working) -> None:
            transformed = self._write_transform(working, resolvent)
            resolvent.write_eigenvalues(working)
            if integrated:
                working.step("integration", say("Integrating over time divides a transform by {}.", resolvent.s))
                transformed /= resolvent.s
            resolvent.write_inversion(working, [(transformed, name - atom, top, inverse)], inverter, divisor)

        return Worked(atom + inverse.value, inverse.condition, write)

    def pdf(self, t: sp.Symbol) -> Worked:
        return self._inverted(t, integrated=False)

    def cdf(self, t: sp.Symbol) -> Worked:
        return self._inverted(t, integrated=True)

    def moment(self, k: sp.Expr) -> Worked:
        if not k.is_Integer:
            raise ModelError(f"Give the order of the moment as a number, not {k}.")
        if k > _HIGHEST_MOMENT:
            raise LimitError(f"Moments are worked out up to order {_HIGHEST_MOMENT}.")
        name = EXPECTATION(quantity("T")() ** k)
        if self.defective:
            text = "The target may be missed for ever, so every moment is infinite."
            return Worked(sp.oo, working=lambda working: working.step("minimal solution", text, equation(name, sp.oo)))
        rounds = [visits_before(self.graph, self.start, self.target, self.scope)[0]]
        for order in range(2, k + 1):
            last = rounds[-1]
            source = {place: last.vector.ratio(number) for number, place in enumerate(last.passing)}
            unknown = phrase(rf"\tau^{{({order})}}_{{#1}}", f"τ^({order})_#1")
            rounds.append(Visits(self.graph, last.passing, source, last.field, unknown))
        final = rounds[-1]
        value = final.field.expression(
            Ratio(sum(final.vector.tops, final.field.zero) * factorial(k), final.vector.bottom)
        )

        def write(working: Working) -> None:
            rounds[0].write(working, introduction(self.graph, self.start))
            for visits in rounds[1:]:
                visits.write(
                    working, "For the next moment, solve the same equations with the last solution as their source."
                )
            total = sp.Mul(factorial(k), sp.Add(*map(final.unknown, final.passing)))
            lines = equalities(name, total, value) if final.small else [equation(name, value)]
            working.step(
                "phase type", "Add up over the states" + ("." if k == 1 else f", and multiply by {k}!."), *lines
            )

        return Worked(value, working=write)


def hitting_time(graph: RateGraph, target: Sequence[int], start: Mapping[int, sp.Expr], scope: Scope) -> TimeLaw:
    engine = PhaseType(graph, target, start, scope)
    remark = "The target may be missed, so the total probability is less than 1." if engine.defective else ""
    return TimeLaw(engine, scope, shown="pdf" if engine.atom == 0 else "cdf", remark=remark)
