"""Exact closed forms, conditions and worked derivations for continuous-time Markov chains."""

from symctmc.chains.finite import Chain
from symctmc.errors import LimitError, ModelError, ParseError, SymctmcError, SymctmcWarning, UndefinedError
from symctmc.limits import Limits
from symctmc.reading.scope import symbols
from symctmc.results.checker import check
from symctmc.results.derivation import Derivation, Step
from symctmc.results.result import Result
from symctmc.results.state_law import StateLaw
from symctmc.results.time_law import TimeLaw
from symctmc.results.verdict import Verdict

__all__ = [
    "Chain",
    "Derivation",
    "LimitError",
    "Limits",
    "ModelError",
    "ParseError",
    "Result",
    "StateLaw",
    "Step",
    "SymctmcError",
    "SymctmcWarning",
    "TimeLaw",
    "UndefinedError",
    "Verdict",
    "check",
    "symbols",
]


def __getattr__(name: str) -> object:
    import importlib

    homes = {
        "BirthDeath": "chains.birth_death",
        "LatticeChain": "chains.lattice",
        "check_steps": "results.step_checker",
        "Document": "results.document",
        "Diagram": "render.diagram",
        "Queue": "queues.queue",
        "JacksonNetwork": "queues.jackson",
        "ClosedNetwork": "queues.closed",
        "LossNetwork": "queues.loss",
    }
    if name.startswith("_") or name in ("processes", "queues", "cli"):
        raise AttributeError(name)
    try:
        return getattr(importlib.import_module("symctmc." + homes.get(name, "processes")), name)
    except ModuleNotFoundError as error:
        raise AttributeError(name) from error
