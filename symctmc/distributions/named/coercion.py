"""Whatever can stand for the law of a time."""

import sys
from contextlib import suppress
from typing import Any

import sympy as sp

from symctmc.algebra.cases.branching import branches
from symctmc.algebra.cases.conditions import settled
from symctmc.algebra.simplify.identity import is_zero
from symctmc.distributions.continuous.law import TimeLaw, engine_of
from symctmc.distributions.continuous.measure import N, X
from symctmc.distributions.named.custom import Density, Discrete
from symctmc.distributions.named.standard import (
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    LogNormal,
    Pareto,
    Uniform,
    Weibull,
)
from symctmc.errors import LimitError, ModelError, UndefinedError
from symctmc.results.core.question import scope_of

_STANDARD = {
    "ExponentialDistribution": Exponential,
    "GammaDistribution": lambda shape, scale: (Erlang if shape.is_integer else Gamma)(shape, 1 / scale),
    "LogNormalDistribution": LogNormal,
    "ParetoDistribution": lambda minimum, shape: Pareto(shape, minimum),
    "UniformDistribution": Uniform,
    "WeibullDistribution": lambda scale, shape: Weibull(shape, scale),
}


def as_law(value: Any) -> TimeLaw | None:
    """A `TimeLaw` as it is, a `sympy.stats` variable converted, and None for anything else, such as a rate."""
    if isinstance(value, TimeLaw):
        return value
    # Whoever has a random variable has imported sympy.stats already.
    stats = sys.modules.get("sympy.stats.rv")
    if stats is None or not isinstance(value, sp.Expr) or not value.has(stats.RandomSymbol):
        return None
    variables = list(sp.ordered(value.atoms(stats.RandomSymbol)))
    plain = {variable: sp.Dummy() for variable in variables}
    linear = value.xreplace(plain)
    slopes = [linear.diff(dummy) for dummy in plain.values()]
    if any(slope.has(*plain.values()) for slope in slopes):
        raise ModelError(f"Only sums and multiples of random variables can be read as a law, and {value} is neither.")
    laws = [_converted(v) if slope == 1 else _converted(v) * slope for v, slope in zip(variables, slopes, strict=True)]
    shift = linear.xreplace(dict.fromkeys(plain.values(), sp.S.Zero))
    return sum(laws[1:] + [shift] * (shift != 0), laws[0])


def require_law(value: Any, what: str) -> TimeLaw:
    law = as_law(value)
    if law is None:
        raise ModelError(
            f"{what} must be the law of a time, such as Exponential(2) or Deterministic(3), not {value!r}."
        )
    return law


def law_or_constant(value: Any) -> TimeLaw:
    """A law, where a number or a formula is a time that never varies."""
    law = as_law(value)
    return Deterministic(value) if law is None else law


def standard_form(law: TimeLaw) -> TimeLaw:
    """The equal `Deterministic` or `Exponential` law, however `law` was written; otherwise `law` itself.

    A time is constant if E[ξ²] = E[ξ]². It is exponential if its transform is 1/(1 + s·E[ξ]), which is worth finding
    only if E[ξ²] = 2E[ξ]². Whoever takes the result must keep the condition under which `law` exists.
    """
    if isinstance(law, Exponential | Deterministic):
        return law
    engine, scope = engine_of(law), scope_of(law)
    with suppress(UndefinedError, LimitError):
        mean, second = (settled(engine.moment(sp.Integer(k)).value, engine.facts) for k in (1, 2))
        if any(branch is sp.oo for moment in (mean, second) for branch, _ in branches(moment)):
            return law
        if is_zero(second - mean**2, engine.facts):
            return Deterministic(scope.outward(mean), limits=scope.limits)
        if is_zero(second - 2 * mean**2, engine.facts):
            s = engine.letter("s u v")
            if is_zero(engine.laplace(s).value - 1 / (1 + s * mean), engine.facts):
                return Exponential(scope.outward(1 / mean), limits=scope.limits)
    return law


def _converted(variable: Any) -> TimeLaw:
    distribution = getattr(variable.pspace, "distribution", None)
    if distribution is None or any(hasattr(part, "pspace") for part in sp.preorder_traversal(distribution)):
        raise ModelError(f"The random variable {variable} has no distribution of its own that can be read as a law.")
    if standard := _STANDARD.get(type(distribution).__name__):
        return standard(*distribution.args)  # type: ignore[operator]
    if variable.pspace.is_Finite and not distribution.is_symbolic:
        return Discrete(dict(distribution.dict))
    if variable.pspace.is_Finite:
        return Discrete(sp.Lambda(N, distribution.pmf(N)), distribution.low, distribution.high)
    low, high = distribution.set.inf, distribution.set.sup
    if low.is_extended_negative:
        raise ModelError(f"The random variable {variable} can be negative, so it is not a time.")
    if variable.pspace.is_Continuous:
        return Density(sp.Lambda(X, distribution.pdf(X)), low, high)
    return Discrete(sp.Lambda(N, distribution.pdf(N)), low, high)
