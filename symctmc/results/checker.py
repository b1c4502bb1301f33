"""A user's claim against a result."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from symctmc.algebra.names import name_key
from symctmc.errors import ModelError
from symctmc.reading.formula import without_label
from symctmc.reading.labels import find_state
from symctmc.reading.scope import Formula, Reader, Scope
from symctmc.results.comparison import compare
from symctmc.results.content import Content, Family, Grid, Scalar
from symctmc.results.verdict import OUTCOMES, Verdict


def claim_reader(scope: Scope, where: Mapping[Any, Formula] | None) -> Reader:
    """A reader in which the user's abbreviations stand for what `where` defines them as."""
    reader = scope.reader()
    for name, definition in (where or {}).items():
        reader.known[name_key(str(name))] = reader.parsed(definition, f"The meaning of {name}", closed=True).value
        reader._inherited.add(name_key(str(name)))
    return reader


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict on a claim of several parts. It stops at the first that is wrong."""
    found = Verdict("proved", "There is nothing to check.")
    for verdict in verdicts:
        if OUTCOMES.index(verdict.outcome) >= OUTCOMES.index(found.outcome):
            found = verdict
        if found.outcome == "wrong":
            break
    return found


def check_content(claim: Any, content: Content, scope: Scope, where: Mapping[Any, Formula] | None) -> Verdict:
    reader = claim_reader(scope, where)

    def read(given: Any, logical: bool = False) -> sp.Basic:
        given = without_label(given) if isinstance(given, str) and not logical else given
        return reader.parsed(given, "The claim", closed=True).value

    if isinstance(content, Scalar | Family):
        facts = sp.And(scope.facts, content.domain if isinstance(content, Family) else True)
        return compare(read(claim, not isinstance(content.value, sp.Expr)), content.value, facts)
    if isinstance(claim, Mapping):
        claims = {find_state(key, content.entries): value for key, value in claim.items()}
    else:
        listed = read(claim) if isinstance(claim, str) else claim
        listed = sp.flatten(listed) if isinstance(content, Grid) else list(listed)
        if len(listed) != len(content.entries):
            raise ModelError(f"The claim has {len(listed)} entries, and the result has {len(content.entries)}.")
        claims = dict(zip(content.entries, listed, strict=True))
    return worst(
        replace(compare(read(value), content.entries[key], scope.facts), place=key) for key, value in claims.items()
    )


def check_result(result: Any, claim: Any, where: Mapping[Any, Formula] | None) -> Verdict:
    return check_content(claim, result._content, result._scope.assuming(result._inner_condition), where)


def check(claim: Any, truth: Any, *, assume: Any = None, where: Mapping[Any, Formula] | None = None) -> Verdict:
    """Whether `claim` equals `truth` wherever the assumptions hold.

    >>> sc.check("rho/(1 - rho)", "lambda/(mu - lambda)", assume="lambda < mu", where={"rho": "lambda/mu"}).outcome
    'proved'
    """
    reader = Reader()
    value = reader.parsed(truth, "The truth").value
    reader.assume(assume)
    return check_content(claim, Scalar(None, value), reader.scope(), where)
