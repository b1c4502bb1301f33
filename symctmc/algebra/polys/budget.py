"""What one exact computation may spend, counted in machine words and operations so that every machine agrees."""

from collections.abc import Iterable
from math import comb, prod
from typing import Any

from flint import fmpz, fmpz_poly

from symctmc.errors import LimitError
from symctmc.limits import Limits

# What one term takes as a SymPy object.
WORDS_FOR_A_WRITTEN_TERM = 30
_WORDS_IN_A_MEGABYTE = 2**17
# A product of two terms of sparse polynomials takes about as long as this many operations.
_OPERATIONS_FOR_A_TERM = 10


def words(value: Any) -> int:
    """Roughly the memory that an integer or a polynomial fills."""
    if type(value) is fmpz:
        return 1 + value.bit_length() // 64
    if type(value) is fmpz_poly:
        return 1 + len(value) * (1 + value.height_bits() // 64)
    if not value:
        return 1
    return len(value) * (2 + value.context().nvars() // 8 + value.coefficient(len(value) // 2).bit_length() // 64)


def cost(first: Any, second: Any) -> int:
    """Roughly the operations in a product or an exact division."""
    if type(first) in (fmpz, fmpz_poly):
        small, large = sorted((words(first), words(second)))
        return 1 + large * min(small, 300) // 10
    return len(first) * len(second) * _OPERATIONS_FOR_A_TERM


def most_monomials(degrees: Iterable[int], total: int) -> int:
    """A bound on the monomials with at most these degrees in each symbol, and at most `total` in all."""
    used = [int(degree) for degree in degrees if degree > 0]
    return min(prod(degree + 1 for degree in used), comb(int(total) + len(used), len(used)))


def size_error(what: str, limit: str) -> LimitError:
    return LimitError(
        f"{what} Give numbers for some rates, use one symbol for rates that are equal, or truncate the chain; "
        f"or pass limits=Limits({limit}=...) to go on."
    )


class Budget:
    """Raises `LimitError` as soon as it is clear that a computation will pass the limits."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._operations = self._words = 0

    def foresee(self, operations: float = 0, held: float = 0) -> None:
        """Refuse now if that many more operations, or that many more words, are out of reach."""
        if self._words + held > self.limits.megabytes * _WORDS_IN_A_MEGABYTE:
            raise size_error(f"The exact answer would fill more than {self.limits.megabytes:,} MB.", "megabytes")
        if self._operations + operations > self.limits.operations:
            raise size_error(f"Solving exactly would take over {self.limits.operations:,} operations.", "operations")

    def spend(self, operations: int) -> None:
        self.foresee(operations)
        self._operations += operations

    def check_terms(self, terms: int) -> None:
        if terms > self.limits.terms:
            raise size_error(f"The answer needs a polynomial of more than {self.limits.terms:,} terms.", "terms")

    def checked(self, value: Any) -> Any:
        """`value`, which must not be too long."""
        if type(value) not in (fmpz, fmpz_poly):
            self.check_terms(len(value))
        return value

    def hold(self, size: int) -> None:
        """Count words that stay in memory."""
        self.foresee(held=size)
        self._words += size

    def kept(self, value: Any) -> Any:
        self.hold(words(self.checked(value)))
        return value

    def before_products(self, first: Any, second: Any, count: int = 1) -> None:
        """Pay for `count` products of about this size."""
        self.spend(count * cost(first, second))
        if type(first) not in (fmpz, fmpz_poly) and len(first) * len(second) > self.limits.terms:
            degrees = [a + b for a, b in zip(first.degrees(), second.degrees(), strict=True)]
            terms = min(len(first) * len(second), most_monomials(degrees, first.total_degree() + second.total_degree()))
            self.foresee(held=terms * (words(first) // len(first)))

    def product(self, first: Any, second: Any) -> Any:
        self.before_products(first, second)
        return self.checked(first * second)
