# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Networks of queues
#
# In an open network the stations feed one another, and yet at any one moment in equilibrium they look independent.
# The checker tests such a product form against the balance equations of every state, with the coordinates as symbols.

# %%
import sympy
from lecture_notes import AP, MN, MQ, Sheet

import symctmc as sc

sheet = Sheet()

# %% [markdown]
# ## Queues in series
#
# Customers pass through two single servers in turn. The state $(m, n)$ has three possible moves, and balance takes a
# different form on each edge of the quadrant.

# %%
moves = sc.LatticeChain("m n", [((1, 0), "lambda"), ((-1, 1), "mu1"), ((0, -1), "mu2")])
tandem = sc.JacksonNetwork({1: "lambda"}, {1: "mu1", 2: "mu2"}, {(1, 2): 1}, coordinates="m n")
loads = {"rho_1": "lambda/mu1", "rho_2": "lambda/mu2"}
geometric = r"(1 - \rho_1) \rho_1^m (1 - \rho_2) \rho_2^n"

N1 = sheet.row("N1", "Two queues in tandem", AP("Theorem 3.4"))
sheet.show(tandem.diagram(), moves.balance_equations(), "Their solution is", tandem.stationary())
N1.printed(geometric, tandem.stationary(), r"with $\rho_i = \lambda/\mu_i$", where=loads)
N1.printed(geometric, moves.check_balance, r"solves $\pi Q = 0$", where=loads)
N1.printed(r"\lambda < \mu_1 \text{ and } \lambda < \mu_2", tandem.stable(), "for stability")

# %% [markdown]
# At a post office a share $p_1$ of the customers first fill in a form, all at the same time if need be. Of those, a
# share $p_2$ go on to the single counter, and the rest give up. Everyone else goes straight to the counter.

# %%
office = sc.JacksonNetwork(
    {1: "p1 lambda", 2: "(1 - p1) lambda"}, {1: "mu1", 2: "mu2"}, {(1, 2): "p2"}, servers={1: "inf"}
)
counter = r"p_1 p_2 \lambda + (1 - p_1) \lambda"

N3 = sheet.row("N3", "Forms, then a counter", MQ)
sheet.show(office.diagram(), office.stationary())
N3.printed(r"\Lambda_2 = " + counter, office.traffic()[2])
N3.printed(r"\mu_2 > " + counter, office.stable(), "for stability")
N3.printed(
    r"e^{-p_1 \lambda/\mu_1} \left(\frac{p_1 \lambda}{\mu_1}\right)^{n_1} \frac{1}{n_1!}"
    r" \left(1 - \frac{\Lambda_2}{\mu_2}\right) \left(\frac{\Lambda_2}{\mu_2}\right)^{n_2}",
    office.stationary(),
    where={"Lambda_2": counter},
)

# %% [markdown]
# ## Feedback
#
# Now let customers come back. The total flow $\Lambda_i$ through each station solves the traffic equations, and each
# station then behaves like a queue on its own with that input. Detailed balance is too much to ask, but the flow into
# each station balances the flow out of it, which is enough.

# %%
loop = sc.JacksonNetwork({1: "a1", 2: "a2"}, {1: "mu1", 2: "mu2"}, {(1, 2): "p12", (2, 1): "p21"})
traffic = loop.traffic()
flows = {"Lambda_1": traffic[1].value, "Lambda_2": traffic[2].value}
busy = {"rho_1": traffic[1] / sc.symbols("mu1"), "rho_2": traffic[2] / sc.symbols("mu2")}
jackson = r"(1 - \rho_1) \rho_1^{n_1} (1 - \rho_2) \rho_2^{n_2}"

N2 = sheet.row("N2", "Jackson's theorem", AP("3.5 to 3.8"))
sheet.show(loop.diagram(), loop.stationary().steps)
N2.printed(r"\Lambda_1 = a_1 + \Lambda_2 p_{21}", traffic[1].value, where={"Lambda_2": traffic[2].value})
N2.printed(r"\Lambda_2 = a_2 + \Lambda_1 p_{12}", traffic[2].value, where={"Lambda_1": traffic[1].value})
N2.printed(jackson, loop.stationary(), r"with $\rho_i = \Lambda_i/\mu_i$", where=busy)
N2.printed(jackson, loop.check_balance, "is in partial balance", kind="partial", where=busy)
N2.fails(r"\rho_1^{n_1} \rho_2^{n_2}", loop.check_balance, "is in detailed balance", kind="detailed", where=busy)
N2.printed(
    r"\Lambda_1 (1 - p_{12})",
    loop.departures(1).rate,
    "is the rate of the Poisson stream of exits from station 1",
    where=flows,
)

# %% [markdown]
# The notes prove that the traffic equations have a solution by following one customer: the flow through a station is
# the total input times the mean number of visits that a customer pays to it. With one unit of time for each visit, that
# number is an occupation time.

# %%
route = sc.Chain("1 <-> 2: p12, p21; 1 -> out: 1 - p12; 2 -> out: 1 - p21")
visits = route.occupation_time({1: "a1/(a1 + a2)", 2: "a2/(a1 + a2)"})
a1, a2 = sc.symbols("a1 a2")

N7 = sheet.row("N7", "Traffic as visits", AP("proof of Lemma 3.5"))
N7.instance(r"\Lambda_i = (a_1 + a_2) E V_i", {i: (a1 + a2) * visits[i] for i in (1, 2)}, traffic)

# %% [markdown]
# The slides' larger example has infinitely many servers at station 1, $s$ at station 2 and one at station 3. Only the
# last two can be overloaded.

# %%
three = sc.JacksonNetwork(
    {1: "a p01", 3: "a p03"},
    {1: "mu1", 2: "mu2", 3: "mu3"},
    {(1, 3): "p13", (2, 1): "p21", (2, 3): "p23", (3, 2): "p32"},
    servers={1: "inf", 2: "s"},
)
third = r"a \frac{p_{03} + p_{13} p_{01}}{1 - p_{32}(p_{13} p_{21} + p_{23})}"

N4 = sheet.row("N4", "Three stations with feedback", MQ)
sheet.show(three.diagram(), three.traffic())
N4.printed(r"\Lambda_3 = " + third, three.traffic()[3])
N4.printed(r"\Lambda_2 = p_{32} \Lambda_3", three.traffic()[2].value, where={"Lambda_3": third})
N4.printed(r"\Lambda_1 = a p_{01} + p_{21} p_{32} \Lambda_3", three.traffic()[1].value, where={"Lambda_3": third})
N4.printed(
    r"p_{32} \Lambda_3 < s \mu_2 \text{ and } \Lambda_3 < \mu_3",
    three.stable(),
    "for stability",
    where={"Lambda_3": third},
)

# %% [markdown]
# On one slide the condition for station 2 has $\lambda$ where the input rate $a$ belongs. The model has no such
# parameter, and the line is right only if we read it as $a$.

# %%
rest = r" p_{32}(p_{03} + p_{13} p_{01}) < [1 - p_{32}(p_{13} p_{21} + p_{23})] s \mu_2"
halves = dict.fromkeys(["p01", "p03", "p13", "p21", "p23", "p32"], "1/2")

E3 = sheet.row("E3", "A stray letter", MQ)
second = three.subs(halves).station(2).classify()["positive recurrent"]
E3.slip(r"\lambda" + rest, second, r"at $\lambda = 2a$, all $p = 1/2$", where=halves | {"lambda": "2a"})
E3.corrected("a" + rest, three.stable(), "if station 3 is stable", assume=third + r" < \mu_3")

# %% [markdown]
# ## Service that depends on the queue
#
# Let the two stations of N2 work at the rates $\mu_1 \phi(x)$ and $\mu_2 \psi(x)$ when $x$ customers are there, for any
# positive functions $\phi$ and $\psi$. The traffic does not change, and the product form survives.

# %%
routing = sympy.Matrix([[0, sc.symbols("p12")], [sc.symbols("p21"), 0]])
varying = sc.JacksonNetwork(["a1", "a2"], ["mu1 phi(n)", "mu2 psi(n)"], routing, stations=[1, 2], coordinates="x1 x2")
pools = sc.JacksonNetwork(["a1", "a2"], ["mu1", "mu2"], routing, servers=["c1", "c2"], stations=[1, 2])

N5 = sheet.row("N5", "General service rates", MN)
N5.instance(
    r"\Lambda = (I - P^T)^{-1} a", list((sympy.eye(2) - routing.T).inv() * sympy.Matrix([a1, a2])), varying.traffic()
)
N5.printed(
    r"\frac{\rho_1^{x_1}}{\prod_{m=1}^{x_1} \phi(m)} \frac{\rho_2^{x_2}}{\prod_{m=1}^{x_2} \psi(m)}",
    varying.check_balance,
    "is in partial balance",
    kind="partial",
    where=busy,
)
sheet.show("With $c_i$ servers at station $i$, the network is stable exactly if", pools.stable())
N5.printed(r"\rho_1 < c_1 \text{ and } \rho_2 < c_2", pools.stable(), where=busy)

# %% [markdown]
# ## Calls that are lost
#
# Short calls need a circuit on link A, and long calls one on each of A and B. A call that finds no room is dropped.
# Without the capacities the two counts would be independent M/M/$\infty$ queues; the capacities truncate that
# reversible chain, as in F10. Let A have two circuits and B one, and write $\rho_s = \lambda_s/\mu_s$.

# %%
routes = {1: {"A"}, 2: {"A", "B"}}
rates = {1: "lambda1", 2: "lambda2"}, {1: "mu1", 2: "mu2"}
trunk = sc.LossNetwork({"A": 2, "B": 1}, routes, *rates, coordinates="x1 x2")
any_trunk = sc.LossNetwork({"A": "C_A", "B": "C_B"}, routes, *rates, coordinates="x1 x2")
offered = {"rho_1": "lambda1/mu1", "rho_2": "lambda2/mu2"}
erlang = r"\frac{\rho_1^{x_1}}{x_1!} \frac{\rho_2^{x_2}}{x_2!}"
normaliser = r"1 + \rho_1 + \rho_1^2/2 + \rho_2 + \rho_1 \rho_2"

N6 = sheet.row("N6", "Erlang's loss network", MN)
sheet.show("The law of the numbers of short and long calls is", trunk.stationary().in_terms_of(offered))
sheet.show("The shares of them that are lost are", trunk.blocking().in_terms_of(offered))
N6.printed(
    erlang,
    any_trunk.check_balance,
    "is in detailed balance, for any capacities",
    kind="detailed",
    where=offered,
)
N6.printed("Z = " + normaliser, trunk.normalising_constant(), where=offered)
N6.printed(r"\frac{1}{Z} " + erlang, trunk.stationary(), where=offered | {"Z": normaliser})
N6.beyond(
    r"\frac{\rho_1^2/2 + \rho_1 \rho_2}{Z}",
    trunk.blocking()[1],
    "of the short calls are lost",
    where=offered | {"Z": normaliser},
)
N6.beyond(
    r"1 - \frac{1 + \rho_1}{Z}", trunk.blocking()[2], "of the long calls are lost", where=offered | {"Z": normaliser}
)

# %%
sheet.close()
