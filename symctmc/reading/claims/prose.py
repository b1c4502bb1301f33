"""A pasted answer without the words and the page layout around its formulas."""

import re

from symctmc.reading.claims.statements import as_in, trimmed, unwrapped
from symctmc.reading.common.delimited import outside_brackets, split_outside

_LAYOUT = re.compile(
    r"\\(?:begingroup|endgroup|allowdisplaybreaks|par|noindent|smallskip|medskip)(?![A-Za-z])"
    r"|\\(?:setlength|renewcommand)\{\\\w+\}\{[^{}]*\}|\\rule(?:\[[^\[\]]*\])?\{0pt\}\{[^{}]*\}"
    r"|\\\\\s*+&\s*+\\q?quad\s*+(?:\{\})?(?=\s*+(?:[-+]|\\times|\\cdot))"  # a long formula carries on
    r"|\bThis is (?:an?|the) [\w' –-]{1,40} law\."
)
_TITLE = re.compile(r"\A\s*+(?:\\textbf\{[\w .:-]*\}|[A-Z][a-z]{2,} [a-z]{2}[\w -]*+[.:]?\r?\n(?=[^\n]*=|P\())")
_PROVISO = re.compile(r"\b(?:provided|assuming)\b(?: that\b)?")
_LEADING_IF = re.compile(r"\A\s*+(?:if and only if|iff|if|when)\b|\A\s*+\\iff\b")
_PERCENT = re.compile(r"(?<![\w.^/])([0-9]+(?:\.[0-9]+)?)\s?\\?%(?=[\s$.]*\Z|[,;)\]])")
_OTHERWISE = re.compile(r"(\bif\b[^,;\n]{1,200})[,;\n]\s*(?:and\b)?([^,;=\n]{1,500}?)\s+otherwise\b")
_RULES = re.compile(r"\s*\{+((?:[^{}]+->)[^{}]+)\}+\s*")  # what Mathematica's Solve returns
_BOXED = re.compile(r"\\boxed\s*\{(?=\0*\))")


def without_prose(text: str) -> tuple[str, str]:
    """The formulas in `text`, and the condition after a closing "provided that", if there is one.

    >>> without_prose("L = x/(1 - x), provided that x < 1.")
    ('L = x/(1 - x)', 'x < 1')
    """
    text = _LEADING_IF.sub("", _TITLE.sub("", _LAYOUT.sub(" ", text)))
    text = _PERCENT.sub(r"\1e-2", text)
    if "\\begin" not in text:
        text = _OTHERWISE.sub(r"\1 else \2", text)
    if len(text) < 5000 and (rules := _RULES.fullmatch(text)):
        text = rules[1].replace("->", "=")
    for box in reversed(list(_BOXED.finditer(hidden := outside_brackets(text)))):
        end = hidden.index(")", box.end())
        if "=" in (inside := text[box.end() : end]):
            text = text[: box.start()] + inside + text[end + 1 :]
    plain = unwrapped(text)
    found = _PROVISO.search(outside_brackets(plain))
    if not found:
        return text, ""
    stated, *definitions = split_outside(plain[found.end() :], r"\b(?:where|with)\b")
    main = as_in(" where ".join([trimmed(plain[: found.start()]), *definitions]), text)
    proviso = as_in(trimmed(stated).removesuffix("."), text)
    return (main, proviso) if main else (proviso, "")
