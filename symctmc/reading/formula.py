"""From a formula as typed to SymPy. What can be read in two ways is refused."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NoReturn

import sympy as sp
from sympy.core.function import UndefinedFunction
from sympy.logic.boolalg import Boolean

from symctmc.algebra.names import join_name, name_key, split_name
from symctmc.algebra.notation import sequence
from symctmc.errors import LimitError, ParseError
from symctmc.limits import DEFAULT_LIMITS, Limits
from symctmc.reading.grammar import syntax_tree
from symctmc.reading.magnitude import check_arguments, require_digits
from symctmc.reading.tokens import Name, tokenise
from symctmc.reading.vocabulary import FUNCTIONS, Vocabulary

_BINDERS = ("Sum", "Product", "Integral")
_LOGIC = (sp.And, sp.Or, sp.Not)


@dataclass(frozen=True)
class Parsed:
    """A formula, and the decimals in it as they were typed (which says to how many places)."""

    value: sp.Basic
    decimals: tuple[Decimal, ...]


def sequence_key(stem: str) -> str:
    """The key of a general sequence in a vocabulary; no symbol has it."""
    return name_key(stem) + "_"


def parse(
    text: str,
    vocabulary: Vocabulary | None = None,
    make: Callable[[str], sp.Expr] = lambda name: sp.Symbol(name, positive=True),
    limits: Limits = DEFAULT_LIMITS,
) -> Parsed:
    r"""An expression, a condition or a tuple of those. `make` gives the symbol for a name that is not known.

    >>> parse(r"(1-\rho)\rho^n").value
    rho**n*(1 - rho)
    """
    if len(text) > limits.characters:
        raise LimitError(
            f"A formula has {len(text):,} characters, and the limit is {limits.characters:,}. "
            "Pass it as a SymPy expression, or pass limits=Limits(characters=...)."
        )
    builder = _Builder(text, vocabulary or Vocabulary(), make, limits)
    try:
        value = builder.read(0, len(text))
    except RecursionError:
        raise LimitError("A formula is nested too deeply. Name its inner parts, or flatten it.") from None
    if value.has(sp.zoo, sp.nan):
        raise ParseError(f"The formula {text[:60]!r} is not defined: it divides by zero, or the like.")
    return Parsed(value, tuple(builder.decimals))


def _kind(node: Any) -> str:
    return str(node.data if hasattr(node, "data") else node.type)


def _position(node: Any) -> int:
    return _position(node.children[0]) if hasattr(node, "data") else int(node.start_pos)


def _alone(node: Any) -> Any:
    """The single item inside groups and one-item products."""
    while _kind(node) in ("group", "product") and len(node.children) == (2 if _kind(node) == "group" else 1):
        node = node.children[-1]
    return node


def _is_whole_number(node: Any) -> bool:
    return _kind(_alone(node)) == "NUMBER" and _alone(node).value.isdecimal()


class _Builder:
    def __init__(self, text: str, vocabulary: Vocabulary, make: Callable[[str], sp.Expr], limits: Limits) -> None:
        self.text, self.vocabulary, self.make, self.limits = text, vocabulary, make, limits
        self.bound: dict[str, sp.Symbol] = {}
        self.decimals: list[Decimal] = []

    def fail(self, reason: str, node: Any) -> NoReturn:
        raise ParseError(reason, self.text, _position(node))

    def read(self, start: int, end: int) -> sp.Basic:
        lexemes = tokenise(self.text, self.vocabulary, start, end)
        if not lexemes:
            raise ParseError("A formula is missing here.", self.text, start)
        return self.value(syntax_tree(lexemes, self.text))

    def value(self, node: Any) -> sp.Basic:
        try:
            return getattr(self, "on_" + _kind(node).lower())(node)
        except (ParseError, RecursionError):
            raise
        except (TypeError, ValueError, AttributeError, IndexError, ArithmeticError, NotImplementedError):
            self.fail("This part has no meaning: check its arguments.", node)

    def expression(self, node: Any) -> sp.Expr:
        value = self.value(node)
        if not isinstance(value, sp.Expr):
            self.fail(
                f"A number or formula is needed here, not a {'list' if isinstance(value, sp.Tuple) else 'condition'}.",
                node,
            )
        return value

    def condition(self, node: Any) -> sp.Basic:
        value = self.value(node)
        if isinstance(value, sp.Tuple) and all(map(is_condition, value)):
            return sp.And(*value)
        if not is_condition(value):
            self.fail("A condition, such as a < b, is needed here.", node)
        return value

    def apply(self, function: Any, *arguments: sp.Basic) -> sp.Basic:
        check_arguments(function, arguments, self.limits)
        return function(*arguments)

    def on_number(self, token: Any) -> sp.Expr:
        mantissa, _, exponent = token.value.lower().partition("e")
        require_digits(len(mantissa) + abs(float(exponent or 0)), self.limits)
        number = Decimal(token.value)
        if "." in mantissa:
            self.decimals.append(number)
        return sp.Rational(*number.as_integer_ratio())

    def on_constant(self, token: Any) -> sp.Basic:
        return token.value

    def on_name(self, token: Any) -> sp.Expr:
        name: Name = token.value
        stem, subscript = split_name(f"{name.stem}_{{{name.subscript}}}") if name.subscript else (name.stem, "")
        key, known = name_key(join_name(stem, subscript)), self.vocabulary.known
        if key in self.bound or key in known:
            return self.bound.get(key) or known[key]
        running = self.vocabulary.indices | self.bound.keys()
        if subscript and (sequence_key(stem) in known or running & set(re.findall(r"[^\W\d_]+", subscript))):
            if name.subscript_position < 0 or not self.text.startswith(name.subscript, name.subscript_position):
                index = self.value(syntax_tree(tokenise(subscript, self.vocabulary), subscript))
            else:
                index = self.read(name.subscript_position, name.subscript_position + len(name.subscript))
            return self.sequence(stem)(*(index if isinstance(index, sp.Tuple) else [index]))
        if key == "pi":
            return sp.pi
        if key == "e" and self.vocabulary.closed:
            return sp.E
        return self.make(join_name(stem, subscript))

    def sequence(self, stem: str) -> Any:
        return self.vocabulary.known.get(sequence_key(stem)) or sequence(stem)

    def on_group(self, tree: Any) -> sp.Basic:
        return self.value(tree.children[1]) if len(tree.children) == 2 else sp.Tuple()

    def on_sequence(self, tree: Any) -> sp.Tuple:
        return sp.Tuple(*map(self.value, tree.children))

    def on_conditional(self, tree: Any) -> sp.Expr:
        then, test, otherwise = tree.children
        return sp.Piecewise((self.expression(then), self.condition(test)), (self.expression(otherwise), True))

    def on_cases(self, tree: Any) -> sp.Expr:
        rows = [case.children for case in tree.children[1:]]
        return sp.Piecewise(*[(self.expression(value), self.condition(test)) for value, test in rows])

    def on_either(self, tree: Any) -> sp.Basic:
        return sp.Or(*map(self.condition, tree.children))

    def on_both(self, tree: Any) -> sp.Basic:
        return sp.And(*map(self.condition, tree.children))

    def on_negated(self, tree: Any) -> sp.Basic:
        return sp.Not(self.condition(tree.children[1]))

    def on_relation(self, tree: Any) -> sp.Basic:
        sides, signs = list(map(self.expression, tree.children[::2])), tree.children[1::2]
        return sp.And(*[sp.Rel(sides[place], sides[place + 1], sign.value) for place, sign in enumerate(signs)])

    def on_sum(self, tree: Any) -> sp.Expr:
        terms, sign = [], 1
        for node in tree.children:
            if _kind(node) == "SIGN":
                sign *= node.value
            else:
                terms.append(self.factors(node.children, sign))
                sign = 1
        return sp.Add(*terms)

    def on_product(self, tree: Any) -> sp.Basic:
        first = tree.children[0]
        if len(tree.children) == 1 and _kind(first) not in ("range", "FUNCTION"):
            return self.value(first)
        return self.factors(tree.children)

    def factors(self, items: list[Any], sign: int = 1) -> sp.Expr:
        """A run of factors, with or without signs between them."""
        found: list[sp.Expr] = [sp.Integer(sign)]
        dividing, previous, place = False, None, 0
        while place < len(items):
            item, kind = items[place], _kind(items[place])
            place += 1
            if kind in ("TIMES", "OVER"):
                dividing, previous = kind == "OVER", None
            elif kind == "SIGN":
                found.append(sp.Integer(item.value))
            else:
                if previous is not None:
                    self.check_side_by_side(previous, item, dividing)
                value, used = self.factor(
                    item, items[place:] if kind in ("range", "FUNCTION") else items[place : place + 1]
                )
                found.append(1 / value if dividing else value)
                previous, place = items[place + used - 1], place + used
        require_digits(
            sum(abs(part.p).bit_length() + part.q.bit_length() for part in found if part.is_Rational) / 4, self.limits
        )
        return sp.Mul(*found)

    def check_side_by_side(self, left: Any, right: Any, dividing: bool) -> None:
        if dividing:
            self.fail("It is not clear whether this is below the line. Use brackets: a/(b*c) or (a/b)*c.", right)
        if _kind(right) == "NUMBER" and _kind(left) in ("NUMBER", "NAME"):
            self.fail("A number follows with no sign before it. Write * for a product, or _ for a subscript.", right)
        mixed = _kind(right) == "fraction" and all(map(_is_whole_number, right.children[1:]))
        if _kind(left) == "NUMBER" and (mixed or _kind(right) == "CONSTANT"):
            self.fail("This may be a mixed number or a product. Write + or *.", right)
        if _kind(left) == "power" and _kind(left.children[-1]) != "group":
            base, exponent, signed = left.children[0], left.children[-1], len(left.children) == 4
            touching = not self.text[_position(right) - 1].isspace()
            numeric = _kind(exponent) == "NUMBER"
            doubtful = self.is_euler(base) or signed or (numeric and _kind(base) == "NUMBER")
            if _kind(right) == "NUMBER" or (doubtful and (touching or (signed and not numeric))):
                self.fail("It is not clear whether this is in the exponent. Put the exponent in brackets.", right)

    def factor(self, item: Any, following: list[Any]) -> tuple[sp.Expr, int]:
        """The factor that begins with `item`, and how many of the following items it takes in."""
        if _kind(item) == "range":
            return self.range(item, following), len(following)
        if _kind(item) == "FUNCTION":
            return self.bare_call(item, following)
        if _kind(item) == "NAME" and following and _kind(following[0]) == "group" and not item.value.subscript:
            inside = _alone(following[0])
            running = (
                _kind(inside) == "NAME" and not inside.value.subscript and inside.value.stem in self.vocabulary.indices
            )
            fresh = not self.vocabulary.knows(item.value.stem) and item.value.stem not in self.bound
            if fresh and (running or sequence_key(item.value.stem) in self.vocabulary.known):
                index = self.value(following[0])
                return self.sequence(item.value.stem)(*(index if isinstance(index, sp.Tuple) else [index])), 1
        return self.expression(item), 0

    def bare_call(self, token: Any, following: list[Any]) -> tuple[sp.Expr, int]:
        r"""`\cos \omega t`: the argument is the plain factors up to the next function."""
        count = next(
            (place for place, item in enumerate(following) if _kind(item) in ("FUNCTION", "call", "TIMES")),
            len(following),
        )
        plain = all(_kind(item) in ("NUMBER", "NAME", "fraction") for item in following[:count])
        if not count or not plain or (count < len(following) and _kind(following[count]) == "TIMES"):
            self.fail(f"Put the argument of {token.value[0]} in brackets.", token)
        return self.apply(FUNCTIONS[token.value[0]], self.factors(following[:count])) ** (token.value[1] or 1), count

    def range(self, tree: Any, body: list[Any]) -> sp.Expr:
        (kind, letter), low, high = tree.children[0].value, *map(self.expression, tree.children[1:])
        if not body or _kind(body[0]) in ("TIMES", "OVER"):
            self.fail("A term must follow the sum or product sign.", tree)
        return self.binding(kind, letter, low, high, lambda: self.factors(body))

    def binding(self, kind: str, letter: str, low: sp.Expr, high: sp.Expr, body: Callable[[], sp.Expr]) -> sp.Expr:
        traits = {"real" if kind == "Integral" else "integer": True} | (
            {"nonnegative": True} if low.is_nonnegative else {}
        )
        variable, outer = sp.Symbol(letter, **traits), self.bound
        self.bound = outer | {name_key(letter): variable}
        try:
            return FUNCTIONS[kind](body(), (variable, low, high))
        finally:
            self.bound = outer

    def is_euler(self, node: Any) -> bool:
        return _kind(node) == "NAME" and node.value[:2] == ("e", "")

    def on_power(self, tree: Any) -> sp.Expr:
        base, _, *sign, raised = tree.children
        exponent = self.expression(raised) * (sign[0].value if sign else 1)
        if self.is_euler(base) and not (self.vocabulary.knows("e") and exponent.is_Rational):
            return self.apply(sp.exp, exponent)
        return self.apply(sp.Pow, self.expression(base), exponent)

    def on_factorial(self, tree: Any) -> sp.Expr:
        return self.apply(sp.factorial, self.expression(tree.children[0]))

    def on_fraction(self, tree: Any) -> sp.Expr:
        top, bottom = map(self.expression, tree.children[1:])
        return top / bottom

    def on_binomial(self, tree: Any) -> sp.Expr:
        return self.apply(sp.binomial, *map(self.expression, tree.children[1:]))

    def on_root(self, tree: Any) -> sp.Expr:
        return self.apply(sp.sqrt, self.expression(tree.children[1]))

    def on_call(self, tree: Any) -> sp.Basic:
        (name, power), group = tree.children[0].value, tree.children[1]
        function, nodes = FUNCTIONS[name], _arguments(group)
        if not nodes:
            self.fail(f"{name} needs an argument.", group)
        if function.__name__ in _BINDERS:
            limits = _arguments(_alone_group(nodes[1])) if len(nodes) == 2 else nodes[1:]
            if len(limits) != 3 or _kind(_alone(limits[0])) != "NAME":
                self.fail(f"Write {name}(term, (k, first, last)).", tree)
            letter, ends = _alone(limits[0]).value, map(self.expression, limits[1:])
            return self.binding(
                function.__name__, join_name(*letter[:2]), next(ends), next(ends), lambda: self.expression(nodes[0])
            )
        read = (
            self.condition
            if function in _LOGIC
            else self.value
            if function in (sp.Piecewise, sp.hyper)
            else self.expression
        )
        if function is sp.sqrt and len(nodes) > 1:
            self.fail("A square root has one argument.", group)
        value = self.apply(function, *map(read, nodes))
        return value if power is None else value**power


def _alone_group(node: Any) -> Any:
    return node.children[0] if _kind(node) == "product" and len(node.children) == 1 else node


def _arguments(group: Any) -> list[Any]:
    if _kind(group) != "group" or len(group.children) < 2:
        return []
    inside = group.children[1]
    return list(inside.children) if _kind(inside) == "sequence" else [inside]


def is_condition(value: object) -> bool:
    return isinstance(value, Boolean) and not isinstance(value, sp.Expr)


def is_sequence(value: object) -> bool:
    return isinstance(value, UndefinedFunction)


_LABEL = re.compile(
    r"\s*\$*\s*(?:\\\[|\\\()?\s*(?:\\[A-Za-z]+(?:\{[^{}]*\})?|[^\W\d]\w*)(?:[_^](?:\{[^{}]*\}|\\?\w+))*['′]?"
    r"(?:\s*(?:\\left)?[(\[](?:[^()\[\]]|\([^()]*\))*[)\]])?\s*&?(?::?=(?!=)|≈|\\approx)"
)


def without_label(text: str) -> str:
    r"""`text` with a leading `\pi_0 =` and a closing full stop blanked out, so that positions stay as they were."""
    found = _LABEL.match(text)
    if found:
        text = " " * found.end() + text[found.end() :]
    return re.sub(r"(?<![0-9\\])[.,;](?=[\s$]*$)", " ", text)
