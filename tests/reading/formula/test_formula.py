"""Formulas as people type them: read rightly, or refused at the right place."""

import pytest
import sympy as sp
from sympy import Integral, Product, Rational, Sum, exp, factorial, oo, sqrt

from symctmc.algebra.expr.notation import sequence
from symctmc.algebra.simplify.identity import identical
from symctmc.errors import LimitError, ParseError
from symctmc.reading.formula.parse import parse, without_label
from symctmc.reading.symbols.scope import Reader

lam, mu, rho, a, b, c, n, N, p, t, x, y = sp.symbols("lambda mu rho a b c n N p t x y", positive=True)
mu1, mu2, p12, p21, k = sp.symbols("mu1 mu2 p12 p21 k", positive=True)
j = sp.Symbol("j", integer=True, nonnegative=True)
birth, death = sequence("lambda"), sequence("mu")


def named(name):
    return sp.Symbol(name, positive=True)


READINGS = [
    (lam, ["lambda", "λ", r"\lambda", r"\[Lambda]", "𝜆", "$λ$", "lambda_", r"\boxed{\lambda}"]),
    (mu1, ["mu1", "mu_1", r"\mu_{1}", "μ₁", "μ1", r"\mu_1", "µ_1"]),
    (p12 * p21, ["p_{12}p_{21}", "p12*p21", "p₁₂p₂₁", "p_12 p_21"]),
    (named("k_{-1}"), ["k_{-1}", "k₋₁", "k_-1", "k_{−1}"]),
    (named("lambdabar1"), [r"\bar\lambda_1", r"\bar{\lambda}_{1}", r"\overline{\lambda_1}"]),
    (sp.Mul(*map(named, "beta gamma E I N S pi_A".split())), ["beta gamma E I N S pi_A"]),
    (named("gamma") * (1 - p), ["gamma(1-p)", r"\gamma(1-p)"]),
    (2 * mu, ["2μ", "2mu", r"2\mu", r"2 \cdot \mu", "2×μ", "mu*2", "２μ"]),
    (lam * (1 - p), ["λ(1-p)", "lambda(1−p)", r"\lambda\left(1-p\right)", "λ[1-p]", r"\lambda\bigl(1-p\bigr)"]),
    ((1 - rho) * rho**n, [r"(1-\rho)\rho^n", r"\rho^n(1-\rho)", "rho**n*(1-rho)", "(1−ρ)ρⁿ", "(1-rho).*rho.^n"]),
    (exp(-lam * t) * (lam * t) ** k / factorial(k), [r"e^{-\lambda t}\frac{(\lambda t)^k}{k!}", "exp(-λt)(λt)^k/k!"]),
    (exp(-2 * t), ["e⁻²ᵗ", r"\mathrm{e}^{-2t}", r"{\rm e}^{-2t}", r"\exp\{-2t\}", "np.exp(-2*t)", "Exp[-2 t]"]),
    (sp.Integer(3100000), ["3.1E+06", "3.1e6", r"3.1 \times 10^{6}", "3.1·10⁶"]),
    (Rational(1, 2), [r"\tfrac12", "½", ".5", r"{1 \over 2}", "Rational(1, 2)", "2^-1"]),
    (-(x**2), ["-x^2", "−x²", r"-x^{2}"]),
    (x / (a * b), ["x/a/b", r"\dfrac{x}{ab}", "x/(a b)"]),
    (sp.binomial(n, k), [r"\binom{n}{k}", r"\binom nk", r"{n \choose k}", "binomial(n, k)"]),
    (sp.Min(n, c) * mu, [r"\min(n,c)\mu", r"\mu\min\{n,c\}", "Min[n,c] mu", r"(n \wedge c)\mu"]),
    (sp.Max(n - c, 0), ["(n-c)^+", "(n-c)^{+}", "max(n-c, 0)"]),
    (sp.Abs(a - b), ["|a-b|", r"\left|a-b\right|", r"\lvert a-b \rvert", "abs(a-b)"]),
    (sp.log(x) / sp.log(2), ["log2(x)", r"\log_2 x", r"\log_{2}(x)", "ln(x)/ln(2)"]),
    (sp.cos(sqrt(3) * t / 2), [r"\cos\frac{\sqrt3}{2}t", "cos(√3 t/2)"]),
    (Sum(rho**j, (j, 0, N)), [r"\sum_{k=0}^N \rho^k", r"\sum_{0 \le i \le N}\rho^i", r"1+\rho+\dots+\rho^N"]),
    (Sum(rho**j, (j, 0, N)), ["Sum(rho^k, (k, 0, N))", "sum_{k=0}^{N} ρ^k", "1 + ρ + ρ² + … + ρ^(N-1) + ρ^N"]),
    (Sum(x**j, (j, 1, oo)) + 1, [r"\sum_{k>0} x^k + 1", r"1+\sum\limits_{k \ge 1} x^k", r"\sum^\infty_{k=1}x^k+1"]),
    (
        Product(birth(j), (j, 0, n - 1)) / Product(death(j), (j, 1, n)),
        [
            r"\frac{\lambda_0\lambda_1\cdots\lambda_{n-1}}{\mu_1\mu_2\cdots\mu_n}",
            r"\frac{\lambda_{n-1}\lambda_{n-2}\cdots\lambda_0}{\mu_n\cdots\mu_1}",
            r"\prod_{k=0}^{n-1}\lambda_k / \prod_{k=1}^n \mu_k",
        ],
    ),
    (birth(0) * Product(birth(j), (j, 1, n)), [r"\lambda_0\prod_{k=1}^n\lambda_k"]),
    (Integral(exp(-x), (x, 0, t)), [r"\int_0^t e^{-u} du", r"\int_{0}^{t} e^{-x}\,\mathrm{d}x"]),
    (
        sp.Piecewise((a, n <= c), (b, True)),
        [
            r"\begin{cases} a, & \text{if } n\le c, \\ b, & \text{for } n>c. \end{cases}",
            r"\begin{cases} a & n=0,1,\dots,c \\[2ex] b & \text{if $n>c$}\end{cases}",
            r"\left\{\begin{array}{ll} a & n \leq c \\ b & \mbox{otherwise}\end{array}\right.",
            r"b + (a - b)\mathbb{1}_{n \le c}",
            "a if n <= c else b",
        ],
    ),
]


@pytest.mark.parametrize(("expected", "typed"), [(e, text) for e, texts in READINGS for text in texts], ids=str)
def test_reading(expected, typed):
    value = parse(typed).value
    assert value.dummy_eq(expected) or identical(value, expected, sp.And(n >= 1, N >= 1))


def test_conditions():
    assert parse("λ < cμ").value == (lam < c * mu)
    assert parse(r"a < b \le c").value == (a < b) & (b <= c)
    assert parse("a ≠ b or not (a >= 1)").value == sp.Ne(a, b) | (a < 1)


@pytest.mark.parametrize(
    "typed", [r"$\pi_0 = 1-\rho$.", r"\[ \mathbb{E}[X] = 1-\rho \]", "P(X=0) ≈ 1-ρ", "L_q := 1-rho"]
)
def test_a_leading_name_is_dropped(typed):
    assert parse(without_label(typed)).value == 1 - rho


# The caret belongs under what follows the ▸.
REFUSED = r"""
1/2 ▸x
λ/μ▸t
1/2▸n!
e^-λ▸t
e^2▸t
rho^2▸n
x^1▸/2
e^-t▸/a
√λ▸t
\rho^▸10
\lambda▸2
\mu_▸ab
p_▸12p_21
▸p12p21
▸cmu
▸ap_{01}
▸sqrt2
▸E^(-a t)
f▸(x)
λ▸(t)
1▸,000
1 ▸000
2▸\frac12
n!▸!
a ▸\pm b
▸(a + b
a + b▸)
▸\ln x/2
▸foo(x + 1)
[L]▸_0
\lambda_0\lambda_2▸\cdots\lambda_{n-1}
1 + x + ▸\dots
\prod_{k=1}^n \frac{a}{k} ▸\pi_0
▸\sum_k x^k
\sum_{k=0}^▸{1/2} k
a + n ▸\bmod 2
a +▸
▸__import__('os')
""".strip().splitlines()


@pytest.mark.parametrize("marked", REFUSED)
def test_what_is_ambiguous_is_refused(marked):
    with pytest.raises(ParseError) as caught:
        parse(marked.replace("▸", ""))
    assert abs(caught.value.position - marked.index("▸")) <= 1
    assert str(caught.value).endswith("^")


def claimed(typed, names):
    reader = Reader()
    reader.formula(names)
    return reader.parsed(typed, "The claim", closed=True).value


def test_the_models_symbols_settle_a_run_of_letters():
    assert claimed("ab", "a + b") == a * b
    assert claimed("ab", "a + b + ab") == named("ab")
    assert claimed("cmu + p_12p_21", "c + mu + p12 + p21") == c * mu + p12 * p21
    assert claimed("gamma(n + 1)", "n") == sp.gamma(n + 1)
    assert claimed("gamma(n + 1)", "n + gamma") == named("gamma") * (n + 1)
    for typed, names in [("abc", "a + bc + ab + c"), ("x^ab", "x + a + b"), ("1/ab", "a + b")]:
        with pytest.raises(ParseError):
            claimed(typed, names)


@pytest.mark.parametrize(
    "typed",
    [
        "9^9^9^9",
        "(10^9)!",
        "1e999999999",
        "exp(exp(exp(99)))",
        "binomial(10^9, 10^8)",
        "(2 x)^(10^9)",
        "floor(exp(10^8))",
        "Product(k, (k, 1, 10^9))",
        "10^90000 " * 50,
        "(" * 5000 + "a" + ")" * 5000,
        "a^" * 5000 + "a",
        r"\frac{1}{" * 400 + "a" + "}" * 400,
        "a+" * 100_000 + "a",
    ],
    ids=lambda typed: typed[:20],
)
def test_what_is_enormous_is_refused(typed):
    with pytest.raises((LimitError, ParseError)):
        parse(typed)
