"""Pickling that restores SymPy values part by part, as they were.

SymPy's own unpickling evaluates every node again. That is slow for long sums, and it factors the polynomial of a
`RootSum` anew, which can take minutes and gives a different expression.
"""

from typing import Any

import sympy as sp

from symctmc.algebra.expr.notation import Continued
from symctmc.algebra.expr.sympy_internals import ordered_product, root_sum
from symctmc.algebra.polys.to_sympy import signed, summed
from symctmc.saving import saved

# A kind of node and the numbers of its earlier parts, or None and a value that is pickled in the usual way.
Node = tuple[Any, Any]

_RELATIONS = (sp.Eq, sp.Ne, sp.Lt, sp.Le, sp.Gt, sp.Ge)


class Portable:
    """Unpickles as `value`, which may be a SymPy value, or a tuple or dictionary of them.

    >>> import pickle
    >>> pickle.loads(pickle.dumps(Portable({"a": sc.symbols("x") + 1})))
    {'a': x + 1}
    """

    def __init__(self, value: Any) -> None:
        self._value = value

    def __reduce__(self) -> tuple[Any, ...]:
        nodes: list[Node] = []
        # The part is kept with its number so that its identity is not reused.
        seen: dict[int, tuple[int, Any]] = {}

        def number(part: Any) -> int:
            if id(part) not in seen:
                kind = type(part)
                if kind in (sp.Add, sp.Mul, sp.Pow, sp.Lambda, sp.exp, *_RELATIONS):
                    node: Node = kind, [number(argument) for argument in part.args]
                elif kind is sp.RootSum:
                    node = kind, [number(x) for x in (part.fun, part.poly.gen, *_ring_and_terms(part.poly))]
                elif kind is Continued:
                    node = "Continued", [number(side) for side in part.args]
                elif kind is tuple:
                    node = kind, list(map(number, part))
                elif kind is dict:
                    node = kind, [number(list(part)), *map(number, part.values())]
                else:
                    node = None, part
                seen[id(part)] = len(nodes), part
                nodes.append(node)
            return seen[id(part)][0]

        number(self._value)
        return saved("expression", nodes)


def _ring_and_terms(polynomial: sp.PurePoly) -> tuple[Any, Any]:
    """SymPy's polynomial rings hold generated code, and do not pickle."""
    if not polynomial.domain.is_PolynomialRing:
        return None, polynomial
    ground, coefficients = polynomial.domain.domain, polynomial.rep.to_list()
    terms = [{powers: ground.to_sympy(factor) for powers, factor in c.items()} for c in coefficients]
    return (ground.is_Field, polynomial.domain.symbols), terms


def _root_sum(function: sp.Lambda, variable: sp.Symbol, ring: Any, terms: Any) -> sp.RootSum:
    if ring is None:
        return root_sum(terms, function.variables[0], function.expr)
    domain = (sp.QQ if ring[0] else sp.ZZ).poly_ring(*ring[1])
    coefficients = [domain.ring.from_dict(term) for term in terms]
    return root_sum(sp.PurePoly.from_list(coefficients, variable, domain=domain), function.variables[0], function.expr)


def expression(nodes: list[Node]) -> Any:
    values: list[Any] = []
    for kind, content in nodes:
        parts = [values[number] for number in content] if kind else []
        if kind is None:
            values.append(content)
        elif kind is dict:
            values.append(dict(zip(parts[0], parts[1:], strict=True)))
        elif kind is tuple:
            values.append(tuple(parts))
        elif kind == "Continued":
            values.append(Continued(*parts, evaluate=False))
        elif kind is sp.RootSum:
            values.append(_root_sum(*parts))
        elif kind is sp.Add:
            values.append(summed(parts))
        elif kind is sp.Mul:
            values.append(signed(ordered_product(parts)))
        else:
            values.append(kind(*parts) if kind is sp.Lambda else signed(kind(*parts, evaluate=False)))
    return values[-1]
