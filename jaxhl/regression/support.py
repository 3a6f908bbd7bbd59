"""The start and the end of a support, where parameters move them: no row may lie beyond."""

from typing import NamedTuple, Self

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions.declarations import has_threshold, is_bounded
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import from_links
from jaxhl.numerics.shapes import Flag, Index, Vector
from jaxhl.optimize.problem import Evaluation
from jaxhl.regression.cases import Cases
from jaxhl.regression.coordinates import RegressionCoordinates
from jaxhl.regression.predictors import Predictors, zero_at

_STEP = 1e-6
_TOUCHING, _CLEAR = 1e-4, 0.02  # gaps: a row that lies on a wall, and one that is well off it
_PUSHES = 50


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


class Support:
    """A regression's walls, as functions of the point. Each row has its own, so no coordinate can
    measure the gap, as one does in a plain fit."""

    def __init__(
        self, coordinates: RegressionCoordinates, cases: Cases, predictors: Predictors
    ) -> None:
        self._predictors, self._shapes = predictors, coordinates.k
        model, unit = coordinates.structure.kernel, np.exp(coordinates.log_unit)
        walls = Wall.all_of(model, cases.samples[0], unit)
        self._walls = [(wall, predictors.of_rows(wall.rows)) for wall in walls]

    def __bool__(self) -> bool:
        return bool(self._walls)

    def cuts_off(self, points: Vector, omitted: Index) -> Flag:
        """At which points some row lies beyond a wall, other than the lane's `omitted` one."""
        is_beyond = np.zeros(points.shape[1], bool)
        for wall, block in self._walls:
            for lanes in block.spans(points.shape[1]):
                is_clear = wall.gaps(block.links(points[:, lanes])) > 0
                is_beyond[lanes] |= ~(is_clear | (wall.rows == omitted[lanes, None])).all(axis=1)
        return is_beyond

    def touching(self, points: Vector) -> Index:
        """For each lane, how many rows lie on a wall."""
        count = np.zeros(points.shape[1], int)
        for wall, block in self._walls:
            count += (wall.gaps(block.links(points)) < _TOUCHING).sum(axis=1)
        return count

    def barrier(self, points: Vector) -> Evaluation:
        total = zero_at(points)
        for wall, block in self._walls:
            for lanes in block.spans(points.shape[1]):
                block.add(wall.barrier(block.links(points[:, lanes])), total, lanes)
        return total

    def inside(self, points: Vector, well: bool = False) -> Vector:
        """The points, with any wall that cuts off a row pushed back; with `well`, any near one."""
        least = _CLEAR / 2 if well else 0.0
        for _ in range(_PUSHES):
            before = points
            for wall, block in self._walls:
                points = self._pushed(points, wall, block.links(points), least)
            if (points == before).all():
                break
        return points

    def _pushed(self, points: Vector, wall: Wall, links: np.ndarray, least: float) -> Vector:
        """By one Newton step for the gap of each lane's worst row."""
        gaps, points = wall.gaps(links), points.copy()
        lanes = np.flatnonzero(gaps.min(axis=1) <= least)
        worst = gaps[lanes].argmin(axis=1)
        slopes = wall._replace(times=wall.times[worst]).slopes(links[:, lanes, worst])
        way = slopes[self._predictors.targets] * self._predictors.slopes[:, wall.rows[worst]]
        # The baseline moves all the rows' walls alike, so it goes first if it can.
        way[self._shapes :] *= ~way[: self._shapes].any(axis=0)
        lengths = (_CLEAR - gaps[lanes, worst]) / (way * way).sum(axis=0)
        points[:, lanes] += np.nan_to_num(way * lengths)
        return points
