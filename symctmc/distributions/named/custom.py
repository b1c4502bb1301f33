"""Laws that the user describes: by a density, by atoms, by moments alone, or not at all."""

from collections.abc import Mapping
from functools import cached_property
from itertools import islice
from typing import Any, NoReturn

import sympy as sp
from sympy.core.function import AppliedUndef

from symctmc.algebra.cases.branching import restricted
from symctmc.algebra.cases.conditions import excludes, implies
from symctmc.algebra.expr.notation import equation, quantity
from symctmc.algebra.integrals.definite import agrees
from symctmc.algebra.numeric.evaluate import holds
from symctmc.algebra.points.sampling import points
from symctmc.algebra.simplify.identity import is_zero
from symctmc.distributions.continuous.engine import XI
from symctmc.distributions.continuous.measure import Atom, DensityPiece, LatticeAtoms, Measure, N, X
from symctmc.distributions.continuous.transform_engine import TransformEngine
from symctmc.distributions.named.base import NamedLaw, positive, start_reading, weights_of
from symctmc.distributions.notation import DISTRIBUTION, EXPECTATION, TRANSFORM
from symctmc.errors import ModelError, NotANumber, UndefinedError
from symctmc.limits import Limits
from symctmc.reading.symbols.functions import read_function
from symctmc.reading.symbols.scope import Formula, Reader, Scope
from symctmc.render.page.blocks import Block, Formulas
from symctmc.render.printers.text import text
from symctmc.results.steps.derived import Derived, concluded

_SIGN_TRIALS = 40
_MOST_ATOMS_LISTED = 60


def require_nonnegative(formula: sp.Expr, region: sp.Basic, reader: Reader, what: str) -> None:
    """Refuse a function that is found to be negative somewhere in `region`.

    A factor or a base such as 1 − p, in which only parameters occur, is assumed not to be negative.
    """
    for factor in sp.Mul.make_args(formula):
        base, exponent = factor.as_base_exp()
        if base.is_Add and not base.has(sp.Dummy) and not exponent.is_even and not excludes(reader.facts, base > 0):
            reader.require(base > 0, f"{what} has the factor {text(base)}, which cannot be positive.")
    facts = reader.facts & region
    if formula.is_nonnegative or implies(facts, formula >= 0):
        return
    for spread in (0, 3):
        for point in islice(points([formula], facts, spread=spread), _SIGN_TRIALS):
            try:
                negative = holds(sp.Lt(formula, 0, evaluate=False), point)
            except NotANumber:
                continue
            if negative and formula.has(AppliedUndef):
                # The sample stands in for a general function. It counts only if no other choice would do better.
                numbers = {symbol: value for symbol, value in point.items() if isinstance(symbol, sp.Symbol)}
                negative = implies(sp.true, formula.xreplace(numbers) < 0)
            if negative:
                place = ", ".join(
                    f"{text(symbol)} = {value}" for symbol, value in point.items() if isinstance(symbol, sp.Symbol)
                )
                advice = "Give the range in which it applies" + (
                    ", or say more with assume=." if len(point) > 1 else "."
                )
                raise ModelError(f"{what} is negative at {place}. {advice}")


def _scale(measure: Measure, reader: Reader, normalise: bool, what: str) -> sp.Expr:
    """The total mass, which must be 1 unless it is to be divided out. It is assumed to be finite."""
    total, needs = measure.integral(sp.S.One, reader.facts)
    total, finite = restricted(total, lambda part: part is not sp.oo)
    complaint = f"{what} {text(total)}, not 1."
    if total in (0, sp.oo):
        raise ModelError(complaint)
    reader.require(needs & finite, complaint)
    if normalise:
        return total
    if not (is_zero(total - 1, reader.facts) or agrees(sp.S.One, total, reader.facts)):
        raise ModelError(f"{complaint} Check its range, or pass normalise=True to divide by that.")
    return sp.S.One


class Density(NamedLaw):
    """The law with density `f` between `lower` and `upper`: a formula in `x` (or else in `t`), or a function.

    It must integrate to 1, unless `normalise` asks for it to be divided by its integral.

    >>> sc.Density("2x", 0, 1).mean()
    E[ξ] = 2/3
    """

    def __init__(
        self,
        f: Any,
        lower: Formula = 0,
        upper: Formula = sp.oo,
        *,
        normalise: bool = False,
        assume: Any = None,
        limits: Limits | None = None,
    ) -> None:
        reader = start_reading(None, limits)
        low, high = reader.rate(lower, "The lower end"), reader.formula(upper, "The upper end")
        density = read_function(f, reader, "The density", [(X, "x t xi y")])
        reader.assume(assume)
        reader.require(low < high, f"The lower end {low} must come before the upper end {high}.")
        require_nonnegative(density, (low < X) & (high > X), reader, "The density")
        scale = _scale(Measure((DensityPiece(density, low, high),)), reader, normalise, "The density integrates to")
        measure = Measure((DensityPiece(density / scale, low, high),))
        self._init_distribution(measure, reader, sp.Lambda(X, density), low, high, options={"normalise": normalise})


class Discrete(NamedLaw):
    """A time with finitely many values, as `{value: probability}`; or a whole number from `lower` to `upper`, with
    its probability given by a formula in `n`.

    >>> sc.Discrete({1: "1/4", 3: "3/4"}).mean().value, sc.Discrete("n/10", 1, 4).mean().value
    (5/2, 3)
    """

    def __init__(
        self,
        probabilities: Any,
        lower: Formula = 1,
        upper: Formula = sp.oo,
        *,
        normalise: bool = False,
        assume: Any = None,
        limits: Limits | None = None,
    ) -> None:
        reader = start_reading(None, limits)
        if isinstance(probabilities, Mapping | list | tuple):
            pairs = list(probabilities.items() if isinstance(probabilities, Mapping) else probabilities)
            if not pairs or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
                raise ModelError("Discrete takes a mapping from values to probabilities, such as {1: 0.5, 2: 0.5}.")
            reader.assume(assume)
            values = [reader.rate(value, "A value of the time") for value, _ in pairs]
            given = [weight for _, weight in pairs]
            if normalise:
                given = [reader.rate(weight, "A weight") for weight in given]
                given = [weight / positive(reader, sp.Add(*given), "The total weight") for weight in given]
            weights = weights_of(reader, given, "the values")
            measure = Measure() + Measure(atoms=tuple(map(Atom, values, weights)))
            self._init_distribution(measure, reader, list(zip(values, weights, strict=True)))
            return
        low = reader.size(lower, "The least value", least=0)
        high = reader.size(upper, "The greatest value", least=low, infinite=True)
        mass = read_function(probabilities, reader, "The probability", [(N, "n k x")])
        reader.assume(assume)
        require_nonnegative(mass, (low <= N) & (high >= N), reader, "The probability")
        scale = _scale(Measure(rows=(LatticeAtoms(mass, low, high),)), reader, normalise, "The probabilities add up to")
        measure = Measure(rows=(LatticeAtoms(mass / scale, low, high),))
        if low.is_Integer and high.is_Integer and high - low < _MOST_ATOMS_LISTED:
            places = map(sp.Integer, range(low, high + 1))
            measure = Measure() + Measure(atoms=tuple(Atom(n, measure.mass_at(n)) for n in places))
        self._init_distribution(measure, reader, sp.Lambda(N, mass), low, high, options={"normalise": normalise})


class _MomentsEngine(TransformEngine):
    def __init__(self, moments: list[sp.Expr], scope: Scope, variable: sp.Expr = XI) -> None:
        super().__init__(scope, variable)
        self.moments = moments

    def _unknown(self, what: str) -> NoReturn:
        known = "mean is" if len(self.moments) == 1 else f"first {len(self.moments)} moments are"
        raise UndefinedError(f"Only the {known} known, and that does not determine {what}. Give a full law instead.")

    @cached_property
    def measure(self) -> Measure:
        self._unknown("the distribution")

    def laplace(self, s: sp.Symbol) -> Derived:
        self._unknown("the transform")

    def moment(self, k: sp.Expr) -> Derived:
        if not k.is_Integer or (k > len(self.moments) and self.moments[-1] is not sp.oo):
            self._unknown(f"the moment of order {k}")
        value = self.moments[min(k, len(self.moments)) - 1]
        return concluded("given", "By definition,", EXPECTATION(self.variable**k), value)


def _read_moments(reader: Reader, given: list[Formula]) -> list[sp.Expr]:
    """Moments of a time are log-convex: E[ξ²] ≥ E[ξ]², E[ξ³]·E[ξ] ≥ E[ξ²]², and so on."""
    moments = [sp.S.One]
    for order, value in enumerate(given, 1):
        what = "The mean" if order == 1 else f"The moment of order {order}"
        moment = reader.formula(value, what)
        if moment is not sp.oo:
            moment = positive(reader, moment, what)
            least = moments[-1] ** 2 / moments[-2] if order > 1 and moments[-1] is not sp.oo else moments[-1]
            if order > 1:
                advice = " It is E[ξ²], not the variance: for that, use variance=." if order == 2 else ""
                reader.require(moment >= least, f"{what} must be at least {text(least)}, not {text(moment)}.{advice}")
        moments.append(moment)
    return moments[1:]


class Moments(NamedLaw):
    """A time of which only E[ξ], E[ξ²] (or the `variance`), and perhaps higher moments are known.

    >>> sc.Moments("m", variance="sigma^2").moment(2).value
    m**2 + sigma**2
    """

    def __init__(
        self,
        mean: Formula,
        second: Formula = None,
        *higher: Formula,
        variance: Formula = None,
        assume: Any = None,
        limits: Limits | None = None,
    ) -> None:
        reader = start_reading(assume, limits)
        if variance is not None:
            if second is not None:
                raise ModelError("Give the second moment or the variance, not both.")
            spread = reader.formula(variance, "The variance")
            spread = spread if spread is sp.oo else reader.rate(spread, "The variance")
            second = reader.scope().outward(reader.formula(mean, "The mean") ** 2 + spread)
        self._moments = _read_moments(reader, [mean] if second is None and not higher else [mean, second, *higher])
        self._init_distribution(_MomentsEngine(self._moments, reader.scope()), reader, *self._moments, shown="mean")

    def _blocks(self, brief: bool) -> list[Block]:
        return [Formulas(tuple(equation(EXPECTATION(self._variable**k), m) for k, m in enumerate(self._moments, 1)))]


class _GeneralEngine(_MomentsEngine):
    def function(self, letter: str) -> Any:
        return sp.Function(f"{letter}_{self.variable.name}", positive=True)

    def _named(self, name: sp.Expr, value: sp.Expr) -> Derived:
        return concluded("given", "The law is left general.", name, value)

    @cached_property
    def measure(self) -> Measure:
        return Measure((DensityPiece(self.function("f")(X)),))

    def cdf(self, t: sp.Symbol) -> Derived:
        return self._named(DISTRIBUTION(t), self.function("F")(t))

    def laplace(self, s: sp.Symbol) -> Derived:
        return self._named(TRANSFORM(s), self.function("phi")(s))

    def moment(self, k: sp.Expr) -> Derived:
        if k.is_Integer and k <= len(self.moments):
            return super().moment(k)
        return self.integrated(X**k, EXPECTATION(self.variable**k))


class General(NamedLaw):
    """A law that is left unspecified. Answers are in its moments m₁ = E[ξ] and m₂ = E[ξ²], its transform φ_ξ, its
    distribution function F_ξ and its density f_ξ. Give a second general law other symbols and another `name`.

    >>> sc.General().variance()
    Var(ξ) = m₂ - m₁²
    """

    def __init__(
        self,
        mean: Formula = "m1",
        second: Formula = "m2",
        *,
        name: str = "xi",
        assume: Any = None,
        limits: Limits | None = None,
    ) -> None:
        if not (isinstance(name, str) and name.isalpha()):
            raise ModelError(f"The name of a general law is a letter, such as 'X' or 'xi', not {name!r}.")
        reader = start_reading(assume, limits)
        self._moments = _read_moments(reader, [mean, second])
        engine = _GeneralEngine(self._moments, reader.scope(), quantity(name)())
        self._init_distribution(engine, reader, *self._moments, options={"name": name}, shown="cdf")

    _blocks = Moments._blocks
