"""A user's claim against a result, or against a formula."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

import mpmath as mp
import sympy as sp

from symctmc.algebra.cases.conditions import excludes, implies, reduce
from symctmc.algebra.expr.call_budget import attempt
from symctmc.algebra.expr.inspection import size
from symctmc.algebra.expr.names import name_key, split_name, standard_stem
from symctmc.algebra.numeric.balls import at_precision, bits_for, midpoint
from symctmc.checking.claims import ClaimReader, Part, claim_reader, plain_claim, unknown_names
from symctmc.checking.comparison import compare, number_at
from symctmc.checking.hints import Setting, hint_for
from symctmc.checking.judgement import judge
from symctmc.checking.rounding import is_rounding, slack, unrounded
from symctmc.checking.verdict import Checkable, Verdict, in_own_symbols, joined_sentences, worst
from symctmc.errors import ModelError, NotANumber, SymctmcError
from symctmc.reading.claims.infer_types import names_in, reader_for
from symctmc.reading.claims.prose import without_prose
from symctmc.reading.claims.statements import statements, without_definitions
from symctmc.reading.models.matrices import bracketed_cells
from symctmc.reading.symbols.scope import Formula, Reader, Scope
from symctmc.render.page.blocks import Sentence, listed, say
from symctmc.render.page.display import Displayed
from symctmc.shapes.content import Content, Family, Grid, Scalar, Table

_MOST_NODES = 200_000
_ROUNDING_ERROR = 0.04
_HINT_EFFORT = 1_500_000


def judge_part(part: Part, facts: sp.Basic) -> Verdict:
    """The verdict on one claimed value, with its decimals and its own range taken into account."""
    facts = sp.And(facts, part.facts)
    if excludes(facts, part.qualifier):
        return Verdict("undecided", say("The claim is made for {}, which the assumptions rule out.", part.qualifier))
    inside = sp.And(facts, part.qualifier)
    try:
        verdict = judge(part.claim, part.truth, inside)
        if verdict.outcome == "wrong" and part.loose is not None:
            verdict = _allowing_for_decimals(part, inside, verdict)
    except SymctmcError:
        raise
    except (NotANumber, TypeError, ValueError, ArithmeticError, NotImplementedError, RecursionError) as error:
        # SymPy refuses, say, to order two numbers that are not real.
        return Verdict("undecided", say("The two could not be compared: {}.", str(error).strip().rstrip(".")[:120]))
    return verdict


def _allowing_for_decimals(part: Part, facts: sp.Basic, wrong: Verdict) -> Verdict:
    if part.claim.is_Rational and len(part.decimals) == 1 and wrong.claimed == part.claim:
        shown = sp.Float(part.claim, max(len(part.decimals[0].as_tuple().digits), 2))
        words = (
            shown if not isinstance(word, str) and word == part.claim else word for word in say(wrong.reason).parts
        )
        wrong = replace(wrong, reason=Sentence(*words))
    exact = unrounded(part.loose, part.decimals, part.truth, facts)
    if exact is None or _is_far_off(part):
        return wrong
    off = [
        (d, x) for d, x, fine in zip(part.decimals, exact, is_rounding(exact, part.decimals), strict=True) if not fine
    ]
    if not off:
        return Verdict("rounded", "The claim is right to the digits given.")
    typed, value = off[0]
    digits = len(typed.as_tuple().digits) + 3
    near = at_precision(bits_for(digits + 15), lambda: abs(value - mp.mpf(str(typed))) <= 10 * slack(typed))
    if len(off) > 1 or not near:
        return wrong
    fuller = mp.nstr(value, digits)
    return replace(wrong, hint=f"The last digit of {typed} is off: to more places, the number is {fuller}.")


def _is_far_off(part: Part) -> bool:
    """In a sum on numbers, such as 1/(1 − 0.8), rounding cannot excuse a large error: the decimals may be exact."""
    assert part.loose is not None
    scale, rest = part.loose.expr.as_coeff_Mul()
    is_one_number = rest.is_Symbol and _is_power_of_ten(scale) and (part.claim != 0 or scale <= 1)
    if part.claim.free_symbols or part.truth.free_symbols or is_one_number:
        return False
    claimed, true = (midpoint(number_at(side, {}, 15)) for side in (part.claim, part.truth))
    return bool(abs(claimed - true) > abs(true) * _ROUNDING_ERROR)


def _is_power_of_ten(number: sp.Expr) -> bool:
    return bool(number.is_Rational) and all(str(abs(n)).rstrip("0") == "1" for n in (number.p, number.q))


def _entry_name(content: Content, key: Any) -> Sentence:
    if isinstance(content, Family):
        return say("{}", content.name(*key, *content.arguments))
    assert not isinstance(content, Scalar)
    name = content.entry(key).name
    return say("the entry {}", key) if name is None else say("{}", name)


def _continuing(sentence: str) -> Sentence:
    first, *rest = say(sentence).parts
    return Sentence(first[:1].lower() + first[1:], *rest)


def _gathered(parts: list[Part], verdicts: list[Verdict], content: Content, facts: sp.Basic) -> Verdict:
    """The verdict on all the parts together."""
    verdict = worst(verdicts)
    part = parts[next(place for place, found in enumerate(verdicts) if found is verdict)]
    general = isinstance(content, Family) and part.key == content.indices
    if verdict.outcome == "conditional":
        condition = reduce(sp.And(*[found.condition for found in verdicts]), facts)
        if not implies(sp.And(facts, verdict.condition), condition):
            verdict = replace(verdict, reason=say("{} All entries are right if {}.", verdict.reason, condition))
        verdict = replace(verdict, condition=condition)
    if not verdict and part.key is not None and not general:
        place = part.key
        if isinstance(content, Family):
            place = tuple(int(index) if index.is_Integer else index for index in place)
            place = place[0] if len(place) == 1 else place
        return replace(
            verdict, reason=say("For {}, {}", _entry_name(content, part.key), _continuing(verdict.reason)), place=place
        )
    return _with_coverage(verdict, parts, content, facts) if verdict else verdict


def _with_coverage(verdict: Verdict, parts: list[Part], content: Content, facts: sp.Basic) -> Verdict:
    """A right claim that leaves something out says so."""
    keys = {part.key for part in parts}
    remarks = []
    if isinstance(content, Table | Grid) and len(keys) < len(content.entries):
        remarks.append(say("It covers {} of the {} entries.", len(keys), len(content.entries)))
    elif isinstance(content, Family) and content.indices not in keys:
        remarks.append(
            say(
                "It covers {} only.",
                listed([_entry_name(content, part.key) for part in parts[:6]] + ["so on"] * (len(parts) > 6)),
            )
        )
    if borrowed := list(dict.fromkeys(name for part in parts for name in part.borrowed)):
        remarks.append(say("On the right, the true value was put in for {}.", listed(borrowed)))
    ranges = [part.qualifier for part in parts if not implies(sp.And(facts, part.facts), part.qualifier)]
    if ranges:
        remarks.append(say("It was checked only for {}, as stated.", listed(list(dict.fromkeys(ranges)), "or")))
    return replace(verdict, reason=joined_sentences([verdict.reason, *remarks]))


def _unknown(names: list[sp.Basic], parts: list[Part], scope: Scope) -> Verdict:
    known = [s for s in sp.ordered(scope.taken) if s.is_Symbol and not isinstance(s, sp.Dummy)]
    reason = say(
        "The claim has the unknown {}; {}. Use where= to say what {}.",
        listed(names),
        say("the symbols are {}", listed(known[:20])) if known else "there are no symbols",
        "it means" if len(names) == 1 else "they mean",
    )
    hint = say("")
    if (
        len(names) == 1
        and names[0].is_Symbol
        and len(known) <= 6
        and size(sp.Tuple(*[p.truth for p in parts]), 500) < 500
    ):
        is_load = standard_stem(split_name(names[0].name)[0]) in ("rho", "a", "r")
        ratios = [a / b for a, b in permutations([s for s in known if not s.is_integer], 2) if is_load]

        def fits(meaning: sp.Expr) -> bool:
            return all(compare(p.claim.xreplace({names[0]: meaning}), p.truth, scope.facts & p.facts, 2) for p in parts)

        meaning = attempt(lambda: next(filter(fits, (*ratios, *known)), None), _HINT_EFFORT)
        if meaning is not None:
            hint = say("The claim is right if {}.", sp.Eq(names[0], meaning, evaluate=False))
    return Verdict("undecided", reason, hint=hint)


def check_content(
    claim: Any,
    content: Content,
    scope: Scope,
    where: Mapping[Any, Formula] | None,
    setting: Setting | None = None,
    *,
    free: bool = False,
) -> Verdict:
    """`free` lets the claim bring symbols of its own, so long as it also has all of the truth's."""
    proviso = ""
    if isinstance(claim, str) and len(claim) <= scope.limits.characters:
        claim, proviso = without_prose(claim)
        claim, defined = without_definitions(claim)
        where = {**where, **defined} if isinstance(where, Mapping) else where or defined
    scope = scope.with_running(*content.indices) if isinstance(content, Family) else scope
    reader = claim_reader(scope, where)
    parts = ClaimReader(content, reader, is_law=bool(setting and setting.is_law)).parts(claim)
    if proviso:
        stated = reader.condition(proviso, "The condition of the claim")
        parts = [replace(part, qualifier=sp.And(part.qualifier, stated)) for part in parts]
    if not parts:
        raise ModelError("The claim is about no entry of the result.")
    outward = replace(scope, originals={**reader.originals, **scope.originals})
    if any(size(part.truth, _MOST_NODES) >= _MOST_NODES for part in parts if part.claim is not part.truth):
        return Verdict("undecided", "The true value is too large to compare. Give numbers for some symbols with subs.")
    strangers = unknown_names(parts, scope)
    if strangers and not (free and all(part.truth.free_symbols <= part.claim.free_symbols for part in parts)):
        if not all(compare(part.claim, part.truth, scope.facts & part.facts, 2) for part in parts):
            return in_own_symbols(_unknown(strangers, parts, scope), outward)
        strangers = []
    verdicts = []
    for part in parts:
        verdicts.append(judge_part(part, scope.facts))
        if verdicts[-1].outcome == "wrong":
            break
    verdict = _gathered(parts, verdicts, content, scope.facts)
    if verdict.outcome == "wrong" and strangers:
        verdict = replace(verdict, hint=say("The claim has {}, which the true value does not.", listed(strangers)))
    elif verdict.outcome == "wrong" and not (verdict.hint and isinstance(parts[0].truth, sp.Expr)):
        setting = replace(setting or Setting(content), taken=frozenset(scope.taken))
        verdict = replace(verdict, hint=joined_sentences([hint_for(parts, scope.facts, setting), verdict.hint]))
    return in_own_symbols(verdict, outward)


def check_answer(
    claim: Any,
    setting: Setting,
    own: Content,
    scope: Scope,
    where: Mapping[Any, Formula] | None,
    assume: Any,
    answer: Displayed,
) -> Verdict:
    """`claim` against the value `own` of a result, whose condition is among the facts of `scope`."""
    if assume is not None:
        scope = _with_assumptions(scope.with_running(*own.indices) if isinstance(own, Family) else scope, where, assume)
    if isinstance(claim, str) and _is_own_wording(answer, own, claim):
        return Verdict("proved", "The claim is the result, word for word.")
    return check_content(claim, own, scope, where, setting)


def _is_own_wording(result: Displayed, content: Content, claim: str) -> bool:
    """Kinds of state, a yes or no and differential equations print in words and signs that no formula has."""
    if not isinstance(content, Scalar | Table):
        return False
    first = content.value if isinstance(content, Scalar) else next(iter(content.entries.values()), sp.S.Zero)
    if isinstance(first, sp.Expr) and content.name is not None:
        return False
    return claim.split() == (result.latex() if "\\" in claim else str(result)).split()


def _with_assumptions(scope: Scope, where: Mapping[Any, Formula] | None, assume: Any) -> Scope:
    reader = claim_reader(scope, where)
    reader.assume(assume)
    return replace(scope, stated=tuple(reader.stated))


def _content_of(truth: Any, reader: Reader, in_use: set[str]) -> Content:
    """`in_use` holds the names in the claim and the assumptions: `lambda = mu` is then no label but a condition."""

    def read(given: Any) -> sp.Basic:
        if isinstance(given, str) and len(said := statements(given)) == 1 and said[0].label and not said[0].qualifier:
            given = given if name_key(said[0].label) in in_use else said[0].sides[-1]
        return reader.parsed(given, "The truth", closed=True).value

    if isinstance(truth, str) and (cells := bracketed_cells(truth)) is not None and sum(map(len, cells)) > 1:
        truth = cells if any(mark in truth for mark in ",;&\\\n") else truth
    if isinstance(truth, Mapping):
        return Table.of(None, {key: read(value) for key, value in truth.items()}, noun="key")
    if not isinstance(truth, list):
        value = read(truth)
        return _content_of(list(value), reader, in_use) if isinstance(value, sp.Tuple) else Scalar(None, value)
    rows = [[read(cell) for cell in (row if isinstance(row, list | tuple) else [row])] for row in truth]
    if not rows or not rows[0] or len({len(row) for row in rows}) > 1:
        raise ModelError("The truth must be a formula, or a vector or matrix with rows of one length.")
    if 1 in (len(rows), len(rows[0])):
        return Table.of(None, dict(enumerate(cell for row in rows for cell in row)), noun="position")
    name = sp.Function("entry", subscripts=0)
    return Grid.of(name(), name, range(len(rows)), range(len(rows[0])), lambda x, y: rows[x][y])


def check(claim: Any, truth: Any, *, assume: Any = None, where: Mapping[Any, Formula] | None = None) -> Verdict:
    """Whether `claim` equals `truth` wherever the assumptions hold.

    The truth is a result, or a formula, condition, vector or matrix as text or SymPy. Names are positive; those that
    count something, such as the end of a sum, are whole. `where` defines abbreviations for all three.

    >>> sc.check("rho/(1 - rho)", "lambda/(mu - lambda)", assume="lambda < mu", where={"rho": "lambda/mu"}).outcome
    'proved'
    >>> sc.check("(1 - x^3)/(1 - x)", "1 + x + x^2").condition
    Ne(x, 1)
    """
    if isinstance(truth, Checkable):
        return truth._verdict(claim, where, assume)
    truth = plain_claim(truth)
    claim = plain_claim(claim)
    reader = claim_reader(reader_for([truth, assume], [claim], where).scope(), where)
    content = _content_of(truth, reader, names_in([claim, assume, where]))
    reader.assume(assume)
    return check_content(claim, content, reader.scope(), None, free=True)
