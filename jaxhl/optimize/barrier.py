"""Sliding along a wall to the best point on it.

A wall stops Newton's method in every direction. A logarithmic barrier keeps a lane off it, and then
fades.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxhl.numerics.differences import derivatives
from jaxhl.numerics.packing import packed, unpacked
from jaxhl.numerics.shapes import Index, Scalar, Vector
from jaxhl.optimize.descent import Descend
from jaxhl.optimize.newton import Lanes, begin
from jaxhl.optimize.problem import Evaluation, Problem, Subset
from jaxhl.optimize.stages import Stage

FADING = tuple(10.0 ** -np.arange(1, 9))
"""The weights of a barrier, in turn."""
_TOUCHING = 1e-3  # the value of a constraint
_INWARD = 0.98  # toward the origin, where every constraint holds
_STEP = 1e-4
_STAGE = Stage(30)

Barrier = Callable[[Vector], Evaluation]
"""A penalty that is infinite on the walls."""


class Barred(Subset):
    """A problem with a barrier added."""

    def __init__(self, whole: Problem, barrier: Barrier, weight: float) -> None:
        super().__init__(whole, np.arange(len(whole.sizes)))
        self.barrier, self.weight = barrier, weight

    def evaluate(self, points: Vector, rows: Index, *_: Any, **__: Any) -> Evaluation:
        at = super().evaluate(points, rows)
        if not self.weight:
            return at
        pairs = zip(at, self.barrier(points), strict=True)
        return Evaluation(*(own + self.weight * penalty for own, penalty in pairs))


def as_it_fades(
    problem: Problem,
    descend: Descend,
    lanes: Lanes,
    rows: Index,
    stage: Stage,
    barrier: Barrier,
    weights: Sequence[float],
) -> Lanes:
    """The lanes, after one descent for each weight. Each has all the steps that they have now."""
    steps = lanes.left
    for weight in weights:
        if weight == 0 or weight > 100 * problem.tolerances.eps:
            again = begin(lanes.point, lanes.movable, lanes.size, steps)
            again = again._replace(earlier=lanes.earlier, later=lanes.later)
            lanes = descend(Barred(problem, barrier, weight), again, rows, stage)
    return lanes


def along_constraints(problem: Problem, descend: Descend, lanes: Lanes, rows: Index) -> Lanes:
    """The lanes, after those that a constraint has stopped have slid along it."""
    if not problem.has_walls or not (constraints := problem.constraints(lanes.point)):
        return lanes
    is_stopped = ~lanes.strict & (lanes.value < np.inf) & (np.min(constraints, axis=0) < _TOUCHING)
    if not len(stopped := np.flatnonzero(is_stopped)):
        return lanes
    table, rows = packed(lanes), rows[stopped]
    before = unpacked(Lanes, table[:, stopped])
    inside = np.where(before.movable, _INWARD, 1) * before.point
    start = begin(inside, before.movable, before.size, _STAGE.steps)
    barrier = functools.partial(_of_constraints, problem)
    near = as_it_fades(problem, descend, start, rows, _STAGE, barrier, FADING).point
    after = descend(problem, begin(near, before.movable, before.size, steps=60), rows, _STAGE)
    is_better = after.value < before.value
    table[:, stopped[is_better]] = packed(after)[:, is_better]
    return unpacked(Lanes, table)


def _of_constraints(problem: Problem, points: Vector) -> Evaluation:
    """Minus the sum of their logarithms."""
    value = grad = hess = 0.0
    for i in range(len(problem.constraints(points))):
        constraint = functools.partial(_constraint, problem, i)
        gap, slope, bend = derivatives(constraint, points, _STEP + 0 * points, problem.free[:, 0])
        value, grad = value - np.log(gap), grad - slope / gap
        hess = hess + (slope * slope[:, None] / gap - bend) / gap
    return Evaluation(value, grad, hess)


def _constraint(problem: Problem, i: int, points: Vector) -> Scalar:
    return problem.constraints(points)[i]
