"""What the user asked `subs` to replace, matched to a scope by name."""

import warnings
from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symctmc.algebra.cases.conditions import excludes
from symctmc.algebra.expr.names import name_key, split_name
from symctmc.algebra.expr.sympy_internals import changed_root_sum
from symctmc.errors import AssumptionError, ModelError, SymctmcWarning
from symctmc.limits import Limits
from symctmc.reading.formula.magnitude import check_arguments
from symctmc.reading.formula.parse import is_sequence
from symctmc.reading.formula.vocabulary import sequence_key
from symctmc.reading.symbols.scope import Reader, Restated, Scope


def key_of(target: Any, scope: Scope) -> str:
    """The key in `scope` of a name, a symbol, or a general sequence written with its index (`lambda_n`)."""
    if isinstance(target, sp.Indexed):
        name = f"{target.base.name}_{{{','.join(map(str, target.indices))}}}"
    elif isinstance(target, AppliedUndef):
        name = f"{target.func.__name__}_n"
    elif isinstance(target, str | sp.Symbol):
        name = str(target).strip().strip("$").replace("\\[", "").replace("]", "")
    else:
        raise ModelError(f"Only a symbol or its name can be substituted for, not {target!r}.")
    key = name_key(name)
    if key not in scope.symbols and sequence_key(split_name(name)[0]) in scope.symbols:
        return sequence_key(split_name(name)[0])
    return key


class Substitution:
    """A simultaneous replacement of some symbols of a scope."""

    def __init__(self, scope: Scope, values: Mapping[Any, sp.Basic]) -> None:
        self.scope, self.values = scope, values

    @classmethod
    def read(cls, scope: Scope, mapping: Mapping[Any, Any]) -> "Substitution":
        """From what the user gave. Names that match nothing are pointed out, since they are most often slips."""
        if not isinstance(mapping, Mapping):
            raise ModelError("subs takes a mapping from symbols or their names to values, such as {'mu': 2}.")
        parameters = {key: symbol for key, symbol in scope.symbols.items() if key not in scope.running}
        strangers = [str(target) for target in mapping if key_of(target, scope) not in parameters]
        if strangers:
            names = ", ".join(sorted(map(str, parameters.values()))) or "none"
            complaint = f"There is no symbol {', '.join(strangers)} to substitute for. The symbols are: {names}."
            if len(strangers) == len(mapping) and parameters:
                raise ModelError(complaint)
            warnings.warn(complaint, SymctmcWarning, stacklevel=3)
        reader, values = scope.reader(), {}
        for target, given in mapping.items():
            symbol = parameters.get(key_of(target, scope))
            if is_sequence(symbol):
                values[symbol] = _read_sequence(target, given, reader)
            elif symbol is not None:
                values[symbol] = reader.formula(given, f"The value of {target}", integer=bool(symbol.is_integer))
                _check(symbol, values[symbol], scope)
        return cls(reader.scope(), values)

    def within(self, scope: Scope) -> "Substitution":
        """The part that concerns the parameters of `scope`."""
        own = {symbol for key, symbol in scope.symbols.items() if key not in scope.running}
        return Substitution(self.scope, {symbol: value for symbol, value in self.values.items() if symbol in own})

    def inner(self, expr: sp.Basic) -> sp.Basic:
        """`expr` with the replacement made, still in the package's own symbols."""
        if not expr.args:
            return self.values.get(expr, expr)
        if isinstance(expr, sp.RootSum):
            return changed_root_sum(expr, self.inner)
        if isinstance(expr, sp.Sum | sp.Product | sp.Integral) and set(expr.variables) & self.values.keys():
            return expr.subs({s: v for s, v in self.values.items() if s in expr.free_symbols}, simultaneous=True)
        if isinstance(expr, sp.Piecewise):
            return self._cases(expr)
        arguments = tuple(map(self.inner, expr.args))
        if isinstance(expr, AppliedUndef) and expr.func in self.values:
            return self.values[expr.func](*arguments)
        if all(new is old for new, old in zip(arguments, expr.args, strict=True)):
            return expr
        check_arguments(expr.func, arguments, self.scope.limits)
        return expr.func(*arguments)

    def _cases(self, expr: sp.Piecewise) -> sp.Expr:
        """Only the cases that can still apply are worked out: the others may divide by zero."""
        cases = []
        for value, condition in expr.args:
            if (condition := self.inner(condition)) is not sp.false:
                cases.append((self.inner(value), condition))
            if condition is sp.true:
                break
        return sp.Piecewise(*cases) if cases else sp.nan

    def __call__(self, expr: sp.Basic) -> sp.Basic:
        """`expr` with the replacement made, in the user's symbols: fit for a model's constructor."""
        return self.scope.outward(self.inner(expr))

    @property
    def limits(self) -> Limits:
        return self.scope.limits

    @property
    def assume(self) -> list[sp.Basic]:
        """What is left of the user's assumptions, for the new model's `assume=`."""
        left = Restated()
        for fact in self.scope.stated:
            try:
                changed = self(fact)
            except TypeError:
                changed = sp.false
            if changed is sp.false:
                raise AssumptionError(f"These values break the assumption {fact}.")
            left.append(changed)
        return left


def _read_sequence(target: Any, given: Any, reader: Reader) -> sp.Lambda:
    if not isinstance(target, AppliedUndef) and split_name(str(target))[1] not in ("", "n"):
        raise ModelError(f"{target} is one term of a sequence. Give the whole sequence, as a formula in n.")
    index = reader.known["n"] if "n" in reader.known else reader.running("n", integer=True, nonnegative=True)
    return sp.Lambda(index, reader.formula(given, f"The value of {target}"))


def _check(symbol: sp.Symbol, value: sp.Expr, scope: Scope) -> None:
    if value.is_extended_real is False:
        raise ModelError(f"{symbol} must be real, and {value} is not.")
    if symbol.is_integer and value.is_integer is False and not value.is_infinite:
        raise ModelError(f"{symbol} must be a whole number, not {value}.")
    if symbol.is_positive and excludes(scope.facts, value >= 0):
        raise AssumptionError(f"{symbol} cannot be negative, and {value} is.")
