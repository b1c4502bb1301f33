"""The errors and the warning that symctmc raises."""


class SymctmcError(Exception):
    """The base of every error raised on purpose.

    >>> try:
    ...     sc.Chain("a -> b: -1")
    ... except sc.SymctmcError as error:
    ...     print(error)
    The rate from a to b is -1, which is negative.
    """


class ParseError(SymctmcError, ValueError):
    """Text that cannot be read, or can be read in two ways. A caret marks the place.

    >>> try:
    ...     sc.Chain("a -> b: 1/2mu")
    ... except sc.ParseError as error:
    ...     print(error.text[error.position :])
    mu
    """

    def __init__(self, reason: str, text: str = "", position: int | None = None) -> None:
        super().__init__(reason, text, position)
        self.reason = reason
        self.text = text
        self.position = position

    def __str__(self) -> str:
        if self.position is None:
            return self.reason
        line_start = self.text.rfind("\n", 0, self.position) + 1
        start = max(line_start, self.position - 60)
        shown = self.text[start : self.position + 40].split("\n")[0]
        shown = "".join(character if character.isprintable() else " " for character in shown)
        return f"{self.reason}\n    {shown}\n    {' ' * (self.position - start)}^"


class ModelError(SymctmcError, ValueError):
    """Input that was read but describes no valid model or question.

    >>> sc.Chain([[-1, 1], [2]])
    Traceback (most recent call last):
    symctmc.errors.ModelError: ...
    """


class UndefinedError(SymctmcError, ArithmeticError):
    """The quantity asked for does not exist, or cannot be known from what was given.

    >>> sc.Chain("a -> b: 1; a -> c: 1").stationary()
    Traceback (most recent call last):
    symctmc.errors.UndefinedError: The chain has 2 closed classes, {b} and {c}, ...
    """


class LimitError(SymctmcError):
    """The work is past one of the `Limits`. The message says which, and what to try.

    >>> sc.Chain("a -> b: 9^9^9^9")
    Traceback (most recent call last):
    symctmc.errors.LimitError: ...
    """


class AssumptionError(ModelError, UndefinedError):
    """Values that break an assumption: they give no model, and so no answer either."""


class SymctmcWarning(UserWarning):
    """Input was mended, or may not mean what it seems to.

    >>> issubclass(sc.SymctmcWarning, UserWarning)
    True
    """


class NotANumber(Exception):
    """An expression has no numerical value here, or none that can be trusted. The argument says why."""


class Undefined(NotANumber):
    """The expression is known to have no real value here, as opposed to one too hard to compute."""
