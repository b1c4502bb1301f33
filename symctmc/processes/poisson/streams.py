"""A Poisson process split into independent streams."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import sympy as sp

from symctmc.algebra.cases.conditions import reduce
from symctmc.algebra.expr.names import join_name
from symctmc.algebra.expr.notation import fresh_symbol, quantity
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.chains.lattice.product_law import ProductBackend
from symctmc.distributions.discrete.backend import Backend, Coordinates
from symctmc.distributions.discrete.law import StateLaw, backend_of
from symctmc.processes.poisson.cells import poisson_mass
from symctmc.processes.poisson.count_events import CountQuestions
from symctmc.processes.poisson.distributions import poisson_law
from symctmc.reading.common.labels import find_state
from symctmc.reading.symbols.scope import Formula
from symctmc.reading.symbols.substitution import Substitution
from symctmc.render.page.blocks import Block, Paragraph, Tabulation, say
from symctmc.results.core.question import changed, joint_reader, question
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.results.steps.derived import conclude
from symctmc.saving import saved
from symctmc.shapes.content import Family


class Streams(CountQuestions):
    """What `PoissonProcess.thin` gives for several probabilities. It unpacks into the processes, or picks one by name.

    In `probability` and `expect`, `N_name(t)` counts one stream and `N(t)` all of them.

    >>> shop = sc.PoissonProcess(10).thin({"men": "2/5", "women": "3/5"})
    >>> shop.expect("N(1)", given="N_men(1) = 10").value
    16
    """

    def __init__(self, process: Any, probabilities: Any) -> None:
        given = dict(probabilities) if isinstance(probabilities, Mapping) else dict(enumerate(probabilities))
        reader = joint_reader(process)
        self._share_of = {name: process._read_share(p, reader) for name, p in given.items()}
        total = cancel_factor(sp.Add(*self._share_of.values()))
        complaint = (
            f"The probabilities of the streams add up to {total}, not to 1. List the points that are dropped too."
        )
        reader.require(sp.false if total.has(*process._intensity.axes) else sp.Eq(total, 1), complaint)
        self._process, self._scope = process, reader.scope()
        self._intensity, self._holds = process._intensity, process._holds

    def _shares(self) -> Mapping[Any, sp.Expr]:
        return self._share_of

    def _as_function(self, share: sp.Expr) -> sp.Lambda:
        return sp.Lambda(tuple(self._intensity.axes), share)

    def _substituted(self, change: Substitution) -> Self:
        shares = {name: change(self._as_function(share)) for name, share in self._share_of.items()}
        return type(self)(changed(self._process, change), shares)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        shares = {name: self._scope.outward(self._as_function(share)) for name, share in self._share_of.items()}
        return saved("Streams", self._process, shares)

    def _introduce(self, working: DerivationBuilder) -> None:
        self._process._introduce(working)
        working.step(
            "thinning", "Each point picks its stream independently, so the streams are independent and Poisson."
        )

    def _blocks(self, brief: bool) -> list[Block]:
        rows = tuple((str(name), self[name].rate) for name in self._share_of)
        return [Paragraph(say("Independent Poisson processes:")), Tabulation(("stream", "rate"), rows)]

    def __getitem__(self, name: Any) -> Any:
        share = self._share_of[find_state(name, self._share_of, "stream")]
        return self._process.thin(self._scope.outward(self._as_function(share)))

    def __iter__(self) -> Iterator[Any]:
        return (self[name] for name in self._share_of)

    def __len__(self) -> int:
        return len(self._share_of)

    @question("a", "b")
    def count(self, a: Any = None, b: Formula = None) -> StateLaw:
        """The joint law of the streams' counts n₁, n₂, … in a set, which is a product of Poisson laws.

        >>> sc.PoissonProcess(3).thin(["1/3", "2/3"]).count(1)[1, 2].value
        2*exp(-3)
        """
        reader = joint_reader(self)
        place = self._intensity.read_place(reader, a, b)
        whole, condition, expected = self._process._expected(reader, place)
        facts, scope = reader.facts & condition, reader.scope()
        found = [self._intensity.over(place, share, facts) for share in self._share_of.values()]
        means = [mean for mean, _ in found]
        counts = [
            fresh_symbol(f"n{i} k{i} j{i}", scope.taken, integer=True, nonnegative=True)
            for i in range(1, len(means) + 1)
        ]
        value = sp.Mul(*[poisson_mass(n, mean) for n, mean in zip(counts, means, strict=True)])
        name, total = quantity("p", 0), sp.Add(*counts)

        def write(working: DerivationBuilder) -> None:
            expected(working)
            if whole == 0:
                conclude(working, "thinning", "No point falls in this set.", name(*counts), value)
                return
            shares = [cancel_factor(mean / whole) ** n / sp.factorial(n) for n, mean in zip(counts, means, strict=True)]
            split = sp.Mul(poisson_mass(total, whole), sp.factorial(total) * sp.Mul(*shares), evaluate=False)
            text = "The total is Poisson, and given the total the split is multinomial. The product factorises."
            conclude(working, "thinning", text, name(*counts), split, value)

        condition = reduce(sp.And(condition, *[needs for _, needs in found]), reader.facts)
        family = Family(name, tuple(counts), value, outside=sp.S.Zero)

        def marginal(stream: int) -> Backend:
            text = "The count of one stream is Poisson."
            count = sp.Symbol(join_name("N", str(stream + 1)))
            return backend_of(poisson_law(count, means[stream], scope, condition, expected, text))

        streams = Coordinates(list(self._share_of), "stream", marginal)
        return StateLaw(
            ProductBackend(family, streams, scope.with_running(*counts), condition, write, kind="joint law")
        )
