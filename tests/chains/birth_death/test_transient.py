"""Laws at time t, against the forward equations of a long truncation, solved numerically."""

import numpy as np
import pytest
import sympy as sp

import symctmc as sc
from symctmc.algebra.numeric.evaluate import evaluate

STATES = 70
TIME = sp.Rational(1, 4)


def by_uniformisation(chain, start):
    finite = chain.to_chain() if isinstance(chain.states, tuple) else chain.truncate(STATES)
    generator = np.array(finite.generator, dtype=float)
    rate = -generator.diagonal().min() + 1
    term = np.eye(len(generator))[finite.states.index(start)] * np.exp(-rate * float(TIME))
    total = term.copy()
    for jumps in range(1, 400):
        term = term @ (np.eye(len(generator)) + generator / rate) * rate * float(TIME) / jumps
        total += term
    return dict(zip(finite.states, total, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        (("a", 0), 2),
        (("n a", 0, 1), 3),
        ((0, "n b"), 4),
        (("a", "n b"), 0),
        (("a", "n b"), 3),
        (("n a", "n b"), 1),
        (("n a", "n b"), 3),
        (("n a + 1/2", "n b"), 2),
        (("(5 - n) a", "n b"), 2),
        (("a", "(n - 1) b", 1), 2),
    ],
)
@pytest.mark.parametrize("b", [1, 2])
def test_linear_rates(arguments, start, b):
    chain = sc.BirthDeath(*arguments)
    law, values = chain.distribution("t", start), {"a": sp.S.One, "b": sp.Integer(b), "t": TIME, "z": sp.S.Half}
    exact = by_uniformisation(chain.subs({name: values[name] for name in "ab" if name in str(arguments)}), start)

    def at(result):
        return float(evaluate(result.value, {symbol: values[symbol.name] for symbol in result.value.free_symbols}))

    for state in range(1, 5):
        assert at(law[state]) == pytest.approx(exact[state], abs=1e-12)
    mean = sum(state * p for state, p in exact.items())
    assert at(law.mean()) == pytest.approx(mean)
    assert at(law.variance()) == pytest.approx(sum(state**2 * p for state, p in exact.items()) - mean**2)
    assert at(law.pgf("z")) == pytest.approx(sum(p / 2**state for state, p in exact.items()))


@pytest.mark.parametrize("birth", ["n + 1/(n + 1)", "min(n, 2) + 1", "2 if n == 1 else 1"])
def test_pure_birth_with_distinct_or_equal_rates(birth):
    chain = sc.BirthDeath(birth, 0)
    law, exact = chain.distribution(TIME, 0), by_uniformisation(chain, 0)
    assert [float(law[state]) for state in range(4)] == pytest.approx([exact[state] for state in range(4)])


def test_the_formula_for_distinct_rates_matches_the_states_solved_in_turn():
    law = sc.BirthDeath("n^2", 0, lower=1).distribution(1, 1)
    (n,) = law.value.free_symbols
    assert [float(evaluate(law.value, {n: state})) for state in (1, 2, 4)] == pytest.approx(
        [float(law[j]) for j in (1, 2, 4)]
    )
    with pytest.raises(sc.UndefinedError, match="exploded"):
        law.mean()


def test_pure_death_at_a_constant_rate_from_a_symbolic_start():
    law = sc.BirthDeath(0, "mu").distribution("t", "N")
    assert law[0].subs({"N": 2}).check("1 - (1 + mu t) e^(-mu t)")


def test_steps_verify():
    assert sc.BirthDeath("n lambda", "n mu").distribution("t", 1).mean().steps.verify()


def test_rates_without_a_closed_form_point_to_truncation():
    with pytest.raises(sc.ModelError, match="truncate"):
        sc.BirthDeath("lambda", "mu").distribution("t", 0)


def test_an_entry_is_not_captured_by_the_index_of_its_sum():
    entry = sc.BirthDeath("1 - n", "2n").transition(TIME)
    general = sc.BirthDeath("N - n", "2n").transition(TIME)["i", "j"].value
    point = {symbol: {"N": 1, "i": 0, "j": 1}[symbol.name] for symbol in general.free_symbols}
    assert float(evaluate(general, point)) == pytest.approx(float(entry[0, 1]))
