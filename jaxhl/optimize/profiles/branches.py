"""Looking for what the path from the estimate has missed: a second maximum, or a better branch."""

from typing import Any

import numpy as np

from jaxhl.numerics import matrices
from jaxhl.numerics.shapes import Flag, Index, Scalar, Vector
from jaxhl.optimize import rounds, starts
from jaxhl.optimize.profiles.following import CLOSED, OPEN, Stops, follow, refit, stiffness_at
from jaxhl.optimize.profiles.sides import Marks, Sides
from jaxhl.optimize.profiles.surface import Surface
from jaxhl.optimize.rivals import OUTCLASSED, UNSOUND
from jaxhl.optimize.search import search
from jaxhl.optimize.stages import Stage

_WARM_UP = Stage(4, enough=0.1, held=True), Stage(12, enough=0.01)
_ALONE, _IN_A_BATCH = Stage(60, within=5.0), Stage(25, enough=2e-5, within=0.5)
_STARTS_ALONE, _STARTS_IN_A_BATCH = 16, 4
_BETTER = 1e-4  # in log-likelihood
_NUDGE = 0.2  # of the distance: a side that stopped short is asked to go this much further
_ROUNDS = 4
_BENT = 0.6  # the power of the distance by which the fall grows, over a parabola's
_DOUBLINGS, _CLEAR = 4, 1.25  # a scout returns once its root is this far above the goal


def widen(sides: Sides, goal: Scalar, stops: Stops) -> Flag:
    """Move each stop on to the last limit that can be found beyond it. Returns which profiles are
    irregular: their stops have moved, or they level off just past the goal."""
    scouts, is_irregular = _scouts(sides, goal, stops)
    which = np.flatnonzero((scouts.root < goal) & (scouts.distance > stops.marks.distance))
    is_irregular[_resumed(sides, goal, stops, which, scouts.take(which))] = True

    other, is_near = _other_optimum(sides.surface, goal.max())
    may_move = (stops.outcome != OPEN) & sides.has_path
    which = np.flatnonzero(may_move & (_in_doubt(sides, stops) | is_near[sides.rows]))
    for _ in range(_ROUNDS):
        if not len(which):
            break
        found, is_better = _better(sides, which, goal[which], stops.take(which), other)
        moved = _resumed(sides, goal, stops, which[is_better], found.take(is_better))
        is_irregular[moved] = True
        which = moved[stops.outcome[moved] != OPEN]
    return is_irregular


def _resumed(sides: Sides, goal: Scalar, stops: Stops, which: Index, found: Marks) -> Index:
    """Follow these sides again, from marks on other branches. Returns those whose stops move."""
    if not len(which):
        return which
    origin = sides.origin.take(which)._replace(point=found.point, strict=found.strict & False)
    again = follow(sides, which, goal[which], origin, found)
    gain = again.distance - stops.distance[which]
    is_further = (gain > 1e-6 * sides.first[which]) | (again.outcome == OPEN)
    stops.put(which[is_further], again.take(is_further))
    return which[is_further]


def _scouts(sides: Sides, goal: Scalar, stops: Stops) -> tuple[Marks, Flag]:
    """Go on along the profiles that bend downward at their stops. Returns the last sound marks, and
    which of them have not got clear of the goal."""
    own, marks = stops.marks, stops.marks.copy()
    is_near = (stops.outcome == CLOSED) & (own.force * own.distance < 2 * _BENT * own.fall)
    which = np.flatnonzero(is_near)
    for _ in range(_DOUBLINGS):
        if not len(which):
            break
        target = 2 * marks.distance[which]
        stiffness = stiffness_at(sides, which, target, goal[which])
        new = refit(sides, which, target, stiffness, marks.point[:, which])
        is_sound = ~new.failed & (new.distance > marks.distance[which])
        for j in np.flatnonzero(is_sound & ~new.strict & (new.root < goal[which])).tolist():
            is_sound[j] = new.fall[j] > -OUTCLASSED and _is_sound(
                sides, which[j], new.point[:, j], stop=own.point[:, which[j]]
            )
        marks.put(which[is_sound], new.take(is_sound))
        is_near[which] = ~(new.root > goal[which] + _CLEAR)
        which = which[is_sound & is_near[which] & (new.root >= goal[which])]
    return marks, is_near


def _in_doubt(sides: Sides, stops: Stops) -> Flag:
    """As in fitting: a flexible model's single sample, and any in a valley or at an edge."""
    problem, marks = sides.surface.problem, stops.marks
    is_flexible = sides.surface.is_alone and (problem.free & problem.is_nonlinear).sum() > 2
    variances = matrices.diagonal(matrices.inverse(marks.hess)) * problem.free
    is_plain = sides.origin.strict & (stops.outcome == CLOSED) & marks.strict
    return is_flexible | problem.may_degenerate | ~(is_plain & (variances.max(axis=0) < 1))


def _better(
    sides: Sides, which: Index, goal: Scalar, stops: Stops, other: Vector
) -> tuple[Marks, Flag]:
    """From many starts, under the spring that holds each stop: the best sound point of rest, and
    whether it beats the stop."""
    # Beyond a dead end, any point that is within reach will do.
    is_short = (stops.outcome != CLOSED) | stops.marks.failed
    own = stops.marks._replace(fall=goal**2 / 2, force=0 * goal).where(is_short, stops.marks)
    stiffness = stiffness_at(sides, which, own.distance, goal)
    nudge = _NUDGE * np.maximum(own.distance, sides.first[which]) * is_short
    target = np.maximum(own.distance, 0) + nudge + own.force / stiffness

    points, movable = _starts(sides, which, own.point, other)
    k, count = points.shape[:2]
    place = np.tile(np.arange(len(which)), count)  # of each lane's side, in `which`
    target, stiffness = target[place], stiffness[place]
    bar = own.take(place).energy(target, stiffness)
    stages = (*_WARM_UP, _ALONE if sides.surface.is_alone else _IN_A_BATCH)
    found = sides.rest(
        which[place], target, stiffness, points.reshape(k, -1), stages, movable.reshape(k, -1), bar
    )
    gains = bar - found.energy(target, stiffness)
    is_better = _may_lead_on(found, own.distance[place], goal[place]) & (gains > _BETTER)
    chosen = _best_sound(sides, which, own, found, np.where(is_better, gains, 0).reshape(count, -1))
    return found.take(chosen), chosen >= 0


def _may_lead_on(found: Marks, stop: Scalar, goal: Scalar) -> Flag:
    """Whether a mark's branch may have a limit beyond the distance `stop`."""
    # An edge far above the estimate is one that the fit has seen to be a needle.
    is_admitted = found.strict | (found.fall > -OUTCLASSED)
    # One that is too low must rise to the goal, by its slope, before it is back at the stop.
    excess = np.maximum(found.fall - goal**2 / 2, 0)
    return is_admitted & (excess <= found.force * (found.distance - stop)) & (found.distance > stop)


def _best_sound(sides: Sides, which: Index, own: Marks, found: Marks, gains: Any) -> Index:
    """For each side, the sound lane of the greatest gain (starts, sides); -1 if none gains."""
    chosen = np.full(len(which), -1)
    for i in np.flatnonzero(gains.any(axis=0)).tolist():
        for start in np.argsort(-gains[:, i])[: np.count_nonzero(gains[:, i])]:
            j = start * len(which) + i
            if found.strict[j] or _is_sound(sides, which[i], found.point[:, j], own.point[:, i]):
                chosen[i] = j
                break
    return chosen


def _is_sound(sides: Sides, side: int, point: Any, stop: Any) -> bool:
    """Whether a point (k,) at an edge owes nothing to a needle, beside that of the side's stop."""
    problem, row = sides.surface.problem, sides.rows[side]
    return not problem.bounded_fit(point, row) < problem.bounded_fit(stop, row) - UNSOUND


def _starts(sides: Sides, which: Index, stop: Vector, other: Vector) -> tuple[Any, Any]:
    """(k, starts, sides): the stop, the estimate, any other optimum and scattered points; and which
    coordinates are not held."""
    surface, problem, rows = sides.surface, sides.surface.problem, sides.rows[which]
    known = [stop, sides.origin.point[:, which]]
    if (other != surface.point).any() and _seeks_others(surface):
        known.append(other[:, rows])
    points = np.stack(known, axis=1)
    if problem.has_symmetry:  # scattered starts would let the components change places
        return points, np.ones(points.shape, bool)
    count = _STARTS_ALONE if surface.is_alone else _STARTS_IN_A_BATCH
    offsets, movable = starts.scattered((problem.free & problem.is_nonlinear)[:, 0], count)
    origins = np.broadcast_to(problem.origins, (*problem.origins.shape[:2], len(problem.sizes)))
    scattered = origins[:, np.arange(count) % origins.shape[1]][..., rows] + offsets[..., None]
    scattered = np.where(problem.is_nonlinear[..., None], scattered, stop[:, None])
    points = np.concatenate([points, scattered], axis=1)
    movable = np.pad(movable, ((0, 0), (len(known), 0)), constant_values=True)
    return points, np.broadcast_to(movable[..., None], points.shape)


def _seeks_others(surface: Surface) -> bool:
    return surface.problem.has_symmetry or (surface.is_alone and not surface.problem.is_costly)


def _other_optimum(surface: Surface, goal: float) -> tuple[Vector, Flag]:
    """Each sample's best optimum other than its estimate, relabelled; and whether that, or an edge,
    is within reach."""
    problem = surface.problem
    if not _seeks_others(surface):
        return surface.point, np.zeros(len(surface.value), bool)
    count = _STARTS_ALONE * problem.origins.shape[1] // (2 if problem.may_degenerate else 1)
    plan = [rounds.many(problem, count, rounds.QUICK, culls=False)]
    found = search(problem, plan, surface.descend)
    is_estimate = abs(found.optimum.value - surface.value) < _BETTER
    other = found.runner_up.where(is_estimate, found.optimum)
    point = np.where(other.exists, other.point, surface.point)
    if (order := problem.relabelling(point)) is not None:
        point = matrices.times(order, point)
    best = np.minimum.reduce([other.value, found.edge.value, found.ridge.value])
    return point, best < surface.value + goal**2 / 2
