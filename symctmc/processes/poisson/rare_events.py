"""The Poisson law as the limit of many unlikely trials."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symctmc.algebra.cases.branching import over_cases
from symctmc.algebra.expr.call_budget import attempt
from symctmc.algebra.expr.notation import equalities, fresh_symbol, placeholder, quantity
from symctmc.algebra.series.summation import summation
from symctmc.distributions.discrete.law import CountLaw
from symctmc.distributions.named.base import start_reading
from symctmc.distributions.named.custom import require_nonnegative
from symctmc.errors import LimitError, UndefinedError
from symctmc.limits import Limits
from symctmc.processes.poisson.distributions import poisson_law
from symctmc.reading.symbols.functions import read_function
from symctmc.reading.symbols.substitution import Substitution
from symctmc.render.page.blocks import Block, Paragraph, say
from symctmc.results.core.question import Model, question
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.results.steps.derived import conclude

_TRIALS, _TRIAL = (placeholder(name, integer=True, positive=True) for name in "nj")


class Trials(Model):
    def __init__(self, p: Any, assume: Any, limits: Limits | None) -> None:
        reader = start_reading(assume, limits)
        names = [(_TRIALS, "n"), (_TRIAL, "j i k")]
        self._p = read_function(p, reader, "The probability", names)
        require_nonnegative(self._p, _TRIAL <= _TRIALS, reader, "The probability")
        self._scope = reader.scope()

    def _arguments(self, change: Substitution) -> Mapping[str, Any]:
        return {"p": change(sp.Lambda((_TRIALS, _TRIAL), self._p))}

    def _blocks(self, brief: bool) -> list[Block]:
        return [Paragraph(say("Independent trials with probabilities {}.", self._p))]

    @question()
    def limit(self) -> CountLaw:
        scope = self._scope
        n, j = (fresh_symbol(names, scope.taken, integer=True, positive=True) for names in ("m l", "j i"))
        z = fresh_symbol("z w v", scope.taken, positive=True)
        p = self._p.xreplace({_TRIALS: n, _TRIAL: j})
        sums = [_total(p**power, j, n, scope.facts) for power in (1, 2)]
        mean, squares = (_limit(total, n) for total in sums)
        if mean is None or squares is None or sp.Tuple(mean, squares).has(sp.Limit, sp.AccumBounds, sp.nan):
            raise LimitError("The sum of the probabilities, or of their squares, has no limit that could be found.")
        if mean.has(sp.oo) or squares != 0:
            cause = "their sum grows without bound" if mean.has(sp.oo) else "they do not all become small"
            raise UndefinedError(f"With these probabilities the limit is not a Poisson law: {cause}.")

        def start(working: DerivationBuilder) -> None:
            product = sp.Product(1 - p * (1 - z), (j, 1, n)) if p.has(j) else (1 - p * (1 - z)) ** n
            text = say("The number of successes in {} independent trials has the generating function", n)
            conclude(working, "independence", text, quantity("G", 1)(n, z), product)
            text = say(
                "Its logarithm is {}, with an error of the order of {}, where",
                -(1 - z) * (a := quantity("a")(n)),
                b := quantity("b")(n),
            )
            lines = []
            for power, (name, total) in enumerate(zip((a, b), sums, strict=True), 1):
                working.define(name, total)
                lines += equalities(name, sp.Sum(p**power, (j, 1, n)), total)
            working.step("expansion", text, *lines)
            text = say("As {} grows these tend to {} and 0, so the generating functions tend to", n, mean)
            conclude(working, "limit", text, quantity("G", 0)(z), sp.exp(-mean * (1 - z)))

        return poisson_law(
            quantity("X")(), mean, scope, sp.true, start, "That is the generating function of a Poisson law."
        )


def _total(term: sp.Expr, j: sp.Symbol, n: sp.Symbol, facts: sp.Basic) -> sp.Expr:
    return over_cases(lambda case: summation(term, j, sp.S.One, n, case.facts), facts)[0]


def _limit(value: sp.Expr, n: sp.Symbol) -> sp.Expr | None:
    real = sp.Dummy(positive=True)
    return None if value.has(sp.Sum) else attempt(lambda: sp.limit(value.xreplace({n: real}), real, sp.oo))


def rare_events(p: Any, *, assume: Any = None, limits: Limits | None = None) -> CountLaw:
    """The limiting law of the number of successes in `n` independent trials, of which the `j`-th has probability `p`.

    If every probability tends to 0 and their sum to λ, the limit is Poisson with mean λ.

    >>> sc.rare_events("2 c j/n^2").mean().value
    c
    """
    return Trials(p, assume, limits).limit()
