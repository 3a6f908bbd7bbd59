"""How many of the units at risk will fail, with limits for the count that will occur.

The count is a sum of independent chances. Given the parameters it is taken as binomial, with its
true mean and variance; and the mean is uncertain, as the delta method says on a log-log scale.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_values, values_of

_NODES = (33, 1025)  # the second, where the errors of the estimates far outweigh chance


class AtRisk(NamedTuple):
    """The rows of all the samples, end to end."""

    ages: np.ndarray
    counts: np.ndarray
    owners: np.ndarray
    size: int
    """The number of samples."""

    @classmethod
    def survivors(cls, samples: list[Lifetimes | None]) -> Self:
        """The right-censored units. One that is known to fail by its limit is no such."""
        rows = [(np.zeros(0), np.zeros(0))] * len(samples)
        for i, data in enumerate(samples):
            if data is not None:
                is_alive = ~data.event & (data.limit == np.inf) & (data.weights > 0)
                rows[i] = data.lower[is_alive], data.weights[is_alive]
        return cls.of(rows)

    @classmethod
    def of(cls, rows: list[tuple[np.ndarray, np.ndarray]]) -> Self:
        """From the ages and the counts of each sample."""
        ages, counts = map(np.concatenate, zip(*rows, strict=True))
        owners = np.arange(len(rows)).repeat([len(each) for each, _ in rows])
        return cls(ages, counts, owners, len(rows))

    @property
    def units(self) -> np.ndarray:
        return self.total(np.ones((1, len(self.ages))))[0]

    def chances(self, dist: Distribution, horizons: np.ndarray) -> np.ndarray:
        """(horizons, rows): that each fails. The parameters may have a value for each sample."""
        own = from_values(dist, (x[self.owners] if np.ndim(x) else x for x in values_of(dist)))
        spent = own.cumhazard(self.ages + np.append(0, horizons)[:, None])
        is_overdue = spent[0] == np.inf  # beyond the end of the support
        return np.where(
            is_overdue, horizons[:, None] > 0, -np.expm1(spent[0] - spent[1:]).clip(None, 0)
        )

    def total(self, values: np.ndarray) -> np.ndarray:
        """(horizons, samples)."""
        sums = [np.bincount(self.owners, each * self.counts, self.size) for each in values]
        return np.array(sums, float).reshape(len(values), self.size)

    def mean_hazard(self, dist: Distribution, horizons: np.ndarray) -> np.ndarray:
        """(horizons, samples): -log of the share that is expected to survive."""
        share = self.total(self.chances(dist, horizons)) / self.units.clip(1)
        return -np.log1p(-share.clip(None, 1))


def count_limits(
    hazard: np.ndarray, spread: np.ndarray, units: Any, evenness: Any, level: float
) -> np.ndarray:
    """(2, ...), where the logarithm of the `mean_hazard` is normal with this `spread`.

    `evenness` is the mean chance squared over the mean squared chance: 1 if all are alike.
    """
    hazard, spread, units, evenness = np.broadcast_arrays(hazard, spread, units, evenness)
    limits = np.full((2, *hazard.shape), np.nan)
    is_fine = spread**2 * units * -np.expm1(-hazard * np.exp(2 * spread)) > 9
    for count, which in zip(_NODES, (~is_fine, is_fine), strict=True):
        which = which & ~np.isnan(hazard + spread)
        z = np.linspace(-5, 5, count)
        hazards = hazard[which, None] * np.exp(spread[which, None] * z)
        limits[:, which] = mixed_limits(
            hazards, np.exp(-z * z / 2), units[which], evenness[which], level
        )
    return limits


def mixed_limits(
    hazards: np.ndarray, weights: np.ndarray, units: np.ndarray, evenness: np.ndarray, level: float
) -> np.ndarray:
    """(2, cases), where the `mean_hazard` takes the values (cases, nodes) with these weights."""
    from scipy.special import betainc

    means = units[:, None] * -np.expm1(-hazards)
    trials = np.maximum((units * evenness)[:, None], means * (1 + 1e-12))

    def quantile(share: float) -> np.ndarray:
        low, high = np.full(len(units), -1.0), units.astype(float)
        while len(live := np.flatnonzero(high - low > 1)):
            middle, n = np.floor((low + high) / 2)[live, None], trials[live]
            cdf = np.where(middle < n, betainc(n - middle, middle + 1, 1 - means[live] / n), 1)
            is_enough = cdf @ weights >= share * weights.sum()
            high[live[is_enough]], low[live[~is_enough]] = (
                middle[is_enough, 0],
                middle[~is_enough, 0],
            )
        return high

    return np.array([quantile((1 - level) / 2), quantile((1 + level) / 2)])
