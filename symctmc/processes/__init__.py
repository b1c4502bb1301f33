"""Laws of service and life times; Poisson and renewal processes."""

from symctmc.processes.given_laws import Density, Discrete, General, Moments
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

__all__ = [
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
    "Moments",
    "Pareto",
    "Uniform",
    "Weibull",
]
