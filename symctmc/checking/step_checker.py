"""A chain of equalities, checked link by link."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symctmc.algebra.cases.conditions import reduce
from symctmc.algebra.expr.names import name_key
from symctmc.checking.checker import judge_part
from symctmc.checking.claims import Part, claim_reader, plain_claim, read_claim
from symctmc.checking.comparison import for_the_eye
from symctmc.checking.hints import Setting, hint_for
from symctmc.checking.verdict import Verdict, at_point, in_own_symbols, worst
from symctmc.errors import ModelError, ParseError
from symctmc.reading.claims.equalities import Side, sides_of
from symctmc.reading.claims.infer_types import reader_for
from symctmc.reading.formula.parse import Parsed, label_of
from symctmc.reading.symbols.scope import Formula, Reader
from symctmc.render.page.blocks import Sentence, listed, say
from symctmc.render.page.display import too_large

_ALL_FOLLOW = {
    "proved": "Each line follows from the one before, as an exact identity.",
    "agrees": "Each line agrees with the one before, though no proof was found for line {}.",
    "rounded": "Each line follows from the one before; line {} is right to the digits given.",
}


def check_steps(
    lines: str | Iterable[Formula], *, assume: Any = None, where: Mapping[Any, Formula] | None = None
) -> Verdict:
    r"""Whether each line of a calculation equals the one before. `place` is the first that does not, counted from 1.

    `lines` is a list of formulas, or text such as a pasted `align` block. A leading name, as in `L = ...`, is not
    checked, and may be used in later lines. `assume` and `where` are as in `check`.

    >>> verdict = sc.check_steps(["rho/(1 - rho)", "lambda/(mu - lambda)", "1/(mu - lambda)"],
    ...                          assume="rho < 1", where={"rho": "lambda/mu"})
    >>> verdict.outcome, verdict.place, verdict.hint
    ('wrong', 3, 'The factor λ is missing.')
    """
    sides = sides_of(lines)
    formulas = [plain_claim(side.formula) for side in sides]
    reader = claim_reader(reader_for([formulas, assume], [], where).scope(), where)
    links = _links([replace(side, formula=given) for side, given in zip(sides, formulas, strict=True)], reader)
    if not links:
        raise ModelError("There is nothing to compare. Give at least two formulas that should be equal.")
    reader.assume(assume)
    scope = reader.scope()
    verdicts, needed = [], sp.true
    for link in links:
        verdicts.append(_judged(link, sp.And(scope.facts, needed)))
        needed = sp.And(needed, verdicts[-1].condition)
        if verdicts[-1].outcome == "wrong" or (verdicts[-1].outcome == "undecided" and all(_renamed(link))):
            break
    verdict = worst(verdicts)
    if verdict:
        reason = _ALL_FOLLOW[verdict.outcome].format(verdict.place)
        verdict = replace(verdict, reason=reason, place=None)
    elif verdict.outcome == "conditional" and (condition := reduce(needed, scope.facts)) != verdict.condition:
        verdict = replace(
            verdict, condition=condition, reason=say("{} All lines follow if {}.", verdict.reason, condition)
        )
    return in_own_symbols(verdict, scope)


def _links(sides: list[Side], reader: Reader) -> list[Part]:
    """Each formula with the one before it, under the number of its line."""
    links: list[Part] = []
    before, name = None, None
    for place, side in enumerate(sides):
        if side.starts:
            before = name = None
            following = sides[place + 1 : place + 2]
            if following and not following[0].starts and _is_name(side, following[0], reader):
                name = side.formula
                continue
        parsed = _read(side, reader)
        if before is not None:
            links.append(Part(side.line, parsed.value, before, decimals=parsed.decimals, loose=parsed.loose))
        if name is not None and (before is None or not parsed.decimals):
            _define(name, parsed.value, reader)
        before = parsed.value
    return links


def _read(side: Side, reader: Reader) -> Parsed:
    parsed = read_claim(side.formula, reader, f"Line {side.line}")
    if not isinstance(parsed.value, sp.Expr) or parsed.value.is_Matrix:
        raise ModelError(f"Line {side.line} must be one formula, and not a list or an inequality.")
    return parsed


def _is_name(side: Side, following: Side, reader: Reader) -> bool:
    """Whether the left of an equation only names its right: it looks like a name, and the right does not use it."""
    if not side.is_left or not isinstance(side.formula, str) or not label_of(side.formula.strip("$") + "="):
        return False
    scratch = reader.scope().reader()
    try:
        left = read_claim(side.formula, scratch).value
    except ParseError:
        return True
    if not isinstance(left, sp.Expr):
        return True
    seen = reader.scope().taken
    if not left.is_Symbol and not isinstance(left, AppliedUndef) and left in seen:
        return False
    heads = left.atoms(AppliedUndef) or left.free_symbols
    return bool(heads - sp.Tuple(_read(following, scratch).value).atoms(sp.Symbol, AppliedUndef))


def _define(name: str, value: sp.Expr, reader: Reader) -> None:
    try:
        symbol = reader.scope().reader().parsed(name, "The name").value
    except ParseError:
        return
    if symbol.is_Symbol:
        reader.known[name_key(symbol.name)] = value


def _renamed(link: Part) -> tuple[list[sp.Basic], list[sp.Basic]]:
    """The symbols that a step brings in, and those that it drops."""
    after, before = link.claim.free_symbols, link.truth.free_symbols
    return list(sp.ordered(after - before)), list(sp.ordered(before - after))


def _judged(link: Part, facts: sp.Basic) -> Verdict:
    verdict = replace(judge_part(link, facts), place=link.key)
    if verdict:
        return verdict
    line = link.key
    if verdict.outcome == "undecided":
        return replace(verdict, reason=say("Line {}: {}", line, verdict.reason))
    new, lost = _renamed(link)
    if verdict.outcome == "conditional":
        return replace(verdict, reason=say("Line {} follows only if {}.{}", line, verdict.condition, _values(verdict)))
    hint = verdict.hint or hint_for([replace(link, key=None)], facts, Setting())
    if new and lost and not hint:
        template = "Line {} has {} where the line before has {}. Use where= to say how they are related."
        return Verdict("undecided", say(template, line, listed(new), listed(lost)), place=line)
    step = sp.Ne(link.truth, link.claim, evaluate=False)
    shown = say(".") if too_large(step) else say(": {}.", step)
    return replace(verdict, reason=say("Line {} does not follow{}{}", line, shown, _values(verdict)), hint=hint)


def _values(verdict: Verdict) -> Sentence:
    if verdict.counterexample is None:
        return say("")
    here = say("has no value") if verdict.claimed is None else say("gives {}", for_the_eye(verdict.claimed))
    return say(
        " It {}{}, and the formula before it gives {}.",
        here,
        at_point(verdict.counterexample),
        for_the_eye(verdict.expected),
    )
