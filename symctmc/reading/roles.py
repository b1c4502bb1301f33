"""Which names are whole numbers or sequences, when there is no model to say: judged by how the formulas use them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from symctmc.algebra.names import name_key
from symctmc.errors import SymctmcError
from symctmc.reading.formula import parse, sequence_key
from symctmc.reading.scope import Reader
from symctmc.reading.statements import statements
from symctmc.reading.vocabulary import Vocabulary

_COUNTERS = frozenset("ijklmnNK")
_SHIFTED_INDEX = re.compile(r"(?:_\{|\\?pi\s*\()\s*([ijklmnN])\s*[-+−]")
_BARE_GAMMA = re.compile(r"(?<![A-Za-z])gamma(?![A-Za-z0-9_]|\s*\()|\\gamma|γ")


def _leaves(given: Any) -> Iterator[Any]:
    if isinstance(given, Mapping | list | tuple | set | frozenset):
        for part in given.values() if isinstance(given, Mapping) else given:
            yield from _leaves(part)
    elif isinstance(given, str | sp.Basic):
        yield given


def _drafts(given: Any, indices: frozenset[str]) -> Iterator[sp.Basic]:
    """The formulas in `given`, read with no assumptions so that no condition decides itself. Errors wait."""
    for leaf in _leaves(given):
        if isinstance(leaf, sp.Basic):
            yield leaf
            continue
        for text in [leaf, *(text for said in statements(leaf[:100_000]) for text in (*said.sides, said.qualifier))]:
            try:
                yield parse(text, Vocabulary({}, indices, True), lambda name: sp.Symbol(name, real=True)).value
            except SymctmcError:
                continue
            if text is leaf:
                break


def _counting(expr: sp.Basic) -> set[sp.Symbol]:
    places = [end for part in expr.atoms(sp.Sum, sp.Product) for limit in part.limits for end in limit[1:]]
    places += [part.args[-1] for part in expr.atoms(sp.factorial, sp.binomial, sp.RisingFactorial)]
    places += [index for call in expr.atoms(AppliedUndef) if call.is_positive for index in call.args]
    places += [power.exp for power in expr.atoms(sp.Pow) if power.base == -1]
    terms = [term.as_coeff_Mul() for place in places for term in sp.Add.make_args(place)]
    found = {rest for multiple, rest in terms if multiple.is_Integer and rest.is_Symbol}
    compared = sp.Tuple(*expr.atoms(Relational, sp.binomial, sp.KroneckerDelta)).free_symbols
    return (found | {symbol for symbol in compared if symbol.name in _COUNTERS}) & expr.free_symbols


def reader_for(given: Any, claims: Any, where: Any) -> Reader:
    """A reader for formulas that stand alone. `given` holds those whose names are taken as known."""
    meanings = list(where.values()) if isinstance(where, Mapping) else []
    texts = [leaf for leaf in _leaves([given, claims, meanings]) if isinstance(leaf, str)]
    indices = frozenset(letter for text in texts for letter in _SHIFTED_INDEX.findall(text))
    known = sp.Tuple(*_drafts([given, meanings], indices))
    everything = sp.Tuple(known, *_drafts(claims, indices))
    reader = Reader()
    counting = {name_key(symbol.name) for symbol in _counting(everything)}
    reader.integers |= counting
    for leaf in _leaves([given, meanings]):
        if isinstance(leaf, sp.Basic):
            reader.parsed(leaf, "The formula")
    defined = {name_key(str(name).strip("$ ")) for name in where} if isinstance(where, Mapping) else set()
    at_zero = {
        side for relation in everything.atoms(Relational, sp.KroneckerDelta) if 0 in relation.args
        for side in relation.args if side.is_Symbol and getattr(relation, "rel_op", "==") not in ("<",)
    }  # fmt: skip
    for symbol in sp.ordered(everything.free_symbols):
        key = name_key(symbol.name)
        if key in counting and key not in reader.known and key not in defined:
            traits = {"nonnegative" if symbol in at_zero else "positive": True}
            reader.running(symbol.name, integer=True, **traits)
            subscripts = any(call.has(symbol) for call in everything.atoms(AppliedUndef))
            reader.variables -= set() if subscripts else {key}
    for call in everything.atoms(AppliedUndef):
        reader.known.setdefault(sequence_key(call.name), call.func)
    if any(map(_BARE_GAMMA.search, texts)) and "gamma" not in defined and not any("," in text for text in texts):
        reader.formula("gamma")
    return reader
