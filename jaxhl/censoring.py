"""Censoring schemes: for studies, for test plans, and to draw samples."""

from jaxhl.data.schemes.designed import hybrid, inspected, random, type1, type2
from jaxhl.data.schemes.progressive import adaptive, first_failure, progressive, progressive_hybrid

__all__ = [
    "adaptive",
    "first_failure",
    "hybrid",
    "inspected",
    "progressive",
    "progressive_hybrid",
    "random",
    "type1",
    "type2",
]
