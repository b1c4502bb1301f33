"""Each workload's answer in floating point, by methods that share nothing with any solver that is timed."""

from math import isclose, prod

import mpmath
import numpy as np

from benchmarks.workloads import Rates, factors, numbered, point


def _matrix(rates: Rates) -> np.ndarray:
    (count, edges), values = numbered(rates), point(rates)
    matrix = np.zeros((count, count))
    for edge, rate in edges.items():
        number, names = factors(rate)
        matrix[edge] = number * prod(values[name] for name in names)
    return matrix


def _measure(matrix: np.ndarray) -> np.ndarray:
    """Grassmann, Taksar and Heyman's elimination, which never subtracts, so that tiny probabilities are accurate."""
    count = len(matrix)
    for last in range(count - 1, 0, -1):
        sources, targets = np.flatnonzero(matrix[:last, last]), np.flatnonzero(matrix[last, :last])
        matrix[sources, last] /= matrix[last, targets].sum()
        matrix[np.ix_(sources, targets)] += np.outer(matrix[sources, last], matrix[last, targets])
    measure = np.ones(count)
    for state in range(1, count):
        measure[state] = measure[:state] @ matrix[:state, state]
    return measure


def reference(kind: str, rates: Rates) -> list[float]:
    matrix = _matrix(rates)
    if kind == "stationary":
        return [1 / _measure(matrix).sum()]
    if kind == "hitting":
        # Sent back from the last state to the first at rate 1, the chain spends time 1 there for each passage.
        matrix[-1] = np.eye(1, len(matrix))
        measure = _measure(matrix)
        return [measure[:-1].sum() / measure[-1]]
    with mpmath.workdps(30):
        exponential = mpmath.expm(mpmath.matrix((matrix - np.diag(matrix.sum(axis=1))).tolist()) / 2)
    return [float(entry) for row in exponential.tolist() for entry in row]


def agrees(kind: str, values: list[float], expected: list[float]) -> bool:
    slack = 1e-13 if kind == "transient" else 0
    pairs = zip(values, expected, strict=False)
    return len(values) == len(expected) and all(isclose(a, b, rel_tol=1e-9, abs_tol=slack) for a, b in pairs)
