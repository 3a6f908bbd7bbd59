"""Residuals. Under the model, the hazard that a unit accrues from entry to failure is Exp(1).
Under right truncation, that is the hazard of a unit which is known to fail by its limit.

A row tells that this lies in [low, low + width]: the width is 0 for a failure that was seen, and
infinite for a right-censored time. Each residual is one formula in those two.
"""

import re
from collections.abc import Callable

import numpy as np

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.truncated import Truncated
from jaxhl.errors import unknown


def residuals(kind: str, dist: Distribution, data: Lifetimes, seed: int) -> np.ndarray:
    known = [name for name in _KINDS if _plain(name) == _plain(kind)]
    if not known:
        raise unknown("kind of residual", kind, _KINDS, strict=True)
    bounds = np.stack([data.lower, data.upper])
    hazards = -Truncated(dist, data.entry, data.limit).log_tails(bounds)[1]
    # 0 and inf stand for no bound, whatever mass a model has below 0 or at infinity.
    low, high = np.where((bounds == 0) | (bounds == np.inf), bounds, hazards)
    with np.errstate(all="ignore"):
        width = np.where(data.lower == data.upper, 0, np.maximum(high - low, 0))
        return _KINDS[known[0]](low, width, seed)


def _plain(kind: str) -> str:
    return re.sub(r"[-_\s]", "", str(kind)).casefold()


def _cox_snell(low: np.ndarray, width: np.ndarray, seed: int) -> np.ndarray:
    """The hazard accrued while under observation; within an interval, its expected value."""
    excess = np.where(width < 1e-4, width / 2 - width**2 / 12, 1 - width / np.expm1(width))
    return low + np.where(np.isinf(width), 0, excess)


def _martingale(low: np.ndarray, width: np.ndarray, seed: int) -> np.ndarray:
    return np.isfinite(width) - _cox_snell(low, width, seed)


def _deviance(low: np.ndarray, width: np.ndarray, seed: int) -> np.ndarray:
    """The signed root of twice what the row would gain from a hazard multiplier of its own."""
    best = np.log1p(width / low) / width
    between = (1 - best) * low - np.log1p(low / width) - np.log(-np.expm1(-width))
    gain = np.select(
        [width == 0, np.isinf(width), low == 0],
        [low - 1 - np.log(low), low, -np.log(-np.expm1(-width))],
        between,
    )
    return np.sign(_martingale(low, width, seed)) * np.sqrt(2 * np.maximum(gain, 0))


def _quantile(low: np.ndarray, width: np.ndarray, seed: int) -> np.ndarray:
    """The normal quantile of F, at a lifetime drawn from those that the row allows."""
    from scipy.special import ndtri_exp

    # A stream of its own: data simulated from the same seed must not share these draws.
    uniform = np.random.default_rng([seed, 0x5EED]).random(len(low))
    return -ndtri_exp(np.log1p(uniform * np.expm1(-width)) - low)


_KINDS: dict[str, Callable[[np.ndarray, np.ndarray, int], np.ndarray]] = {
    "cox_snell": _cox_snell,
    "martingale": _martingale,
    "deviance": _deviance,
    "quantile": _quantile,
}
