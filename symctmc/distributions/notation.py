"""The notation that all laws share."""

from symctmc.algebra.expr.notation import phrase, quantity

EXPECTATION = phrase(r"\operatorname{E}[#1]", "E[#1]")
VARIANCE = phrase(r"\operatorname{Var}(#1)", "Var(#1)")
GENERATING_FUNCTION = quantity("G", 0)
DENSITY, DISTRIBUTION = quantity("f", 0), quantity("F", 0)
TRANSFORM = phrase(r"\tilde f(#1)", "f̃(#1)")
CHANCE = phrase(r"\Pr(#1)", "P(#1)")
GIVEN = phrase(r"\Pr(#1 \mid #2)", "P(#1 | #2)")
EQUALS = phrase(r"\Pr(#1 = #2)", "P(#1 = #2)")
EXCEEDS = phrase(r"\Pr(#1 > #2)", "P(#1 > #2)")
