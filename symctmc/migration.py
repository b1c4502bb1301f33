"""Opens pickles of format 1, which name the private classes of the first release and hold their attributes.

Importing this module lets Python find those names. Each old object is read into a blank, and one that users can see is
then built anew by `saving.restore`, as if from a pickle of format 2. Nothing else in the package knows of any of this.
"""

import sys
from collections.abc import Callable, Mapping
from copy import copy
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, cast

_OLD_MODULES = {
    "algebra": "notation portable roots",
    "chains": "lattice_balance lattice_moves phase_type rate_graph structure",
    "chains.birth_death": "ladder",
    "processes": "alternating combinations dispatch equilibrium given_laws intensity law optimum regions replacement "
    "standard_laws streams trials",
    "queues": "closed departure_law general_service jackson kendall loss network network_law queue routing stations",
    "reading": "scope",
    "render": "blocks latex",
    "results": "content count_law derivation document numbers own_terms plotting question result state_law time_law "
    "time_measure verdict",
}
# Modules that still exist, with the classes that old pickles look for in them.
_LIVING_MODULES = {
    "chains.finite": "Chain",
    "chains.lattice": "LatticeChain",
    "chains.birth_death.levels": "ByLevel ListedLaw",
    "chains.birth_death.model": "BirthDeath",
    "chains.birth_death.recurrence": "Classes",
    "processes.poisson": "PoissonProcess",
    "processes.renewal": "RenewalProcess",
    "render.diagram": "Diagram Edge Node",
}
# Kinds that are built as they were, from the same fields or arguments.
_UNCHANGED = {
    **{name: name for name in "Continued Convergent Divergent Label Root Verbatim Sentence Scalar Grid".split()},
    **{name: name for name in "Scope Step Verdict Family Table Formulas Paragraph Diagram Edge Node".split()},
    **{"_Entry": "Entry", "_Heading": "Heading", "_Raw": "Raw", "_entries": "entries", "_restored": "expression"},
}
_WITH_VALUE = {
    "Result": "Result",
    **dict.fromkeys(["FiniteLaw", "ListedLaw", "NetworkLaw"], "StateLaw"),
    **dict.fromkeys(["CountLaw", "WholeEquilibrium", "_Arrivals"], "CountLaw"),
}
# The questions that have changed, each with the name that its one argument has now.
_QUESTIONS = {
    "_tail": ("tail", "k"),
    "_state": ("_coefficient", "state"),
    "_pgf": ("pgf", "z"),
    "_chance_of": ("_probability", "states"),
}


def _build(kind: str, *arguments: Any, **options: Any) -> Any:
    return import_module("symctmc.saving").restore(2, kind, arguments, options)


class _Old:
    """The attributes of an old object. A model or result turns into today's once it has them."""

    def __init__(self, *fields: Any) -> None:
        self.fields = fields

    def __setstate__(self, state: dict[str, Any]) -> None:
        _upgrade(self, type(self).__name__, state)


def _upgrade(blank: Any, kind: str, state: dict[str, Any]) -> None:
    """A pickle refers to the blank that it made, so the blank must become the new object."""
    new: Any = _converted(kind, state)
    vars(blank).update(state if new is None else vars(new))
    if new is not None:
        object.__setattr__(blank, "__class__", type(new))


def _converted(kind: str, state: dict[str, Any]) -> Any:
    if "_recipe" in state:
        return _result(kind, state)
    if kind in _MODELS:
        arguments, scope = _MODELS[kind](type("Model", (), state))
        return _build("model", kind.lstrip("_"), _outward(arguments, scope), scope)
    if kind == "PoissonProcess":
        return _process(state["_origin"], state["_intensity"], state["_scope"])
    if kind == "Streams":
        space, outward = state["_intensity"], state["_scope"].outward
        return _build(
            kind, state["_process"], {name: outward(_on_axes(p, space)) for name, p in state["_share_of"].items()}
        )
    if kind == "Derivation":
        steps = _build(kind, (), state["_definitions"], state["_scope"], state["_source"])
        vars(steps)["_steps"] = state["_steps"]  # already in the user's own symbols
        return steps
    if kind == "Document":
        terms = {name: meaning for name, meaning, _ in state["_terms"]._given}
        return _build("document", state["_title"], state["_notation"], terms, state["_entries"])
    return None


def _result(kind: str, state: dict[str, Any]) -> Any:
    recipe, scope = state["_recipe"], state["_scope"]
    subject, method, arguments = recipe.subject, recipe.method, dict(recipe.arguments)
    if method == "build":
        given = {"*": arguments["arguments"], **arguments["options"]}
        return _build("model", kind, given, scope)
    if method == "_listed":
        return subject
    if method in _QUESTIONS or (method, *arguments) == ("_probability", "event"):
        (method, name), (value,) = _QUESTIONS.get(method, (method, "states")), arguments.values()
        arguments = {name: value}
    question = subject, method, arguments
    if kind not in _WITH_VALUE:
        return _build("answer", question, scope)
    content = state["_content"]
    if "Dummy" in {type(x).__name__ for x in getattr(getattr(content, "value", None), "free_symbols", ())}:
        return _build("answer", question, scope)  # a rate in the variables of another process
    if (type(subject).__name__, method) == ("Streams", "count"):
        kind = "FiniteLaw"  # it was a plain result, and is a law now
    if kind == "ListedLaw":
        vars(content)["outside"] = import_module("sympy").S.Zero
    if kind == "NetworkLaw":
        vars(content).update(shown=state["_shown"], meanings=tuple(state["_meanings"].items()))
    return _build(
        "answer", question, scope, (_WITH_VALUE[kind], content, state["_condition"].value, state["_remark"], True)
    )


def _outward(argument: Any, scope: Any) -> Any:
    if isinstance(argument, dict):
        return {key: _outward(value, scope) for key, value in argument.items()}
    if type(argument) in (list, tuple):
        return type(argument)(_outward(part, scope) for part in argument)
    return scope.outward(argument) if hasattr(argument, "xreplace") else argument


def _function_of(names: list[str], formula: Any) -> Any:
    """A formula in dummies, which are told apart by name: their numbers were those of another process."""
    sympy = import_module("sympy")
    dummies = {x.name: x for x in formula.free_symbols if isinstance(x, sympy.Dummy)}
    return sympy.Lambda(tuple(dummies.get(name, sympy.Dummy(name)) for name in names), formula)


def _on_axes(formula: Any, space: Any) -> Any:
    axes = list("xyz"[: space.dimension]) if space.dimension <= 3 else [f"x{i + 1}" for i in range(space.dimension)]
    return _function_of(["t"] if space.window is None else axes, formula)


def _process(origin: Any, space: Any, scope: Any) -> Any:
    if origin is not None:
        return _build("process_at_rate", origin, space.window, space.dimension)
    rate = scope.outward(_on_axes(space.formula, space))
    arguments = {"rate": rate, "region": space.window, "dimension": space.dimension if space.window else None}
    return _build("model", "PoissonProcess", arguments, scope)


Arguments = tuple[dict[str, Any], Any]  # those of the constructor, and the scope


def _chain(old: Any) -> Arguments:
    states, rows, scope = old._graph.fields
    rates = {(states[i], states[j]): rate for i, row in enumerate(rows) for j, rate in row.items()}
    return {"spec": rates, "states": states}, scope


def _birth_death(old: Any) -> Arguments:
    _, birth, death, lower, upper, _, scope, _ = old._ladder.fields
    return {"birth": birth, "death": death, "lower": lower, "upper": upper}, scope


def _lattice(old: Any) -> Arguments:
    lattice = old._lattice
    moves = [(move.step, move.rate, move.guard) for move in lattice.moves]
    return {"coordinates": lattice.coordinates, "moves": moves, "region": lattice.region}, lattice.scope


def _queue(old: Any) -> Arguments:
    queue = old._queue
    given = {name: getattr(queue, name) for name in ("arrival", "servers", "capacity", "population")}
    return given | {
        "notation": f"M/{queue.letter}/c",
        "service": queue.rate if queue.law is None else queue.law,
    }, queue.scope


def _stations(old: Any, **own: Any) -> Arguments:
    sympy, names = import_module("sympy"), old._names
    present = sympy.Symbol("n", integer=True, nonnegative=True)
    return {
        "service": [sympy.Lambda(present, s.rate) if s.servers is None else s.rate for s in old._stations],
        "servers": [1 if station.servers is None else station.servers for station in old._stations],
        "routing": {(names[i], names[j]): p for i, row in enumerate(old._routing) for j, p in row.items()},
        "stations": names,
        "coordinates": old._coordinates,
    } | own, old._scope


def _closed(old: Any) -> Arguments:
    visits = {"routing": None, "visits": list(old._visits)} if old._traffic is None else {}
    return _stations(old, population=old._population, **visits)


def _loss(old: Any) -> Arguments:
    """Of a law of holding times only the mean was kept, so any law with that mean will do."""
    usage = [dict(zip(old._links, row, strict=True)) for row in old._usage]
    laws = [_build("Exponential", old._scope.outward(rate)) for rate in old._service if old._laws_given]
    return {
        "capacities": dict(zip(old._links, old._capacities, strict=True)),
        "routes": dict(zip(old._names, usage, strict=True)),
        "arrivals": old._arrivals,
        "service": laws or old._service,
        "coordinates": old._coordinates,
    }, old._scope


def _dispatch(old: Any) -> Arguments:
    arrivals = old._rate if old._source is None else old._source
    return {"arrivals": arrivals, "holding": old._holding, "dispatch": old._dispatch}, old._scope


_MODELS: Mapping[str, Callable[[Any], Arguments]] = {
    "Chain": _chain,
    "BirthDeath": _birth_death,
    "LatticeChain": _lattice,
    "Queue": _queue,
    "JacksonNetwork": lambda old: _stations(old, arrivals=list(old._arrivals)),
    "ClosedNetwork": _closed,
    "LossNetwork": _loss,
    "Box": lambda old: ({"*": old._sides}, old._scope),
    "Ball": lambda old: ({"radius": old._radius, "centre": old._centre}, old._scope),
    "RenewalProcess": lambda old: ({"law": old._law}, old._scope),
    "AlternatingProcess": lambda old: ({"*": [old._phases]}, old._scope),
    "AgeReplacement": lambda old: ({"law": old._law, "cost": old._cost, "penalty": old._penalty}, old._scope),
    "BatchDispatch": _dispatch,
    "_Trials": lambda old: ({"p": _function_of(["n", "j"], old._p)}, old._scope),
}


def _old_name(name: str) -> Any:
    """What an old pickle finds under `name`."""
    if name.startswith("__"):
        raise AttributeError(name)
    if name in _UNCHANGED:
        return import_module("symctmc.saving").builder_of(_UNCHANGED[name])
    if name == "NumericFunction":
        return lambda result, symbols, digits: _build("function", result, [x.name for x in symbols], digits)
    if name == "marginal_at":
        return import_module("symctmc.distributions.notation").MARGINAL
    if name == "MissingMatplotlib":
        return import_module("symctmc.shapes.plotting").MissingMatplotlib
    return type(name, (_Old,), {})


def _adopt(module: ModuleType, names: list[str]) -> None:
    """A class that still exists learns to take old attributes. Any other is found as an old name."""

    def taught(name: str, kind: Any) -> Any:
        kind.__setstate__ = lambda blank, state: _upgrade(blank, name, state)
        return kind

    def missing(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return taught(name, getattr(import_module("symctmc"), name, None) or _old_name(name))

    vars(module)["__getattr__"] = missing
    for name in set(names) & vars(module).keys():
        taught(name, vars(module)[name])


class _Finder:
    """Serves the modules that are gone, and adds to the few that are not once they have been run."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        own = name.removeprefix("symctmc.") if name.startswith("symctmc.") else ""
        package, _, module = own.rpartition(".")
        if module in _OLD_MODULES.get(package, "").split():
            return ModuleSpec(name, cast(Any, self))
        if own not in _LIVING_MODULES:
            return None
        others = (finder.find_spec(name, path, target) for finder in sys.meta_path if not isinstance(finder, _Finder))
        spec: Any = next(filter(None, others), None)
        if spec is None:
            return None
        run = spec.loader.exec_module

        def run_and_adopt(living: ModuleType) -> None:
            run(living)
            _adopt(living, _LIVING_MODULES[own].split())

        spec.loader = copy(spec.loader)
        spec.loader.exec_module = run_and_adopt
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _old_name


sys.meta_path.insert(0, _Finder())
