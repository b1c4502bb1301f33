"""Names of symbols: one spelling for the many ways to type `mu_1`."""

import re

GREEK = dict(
    zip(
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
        "omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        strict=True,
    )
)
GREEK_NAMES = {letter: name for name, letter in GREEK.items()} | {
    "µ": "mu",
    "ϵ": "epsilon",
    "ϑ": "theta",
    "ϕ": "phi",
    "ϱ": "rho",
}
# Python reserves `lambda`, so SymPy users spell it in other ways.
_LAMBDA_SPELLINGS = {"lam", "lamda", "lambda_", "lmbda"}

SUBSCRIPTS = dict(zip("0123456789+-aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉₊₋ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True))
SUPERSCRIPTS = dict(zip("0123456789+-nijkmc", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿⁱʲᵏᵐᶜ", strict=True))
_LOWERED = re.compile(f"[{''.join(SUBSCRIPTS.values())}]+$")
_FROM_SUBSCRIPT = str.maketrans({small: plain for plain, small in SUBSCRIPTS.items()})
_FONT = re.compile(r"\\(?:text|textrm|textit|mathrm|mathit|operatorname)\s*\{([^{}]*)\}")


def _plain(part: str) -> str:
    part = _FONT.sub(r"\1", part).strip()
    if part.startswith("{") and part.endswith("}"):
        part = part[1:-1]
    part = re.sub(r"\\(?:var)?([A-Za-z]+)", r"\1", part).replace("\\_", "_").replace("−", "-")
    return GREEK_NAMES.get(part, part)


def split_name(name: str) -> tuple[str, str]:
    """The stem and the subscript of a name, however it is spelt.

    >>> {split_name(name) for name in ("mu1", "mu_1", r"\\mu_{1}", "μ₁")}
    {('mu', '1')}
    """
    if name in _LAMBDA_SPELLINGS:
        return name, ""
    name = _LOWERED.sub(lambda run: "_" + run.group().translate(_FROM_SUBSCRIPT), name)
    stem, _, subscript = name.partition("_")
    if stem and subscript:
        return _plain(stem), _plain(subscript).replace(" ", "")
    numbered = re.fullmatch(r"(\D+)([0-9]+)", name)
    return (_plain(numbered[1]), numbered[2]) if numbered else (_plain(name), "")


def join_name(stem: str, subscript: str) -> str:
    """The spelling that symbols made from text carry: `mu1`, `pi_A`, `k_{-1}`."""
    if not subscript:
        return stem
    if subscript.isdecimal() and not stem[-1].isdecimal():
        return stem + subscript
    return f"{stem}_{subscript}" if re.fullmatch(r"\w+", subscript) else f"{stem}_{{{subscript}}}"


def standard_stem(stem: str) -> str:
    return "lambda" if stem in _LAMBDA_SPELLINGS else stem


def name_key(name: str) -> str:
    """What two names share exactly when they are the same name.

    >>> name_key("lam_1") == name_key("λ₁")
    True
    """
    stem, subscript = split_name(name)
    return join_name(standard_stem(stem), subscript)
