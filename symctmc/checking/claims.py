"""A claim in any of its forms, read and paired entry by entry with the truth."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symctmc.algebra.cases.conditions import excludes, settled
from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.expr.names import join_name, name_key, split_name
from symctmc.checking.claim_labels import EntryFinder
from symctmc.checking.verdict import Checkable
from symctmc.errors import LimitError, ModelError, ParseError
from symctmc.reading.claims.left_sides import (
    is_derived,
    label_parts,
    shifted_letter,
    unstyled,
)
from symctmc.reading.claims.statements import Statement, as_in, statements, trimmed, unwrapped
from symctmc.reading.common.delimited import split_outside
from symctmc.reading.common.labels import describe_states, state_from_text
from symctmc.reading.formula.parse import Parsed
from symctmc.reading.formula.terms import is_condition
from symctmc.reading.formula.vocabulary import sequence_key
from symctmc.reading.models.matrices import matrix_cells
from symctmc.reading.symbols.scope import Formula, Reader, Scope
from symctmc.shapes.content import Content, Family, Grid, Scalar, Table

_STATE_LETTERS = ("n", "k", "i", "j", "m", "x")
_MOST_DEFINITIONS = 100


@dataclass(frozen=True)
class Part:
    """One claimed value. `key` is as in `slip.py`. `facts` bound the indices; `qualifier` is the user's own bound."""

    key: Any
    claim: sp.Basic
    truth: sp.Basic
    facts: sp.Basic = sp.true
    qualifier: sp.Basic = sp.true
    decimals: tuple[Decimal, ...] = ()
    loose: sp.Lambda | None = None
    borrowed: tuple[sp.Basic, ...] = ()  # other entries that the claim names, taken at their true values


def claim_reader(scope: Scope, where: Mapping[Any, Formula] | None) -> Reader:
    """A reader in which the user's abbreviations stand for what `where` defines them as, in any order."""
    reader = scope.reader()
    if where is None:
        return reader
    if not isinstance(where, Mapping) or len(where) > _MOST_DEFINITIONS:
        raise ModelError("where must map a few names to formulas, as in {'rho': 'lambda/mu'}.")
    names = [reader.formula(name, "The abbreviation") for name in where]
    for given, name in zip(where, names, strict=True):
        if not name.is_Symbol:
            raise ModelError(f"An abbreviation must be a name, and {given} is not.")
        if name_key(name.name) in scope.symbols:
            raise ModelError(f"{given} is a symbol of the model, so it cannot be an abbreviation too. Use subs.")
    waiting = {
        name: reader.parsed(meaning, f"The meaning of {name}", closed=True).value
        for name, meaning in zip(names, where.values(), strict=True)
    }
    meanings: dict[sp.Symbol, sp.Expr] = {}
    while waiting:
        ready = next((name for name, meaning in waiting.items() if not meaning.has(*waiting)), None)
        if ready is None:
            raise ModelError(f"The abbreviation {next(iter(waiting))} is defined in terms of itself.")
        if not isinstance(waiting[ready], sp.Expr):
            raise ModelError(f"The meaning of {ready} must be one number or formula.")
        meanings[ready] = waiting.pop(ready).xreplace(meanings)
    known = reader.scope()
    defined = {name_key(name.name): meaning for name, meaning in meanings.items()}
    originals = {twin: symbol for twin, symbol in known.originals.items() if twin not in meanings}
    return replace(known, symbols={**known.symbols, **defined}, originals=originals).reader()


def read_claim(given: Any, reader: Reader, what: str = "The claim") -> Parsed:
    """One formula or condition, with its decimals kept track of in whatever form it comes."""
    parsed = reader.parsed(given, what, closed=True)
    if isinstance(given, str) or not parsed.decimals or not isinstance(parsed.value, sp.Expr):
        return parsed
    if not isinstance(given, sp.Basic) or given.is_Float:
        unknown = sp.Dummy(real=True)
        return replace(parsed, loose=sp.Lambda(unknown, unknown))
    unknowns = {number: sp.Dummy(f"decimal{place}", real=True) for place, number in enumerate(given.atoms(sp.Float))}
    scratch = reader.scope().reader()
    decimals = tuple(scratch.parsed(number, what).decimals[0] for number in unknowns)
    return Parsed(
        parsed.value, decimals, sp.Lambda(tuple(unknowns.values()), scratch.formula(given.xreplace(unknowns)))
    )


def plain_claim(claim: Any) -> Any:
    """Results, arrays, frames and SymPy's matrices as values, mappings and nested lists."""
    if isinstance(claim, Checkable):
        claim = claim.value
    if hasattr(claim, "iloc"):
        cells = claim.stack() if claim.ndim == 2 else claim
        return dict(cells.items())
    if isinstance(claim, sp.MatrixBase) or getattr(claim, "ndim", 0) > 0:
        return claim.tolist()
    return list(claim) if isinstance(claim, tuple | sp.Tuple | range | Iterator) else claim


class ClaimReader(EntryFinder):
    """Reads claims about one result."""

    def __init__(self, content: Content, reader: Reader, *, is_law: bool = False) -> None:
        super().__init__(content, reader, is_law=is_law)
        self.model_names = frozenset(reader.known)
        self.stem = ""  # the letter by which the statement in hand calls the entries, as π in π₁ = 2π₀

    def parts(self, claim: Any) -> list[Part]:
        claim, content = plain_claim(claim), self.content
        if isinstance(claim, str) and len(claim) > self.reader.limits.characters * (1 if self.is_single else 20):
            raise LimitError(f"The claim has {len(claim):,} characters, which is too long. Pass it as SymPy values.")
        if isinstance(content, Scalar):
            if isinstance(claim, list | Mapping | set):
                raise ModelError("The result is a single value, so the claim must be one number, formula or condition.")
            if isinstance(claim, str) and isinstance(content.value, sp.Expr):
                found = statements(claim)
                for said in found:
                    self.require_same_argument(said.label)
                return [part for said in found for part in self.said(said, None)]
            return [self.part(None, claim)]
        if isinstance(claim, str):
            return self.from_text(claim)
        if isinstance(claim, Mapping):
            return [self.part(key, value) for key, value in self.keyed(claim)]
        if isinstance(claim, list):
            return self.from_list(claim)
        if (callable(claim) and not isinstance(claim, sp.Expr)) or isinstance(claim, sp.Lambda):
            if isinstance(content, Family):
                return [self.part(self.indices, claim(*self.indices))]
            keys: Iterable[Any] = content.entries
            return [self.part(key, claim(*key) if isinstance(content, Grid) else claim(key)) for key in keys]
        return self.from_formula(claim, None)

    @property
    def is_single(self) -> bool:
        return isinstance(self.content, Scalar | Family)

    def truth(self, key: Any) -> tuple[sp.Basic, sp.Basic]:
        """The true value for `key`, and the bounds on its indices."""
        content = self.content
        if not isinstance(content, Family):
            return content.value if isinstance(content, Scalar) else content.entries[key], sp.true
        if key == content.indices:
            return content.value, content.domain
        value, domain = content.value, content.domain
        for index, place in zip(content.indices, key, strict=True):
            value, domain = replaced(value, index, place), domain.xreplace({index: place})
            domain &= place >= 0 if index.is_nonnegative else True
        if not excludes(self.reader.facts, domain):
            return settled(value, sp.And(self.reader.facts, domain)), domain
        if content.outside is None:
            raise ModelError(f"There is no state {describe_states(key)}: the states have {content.domain}.")
        return content.outside, sp.true

    def part(self, key: Any, given: Any, qualifier: sp.Basic = sp.true) -> Part:
        truth, facts = self.truth(key)
        for call in truth.atoms(AppliedUndef) if isinstance(truth, sp.Expr) else ():
            # A general function of the truth, such as F_ξ(x), can be typed as it is printed.
            self.reader.known.setdefault(sequence_key(call.name.partition("(")[0]), call.func)
        truth = truth if isinstance(truth, sp.Expr) else self.with_named_unknowns(truth)
        given = given.value if isinstance(given, Checkable) else given
        if isinstance(given, str) and isinstance(truth, sp.Expr) and len(found := statements(given)) == 1:
            given = found[0].sides[0] if len(found[0].sides) == 1 and not found[0].qualifier else given
        parsed = given if isinstance(given, Parsed) else read_claim(given, self.reader)
        others = self.entries_in(parsed.value) if self.stem else {}
        value, loose = parsed.value.xreplace(others), parsed.loose and parsed.loose.xreplace(others)
        if not isinstance(truth, sp.Expr):
            value = self.with_named_unknowns(value)
            value = sp.And(*value) if isinstance(value, sp.Tuple) and all(map(is_condition, value)) else value
            if not is_condition(value):
                raise ModelError("The result is a condition, so the claim must be one too, as in 'lambda < mu'.")
        elif not isinstance(value, sp.Expr) or value.is_Matrix:
            advice = " Use a point for decimals." if isinstance(value, sp.Tuple) else ""
            raise ModelError(f"The claim must be one number or formula here, and not a list or a condition.{advice}")
        return Part(key, value, truth, facts, qualifier, parsed.decimals, loose, tuple(others))

    def entries_in(self, value: sp.Basic) -> dict[sp.Basic, sp.Basic]:
        """The true values of the entries that a claim names on its right side."""
        found = {}
        for name in sp.ordered(value.atoms(sp.Symbol, AppliedUndef)):
            taken = sequence_key(name.name) if name.args else name_key(name.name)
            stem, subscript = split_name(name.name)
            if ((subscript or name.args) and name_key(stem) != self.stem) or taken in self.model_names:
                continue
            key = self.key_of(str(name))
            if key is not None and isinstance(truth := self.truth(key)[0], sp.Expr):
                found[name] = truth
        return found

    def with_named_unknowns(self, equation: sp.Basic) -> sp.Basic:
        """A balance equation with plain symbols for its unknowns, so that `pi_0` can be typed."""
        calls = [call for call in equation.atoms(AppliedUndef) if not call.is_positive and len(call.args) == 1]
        names = {call: join_name(call.name, str(call.args[0])) for call in calls if call.args[0].is_Atom}
        known = self.reader.known
        return equation.xreplace(
            {call: known.setdefault(name_key(name), sp.Symbol(name, positive=True)) for call, name in names.items()}
        )

    def keyed(self, claim: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
        if not claim:
            raise ModelError("The claim is empty.")
        for name, value in claim.items():
            if isinstance(value, Mapping):
                yield from ((self.key((name, column)), cell) for column, cell in value.items())
            else:
                yield self.key(name), value

    def from_list(self, claim: Sequence[Any]) -> list[Part]:
        content = self.content
        rows = [row if isinstance(row := plain_claim(given), list) else [row] for given in claim]
        cells = [cell for row in rows for cell in row]
        if isinstance(content, Grid):
            shape = len(content.rows), len(content.columns)
            if self.has_borders(rows):
                names = [
                    [unstyled(str(name)) for name in line] for line in ([r[0] for r in rows[1:]], rows[0][-shape[1] :])
                ]
                return [
                    self.part(self.key((state_from_text(x), state_from_text(y))), cell)
                    for x, row in zip(names[0], rows[1:], strict=True)
                    for y, cell in zip(names[1], row[1:], strict=True)
                ]
            if len(cells) != shape[0] * shape[1] or (len(rows) != shape[0] and 1 not in shape):
                raise ModelError(f"The result has {shape[0]} rows of {shape[1]} entries, and the claim does not.")
            if len({len(row) for row in rows}) > 1:
                raise ModelError("The rows of the claim differ in length.")
        elif isinstance(content, Table) and (named := self.named_rows(rows)):
            return [self.part(key, cell) for key, cell in named]
        elif len(rows) > 1 and len(cells) > len(rows):
            raise ModelError("The claim is a matrix, and the result is not.")
        if isinstance(content, Family):
            first = next((n for n in range(50) if not excludes(self.reader.facts, self.domain_at(n))), None)
            if self.width > 1 or first is None or not cells:
                raise ModelError("Give the claim as a formula in the state, or as a mapping from states to values.")
            return [self.part((sp.Integer(first + place),), cell) for place, cell in enumerate(cells)]
        assert not isinstance(content, Scalar)
        if len(cells) != len(content.entries):
            raise ModelError(
                f"The claim has {len(cells)} entries, and the result has {len(content.entries)}: "
                f"{describe_states(content.entries)}. To check only some, give a mapping from those to their values."
            )
        return [self.part(key, cell) for key, cell in zip(content.entries, cells, strict=True)]

    def domain_at(self, place: int) -> sp.Basic:
        assert isinstance(self.content, Family)
        return self.content.domain.xreplace({self.indices[0]: sp.Integer(place)})

    def from_text(self, text: str) -> list[Part]:
        columns = [re.split(r"\s{2,}|\t", line.strip()) for line in text.strip().split("\n")]
        if "&" not in text and "=" not in text and self.has_borders(columns):
            return self.from_list(columns)
        if isinstance(self.content, Table) and all(isinstance(v, sp.Eq) for v in self.content.entries.values()):
            rows = [row.replace("&", " ") for row in split_outside(unwrapped(text), r"[\n;,]|\\\\") if trimmed(row)]
            if len(rows) > 1:
                return self.from_list([as_in(row, text) for row in rows])
        found = statements(text)
        for said in found:
            if is_derived(said.label, self.about):
                raise ModelError(
                    f"{said.label} is not an entry of the result. Work it out from the result, and check that."
                )
            self.require_same_argument(said.label)
        keys = [self.key_of(said.label) for said in found]
        if len(found) == 1 and keys[0] is None and not self.letters_of(found[0].label) and not found[0].qualifier:
            cells = None if isinstance(self.content, Family) and "," not in text else matrix_cells(text)
            if cells is not None and sum(map(len, cells)) > 1:
                return self.from_list(cells)
        parts = []
        for said, key in zip(found, keys, strict=True):
            if key is None and not self.letters_of(said.label) and (len(found) > 1 or self.names_a_place(said.label)):
                raise self.no_entry(said.label)
            parts += self.said(said, key)
        return parts

    def is_a_name(self, side: str, truth: sp.Basic) -> bool:
        """Whether the left of an equation, such as π₁/π₀ or lim p(t), only says what the right is."""
        try:
            value = read_claim(side, self.reader.scope().reader()).value
        except ParseError:
            return True
        if self.indices and (value.is_Add or value.is_Mul or isinstance(value, sp.Sum)):
            return False  # a ratio or a sum of entries is not the general entry
        unknown = {name_key(str(symbol)) for symbol in value.free_symbols} - self.reader.known.keys()
        return bool(unknown) or any(not truth.has(call.func) for call in value.atoms(AppliedUndef))

    def said(self, said: Statement, key: Any) -> list[Part]:
        if isinstance(self.content, Scalar | Family) and not said.label and len(said.sides) > 1:
            said = replace(said, sides=said.sides[self.is_a_name(said.sides[0], self.content.value) :])
        self.stem = "" if isinstance(self.content, Scalar) else name_key(label_parts(said.label)[0])
        if key is None and not isinstance(self.content, Scalar):
            return [part for side in said.sides for part in self.from_formula(side, said)]
        qualifier = self.reader.condition(said.qualifier, "The range of the claim") if said.qualifier else sp.true
        return [self.part(key, side, qualifier) for side in said.sides]

    def from_formula(self, formula: Any, said: Statement | None) -> list[Part]:
        """A formula in the state, under any of the usual letters."""
        steps = dict(map(shifted_letter, self.letters_of(said.label) if said else []))
        named = list(steps)
        reader = self.reader.scope().reader()
        offered = named or [letter for letter in _STATE_LETTERS if name_key(letter) not in reader.known]
        letters = [reader.running(letter, integer=True) for letter in offered]
        parsed = read_claim(formula, reader)
        if isinstance(parsed.value, sp.Tuple) and isinstance(formula, str) and not parsed.decimals:
            return self.from_list(list(parsed.value))
        qualifier = reader.condition(said.qualifier, "The range of the claim") if said and said.qualifier else sp.true
        self.reader.known |= {key: s for key, s in reader.known.items() if s not in letters}
        used = letters if named else [s for s in sp.ordered(letters) if s in (parsed.value.free_symbols)]

        # π_{n+1} = f(n) says that π_n = f(n − 1), from n = 1 on.
        qualifier = sp.And(qualifier, *[s >= 0 for s in used if steps.get(s.name, 0) > 0])

        def at(key: Any, places: Iterable[Any]) -> Part:
            values = {s: sp.S(place) - steps.get(s.name, 0) for s, place in zip(used, places, strict=False)}
            value, loose = parsed.value, parsed.loose
            for letter, place in values.items() if not self.indices else ():
                value = replaced(value, letter, place)
            loose = loose and sp.Lambda(loose.variables, loose.expr.subs(values, simultaneous=True))
            value = value.subs(values, simultaneous=True) if self.indices else value
            return self.part(key, Parsed(value, parsed.decimals, loose), qualifier.xreplace(values))

        if isinstance(self.content, Family):
            free = [index for index in self.indices if named or not parsed.value.has(index)]
            return [at(self.indices, free if len(free) == len(used) and (named or len(used) == 1) else ())]
        assert not isinstance(self.content, Scalar)
        if said and said.label and not used and len(self.content.entries) > 1 and not self.is_own_name(said.label):
            raise self.no_entry(said.label)
        parts = [at(key, _coordinates(key, len(used))) for key in self.content.entries]
        return [part for part in parts if part.qualifier is not sp.false]


def _coordinates(key: Hashable, count: int) -> tuple[Any, ...]:
    places = key if isinstance(key, tuple) else (key,)
    if count and not all(isinstance(place, int) for place in places):
        raise ModelError(
            f"A formula in the state needs states that are whole numbers, and {key!r} is not. Give a list."
        )
    if count and count < len(places):
        raise ModelError("Name the coordinates of the state, as in 'pi(m, n) = ...' or 'p_{ij} = ...'.")
    return places if count == len(places) else ()


def unknown_names(parts: list[Part], scope: Scope) -> list[sp.Basic]:
    """The symbols and sequences in the claim that mean nothing in the model."""
    claims = sp.Tuple(*[sp.Tuple(part.claim, part.qualifier) for part in parts])
    strangers = [s for s in sp.ordered(claims.free_symbols) if scope.symbols.get(name_key(str(s))) != s]
    strangers += [
        call for call in sp.ordered(claims.atoms(AppliedUndef)) if sequence_key(call.name) not in scope.symbols
    ]
    truths = sp.Tuple(*[part.truth for part in parts]) if strangers else sp.Tuple()
    return [name for name in strangers if not truths.has(name.func if name.args else name)]
