"""Sending a batch whenever enough customers are waiting."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symctmc.algebra.expr.notation import equation, fresh_symbol, phrase, quantity
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.algebra.simplify.exponentials import one_root
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.distributions.continuous.arithmetic import finite_mean
from symctmc.distributions.continuous.law import engine_of
from symctmc.distributions.named.base import positive, start_reading
from symctmc.distributions.named.coercion import as_law
from symctmc.distributions.notation import EXPECTATION
from symctmc.limits import Limits
from symctmc.processes.poisson.model import PoissonProcess, steady_rate
from symctmc.processes.renewal.model import RenewalProcess, lifetime_of
from symctmc.processes.renewal.optimum import LEAST_COST, Optimum
from symctmc.reading.symbols.scope import Formula
from symctmc.reading.symbols.substitution import Substitution
from symctmc.render.page.blocks import Block, Paragraph, say
from symctmc.results.core.question import Model, changed, joint_reader, question, scope_of
from symctmc.results.core.result import Result, scalar_result
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.results.steps.derived import Derived, conclude

_COST, _BEST_SIZE = quantity("g", 0), phrase("N^{*}", "N*")()


class BatchDispatch(Model):
    """Customers arrive as a renewal process, and all leave together as soon as N are waiting.

    `arrivals` is their rate, the law of the time between them, or a process. Each waiting customer costs `holding`
    for each unit of time, and each departure costs `dispatch`.

    >>> sc.BatchDispatch("mu", holding="c", dispatch="K").cost("N").value
    K*mu/N + c*(N - 1)/2
    """

    def __init__(
        self, arrivals: Any, holding: Formula, dispatch: Formula, *, assume: Any = None, limits: Limits | None = None
    ) -> None:
        self._exists: sp.Basic
        source: Any = lifetime_of(arrivals) if isinstance(arrivals, RenewalProcess) else as_law(arrivals)
        source = arrivals if isinstance(arrivals, PoissonProcess) else source
        reader = start_reading(assume, limits, *[] if source is None else [source])
        if isinstance(source, PoissonProcess):
            rate, self._exists = steady_rate(source), reader.condition(source.condition)
        elif source is None:
            rate, self._exists = arrivals, sp.true
        else:
            mean, finite = finite_mean(engine_of(source), "Dispatching")
            rate, self._exists = scope_of(source).outward(cancel_factor(1 / mean)), engine_of(source).exists & finite
        self._source, self._rate = source, positive(reader, rate, "The arrival rate")
        self._holding = positive(reader, holding, "The cost of holding a customer")
        self._dispatch, self._scope = reader.rate(dispatch, "The cost of a dispatch"), reader.scope()

    def _arguments(self, change: Substitution) -> Mapping[str, Any]:
        arrivals = change(self._rate) if self._source is None else changed(self._source, change)
        return {"arrivals": arrivals, "holding": change(self._holding), "dispatch": change(self._dispatch)}

    def _blocks(self, brief: bool) -> list[Block]:
        text = "Customers arrive at rate {}. Each costs {} per unit of time while it waits, and a dispatch costs {}."
        return [Paragraph(say(text, self._rate, self._holding, self._dispatch))]

    def _cost_of(self, size: sp.Expr) -> sp.Expr:
        return sp.Mul(self._holding / 2, size - 1) + self._dispatch * self._rate / size

    def _write_cost(self, working: DerivationBuilder, size: sp.Expr) -> None:
        j = fresh_symbol("j i k", self._scope.taken | size.free_symbols, integer=True, nonnegative=True)
        length, paid = EXPECTATION(quantity("L")()), EXPECTATION(quantity("R")())
        conclude(
            working,
            "cycle",
            say("A cycle runs from one dispatch to the next, and lasts {} arrivals.", size),
            length,
            size / self._rate,
        )
        waiting = self._dispatch + self._holding / self._rate * sp.Sum(j, (j, 0, size - 1))
        total = self._dispatch + self._holding * size * (size - 1) / (2 * self._rate)
        text = say(
            "In each cycle, {} customers wait throughout one gap between arrivals, for each {} below {}.", j, j, size
        )
        conclude(working, "cycle", text, paid, waiting, total)
        conclude(
            working,
            "renewal reward",
            "The long-run cost is that of a cycle over its length.",
            _COST(size),
            paid / length,
            self._cost_of(size),
        )

    @question("size")
    def cost(self, size: Formula = "N") -> Result:
        """The long-run cost in a unit of time, with batches of the given size.

        >>> sc.BatchDispatch(2, holding=1, dispatch=9).cost(6).value
        11/2
        """
        reader = joint_reader(self)
        size = reader.size(size, "The size of a batch")
        worked = Derived(self._cost_of(size), write=lambda working: self._write_cost(working, size))
        return scalar_result(_COST(size), worked, reader.scope(), self._exists)

    @question()
    def optimum(self) -> Result:
        """The best whole `"size"` (the smaller, in a tie) and its `"cost"`.

        `"continuous"` is where the cost would be least if any real size were allowed, and `"below"` and `"above"` are
        its whole neighbours.

        >>> dict(sc.BatchDispatch(2, holding=1, dispatch=10).optimum().value)
        {'size': 6, 'cost': 35/6, 'continuous': 2*sqrt(10), 'below': 6, 'above': 7}
        """
        square = cancel_factor(2 * self._dispatch * self._rate / self._holding, self._scope.facts)
        real = one_root(sp.sqrt(square)) if square.free_symbols else sp.sqrt(square)
        best = sp.ceiling((sp.sqrt(1 + 4 * square) - 1) / 2) if square != 0 else sp.S.One
        below, above = (sp.Max(1, whole(real)) for whole in (sp.floor, sp.ceiling))
        cost = self._cost_of(best)
        cost = textbook_form(cost) if best.is_number else cost
        entries = {
            "size": (_BEST_SIZE, best),
            "cost": (LEAST_COST, cost),
            "continuous": (phrase("N_{\\text{real}}", "N_real")(), real),
            "below": (phrase("N_{-}", "N₋")(), below),
            "above": (phrase("N_{+}", "N₊")(), above),
        }

        def write(working: DerivationBuilder) -> None:
            n = fresh_symbol("N n m", self._scope.taken, integer=True, positive=True)
            self._write_cost(working, n)
            working.define(_COST, sp.Lambda(n, self._cost_of(n)))
            rise = self._holding / 2 - self._dispatch * self._rate / (n * (n + 1))
            text = "One more customer in a batch changes the cost by an amount that rises with the size."
            working.step("convexity", text, equation(_COST(n + 1) - _COST(n), rise))
            text = say(
                "So the best size is the first with {}. It is a neighbour of {}.",
                sp.Ge(n * (n + 1), square, evaluate=False),
                real,
            )
            conclude(working, "minimum", text, _BEST_SIZE, best)

        return Optimum(entries, self._scope, self._exists, write, "")
