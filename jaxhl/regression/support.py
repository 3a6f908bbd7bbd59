"""The start and the end of a support, where parameters move them: no row may lie beyond."""

from typing import NamedTuple, Self

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions.declarations import has_threshold, is_bounded
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import from_links

_STEP = 1e-6


class Wall(NamedTuple):
    """A gap is a row's distance from the wall, as a share of its time. Links are (k, ..., rows)."""

    model: Model
    rows: np.ndarray
    times: np.ndarray
    spread: float | None = None
    """For the start of the support: the share that counts as 1, less where the times are close."""

    @classmethod
    def all_of(cls, model: Model, sample: Samples, unit: float) -> list[Self]:
        """The sample's columns are 1-D."""
        walls, live = [], sample.counts > 0
        if is_bounded(model):
            least = np.maximum(sample.lower, 0 if sample.entry is None else sample.entry)
            rows = np.flatnonzero(live & (least > 0))
            walls.append(cls(model, rows, least[rows] / unit))
        if has_threshold(model):
            most = sample.lower if sample.upper is None else sample.upper
            most = most if sample.limit is None else np.minimum(most, sample.limit)
            rows = np.flatnonzero(live & (most < np.inf))
            spread = min(np.log(sample.time[live]).std(), 1) or 1
            walls.append(cls(model, rows, most[rows] / unit, spread))
        return [wall for wall in walls if len(wall.rows)]

    def gaps(self, links: np.ndarray) -> np.ndarray:
        chain = from_links(self.model, links).chain()
        if self.spread is None:
            return np.log(np.maximum(chain.end / self.times, 1e-9))
        return (1 - chain.after_start(0.0) / self.times) / self.spread

    def slopes(self, links: np.ndarray) -> np.ndarray:
        """d gap / d link."""
        steps = _STEP * np.eye(len(links)).reshape(len(links), -1, *[1] * (links.ndim - 1))
        return np.array([self.gaps(links + h) - self.gaps(links - h) for h in steps]) / (2 * _STEP)

    def barrier(self, links: np.ndarray) -> np.ndarray:
        """The penalty -log(1 - exp(-gap)) and its derivatives, in the order of a kernel's entries.

        The wall is taken as flat: near it, the penalty's own curvature is far the greater.
        """
        odds, slopes = 1 / np.expm1(self.gaps(links)), self.slopes(links)
        i, j = np.tril_indices(len(links))
        bends = odds * (1 + odds) * slopes[i] * slopes[j]
        return np.concatenate([[np.log1p(odds)], -odds * slopes, bends])
