"""Sliding along a wall to the best point on it, for a problem that gives its `margins`.

A wall stops Newton's method in every direction. A logarithmic barrier keeps a lane off it, and then
fades.
"""

from typing import Any

import numpy as np

from jaxhl.numerics.differences import derivatives
from jaxhl.numerics.packing import packed, unpacked
from jaxhl.optimize.descent import Descend
from jaxhl.optimize.newton import Lanes, begin
from jaxhl.optimize.problem import Evaluation, Problem, Subset
from jaxhl.optimize.stages import Stage

_WEIGHTS = 10.0 ** -np.arange(1, 9)
_TOUCHING, _INWARD, _STEP, _STAGE = 1e-3, 0.98, 1e-4, Stage(30)


class Barred(Subset):
    def __init__(self, whole: Problem, rows: np.ndarray, weight: float) -> None:
        super().__init__(whole, rows)
        self.weight = weight

    def evaluate(self, points: Any, rows: Any, *_: Any, **__: Any) -> Evaluation:
        value, grad, hess = super().evaluate(points, rows)
        for i in range(len(self.constraints(points))):

            def margin(stencil: np.ndarray, i: int = i) -> np.ndarray:
                return self.constraints(stencil)[i]

            gap, slope, bend = derivatives(margin, points, _STEP + 0 * points, self.free[:, 0])
            value, grad = value - self.weight * np.log(gap), grad - self.weight * slope / gap
            hess = hess + self.weight * (slope * slope[:, None] / gap - bend) / gap
        return Evaluation(value, grad, hess)


def slid(problem: Problem, descend: Descend, lanes: Lanes, rows: np.ndarray) -> Lanes:
    """The lanes, after those that a wall has stopped have gone as far along it as they can."""
    if not problem.has_walls or not len(margins := problem.constraints(lanes.point)):
        return lanes
    is_stopped = ~lanes.strict & (lanes.value < np.inf) & (np.min(margins, axis=0) < _TOUCHING)
    if not len(stopped := np.flatnonzero(is_stopped)):
        return lanes
    table = packed(lanes)
    before = unpacked(Lanes, table[:, stopped])
    points, every = np.where(before.movable, _INWARD, 1) * before.point, np.arange(len(stopped))
    for weight in _WEIGHTS[100 * problem.tolerances.eps < _WEIGHTS]:
        start = begin(points, before.movable, before.size, _STAGE.steps)
        points = descend(Barred(problem, rows[stopped], weight), start, every, _STAGE).point
    after = descend(problem, begin(points, before.movable, before.size, 60), rows[stopped], _STAGE)
    is_better = after.value < before.value
    table[:, stopped[is_better]] = packed(after)[:, is_better]
    return unpacked(Lanes, table)
