"""Refuse numbers too large to write down, before anything starts to compute them."""

import math

import sympy as sp

from symctmc.errors import LimitError
from symctmc.limits import Limits

_GROWS_LIKE_A_FACTORIAL = (
    sp.factorial, sp.gamma, sp.binomial, sp.RisingFactorial, sp.FallingFactorial, sp.harmonic, sp.polygamma,
    sp.lowergamma, sp.uppergamma, sp.expint, sp.polylog,
)  # fmt: skip
_LARGEST_ORDER = 2000


def require_digits(digits: float | sp.Expr, limits: Limits) -> None:
    if digits > limits.digits:
        raise LimitError(
            f"A number in the formula would have more than {limits.digits:,} digits. "
            "Check it for a slip, or pass limits=Limits(digits=...)."
        )


def check_range(length: sp.Expr, limits: Limits) -> None:
    if length.is_Integer and abs(length) > limits.terms:
        raise LimitError(
            f"A sum or product has more than {limits.terms:,} terms. "
            "Check it for a slip, or pass limits=Limits(terms=...)."
        )


def _digits(expr: sp.Basic) -> float:
    return max((math.log10(max(abs(number.p), number.q)) for number in expr.atoms(sp.Rational)), default=0)


def check_arguments(function: object, arguments: tuple[sp.Basic, ...], limits: Limits) -> None:
    """Raise a `LimitError` if `function(*arguments)` would be enormous."""
    if function in (sp.Pow, sp.exp):
        base, exponent = arguments if function is sp.Pow else (sp.E, arguments[0])
        multiple = max(abs(term.as_coeff_Mul()[0]) for term in sp.Add.make_args(exponent))
        if multiple.is_finite and base not in (0, 1, -1):
            floor = 0.3 if function is sp.Pow or exponent.has(sp.log) else 1e-9
            require_digits(multiple * max(_digits(base), floor), limits)
        if not exponent.is_Integer and _digits(base) > 400:
            require_digits(_digits(base) ** 2, limits)
    elif function is sp.sqrt:
        check_arguments(sp.Pow, (arguments[0], sp.S.Half), limits)
    elif function in _GROWS_LIKE_A_FACTORIAL:
        largest = max((abs(argument) for argument in arguments if argument.is_Rational), default=0)
        if function is sp.binomial and all(argument.is_Integer for argument in arguments):
            require_digits(min(abs(arguments[1]), abs(arguments[0] - arguments[1])) * _digits(arguments[0]), limits)
        elif function in (sp.factorial, sp.gamma):
            require_digits(largest * _digits(sp.ceiling(largest)), limits)
        else:
            require_digits(
                largest**2 * limits.digits / _LARGEST_ORDER**2 * (1 + 400 * (function is not sp.binomial)), limits
            )
    grows = function in (sp.exp, sp.sinh, sp.cosh, sp.gamma, sp.factorial) or (
        function is sp.Pow and not arguments[1].is_Rational
    )
    if any(argument.is_number and _tower(argument) + grows > 2 for argument in arguments):
        require_digits(math.inf, limits)


def _tower(expr: sp.Basic) -> int:
    """How deeply exponentials are stacked."""
    grows = isinstance(expr, sp.exp | sp.sinh | sp.cosh | sp.gamma | sp.factorial) or (
        expr.is_Pow and not expr.exp.is_Rational
    )
    return grows + max(map(_tower, expr.args), default=0)
