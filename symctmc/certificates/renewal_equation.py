"""The renewal equation m(t) = F(t) + ∫ m(t − x) dF(x): tested on a formula, or solved on a lattice or a grid."""

import heapq
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from operator import mul

from symctmc.certificates.point import Curve, Refuted, TooHard, close
from symctmc.certificates.poisson_space import gauss
from symctmc.certificates.renewal_sums import fraction, in_units
from symctmc.certificates.time_laws import NumericTime

_MOST_TERMS = 3_000_000
_FINEST = 4096


def common_step(places: Sequence[float]) -> float:
    """The greatest step of which all are multiples, or 0."""
    least = min((x for x in places if x > 0), default=0.0)
    ratios = [Fraction(x / least).limit_denominator(10**4) for x in places if x > 0]
    if any(abs(ratio * least - x) > 1e-12 * x for ratio, x in zip(ratios, (x for x in places if x > 0), strict=True)):
        return 0.0
    return least / math.lcm(*[ratio.denominator for ratio in ratios])


def span_of(life: NumericTime) -> float:
    """The step of the lattice on which the lifetimes lie, or 0."""
    atoms = [(x, mass) for x, mass in life.atoms if mass and x < math.inf]
    # Of a long staircase only the first steps are listed.
    whole = life.below(max(atoms)[0]) if life.has_density and len(atoms) > 50 else 1.0
    return common_step([x for x, _ in atoms]) if sum(mass for _, mass in atoms) > whole - 1e-6 else 0.0


def by_formula(life: NumericTime, m: Curve, t: float) -> float:
    """The value at `t` of a formula that satisfies the equation there and before, where the start still shows."""
    for x in sorted({t, 0.43 * t, 0.61 * min(t, life.scale()), 0.93 * min(t, 2 * life.scale())}):
        late = x * (1 + 1e-13)
        corners = [late - corner for corner in m.corners]
        value = life.average(lambda u, late=late: 1 + m(late - u), corners, high=x * (1 + 1e-14))  # type: ignore[misc]
        if not close(m(late), value, 1e-5):
            raise Refuted(f"the renewal equation fails at {x:.6g}")
    life.at.route("the renewal equation")
    return m(late)


def visits(life: NumericTime, t: float) -> list[tuple[float, float]]:
    """The expected number of renewals at each time up to `t` that atoms alone reach. The start counts as one."""
    try:
        unit, steps = in_units(life.atoms)
    except TooHard:  # a heavy tail on the whole numbers
        if life.has_density or t > _FINEST or not close(life.below(t), sum(map(life.mass, range(int(t) + 1)))):
            raise
        unit, steps = 1, [(n, life.mass(n)) for n in range(int(t) + 1)]
    stay, last = sum(mass for step, mass in steps if not step), int(Fraction(t * (1 + 1e-14)) * unit)
    flow, waiting, found = {0: 1.0}, [0], []
    while waiting:
        x = heapq.heappop(waiting)
        found.append((x / unit, here := flow[x] / (1 - stay)))
        if len(found) * len(steps) > _MOST_TERMS:
            raise TooHard("renewals can come at too many times")
        for step, mass in steps:
            if step and x + step <= last:
                if x + step not in flow:
                    heapq.heappush(waiting, x + step)
                flow[x + step] = flow.get(x + step, 0.0) + here * mass
    return found


def _on_grid(density: Callable[[float], float], corners: Sequence[float], t: float, size: int) -> float:
    """m(t) for lifetimes with a density, if m is taken to be straight between `size` equal steps."""
    h, masses, weights = t / size, [0.0] * size, [0.0] * (size + 1)
    for low, high in pairwise(sorted({*(i * h for i in range(size + 1)), *(x for x in corners if 0 < x < t)})):
        cell = min(int((low + high) / 2 / h), size - 1)
        for node, weight in gauss(3):
            mass = weight * (high - low) * density(x := low + node * (high - low))
            masses[cell] += mass
            weights[cell] += mass * (cell + 1 - x / h)
            weights[cell + 1] += mass * (x / h - cell)
    values, later = [0.0], weights[1:]
    for below in accumulate(masses):
        values.append((below + sum(map(mul, later, reversed(values)))) / (1 - weights[0]))
    return values[-1]


def by_grid(life: NumericTime, t: float, claimed: float) -> float:
    """A run of atoms and then one lifetime from the density make a cycle that has no atoms, for which m is continuous.

    The grid is refined until it bears out the claim, or has settled far from it.
    """
    runs = visits(life, t)
    corners = [x + corner for x, _ in runs for corner in (0.0, *life.corners)]
    life.at.route("the renewal equation, solved on a grid")

    def density(x: float) -> float:
        return sum(weight * life.density(x - start) for start, weight in runs if x > start)

    # The error falls evenly, and can be extrapolated, if the corners are on the grid.
    step = common_step([t, *[x for x in corners if x < t and fraction(x).denominator < 10**6]])
    size = round(t / step) if step and t / step <= _FINEST / 8 else 1
    size *= math.ceil(32 / size)
    totals: list[float] = []
    while size <= _FINEST:
        parts = [(w, _on_grid(density, corners, t - x, size) if t - x > 1e-12 * t else 0.0) for x, w in runs]
        totals.append(sum(weight * (1 + m) for weight, m in parts) - 1)
        estimates, size = [(4 * fine - coarse) / 3 for coarse, fine in pairwise(totals)], 2 * size
        if estimates and close(estimates[-1], claimed):
            return estimates[-1]
        if len(estimates) > 2 and abs(estimates[-1] - claimed) > 100 * (max(estimates[-3:]) - min(estimates[-3:])):
            return estimates[-1]
    raise TooHard("the renewal equation does not settle on a grid")
