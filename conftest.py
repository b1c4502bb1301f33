"""Shared test set-up: repeatable property tests, and the names that every doctest may use."""

import pytest
import sympy
from hypothesis import HealthCheck, settings

import symctmc

settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("repeatable")


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace):
    doctest_namespace.update(sc=symctmc, sympy=sympy)
