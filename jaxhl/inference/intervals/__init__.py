"""Limits for parameters, for functions of them, and for new units."""

from jaxhl.inference.intervals.parameters import Intervals

__all__ = ["Intervals"]  # as the pickles of releases 1 and 2 name it
