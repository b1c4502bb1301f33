"""Laws of service and life times; Poisson and renewal processes."""

from symctmc.processes.alternating import AlternatingProcess
from symctmc.processes.combinations import Maximum, Minimum, Mixture
from symctmc.processes.dispatch import BatchDispatch
from symctmc.processes.given_laws import Density, Discrete, General, Moments
from symctmc.processes.poisson import PoissonProcess
from symctmc.processes.regions import Ball, Box
from symctmc.processes.renewal import RenewalProcess
from symctmc.processes.replacement import AgeReplacement
from symctmc.processes.standard_laws import (
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    Geometric,
    Hyperexponential,
    LogNormal,
    Pareto,
    Uniform,
    Weibull,
)
from symctmc.processes.streams import Streams
from symctmc.processes.trials import rare_events

__all__ = [
    "AgeReplacement",
    "AlternatingProcess",
    "Ball",
    "BatchDispatch",
    "Box",
    "Density",
    "Deterministic",
    "Discrete",
    "Erlang",
    "Exponential",
    "Gamma",
    "General",
    "Geometric",
    "Hyperexponential",
    "LogNormal",
    "Maximum",
    "Minimum",
    "Mixture",
    "Moments",
    "Pareto",
    "PoissonProcess",
    "RenewalProcess",
    "Streams",
    "Uniform",
    "Weibull",
    "rare_events",
]
