# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Poisson processes
#
# A Poisson process of rate $\lambda$ can be described by its gaps, by its behaviour over a short time, or by the law of
# its counts. We start from each of the first two and arrive at the third.

# %%
import sympy
from lecture_notes import AP, MN, Sheet

import symctmc as sc

sheet = Sheet()
h, t = sc.symbols("h t")
calls = sc.PoissonProcess("lambda")

# %% [markdown]
# ## Counts
#
# As a chain that climbs at a constant rate, the process has forward equations that we can solve. As a sum of
# exponential gaps, it has $n$ points by time $t$ when the $n$th has come and the next has not.

# %%
chain = sc.BirthDeath("lambda", 0)
forward = chain.distribution(t, start=0)
from_gaps = sc.Erlang("n", "lambda").cdf(t) - sc.Erlang("n + 1", "lambda").cdf(t)
poisson = r"e^{-\lambda t} \frac{(\lambda t)^n}{n!}"

P1 = sheet.row("P1", "Three descriptions of one process", AP("Theorem 1.4"), MN)
sheet.show(forward.steps)
P1.printed(poisson, forward, "from the forward equations")
P1.printed(poisson, from_gaps, "from the gaps")
P1.printed(
    r"1 - \lambda h", calls.count(h)[0].value.series(h, 0, 2).removeO(), "for no point in time $h$, to order $h$"
)
P1.printed(r"\lambda h", calls.count(h)[1].value.series(h, 0, 2).removeO(), "for one point, to order $h$")
P1.printed("0", (calls.count(h).probability("n >= 2") / h).limit(h, 0), name=r"\lim_{h \to 0} \Pr(N(h) \ge 2)/h")

# %% [markdown]
# The count from any state, and the count over the last stretch of length $t$ before a time $T$, have that same law. The
# second fact is what lets Burke's theorem run the arrivals backwards.

# %%
P6 = sheet.row("P6", "Increments", MN, AP("before Theorem 3.3"))
P6.printed(poisson, chain.transition(t)["x", "x + n"], "for $p_{x,x+n}(t)$")
P6.printed(poisson, sc.PoissonProcess("lambda", assume="t < T").count("T - t", "T"), "for $N(T) - N(T - t)$")

# %% [markdown]
# ## Merging and splitting
#
# Independent streams merge into one Poisson stream. Conversely, if each point is sent at random into one of several
# streams, these are Poisson and independent: their joint law is a product. We find each law a second way, by
# multiplying generating functions and by dealing out a Poisson total.

# %%
other = sc.PoissonProcess("mu")
streams = calls.thin(["p", "q", "1 - p - q"])
i, j, k = sympy.symbols("i j k", integer=True, nonnegative=True)
p, q = sc.symbols("p q")
ways = sympy.factorial(i + j + k) / (sympy.factorial(i) * sympy.factorial(j) * sympy.factorial(k))
dealt = calls.count(t)[i + j + k] * ways * p**i * q**j * (1 - p - q) ** k

P2 = sheet.row("P2", "Superposition and thinning", AP("Theorems 1.5 and 1.6"), MN)
sheet.show(r"Merging the rates $\lambda$ and $\mu$ gives", (calls + other).count(t))
P2.printed(r"e^{-(\lambda + \mu) t} \frac{((\lambda + \mu) t)^n}{n!}", (calls + other).count(t))
P2.instance(
    r"E z^{X_t + Y_t} = E z^{X_t} E z^{Y_t}",
    calls.count(t).pgf("z") * other.count(t).pgf("z"),
    (calls + other).count(t).pgf("z"),
)
sheet.show("Now split one process three ways, with probabilities $p$, $q$ and $1 - p - q$.", streams.count(t).steps)
P2.printed(r"e^{-\lambda p t} \frac{(\lambda p t)^n}{n!}", calls.thin("p").count(t), "for one stream")
P2.instance(
    r"\Pr(N_1 = i, N_2 = j, N_3 = k) = \Pr(N_1 = i) \Pr(N_2 = j) \Pr(N_3 = k)",
    dealt,
    streams.count(t)[i, j, k],
)

# %% [markdown]
# Given how many points fell in $[0, t]$, the rate drops out, and the points lie like a sorted uniform sample.

# %%
points = calls.points("n", t)

P3 = sheet.row("P3", "The points, given their number", AP("Theorem 1.7"), MN)
sheet.show(points.steps)
P3.printed(r"\frac{n!}{t^n}", points, r"on $0 \le t_1 \le \dots \le t_n \le t$")

# %% [markdown]
# ## Rare events
#
# Many independent trials, each unlikely, give a Poisson count, and the trials need not be alike. Here the $j$th of $m$
# succeeds with probability $2\lambda j/m^2$. Scattering points uniformly over a long interval is a case of this, and
# shows how the process can be built.

# %%
rare = sc.rare_events("2 lambda j/n^2")

P4 = sheet.row("P4", "The law of rare events", MN)
sheet.show(rare.steps)
P4.printed(r"e^{-\lambda} \frac{\lambda^n}{n!}", rare)
P4.printed(poisson, sc.rare_events("lambda t/n"), r"in $[0, t]$, of $m$ points uniform on $[0, m/\lambda]$")

# %% [markdown]
# ## Points in space
#
# With an intensity $\lambda(x)$, the count in a set is Poisson with the integral of the intensity as its mean. We take
# a cloud in the plane with intensity $c e^{-r^2}$ at distance $r$, and count in a disc $B$ of radius $R$.

# %%
cloud = sc.PoissonProcess("c exp(-r^2)", dimension=2)
disc = cloud.count(sc.Ball("R"))

P5 = sheet.row("P5", "Intensity and the Laplace functional", MN, AP("Section 5"))
sheet.show(disc)
P5.printed(r"m = \int_0^R 2 \pi r c e^{-r^2} \, dr", disc.mean(), "is the mean")
P5.printed(r"e^{-m} \frac{m^n}{n!}", disc, where={"m": disc.mean().value})
sheet.show(
    r"For the function that is $s$ on the disc and 0 elsewhere, the Laplace functional $\mathcal{L}$ is",
    cloud.laplace_functional("s", sc.Ball("R")),
)
P5.instance(r"\mathcal{L}(s 1_B) = E e^{-s N(B)}", disc.pgf("exp(-s)"), cloud.laplace_functional("s", sc.Ball("R")))
sheet.show(
    r"On the line, with rate $\lambda$ and $f(x) = s x$ up to $T$, it is", calls.laplace_functional("s t", 0, "T")
)
P5.printed(
    r"\exp\left(-\int_0^T \lambda (1 - e^{-s x}) \, dx\right)",
    calls.laplace_functional("s t", 0, "T"),
)

# %%
sheet.close()
