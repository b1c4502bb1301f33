"""Text that has one reading here and another in some trade. Each function gives the warning, or None."""

import re

from symctmc.reading.formula.lexer import tokenise
from symctmc.reading.formula.spellings import ENDS_OPERAND
from symctmc.reading.formula.vocabulary import Vocabulary

_BEGINS_OPERAND = {"NAME", "CONSTANT", "OPEN", "CALL", "FUNCTION", "ROOT", "FRACTION", "BINOMIAL"}
_POWER_OF_TEN = re.compile(r"[0-9]\s*([xX]10)\s*(?:\^|\*\*|[⁻⁰¹²³⁴-⁹])")
_REVERSE_RATE = re.compile(r"(?<![\w\\^])k[-−–]([0-9]+|on|off|cat|[a-z])(?![\w.])")


def letter_for_times(text: str, vocabulary: Vocabulary) -> str | None:
    """2 x λ and 3x10^-4. An x that also stands where no sign could, or that has a y beside it, is surely a symbol."""
    if found := _POWER_OF_TEN.search(text):
        return f"is read with {found[1]} as a symbol. For a power of ten, write it as in 3*10^-4 or 3e-4."
    if not re.search(r"\sx\s", text):
        return None
    tokens = tokenise(text, vocabulary)
    names = [token.value[:2] if token.kind == "NAME" else None for token in tokens]

    def between_factors(place: int) -> bool:
        inside = 0 < place < len(tokens) - 1
        return inside and tokens[place - 1].kind in ENDS_OPERAND and tokens[place + 1].kind in _BEGINS_OPERAND

    places = [place for place, name in enumerate(names) if name == ("x", "")]
    if places and ("y", "") not in names and all(map(between_factors, places)):
        return "is read with x as a symbol. If x means times, write * in its place; if it is a symbol, put * beside it."
    return None


def reverse_rate(text: str, vocabulary: Vocabulary) -> str | None:
    """The k-1 of kinetics, which is k₋₁. In a bracket, as in (k-1) μ, it is a difference unless there is a k₁ too."""
    for found in _REVERSE_RATE.finditer(text):
        before, step = text[: found.start()], found[1]
        bracketed = sum(map(before.count, "([{")) > sum(map(before.count, ")]}"))
        if vocabulary.knows(f"k_{step}") or (step.isdecimal() and not bracketed):
            name = f"k_{{-{step}}}" if step.isdecimal() else f"k_m{step}"
            return (
                f"is read with {found[0]} as k minus {step}. For the rate constant of a reverse step, write {name}; "
                f"for the difference, write k - {step} with spaces."
            )
    return None
