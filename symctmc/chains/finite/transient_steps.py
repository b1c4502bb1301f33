"""The working that leads from the forward equations to functions of time, by way of Laplace transforms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.expr.inspection import size
from symctmc.algebra.expr.notation import equalities, equation, fresh_symbol, quantity
from symctmc.algebra.transforms.forward import transform_of
from symctmc.chains.finite.naming import unknown
from symctmc.chains.finite.resolvent import Resolvent
from symctmc.render.page.blocks import Sentence, say
from symctmc.results.steps.builder import DerivationBuilder

_MOST_STATES = 8
_MOST_NODES = 300
_WAVES = (sp.exp, sp.cos, sp.sin, sp.cosh, sp.sinh)


@dataclass(frozen=True)
class Inversion:
    """`function` = `value` has the transform `transform`, which is top/(divisor·bottom) for an inverter's bottom."""

    transform: sp.Expr
    function: sp.Expr
    value: sp.Expr
    top: Any
    divisor: Any = None


def fits(resolvent: Resolvent) -> bool:
    """Whether the transforms are short enough to be worked in full."""
    return len(resolvent.inside) <= _MOST_STATES and size(resolvent.inverter.denominator(), _MOST_NODES) < _MOST_NODES


def shifted_generator(resolvent: Resolvent) -> sp.ImmutableMatrix:
    """sI − Q on the states that are watched."""
    graph, inside = resolvent.graph, resolvent.inside
    return sp.ImmutableMatrix(
        [[resolvent.s + graph.exit_rate(i) if i == j else -graph.rates[i].get(j, 0) for j in inside] for i in inside]
    )


def write_transforms(
    working: DerivationBuilder, resolvent: Resolvent, name: Callable[[int], sp.Expr], opening: str
) -> None:
    """The transformed forward equations for the first starting law, and their solution."""
    graph, lines, solved = resolvent.graph, [], []
    for place in resolvent.inside:
        inflow = sp.Add(*[rate * name(i) for i, rate in graph.incoming[place].items() if i in resolvent.position])
        own = (resolvent.s + graph.exit_rate(place)) * name(place)
        lines.append(equation(own, resolvent.starts[0].get(place, 0) + inflow))
        working.define(name(place), resolvent.transform(resolvent.top(0, place)))
        solved.append(equation(name(place), working.definitions[name(place)]))
    text = "{} Take Laplace transforms (marked by a tilde) of the forward equations."
    working.step("forward equations", say(text, opening), *lines)
    working.step("resolvent", "Solve this linear system." if len(lines) > 1 else "Divide.", *solved)


def write_eigenvalues(working: DerivationBuilder, resolvent: Resolvent) -> None:
    if len(resolvent.inside) < 2:
        return
    inverter, s = resolvent.inverter, resolvent.s
    name, polynomial = quantity("chi", 0)(s), inverter.denominator()
    working.define(name, polynomial)
    where = "" if len(resolvent.inside) == len(resolvent.graph) else " on these states"
    working.step(
        "characteristic polynomial",
        f"Every denominator divides the characteristic polynomial of the generator{where}.",
        *equalities(name, sp.Determinant(shifted_generator(resolvent)), polynomial),
    )
    letter = unknown("r z", resolvent.scope)
    roots = [root for root, power in inverter.roots() for _ in range(power)]
    lines = [equation(letter(number), root) for number, root in enumerate(roots, 1)]
    for line in lines:
        working.define(*line.args)
    left = len(resolvent.inside) - len(roots)
    text = "Its roots are the eigenvalues."
    if left:
        text += f" {'They' if not roots else f'{left} of them'} have no short formula, and are kept implicit."
        text += " The others are" * (len(roots) > 1) + " The other is" * (len(roots) == 1)
    evidence = [equation(sp.Mul(*[s - line.lhs for line in lines]), polynomial)]
    if left:
        evidence = [equation(replaced(polynomial, s, line.lhs), 0) for line in lines]
    working.step("eigenvalues", text, *lines, evidence=evidence)


def write_inversion(
    working: DerivationBuilder,
    resolvent: Resolvent,
    inversions: Sequence[Inversion],
    t: sp.Symbol,
    integrated: bool = False,
) -> None:
    """Partial fractions and their inverses. The evidence is that each function transforms back."""
    inverter, s = resolvent.integrator if integrated else resolvent.inverter, resolvent.s
    fractions = []
    for inversion in inversions:
        working.define(inversion.function, inversion.value)
        parts = inverter.partial_fractions(inversion.top, inversion.divisor)
        if integrated or parts != working.definitions.get(inversion.transform):
            fractions.append(equation(inversion.transform, parts))
    if fractions:
        lead = say("Integrating over time divides a transform by {}. ", s) if integrated else ""
        working.step("partial fractions", say("{}Split into partial fractions.", lead), *fractions)
    working.step(
        "inverse transform",
        _rules(sp.Tuple(*[inversion.value for inversion in inversions]), resolvent, t),
        *[equation(inversion.function, inversion.value) for inversion in inversions],
        evidence=[equation(inversion.transform, transform_of(inversion.value, t, s)) for inversion in inversions],
    )


def _rules(values: sp.Tuple, resolvent: Resolvent, t: sp.Symbol) -> Sentence:
    """The lines of a table of transforms that these values need, in letters that the model does not use."""
    s, taken = resolvent.s, {*resolvent.scope.taken, resolvent.s, t}
    a, b, k = (fresh_symbol(names, taken) for names in ("a alpha c", "b omega d", "k j m"))
    decay = sp.exp(-a * t)
    pair = (sp.factorial(k) / (s + a) ** (k + 1), t**k * decay) if _has_power_of(t, values) else (1 / (s + a), decay)
    rule = say("Invert term by term: {} is the transform of {}.", *pair)
    for even, odd, sign in ((sp.cos, sp.sin, 1), (sp.cosh, sp.sinh, -1)):
        if values.has(even, odd):
            square = (s + a) ** 2 + sign * b**2
            rule = say(
                "{} In a quadratic, complete the square: {} and {} are the transforms of {} and {}.",
                *(rule, (s + a) / square, b / square, decay * even(b * t), decay * odd(b * t)),
            )
    if values.has(sp.RootSum):
        rule = say("{} Each implicit root adds an exponential, weighted by the residue of the transform there.", rule)
    return rule


def _has_power_of(t: sp.Symbol, expr: sp.Basic) -> bool:
    return expr == t or (not isinstance(expr, _WAVES) and any(_has_power_of(t, part) for part in expr.args))
