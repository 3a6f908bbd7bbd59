"""A bounded measure of fit, by which an edge and an interior optimum are told apart."""

from typing import Any

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import log_tails
from jaxhl.numerics.precision import namespace


def log_spacings(dist: Distribution, sample: Samples, unit: Any = 1.0) -> Any:
    """The log-likelihood with each failure known only to lie after the one before it, and with one
    more unit that outlives the last. The sample's columns are 1-D; `dist` is of time / `unit`.

    For a complete sample this is the log product of spacings, in which ties share theirs, up to a
    constant. It is a sum of log-probabilities for censored and truncated rows too, and for
    parameters that differ by row.
    """
    xp, lower, counts = namespace(sample.lower), sample.lower, sample.counts
    upper = lower if sample.upper is None else sample.upper
    entry = xp.zeros_like(lower) if sample.entry is None else sample.entry
    limit = entry + np.inf if sample.limit is None else sample.limit
    exact = (lower == upper) & (counts > 0)
    failures = xp.sort(xp.where(exact, lower, 0))
    earlier = xp.searchsorted(failures, lower * (1 - np.finfo(lower.dtype).eps ** 0.75))
    before = xp.where(exact, xp.where(earlier > 0, failures[earlier - 1], 0), lower)

    times = xp.stack([xp.maximum(before, entry), entry, xp.minimum(upper, limit), limit]) / unit
    log_cdf, log_sf = log_tails(dist, times)
    log_sf = xp.where(times == np.inf, -np.inf, log_sf)  # any mass at infinity is within reach
    is_low = log_cdf[2:] < log_sf[2:]
    large, small = (
        xp.where(is_low, log_cdf[2:], log_sf[:2]),
        xp.where(is_low, log_cdf[:2], log_sf[2:]),
    )
    own, on_record = large + xp.log(-xp.expm1(small - large))
    last = xp.where(exact, lower, 0).argmax()
    beyond = xp.where(exact[last] & (limit[last] == np.inf), (log_sf[2] - on_record)[last], 0)
    total = (
        beyond + xp.where((counts > 0) & (times[0] < times[2]), counts * (own - on_record), 0).sum()
    )
    return xp.where(xp.isnan(total), -np.inf, total)
