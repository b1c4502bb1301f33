"""How much work a model may ask for before it is refused."""

from dataclasses import dataclass, fields

from symctmc.errors import ModelError
from symctmc.saving import Record


@dataclass(frozen=True, kw_only=True)
class Limits(Record):
    """Bounds past which a `LimitError` is raised. Every model takes them as `limits=`; `float("inf")` lifts one.

    states: states that may be listed.
    terms: terms that a polynomial in an answer may have.
    megabytes: memory that the numbers and polynomials of one solution may fill.
    operations: arithmetic steps, each on about one machine word, granted to one linear system.
    characters: length of one formula.
    digits: digits of a number that a formula may produce.
    effort: function calls granted to one symbolic integral, sum, limit or simplification.

    >>> sc.Chain.from_rule(0, lambda n: [(n + 1, 1)], limits=sc.Limits(states=50))
    Traceback (most recent call last):
    symctmc.errors.LimitError: The rule reaches more than 50 states...
    """

    states: float = 100_000
    terms: float = 1_000_000
    megabytes: float = 400
    operations: float = 5_000_000_000
    characters: float = 100_000
    digits: float = 100_000
    effort: float = 3_000_000

    def __post_init__(self) -> None:
        for field in fields(self):
            bound = getattr(self, field.name)
            if not isinstance(bound, int | float) or not bound > 0:
                raise ModelError(f"The limit {field.name} must be a positive number, not {bound!r}.")


DEFAULT_LIMITS = Limits()
