"""The one grammar for formulas and conditions."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from symctmc.errors import ParseError
from symctmc.reading.formula.cursor import Lexeme

# A product stays a flat list, since what a sum or a slash reaches over depends on the whole of it.
_GRAMMAR = """
?start: sequence
?sequence: choice (_COMMA choice)*
?choice: either | either _IF either _ELSE choice -> conditional
?either: both (_OR both)*
?both: negation (_AND negation)*
?negation: relation | NOT negation -> negated
?relation: sum (REL sum)* | sum INFIX sum -> infix
?sum: SIGN? product (SIGN+ product)*
product: item (((TIMES | OVER) SIGN?)? item)*
?item: power | DOTS | FUNCTION | ROOT atom -> root | RANGE group group -> range
?power: factorial | factorial POWER SIGN? power
?factorial: atom | atom BANG | atom _LOWERED group -> rising
?atom: NUMBER | NAME | CONSTANT | group
    | CALL group -> call
    | FRACTION group group -> fraction
    | BINOMIAL group group -> binomial
    | CASES case (_ROW case)* _END -> cases
case: sum _COLUMN sequence
group: OPEN sequence? _CLOSE

%declare NUMBER NAME CONSTANT FUNCTION CALL ROOT RANGE FRACTION BINOMIAL CASES OPEN SIGN TIMES OVER POWER BANG REL NOT
%declare INFIX DOTS _LOWERED _COMMA _IF _ELSE _OR _AND _ROW _COLUMN _END _CLOSE
"""
_SILENT = {"COMMA", "IF", "ELSE", "OR", "AND", "ROW", "COLUMN", "END", "CLOSE", "LOWERED"}


@cache
def _parser() -> Any:
    import lark

    class Ready(lark.lexer.Lexer):
        def __init__(self, configuration: Any) -> None:
            pass

        def lex(self, lexemes: list[Lexeme]) -> Iterator[lark.Token]:  # type: ignore[override]
            for name, value, place in lexemes:
                token = lark.Token("_" + name if name in _SILENT else name, "", place)
                token.value = value
                yield token

    return lark.Lark(_GRAMMAR, parser="lalr", lexer=Ready)


def syntax_tree(lexemes: list[Lexeme], text: str) -> Any:
    import lark

    try:
        return _parser().parse(lexemes)
    except lark.UnexpectedToken as error:
        if error.token.type == "$END":
            raise ParseError("The formula stops too soon.", text, len(text.rstrip())) from None
        raise ParseError("This does not fit with what comes before it.", text, error.token.start_pos) from None


def kind(node: Any) -> str:
    """The rule that made a node, or a token's type."""
    return str(node.data if hasattr(node, "data") else node.type)


def position(node: Any) -> int:
    return position(node.children[0]) if hasattr(node, "data") else int(node.start_pos)


def alone(node: Any) -> Any:
    """The single item inside groups and one-item products."""
    while kind(node) in ("group", "product") and len(node.children) == (2 if kind(node) == "group" else 1):
        node = node.children[-1]
    return node


def arguments(node: Any) -> list[Any]:
    """What stands between the commas of a group."""
    group = node.children[0] if kind(node) == "product" and len(node.children) == 1 else node
    if kind(group) != "group" or len(group.children) < 2:
        return []
    inside = group.children[1]
    if group.children[0].value == "{" and kind(alone(inside)) == "sequence":  # SymPy writes f{\left(a, b\right)}
        inside = alone(inside)
    return list(inside.children) if kind(inside) == "sequence" else [inside]


def mentions(node: Any, letter: str) -> bool:
    """Whether the name `letter` stands anywhere in `node`, perhaps in a subscript."""
    if hasattr(node, "data"):
        return any(mentions(child, letter) for child in node.children)
    return kind(node) == "NAME" and (node.value.stem == letter or letter in node.value.subscript)
