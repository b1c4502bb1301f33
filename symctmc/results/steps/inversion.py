"""From a rational transform to its function: c/(s − α)ᵏ⁺¹ is the transform of c·tᵏe^(αt)/k!."""

import sympy as sp

from symctmc.algebra.expr.notation import equation
from symctmc.algebra.transforms.forward import transform_of
from symctmc.algebra.transforms.laplace import invert
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.results.steps.derived import Derived


def inverse_transform(
    name: sp.Expr | None,
    transform: sp.Expr,
    s: sp.Symbol,
    t: sp.Symbol,
    facts: sp.Basic,
    source: Derived | None = None,
    verb: str = "Invert",
) -> Derived:
    """The function `name` of `t` whose transform is a proper rational function of `s`.

    The steps follow those of `source`, which found the transform. Their evidence is that the function transforms back.
    """
    inverse, source = invert(transform, s, t, facts), source or Derived(transform)

    def write(working: DerivationBuilder) -> None:
        source.write(working)
        working.define(name, inverse.value)
        back = equation(transform, transform_of(inverse.value, t, s))
        working.step(
            "partial fractions", f"{verb} by partial fractions.", equation(name, inverse.value), evidence=[back]
        )

    return Derived(inverse.value, lambda: source.condition & inverse.condition(), write, name)
