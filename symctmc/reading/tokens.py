"""Plain text, Unicode and LaTeX, cut into one set of tokens."""

import re
from typing import Any, NamedTuple, NoReturn

import sympy as sp

from symctmc.algebra.names import GREEK, GREEK_NAMES, SUBSCRIPTS, SUPERSCRIPTS, split_name
from symctmc.errors import LimitError, ParseError
from symctmc.reading.vocabulary import CONSTANTS, FUNCTIONS, Vocabulary, is_greek

DEEPEST_NESTING = 50


class Lexeme(NamedTuple):
    kind: str
    value: Any
    position: int


class Name(NamedTuple):
    stem: str
    subscript: str
    subscript_position: int


def _table(kinds: dict[tuple[str, Any], str]) -> dict[str, tuple[str, Any]]:
    return {spelling: token for token, spellings in kinds.items() for spelling in spellings.split()}


_OPERATORS = _table(
    {
        ("SIGN", 1): "+",
        ("SIGN", -1): "- − – ‐ ‑",
        ("TIMES", "*"): r"* · ⋅ × ∗ ∙ \cdot \times \ast",
        ("OVER", "/"): r"/ ÷ ∕ ⁄ \div",
        ("REL", "<"): r"< \lt",
        ("REL", ">"): r"> \gt",
        ("REL", "<="): r"<= ≤ ⩽ \le \leq \leqslant",
        ("REL", ">="): r">= ≥ ⩾ \ge \geq \geqslant",
        ("REL", "=="): "= ==",
        ("REL", "!="): r"!= ≠ \ne \neq",
        ("AND", None): r"&& ∧ \land \wedge",
        ("OR", None): r"|| ∨ \lor \vee",
        ("NOT", None): r"¬ \neg \lnot",
        ("BANG", None): "!",
        ("COMMA", None): ",",
        ("CONSTANT", sp.oo): r"∞ \infty",
    }
    | {
        ("CONSTANT", sp.Rational(fraction)): sign
        for sign, fraction in zip("½⅓⅔¼¾⅕⅙⅛", ["1/2", "1/3", "2/3", "1/4", "3/4", "1/5", "1/6", "1/8"], strict=True)
    }
)
_WORDS = {"and": "AND", "or": "OR", "not": "NOT", "if": "IF", "else": "ELSE"}
_BRACKETS = {
    "(": ")",
    "[": "]",
    "{": "}",
    r"\{": r"\}",
    r"\lfloor": r"\rfloor",
    r"\lceil": r"\rceil",
    "⌊": "⌋",
    "⌈": "⌉",
}
_BRACKET_FUNCTIONS = {r"\lfloor": "floor", "⌊": "floor", r"\lceil": "ceiling", "⌈": "ceiling"}
_BARS = ("|", r"\vert", r"\lvert", r"\rvert")
_RANGES = {r"\sum": "Sum", "∑": "Sum", "Σ": "Sum", r"\prod": "Product", "∏": "Product", "Π": "Product"}
_FRACTIONS = {r"\frac", r"\tfrac", r"\dfrac", r"\cfrac"}
_BINOMIALS = {r"\binom", r"\tbinom", r"\dbinom"}
_FONTS = {r"\text", r"\textrm", r"\textit", r"\mathrm", r"\mathit", r"\operatorname", r"\mbox"}
_ENDS_OPERAND = {"NUMBER", "NAME", "CONSTANT", "CLOSE", "BANG", "END"}

_GREEK_LETTERS = "".join(GREEK_NAMES)
_SMALL = "".join([*SUBSCRIPTS.values(), *SUPERSCRIPTS.values()]) + "½⅓⅔¼¾⅕⅙⅛"
_LETTER = rf"[^\W\d_{_GREEK_LETTERS}{_SMALL}]"
_SPACE = re.compile(
    r"(?:[\s$~\u200b\ufeff]|\\[,;:! ()\]]|\\\[(?![A-Z][A-Za-z]+\])"
    r"|\\(?:left|right|[bB]igg?[lrm]?|q?quad|displaystyle|textstyle|limits|nolimits|nonumber|notag)(?![A-Za-z]))+"
)
_NUMBER = re.compile(r"(?:[0-9]+\.[0-9]*|\.[0-9]+|[0-9]+)(?:[eE][+\-−]?[0-9]+)?")
_COMMAND = re.compile(r"\\(?:[A-Za-z]+|\[[A-Za-z]+\]|.)", re.S)
_SIGN = re.compile(r"\*\*|<=|>=|==|!=|&&|.", re.S)
_RUN = re.compile(rf"{_LETTER}(?:{_LETTER}|[0-9])*")
_PLAIN_SUBSCRIPT = re.compile(rf"(?:{_LETTER}|[0-9])+(?:_(?:{_LETTER}|[0-9])+)*|[{_GREEK_LETTERS}]")
_LOWERED = re.compile(f"[{''.join(SUBSCRIPTS.values())}]+")
_RAISED = re.compile(f"[{''.join(SUPERSCRIPTS.values())}]+")
_UNRAISE = str.maketrans({small: plain for plain, small in SUPERSCRIPTS.items()})
_UNLOWER = str.maketrans({small: plain for plain, small in SUBSCRIPTS.items()})
_POWER_FIRST = re.compile(r"\^(?:\{[^{}]*\}|[A-Za-z0-9])(?=_)")
_BOUND = re.compile(r"(?:sum|prod|limits|[∑Σ∏Π])\s*_\s*\{\s*([A-Za-z])\s*=|,\s*\(?\s*([A-Za-z])\s*,")


def tokenise(text: str, vocabulary: Vocabulary, start: int = 0, end: int | None = None) -> list[Lexeme]:
    """The tokens of `text[start:end]`, with positions in the whole text."""
    lexer = _Lexer(text, vocabulary)
    lexer.scan(start, len(text) if end is None else end)
    return lexer.tokens


class _Lexer:
    def __init__(self, text: str, vocabulary: Vocabulary) -> None:
        self.text, self.vocabulary = text, vocabulary
        self.latex = "\\" in text or "$" in text
        self.bound = frozenset(first or second for first, second in _BOUND.findall(text))
        self.tokens: list[Lexeme] = []
        self.open: list[tuple[str, int]] = []
        self.at, self.end, self.depth = 0, 0, 0

    def fail(self, reason: str, position: int | None = None) -> NoReturn:
        raise ParseError(reason, self.text, self.at if position is None else position)

    def emit(self, kind: str, value: Any = None, position: int | None = None) -> None:
        self.tokens.append(Lexeme(kind, value, self.at if position is None else position))

    def match(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self.text, self.at, self.end)
        return found.group() if found else ""

    def peek(self) -> str:
        return self.text[self.at] if self.at < self.end else ""

    def skip_space(self) -> None:
        self.at += len(self.match(_SPACE))

    def deeper(self) -> None:
        if self.depth + len(self.open) > DEEPEST_NESTING:
            raise LimitError(
                f"A formula is nested more than {DEEPEST_NESTING} deep. Name its inner parts, or flatten it."
            )

    def scan(self, start: int, end: int) -> None:
        """Tokens for one stretch of the text, in which brackets must match."""
        outer = self.end, self.open, self.depth
        self.at, self.end, self.depth, self.open = start, end, self.depth + len(self.open) + 1, []
        self.deeper()
        self.skip_space()
        while self.at < end:
            self.token()
            self.skip_space()
        if self.open:
            self.fail("This bracket is never closed.", self.open[-1][1])
        self.end, self.open, self.depth = outer

    def token(self) -> None:
        start = self.at
        if number := self.match(_NUMBER):
            exponent = re.search("[eE]", number)
            if exponent and self.vocabulary.knows(exponent.group()):
                self.fail(f"{number} may be a power of ten or hold the symbol {exponent.group()}. Write * or 10^k.")
            self.emit("NUMBER", number.replace("−", "-"))
            self.at += len(number)
        elif run := self.match(_RUN):
            self.letters(run)
        elif raised := self.match(_RAISED):
            self.emit("POWER", None)
            self.emit("OPEN", "{")
            self.tokens += [
                t._replace(position=start)
                for t in tokenise(" ".join(re.findall(r"\d+|.", raised.translate(_UNRAISE))), self.vocabulary)
            ]
            self.emit("CLOSE", "}")
            self.at += len(raised)
        else:
            word = self.match(_COMMAND) or self.match(_SIGN)
            self.at += len(word)
            self.sign_or_command(word, start)

    def sign_or_command(self, word: str, start: int) -> None:
        greek = _greek_name(word)
        in_cases = bool(self.open) and self.open[-1][0] == "cases"
        if word in _RANGES and (greek is None or re.compile(r"_\{[^{}]*=").match(self.text, self.at)):
            self.range(_RANGES[word], start)
        elif greek:
            digits = self.match(re.compile("[0-9]+"))
            if digits and word.startswith("\\") and not self.vocabulary.knows(greek + digits):
                self.fail(f"Write {word}_{{{digits}}} for a subscript, or {word} \\cdot {digits} for a product.")
            self.at += len(digits)
            self.name(greek + digits, start)
        elif word in _OPERATORS:
            self.emit(*_OPERATORS[word], start)
        elif word in ("^", "**"):
            self.power(word, start)
        elif word in _BRACKETS:
            if word in _BRACKET_FUNCTIONS:
                self.emit("CALL", (_BRACKET_FUNCTIONS[word], None), start)
            self.push(_BRACKETS[word], word, start)
        elif word in _BRACKETS.values():
            self.pop(word, start)
        elif word in _BARS:
            if self.open and self.open[-1][0] == "|" and self.tokens[-1].kind in _ENDS_OPERAND and word != r"\lvert":
                self.pop("|", start)
            else:
                self.emit("CALL", ("Abs", None), start)
                self.push("|", "(", start)
        elif word == "&" and not in_cases:
            self.emit("AND", None, start)
        elif word in ("&", "\\\\") and in_cases:
            if self.tokens[-1].kind == "COMMA":
                self.tokens.pop()
            self.emit("COLUMN" if word == "&" else "ROW", None, start)
        elif word in _FRACTIONS | _BINOMIALS:
            self.emit("FRACTION" if word in _FRACTIONS else "BINOMIAL", None, start)
            self.argument()
            self.argument()
        elif word in (r"\sqrt", "√"):
            self.root(word, start)
        elif word in _FONTS:
            self.font(start, in_cases)
        elif word in (r"\begin", r"\end"):
            self.environment(word, start)
        elif word[1:] in FUNCTIONS and word.startswith("\\"):
            self.function(word[1:], start)
        elif word.startswith("\\"):
            self.fail(f"The command {word} is not one that formulas may use.", start)
        else:
            self.fail(f"The character {word!r} has no meaning here.", start)

    def push(self, closer: str, value: str, start: int) -> None:
        self.open.append((closer, start))
        self.deeper()
        self.emit("OPEN", value, start)

    def pop(self, closer: str, start: int) -> None:
        if not self.open or self.open.pop()[0] != closer:
            self.fail("This bracket closes nothing, or a bracket of another kind.", start)
        if self.tokens[-1].kind == "COMMA":
            self.tokens.pop()
        self.emit("CLOSE", closer, start)

    def braces(self) -> tuple[int, int]:
        """Step over a group in braces, and return where its inside starts and ends."""
        depth = 0
        for found in re.compile(r"\\.|[{}]", re.S).finditer(self.text, self.at, self.end):
            depth += {"{": 1, "}": -1}.get(found.group(), 0)
            if not depth:
                inside, self.at = (self.at + 1, found.start()), found.end()
                return inside
        self.fail("This brace is never closed.")
        return None

    def argument_span(self) -> tuple[int, int]:
        """Step over one argument as TeX takes it: a group, a command or a single character."""
        self.skip_space()
        if self.peek() == "{":
            return self.braces()
        if not self.peek():
            self.fail("Something is missing here.")
        start = self.at
        self.at += len(self.match(_COMMAND)) or 1
        return start, self.at

    def group(self, start: int, end: int) -> None:
        resume = self.at
        self.emit("OPEN", "{", start)
        self.scan(start, end)
        self.emit("CLOSE", "}", end)
        self.at = resume

    def argument(self) -> None:
        self.group(*self.argument_span())

    def power(self, word: str, start: int) -> None:
        self.emit("POWER", None, start)
        self.skip_space()
        if self.latex and word == "^":
            if len(self.match(re.compile("[0-9]+"))) > 1:
                self.fail("LaTeX raises only the first of these digits. Put the exponent in braces.")
            run = self.match(_RUN)
            if run and run not in FUNCTIONS and not (len(run) > 1 and (is_greek(run) or self.vocabulary.knows(run))):
                self.name(run[0], self.at, advance=1)

    def root(self, word: str, start: int) -> None:
        self.skip_space()
        if word == "√":
            self.emit("CALL" if self.peek() in ("(", "{") else "ROOT", ("sqrt", None), start)
            return
        degree = self.match(re.compile(r"\[[0-9]{1,3}\]"))
        self.at += len(degree)
        self.emit("CALL", ("sqrt", sp.Rational(2, int(degree[1:-1]) or 1) if degree else None), start)
        self.argument()

    def range(self, kind: str, start: int) -> None:
        spans = {}
        for _ in range(2):
            self.skip_space()
            mark = self.peek()
            if mark and mark in "_^":
                self.at += 1
                spans[mark] = self.argument_span()
        lower = re.compile(r"\s*([A-Za-z])\s*(=|\\geq?(?![a-z])|≥)").match(self.text, *spans.get("_", (0, 0)))
        if not lower or (lower[2] == "=") != ("^" in spans):
            self.fail(r"Give both limits, as in \sum_{k=0}^{n}.", start)
        self.bound |= {lower[1]}
        self.emit("RANGE", (kind, lower[1]), start)
        self.group(lower.end(), spans["_"][1])
        if "^" in spans:
            self.group(*spans["^"])
        else:
            self.tokens += [Lexeme("OPEN", "{", start), Lexeme("CONSTANT", sp.oo, start), Lexeme("CLOSE", "}", start)]

    def environment(self, word: str, start: int) -> None:
        name = self.text[slice(*self.argument_span())]
        if name not in ("cases", "dcases"):
            self.fail(f"The environment {name} is not one that formulas may use.", start)
        if word == r"\begin":
            self.open.append(("cases", start))
            self.deeper()
            self.emit("CASES", None, start)
            return
        if not self.open or self.open.pop()[0] != "cases":
            self.fail("This ends nothing.", start)
        while self.tokens[-1].kind in ("ROW", "COMMA"):
            self.tokens.pop()
        self.emit("END", None, start)

    def font(self, start: int, in_cases: bool) -> None:
        inside = self.text[slice(*self.argument_span())]
        word = inside.strip().rstrip(",.")
        if not word or (in_cases and word in ("if", "for", "when")):
            return
        if in_cases and word in ("otherwise", "else"):
            self.emit("CONSTANT", sp.true, start)
        elif word in ("and", "or", "not"):
            self.emit(_WORDS[word], None, start)
        elif word in FUNCTIONS and not self.vocabulary.knows(word):
            self.function(word, start)
        elif word in ("true", "false"):
            self.emit("CONSTANT", sp.true if word == "true" else sp.false, start)
        elif _RUN.fullmatch(word) or self.vocabulary.knows(word):
            self.name(word, start)
        else:
            self.fail("Only a name may stand here as text.", start)

    def function(self, name: str, start: int) -> None:
        self.skip_space()
        raised = self.match(re.compile(r"\^\s*(?:[1-9]|\{[1-9]\})|[²³]"))
        self.at += len(raised)
        self.skip_space()
        power = sp.Integer(int(raised.translate(_UNRAISE).strip("^{} \t\n\r\f\v"))) if raised else None
        self.emit("CALL" if self.opens() else "FUNCTION", (name, power), start)

    def opens(self) -> bool:
        return bool(self.match(re.compile(r"(?:\\left\s*)?(?:[(\[{]|\\\{)")))

    def letters(self, run: str) -> None:
        start, vocabulary = self.at, self.vocabulary
        self.at += len(run)
        subscripted = self.peek() == "_" or bool(self.match(_LOWERED))
        if not subscripted and not vocabulary.knows(run):
            if self.open and self.open[-1][0] == "cases" and run in ("if", "for", "otherwise"):
                if run == "otherwise":
                    self.emit("CONSTANT", sp.true, start)
                return None
            if run in _WORDS:
                return self.emit(_WORDS[run], None, start)
            if run in CONSTANTS:
                return self.emit("CONSTANT", CONSTANTS[run], start)
            if run in FUNCTIONS and not is_greek(run):
                return self.function(run, start)
        whole = run + (self.match(re.compile(rf"_(?:{_PLAIN_SUBSCRIPT.pattern})")) if not self.latex else "")
        for piece in self.pieces(run, whole, start):
            self.at = start
            self.name(piece, start, advance=len(piece))
            start = self.at
        return None

    def pieces(self, run: str, whole: str, start: int) -> list[str]:
        """`run` as the names that it is a product of; `whole` is the run with its plain subscript."""
        vocabulary = self.vocabulary
        self.at = start + len(run)
        tail = self.peek() == "_" or bool(self.match(_LOWERED))
        stem = split_name(run)[0]
        if (
            len(whole) == 1
            or vocabulary.knows(whole)
            or ((len(stem) == 1 or is_greek(stem)) and (whole == run or not vocabulary.closed))
        ):
            return [run]
        if vocabulary.closed:
            extra = self.bound | ({"e"} if self.text.startswith("^", start + len(whole)) else set())
            extra |= {run[cut:] for cut in range(len(run))} & FUNCTIONS.keys()
            if tail and whole == run:
                extra |= {run[cut:] for cut in range(len(run)) if len(run[cut:]) == 1 or is_greek(run[cut:])}
            ways = vocabulary.readings(whole, frozenset(extra))
            if len(ways) > 1:
                self.fail(
                    f"{whole} may be {'·'.join(ways[0])} or {'·'.join(ways[1])}. Put * between the factors.", start
                )
            if ways:
                return ways[0]
        if self.latex and len(stem) > 1 and not is_greek(stem):
            if len(run) == 2:
                return list(run)
            self.fail(rf"In LaTeX, write \mathit{{{run}}} for one name, or {' '.join(run)} for a product.", start)
        if not tail and vocabulary.looks_like_a_product(run):
            self.fail(f"{run} may be one name or a product. Put * between the factors, or _ in the name.", start)
        return [run]

    def name(self, word: str, start: int, advance: int = 0) -> None:
        """A name that begins with `word`, and the subscript that follows it, if any."""
        self.at += advance
        stem, subscript = split_name(word)
        place = start
        raised = self.match(_POWER_FIRST)
        raised_at = self.at
        self.at += len(raised)
        if not subscript and (lowered := self.match(_LOWERED)):
            subscript, place = lowered.translate(_UNLOWER), -1
            self.at += len(lowered)
        elif self.peek() == "_":
            self.at += 1
            stem, place = word, self.at + (self.peek() == "{")
            subscript = self.subscript(word)
        known = self.vocabulary.knows(word)
        is_gamma = word == "Gamma" or (word == "gamma" and self.vocabulary.closed)
        if not subscript and not known and (word in FUNCTIONS or is_gamma) and (self.opens() or not is_greek(word)):
            return self.function("Gamma" if is_gamma else word, start)
        if len(stem) > 1 and not subscript and not is_greek(stem) and not known and self.peek() == "(":
            self.fail(f"{word} is not a function that formulas may use. For a product, write {word}*(...).", start)
        self.emit("NAME", Name(stem, subscript, place), start)
        if raised:
            self.emit("POWER", None, raised_at)
            self.group(raised_at + 1, raised_at + len(raised))
        return None

    def subscript(self, word: str) -> str:
        if self.peek() == "{":
            subscript = self.text[slice(*self.braces())]
        elif command := self.match(_COMMAND):
            start = self.at
            self.at += len(command)
            if command in _FONTS:
                self.argument_span()
            subscript = self.text[start : self.at]
        else:
            subscript = self.short_subscript(word, self.match(_PLAIN_SUBSCRIPT))
            self.at += len(subscript)
        if not re.fullmatch(r"[\w\s,+\-−()\\{}]+", subscript) or not re.search(r"\w", subscript):
            self.fail("A subscript of letters or digits must follow the underscore.")
        return subscript

    def short_subscript(self, word: str, run: str) -> str:
        """How much of `run` a subscript without braces takes."""
        vocabulary = self.vocabulary
        if len(run) < 2 or run.isdecimal() or vocabulary.knows(f"{word}_{run}"):
            return run
        known = [
            run[:cut] for cut in range(1, len(run)) if vocabulary.knows(f"{word}_{run[:cut]}") and run[cut].isalpha()
        ]
        if len(known) == 1 and (vocabulary.closed or self.latex):
            return known[0]
        if not self.latex:
            return run
        if run[0].isdecimal() and run[1].isalpha():
            return run[0]
        self.fail("LaTeX lowers only the first of these characters. Put the subscript in braces.")
        return None


def _greek_name(word: str) -> str | None:
    if word.startswith("\\[") and len(word) > 3:
        name = word[2:-1].removeprefix("Curly")
        name = name.removeprefix("Capital") if name.startswith("Capital") else name.lower()
    elif word.startswith("\\"):
        name = word[1:].removeprefix("var")
    else:
        return GREEK_NAMES.get(word)
    return name if name in GREEK else None
