# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Birth–death chains
#
# These chains move one step at a time: up from $n$ at rate $\lambda_n$, and down at rate $\mu_n$. Almost every question
# about them comes down to a series in the ratios of those rates.

# %%
import sympy
from lecture_notes import AP, MN, MQ, ST, YR, Sheet

import symctmc as sc

sheet = Sheet()
t = sc.symbols("t")

# %% [markdown]
# ## The stationary law
#
# To get from below a level to above it, the chain must use one particular edge, and it must use the same edge to come
# back. The two flows along each edge are therefore equal.

# %%
general = sc.BirthDeath("lambda_n", "mu_n")
pi = general.stationary()
weight = general.invariant_measure()

B1 = sheet.row("B1", "The product formula", AP("Lemma 2.20"), ST, YR, MN)
sheet.show(general.diagram(), pi.steps)
product = r"\prod_{k=1}^{n} \frac{\lambda_{k-1}}{\mu_k}"
B1.printed(product, general.check_balance, "solves global balance")
B1.printed(product, general.check_balance, r"solves $\lambda_n \pi_n = \mu_{n+1} \pi_{n+1}$", kind="detailed")
B1.printed(product, weight["n"], name=r"\pi_n/\pi_0")

# %% [markdown]
# Indices are easy to get wrong here. The lecture unrolls the recursion with a wrong second denominator.

# %%
two_steps = weight["n + 2"] / weight["n"]

E4 = sheet.row("E4", "Two steps of the recursion", ST("Section 6.6"))
E4.slip(r"\frac{\lambda_{n+1}}{\mu_{n+2}} \frac{\lambda_n}{\mu_n}", two_steps, name=r"\pi_{n+2}/\pi_n")
E4.corrected(r"\frac{\lambda_{n+1}}{\mu_{n+2}} \frac{\lambda_n}{\mu_{n+1}}", two_steps, name=r"\pi_{n+2}/\pi_n")

# %% [markdown]
# The review skips $\lambda_1$ in the product, and starts the normaliser's sum at 1, although it counts a term for 0.

# %%
E8 = sheet.row("E8", "The product and its normaliser", YR)
E8.slip(r"\frac{\lambda_0 \lambda_2}{\mu_1 \mu_2 \mu_3}", weight[3], name=r"\pi_3/\pi_0")
E8.corrected(r"\frac{\lambda_0 \lambda_1 \lambda_2}{\mu_1 \mu_2 \mu_3}", weight[3], name=r"\pi_3/\pi_0")
E8.slip(r"\pi_0 = 1 / \sum_{n=1}^{2} " + product, general.truncate(2).stationary()[0], "if the states end at 2")
E8.corrected(r"\pi_0 = 1 / \sum_{n=0}^{\infty} " + product, pi[0])

# %% [markdown]
# ## Recurrence
#
# Away from 0 the jump chain is a random walk whose bias depends on where it is.

# %%
walk = general.truncate(3).jump_matrix()

B11 = sheet.row("B11", "The jump chain", ST, MQ)
B11.printed("r_{01} = 1", walk[0, 1].value)
B11.printed(r"r_{23} = \frac{\lambda_2}{\lambda_2 + \mu_2}", walk[2, 3].value)

# %% [markdown]
# Two series sort the chains into three kinds. The first decides whether the chain is sure to return, and the second
# whether the mean time to return is finite.

# %%
kinds = general.classify()
escape = r"\sum_{n=1}^{\infty} \prod_{k=1}^{n} \frac{\mu_k}{\lambda_k}"
mass = r"\sum_{n=0}^{\infty} " + product

B2 = sheet.row("B2", "The two criteria", YR, ST)
sheet.show(kinds)
B2.printed(escape + r" < \infty", kinds["transient"], "for transience")
recurrent = ~kinds["transient"].value
B2.printed(mass + r" < \infty", kinds["positive recurrent"], "for a recurrent chain to be positive", assume=recurrent)

# %% [markdown]
# In a population where each member gives birth at rate $\lambda$ and dies at rate $\mu$, and immigrants come at rate
# $\theta$, the ratio of successive weights tends to $\lambda/\mu$. At $\lambda = \mu$ the ratio test is silent, and the
# immigration decides.

# %%
growth = sc.BirthDeath("n lambda + theta", "n mu")

B3 = sheet.row("B3", "Linear growth with immigration", ST("Example 6.4"))
sheet.show(growth.classify(), "The limit law is", growth.stationary())
B3.printed(r"\lambda < \mu", growth.stationary().condition, "for a limit law")
B3.beyond(
    r"\pi_n = \binom{n + \theta/\lambda - 1}{n} \left(1 - \frac{\lambda}{\mu}\right)^{\theta/\lambda}"
    r"\left(\frac{\lambda}{\mu}\right)^n",
    growth.stationary(),
)
B3.beyond(r"\lambda = \mu \text{ and } \theta \le \lambda", growth.classify()["null recurrent"], "for null recurrence")

# %% [markdown]
# The notes' ratio test claims divergence when the ratio tends to 1. Birth rate $n^2$ and death rate $n^2$ on
# $1, 2, \dots$ give the weights $1/n^2$, whose ratio tends to 1 and whose sum is finite.

# %%
squares = sc.BirthDeath("n^2", "n^2", lower=1)
total = 1 / squares.stationary()[1]

E5 = sheet.row("E5", "The ratio test at 1", ST)
E5.slip(r"\infty", total, name=r"\textstyle\sum_n w_n")
E5.corrected(r"\pi^2/6", total, name=r"\textstyle\sum_n w_n")

# %% [markdown]
# ## Climbing one step
#
# Let $T_i$ be the time to get from $i$ to $i + 1$. Either the next event is a birth, or the chain falls and has two
# climbs to make.

# %%
climb = [general.mean_hitting_time(i + 1)[i] for i in range(3)]
any_climb = general.mean_hitting_time("i + 1")["i"]

B4 = sheet.row("B4", "Mean time to go up", ST)
sheet.show("Its mean, which the library calls $k_i$, is", any_climb)
B4.printed(r"E T_0 = \frac{1}{\lambda_0}", climb[0])
B4.printed(r"E T_1 = \frac{1}{\lambda_1} + \frac{\mu_1}{\lambda_1 \lambda_0}", climb[1])
B4.printed(
    r"E T_2 = \frac{1}{\lambda_2} + \frac{\mu_2}{\lambda_2 \lambda_1}"
    r" + \frac{\mu_2 \mu_1}{\lambda_2 \lambda_1 \lambda_0}",
    climb[2],
)
B4.printed(
    r"E T_i = \frac{1}{\lambda_i} \left(1 + \sum_{k=1}^{i} \prod_{j=1}^{k} \frac{\mu_{i-j+1}}{\lambda_{i-j}}\right)",
    any_climb,
)
B4.printed(
    r"\frac{1 + \mu_{i+1} m}{\lambda_{i+1}}",
    general.mean_hitting_time("i + 2")["i + 1"],
    "where $m = E T_i$",
    name="E T_{i+1}",
    where={"m": any_climb.value},
)

# %% [markdown]
# ## Births alone
#
# With no deaths the time to pass every state is a sum of independent exponential times. It is finite exactly when the
# sum of their means is; that time is $\zeta$. The forward equations can be solved one state after another.

# %%
births = sc.BirthDeath("q_n", 0, lower=1)
yule = sc.BirthDeath("n lambda", 0, lower=1)
from_one = births.distribution(t, start=1)

B5 = sheet.row("B5", "Pure birth", AP("Proposition 1.9 and Theorem 1.11"), YR)
sheet.show(births.explosive(), "With rates $q_n$ and a start at 1, the chance of being at 2 is", from_one[2])
B5.printed(r"\sum_{n=1}^{\infty} \frac{1}{q_n} < \infty", births.explosive(), "for explosion")
B5.printed(r"\sum_{n=1}^{\infty} \frac{1}{q_n}", births.mean_explosion_time()[1], name=r"E \zeta")
B5.printed(
    r"\prod_{i=1}^{3} \frac{1}{1 + 1/q_i}",
    births.hitting_time(4, start=1).laplace(1),
    "for the time $T$ from 1 to 4",
    name="E e^{-T}",
)
B5.printed(r"p_1(t) = e^{-q_1 t}", from_one[1].value)
B5.printed(
    r"q_2 p_2 - q_3 p_3",
    from_one[3].value.diff(t),
    name="p'_3",
    where={"p_2": from_one[2].value, "p_3": from_one[3].value},
)
sheet.show(r"Yule's process has $q_n = n\lambda$, and", yule.distribution(t, start=1))
B5.beyond(r"e^{-\lambda t} (1 - e^{-\lambda t})^{n-1}", yule.distribution(t, start=1))
B5.printed(False, yule.explosive(), "Yule's process does not explode.")

# %% [markdown]
# A chain that only climbs leaves each state for good, and so has no limit law, unless the births stop.

# %%
poisson = sc.BirthDeath("lambda", 0)
stopping = sc.BirthDeath("lambda if n <= 10 else 0", 0)

B6 = sheet.row("B6", "No limit law", ST)
B6.printed(True, poisson.classify()["transient"], "The Poisson process is transient.")
B6.printed(True, births.classify()["transient"], "So is any pure birth chain with positive rates.")
B6.printed("0", poisson.distribution(t, 0)["n"].value.limit(t, sympy.oo), "for Poisson", name=r"\lim p_n(t)")
B6.printed(
    "0", stopping.limit(0).variance(), "if the births stop: one state absorbs", name=r"\lim \operatorname{Var} X_t"
)

E6 = sheet.row("E6", "Where the births stop", ST)
sheet.show(stopping.classes())
E6.slip("1", stopping.limit(0)[10], r"if $\lambda_n > 0$ just for $n \le 10$", name=r"\lim \Pr(X_t = 10)")
E6.corrected("1", stopping.limit(0)[11], name=r"\lim \Pr(X_t = 11)")

# %% [markdown]
# ## Explosion
#
# The notes give three sufficient conditions for a chain not to explode. The library decides the question by
# Reuter's criterion, which is exact. We ask it about a family of chains that meets each condition.

# %%
B7 = sheet.row("B7", "Three ways to rule out explosion", AP("Theorem 1.12"), MN, MQ)
bounded = sc.BirthDeath("lambda", "mu")
unbiased = sc.BirthDeath("n^p", "n^p", lower=1)
B7.printed(False, bounded.explosive(), r"No explosion with the bounded rates $\lambda$ and $\mu$.")
B7.printed(False, unbiased.explosive(), "None with rate $n^p$ each way, where the jump chain is recurrent.")
B7.printed(False, growth.explosive(), r"None with the rates of B3, where $\sum 1/(\lambda_n + \mu_n) = \infty$.")

# %% [markdown]
# Fast rates alone do not make an explosion. On the integers, with rate $2^{|n|}$ each way, the jump chain is the simple
# random walk and keeps coming back to the slow states. Double the upward rates, and it runs away.

# %%
fair = sc.BirthDeath("2^abs(n)", "2^abs(n)", lower="-oo")
biased = sc.BirthDeath("2^(abs(n) + 1)", "2^abs(n)", lower="-oo")

B8 = sheet.row("B8", "Two walks on the integers", AP("after Theorem 1.12"))
B8.printed(False, fair.explosive(), "The symmetric walk does not explode.")
B8.printed(True, biased.explosive(), "The biased walk explodes.")
B8.beyond("7/3", biased.mean_explosion_time()[0], "is its mean time to explode", name=r"E_0 \zeta")

# %% [markdown]
# The notes describe that second walk as biased away from 0, but their rates push it upwards everywhere.

# %%
E13 = sheet.row("E13", "The direction of the bias", AP("after Theorem 1.12"))
outwards = biased.truncate(range(-2, 1)).jump_matrix()[-1, -2]
E13.slip(r"r_{-1,-2} = 2/3", outwards.value, "as a step away from 0")
E13.corrected(r"r_{-1,-2} = 1/3", outwards.value)

# %% [markdown]
# A summable solution of the balance equations need not be a limit law. This chain has one, and yet drifts upwards so
# fast that it explodes.

# %%
runaway = sc.BirthDeath("(3 mu/2) 2^n", "mu 2^n")

B9 = sheet.row("B9", "Invariant, summable, and transient", AP("after Theorem 2.11"))
sheet.show(runaway.diagram())
B9.printed(r"(3/4)^n", runaway.check_balance, "is invariant")
n = sympy.Symbol("n", integer=True, nonnegative=True)
B9.beyond("4", sympy.summation(runaway.invariant_measure()[n].value, (n, 0, sympy.oo)), "is the sum of the weights")
B9.printed(True, runaway.classify()["transient"], "The chain is transient.")
B9.printed(True, runaway.explosive(), "It explodes.")

E9 = sheet.row("E9", "A finite sum is not enough", YR)
E9.slip(True, runaway.classify()["positive recurrent"], "The weights of B9 are summable, so it is positive recurrent.")
E9.corrected(False, runaway.classify()["positive recurrent"], "It is not: recurrence is needed too, as in B2.")

# %% [markdown]
# A chain and its jump chain are recurrent together, but either can be positive recurrent while the other is null. Short
# stays far from 0 make the return quick in time though not in steps; long stays do the opposite.

# %%
quick = sc.BirthDeath("2^n", "2^n")
slow = sc.BirthDeath("2^(-n)", "2 * 2^(-n)")

B10 = sheet.row("B10", "Time against steps", MQ)
B10.printed(True, quick.classify()["positive recurrent"], "With rate $2^n$ each way, the chain is positive recurrent.")
B10.printed(r"\pi_n = (1/2)^{n+1}", quick.stationary())
B10.printed(True, quick.jump_chain().classify()["null recurrent"], "Its jump chain is null recurrent.")
B10.beyond(True, slow.classify()["null recurrent"], "With rates $2^{-n}$ up and $2^{1-n}$ down, it is null recurrent.")
B10.beyond(True, slow.jump_chain().classify()["positive recurrent"], "That one's jump chain is positive recurrent.")

# %%
sheet.close()
