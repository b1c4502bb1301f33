import pickle

import pytest

import symctmc as sc
from benchmarks.workloads import blocking_tandem, complete, dense_integers, finite_queue
from symctmc.algebra.polys.pickling import Portable


def round_trip(value):
    return pickle.loads(pickle.dumps(Portable(value)))


@pytest.mark.parametrize("rates", [complete(3), complete(4), dense_integers(6), finite_queue(1, 4)])
def test_transition_probabilities_come_back_unchanged(rates):
    entry = sc.Chain(rates).transition()[0, 1]
    assert round_trip({"value": entry.value, (0, 1): entry.condition}) == {
        "value": entry.value,
        (0, 1): entry.condition,
    }


def test_a_long_sum_comes_back_with_its_sign():
    value = sc.Chain(blocking_tandem(8, "a", "2", "3")).stationary()[0, 0].value
    restored = round_trip(value)
    assert restored == value
    assert restored.is_positive
