# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Renewal processes
#
# Keep the gaps between points independent, but let them have any law $\xi$. The process is no longer Markov, and yet
# its long-run behaviour needs little more than the mean of a gap.

# %%
import sympy
from lecture_notes import AP, Sheet

import symctmc as sc

sheet = Sheet()
t = sc.symbols("t")
general = sc.RenewalProcess(sc.General())
uniform = sc.RenewalProcess(sc.Uniform(0, 1))
poisson = sc.RenewalProcess(sc.Exponential("lambda"))

# %% [markdown]
# ## The rate of renewals
#
# When each gap has two exponential stages, the expected count $m(t)$ has a closed form, and we can watch its slope
# settle. For a general law, $m_1$ and $m_2$ stand for $E\xi$ and $E\xi^2$.

# %%
stages = sc.Erlang(2, "mu")
count = sc.RenewalProcess(stages).renewal_function(t)

R1 = sheet.row("R1", "The elementary renewal theorem", AP("Theorem 4.1"))
sheet.show(count)
R1.instance(r"m(t)/t \to 1/E\xi", (count / t).limit(t, sympy.oo), 1 / stages.mean())
R1.printed("1/m_1", general.rate(), "for any law", name=r"\lim N_t/t")

# %% [markdown]
# ## The gap that we happen to be in
#
# A moment chosen blindly is more likely to fall in a long gap, in proportion to its length. Write $\hat\xi$ for the
# length of that gap.

# %%
R2 = sheet.row("R2", "Size-biasing", AP("after Proposition 4.2"))
sheet.show(
    "For gaps uniform on $[0, 1]$ its density is", uniform.spread(), "For exponential gaps it is", poisson.spread()
)
R2.printed(r"2x", uniform.spread().pdf("x"), "for $U(0, 1)$", assume="x < 1")
R2.printed(r"\lambda^2 x e^{-\lambda x}", poisson.spread().pdf("x"), r"for $\text{Exp}(\lambda)$")
R2.instance(
    r"\hat\xi \sim \xi_1 + \xi_2",
    (sc.Exponential("lambda") + sc.Exponential("lambda")).laplace("s"),
    poisson.spread().laplace("s"),
    r"for $\text{Exp}(\lambda)$",
)
R2.printed("m_2/m_1", general.spread().mean(), name=r"E\hat\xi")
R2.instance(
    r"E\hat\xi - E\xi = \operatorname{Var}(\xi)/E\xi \ge 0",
    general.spread().mean() - sc.General().mean(),
    sc.General().variance() / sc.General().mean(),
)

E14 = sheet.row("E14", "A lost factor", AP("example after Proposition 4.2"))
E14.slip(r"\frac{1}{1/\lambda} \lambda e^{-\lambda x}", poisson.spread().pdf("x"), "on the way to that density")
E14.corrected(r"\frac{x}{1/\lambda} \lambda e^{-\lambda x}", poisson.spread().pdf("x"))

# %% [markdown]
# The moment falls uniformly within its gap, so the time since the last point and the time to the next have one law.
# We work it out for gaps uniform on $[0, 1]$.

# %%
R3 = sheet.row("R3", "Age and excess", AP("Theorem 4.3"))
sheet.show(uniform.excess().cdf("y").steps)
R3.printed(r"2 \int_0^y (1 - z) \, dz", uniform.excess().cdf("y"), "for the excess of $U(0, 1)$", assume="y < 1")
R3.printed(r"2 (y - y^2/2)", uniform.age().cdf("y"), "for its age", assume="y < 1")
sheet.show("For any law of the gaps, the same steps give", general.excess().cdf("y"))
R3.printed(r"1 - e^{-\lambda y}", poisson.excess().cdf("y"), r"for $\text{Exp}(\lambda)$")
R3.printed(r"\frac{1}{m_1} \int_0^y (1 - F_\xi(z)) \, dz", general.excess().cdf("y"), "for any law")

# %% [markdown]
# Buses come as a Poisson process, ten minutes apart on average, and we reach the stop at an arbitrary time.

# %%
buses = sc.RenewalProcess(sc.Exponential("1/10"))

R8 = sheet.row("R8", "Waiting for a bus", AP("start of Section 4"))
R8.beyond("10", buses.excess().mean(), "minutes is the mean wait")
R8.beyond("20", buses.spread().mean(), "minutes is the mean length of the gap that we arrive in")

# %% [markdown]
# If the lifetimes are whole numbers, the time left is a Markov chain that counts down to 1 and then draws a new life.
# We take lives of 1, 2 or 3 with probabilities $a$, $b$ and $1 - a - b$, and solve that chain as a second opinion.

# %%
life = {1: "a", 2: "b", 3: "1 - a - b"}
whole = sc.RenewalProcess(sc.Discrete(life))
states = [(n, k) for n in life for k in range(1, n + 1)]
countdown = sc.Chain(
    [((n, k), (n, k - 1), 1) for n, k in states if k > 1]
    + [((n, 1), (m, m), life[m]) for n in life for m in life if (n, m) != (1, 1)]
)
mean_life = {"m": "a + 2b + 3(1 - a - b)"}

R4 = sheet.row("R4", "Lifetimes in whole steps", AP("Theorem 4.4"))
sheet.show("The time left, $Y$, has the law", whole.excess())
R4.printed(
    r"\left(\frac{1}{m}, \frac{1 - a}{m}, \frac{1 - a - b}{m}\right)",
    [whole.excess()[n].value for n in life],
    r"for the excess, where $m = E\xi$",
    where=mean_life,
)
R4.printed(r"\frac{b}{m}", whole.spread_and_excess()[2, 1], "for length 2 and excess 1", where=mean_life)
R4.instance(
    r"\pi(n, k) = \Pr(\xi = n)/E\xi",
    {state: whole.spread_and_excess()[state].value for state in states},
    countdown.stationary(),
    "in the chain of length and excess",
)

# %% [markdown]
# ## Rewards
#
# If each cycle earns a reward, the long-run income is the mean reward over the mean length. The cycle in progress is
# size-biased, and so is its reward. Here a cycle is uniform on $[0, b]$ and earns $K + c\xi^2$.

# %%
cycles = sc.RenewalProcess(sc.Uniform(0, "b"))
machine = sc.AlternatingProcess(sc.General("x1", "x2", name="X"), sc.General("y1", "y2", name="Y"))
markov = sc.AlternatingProcess(sc.Exponential("alpha"), sc.Exponential("beta"))
mg1 = sc.Queue("M/G/1", "lambda", sc.General("1/mu"))
server = sc.AlternatingProcess({"idle": mg1.idle_period(), "busy": mg1.busy_period()})

R5 = sheet.row("R5", "Renewal and reward", AP("Proposition 4.5 and Theorem 4.6"))
sheet.show(cycles.reward_rate("K + c x^2"), "The cycle in progress earns", cycles.current_reward("K + c x^2"))
R5.printed(
    r"\frac{2}{b} \int_0^b \frac{K + c x^2}{b} \, dx", cycles.reward_rate("K + c x^2"), r"for the income, $E R/E\xi$"
)
R5.printed(
    r"\frac{2}{b} \int_0^b \frac{(K + c x^2) x}{b} \, dx",
    cycles.current_reward("K + c x^2"),
    r"for the current reward, $E(R\xi)/E\xi$",
)

# %% [markdown]
# A machine that works for a mean time $x_1$ and is then repaired for a mean time $y_1$ earns its working time as a
# reward. A server who alternates between idle and busy periods is such a machine.

# %%
R5.printed(r"\frac{x_1}{x_1 + y_1}", machine.fraction()["up"], "of the machine's time is spent working")
R5.instance(
    r"\Pr(\text{up at time } t) \to \frac{E X}{E X + E Y}",
    markov.probability("up", t).value.limit(t, sympy.oo),
    markov.fraction()["up"],
    "for exponential times",
)
R5.printed(r"E I = 1/\lambda", mg1.idle_period().mean(), "for an idle period of M/G/1")
R5.printed(r"1 - \frac{\lambda}{\mu}", server.fraction()["idle"], "of that server's time is idle")

# %% [markdown]
# ## Two decisions
#
# A car is replaced at age $T$ for a price $C_1$, or on breaking down before that for $C_1 + C_2$. Replacing it early
# wastes good life, and replacing it late risks the penalty.

# %%
any_car = sc.AgeReplacement(sc.General(), cost="C1", penalty="C2")
car = sc.AgeReplacement(sc.Uniform(0, 2), cost="C1", penalty="C2")
best_age = car.optimum()["age"]

R6 = sheet.row("R6", "When to replace a car", AP("Section 4"))
sheet.show(r"If its life has the distribution function $F_\xi$, the long-run cost is", any_car.cost("T"))
R6.printed(r"\frac{C_1 + C_2 F_\xi(T)}{\int_0^T (1 - F_\xi(x)) \, dx}", any_car.cost("T"))
sheet.show("For a life uniform on $[0, 2]$ we can find the best age.", best_age.steps)
R6.printed(r"\frac{4 C_1 + 2 C_2 T}{4T - T^2}", car.cost("T"), r"for $U(0, 2)$ and $T \le 2$", assume="T <= 2")
R6.printed(r"T^* = 2 \left(\sqrt{r^2 + 2r} - r\right)", best_age, "where $r = C_1/C_2$", where={"r": "C1/C2"})

# %% [markdown]
# Passengers reach a platform at rate $\mu$, and a train leaves as soon as $N$ are there. Each costs $c$ per unit of
# time spent waiting, and each train costs $K$. The notes leave the best $N$ as an exercise.

# %%
trains = sc.BatchDispatch("mu", holding="c", dispatch="K")

R7 = sheet.row("R7", "When to send a train", AP("exercise in Section 4"))
sheet.show(trains.cost("N").steps, "The best whole number of passengers is", trains.optimum()["size"])
R7.beyond(r"\frac{c (N - 1)}{2} + \frac{K \mu}{N}", trains.cost("N"), name="g(N)")
R7.beyond(r"\sqrt{2 K \mu/c}", trains.optimum()["continuous"], "is best if $N$ need not be whole")

# %%
sheet.close()
