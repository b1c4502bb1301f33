import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symctmc as sc
from symctmc.algebra.expr.notation import Label, phrase, quantity
from symctmc.render.printers import ordering
from symctmc.render.printers.escape import words_in_text
from symctmc.render.printers.latex import latex

lam, mu, rho, t, s, x, y, a, b = sc.symbols("lambda mu rho t s x y a b")
n, k = sp.symbols("n k", integer=True, positive=True)
pi, G = quantity("pi"), quantity("G", 0)


@pytest.mark.parametrize("name", ["lam", "lamda", "lambda", "lambda_", "λ"])
def test_every_spelling_of_lambda(name):
    assert latex(sp.Symbol(name)) == r"\lambda"


@pytest.mark.parametrize(
    ("expr", "expected"),
    [
        (sp.Symbol("mu1"), r"\mu_{1}"),
        (sp.Symbol("MTTF"), r"\mathit{MTTF}"),
        (1 + rho + rho**2, r"1 + \rho + \rho^{2}"),
        (mu - lam, r"\mu - \lambda"),
        (x + y - 1, "x + y - 1"),
        (n * (n - 1) * (n - 2) * lam**3, r"n (n - 1) (n - 2) \lambda^{3}"),
        (s**2 + s * (a + b) + a * b, "s^{2} + (a + b) s + a b"),
        (lam / (lam + mu) * sp.exp(-t * (lam + mu)), r"\frac{\lambda}{\lambda + \mu} e^{-(\lambda + \mu) t}"),
        ((s + a) ** (-k - 1), r"\frac{1}{(s + a)^{k + 1}}"),
        (sp.exp(-x) / (1 + sp.exp(-x)), r"\frac{e^{-x}}{1 + e^{-x}}"),
        (G(1) * x / G(2), r"\frac{x G(1)}{G(2)}"),
        (mu * pi(n + 1) + lam * pi(n - 1), r"\lambda \pi_{n - 1} + \mu \pi_{n + 1}"),
        (sp.Integral(x**2, (x, 0, t)), r"\int_{0}^{t} x^{2} \, d{x}"),
        (sp.gamma(1 + x) ** 2, r"\Gamma(1 + x)^{2}"),
        (sp.RisingFactorial(x, n) ** 2, r"((x)_{n})^{2}"),
        (sp.Min(n, k), r"\min(n, k)"),
    ],
)
def test_reads_like_a_textbook(expr, expected):
    assert latex(expr) == expected


def test_cases_name_the_running_variable_first():
    assert r"\text{if } t < a" in latex(sp.Piecewise((0, t < a), (1, True)))


def test_a_parameter_called_e_is_not_the_exponential():
    assert latex(sp.Symbol("e") * sp.exp(-t)) == r"e \exp(-t)"


@pytest.mark.parametrize("notation", [{"pi": "P"}, {r"\pi": "P"}, {"π": "P"}, {r"\pi_n": "P_n"}])
def test_own_notation(notation):
    assert latex(pi(0) + pi(n), notation) == "P_{0} + P_{n}"


def test_own_notation_takes_powers_and_reaches_templates():
    assert latex(lam**2, {"lambda": "a^*"}) == "{a^*}^{2}"
    assert latex(phrase(r"\tilde p(#1)", "")(s), {"p": "P"}) == r"\tilde {P}(s)"


def test_notation_must_be_latex():
    with pytest.raises(sc.ModelError, match="mapping from names to LaTeX"):
        latex(lam, {"lambda": 3})


def test_words_stay_words():
    assert latex(Label("a_b%")) == r"\text{a}\_\text{b}\%"
    assert words_in_text(r"\input{x} & $5") == r"$\backslash$input\{x\} \& \$5"
    assert "U+5F85" in latex(Label("待"))


@given(st.lists(st.tuples(st.integers(-3, 3), *[st.integers(0, 3)] * 3), min_size=2, max_size=8))
def test_polynomials_keep_sympys_order_of_powers(monomials):
    polynomial = a * b**5 + mu**7 + sum(c * a**i * b**j * mu**power for c, i, j, power in monomials)
    assert ordering._by_powers(polynomial) == polynomial.as_ordered_terms()
