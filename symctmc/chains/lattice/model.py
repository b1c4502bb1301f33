"""`LatticeChain`: a chain on ℕᵈ, given by its steps."""

from collections.abc import Mapping
from typing import Any, Self

import sympy as sp

from symctmc.algebra.cases.conditions import reduce
from symctmc.algebra.expr.notation import phrase
from symctmc.chains.finite.model import Chain
from symctmc.chains.lattice import balance, proof
from symctmc.chains.lattice.input import read_lattice, read_measure, read_offset
from symctmc.chains.lattice.moves import Lattice, Offset
from symctmc.chains.lattice.states import truncated
from symctmc.checking.claims import claim_reader
from symctmc.checking.verdict import Verdict
from symctmc.limits import Limits
from symctmc.reading.symbols.scope import Formula, Scope
from symctmc.reading.symbols.substitution import Substitution
from symctmc.render.diagram.diagram import Diagram, Edge, Node
from symctmc.render.page.blocks import Block, Paragraph, Tabulation, say
from symctmc.results.core.question import Model, question
from symctmc.results.core.result import Result

_GUARDED = phrase(r"#1 \text{ if } #2", "#1 if #2")


class LatticeChain(Model):
    """A chain on the points of ℕᵈ, or on those that satisfy `region`.

    Each move is `(step, rate)` or `(step, rate, guard)`: from x the chain jumps to x + step at that rate, if the guard
    holds at x and x + step is a state. Rates and guards are formulas in the `coordinates`.

    >>> sc.LatticeChain("m n", [((1, 0), "lambda"), ((-1, 1), "mu1"), ((0, -1), "mu2")])
    From (m, n) to   rate   if
    (m + 1, n)       λ
    (m - 1, n + 1)   μ₁     m ≥ 1
    (m, n - 1)       μ₂     n ≥ 1
    """

    def __init__(
        self, coordinates: Any, moves: Any, *, region: Formula = None, assume: Any = None, limits: Limits | None = None
    ) -> None:
        self._lattice = read_lattice(coordinates, moves, region, assume, limits)

    @classmethod
    def _of(cls, lattice: Lattice) -> Self:
        chain = object.__new__(cls)
        chain._lattice = lattice
        return chain

    @property
    def _scope(self) -> Scope:  # type: ignore[override]
        return self._lattice.scope

    @property
    def coordinates(self) -> tuple[sp.Symbol, ...]:
        """The symbols that stand for a state.

        >>> sc.LatticeChain("m n", [((1, -1), "a")]).coordinates
        (m, n)
        """
        return tuple(map(self._scope.outward, self._lattice.coordinates))

    def _arguments(self, change: Substitution) -> Mapping[str, Any]:
        moves = [(move.step, change(move.rate), change(move.guard)) for move in self._lattice.moves]
        return {"coordinates": self.coordinates, "moves": moves, "region": change(self._lattice.region)}

    def _blocks(self, brief: bool) -> list[Block]:
        lattice = self._lattice
        facts = sp.And(self._scope.facts, lattice.region)
        rows = []
        for move in lattice.moves:
            condition = balance.readable(reduce(lattice.allows(move), facts), lattice.coordinates, facts)
            rows.append((lattice.shown(move.step), move.rate, "" if condition is sp.true else condition))
        blocks: list[Block] = [Tabulation((say("From {} to", lattice.shown()), "rate", "if"), tuple(rows))]
        blocks += [Paragraph(say("on the states with {}", lattice.region))] * (lattice.region is not sp.true)
        return blocks + [Paragraph(say("where {}.", self._scope.facts))] * (self._scope.facts is not sp.true)

    def diagram(self) -> Diagram:
        """The jumps from a general state, each with its rate. For the states themselves, draw a truncation.

        >>> "<svg" in sc.LatticeChain("m n", [((1, 0), "a"), ((-1, 1), "b"), ((0, -1), "c")]).diagram().svg()
        True
        """
        lattice, here = self._lattice, (0,) * len(self.coordinates)
        nodes = []
        for offset in dict.fromkeys([here, *(move.step for move in lattice.moves)]):
            position = (offset[0], sum(offset[1:])) if len(offset) <= 2 else None
            nodes.append(Node(str(offset), lattice.shown(offset), position, "station"))
        rates = [move.rate if move.guard is sp.true else _GUARDED(move.rate, move.guard) for move in lattice.moves]
        return Diagram(
            nodes, [Edge(str(here), str(m.step), rate) for m, rate in zip(lattice.moves, rates, strict=True)]
        )

    def balance_equations(self, kind: str = "global", partition: Any = None, *, at: Any = None) -> Result:
        """The equations of "global", "detailed" or "partial" balance for each kind of state, or `at` one state.

        >>> sc.LatticeChain("n", [(1, "lambda"), (-1, "mu")]).balance_equations()
        For n ≥ 1:
        (λ + μ)π(n) = λπ(n - 1) + μπ(n + 1)
        For n = 0:
        λπ(0) = μπ(1)
        """
        state = None if at is None else read_offset(at, len(self.coordinates), "The state")
        return self._balance_equations(kind, balance.groups(self._lattice, kind, partition), state)

    @question()
    def _balance_equations(self, kind: str, groups: balance.Groups, at: Offset | None) -> Result:
        return balance.equations(self._lattice, kind, groups, at)

    def check_balance(
        self, measure: Any, kind: str = "global", partition: Any = None, *, where: Mapping[Any, Formula] | None = None
    ) -> Verdict:
        """Whether `measure`, a formula in the coordinates that need not be normalised, is in balance at every state.

        Partial balance shares out the neighbours y of x into groups, and balances each. By default they are grouped
        by the coordinates that are lower in y, which for a network is station balance. `partition` is your own list
        or mapping of lists of offsets y − x, or a function `(x, y)` that names the group. `where` defines your
        abbreviations.

        >>> tandem = sc.LatticeChain("m n", [((1, 0), "lambda"), ((-1, 1), "mu1"), ((0, -1), "mu2")])
        >>> tandem.check_balance("(lambda/mu1)^m (lambda/mu2)^n", "partial").outcome
        'proved'
        >>> tandem.check_balance("(lambda/mu1)^m (lambda/mu2)^n", "detailed").place
        (0, 0)
        """
        groups = balance.groups(self._lattice, kind, partition)
        reader = claim_reader(self._scope, where)
        formula = read_measure(measure, self._lattice.coordinates, reader)
        return proof.check(self._lattice, formula, kind, groups, reader.scope())

    def truncate(self, states: Any = None) -> Chain:
        """The finite chain on some of the states, without the jumps that leave them.

        `states` is a condition, one bound for all coordinates, a tuple or mapping of bounds, or a list of states. It
        may be left out if the region is finite.

        >>> sc.LatticeChain("m n", [((1, 0), "a"), ((-1, 1), "b"), ((0, -1), "c")]).truncate("m + n <= 1").states
        ((0, 0), (0, 1), (1, 0))
        """
        return Chain(truncated(self._lattice, states))
