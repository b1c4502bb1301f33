"""Any text gives a value or a `SymctmcError`, and none runs code."""

import contextlib
import warnings

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import symctmc as sc
from symctmc.reading.formula.parse import parse

PIECES = r"""a b n e pi lambda μ \lambda 0 1 2 99999 1e5 0.5 . , ; : + - * / ^ ! = < ( ) ( ) [ ] { } | _ _{ ^{ \frac
\binom \sqrt √ \sum_{k=0}^{n} \prod_{k=1}^{n} \int_0^a dx \begin{cases} \end{cases} & \\ if else and not exp( log( min(
floor( Gamma( Sum( Piecewise( hyper( RootSum( oo \cdots ² ⁿ ₁ ' \bar \mathbb{1} \over $ where for pi_0 " \ % -> <->
ⅈ True \begin{pmatrix} \end{pmatrix}""".split()
TEXTS = st.lists(st.sampled_from([*PIECES, " ", "\n"]) | st.characters(), max_size=8).map("".join)
LAW = sc.Chain("0 <-> 1: a, b").stationary()
READERS = [
    parse,
    sc.Chain,
    lambda text: sc.Chain(f"x -> y: {text}"),
    LAW.check,
    LAW[0].check,
    lambda text: sc.check("a", text),
    sc.check_steps,
]


@settings(max_examples=100)
@given(TEXTS)
@example("Product(k, (k, 1, 1/3))")
@example("atan2(1/3, a/ⅈ)")
@example("floor(factorial(uppergamma(oo, 0.5)))")
@example(r"\sum_{k=1}^\infty \lambda_k < \infty")
def test_any_text_gives_a_value_or_our_own_error(text):
    for read in READERS:
        with contextlib.suppress(sc.SymctmcError), warnings.catch_warnings():
            warnings.simplefilter("ignore", sc.SymctmcWarning)
            assert repr(read(text))


@pytest.mark.parametrize("template", ["open({!r}, 'w')", "__import__('pathlib').Path({!r}).touch()"])
def test_text_is_never_run(template, tmp_path):
    for read in READERS:
        with pytest.raises(sc.SymctmcError):
            read(template.format(str(tmp_path / "ran")))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("text", ["a+" * 10**6, "a=" * 40_000 + "a", "(" * 9999, "(10^9)!"], ids=lambda text: text[:7])
def test_an_enormous_claim_is_refused(text):
    with pytest.raises(sc.LimitError):
        sc.check(text, "a + x")
