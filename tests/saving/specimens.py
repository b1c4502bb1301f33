"""One of every kind of thing that a user can pickle, and a script that stores them as the installed release does.

    python tests/saving/specimens.py tests/data/pickles/format-N.zip

An archive names each pickle's source, so this list may grow without touching the archives of earlier formats.
"""

import pickle
import sys
import zipfile

import sympy as sp

import symctmc as sc

SETTING = """
x, y = sp.symbols("x y")
machine = sc.Chain("up <-> down: a, b")
line = sc.Chain("0 -> 1: a; 1 -> 2: b")
cubic = sc.Chain("0 <-> 1: a, 1; 1 <-> 2: 2, 2; 2 <-> 3: 1, 3")
own = sc.Chain({(0, 1): x, (1, 0): y * (1 - x)}, assume=y > 1, limits=sc.Limits(states=77))
walk = sc.BirthDeath("a", "b")
linear = sc.BirthDeath("n a", "n b")
short = sc.BirthDeath("a", "n^2 b", upper=2)
tandem = sc.LatticeChain("m n", [((1, 0), "a"), ((-1, 1), "b"), ((0, -1), 3, "m < 5")])
mm2 = sc.Queue("M/M/2", "a", "b")
mg1 = sc.Queue("M/G/1", "a", sc.Erlang(2, "b"))
jackson = sc.JacksonNetwork({"cpu": "a"}, {"cpu": "b", "disk": 5}, {("cpu", "disk"): "p"})
closed = sc.ClosedNetwork(2, ["a", "b"], [[0, 1], [1, 0]])
loss = sc.LossNetwork({"link": 2}, {"voice": {"link": 1}, "video": {"link": 2}}, ["a", 1], [sc.Uniform(0, "b"), 1])
rising = sc.PoissonProcess("2 a t")
plane = sc.PoissonProcess("a x", sc.Box((0, 1), (0, "b")))
buses = sc.RenewalProcess(sc.Erlang(2, "a"))
days = sc.RenewalProcess(sc.Discrete({1: "a/4", 2: "1 - a/4"}))
shifts = sc.AlternatingProcess(sc.Exponential("a"), sc.Exponential("b"))
part = sc.AgeReplacement(sc.Uniform(0, "a"), 1, 4)
van = sc.BatchDispatch("a", 1, 8)
"""

MODELS = """
machine
own
sc.Chain.from_jump_matrix([[0, "p", "1 - p"], [1, 0, 0], [1, 0, 0]], rates=["a", 3, 4])
sc.Chain("0 <-> 1: a, 1; 1 <-> 2: 1 - p, 1").truncate({0, 1})
walk
sc.BirthDeath("lambda_n", "a mu_n")
sc.BirthDeath("a", "min(n, c) b", upper="K")
sc.BirthDeath([1, "a"], [2, 3])
mm2.birth_death()
tandem
closed.lattice()
mm2
mg1
sc.Queue("M/M/c/K", x, "a")
sc.Queue("M/D/1", "a", 3)
sc.Queue("M/G/1", "a", "b")
sc.Queue("M/M/1", "a", 2, population=3)
jackson
sc.JacksonNetwork(["a", 0], ["b n", 7], [[0, 1], [0, 0]], servers=[1, 2], coordinates="i j")
closed
sc.ClosedNetwork("N", ["a", 1], visits=[1, 2])
loss
rising
plane
sc.PoissonProcess("a exp(-r^2)", dimension=2)
sc.PoissonProcess("a", sc.Ball(2, (0, 0)))
rising.thin("exp(-t)")
rising + sc.PoissonProcess("b")
plane.thin("x")
mm2.departures()
jackson.departures()
rising.thin({"early": "exp(-t)", "late": "1 - exp(-t)"})
sc.Box((0, "a"), (0, 1))
sc.Ball("a")
buses
shifts
part
van
sc.BatchDispatch(sc.PoissonProcess("a"), 1, 8)
sc.BatchDispatch(buses, 1, 8)
"""

LAWS = """
sc.Exponential("a")
sc.Exponential(x, assume=x < 3)
sc.Erlang("k", "a")
sc.Gamma("3/2", "a")
sc.Hyperexponential(["p", "1 - p"], ["a", 2])
sc.Deterministic("a")
sc.Uniform("a", "b")
sc.Weibull(2, "a")
sc.Pareto(3, "a")
sc.LogNormal(0, "a")
sc.Geometric("a/4")
sc.Density("x", 0, "a", normalise=True)
sc.Discrete({1: "1/4", "a": "3/4"})
sc.Discrete("a^n/n!", 0, normalise=True)
sc.Moments("a", variance=2)
sc.General("a", name="S")
sc.Mixture(["1/3", "2/3"], [sc.Exponential("a"), 1])
sc.Minimum({"call": sc.Exponential("a"), "visit": sc.Exponential("b")})
sc.Maximum(sc.Exponential("a"), sc.Exponential(1))
sc.Exponential("a") + sc.Uniform(0, 1)
sc.Exponential("a") + 2
3 * sc.Exponential("a") / 2
sc.Uniform(0, "a").size_biased()
line.hitting_time(2, start=0)
walk.hitting_time(2, start=0)
mm2.waiting_time()
mm2.sojourn_time()
mm2.busy_period()
mm2.idle_period()
mg1.waiting_time()
mg1.busy_period()
rising.arrival_time(2)
rising.compound(sc.Exponential("b"), 1)
buses.excess()
buses.spread()
buses.arrival_time(2)
shifts.cycle()
machine.stationary()
own.stationary()
line.limit(0)
line.distribution("t", {0: "p", 1: "1 - p"})
walk.stationary()
short.distribution(1, start=0)
sc.BirthDeath("(2 - n)^2 a", 0, upper=2).limit(0)
linear.distribution("t", start=1)
sc.BirthDeath("a n^2", 0, lower=1).distribution("t", start=1)
mm2.stationary()
mg1.stationary()
mg1.arrivals_in_service()
jackson.stationary()
jackson.stationary().marginal("cpu")
closed.stationary()
closed.stationary().marginal(0)
loss.stationary()
rising.count(0, 3)
plane.count(sc.Box((0, 1), (0, 1)))
sc.rare_events("a j/n^2")
days.age()
sc.RenewalProcess(sc.Discrete("a^n/n!", 1, normalise=True)).excess()
shifts.fraction()
sc.Minimum(sc.Exponential("a"), sc.Exponential("b")).first()
"""

RESULTS = """
machine.stationary().diff("a")
machine.stationary()["up"]
machine.stationary().expect({"down": "c"})
machine.stationary().probability("up")
machine.flux("up", "down")
machine.jump_matrix()
machine.balance_equations("partial", [{"up"}, {"down"}])
machine.forward_equations()
machine.mean_return_time()
line.classes()
sc.Chain("1 <-> 2: a, b; 2 <-> 3: 1, 2; 3 <-> 1: 3, 4").reversible()
line.transition("t")
line.transition("t")[0, 1]
line.transition("t")[0, 1].subs({"b": "a"})
line.distribution("t", 0).mean()
line.distribution("t", 0).pgf("z")
line.occupation_time(0, "t")
line.occupation_time(0, until=2)
line.hitting_probability(2)
line.mean_hitting_time(2)
line.absorption()
line.hitting_time(2, start=0).cdf("t")
cubic.transition("t")[0, 0]
own.stationary().variance()
walk.stationary()["k"]
walk.stationary().tail("k")
walk.stationary().expect("n^2")
walk.stationary().probability({1, 2})
walk.stationary().mean().in_terms_of({"rho": "a/b"})
walk.invariant_measure()
walk.classify()
sc.BirthDeath("lambda_n", "a mu_n").classify()
walk.balance_equations()
walk.mean_hitting_time(0)
walk.mean_hitting_time(0)[2]
linear.classes()
linear.hitting_probability(0)
linear.transition("t")[1, 0]
sc.BirthDeath("a", 0).transition("t")
short.distribution(1, start=0).tail(1)
short.distribution(1, start=0)["k"]
tandem.balance_equations("partial")
mm2.mean_wait()
mg1.mean_number()
mg1.departure_matrix(2)
mg1.stationary()[1]
mg1.stationary().expect("n^2")
mg1.stationary().probability("n >= 2")
mg1.stationary().pgf("z")
jackson.traffic()
jackson.mean_sojourn()
jackson.stationary()[1, 0]
jackson.stationary().mean()
jackson.stationary().expect("n_cpu n_disk")
closed.stationary().probability("n0 >= n1")
closed.stationary().probability({(2, 0)})
closed.stationary().expect(lambda state: max(state))
closed.stationary().pgf(["u", "v"])
closed.mean_sojourn()
loss.blocking()
rising.count(0, 3).mean()
rising.probability("N(1) = 1", given="N(2) = 2")
rising.mean_sum("t", 1)
rising.points(2, 1)
rising.thin({"early": "1/3", "late": "2/3"}).count(1)
sc.Exponential("a").expect("min(x, 2)")
sc.Exponential("a").probability("x > 2", given="x > 1")
buses.renewal_function("t")
buses.reward_rate("x^2")
buses.spread_and_excess()
days.spread_and_excess()
shifts.probability("up")
part.optimum()
sc.AgeReplacement(sc.Weibull(2, 1), 1, 4).optimum()
van.optimum()
"""

OTHERS = """
machine.stationary().steps
own.stationary().steps
cubic.transition("t")[0, 0].steps
sc.BirthDeath("lambda_n", "a mu_n").stationary().steps
rising.thin("exp(-t)").steps
machine.stationary().steps.with_steps(machine.stationary().steps[:2])
machine.stationary().steps[1]
machine.stationary().steps.audit()
machine.stationary()["up"].check("a/(a + b)")
machine.stationary().check("[b/(a + b), a/(a + b)]")
sc.check("(1 - x^3)/(1 - x)", "1 + x + x^2")
line.transition("t")[0, 1].lambdify("a", "b", "t")
machine.stationary().lambdify(digits=20)
rising.count(0, 3)[1].lambdify("a")
machine.stationary().value
sc.AgeReplacement(sc.Weibull(2, 1), 1, 4).optimum()["age"].value
sc.BirthDeath("lambda_n", "mu_n").stationary().condition
machine.diagram()
jackson.diagram()
sc.Limits(terms=5000)
sc.Document(machine, "Solve it.", title="Sheet", abbreviations={"r": "a/b"}).add(machine.stationary(), steps=True)
sc.Document(x + 1, walk.diagram()).heading("A").text("So {}.", y).math("a^2", label="e")
sc.Document().raw("b", "c").text("$u$", math=True)
sc.ParseError("No.", "a +", 3)
"""

SOURCES = [line for kind in (MODELS, LAWS, RESULTS, OTHERS) for line in kind.strip().splitlines()]


def setting():
    names = {"sc": sc, "sp": sp}
    exec(SETTING, names)
    return names


def read_archive(path):
    """Each pickle, by the source of what it holds."""
    with zipfile.ZipFile(path) as archive:
        sources = archive.read("sources.txt").decode().splitlines()
        return {source: archive.read(f"{number}.pickle") for number, source in enumerate(sources)}


def write_archive(path):
    names = setting()
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sources.txt", "\n".join(SOURCES))
        for number, source in enumerate(SOURCES):
            archive.writestr(f"{number}.pickle", pickle.dumps(eval(source, names)))


if __name__ == "__main__":
    write_archive(sys.argv[1])
