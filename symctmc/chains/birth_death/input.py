"""A birth–death model as the user gave it, read into its table of rates."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any

import sympy as sp

from symctmc.algebra.cases.branching import decide, one_case, usual_case
from symctmc.algebra.cases.conditions import implies, reduce, sign
from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.cases.runs import between, pieces, thresholds
from symctmc.algebra.expr.inspection import kink_gaps
from symctmc.algebra.expr.names import name_key, split_name
from symctmc.algebra.expr.notation import sequence
from symctmc.algebra.numeric.evaluate import evaluate
from symctmc.algebra.points.smt import candidate
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.algebra.series.products import ratio_factors
from symctmc.chains.birth_death.rate_table import BirthDeathRates, Segment
from symctmc.errors import ModelError, NotANumber
from symctmc.limits import Limits
from symctmc.reading.common.warn import warn
from symctmc.reading.symbols.rates import warn_of_other_readings
from symctmc.reading.symbols.scope import Formula, Reader, Scope
from symctmc.reading.symbols.state_functions import formula_in, is_function

_STATES_SCANNED = 300


class _EndsEarly(Exception):
    """A rate reaches zero and would then turn negative, so the chain never gets past these states."""

    def __init__(self, lower: sp.Expr, upper: sp.Expr) -> None:
        self.ends = lower, upper


def read_rates(
    birth: Any,
    death: Any,
    lower: Formula,
    upper: Formula,
    assume: Any,
    limits: Limits | None,
    scope: Scope | None = None,
) -> BirthDeathRates:
    """`scope` is that of a model which the chain is part of."""
    trial = Reader(limits, scope=scope)
    n, up, down, _, high = _read(trial, birth, death, lower, upper, None)
    reader = Reader(limits, scope=scope)
    reader.integers = {name_key(size.name) for size in _sizes(up, down, n, high)}
    n, up, down, low, high = _read(reader, birth, death, lower, upper, assume)
    if not reader.restating:
        _warn_of_another_index(up, down, n)
    if scope is None:
        warn_of_other_readings([*_as_given(birth, "The birth rate"), *_as_given(death, "The death rate")], reader)
    while True:
        try:
            segments, threshold_order = usual_case(partial(_segments, up, down, n, low, high), reader.facts)
            break
        except _EndsEarly as early:
            low, high = early.ends
    for segment in segments:
        _require_positive(segment.up, n, segment.first, segment.last, reader, threshold_order, "birth")
        _require_positive(
            segment.down.xreplace({n: n - 1}), n, segment.first + 1, segment.last + 1, reader, threshold_order, "death"
        )
    return BirthDeathRates(
        n, up, down, low, high, tuple(segments), reader.scope(), reduce(threshold_order, reader.facts)
    )


def _warn_of_another_index(birth: sp.Expr, death: sp.Expr, n: sp.Symbol) -> None:
    """Books also call the state i, j or k. A rate that is such a letter alone is a plain constant."""
    rates = sp.Tuple(*[rate for rate in (birth, death) if not rate.is_Symbol])
    letters = [x for x in rates.free_symbols if x.name in ("i", "j", "k") and not x.is_integer]
    if letters and not rates.has(n) and n not in (birth, death):
        warn(f"The rates hold {letters[0]}, which is taken for a constant. If it is the state, call it n.")


def _as_given(rates: Any, what: str) -> list[tuple[Formula, str]]:
    listed = rates.values() if isinstance(rates, Mapping) else rates if isinstance(rates, list | tuple) else [rates]
    return [(rate, what) for rate in listed]


def _read(reader: Reader, birth: Any, death: Any, lower: Formula, upper: Formula, assume: Any) -> tuple[sp.Expr, ...]:
    low = reader.size(lower, "The lowest state", least=-sp.oo, infinite=True)
    if low is sp.oo:
        raise ModelError("The lowest state cannot be oo.")
    high = reader.size(upper, "The highest state", least=low, infinite=True)
    if high is -sp.oo or "n" in reader.known.keys() - reader.variables:
        raise ModelError("The highest state cannot be -oo, and no parameter may be called n: that is the state itself.")
    n = reader.running("n", integer=True, **({"nonnegative": True} if low.is_nonnegative else {}))
    reader.assume(assume)
    if reader.facts.has(n):
        raise ModelError("An assumption is about the parameters, and cannot mention the state n.")
    birth, death = (rate.tolist() if getattr(rate, "ndim", 0) == 1 else rate for rate in (birth, death))
    if isinstance(birth, list | tuple) and birth and reader.formula(birth[-1], "The birth rate") == 0:
        birth = birth[:-1]
    if isinstance(birth, list | tuple) and high is sp.oo:
        high = low + len(birth)
    # A list of death rates may begin with the lowest state's 0.
    if isinstance(death, list | tuple) and len(death) == high - low + 1 and reader.formula(death[0]) == 0:
        death = death[1:]
    up = _rate(birth, n, low, high - 1, reader, "The birth rate")
    return n, up, _rate(death, n, low + 1, high, reader, "The death rate"), low, high


def _rate(given: Any, n: sp.Symbol, first: sp.Expr, last: sp.Expr, reader: Reader, what: str) -> sp.Expr:
    if isinstance(given, list | tuple):
        if len(given) != last - first + 1:
            raise ModelError(
                f"{what}s are a list of {len(given)}, but they are needed for the states from {first} to {last}."
            )
        given = {first + place: rate for place, rate in enumerate(given)}
    if isinstance(given, Mapping):
        listed = [(reader.formula(rate, what), sp.Eq(n, reader.state(state))) for state, rate in given.items()]
        return sp.Piecewise(*listed, (0, True))
    if is_function(given):
        given = reader.scope().outward(formula_in(given, n, first, last, reader, what))
    if isinstance(given, sp.Basic):
        # A SymPy symbol called lambda_n means what the text does.
        terms = {x: sequence(split_name(x.name)[0])(n) for x in given.atoms(sp.Symbol) if split_name(x.name)[1] == "n"}
        given = given.xreplace(terms)
    rate = reader.formula(given, what)
    rate = rate.replace(
        lambda part: isinstance(part, sp.Heaviside | sp.KroneckerDelta), lambda part: part.rewrite(sp.Piecewise)
    )
    if rate.is_infinite or rate.has(sp.I):
        raise ModelError(f"{what} is {rate}, which is not a finite real number.")
    return rate


def _sizes(birth: sp.Expr, death: sp.Expr, n: sp.Symbol, upper: sp.Expr) -> Iterator[sp.Symbol]:
    """Symbols that are compared with the state, or at which the births of an unbounded chain run out."""
    gaps = [gap for rate in (birth, death) for gap, _ in kink_gaps(rate)]
    parts = [birth, *(value for case in birth.atoms(sp.Piecewise) for value, _ in case.args)]
    parts += [part for kink in birth.atoms(sp.Min, sp.Max) for part in kink.args]
    if upper is sp.oo:
        gaps += [
            n + shift
            for part in parts
            for shift in ratio_factors(part, n).shifts
            if shift.as_coeff_Add()[1].could_extract_minus_sign()
        ]
    return thresholds(gaps, n)


def _segments(
    birth: sp.Expr, death: sp.Expr, n: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: sp.Basic
) -> list[Segment]:
    rates = [one_case(birth, n, facts), one_case(death.xreplace({n: n + 1}), n, facts)]
    waiting = [Segment(first, last, *pair) for first, last, pair in pieces(rates, n, low, high - 1, facts)]
    found: list[Segment] = []
    while waiting:
        segment = waiting.pop(0)
        first, last = segment.first, segment.last
        if first == last:
            segment = Segment(first, last, replaced(segment.up, n, first), replaced(segment.down, n, first))
        segment = Segment(
            first, last, *(sp.S.Zero if _vanishes(rate, facts) else rate for rate in (segment.up, segment.down))
        )
        root = None if first == last else _special_edge(segment, n, low, high, facts)
        if root is not None:
            ranges = [(first, root - 1), (root, root), (root + 1, last)]
            waiting[:0] = [Segment(a, b, segment.up, segment.down) for a, b in ranges if not _empty(a, b, facts)]
        elif (segment.up != 0 and segment.down != 0) or (last - first).is_infinite or decide(first <= last, facts):
            found.append(segment)
    return found


def _vanishes(rate: sp.Expr, facts: sp.Basic) -> bool:
    return bool(
        rate == 0 or (rate.has(sp.Add) and not rate.has(sp.zoo, sp.nan) and sign(cancel_factor(rate), facts) == 0)
    )


def _empty(first: sp.Expr, last: sp.Expr, facts: sp.Basic) -> bool:
    return bool(first.is_finite and last.is_finite and implies(facts, last < first))


def _special_edge(segment: Segment, n: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: sp.Basic) -> sp.Expr | None:
    """An edge of the segment at which a rate is zero or infinite."""
    first, last = segment.first, segment.last
    for rate, is_birth in ((segment.up, True), (segment.down, False)):
        if rate == 0:
            continue
        for shift, power in ratio_factors(rate, n, facts).shifts.items():
            root = -shift
            if not root.is_integer:
                continue
            # Where the order is open, sizes are taken to be large.
            large = not root.is_number and not root.as_coeff_Add()[1].could_extract_minus_sign()
            if last.is_finite and (decide(root > last, facts) if large else not decide(root <= last, facts)):
                continue
            if first.is_finite and (not decide(root >= first, facts) if large else decide(root < first, facts)):
                continue
            if power == 1 and is_birth and root != last and implies(facts, replaced(rate, n, root + 1) < 0):
                raise _EndsEarly(low, root)
            if power == 1 and not is_birth and first is -sp.oo:
                raise _EndsEarly(root + 1, high)
            return root
        for end in (first, last):
            if end.is_finite and ((value := replaced(rate, n, end)) == 0 or value.has(sp.zoo, sp.nan)):
                return end
    return None


def _require_positive(
    rate: sp.Expr, n: sp.Symbol, first: sp.Expr, last: sp.Expr, reader: Reader, threshold_order: sp.Basic, kind: str
) -> None:
    def known() -> sp.Basic:
        return sp.And(reader.facts, threshold_order, between(n, first, last))

    def complaint(state: sp.Expr) -> str:
        return f"The {kind} rate in state {state} is {replaced(rate, n, state)}, which is negative."

    if rate.has(sp.zoo, sp.nan):
        raise ModelError(f"The {kind} rate is not defined in state {first}: it divides by zero there.")
    if rate == 0 or sign(rate, known()) == 1 or all(sign(factor, known()) == 1 for factor in sp.Mul.make_args(rate)):
        return
    for power in (power for power in rate.atoms(sp.Pow) if power.exp.has(n) and not power.base.is_number):
        if not power.base.has(n):
            reader.require(power.base > 0, f"The {kind} rate raises {power.base}, which is not positive, to a power.")
    for end in (first, last):
        if end.is_finite:
            reader.require(replaced(rate, n, end) > 0, complaint(_first_negative(rate, n, first, last) or end))
    if not rate.has(n) and first.is_infinite:
        reader.require(rate > 0, complaint(sp.S.Zero))
    if sign(rate, known()) == 1:
        return
    state = _first_negative(rate, n, first, last)
    if state is not None:
        if replaced(rate, n, state) == 0:
            raise ModelError(f"The {kind} rate vanishes in state {state}. Write that state as a case of its own.")
        raise ModelError(complaint(state))
    if rate.free_symbols != {n}:
        where = reduce(rate < 0, known())
        raise ModelError(
            f"The {kind} rate {rate} is negative in the states with {where}, or cannot be shown not to be. "
            "Write max(..., 0), give an upper state, or use assume=."
        )


def _first_negative(rate: sp.Expr, n: sp.Symbol, first: sp.Expr, last: sp.Expr) -> sp.Integer | None:
    """The first state at which a rate without parameters is not positive, if a search finds one."""
    if rate.free_symbols != {n} or not (first.is_number and last.is_number):
        return None

    def fails(state: int) -> bool:
        try:
            return bool(first <= state <= last and evaluate(rate, {n: state}) <= 0)
        except NotANumber:
            return False

    start = int(first) if first.is_finite else int(min(last, 0)) - _STATES_SCANNED // 2
    far = (candidate(sp.And(rate <= 0, between(n, first, last)), whole=True) or {}).get(n, 0)
    trials = [
        *range(start, start + _STATES_SCANNED),
        int(far) - 1,
        int(far),
        *(s * 10**k for k in range(3, 13) for s in (1, -1)),
    ]
    bad = next(islice(filter(fails, trials), 1), None)
    if bad is None:
        return None
    good = start
    while bad - good > 1 and not fails(good):
        middle = (good + bad) // 2
        good, bad = (good, middle) if fails(middle) else (middle, bad)
    return sp.Integer(bad)
