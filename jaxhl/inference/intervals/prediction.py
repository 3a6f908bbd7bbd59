"""The interval in which a new unit's lifetime will lie, allowing for the estimates' errors.

Its limits are quantiles of the fitted distribution, further out than the nominal ones. Each way of
choosing them supplies the chance that a new unit fails beyond the fitted quantile of a given tail.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxhl.arguments import normal_quantile
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_values, quantile_at_log_odds, values_of
from jaxhl.errors import FitWarning, warn
from jaxhl.inference.intervals.weighting import MOST_DRAWS, weighted_draws
from jaxhl.inference.resampling import bootstrap
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import CONVERGED
from jaxhl.runtime.devices import on_the_host

_TAILS, _HALVINGS = (-7.0, 2.0), 17  # the range of `_log_odds`
_VALUES = 1 << 20


class _Survivor(NamedTuple):
    """A unit that has reached an age; or a new one."""

    age: float | None

    def quantile(self, dist: Distribution, log_odds: Any) -> Any:
        if self.age is not None:
            hazard = dist.cumhazard(self.age) + np.logaddexp(0, log_odds)
            log_odds = hazard + np.log(-np.expm1(-hazard))
        return quantile_at_log_odds(dist, log_odds)

    def beyond(self, dist: Distribution, times: Any, sign: float) -> Any:
        """Its chance to fail before the times, for a positive sign; or else after them."""
        if self.age is None:
            return dist.cdf(times) if sign > 0 else dist.sf(times)
        log_sf = np.minimum(dist.logsf(times) - dist.logsf(self.age), 0)
        return -np.expm1(log_sf) if sign > 0 else np.exp(log_sf)


def prediction_limits(
    fitted: SampleFit,
    dist: Distribution,
    designs: Any,
    level: float,
    reps: int,
    seed: int,
    given: float | None = None,
) -> np.ndarray:
    """(2, ...), for the fitted distribution `dist` of a new unit, or of each row of the designs."""
    normal_quantile(level)
    tail, shape = (1 - level) / 2, np.shape(values_of(dist)[0])
    survivor = _Survivor(given)
    if given is not None and np.any(dist.logsf(given) == -np.inf):
        raise ValueError(f"Under the fitted distribution, no unit reaches the age {given:g}.")
    if not fitted.free_names:
        return np.array(
            [survivor.quantile(dist, side * np.log(tail / (1 - tail))) for side in (1, -1)]
        )
    with on_the_host():
        surface = fitted.surface() if _has_a_peak(fitted) else None
        weighted = surface and weighted_draws(surface)
        if not weighted:
            links, _ = bootstrap(fitted, lambda _, refits: refits.links, reps, seed)

        def of_rows(rows: slice) -> np.ndarray:
            some = designs and {key: design[rows] for key, design in designs.items()}
            own = from_values(dist, (np.atleast_1d(value)[rows] for value in values_of(dist)))
            if surface and weighted:
                points, weights = weighted
                laws = surface.problem.coordinates.laws(points, np.zeros(len(weights), int), some)
            else:
                laws, weights = fitted.laws(links, some), np.full(len(links), 1 / len(links))
            others = from_values(dist, laws.reshape(len(laws), len(weights), -1))
            # Under the likelihood, the truth is one of the others; in a bootstrap, the estimate is.
            guess, truth = (own, others) if weighted else (others, own)

            def limit(sign: float) -> np.ndarray:
                def chance(log_odds: np.ndarray) -> np.ndarray:
                    times = survivor.quantile(guess, sign * log_odds)
                    return weights @ np.nan_to_num(survivor.beyond(truth, times, sign))

                first = own.ppf(0.0) if given is None else np.maximum(own.ppf(0.0), given)
                end = first if sign > 0 else own.isf(0.0)
                return _limit(chance, lambda z: survivor.quantile(own, sign * z), end, tail)

            return np.array([limit(1.0), limit(-1.0)])

        size = _VALUES // MOST_DRAWS
        parts = [
            of_rows(slice(i, i + size)) for i in range(0, max(shape[0], 1) if shape else 1, size)
        ]
    limits = np.hstack(parts).reshape(2, *shape)
    if (limits[0] == 0).any() or np.isinf(limits).any():
        warn(
            "A prediction limit is 0 or infinite: that many units may never fail, or the data say "
            "too little to bound a new one.",
            FitWarning,
        )
    return limits


def _has_a_peak(fitted: SampleFit) -> bool:
    is_plain = fitted.task.method == "mle" and not fitted.is_robust
    return bool(is_plain and fitted.estimates.status == CONVERGED)


def _log_odds(x: np.ndarray) -> np.ndarray:
    """Of a tail. In a Weibull's upper one they grow exponentially with log time."""
    return np.sinh(np.sinh(x))


def _limit(
    chance: Callable[[np.ndarray], np.ndarray], quantile: Callable[..., Any], end: Any, tail: float
) -> np.ndarray:
    """The quantile whose chance is the tail. Both take the log-odds of a tail of the fitted law,
    which may be far smaller than any float; the support has its `end` on that side."""
    ends = np.multiply.outer(_TAILS, np.ones(len(end)))
    misses = np.array([chance(_log_odds(each)) - tail for each in ends])
    is_short = (misses[0] > 0) & np.isfinite(end) & (end > 0)
    if is_short.any():
        warn(
            "A prediction limit has stopped at the end of the fitted support, beyond which a new "
            f"unit fails with a chance of {tail + misses[0, is_short].max():.2g}, not {tail:.2g}.",
            FitWarning,
        )
    for _ in range(_HALVINGS):
        middle = ends.mean(axis=0)
        miss = chance(_log_odds(middle)) - tail
        is_replaced = np.array([miss <= 0, miss > 0])
        ends, misses = np.where(is_replaced, middle, ends), np.where(is_replaced, miss, misses)
    part = np.clip(np.nan_to_num(misses[0] / (misses[0] - misses[1])), 0, 1)
    return np.where(misses[0] > 0, end, quantile(_log_odds(ends[0] + part * np.ptp(ends, 0))))
