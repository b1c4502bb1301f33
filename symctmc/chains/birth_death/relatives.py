"""What is made from a birth-death chain: its finite parts, its jump chain and its picture."""

import sympy as sp

from symctmc.algebra.cases import between
from symctmc.algebra.conditions import implies
from symctmc.algebra.evaluation import replaced
from symctmc.algebra.tidy import tidy
from symctmc.chains.birth_death.ladder import Ladder
from symctmc.chains.finite import Chain
from symctmc.chains.pictures import ladder_diagram
from symctmc.errors import LimitError
from symctmc.render.diagram import Diagram


def within_reach(ladder: Ladder, start: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Bounds on the states that can be visited from `start`."""
    low, high = ladder.lower, ladder.upper
    for segment in reversed(ladder.segments):
        if segment.up == 0 and implies(ladder.facts, segment.last >= start):
            high = sp.Max(segment.first, start)
    for segment in ladder.segments:
        if segment.down == 0 and implies(ladder.facts, segment.first < start):
            low = sp.Min(segment.last + 1, start)
    return low, high


def finite_part(ladder: Ladder, low: sp.Expr, high: sp.Expr) -> Chain:
    scope = ladder.scope
    if high - low >= scope.limits.states:
        raise LimitError(
            f"That is more than {scope.limits.states:,} states. Take fewer, or pass limits=Limits(states=...)."
        )
    rates = {}
    for state in map(sp.Integer, range(low, high)):
        rates[int(state), int(state) + 1] = scope.outward(replaced(ladder.birth, ladder.n, state))
        rates[int(state) + 1, int(state)] = scope.outward(replaced(ladder.death, ladder.n, state + 1))
    assume = [scope.outward(fact) for fact in scope.stated]
    return Chain(rates, range(low, high + 1), assume=assume, limits=scope.limits)


def jump_probability(ladder: Ladder, direction: int) -> sp.Expr:
    """The chance that the next jump from n is up (1) or down (−1); 0 where there is none."""
    n, total = ladder.n, ladder.birth + ladder.death
    rate, far_end = (ladder.birth, ladder.lower) if direction > 0 else (ladder.death, ladder.upper)
    still = [block for block in ladder.blocks if block.closed and (block.kind == "still" or block.first == block.last)]
    special = [(0, between(n, block.first, block.last)) for block in still]
    if far_end.is_finite and ladder.rate(direction, far_end) != 0:
        special.append((1, sp.Eq(n, far_end)))
    return sp.Piecewise(*special, (tidy(rate / total) if total != 0 else 0, True))


def picture(ladder: Ladder) -> Diagram:
    n, lower, upper = ladder.n, ladder.lower, ladder.upper
    landmarks = [segment.first for segment in ladder.segments[1:]]
    # The picture has dots between symbolic levels, so it takes them to be far apart, and n to be away from them.
    apart = [level > 3 for level in (*landmarks, upper - lower) if not level.is_number]
    apart += [upper > level + 2 for level in landmarks if upper.is_finite and not (upper - level).is_number]
    away = sp.And(*[n > level + 1 for level in landmarks if level.is_number], between(n, lower + 2, upper - 2))

    def rate(direction: int, state: sp.Expr) -> sp.Expr:
        state = sp.sympify(state)
        return ladder.rate(direction, state, sp.And(ladder.facts, *apart, away if state.has(n) else True))

    return ladder_diagram(lambda x: rate(1, x), lambda x: rate(-1, x), lower, upper, n, landmarks)
