"""The one grammar for formulas and conditions."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from symctmc.errors import ParseError
from symctmc.reading.tokens import Lexeme

# A product stays a flat list, since what a sum or a slash reaches over depends on the whole of it.
_GRAMMAR = """
?start: sequence
?sequence: choice (_COMMA choice)*
?choice: either | either _IF either _ELSE choice -> conditional
?either: both (_OR both)*
?both: negation (_AND negation)*
?negation: relation | NOT negation -> negated
?relation: sum (REL sum)*
?sum: SIGN? product (SIGN+ product)*
product: item (((TIMES | OVER) SIGN?)? item)*
?item: power | FUNCTION | ROOT atom -> root | RANGE group group -> range
?power: factorial | factorial POWER SIGN? power
?factorial: atom | atom BANG
?atom: NUMBER | NAME | CONSTANT | group
    | CALL group -> call
    | FRACTION group group -> fraction
    | BINOMIAL group group -> binomial
    | CASES case (_ROW case)* _END -> cases
case: sum _COLUMN sequence
group: OPEN sequence? _CLOSE

%declare NUMBER NAME CONSTANT FUNCTION CALL ROOT RANGE FRACTION BINOMIAL CASES OPEN SIGN TIMES OVER POWER BANG REL NOT
%declare _COMMA _IF _ELSE _OR _AND _ROW _COLUMN _END _CLOSE
"""
_SILENT = {"COMMA", "IF", "ELSE", "OR", "AND", "ROW", "COLUMN", "END", "CLOSE"}


@cache
def _parser() -> Any:
    import lark

    class Ready(lark.lexer.Lexer):
        def __init__(self, configuration: Any) -> None:
            pass

        def lex(self, lexemes: list[Lexeme]) -> Iterator[lark.Token]:  # type: ignore[override]
            for kind, value, position in lexemes:
                token = lark.Token("_" + kind if kind in _SILENT else kind, "", position)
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
