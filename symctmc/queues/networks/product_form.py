"""The stationary law of a network: a product form in the numbers present."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from symctmc.algebra.cases.branching import by_cases
from symctmc.algebra.cases.limits import substitute
from symctmc.algebra.expr.notation import equation, quantity
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.chains.lattice.input import at_state, read_offset, require_coordinate, state_condition, state_formula
from symctmc.chains.lattice.moves import Offset, state_of
from symctmc.chains.lattice.states import by_state, decided, states_within
from symctmc.checking.verdict import Verdict
from symctmc.distributions.discrete.formula import CountLaw
from symctmc.distributions.discrete.table import FiniteLaw, StateLaw
from symctmc.distributions.notation import CHANCE, EXPECTATION
from symctmc.errors import ModelError, UndefinedError
from symctmc.queues.networks.base import Network
from symctmc.queues.networks.input import by_name
from symctmc.reading.symbols.scope import Formula, Scope
from symctmc.render.page.blocks import Block, Paragraph, say
from symctmc.results.core.question import question
from symctmc.results.core.result import Result, Writer
from symctmc.results.steps.derivation import DerivationBuilder
from symctmc.shapes.content import Entries, Family, Scalar, Table
from symctmc.shapes.presentation import content_blocks

JOINT = quantity("pi", 0)
_GENERATING = quantity("Phi", 0)


class NetworkLaw(StateLaw):
    """A law on states (n₁, …, n_d). Its value is one formula in the network's coordinates; `[2, 0]` picks an entry.

    >>> pi = sc.ClosedNetwork(2, [1, 2], [[0, 1], [1, 0]]).stationary()
    >>> pi[2, 0].value, pi.marginal(1).mean().value, pi.probability("n0 >= n1").value
    (4/7, 4/7, 6/7)
    """

    def __init__(self, network: Network, shown: sp.Expr, meanings: Mapping[sp.Expr, sp.Expr], working: Writer) -> None:
        """The probability is `shown`, in which each key of `meanings`, such as G(N), stands for its value."""
        self._shown, self._meanings = shown, dict(meanings)
        family = Family(JOINT, network._coordinates, shown.xreplace(meanings), network._region, sp.S.Zero)

        def write(steps: DerivationBuilder) -> None:
            working(steps)
            steps.define(JOINT, sp.Lambda(family.indices, family.value))
            line = equation(JOINT(*family.indices), shown)
            steps.step("conclusion", "Hence the stationary law is", line, where=family.domain)

        super().__init__(family, network._scope, condition=network._condition, working=write, engine=network)

    @property
    def _network(self) -> Network:
        return self._callbacks.engine

    @property
    def _family(self) -> Family:
        assert isinstance(self._content, Family)
        return self._content

    def _blocks(self, brief: bool) -> list[Block]:
        family = self._family
        blocks = content_blocks(Family(JOINT, family.indices, self._shown, family.domain), lambda: sp.true, brief)
        blocks += [Paragraph(say("with"))] * bool(self._meanings)
        for name, value in self._meanings.items():
            blocks += content_blocks(Scalar(name, value), lambda: sp.true, brief)
        condition = self._inner_condition
        return blocks + [Paragraph(say("provided that {}.", condition))] * (condition is not sp.true)

    @cached_property
    def _states(self) -> list[Offset] | None:
        return states_within(self._family.indices, self._family.domain, self._scope)

    def _labels(self) -> Entries:
        if self._states is None:
            raise TypeError("This law has no finite list of states. Pick an entry with [...].")
        indices = self._family.indices
        factors = [by_state(factor, indices) for factor in sp.Mul.make_args(self._family.value)]

        def chance(state: Any) -> sp.Expr:
            point = read_offset(state, len(indices), "A state")
            return textbook_form(sp.Mul(*[factor(point) for factor in factors]), self._scope.facts, ratios=True)

        return Entries(map(state_of, self._states), chance)

    @question()
    def _listed(self) -> FiniteLaw:
        if self._states is None:
            raise ModelError(
                "That takes a list of the states, which needs a number for the population or the capacities. "
                "Use subs first, or ask about one station or route."
            )
        return FiniteLaw(
            Table(JOINT, self._labels()), self._scope, condition=self._inner_condition, working=self._write
        )

    def check(self, claim: Any, where: Mapping[Any, Formula] | None = None) -> Verdict:
        if isinstance(claim, Mapping | list) and self._states is not None:
            return self._listed().check(claim, where)
        return super().check(claim, where)

    @question()
    def marginal(self, name: Any) -> StateLaw:
        """The law of the number at one station, or on one route, with n for that number.

        >>> sc.ClosedNetwork(2, [1, 1], [[0, 1], [1, 0]]).stationary().marginal(0).probability("n >= 1").value
        2/3
        """
        return self._network._marginal(self._network._place(name))

    @question()
    def mean(self) -> Result:
        """The mean of each coordinate, by station or route.

        >>> sc.ClosedNetwork(2, [1, 2], [[0, 1], [1, 0]]).stationary().mean()[0].value
        10/7
        """
        return self._network.mean_number()

    @question()
    def variance(self) -> Result:
        """The variance of each coordinate, by station or route.

        >>> sc.ClosedNetwork(2, [1, 1], [[0, 1], [1, 0]]).stationary().variance()[0].value
        2/3
        """
        network = self._network

        def value(place: int) -> sp.Expr:
            return network._marginal(place).variance()._inner_value

        step = "variance", "In the law of each coordinate alone, subtract the square of the mean from the mean square."
        return network._table(quantity("Var"), value, self._write, step)

    def _over_one(self, f: sp.Expr, place: int, x: sp.Symbol, facts: sp.Basic) -> sp.Expr:
        """`f` averaged over one coordinate, for which it has the symbol `x`."""
        law = self._network._marginal(place)
        if isinstance(law, CountLaw):
            return by_cases(lambda case: law._average(substitute(f, {x: law._n}), case), facts)
        assert isinstance(law, FiniteLaw)
        return law._weighted([substitute(f, {x: count}) for count in law._states])

    def _average(self, f: sp.Expr, facts: sp.Basic) -> sp.Expr:
        indices = self._family.indices
        apart = {x: sp.Dummy(integer=True, nonnegative=True) for x in indices}
        if isinstance(self._family.domain, sp.Eq) and len(indices) == 2 and f.has(indices[0]):
            f = f.xreplace({indices[1]: self._family.domain.rhs - indices[0]})
        terms, joint = [], []
        for term in sp.Add.make_args(f):
            used = [place for place, x in enumerate(indices) if term.has(x)]
            if len(used) > 1 and self._family.domain is not sp.true:
                joint.append(term)
                continue
            term = term.xreplace(apart)
            for place in reversed(used):
                term = self._over_one(term, place, apart[indices[place]], facts)
            terms.append(term)
        if joint:
            law, value = self._listed(), by_state(sp.Add(*joint), indices)
            terms.append(law._weighted([value(state) for state in self._states or ()]))
        total = sp.Add(*terms)
        if not total.free_symbols <= f.free_symbols | self._scope.taken:
            raise UndefinedError("This sum over several stations has no form here. Ask about one at a time.")
        if total.has(sp.nan, sp.zoo):
            raise UndefinedError("The expectation does not exist: it has infinite parts of both signs.")
        return total if len(terms) == 1 or total.has(sp.Sum) else textbook_form(total, facts, ratios=True)

    def _sum(self, name: sp.Expr, f: sp.Expr, scope: Scope, text: str, condition: sp.Basic = sp.true) -> Result:
        condition = sp.And(self._inner_condition, condition)
        value = self._average(f, sp.And(scope.facts, condition))
        independent = self._family.domain is sp.true and len(self._family.indices) > 1

        def write(working: DerivationBuilder) -> None:
            self._write(working)
            working.define(name, value)
            method = " The coordinates are independent, so sum over one at a time." * independent
            working.step("expectation", text + method, equation(name, value))

        return Result(Scalar(name, value), scope, condition=condition, working=write)

    def expect(self, f: Any) -> Result:
        """E[f(X)], for a formula in the coordinates, a function of the state, or a mapping from states.

        >>> sc.ClosedNetwork(2, [1, 1], [[0, 1], [1, 0]]).stationary().expect("n0 n1").value
        1/3
        """
        indices, reader = self._family.indices, self._scope.reader()
        if isinstance(f, Mapping):
            f = sp.Piecewise(*[(reader.formula(value), self._at(state)) for state, value in f.items()], (0, True))
        elif callable(f) and not isinstance(f, sp.Basic) and self._states is not None:
            return self._listed().expect({state_of(state): at_state(f, state) for state in self._states})
        else:
            f = state_formula(f, indices, reader, "The function")
            require_coordinate(f, indices, self._scope.taken, "The function")
        return self._expect(reader.scope().outward(f))

    @question("f")
    def _expect(self, f: Formula) -> Result:
        reader = self._scope.reader()
        formula = reader.formula(f, "The function")
        shown = quantity("f", 0)(*self._family.indices) if formula.has(sp.Piecewise) else formula
        return self._sum(EXPECTATION(shown), formula, reader.scope(), "Weight each value by its state's probability.")

    def _at(self, state: Any) -> sp.Basic:
        indices = self._family.indices
        return sp.And(*map(sp.Eq, indices, read_offset(state, len(indices), "A state")))

    def probability(self, states: Any) -> Result:
        """P(X ∈ A), for a condition on the coordinates, one state, or a set or list of states.

        >>> sc.ClosedNetwork(2, [1, 1], [[0, 1], [1, 0]]).stationary().probability({(2, 0), (0, 2)}).value
        2/3
        """
        if isinstance(states, str | sp.logic.boolalg.Boolean):
            return self._probability(states)
        if callable(states):
            if self._states is None:
                reader = self._scope.reader()
                event = state_condition(states, self._family.indices, reader, "The event")
                return self._probability(reader.scope().outward(event))
            states = [state for state in self._states if at_state(states, state)]
        chosen = states if isinstance(states, set | frozenset | list | range) else [states]
        return self._chance_of(sorted({read_offset(state, len(self._family.indices), "A state") for state in chosen}))

    @question()
    def _chance_of(self, states: Sequence[Offset]) -> Result:
        family, facts = self._family, sp.And(self._scope.facts, self._inner_condition)
        inside, chance = (by_state(part, family.indices) for part in (family.domain, family.value))
        kept = [state for state in states if min(state) >= 0 and decided(inside(state), facts)]
        name, value = CHANCE(sp.Symbol("A")), textbook_form(sp.Add(*map(chance, kept)), facts, ratios=True)

        def write(working: DerivationBuilder) -> None:
            self._write(working)
            working.define(name, value)
            working.step(
                "expectation", f"Add up the probabilities of the {len(kept)} states in A.", equation(name, value)
            )

        return Result(Scalar(name, value), self._scope, condition=self._inner_condition, working=write)

    @question("event")
    def _probability(self, event: Formula) -> Result:
        reader = self._scope.reader()
        condition = reader.condition(reader.scope().outward(reader.indexed(event, None, "The event")), "The event")
        require_coordinate(condition, self._family.indices, self._scope.taken, "The event")
        text = "Add up the probabilities of the states in the event."
        return self._sum(CHANCE(condition), sp.Piecewise((1, condition), (0, True)), reader.scope(), text)

    def pgf(self, z: Any = "z") -> Result:
        """E[∏ zᵢ^nᵢ], for a list or mapping of arguments. A single one gives the generating function of the total.

        >>> sc.ClosedNetwork(1, [1, 2], [[0, 1], [1, 0]]).stationary().pgf(["x", "y"]).value
        2*x/3 + y/3
        """
        return self._pgf(by_name(z, self._network._names, self._network._noun, "z"))

    @question("points")
    def _pgf(self, points: list[Formula]) -> Result:
        reader, indices = self._scope.reader(), self._family.indices
        read = [reader.formula(point, "The argument") for point in points]
        converges = sp.true
        for place, point in enumerate(read if self._family.domain is sp.true else ()):
            converges &= self._network._marginal(place).pgf(point)._inner_condition
        powers = [
            z**x if z != 0 else sp.Piecewise((1, sp.Eq(x, 0)), (0, True)) for z, x in zip(read, indices, strict=True)
        ]
        name = _GENERATING(*(read if len(set(read)) > 1 else read[:1]))
        return self._sum(
            name, sp.Mul(*powers), reader.scope(), "Weight each power by its state's probability.", converges
        )
