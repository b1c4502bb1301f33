"""An answer as people write it down: `π₀ = …, π₁ = …`, perhaps with "for n ≥ 1" and "where ρ = λ/μ"."""

import re
from dataclasses import dataclass

from symctmc.errors import LimitError
from symctmc.reading.common.delimited import outside_brackets, split_outside
from symctmc.reading.formula.parse import label_of, without_label

_MOST_SIGNS = 200
_WRAPPER = re.compile(
    r"\\(?:begin|end)\s*\{(?:align|aligned|alignat|equation|eqnarray|gather|gathered|multline|split|displaymath)\*?\}"
    r"|\\(?:label|tag)\{[^{}]*\}|\\no(?:number|tag)|\$|(?<!\\)\\[()\]]|(?<!\\)\\\[(?![A-Z][A-Za-z]+\])"
)
_WORDS = re.compile(r"\\(?:text|textrm|mbox)\s*\{\s*,?\s*(where|with|and|for all|for|if|provided that|provided)\s*\}")
_BREAK = r"[,;\n]|\\\\(?:\[\0*\))?|\\q?quad\b|\band\b"
_QUALIFIER = r"\bfor all\b|\bfor\b|\bif\b|\\forall\b|∀"
INEQUALITY = re.compile(r"(?<!-)>|[<≤≥≠⩽⩾]|!=|\\(?:[lg](?:eq?|t|eqslant)|neq?)(?![A-Za-z])")
_RANGE = re.compile(rf"{INEQUALITY.pattern}|\\in(?![A-Za-z])|∈")
_ARRAY_OF_CASES = re.compile(
    r"\\left\s*\\\{\s*\\begin\{(?:array\}\{[lcr ]*\}|matrix\})(.{0,5000}?)\\end\{(?:array|matrix)\}\s*\\right\s*\.",
    re.S,
)
_PADDING = re.compile(r"\s|[&,;~]|\\\\|\\[,;:! ]|\\q?quad\b")
_KEYED = re.compile(r"""\s*("[^"]*"|'[^']*'|\([^()]*\)|[\w -]+):(?!=)""")


@dataclass(frozen=True)
class Statement:
    """`label = sides[0] = sides[1] = …`, claimed wherever `qualifier` holds. Each part is still text."""

    label: str
    sides: tuple[str, ...]
    qualifier: str = ""


def unwrapped(text: str) -> str:
    """`text` without what only sets it as mathematics."""
    text = _ARRAY_OF_CASES.sub(r"\\begin{cases}\1\\end{cases}", text)
    return _WORDS.sub(r" \1 ", _WRAPPER.sub(" ", text))


def trimmed(text: str) -> str:
    """`text` without the spaces, commas and alignment marks at its ends."""
    start, end = 0, len(text)
    while found := _PADDING.match(text, start):
        start = found.end()
    while end > start:
        width = next((w for w in (6, 5, 2, 1) if end - w >= start and _PADDING.fullmatch(text, end - w, end)), 0)
        if not width:
            break
        end -= width
    return text[start:end]


def as_in(piece: str, text: str) -> str:
    """A piece of `text` that is still read as LaTeX if `text` was."""
    piece = trimmed(piece)
    return f"${piece}$" if piece and ("$" in text or "\\" in text) and "\\" not in piece else piece


def without_definitions(text: str) -> tuple[str, dict[str, str]]:
    """The text before "where", and the abbreviations that are defined after it."""
    main, *rest = split_outside(unwrapped(text), r"\b(?:where|with)\b")
    pieces = [piece for part in rest for piece in split_outside(part, _BREAK) if trimmed(piece)]
    if not pieces or not all(map(label_of, pieces)):
        return text, {}
    meanings = {label_of(piece): as_in(without_label(piece), text) for piece in pieces}
    for call in [label for label in meanings if label.endswith(")")]:  # G(2) is no name, so it is written out
        main = f"({meanings.pop(call)})".join(re.split(rf"(?<![A-Za-z_\\]){re.escape(call)}", main))
    return as_in(main, text), meanings


def statements(text: str) -> list[Statement]:
    r"""The statements in `text`; one without a label if it is just a formula.

    >>> statements("pi_0 = 1/3, pi_n = x^n for n >= 1")
    [Statement(label='pi_0', sides=('1/3',), qualifier=''), Statement(label='pi_n', sides=('x^n',), qualifier='n >= 1')]
    """
    plain = trimmed(unwrapped(text))
    if plain[:1] + plain[-1:] == "{}" and _KEYED.match(plain, 1):
        plain = plain[1:-1]
    hidden = outside_brackets(plain)
    starts = [0]
    if _label(plain):
        for found in re.finditer(_BREAK, hidden):
            following = trimmed(plain[found.end() : found.end() + 200])
            label = _label(following)
            counts = re.fullmatch("[ijkmn]", label) and label in plain[starts[-1] : found.start()]
            in_test = re.search(r"\bif\b(?!.*\belse\b)", hidden[starts[-1] : found.start()]) and "else" in hidden
            if label and not counts and not in_test and trimmed(plain[starts[-1] : found.start()]):
                starts.append(found.start())
    pieces = [plain[start:end] for start, end in zip(starts, [*starts[1:], len(plain)], strict=True)]
    pieces = [trimmed(re.sub(r"^and\b|\band$", "", trimmed(piece))) for piece in pieces]
    return [_statement(piece, text) for piece in pieces if piece or len(pieces) == 1]


def _label(text: str) -> str:
    keyed = _KEYED.match(text)
    return keyed[1].strip() if keyed else label_of(text)


def _statement(piece: str, text: str) -> Statement:
    keyed, label = _KEYED.match(piece), _label(piece)
    body = piece[keyed.end() :] if keyed else without_label(piece)
    hidden, qualifier = outside_brackets(body), ""
    has_cases = re.search(r"\belse\b", hidden)
    cut = None if has_cases else re.search(_QUALIFIER, hidden)
    if not cut and not has_cases and (cut := re.search(_BREAK, hidden.rstrip(), re.S)):
        rest = trimmed(body[cut.end() :])
        rest = rest[1:-1] if re.fullmatch(r"\(\0*\)", outside_brackets(rest)) else rest
        conditional = _RANGE.search(outside_brackets(rest)) or re.match(r"[ijkmn]\s*=", rest)
        cut = cut if conditional and trimmed(body[: cut.start()]) else None
    if cut:
        body, qualifier = body[: cut.start()], body[cut.end() :]
    return Statement(label, tuple(as_in(side, text) for side in sides_in(body)), as_in(qualifier, text))


def sides_in(text: str) -> list[str]:
    """`text` cut at its equals signs, but not at those in the test of `a if x = 0 else b`."""
    hidden = re.sub(r"\bif\b.{0,500}?\belse\b", lambda test: "\0" * len(test.group()), outside_brackets(text))
    cuts = [end for sign in re.finditer(r"(?<![<>!=])==?(?!=)|≈|\\approx\b", hidden) for end in sign.span()]
    if len(cuts) > 2 * _MOST_SIGNS:
        raise LimitError(f"One statement has more than {_MOST_SIGNS} equals signs. Check it in parts.")
    return [text[start:end] for start, end in zip([0, *cuts[1::2]], [*cuts[::2], len(text)], strict=True)]
