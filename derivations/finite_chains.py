# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Finite chains
#
# A finite chain is its table of jump rates, the generator $Q$. We write $q_x$ for the total rate out of $x$, and $R$
# for the transition matrix of the jump chain, which records the states visited and forgets the times.

# %%
import sympy
from lecture_notes import AP, MN, MQ, ST, YR, Sheet

import symctmc as sc

sheet = Sheet()
a, b, c, d, s, t, u = sc.symbols("a b c d s t u")


def vector(result):
    """A table by state, as a row vector."""
    return sympy.Matrix([list(result.value.values())])


# %% [markdown]
# ## Jumps and holding times
#
# Dividing each rate by the total of its row gives the chance of that jump.

# %%
first = sc.Chain([[-1, 1, 0], [1, -2, 1], [2, 1, -3]], states=[1, 2, 3])

F1 = sheet.row("F1", "The jump matrix", AP("Section 1"))
sheet.show("The generator", first, "has the jump matrix", first.jump_matrix())
F1.printed(r"\begin{pmatrix} 0 & 1 & 0 \\ 1/2 & 0 & 1/2 \\ 2/3 & 1/3 & 0 \end{pmatrix}", first.jump_matrix())

# %% [markdown]
# Behind each jump is a race between exponential clocks, one for each way out. Here three clocks run from state 0, and
# the state that the chain ends in names the winner $K$. The time $T$ of the race tells us nothing about who won it.

# %%
race = sc.Chain("0 -> 1: q1; 0 -> 2: q2; 0 -> 3: q3")
duration = race.hitting_time({1, 2, 3}, start=0)
winner = race.hitting_probability(2)[0]
wait = sc.Exponential("q").probability("x > s + u", given="x > s")

F11 = sheet.row("F11", "Exponential clocks", AP("Theorem 1.1 and Proposition 1.8"))
sheet.show(
    "One clock forgets its age:", wait, "The race, and the chance that clock 2 wins it:", duration.survival(t), winner
)
F11.instance(r"\Pr(\xi > s + u \mid \xi > s) = \Pr(\xi > u)", wait, sc.Exponential("q").survival(u))
F11.printed(r"\Pr(T > t) = e^{-(q_1 + q_2 + q_3)t}", duration.survival(t))
F11.printed(r"\Pr(K = 2) = \frac{q_2}{q_1 + q_2 + q_3}", winner)
F11.instance(r"\Pr(T \le t, K = 2) = \Pr(T \le t) \Pr(K = 2)", duration.cdf(t) * winner, race.transition(t)[0, 2])

# %% [markdown]
# ## Transition probabilities
#
# An entry of $P(t) = e^{tQ}$ is a combination of exponentials, one for each eigenvalue of $Q$. The notes set up the
# next example and leave the coefficients to the reader.

# %%
second = sc.Chain([[-2, 1, 1], [1, -1, 0], [2, 1, -3]], states=[1, 2, 3])
p11 = second.transition(t)[1, 1]

F2 = sheet.row("F2", "One transition probability", AP("after Proposition 1.15"))
sheet.show(second, p11.steps)
F2.beyond(r"p_{11}(t) = \frac{3}{8} + \frac{1}{4} e^{-2t} + \frac{3}{8} e^{-4t}", p11)

# %% [markdown]
# For the general theorems we want symbolic rates. The next chain runs round a circuit, and is not reversible. Its
# $P(t)$ comes from inverting a Laplace transform, so none of the properties below is built in.

# %%
circuit = sc.Chain("1 -> 2: a; 2 -> 3: b; 3 -> 1: a + b; 2 -> 1: a; 3 -> 2: a")
Q = circuit.generator
P = circuit.transition(t).value

F3 = sheet.row("F3", "The semigroup and Kolmogorov's equations", AP("1.14 to 1.17"), YR, MN)
sheet.show(circuit, circuit.transition(t)[1, 1])
F3.instance(r"\textstyle\sum_y p_{xy}(t) = 1", sympy.ones(3, 1), P * sympy.ones(3, 1))
F3.instance(r"P(s + t) = P(s) P(t)", circuit.transition(s).value * P, circuit.transition(s + t))
F3.instance(r"P'(t) = P(t) Q", P.diff(t), P * Q)
F3.instance(r"P'(t) = Q P(t)", P.diff(t), Q * P)
F3.instance(
    r"P^{(k)}(0) = Q^k",
    sympy.Matrix.vstack(*(P.diff(t, k).subs(t, 0) for k in range(4))),
    sympy.Matrix.vstack(*(Q**k for k in range(4))),
    r"for $k = 0, 1, 2, 3$",
)

# %% [markdown]
# Conditioning on the path up to time $s$ amounts to applying $P(t - s)$, so the rules of conditional expectation
# become identities between matrices. The functions $f$ and $g$ below take arbitrary values.

# %%
f, g = sympy.Matrix(sc.symbols("f1 f2 f3")), sympy.Matrix(sc.symbols("g1 g2 g3"))


def expected(values, time):
    """E[values(X(time))] from each start, through the law at that time."""
    return sympy.Matrix([circuit.distribution(time, x).expect(list(values)).value for x in circuit.states])


F12 = sheet.row("F12", "Conditional expectation", MQ("last part"))
F12.instance(r"E[f(X_{s+t}) \mid X_s] = (P(t) f)(X_s)", expected(f, t), P * f)
F12.instance(
    r"E[c f(X_t) + d g(X_t)] = c E[f(X_t)] + d E[g(X_t)]",
    expected(c * f + d * g, t),
    c * expected(f, t) + d * expected(g, t),
)
F12.instance(r"E[E[f(X_{s+t}) \mid X_s]] = E[f(X_{s+t})]", expected(expected(f, t), s), expected(f, s + t))

# The pair (X_s, X_{s+t}) is a chain in t whose first coordinate stands still.
pair = sc.Chain({((x, y), (x, z)): Q[y - 1, z - 1] for x in (1, 2, 3) for y in (1, 2, 3) for z in (1, 2, 3) if y != z})
product = {(x, y): g[x - 1] * f[y - 1] for x, y in pair.states}
F12.instance(
    r"E[g(X_s) f(X_{s+t}) \mid X_s] = g(X_s) E[f(X_{s+t}) \mid X_s]",
    [pair.distribution(t, (x, x)).expect(product).value for x in (1, 2, 3)],
    g.multiply_elementwise(P * f),
)

ruin = sc.Chain("1 -> 0: b; 1 <-> 2: a, b; 2 -> 3: a")
harmonic = {x: (b / a) ** x for x in ruin.states}
on_ruin = r"with $f(x) = (b/a)^x$, for a walk that steps up at rate $a$ and down at rate $b$ until it hits 0 or 3"
F12.instance(r"Q f = 0", sympy.zeros(4, 1), ruin.generator * sympy.Matrix(list(harmonic.values())), on_ruin)
F12.instance(
    r"E[f(X_{s+t}) \mid X_s] = f(X_s)",
    list(harmonic.values()),
    [ruin.distribution(t, x).expect(harmonic).value for x in ruin.states],
    "for that $f$: a martingale",
)

# %% [markdown]
# ## Classes, hitting and transience
#
# This chain wanders between 1 and 2 until it falls into the absorbing state 0 or the closed pair $\{3, 4\}$. Which
# states communicate depends only on which rates are positive, so the jump chain has the same classes.

# %%
leaky = sc.Chain("1 -> 0: c; 1 <-> 2: a, b; 2 -> 3: d; 3 <-> 4: 1, 2")
jumps = leaky.jump_matrix().value


def leads_to(chain):
    """The matrix with 1 where x leads to y, and 0 elsewhere."""
    return sympy.Matrix([vector(chain.hitting_probability(y)).applyfunc(sympy.sign) for y in chain.states]).T


F4 = sheet.row("F4", "Communicating classes", AP("Proposition 2.1"), ST)
sheet.show(leaky.diagram(), leaky.classes())
F4.instance(
    r"x \to y \iff x \to y \text{ for the jump chain}",
    ((sympy.eye(5) + jumps) ** 4).applyfunc(sympy.sign),
    leads_to(leaky),
)
F4.instance(
    r"x, y \text{ share a class} \iff x \to y \text{ and } y \to x",
    [[int(any({x, y} <= members for members in leaky.classes().value)) for y in range(5)] for x in range(5)],
    leads_to(leaky).multiply_elementwise(leads_to(leaky).T),
)
F4.instance(
    r"x \text{ absorbs} \iff r_{xx} = 1", [int(x in leaky.classes().absorbing) for x in range(5)], jumps.diagonal()
)

# %% [markdown]
# Conditioning on the first jump gives linear equations for the chance $h_x$ of reaching state 0. They leave the value
# on $\{3, 4\}$ free, and the true answer is the least choice there.

# %%
hit = leaky.hitting_probability(0)
h, k = vector(hit).T, vector(leaky.mean_hitting_time({0, 3})).T
solutions = h + u * vector(leaky.hitting_probability({3, 4})).T

F5 = sheet.row("F5", "Hitting probabilities and mean times", AP("Theorem 2.2"))
sheet.show(hit.steps)
F5.instance(r"Q h = 0", sympy.zeros(5, 1), leaky.generator * h)
F5.instance(
    r"Q(h + u h') = 0",
    sympy.zeros(5, 1),
    leaky.generator * solutions,
    r"too, where $h'_x$ is the chance of reaching $\{3, 4\}$",
)
F5.instance(r"h_3 = h_4 = 0", [0, 0], h[3:, :], "so $h$ is the least of these")
F5.instance(
    r"Q k = -1",
    [-1, -1, -1],
    (leaky.generator * k).extract([1, 2, 4], [0]),
    r"outside $\{0, 3\}$, for the mean times to reach that set",
)

# %% [markdown]
# Each visit to $x$ lasts $1/q_x$ on average, so the total time there is the expected number of visits over $q_x$. The
# visits come from the jump matrix alone, by summing its powers on the transient states.

# %%
visits = (sympy.eye(2) - jumps[1:3, 1:3]).inv()
total = [leaky.occupation_time(x)[x] for x in leaky.states]

F6 = sheet.row("F6", "Total time in a state", AP("Theorem 2.4"))
sheet.show("From state 1, the mean total time in state 1 is", total[1])
F6.instance(
    r"\int_0^\infty p_{xx}(t)\,dt = \frac{1}{q_x} \sum_n (R^n)_{xx}",
    [visits[x - 1, x - 1] / -leaky.generator[x, x] for x in (1, 2)],
    [total[1].value, total[2].value],
    "for $x = 1, 2$",
)
F6.instance(
    r"\int_0^\infty p_{xx}(t)\,dt < \infty \iff x \text{ is transient}",
    [int(time.value != sympy.oo) for time in total],
    [int(x in leaky.classes().transient) for x in leaky.states],
)

# %% [markdown]
# ## The long run
#
# We return to the circuit of F3. Its stationary law can be described by rates, by $P(t)$, by the jump chain or by
# excursions. Write $\nu^x(y)$ for the mean number of visits that the jump chain pays to $y$ before it is back at $x$,
# and $m_x$ for the mean time that this takes.

# %%
law = circuit.stationary()
pi = vector(law)
rates = -Q.diagonal()
flow = pi.multiply_elementwise(rates)


def excursion(chain, x):
    """The mean time in each state during one trip from x back to x."""
    after_the_first_jump = {y: chain.jump_matrix()[x, y].value for y in chain.states}
    times = vector(chain.occupation_time(after_the_first_jump, until=x))
    place = chain.states.index(x)
    times[place] = -1 / chain.generator[place, place]
    return times


def nu(chain, x):
    """Visits are times, in the chain that makes the same jumps at rate 1."""
    return excursion(sc.Chain.from_jump_matrix(chain.jump_matrix().value, rates=1, states=chain.states), x)


F7 = sheet.row("F7", "Invariance and return times", AP("2.7 to 2.11"), YR, MN)
sheet.show("The stationary law is", law)
F7.instance(r"\pi Q = 0", sympy.zeros(1, 3), pi * Q)
F7.instance(r"\pi P(t) = \pi", pi * P, pi)
F7.instance(r"(q \pi) R = q \pi", flow * circuit.jump_matrix().value, flow)
F7.instance(
    r"E_x[\text{time in } y \text{ before the return}] = \nu^x(y)/q_y",
    excursion(circuit, 1),
    [visits / rate for visits, rate in zip(nu(circuit, 1), rates, strict=True)],
)
F7.instance(
    r"m_x = \frac{1}{q_x \pi_x}",
    [sum(excursion(circuit, x)) for x in circuit.states],
    flow.applyfunc(lambda rate: 1 / rate),
)

# %% [markdown]
# A state can be visited many times in one excursion, so $\nu^x(y)$ is finite but has no bound of 1. The chain of F1
# shows it.

# %%
E12 = sheet.row("E12", "Visits in an excursion", AP("Theorem 2.5"))
E12.slip(True, nu(first, 3)[1] <= 1, r"$\nu^3(2) \le 1$")
E12.corrected(r"\nu^3(2) = 2", nu(first, 3)[1])

# %% [markdown]
# Every exponential in $P(t)$ dies away, which leaves $\pi$ in each row. Averages over time settle in the same way; we
# check this for their expected values.

# %%
time_average = (vector(circuit.occupation_time(1, t)) * f)[0] / t

F8 = sheet.row("F8", "Convergence to equilibrium", AP("Theorems 2.15 and 2.16"), ST, MN)
F8.instance(r"p_{xy}(t) \to \pi_y", P.applyfunc(lambda p: p.limit(t, sympy.oo)), sympy.ones(3, 1) * pi)
F8.instance(
    r"\frac{1}{t} E \int_0^t f(X_s)\,ds \to \sum_x \pi_x f(x)",
    time_average.limit(t, sympy.oo),
    law.expect(list(f)),
)

# %% [markdown]
# ## Time reversal
#
# Run backwards, the stationary circuit is again a Markov chain, but with other rates. A chain that cannot be told
# from its reversal is one in detailed balance.

# %%
backwards = circuit.reverse()
weights = sympy.diag(*pi)
switches = sc.Chain("(0,0) <-> (1,0): a, b; (0,1) <-> (1,1): a, b; (0,0) <-> (0,1): c, d; (1,0) <-> (1,1): c, d")
flows = sympy.diag(*vector(switches.stationary())) * switches.generator
product_form = sympy.Matrix([[(a / b) ** m * (c / d) ** n for m, n in switches.states]])

F9 = sheet.row("F9", "Reversal and detailed balance", AP("2.17 to 2.19"), ST, MN)
sheet.show("With $a = 1$ and $b = 2$, the reversed circuit has the generator", backwards.subs({a: 1, b: 2}))
F9.instance(r"\hat q_{xy} = \pi_y q_{yx}/\pi_x", weights.inv() * Q.T * weights, backwards.generator)
F9.instance(r"\hat p_{xy}(t) = \pi_y p_{yx}(t)/\pi_x", weights.inv() * P.T * weights, backwards.transition(t))
F9.fails(True, circuit.reversible(), "The circuit is reversible.")
sheet.show("Two independent switches, by contrast:", switches.diagram())
F9.beyond(True, switches.reversible(), "The switches are reversible.")
F9.instance(r"\pi_x q_{xy} = \pi_y q_{yx}", flows, flows.T, "for the switches")
F9.instance(
    r"w Q = 0",
    sympy.zeros(1, 4),
    product_form * switches.generator,
    r"for the solution $w_{mn} = (a/b)^m (c/d)^n$ of detailed balance",
)
F9.instance(r"\hat Q = Q", switches.reverse().generator, switches.generator, "for the switches")

# %% [markdown]
# The proof of the reversal theorem turns the ratio of the weights upside down in one line.

# %%
slope = backwards.transition(t)[1, 2].value.diff(t)
terms = {"pi_1": pi[0], "pi_2": pi[1], "D": P[1, 0].diff(t)}

E15 = sheet.row("E15", "A ratio upside down", AP("proof of Theorem 2.17"))
E15.slip(r"\frac{\pi_1}{\pi_2} D", slope, "where $D = p'_{21}(t)$", name=r"\hat p'_{12}(t)", where=terms)
E15.corrected(r"\frac{\pi_2}{\pi_1} D", slope, name=r"\hat p'_{12}(t)", where=terms)

# %% [markdown]
# Detailed balance holds edge by edge, so it survives the removal of states. Forbid the switches to be on together, and
# the other three states keep their proportions.

# %%
allowed = [(0, 0), (1, 0), (0, 1)]
whole, part = switches.stationary(), switches.truncate(allowed).stationary()

F10 = sheet.row("F10", "Truncation", MN)
sheet.show(part)
F10.instance(r"\pi^F_x = \pi_x/\pi(F)", {x: whole[x] / whole.probability(allowed) for x in allowed}, part)

# %%
sheet.close()
