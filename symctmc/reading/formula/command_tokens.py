"""LaTeX's constructions as tokens: roots, sums, integrals, cases, fonts and special functions."""

import re

import sympy as sp

from symctmc.reading.formula import spellings as spell
from symctmc.reading.formula.cursor import Lexeme
from symctmc.reading.formula.name_tokens import NameLexer
from symctmc.reading.formula.vocabulary import FUNCTIONS

_AT_MOST = r"(?:\\leq?(?![a-z])|≤|<=|<)"
_FROM = re.compile(r"\s*([A-Za-z])\s*(=|\\geq?(?![a-z])|≥|>=|>|:)")
_BETWEEN = re.compile(rf"(.+?)({_AT_MOST})\s*([A-Za-z])\s*({_AT_MOST})(.+)", re.S)
_PARAMETERS = re.compile(
    r"\s*\\begin\{matrix\}(.*?)\\\\(.*?)\\end\{matrix\}\s*(?:\\middle\s*\||;)(.*)|([^;]*);([^;]*);([^;]*)", re.S
)


class CommandLexer(NameLexer):
    def root(self, word: str, start: int) -> None:
        self.skip_space()
        if word == "√":
            self.emit("CALL" if self.peek() in ("(", "{") else "ROOT", ("sqrt", None), start)
            return
        degree = self.match(re.compile(r"\[[0-9]{1,3}\]"))
        self.at += len(degree)
        self.emit("CALL", ("sqrt", sp.Rational(2, int(degree[1:-1]) or 1) if degree else None), start)
        self.argument()

    def scripts(self) -> dict[str, tuple[int, int]]:
        """Where the lowered (_) and raised (^) parts that follow stand."""
        spans = {}
        for _ in range(2):
            self.skip_space()
            mark = self.peek()
            if mark and mark in "_^":
                self.at += 1
                spans[mark] = self.argument_span()
        return spans

    def limit(self, span: tuple[int, int] | None, shift: int = 0) -> None:
        """One end of a range; without a span, infinity."""
        place = span[0] if span else self.at
        self.emit("OPEN", "{", place)
        if span:
            self.group(*span)
        else:
            self.emit("CONSTANT", sp.oo, place)
        if shift:
            self.tokens += [Lexeme("SIGN", shift, place), Lexeme("NUMBER", "1", place)]
        self.emit("CLOSE", "}", place)

    def range(self, kind: str, start: int) -> None:
        spans = self.scripts()
        first, last = spans.get("_", (0, 0))
        lower = _FROM.match(self.text, first, last)
        if lower and lower[2] == ":" and kind == "Sum" and "^" not in spans and "=" in self.text[first:last]:
            sign = self.text.rindex("=", first, last)
            kind, letter, ends = "RootSum", lower[1], [((lower.end(), sign), 0), ((sign + 1, last), 0)]
        elif lower and lower[2] != ":" and (lower[2] == "=") == ("^" in spans):
            letter, ends = lower[1], [((lower.end(), last), int(lower[2] == ">")), (spans.get("^"), 0)]  # type: ignore[list-item]
        elif "^" not in spans and last - first < 200 and (both := _BETWEEN.fullmatch(self.text, first, last)):
            letter, ends = both[3], [(both.span(1), int(both[2] == "<")), (both.span(5), -int(both[4] == "<"))]
        else:
            self.fail(r"Give both limits, as in \sum_{k=0}^{n}.", start)
        self.bound |= {letter}
        self.emit("RANGE", (kind, letter), start)
        for span, shift in ends:
            self.limit(span, shift)

    def integral(self, start: int) -> None:
        spans, waiting = self.scripts(), 1
        for found in spell.DIFFERENTIAL.finditer(self.text, self.at, self.end):
            waiting += 1 if found[1] else -1
            if not waiting and len(spans) == 2:
                self.bound |= {found["variable"]}
                self.call("Integral", start, (self.at, found.start()), found.span("variable"), spans["_"], spans["^"])
                self.at = found.end()
                return
        self.fail(r"Give both limits and the variable, as in \int_0^t e^{-x} dx.", start)

    def hypergeometric(self, opening: str) -> None:
        start = self.at
        self.at += len(opening)
        parts = _PARAMETERS.fullmatch(self.text, *self.round_brackets())
        if not parts:
            self.fail("Write a hypergeometric function as {}_1F_1(a; b; z).", start)
        self.call("hyper", start, *(parts.span(group) for group in range(1, 7) if parts[group] is not None))

    def indicator(self, sign: str) -> None:
        self.emit("CALL", ("Indicator", None))
        self.at += len(sign)
        if self.peek() == "_":
            self.at += 1
            self.argument()

    def accented(self, accent: str, start: int) -> None:
        inside = self.text[slice(*self.argument_span())].strip()
        stem, mark, subscript = inside.partition("_")
        letter = spell.greek_name(stem) or stem
        if not letter.isalpha() or (mark and not re.fullmatch(r"\w|\{\w+\}", subscript)):
            self.fail("An accent may stand only on one letter.", start)
        self.name(letter + accent + mark + subscript, start)

    def begin_cases(self, start: int) -> None:
        self.open.append(("cases", start))
        self.deeper()
        self.emit("CASES", None, start)

    def environment(self, word: str, start: int) -> None:
        name = self.text[slice(*self.argument_span())]
        if name not in ("cases", "dcases") and not (name == "array" and word == r"\end"):
            self.fail(f"The environment {name} is not one that formulas may use.", start)
        if word == r"\begin":
            self.begin_cases(start)
            return
        if not self.open or self.open.pop()[0] != "cases":
            self.fail("This ends nothing.", start)
        while self.tokens[-1].kind in ("ROW", "COMMA"):
            self.tokens.pop()
        self.emit("END", None, start)

    def font(self, command: str, start: int) -> None:
        span, in_cases = self.argument_span(), self.in_cases
        word = self.text[slice(*span)].strip().rstrip(",.")
        if not word or (in_cases and word in ("if", "for", "when", "for all")):
            return
        if in_cases and word in ("otherwise", "else"):
            self.emit("CONSTANT", sp.true, start)
        elif in_cases and (lead := re.compile(r"\s*(?:if|for|when)\b").match(self.text, *span)):
            self.group(lead.end(), span[1])
        elif command == r"\operatorname" and word in spell.INDEXED_FUNCTIONS and self.peek() == "_":
            self.at += 1
            order = self.argument_span()
            if not self.match(re.compile(r"(?:\\left)?\(")):
                self.fail(f"Put the argument of {word} in round brackets.", start)
            self.indexed_function(word, start, order)
        elif command == r"\operatorname" and word in ("B", "zeta"):
            self.function(word.capitalize() if word == "zeta" else "Beta", start)
        elif command == r"\mathrm" and word in ("i", "e") and not self.vocabulary.knows(word):
            self.emit("CONSTANT", sp.I if word == "i" else sp.E, start)
        elif word in ("and", "or", "not"):
            self.emit(spell.WORDS[word], None, start)
        elif word in FUNCTIONS and not self.vocabulary.knows(word):
            self.function(word, start)
        elif word in ("true", "false"):
            self.emit("CONSTANT", sp.true if word == "true" else sp.false, start)
        elif spell.RUN.fullmatch(word) or self.vocabulary.knows(word):
            self.name(word, start)
        else:
            self.fail("Only a name may stand here as text.", start)
