"""The limits of a function that is infinite in part of a confidence region.

The median of a cured law is such a function. No slope or profile leads out of the infinite part, or
through to it; so the limits are sought on the rim of the region instead.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

_SCATTERED, _STEPS, _NUDGE = 48, 25, 1e-4

OnTheRim = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""The values where the rim lies in some directions (k, lanes), given the number of each lane's
quantity. Directions are unit vectors, in standard deviations."""


def mended(value: OnTheRim, roots: np.ndarray, estimate: Any, low: Any, high: Any) -> Any:
    """(low, high) of some quantities: a side is open if it reaches infinity, and an infinite
    estimate has the nearest value on the rim for its other limit. `roots` (quantities, k, k) are
    those of the covariances."""
    limits = []
    for sign, given in ((1, low), (-1, high)):
        found = sign * _least(lambda *at, sign=sign: sign * value(*at), roots)
        is_open = (sign * found == -np.inf) | (sign * estimate == -np.inf)
        limit = np.where(sign * estimate == np.inf, found, given)
        limits.append(np.where(is_open, -sign * np.inf, limit))
    return limits


def _least(value: Callable[..., np.ndarray], roots: np.ndarray) -> np.ndarray:
    """By steepest descent, from the best of each parameter's own extremes and some other starts."""
    count, k = roots.shape[:2]
    every = np.arange(count)

    def at(directions: np.ndarray) -> np.ndarray:  # (k, tries, quantities)
        values = value(_unit(directions).reshape(k, -1), np.tile(every, directions.shape[1]))
        return np.where(np.isnan(values), np.inf, values).reshape(-1, count)

    scattered = np.random.default_rng(0).normal(size=(k, _SCATTERED, 1)).repeat(count, axis=2)
    starts = _unit(np.concatenate([roots.T, -roots.T, scattered], axis=1))
    values = at(starts)
    best, least, step = starts[:, values.argmin(axis=0), every], values.min(axis=0), every * 0 + 0.5
    for _ in range(_STEPS * bool(np.isfinite(least).any())):
        slopes = np.nan_to_num(at(best[:, None] + _NUDGE * np.eye(k)[..., None]) - least, posinf=1)
        trial = _unit(best - step * _unit(slopes))
        is_better = (tried := at(trial[:, None])[0]) < least
        best, least = np.where(is_better, trial, best), np.where(is_better, tried, least)
        step = np.where(is_better, step, step / 2)
    return least


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=0), 1e-300)
