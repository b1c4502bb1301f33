"""Exact closed forms, conditions and worked derivations for continuous-time Markov chains."""

from importlib import import_module
from typing import TYPE_CHECKING

from symctmc.reading.scope import symbols

if TYPE_CHECKING:
    from symctmc.chains.birth_death import BirthDeath
    from symctmc.chains.finite import Chain
    from symctmc.chains.lattice import LatticeChain
    from symctmc.errors import LimitError, ModelError, ParseError, SymctmcError, SymctmcWarning, UndefinedError
    from symctmc.limits import Limits
    from symctmc.processes import (
        AgeReplacement,
        AlternatingProcess,
        Ball,
        BatchDispatch,
        Box,
        Density,
        Deterministic,
        Discrete,
        Erlang,
        Exponential,
        Gamma,
        General,
        Geometric,
        Hyperexponential,
        LogNormal,
        Maximum,
        Minimum,
        Mixture,
        Moments,
        Pareto,
        PoissonProcess,
        RenewalProcess,
        Streams,
        Uniform,
        Weibull,
        rare_events,
    )
    from symctmc.queues.closed import ClosedNetwork
    from symctmc.queues.jackson import JacksonNetwork
    from symctmc.queues.loss import LossNetwork
    from symctmc.queues.queue import Queue
    from symctmc.render.diagram import Diagram
    from symctmc.results.checker import check
    from symctmc.results.count_law import CountLaw
    from symctmc.results.derivation import Derivation, Step
    from symctmc.results.document import Document
    from symctmc.results.result import Result
    from symctmc.results.state_law import StateLaw
    from symctmc.results.step_checker import check_steps
    from symctmc.results.time_law import TimeLaw
    from symctmc.results.verdict import Verdict

__all__ = [
    "AgeReplacement",
    "AlternatingProcess",
    "Ball",
    "BatchDispatch",
    "BirthDeath",
    "Box",
    "Chain",
    "ClosedNetwork",
    "CountLaw",
    "Density",
    "Derivation",
    "Deterministic",
    "Diagram",
    "Discrete",
    "Document",
    "Erlang",
    "Exponential",
    "Gamma",
    "General",
    "Geometric",
    "Hyperexponential",
    "JacksonNetwork",
    "LatticeChain",
    "LimitError",
    "Limits",
    "LogNormal",
    "LossNetwork",
    "Maximum",
    "Minimum",
    "Mixture",
    "ModelError",
    "Moments",
    "Pareto",
    "ParseError",
    "PoissonProcess",
    "Queue",
    "RenewalProcess",
    "Result",
    "StateLaw",
    "Step",
    "Streams",
    "SymctmcError",
    "SymctmcWarning",
    "TimeLaw",
    "UndefinedError",
    "Uniform",
    "Verdict",
    "Weibull",
    "check",
    "check_steps",
    "rare_events",
    "symbols",
]

# Most names load on first use, so that a finite chain need not wait for the queues. Those not listed here are in
# `processes`.
_HOMES = {
    "chains.birth_death": "BirthDeath",
    "chains.finite": "Chain",
    "chains.lattice": "LatticeChain",
    "errors": "LimitError ModelError ParseError SymctmcError SymctmcWarning UndefinedError",
    "limits": "Limits",
    "queues.closed": "ClosedNetwork",
    "queues.jackson": "JacksonNetwork",
    "queues.loss": "LossNetwork",
    "queues.queue": "Queue",
    "render.diagram": "Diagram",
    "results.checker": "check",
    "results.count_law": "CountLaw",
    "results.derivation": "Derivation Step",
    "results.document": "Document",
    "results.result": "Result",
    "results.state_law": "StateLaw",
    "results.step_checker": "check_steps",
    "results.time_law": "TimeLaw",
    "results.verdict": "Verdict",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'symctmc' has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names.split()), "processes")
    globals()[name] = getattr(import_module(f"symctmc.{home}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
