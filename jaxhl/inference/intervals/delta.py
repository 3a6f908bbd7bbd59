"""Intervals for any function of the parameters, by the delta method."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxhl.inference.intervals.scales import Transform

_STEP = 1e-4  # in standard deviations


class Approximation(NamedTuple):
    """The normal law of a point (..., k) on an unbounded scale."""

    point: np.ndarray
    cov: np.ndarray
    null: np.ndarray
    """Columns along which the point is not identified."""
    moves: np.ndarray
    """(k,): the coordinates that were estimated."""
    params: Callable[[np.ndarray], Any]
    """At a point: the parameters, in order, that a user's function is given."""


def principal_axes(cov: np.ndarray) -> np.ndarray:
    """Matrices (..., k, k) whose columns are those axes, a standard deviation long."""
    variances, axes = np.linalg.eigh(np.nan_to_num(cov, posinf=0, neginf=0))
    return axes * np.sqrt(np.maximum(variances, 0))[..., None, :]


def delta_limits(
    function: Callable[[np.ndarray], Any], law: Approximation, z: float, scale: Transform
) -> tuple[Any, Any]:
    """(low, high) of `function(point)`.

    Slopes are central differences along the principal axes of the covariance, so the function need
    not be one that JAX can trace. One that changes along a ridge has no interval.
    """
    estimate, known = function(law.point), np.isfinite(law.cov).all(axis=(-2, -1))
    axes = np.moveaxis(principal_axes(np.where(known[..., None, None], law.cov, 0)), -1, 0)

    def slope(way: np.ndarray) -> np.ndarray:
        ahead, behind = (scale.forward(function(law.point + h * way)) for h in (_STEP, -_STEP))
        # A value at the very end of its range stays there.
        return np.where(np.isinf(ahead) | np.isinf(behind), 0, ahead - behind) / (2 * _STEP)

    error = np.sqrt(sum(slope(axis) ** 2 for axis in axes))
    drift = sum(abs(slope(each)) for each in np.moveaxis(law.null, -1, 0) if each.any())
    error = np.where(known & (drift <= 1e-3 * error), error, np.nan)
    low, high = (scale.backward(scale.forward(estimate) + side * error) for side in (-z, z))
    return np.minimum(low, estimate), np.maximum(high, estimate)
