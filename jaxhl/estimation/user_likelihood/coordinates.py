"""Coordinates for parameters of which nothing is known but their ranges."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxhl.estimation.coordinates import EVERY, Coordinates, Ranges
from jaxhl.numerics import matrices
from jaxhl.numerics.shapes import Index, Mask, Matrix, Vector
from jaxhl.optimize.problem import Evaluation


@dataclasses.dataclass(frozen=True)
class RangeCoordinates(Coordinates):
    """A coordinate is a link less its `centre`. A parameter of either sign may have any size, so it
    is its centre plus `scale` times the sinh of its coordinate: linear nearby, and a logarithm far
    away, as the solver expects of an edge."""

    ranges: Ranges
    fixed: Mapping[str, Any]
    centre: Vector
    scale: Vector

    @property
    def is_unbounded(self) -> Mask:
        return np.array([[(p.low, p.high) == (-np.inf, np.inf)] for p in self.ranges.values()])

    def own_links(self, points: Vector, rows: Index) -> Vector:
        offsets = np.where(self.is_unbounded, self.scale[:, rows] * np.sinh(points), points)
        return self.centre[:, rows] + offsets

    def points(self, links: Vector) -> Vector:
        """The inverse of `own_links`, for each sample."""
        offsets = np.where(self.is_estimated, links - self.centre, 0)
        return np.where(self.is_unbounded, np.arcsinh(offsets / self.scale), offsets)

    def link_sizes(self, points: Vector) -> Vector:
        return self._slopes(points, EVERY)

    def link_changes(self, points: Vector, directions: Matrix) -> Matrix:
        return directions

    def pulled_back(self, points: Vector, rows: Index, at: Evaluation) -> Evaluation:
        """Derivatives in the links, as derivatives in the point."""
        slopes = self._slopes(points, rows)
        bends = np.where(self.is_unbounded, slopes * np.tanh(points), 0) * at.grad
        hess = at.hess * slopes * slopes[:, None] + np.where(matrices.identity(at.hess), bends, 0)
        return Evaluation(at.value, at.grad * slopes, hess)

    def _slopes(self, points: Vector, rows: Index) -> Vector:
        return np.where(self.is_unbounded, self.scale[:, rows] * np.cosh(points), 1)
