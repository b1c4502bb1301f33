"""The answer to "what is best?": a choice and its cost."""

from collections.abc import Mapping
from typing import Any

import mpmath as mp
import sympy as sp

from symctmc.algebra.expr.notation import equation, phrase
from symctmc.algebra.numeric.evaluate import evaluate
from symctmc.algebra.numeric.roots import Root
from symctmc.reading.symbols.scope import Scope
from symctmc.render.page.blocks import Block, Formulas, Paragraph, say
from symctmc.results.core.entries import part_of
from symctmc.results.core.result import Result
from symctmc.results.steps.builder import Writer
from symctmc.shapes.content import Scalar, Table

LEAST_COST = phrase("g^{*}", "g*")()
_ROOT = phrase("T_0", "T₀")()


class Optimum(Result):
    """A table whose entries each have a notation of their own."""

    def __init__(
        self,
        entries: Mapping[str, tuple[sp.Expr, sp.Expr]],
        scope: Scope,
        condition: sp.Basic,
        working: Writer,
        remark: str,
    ) -> None:
        self._names = {key: name for key, (name, _) in entries.items()}
        table = Table.of(None, {key: value for key, (_, value) in entries.items()}, "quantity")
        super().__init__(table, scope, condition=condition, working=working, entry=self._named, remark=remark)

    def _named(self, key: Any) -> Result:
        return Result(part_of(self._derived, Scalar(self._names[key], self._derived.value[key])), self._scope)

    def _blocks(self, brief: bool) -> list[Block]:
        values = self._derived.value
        roots = sp.Tuple(*values.values()).atoms(Root)
        short = dict.fromkeys(roots, _ROOT) if len(roots) == 1 else {}
        blocks: list[Block] = [
            Formulas(tuple(equation(name, values[key].xreplace(short)) for key, name in self._names.items()))
        ]
        for root in short:
            gap, low, high = root.args
            text = say("where {} is the one root of {} between {} and {}", _ROOT, equation(gap.expr, 0), low, high)
            about = "" if root.free_symbols else f", about {mp.nstr(evaluate(root), 8)}"
            blocks.append(Paragraph(say("{}{}.", text, about)))
        if self._derived.condition is not sp.true:
            blocks.append(Paragraph(say("provided that {}.", self._derived.condition)))
        return blocks + [Paragraph(say(self._remark))] * bool(self._remark)
