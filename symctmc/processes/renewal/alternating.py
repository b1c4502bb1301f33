"""Cycles that pass through several phases in turn: in the long run, phase i has the share E[ξᵢ]/Σ E[ξⱼ]."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import sympy as sp

from symctmc.algebra.cases.branching import restricted
from symctmc.algebra.cases.conditions import reduce
from symctmc.algebra.expr.notation import equalities, fresh_symbol, label, phrase, quantity
from symctmc.algebra.transforms.laplace import is_rational
from symctmc.distributions.continuous.arithmetic import PART, PART_TRANSFORM
from symctmc.distributions.continuous.at_time import at_time
from symctmc.distributions.continuous.law import TimeLaw, engine_of
from symctmc.distributions.discrete.law import StateLaw
from symctmc.distributions.discrete.table import TableBackend
from symctmc.distributions.named.base import start_reading
from symctmc.distributions.named.combinations import labelled
from symctmc.distributions.notation import EXPECTATION
from symctmc.errors import LimitError, UndefinedError
from symctmc.limits import Limits
from symctmc.reading.common.labels import find_state
from symctmc.reading.symbols.scope import Formula
from symctmc.reading.symbols.substitution import Substitution
from symctmc.reading.symbols.times import read_time
from symctmc.render.page.blocks import Block, Paragraph, listed, say
from symctmc.results.core.question import Model, changed, joint_reader, question
from symctmc.results.core.result import Result
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.results.steps.derived import cite, combined, deduced
from symctmc.results.steps.inversion import inverse_transform
from symctmc.shapes.content import Table

_SHARE = quantity("p", 1)
_TRANSFORMED = phrase(r"\tilde p_{#1}(#2)", "p̃_#1(#2)")


class AlternatingProcess(Model):
    """Phases of independent lengths that follow each other in turn, starting with the first.

    Give two laws, which are called "up" and "down", or any number in a mapping by name. A number is a constant time.

    >>> sc.AlternatingProcess(sc.Exponential("lambda"), sc.Deterministic("d")).fraction()["up"]
    p_up = 1/(1 + λd)
    """

    def __init__(self, *phases: Any, assume: Any = None, limits: Limits | None = None) -> None:
        given = [dict(zip(("up", "down"), phases, strict=True))] if len(phases) == 2 else phases
        self._phases = labelled(given, "An alternating process")
        self._scope = start_reading(assume, limits, *self._phases.values()).scope()
        self._exists = sp.And(*[engine_of(law).exists for law in self._phases.values()])

    def _arguments(self, change: Substitution) -> Mapping[str, Any]:
        return {"*": [{name: changed(law, change) for name, law in self._phases.items()}]}

    def _blocks(self, brief: bool) -> list[Block]:
        return [
            Paragraph(say("A process that passes through {} in turn.", listed([str(name) for name in self._phases])))
        ]

    @question()
    def cycle(self) -> TimeLaw:
        """The law of the length of one whole cycle, fit for a `RenewalProcess`.

        >>> sc.AlternatingProcess(sc.Exponential(1), 2).cycle().mean().value
        3
        """
        first, *rest = self._phases.values()
        return sum(rest, first)

    @question()
    def fraction(self) -> StateLaw:
        """The long-run fraction of time in each phase: its mean over the mean of a cycle.

        >>> dict(sc.AlternatingProcess({"red": 40, "green": 15, "amber": 5}).fraction().value)
        {'red': 2/3, 'green': 1/4, 'amber': 1/12}
        """
        means = {
            EXPECTATION(PART(label(name))): engine_of(law).assuming(self._scope).moment(sp.S.One)
            for name, law in self._phases.items()
        }
        cited = cite("The phases have these means.", means)
        # One phase of infinite mean takes all the time; between two, their means do not decide.
        finite = [restricted(value, lambda part: part is not sp.oo)[1] for value in cited.values]
        known = sp.And(*[a | b for a, b in combinations(finite, 2)], self._exists, cited.condition)
        known = reduce(known, self._scope.facts)
        if known is sp.false:
            raise UndefinedError("Two phases have infinite means, so the means do not determine the fractions.")
        text = "Take the time in a phase as the reward of a cycle, and divide its mean by that of the cycle."
        values = {
            name: combined(lambda *m, i=place: m[i] / sp.Add(*m), cited.values, self._scope.facts & known)
            for place, name in enumerate(self._phases)
        }

        def write(working: DerivationBuilder) -> None:
            cited.write(working)
            lines = []
            for (name, value), mean in zip(values.items(), cited.names, strict=True):
                working.define(_SHARE(label(name)), value)
                middle = [mean / sp.Add(*cited.names)] * all(part is sp.true for part in finite)
                lines += equalities(_SHARE(label(name)), *middle, value)
            working.step("renewal reward", text, *lines)

        return StateLaw(TableBackend(Table.of(_SHARE, values, "phase"), self._scope, condition=known, working=write))

    @question("t")
    def probability(self, phase: Any, t: Formula = "t") -> Result:
        """The probability of being in `phase` at time `t`, for phases whose transforms are rational.

        >>> sc.AlternatingProcess(sc.Exponential(1), sc.Exponential(3)).probability("up", "t").value
        3/4 + exp(-4*t)/4
        """
        phase, reader = find_state(phase, self._phases, "phase"), joint_reader(self)
        variable, point = read_time(t, reader)
        s = fresh_symbol("s u v", reader.scope().taken | {variable}, positive=True)
        facts, place = reader.facts & self._exists, list(self._phases).index(phase)
        transforms = {PART_TRANSFORM(label(name), s): engine_of(law).laplace(s) for name, law in self._phases.items()}
        cited = cite("The phases have these transforms.", transforms)
        if not all(is_rational(value, s) for value in cited.values):
            raise LimitError(
                "This has a formula only if every phase has a rational transform. For the limit, use fraction()."
            )
        text = "The phase must have begun, after any number of whole cycles, and not yet have ended. In transforms,"
        transform = deduced(
            [cited],
            "renewal equation",
            text,
            _TRANSFORMED(label(phase), s),
            lambda *f: sp.Mul(*f[:place]) * (1 - f[place]) / (s * (1 - sp.Mul(*f))),
            facts,
        )

        def name(time: sp.Expr) -> sp.Expr:
            return _SHARE(label(phase), time)

        worked = inverse_transform(name(variable), transform.value, s, variable, facts, transform)
        return at_time(name, worked, variable, point, reader.scope(), self._exists)
