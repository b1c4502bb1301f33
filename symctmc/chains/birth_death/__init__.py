"""Chains on the whole numbers that go up by one at the rate λₙ and down by one at the rate μₙ."""
