"""Kendall's notation, and the parameters of a single queue."""

import re
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symctmc.algebra.cases.conditions import excludes, implies
from symctmc.distributions.continuous.arithmetic import finite_mean
from symctmc.distributions.continuous.law import TimeLaw, engine_of
from symctmc.distributions.named.coercion import as_law, standard_form
from symctmc.distributions.named.custom import General
from symctmc.distributions.named.standard import Deterministic, Erlang, Exponential
from symctmc.errors import ModelError
from symctmc.limits import Limits
from symctmc.reading.symbols.scope import Formula, Reader, Scope
from symctmc.render.printers.text import text
from symctmc.results.core.question import scope_of

SOLVED = (
    "The queues that are solved are M/M/1, M/M/c, M/M/c/K, M/M/c/c and M/M/inf, each also with a finite population; "
    "and M/G/1, M/D/1, M/Ek/1, M/G/inf and M/G/c/c. All serve in the order of arrival."
)
_SERVICE = re.compile(r"(M|D|GI?|PH|H_?\{?\w*\}?)|E_?\{?(\w+)\}?", re.I)
_PATIENCE = re.compile(r"\+\s*(M|D|GI?|PH|[EH]_?\{?(?:\d+|[a-z])\}?)\s*(\(.*\))?$")


@dataclass(frozen=True)
class Parameters:
    """`rate` is one over the mean service time; `law` is that time's law, or None if it is exponential.

    `exists` is where the law has a finite mean. An unbounded size is `oo`.
    """

    letter: str
    arrival: sp.Expr
    rate: sp.Expr
    law: TimeLaw | None
    servers: sp.Expr
    capacity: sp.Expr
    population: sp.Expr
    scope: Scope
    exists: sp.Basic

    @property
    def notation(self) -> str:
        sizes = [self.servers, self.capacity, self.population]
        while len(sizes) > 1 and sizes[-1] is sp.oo:
            sizes.pop()
        return "/".join(["M", self.letter, *map(text, sizes)])

    @property
    def has_room_to_wait(self) -> bool:
        return bool(self.servers is not sp.oo and not implies(self.scope.facts, self.most <= self.servers))

    @property
    def most(self) -> sp.Expr:
        """The most customers that can be present."""
        return self.population if self.capacity is sp.oo else self.capacity


def _fields(notation: Any) -> tuple[str, list[str]]:
    if not isinstance(notation, str):
        raise ModelError(f"A queue is named in Kendall's notation, such as 'M/M/1', not {notation!r}. {SOLVED}")
    fields = [field.strip() for field in re.split("[/|]", notation.strip().strip("$"))]
    fields = [field for field in fields if field.upper() not in ("FIFO", "FCFS")]
    other_order = any(field.upper() in ("LIFO", "LCFS", "PS", "SIRO", "SJF", "SRPT", "PQ") for field in fields[2:])
    if not 3 <= len(fields) <= 5 or fields[0].upper() != "M" or not _SERVICE.fullmatch(fields[1]) or other_order:
        raise ModelError(f"The queue {notation} is not one that is solved. {SOLVED}")
    for field in fields[2:]:
        # A small letter is a size, as in M/M/c/c+m, unless the whole notation is in small letters.
        if patience := _PATIENCE.search(field.upper() if fields[0].islower() else field):
            raise ModelError(
                f"In {notation}, +{patience[1]} means that customers abandon the queue, which is not solved. For "
                "exponential patience, use BirthDeath with the death rate min(n, c) mu + max(n - c, 0) theta. If a "
                "sum was meant, give it as servers=, capacity= or population=."
            )
    sizes = ["oo" if field.lower() in ("", "inf", "infty", "infinity") else field for field in fields[2:]]
    return fields[1], sizes + ["oo"] * (3 - len(sizes))


def read_queue(
    notation: str,
    arrival: Formula,
    service: Any,
    given: tuple[Formula, Formula, Formula],
    assume: Any,
    limits: Limits | None,
) -> Parameters:
    """`given` holds the servers, capacity and population where they replace what the notation says."""
    letter, written = _fields(notation)
    reader = Reader(limits)
    if given[0] is not None and written[0] == written[1] and given[1] is None:
        given = given[0], given[0], given[2]
    nouns = "The number of servers", "The capacity", "The population"
    servers, capacity, population = (
        reader.size(field if value is None else value, noun, infinite=True)
        for field, value, noun in zip(written, given, nouns, strict=True)
    )
    stages = _SERVICE.fullmatch(letter)[2]  # type: ignore[index]
    law = _service_law(letter.upper(), stages and reader.size(stages, "The number of stages"), service, reader)
    reader.assume(assume)
    if law is not None:
        reader.include(scope_of(law))
    lam = reader.rate(arrival, "The arrival rate")
    exists = sp.true
    if law is None:
        rate = reader.rate(service, "The service rate")
    else:
        mean, exists = finite_mean(engine_of(law), "A queue's service time")
        rate, exists = 1 / reader.formula(scope_of(law).outward(mean)), reader.condition(scope_of(law).outward(exists))
    if "n" in reader.known:
        raise ModelError(
            "In a queue, n is the number of customers. Rename the parameter, or use BirthDeath for rates in n."
        )
    if capacity.is_finite and servers.is_finite:
        reader.require(
            capacity >= servers, f"The capacity {capacity} counts those in service, so it cannot be below {servers}."
        )
    if population.is_finite and capacity.is_finite:
        if excludes(reader.facts, capacity < population):
            capacity = sp.oo
        else:
            reader.require(capacity <= population, "The capacity cannot be above the population.")
    reader.running("n", integer=True, nonnegative=True)
    law = None if isinstance(law, Exponential) else law
    shown = "M" if law is None else "D" if isinstance(law, Deterministic) else "G"
    found = Parameters(shown, lam, rate, law, servers, capacity, population, reader.scope(), exists)
    if law is not None and found.has_room_to_wait and (servers != 1 or found.most is not sp.oo):
        raise ModelError(f"The queue {found.notation} is not one that is solved. {SOLVED}")
    return found


def _service_law(letter: str, stages: sp.Expr | None, service: Any, reader: Reader) -> TimeLaw | None:
    law = as_law(service)
    if law is None:
        if letter == "M":
            return None
        trial = reader.scope().reader()
        rate = trial.scope().outward(trial.rate(service, "The service rate"))
        if rate == 0:
            raise ModelError("The service rate must be positive.")
        if stages:
            return standard_form(Erlang(stages, stages * rate))
        return Deterministic(1 / rate) if letter == "D" else General(1 / rate)
    expected = {"M": Exponential, "D": Deterministic}.get(letter)
    plain = standard_form(law)
    if expected is not None and not isinstance(plain, expected):
        raise ModelError(
            f"The letter {letter} means {expected.__name__.lower()} service, and this law is not. Write G."
        )
    if plain is not law:
        reader.include(scope_of(law))
        exists = reader.condition(scope_of(law).outward(engine_of(law).exists))
        reader.require(exists, "The law of the service time does not exist.")
    return plain
