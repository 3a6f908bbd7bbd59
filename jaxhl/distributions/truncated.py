"""A distribution as truncated data see it: given that the time lies between two ages."""

from typing import Any

import numpy as np

from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import log_tails

Tails = tuple[Any, Any]
"""log F and log S."""


class Truncated:
    """`dist`, given survival to `entry` and failure by `limit`; all three broadcast, on the host.

    As in the likelihood, an entry of 0 and a limit of inf are no conditions at all: they leave in
    the negative times of a threshold, and the units that never fail.
    """

    def __init__(self, dist: Distribution, entry: Any = 0.0, limit: Any = np.inf) -> None:
        self.dist, self.entry, self.limit = dist, entry, limit
        self._is_limited = bool(np.any(limit < np.inf))
        self._is_whole = not (self._is_limited or np.any(entry > 0))
        self._first = self._tails_at_end(entry, entry > 0, (-np.inf, 0.0))
        self._last = self._tails_at_end(limit, limit < np.inf, (0.0, -np.inf))
        self.log_mass = _log_between(self._first, self._last)

    def log_tails(self, times: Any) -> Tails:
        tails = log_tails(self.dist, times, once=True)
        if self._is_whole:
            return tails
        sides = _log_between(self._first, tails), _log_between(tails, self._last)
        with np.errstate(invalid="ignore"):
            log_cdf, log_sf = (np.minimum(side - self.log_mass, 0) for side in sides)
        return log_cdf, log_sf

    def sf(self, times: Any) -> Any:
        return np.exp(self.log_tails(times)[1])

    def pdf(self, times: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.exp(self.dist.logpdf(times) - self.log_mass)

    def hazard(self, times: Any) -> Any:
        if not self._is_limited:  # an entry changes no hazard
            return self.dist.hazard(times)
        with np.errstate(all="ignore"):
            return self.pdf(times) / self.sf(times)

    def isf(self, share: Any) -> Any:
        mass = np.exp(self.log_mass)
        above = np.exp(self._last[1]) + share * mass
        times = self.dist.isf(np.minimum(above, 1))
        if self._is_limited:  # the whole window may lie where survival rounds to 1
            below = np.exp(self._first[0]) + (1 - share) * mass
            times = np.where(below < above, self.dist.ppf(np.minimum(below, 1)), times)
        return np.clip(times, np.where(self.entry > 0, self.entry, -np.inf), self.limit)

    def _tails_at_end(self, time: Any, is_closed: Any, otherwise: Tails) -> Tails:
        if not np.any(is_closed):
            return otherwise
        log_cdf, log_sf = log_tails(self.dist, time, once=True)
        return np.where(is_closed, log_cdf, otherwise[0]), np.where(is_closed, log_sf, otherwise[1])


def _log_between(low: Tails, high: Tails) -> Any:
    """log(F(b) - F(a)), as F(b) S(a) (1 - odds(a) / odds(b)): neither tail cancels."""
    outer = high[0] + low[1]
    with np.errstate(all="ignore"):
        log_ratio = np.minimum((low[0] - high[0]) + (high[1] - low[1]), 0)
        return np.where(outer == -np.inf, outer, outer + np.log(-np.expm1(log_ratio)))
