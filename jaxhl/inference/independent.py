"""Several independent fits, as one: their objectives add up."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxhl.estimation.estimates import Estimates
from jaxhl.inference.surface import FittedSurface
from jaxhl.numerics.shapes import Index, Vector
from jaxhl.optimize.problem import Evaluation, Problem
from jaxhl.optimize.verdict import BOUNDARY, CONVERGED, FAILED, NOT_IDENTIFIED


def joint_estimates(each: Sequence[Estimates]) -> Estimates:
    """Of one sample each. The status is the worst of theirs."""
    from scipy.linalg import block_diag

    def joined(values: tuple[Any, ...]) -> Any:
        if np.ndim(values[0]) == 2:
            return block_diag(*values)
        return np.concatenate(values) if np.ndim(values[0]) else np.sum(values)

    worst = max((x.status for x in each), key=[CONVERGED, NOT_IDENTIFIED, BOUNDARY, FAILED].index)
    found, nothing = Estimates(*map(joined, zip(*each, strict=True))), np.float64("nan")
    return found._replace(status=worst, n=each[0].n, edge_loglik=nothing, lesser_loglik=nothing)


def joint_surface(each: Sequence[FittedSurface], found: Estimates) -> FittedSurface:
    return FittedSurface.of(
        _Sum([surface.problem for surface in each]),
        found.take(np.newaxis),
        np.vstack([surface.point for surface in each]),
        value=sum(surface.value for surface in each),
        dtype=np.float64,
        is_alone=True,
        is_at_a_pole=np.any([surface.is_at_a_pole for surface in each], axis=0),
    )


class _Sum(Problem):
    """It is its own `coordinates`, as far as a profile needs those."""

    def __init__(self, parts: Sequence[Any]) -> None:
        def stacked(name: str) -> np.ndarray:
            return np.vstack([np.broadcast_to(getattr(x, name), x.free.shape) for x in parts])

        ends = itertools.accumulate((len(part.free) for part in parts), initial=0)
        self._parts = list(
            zip(parts, itertools.starmap(slice, itertools.pairwise(ends)), strict=True)
        )
        self.free, self.is_gap, self.breaks = map(stacked, ("free", "is_gap", "breaks"))
        self.least_gap, self.has_walls = stacked("least_gap"), any(x.has_walls for x in parts)
        self.sizes, self.tolerances = sum(part.sizes for part in parts), parts[0].tolerances
        self.coordinates = self

    @property
    def origins(self) -> Any:
        return np.vstack([part.origins[:, :1] for part, _ in self._parts])

    def evaluate(self, points: Vector, rows: Index, *_: Any, **__: Any) -> Evaluation:
        value, grad = np.zeros(len(rows)), np.zeros(points.shape)
        hess = np.zeros((len(points), *points.shape))
        for part, own in self._parts:
            at = part.evaluate(points[own], rows)
            value, grad[own], hess[own, own] = value + at.value, at.grad, at.hess
        return Evaluation(value, grad, hess)

    def laws(self, points: Vector, rows: Index, designs: Any) -> Any:
        return np.vstack([x.coordinates.laws(points[own], rows, designs) for x, own in self._parts])
