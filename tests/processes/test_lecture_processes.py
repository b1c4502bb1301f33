"""The results on Poisson and renewal processes in the lecture notes."""

import pytest
import sympy as sp

import symctmc as sc

lam, mu, s, t, h, p, q, z = sc.symbols("lambda mu s t h p q z")


def same(first, second):
    return sp.simplify(sp.sympify(first) - sp.sympify(second)) == 0


def test_p1_counts_solve_the_forward_equations():
    law = sc.PoissonProcess(lam).count(t)
    assert law["n"].check("(lambda t)^n exp(-lambda t)/n!")
    assert law.steps[0].rule == "forward equations" and law.steps.verify()
    for n in range(1, 4):
        assert same(law[n].value.diff(t), lam * (law[n - 1] - law[n]))


@pytest.mark.parametrize("n", [1, 2, 3])
def test_p1_counts_follow_from_erlang_arrival_times(n):
    reached = [sc.Erlang(k, lam).cdf(t).value for k in (n, n + 1)]
    assert same(reached[0] - reached[1], sc.PoissonProcess(lam).count(t)[n])
    assert same(sc.PoissonProcess(lam).arrival_time(n).pdf(t), sc.Erlang(n, lam).pdf(t))


def test_p2_superposition():
    first, second = sc.PoissonProcess(lam), sc.PoissonProcess(mu)
    both = first + second
    assert both.rate == lam + mu and both.steps.verify()
    assert same(both.count(t)[3], sum(first.count(t)[k] * second.count(t)[3 - k] for k in range(4)))


def test_p2_thinning_factorises():
    streams = sc.PoissonProcess(lam).thin([p, q, 1 - p - q])
    assert [same(stream.rate, lam * share) for stream, share in zip(streams, [p, q, 1 - p - q], strict=True)] == [
        True
    ] * 3
    joint = streams.count(t)
    assert same(joint[2, 0, 1], streams[0].count(t)[2] * streams[1].count(t)[0] * streams[2].count(t)[1])
    assert same(joint[2, 0, 1], sc.PoissonProcess(lam).count(t)[3] * 3 * p**2 * (1 - p - q))
    assert joint.steps.verify() and streams[0].steps.verify()


def test_p3_points_given_their_number():
    density = sc.PoissonProcess(lam).points("n", t)
    assert density.check("n!/t^n").outcome == "proved" and density.steps.verify()


def test_p4_rare_events():
    law = sc.rare_events("lambda/n")
    assert same(law.pgf(z), sp.exp(lam * (z - 1))) and law.steps.verify()
    uneven = sc.rare_events("2 lambda j/n^2").subs({lam: 1})
    assert float(uneven[0]) == pytest.approx(float(sp.prod(1 - 2.0 * j / 2000**2 for j in range(1, 2001))), rel=2e-3)
    with pytest.raises(sc.UndefinedError, match="do not all become small"):
        sc.rare_events("1/2^j")


def test_p5_intensity_in_space():
    process = sc.PoissonProcess("lambda x y", sc.Box((0, 1), (0, 2)))
    assert same(process.count(sc.Box((0, 1), (0, 1)))[2], sp.exp(-lam / 4) * (lam / 4) ** 2 / 2)
    functional = process.laplace_functional("s")
    assert same(functional, sp.exp(-lam * (1 - sp.exp(-s)))) and functional.steps.verify()
    assert same(functional, process.count().pgf(sp.exp(-s)))
    assert sc.PoissonProcess(lam, dimension=3).count(sc.Ball("R")).mean().check("4 pi lambda R^3/3")


def test_r1_elementary_renewal_theorem():
    process = sc.RenewalProcess(sc.Erlang(2, lam))
    assert process.rate().value == lam / 2 == sp.limit(process.renewal_function(t).value / t, t, sp.oo)
    assert sc.RenewalProcess(sc.General("m")).rate().check("1/m")


def test_r2_size_biasing():
    assert sc.Uniform(0, 1).size_biased().pdf(t).value == sp.Piecewise((2 * t, t < 1), (0, True))
    assert same(sc.Exponential(lam).size_biased().pdf(t), sc.Gamma(2, lam).pdf(t))
    general = sc.General()
    mean = general.size_biased().mean()
    assert mean.check("m2/m1") and mean.steps.verify()
    assert mean.subs({"m2": "m1^2 + v"}).check("m1 + v/m1")


@pytest.mark.slow
@pytest.mark.parametrize("question", ["age", "excess"])
def test_r3_limiting_age_and_excess(question):
    def limit(law):
        return getattr(sc.RenewalProcess(law), question)().cdf("y")

    assert limit(sc.Exponential(lam)).check("1 - exp(-lambda y)").outcome == "proved"
    assert limit(sc.Uniform(0, 1)).check("2y - y^2 if y < 1 else 1")
    assert limit(sc.Uniform(0, 1)).steps.verify()


def test_r4_integer_lifetimes():
    law = sc.Discrete({1: p, 2: q, 4: 1 - p - q})
    process, rate = sc.RenewalProcess(law), 1 / law.mean().value
    excess, joint = process.excess(), process.spread_and_excess()
    for n in range(1, 6):
        assert same(excess[n], rate * law.survival(n - 1))
        assert same(excess[n], excess[n + 1] + excess[1] * law.probability(n))
        assert all(same(joint[n, k], rate * law.probability(n) * int(k <= n)) for k in range(1, 6))
    assert excess.steps.verify() and joint.steps.verify()


def test_r5_rewards():
    process = sc.RenewalProcess(sc.General())
    assert process.reward_rate("a + b x").check("(a + b m1)/m1")
    assert process.current_reward("a + b x").check("(a m1 + b m2)/m1")
    assert sc.AlternatingProcess(sc.Moments("a"), sc.Moments("b")).fraction()["up"].check("a/(a + b)")


def test_r5_the_server_is_idle_one_minus_rho():
    busy = sc.Queue("M/G/1", lam, sc.Deterministic(1 / mu)).busy_period()
    idle = sc.AlternatingProcess({"idle": sc.Exponential(lam), "busy": busy}).fraction()["idle"]
    assert same(idle, 1 - lam / mu) and idle.condition == (lam < mu) and idle.steps.verify()


@pytest.mark.slow
def test_r6_age_replacement():
    c1, c2, age = sc.symbols("C1 C2 T")
    general = sc.AgeReplacement(sc.General(), c1, c2).cost(age).value
    (area,) = general.atoms(sp.Integral)
    failed = sc.General().cdf(age).value
    assert same(general * area, c1 + c2 * failed)
    assert area.function == 1 - failed.subs(age, area.variables[0]) and area.limits[0][1:] == (0, age)
    car = sc.AgeReplacement(sc.Uniform(0, 2), c1, c2, assume="T < 2")
    assert car.cost(age).check("(4 C1 + 2 C2 T)/(4T - T^2)").outcome == "proved"
    best = car.optimum()
    assert best["age"].check("2(sqrt(r^2 + 2r) - r)", where={"r": "C1/C2"}) and best.steps.verify()


def test_r7_train_dispatch():
    train = sc.BatchDispatch(mu, holding="c", dispatch="K")
    assert train.cost("N").check("c(N - 1)/2 + K mu/N").outcome == "proved"
    assert train.optimum()["continuous"].check("sqrt(2 K mu/c)") and train.optimum().steps.verify()


def test_f11_the_first_of_exponentials():
    rates = sc.symbols("q1 q2 q3")
    race = sc.Minimum(*map(sc.Exponential, rates))
    assert same(race.pdf(t), sc.Exponential(sum(rates)).pdf(t))
    assert list(race.first().value.values()) == [rate / sum(rates) for rate in rates]
