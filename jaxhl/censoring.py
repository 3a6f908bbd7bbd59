"""Censoring schemes, for `hl.simulate(censoring=...)`."""

from jaxhl.data.schemes.designed import progressive, random, type1, type2

__all__ = ["progressive", "random", "type1", "type2"]
