"""Points, weighted so that they are spread as the likelihood is over the coordinates.

For a location and a scale in log time, predictions that are averaged over them are exact.
"""

import numpy as np

from jaxhl.inference.surface import FittedSurface
from jaxhl.numerics.matrices import diagonal

_FEWEST_DRAWS, MOST_DRAWS, _WORK = 1 << 8, 1 << 14, 1 << 22  # the last is draws times rows
_EFFECTIVE = 0.05  # weights that leave less than this share of the draws are not trusted
_WIDEST = 25.0  # nor is a likelihood that spreads this many times as far as its curvature says
_VERY_FEW = 5  # failures

Weighted = tuple[np.ndarray, np.ndarray]
"""Points (k, draws), and weights that add up to 1."""


def weighted_draws(surface: FittedSurface) -> Weighted | None:
    """None where they cannot be trusted."""
    from scipy.stats import qmc

    if surface.problem.has_moving_support:
        return None
    power = int(np.log2(np.clip(_WORK / surface.problem.samples.width, _FEWEST_DRAWS, MOST_DRAWS)))
    uniform = qmc.Sobol(surface.problem.free.sum() + 1, seed=0).random_base2(power).T + 2.0**-31
    failures = (surface.problem.samples.counts * surface.problem.samples.event).sum()
    found = _from_a_funnel(surface, uniform[1:]) if failures <= _VERY_FEW else None
    found = found or _from_students_t(surface, uniform, float(np.clip(failures / 5, 3, 100)))
    if not found:
        return None
    kept = found[1] > 1e-12
    return found[0][:, kept], found[1][kept]


def _from_students_t(
    surface: FittedSurface, uniform: np.ndarray, freedom: float
) -> Weighted | None:
    from scipy import stats

    t = stats.norm.ppf(uniform[1:]) / np.sqrt(stats.chi2.ppf(uniform[0], freedom) / freedom)
    log_density = -(freedom + len(t)) / 2 * np.log1p((t * t).sum(axis=0) / freedom)
    free, points = surface.problem.free[:, 0], surface.point.repeat(t.shape[1], 1)
    hess = _hessians(surface, surface.point)[free][:, free, 0]
    centre, cov = surface.point[free], np.linalg.inv(hess)
    for _ in range(3):  # each pass is drawn to the mean and the spread that the last one found
        points[free] = centre + np.linalg.cholesky(cov) @ t
        if _effective(weights := _weights(surface, points, log_density)) > 0.5:
            break
        centre = points[free] @ weights[:, None]
        cov = 0.1 * cov + 0.9 * (points[free] - centre) * weights @ (points[free] - centre).T
    is_lost = _effective(weights) < _EFFECTIVE or np.trace(cov @ hess) > _WIDEST * len(t)
    return None if is_lost else (points, weights)


def _from_a_funnel(surface: FittedSurface, uniform: np.ndarray) -> Weighted | None:
    """A very few failures leave the spread of the law in such doubt that its location has no
    variance. So one coordinate is drawn first, whichever serves best, and the others as widely as
    the curvature there says."""
    free, cauchy = np.flatnonzero(surface.problem.free), np.tan(np.pi * (uniform - 0.5))

    def log_deviations(points: np.ndarray) -> np.ndarray:
        logs = -np.log(abs(diagonal(_hessians(surface, points))[free])) / 2
        return np.nan_to_num(logs).clip(-30, 30)

    def drawn(spread: int) -> Weighted:
        points, plain = surface.point.repeat(uniform.shape[1], 1), log_deviations(surface.point)
        points[free[spread]] += np.exp(plain[spread]) * cauchy[spread]
        logs = np.where((np.arange(len(free)) == spread)[:, None], plain, log_deviations(points))
        points[free] = surface.point[free] + np.exp(logs) * cauchy
        return points, _weights(surface, points, -(np.log1p(cauchy**2) + logs).sum(axis=0))

    best = max(map(drawn, range(len(free))), key=lambda each: _effective(each[1]))
    return best if _effective(best[1]) >= _EFFECTIVE else None


def _hessians(surface: FittedSurface, points: np.ndarray) -> np.ndarray:
    return surface.problem.evaluate(points, np.zeros(points.shape[1], int)).hess


def _weights(surface: FittedSurface, points: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    values = surface.problem.evaluate(points, np.zeros(points.shape[1], int)).value
    logs = np.nan_to_num(surface.value - values - log_density, nan=-np.inf)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _effective(weights: np.ndarray) -> float:
    return float(1 / (weights @ weights) / len(weights))
