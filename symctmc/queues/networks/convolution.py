"""The normalising constants of a closed network: G(n) = Σ ∏ wᵢ(nᵢ) over all ways to place n customers."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from operator import mul

import sympy as sp

from symctmc.algebra.cases.branching import usual_case
from symctmc.algebra.cases.conditions import reduce, settled
from symctmc.algebra.cases.limits import substitute
from symctmc.algebra.expr.notation import fresh_symbol
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.algebra.series.summation import summation
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.errors import LimitError
from symctmc.queues.networks.arithmetic import Exact, Value
from symctmc.queues.networks.stations import PRESENT, Station
from symctmc.reading.symbols.scope import Scope


class Convolution:
    """Buzen's algorithm, for a population that is a number.

    From its last server on, a station's weights are geometric with some ratio r, so (1 − rz)·Σ w(k)zᵏ is a short
    polynomial. Adding the station to a sequence of constants, or taking it out, then costs a few terms a customer.
    """

    condition = sp.true

    def __init__(self, stations: Sequence[Station], visits: Sequence[sp.Expr], population: int, scope: Scope) -> None:
        if population > scope.limits.states:
            raise LimitError(f"The population is above {scope.limits.states:,}. Pass limits=Limits(states=...).")
        self.population = population
        rates = [self._rates(station, scope.facts) for station in stations]
        self.exact = exact = Exact([*visits, *(rate for row in rates for rate in row)], scope)
        self.weights, self._kernels = [], []
        for visit, row in zip(visits, rates, strict=True):
            ratios = [exact.value(visit) / exact.value(rate) for rate in row]
            weights = list(accumulate([*ratios, *ratios[-1:] * (population - len(row))], mul, initial=exact.one))
            ratio = ratios[-1] if len(row) < population else exact.zero
            kernel = {k: weights[k] - ratio * weights[k - 1] for k in range(1, len(row) + 1)}
            self.weights.append(weights)
            self._kernels.append((ratio, {k: term for k, term in kernel.items() if term}))
        self._loads = [
            exact.value(v) / exact.value(s.rate) if s.servers is sp.oo else None
            for s, v in zip(stations, visits, strict=True)
        ]
        self._without: dict[int, list[Value]] = {}

    def _rates(self, station: Station, facts: sp.Basic) -> list[sp.Expr]:
        """The total rates with 1, 2, … present, until they stop changing."""
        servers = station.servers
        last = min(int(servers), self.population) if isinstance(servers, sp.Integer) else self.population
        return [settled(station.total(sp.Integer(k)), facts) for k in range(1, last + 1)]

    def _joined(self, constants: list[Value], place: int) -> list[Value]:
        ratio, kernel = self._kernels[place]
        joined = [self.exact.one]
        for n in range(1, self.population + 1):
            earlier = (term * constants[n - k] for k, term in kernel.items() if k <= n)
            joined.append(sum(earlier, constants[n] + ratio * joined[-1]))
            self.exact.afford(joined[-1], self.population)
        return joined

    @cached_property
    def rows(self) -> list[list[Value]]:
        """The constants of the first station, of the first two, and so on, each for 0 to N customers."""
        rows = [self.weights[0]]
        for place in range(1, len(self.weights)):
            rows.append(self._joined(rows[-1], place))
        return rows

    def _others(self, place: int) -> list[Value]:
        if place not in self._without:
            (ratio, kernel), whole, others = self._kernels[place], self.rows[-1], [self.exact.one]
            for n in range(1, self.population + 1):
                own = sum((term * others[n - k] for k, term in kernel.items() if k <= n), ratio * whole[n - 1])
                others.append(whole[n] - own)
            self._without[place] = others
        return self._without[place]

    def constant(self, missing: int = 0) -> sp.Expr:
        """G(N − missing)."""
        return self.exact.expression(self.rows[-1][self.population - missing])

    def without(self, place: int, n: int) -> sp.Expr:
        """The constant for n customers on the other stations."""
        return self.exact.expression(self._others(place)[n])

    def throughput(self, visits: sp.Expr) -> sp.Expr:
        whole = self.rows[-1]
        return self.exact.expression(self.exact.value(visits) * whole[-2] / whole[-1])

    def _share(self, place: int, k: int) -> Value:
        return self.weights[place][k] * self._others(place)[self.population - k]

    def chance(self, place: int, k: int) -> sp.Expr:
        """The probability of k customers at the station."""
        return self.exact.expression(self._share(place, k) / self.rows[-1][-1])

    def mean(self, place: int) -> sp.Expr:
        whole, load = self.rows[-1], self._loads[place]
        shares = (self._share(place, k) * k for k in range(1, self.population + 1))
        return self.exact.expression((sum(shares, self.exact.zero) if load is None else load * whole[-2]) / whole[-1])


def _by_powers(expr: sp.Expr, count: sp.Expr, facts: sp.Basic) -> sp.Expr:
    """`expr` as Σ coefficient·xⁿ with distinct x, where n is the symbol in `count`."""
    if len(count.free_symbols) != 1:
        return expr
    (n,) = count.free_symbols
    powers = {power: sp.Dummy() for power in expr.atoms(sp.Pow) if power.exp.has(n)}
    if not powers or any(power.exp.diff(n).has(n) for power in powers):
        return expr
    bases = {dummy: power.base ** power.exp.diff(n) for power, dummy in powers.items()}
    plain = expr.xreplace({power: dummy * power.xreplace({n: 0}) for power, dummy in powers.items()})
    top, bottom = sp.fraction(cancel_factor(plain))
    if bottom.has(*bases):
        return expr
    groups: dict[sp.Expr, sp.Expr] = {}
    for exponents, coefficient in sp.Poly(top, *bases).terms():
        base = cancel_factor(sp.Mul(*map(sp.Pow, bases.values(), exponents)), facts)
        groups[base] = groups.get(base, 0) + coefficient
    return sp.Add(*[cancel_factor(coefficient / bottom, facts) * base**n for base, coefficient in groups.items()])


class SymbolicConvolution:
    """The same for a population that is a symbol: each convolution is a sum, in closed form if it has one.

    `condition` says which loads were taken to differ.
    """

    def __init__(
        self, stations: Sequence[Station], visits: Sequence[sp.Expr], population: sp.Expr, scope: Scope
    ) -> None:
        self.population, self._scope, self._stations = population, scope, stations
        self._visited = [place for place, visit in enumerate(visits) if visit != 0]
        # With one single server's load as the unit, the others appear as ratios such as λ/μ. Many are best left alike.
        single = [cancel_factor(visits[i] / stations[i].rate) for i in self._visited if stations[i].servers == 1]
        self._unit = single[-1] if 0 < len(single) <= 2 else sp.S.One
        self._many = len(set(single)) > 2
        self._visits = [cancel_factor(visit / self._unit, scope.facts) for visit in visits]
        self._known: dict[tuple[int, ...], sp.Expr] = {}
        self.condition, self._may_assume = sp.true, True
        self._whole = self._of(self._visited)
        self._may_assume = False

    def _weight(self, place: int, n: sp.Symbol) -> sp.Expr:
        station, visits = self._stations[place], self._visits[place]
        if station.servers in (None, 1, sp.oo) or visits == 0:
            return station.weight(visits, n, self._facts)
        # No cases here: SymPy lifts them out of an inner sum, and its index with them.
        c = station.servers
        return (visits / station.rate) ** n / (sp.factorial(sp.Min(n, c)) * c ** sp.Max(n - c, 0))

    @property
    def _facts(self) -> sp.Basic:
        return sp.And(self._scope.facts, self.condition)

    def _sum(self, term: sp.Expr, k: sp.Symbol, last: sp.Expr) -> sp.Expr:
        if term.has(sp.Sum, sp.Piecewise, sp.Product, sp.Min):
            return sp.Sum(term, (k, 0, last))
        value, usual = usual_case(lambda facts: summation(term, k, sp.S.Zero, last, facts), self._facts)
        if usual.has(*last.free_symbols) or value.has(sp.Piecewise) or not (self._may_assume or usual is sp.true):
            return sp.Sum(term, (k, 0, last))
        self.condition = reduce(sp.And(self.condition, usual), self._scope.facts)
        return _by_powers(value, last, self._facts) if self._many else textbook_form(value, self._facts, ratios=True)

    def _index(self, *inside: sp.Expr) -> sp.Symbol:
        taken = self._scope.taken | sp.Tuple(*inside).atoms(sp.Symbol)
        return fresh_symbol("k j i l", taken, integer=True, nonnegative=True)

    def _of(self, places: Sequence[int]) -> sp.Expr:
        """The constant of these stations, as a formula in `PRESENT`."""
        key = tuple(
            sorted(places, key=lambda i: (self._stations[i].servers != 1, self._stations[i].servers is not sp.oo, -i))
        )
        if key not in self._known:
            if len(key) <= 1:
                self._known[key] = self._weight(key[0], PRESENT) if key else sp.KroneckerDelta(PRESENT, 0)
            else:
                rest = self._of(key[:-1])
                k = self._index(rest, self._weight(key[-1], PRESENT))
                term = self._weight(key[-1], k) * substitute(rest, {PRESENT: PRESENT - k})
                self._known[key] = self._sum(term, k, PRESENT)
        return self._known[key]

    def _at(self, constant: sp.Expr, missing: sp.Expr | int = 0) -> sp.Expr:
        return substitute(constant, {PRESENT: self.population - missing})

    def _over_whole(self, top: sp.Expr) -> sp.Expr:
        ratio = top / self._at(self._whole)
        return ratio if ratio.has(sp.Sum) or self._many else textbook_form(ratio, self._facts, ratios=True)

    def constant(self, missing: int = 0) -> sp.Expr:
        return self._unit ** (self.population - missing) * self._at(self._whole, missing)

    def without(self, place: int, n: sp.Expr) -> sp.Expr:
        return self._unit**n * substitute(self._of([i for i in self._visited if i != place]), {PRESENT: n})

    def throughput(self, visits: sp.Expr) -> sp.Expr:
        return self._over_whole(cancel_factor(visits / self._unit) * self._at(self._whole, 1))

    def _share(self, place: int, k: sp.Symbol) -> sp.Expr:
        return self._weight(place, k) * self._at(self._of([i for i in self._visited if i != place]), k)

    def chance(self, place: int, k: sp.Symbol) -> sp.Expr:
        apart = sp.Dummy(integer=True, nonnegative=True)
        return substitute(self._over_whole(self._share(place, apart)), {apart: k})

    def mean(self, place: int) -> sp.Expr:
        station = self._stations[place]
        if place not in self._visited or len(self._visited) == 1:
            return self.population if place in self._visited else sp.S.Zero
        if station.servers is sp.oo:
            return self.throughput(self._visits[place] * self._unit / station.rate)
        others = [i for i in self._visited if i != place]
        if all(self._stations[i].servers is sp.oo for i in others):
            return self.population - sp.Add(*map(self.mean, others))
        k = self._index(self._whole, self._of(others))
        return self._over_whole(self._sum(k * self._share(place, k), k, self.population))
