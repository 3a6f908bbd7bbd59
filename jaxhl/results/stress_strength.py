"""The reliability of a random strength under a random stress."""

from typing import Any

import numpy as np

from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.properties.interference import log_odds_above
from jaxhl.numerics.precision import namespace
from jaxhl.results.fit import Fit


def stress_strength(
    stress: Distribution | Fit, strength: Distribution | Fit, level: float = 0.95
) -> Any:
    """The chance that a random strength is above an independent random stress.

    Args:
        stress: A distribution, or a fit.
        strength: Likewise, of any model. Two fits must be to independent samples.
        level: The confidence level.

    Returns:
        P(strength > stress). If either is a fit, (estimate, low, high), by the delta method on the
        scale that `Fit.interval` gives a probability.

    Examples:
        >>> print(round(hl.stress_strength(hl.Weibull(2, 1), hl.Weibull(2, 3)), 6))
        0.9
    """
    load, capacity = _distribution(stress, "stress"), _distribution(strength, "strength")
    log_odds = log_odds_above(load, capacity)
    if not isinstance(stress, Fit) and not isinstance(strength, Fit):
        return _probability(log_odds)

    # This is the scale of `Fit.interval` for a probability, which near 1 would have lost digits.
    def margin(source: Distribution | Fit, of: Any) -> Any:
        if not isinstance(source, Fit):
            return 0.0
        centre, _, high = source.interval(lambda d: np.arcsinh(of(d) / 2), level, scale="linear")
        return np.where(high == centre, 0, high - centre)

    with np.errstate(all="ignore"):
        half = np.hypot(
            margin(stress, lambda dist: log_odds_above(dist, capacity)),
            margin(strength, lambda dist: log_odds_above(load, dist)),
        )
        limits = (2 * np.sinh(np.arcsinh(log_odds / 2) + side * half) for side in (-1, 1))
        return tuple(map(_probability, (log_odds, *limits)))


def _distribution(given: Any, role: str) -> Distribution:
    if not isinstance(given, Distribution | Fit):
        raise TypeError(
            f"{role} must be a distribution or the result of hl.fit, not {type(given).__name__}. "
            "Of a regression, give predict(frame)."
        )
    return given.dist if isinstance(given, Fit) else given


def _probability(log_odds: Any) -> Any:
    xp = namespace(log_odds)
    with np.errstate(invalid="ignore"):
        return xp.exp(-xp.logaddexp(0, -log_odds))
