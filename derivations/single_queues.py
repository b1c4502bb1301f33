# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Single queues
#
# Customers arrive at rate $\lambda$, and each server works at rate $\mu$. Throughout, $\rho = \lambda/\mu$. With
# exponential service the number present is a birth–death chain, and its law is derived as for any other.

# %%
import sympy
from lecture_notes import AP, MQ, ST, YR, Sheet

import symctmc as sc

sheet = Sheet()
lam, mu, t = sc.symbols("lambda mu t")
load = {"rho": "lambda/mu"}

# %% [markdown]
# ## One server
#
# The weights form a geometric series. A newcomer waits for a geometric number of exponential services, and such a sum
# is exponential again.

# %%
mm1 = sc.Queue("M/M/1")
pi = mm1.stationary()

Q1 = sheet.row("Q1", "The M/M/1 queue", AP("Theorem 3.1"), MQ, YR)
sheet.show(mm1.diagram(), pi.steps, mm1.classify())
sheet.show("The mean number present is", mm1.mean_number(), "A customer's stay has the density", mm1.sojourn_time())
Q1.printed(r"\rho < 1", mm1.classify()["positive recurrent"], "for positive recurrence", where=load)
Q1.printed(r"\rho = 1", mm1.classify()["null recurrent"], "for null recurrence", where=load)
Q1.printed(r"\rho > 1", mm1.classify()["transient"], "for transience", where=load)
Q1.printed(r"\pi_n = (1 - \rho) \rho^n", pi, where=load)
Q1.printed(r"L = \frac{\lambda}{\mu - \lambda}", mm1.mean_number())
Q1.printed(r"f(t) = (\mu - \lambda) e^{-(\mu - \lambda) t}", mm1.sojourn_time())

E10 = sheet.row("E10", "One step of the recursion", AP("proof of Theorem 3.1"))
E10.slip(r"\rho^{n+1}", pi["n + 1"] / pi["n"], name=r"\pi_{n+1}/\pi_n", where=load)
E10.corrected(r"\rho", pi["n + 1"] / pi["n"], name=r"\pi_{n+1}/\pi_n", where=load)

# %% [markdown]
# With room for only $N$ customers the series is finite, and the queue is stable at any load. Arrivals see the
# stationary law, so the share that is turned away is $\pi_N$. The usual formula is $0/0$ at $\rho = 1$.

# %%
room = sc.Queue("M/M/1/N")
truncated = r"\pi_n = \frac{1 - \rho}{1 - \rho^{N+1}} \rho^n"

Q4 = sheet.row("Q4", "The M/M/1/N queue", ST)
sheet.show(room.stationary())
unequal = {"note": r"for $\rho \ne 1$", "where": load, "assume": "lambda != mu"}
Q4.printed(truncated, room.stationary(), **unequal)
Q4.printed(r"\frac{1 - \rho}{1 - \rho^{N+1}} \rho^N", room.blocking(), name=r"\Pr(\text{lost})", **unequal)

E7 = sheet.row("E7", "A missing condition", ST)
E7.slip(truncated, room.stationary(), outcome="conditional", where=load)
E7.corrected(r"\pi_n = \frac{1}{N + 1}", room.stationary().subs({lam: mu}), r"at $\rho = 1$")

# %% [markdown]
# ## Many servers
#
# With $s$ servers the death rate grows until all are busy, and then stays at $s\mu$. The weights are like Poisson's up
# to $s$, and geometric from there on. Write $w_n = \pi_n/\pi_0$.

# %%
mms = sc.Queue("M/M/s")
weight = mms.birth_death().invariant_measure()

Q3 = sheet.row("Q3", "The M/M/s queue", MQ, YR)
sheet.show(mms.diagram(), mms.classify(), "The stationary law is", mms.stationary())
Q3.printed(r"\lambda < s \mu", mms.classify()["positive recurrent"], "for positive recurrence")
Q3.printed(r"\lambda = s \mu", mms.classify()["null recurrent"], "for null recurrence")
Q3.printed(r"\lambda > s \mu", mms.classify()["transient"], "for transience")
Q3.printed(r"w_n = \frac{\rho^n}{n!}", weight, r"for $n \le s$", where=load, assume="n <= s")
Q3.printed(
    r"w_n = \prod_{k=0}^{s-1} \frac{\lambda}{(k+1)\mu} \prod_{k=s}^{n-1} \frac{\lambda}{s\mu}",
    weight,
    "for $n > s$",
    assume="n > s",
)

# %% [markdown]
# In multiplying out that product, the slides lose a power of $s$.

# %%
E1 = sheet.row("E1", "The weights when all servers are busy", MQ)
E1.slip(r"w_n = \frac{\rho^s}{s!} \frac{\lambda^{n-s}}{\mu^{n-s}}", weight, where=load, assume="n > s")
E1.corrected(r"w_n = \frac{\rho^n}{s! \, s^{n-s}}", weight, where=load, assume="n > s")

# %% [markdown]
# Their normaliser has the right weights again, but counts the state $s$ in both of its sums.

# %%
E2 = sheet.row("E2", "The normaliser of M/M/s", MQ)
tail = r" \frac{\rho^j}{j!} + \frac{\rho^s}{s!} \sum_{j=s}^{\infty} \left(\frac{\rho}{s}\right)^{j-s}"
empty = mms.stationary()[0]
E2.slip(r"\pi_0 = \left[\sum_{j=0}^{s}" + tail + r"\right]^{-1}", empty, where=load)
E2.corrected(r"\pi_0 = \left[\sum_{j=0}^{s-1}" + tail + r"\right]^{-1}", empty, where=load)
E2.corrected(r"\pi_0 = 1/3", empty.subs({"s": 2, lam: mu}), r"at $s = 2$ and $\rho = 1$, and not $2/7$")

# %% [markdown]
# With a server for everyone the weights are the terms of the exponential series, whatever the load. Weighting each
# state by its total rate $q_n$ gives a measure for the jump chain, and that has a finite sum too.

# %%
mminf = sc.Queue("M/M/inf")
crowd = mminf.birth_death()

Q2 = sheet.row("Q2", "Infinitely many servers", AP("Theorem 3.2"), MQ, YR)
sheet.show(mminf.stationary())
Q2.printed(r"\pi_n = e^{-\rho} \frac{\rho^n}{n!}", mminf.stationary(), where=load)
Q2.printed(False, crowd.explosive(), "The queue does not explode.")
Q2.printed(True, mminf.classify()["positive recurrent"], "It is positive recurrent at every load.")
Q2.printed(True, crowd.jump_chain().classify()["positive recurrent"], "So is its jump chain.")

E11 = sheet.row("E11", "The jump chain's measure", AP("proof of Theorem 3.2"))
flow = 1 / crowd.mean_return_time()["i"]
E11.slip(r"\rho \mu e^{-\rho} \frac{\rho^{i-1}}{(i-1)!} (i + \rho)", flow, name=r"\pi_i q_i", where=load)
E11.corrected(r"\rho \mu e^{-\rho} \frac{\rho^{i-1}}{i!} (i + \rho)", flow, name=r"\pi_i q_i", where=load)

# %% [markdown]
# ## Departures
#
# In a film of the queue run backwards, departures look like arrivals. The stationary queue is reversible, so the film
# cannot be told from the real thing. The arrivals of the reversed queue come at rate $\pi_{n+1} \mu_{n+1}/\pi_n$, and
# the point is that this does not depend on $n$.

# %%
leaving = mms.departures()
n, k = sympy.symbols("n k", integer=True, nonnegative=True)
s = sympy.Symbol("s", integer=True, positive=True)

Q5 = sheet.row("Q5", "Burke's theorem", AP("Theorem 3.3"), MQ)
reversed_arrivals = weight[n + 1] * sympy.Min(n + 1, s) * mu / weight[n]
Q5.printed(r"\lambda", reversed_arrivals, "for M/M/s", name=r"\pi_{n+1} \mu_{n+1}/\pi_n")
Q5.printed(r"e^{-\lambda t} \frac{(\lambda t)^n}{n!}", leaving.count(t), "for the departures $D_t$ by time $t$")

# %% [markdown]
# The departures so far are also independent of the number $X_t$ present now. To test that, note that the pair
# $(X_t, D_t)$ is a Markov chain. The product of the two laws is right at time 0, so it is the joint law if it solves
# that chain's forward equations.


# %%
def joint(present, gone):
    """The product of the two laws, up to a constant factor."""
    return 0 if -1 in (present, gone) else weight[present] * leaving.count(t)[gone]


def forward(present, gone):
    """The two sides of the forward equation for one state of the pair."""
    out = (lam + mu * sympy.Min(present, s)) * joint(present, gone)
    into = lam * joint(present - 1, gone) + mu * sympy.Min(present + 1, s) * joint(present + 1, gone - 1)
    return joint(present, gone).diff(t), into - out


slopes, flows = zip(*(forward(present, gone) for present in (0, n + 1) for gone in (0, k + 1)), strict=True)
Q5.instance(r"\Pr(X_t = n, D_t = k) = \pi_n \Pr(D_t = k)", list(slopes), list(flows), "solves them all")

# %% [markdown]
# The stationary start matters. A lone server who begins with five customers finishes the first of them at rate $\mu$,
# whether or not others have come meanwhile.

# %%
start_with_five = sc.Chain("five -> more: lambda; five -> departure: mu; more -> departure: mu")
first_out = start_with_five.hitting_time("departure", start="five")

Q9 = sheet.row("Q9", "Away from equilibrium", AP("remark on Theorem 3.3"))
Q9.printed(r"f(t) = \mu e^{-\mu t}", first_out, "for the first departure")

# %% [markdown]
# A post office with $s$ clerks is in equilibrium, and each customer leaves satisfied with probability $p$. Questions
# about those who leave are now questions about a Poisson process.

# %%
window = leaving.count(20, 50)
satisfied = leaving.thin("p").count(20, 50).probability("n >= 1")

Q6 = sheet.row("Q6", "The post office", MQ)
sheet.show("The departures between the times 20 and 50 have the law", window)
Q6.printed(r"e^{-30 \lambda} \frac{(30 \lambda)^4}{4!}", window[4], "is the chance that four leave")
Q6.printed(r"1 - e^{-30 \lambda p}", satisfied, "is the chance that someone leaves satisfied")
Q6.instance(r"\Pr(X_t = 10 \mid D_t = 4) = \pi_{10}", *forward(10, 4), "as in Q5, at the state $(10, 4)$")

# %% [markdown]
# ## General service times
#
# If the service time $\xi$ is not exponential, the number present is Markov only when we look just after departures.
# From one departure to the next it loses one customer and gains those who came during a service. Let $E\xi = 1/\mu$.

# %%
mg1 = sc.Queue("M/G/1", "lambda", sc.General("1/mu"))
arrivals = mg1.arrivals_in_service()
erlang = sc.Queue("M/G/1", "lambda", sc.Erlang(2, "nu"))

Q7 = sheet.row("Q7", "The M/G/1 queue", AP("3.9 to 3.12"))
sheet.show("The chance of $n$ arrivals during a service is", arrivals)
Q7.printed(r"p_k = \int_0^\infty e^{-\lambda x} \frac{(\lambda x)^k}{k!} f_\xi(x) \, dx", arrivals["k"])
sheet.show(
    r"If a service has two stages of rate $\nu$, the chain at departures has the matrix", erlang.departure_matrix(4)
)
Q7.printed(
    r"\begin{pmatrix} p_0 & p_1 & p_2 & p_3 \\ p_0 & p_1 & p_2 & p_3 \\ 0 & p_0 & p_1 & p_2 \\ 0 & 0 & p_0 & p_1"
    r" \end{pmatrix}",
    erlang.departure_matrix(4),
    where={f"p_{k}": erlang.arrivals_in_service()[k].value for k in range(4)},
)
sheet.show("For any law of service, we can classify the queue and find its mean busy period $B$.")
sheet.show(mg1.classify(), mg1.busy_period().mean().steps)
Q7.printed(r"\rho - 1", arrivals.mean() - 1, "for the drift", where=load)
Q7.printed(r"\rho \le 1", ~mg1.classify()["transient"].value, "for recurrence", where=load)
Q7.printed(r"E B = \frac{1}{\mu - \lambda}", mg1.busy_period().mean())

# %% [markdown]
# Little's law ties the mean number present to the mean stay. To test it we must not use it: $L$ is summed from the
# stationary law, and $W$ is the mean of the sojourn time's own law.

# %%
Q8 = sheet.row("Q8", "Little's law", AP("Theorem 4.7"))
mm2, mm13 = sc.Queue("M/M/2"), sc.Queue("M/M/1/3")
sheet.show("For M/M/2, the mean number is", mm2.stationary().mean(), "The mean stay is", mm2.sojourn_time().mean())
Q8.instance(r"L = \lambda W", lam * mm1.sojourn_time().mean(), pi.mean(), "for M/M/1")
Q8.instance(r"L = \lambda W", lam * mm2.sojourn_time().mean(), mm2.stationary().mean(), "for M/M/2")
Q8.instance(
    r"L = \lambda (1 - \pi_3) W",
    lam * (1 - mm13.stationary()[3]) * mm13.sojourn_time().mean(),
    mm13.stationary().mean(),
    "for M/M/1/3, which admits only some",
)

# %% [markdown]
# The proof cuts time into cycles, each an idle and a busy period, and there misnames the arrival rate: it is the
# number of arrivals in a cycle over the cycle's length $\tau_1$, and not that length. We try it on M/M/1.

# %%
cycle = mm1.idle_period().mean() + mm1.busy_period().mean()
served = 1 / (1 - mm1.arrivals_in_service().mean())  # the whole family of the cycle's first customer

E16 = sheet.row("E16", "The arrival rate from one cycle", AP("proof of Theorem 4.7"))
E16.slip(r"\lambda", cycle, name=r"E \tau_1", assume="lambda < mu")
E16.corrected(r"\lambda", served / cycle, name=r"E N_{\tau_1}/E \tau_1", assume="lambda < mu")

# %%
sheet.close()
