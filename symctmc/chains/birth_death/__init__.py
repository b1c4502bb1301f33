"""Birth-death chains, solved from their rates."""

from symctmc.chains.birth_death.model import BirthDeath

__all__ = ["BirthDeath"]
