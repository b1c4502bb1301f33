import math
import sys

import matplotlib
import pytest
from matplotlib import pyplot

import symctmc as sc

matplotlib.use("Agg")
MACHINE = sc.Chain("up <-> down: lambda, mu")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_transition_probabilities():
    ax = MACHINE.subs({"lambda": 1, "mu": 3}).transition("t").plot("t", 0, 2)
    assert [line.get_label() for line in ax.lines] == ["up → up", "up → down", "down → up", "down → down"]
    times, values = ax.lines[0].get_data()
    assert list(values) == pytest.approx([0.75 + 0.25 * math.exp(-4 * t) for t in times])
    assert (times[0], times[-1]) == (0, 2)


@pytest.mark.parametrize("rate", [0.001, 1, 500])
def test_the_default_range_follows_the_time_scale(rate):
    times, _ = sc.Chain({("a", "b"): rate}).hitting_time("b", "a").plot().lines[0].get_data()
    assert 3 < rate * times[-1] < 25


def test_a_finite_law_with_names_that_stay_text():
    ax = sc.Chain({("_a", r"$\frac$"): 1, (r"$\frac$", "_a"): 3}).stationary().plot()
    assert [bar.get_height() for bar in ax.patches] == [0.75, 0.25]
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["_a", r"\$\frac\$"]
    ax.figure.canvas.draw()


def test_every_state_is_in_the_legend():
    ax = sc.Chain({("_a", "b"): 1}).distribution("t", "_a").plot()
    assert [entry.get_text().strip() for entry in ax.get_legend().get_texts()] == ["_a", "b"]


def test_an_infinite_law():
    law = sc.BirthDeath(1, 2).stationary()
    heights = [bar.get_height() for bar in law.plot().patches]
    assert heights == pytest.approx([0.5 ** (n + 1) for n in range(len(heights))]) and sum(heights) > 0.99
    assert [bar.get_height() for bar in law.plot("n", 2, 3).patches] == [1 / 8, 1 / 16]


def test_a_gap_where_there_is_no_value():
    mean = sc.BirthDeath("lambda", 2).stationary().mean()
    for rate, value in mean.plot("lambda", 0.5, 2.1).lines[0].get_xydata():
        assert math.isnan(value) if rate >= 2 else value == pytest.approx(rate / (2 - rate))
    assert mean.plot().get_xlim() == (0, 2)


def test_a_matrix_of_numbers_on_given_axes():
    _, ax = pyplot.subplots()
    assert sc.Chain("a -> b: 1").jump_matrix().plot(ax=ax) is ax
    assert ax.images[0].get_array().tolist() == [[0, 1], [0, 1]]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda law: law.plot(), "depends on lambda, mu"),
        (lambda law: law.plot("mu"), "also depends on lambda"),
        (lambda law: law.plot("z"), "no symbol z"),
        (lambda law: law.subs({"mu": 1}).plot("lambda", 2, 1), "upwards"),
        (lambda law: law.subs({"mu": 1}).plot("lambda", 0, "oo"), "finite"),
        (lambda law: law.subs({"mu": 1, "lambda": 1})["up"].plot(), "one number"),
        (lambda law: MACHINE.balance_equations().plot(), "Only numbers"),
    ],
)
def test_mistakes_are_named_and_open_no_figure(mistake, message):
    with pytest.raises(sc.SymctmcError, match=message):
        mistake(MACHINE.stationary())
    assert pyplot.get_fignums() == []


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(sc.SymctmcError, match="pip install matplotlib"):
        MACHINE.stationary().plot()
