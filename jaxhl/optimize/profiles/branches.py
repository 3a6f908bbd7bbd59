"""Looking for what the path from the estimate has missed: a second maximum, or a better branch."""

import numpy as np

from jaxhl.distributions.declarations import has_components, has_twins
from jaxhl.inference.surface import Surface
from jaxhl.numerics import matrices
from jaxhl.optimize import rounds, starts
from jaxhl.optimize.findings import OUTCLASSED, UNSOUND
from jaxhl.optimize.profiles.following import CLOSED, OPEN, Stops, follow, refit, stiffness_at
from jaxhl.optimize.profiles.sides import Marks, Sides
from jaxhl.optimize.search import search
from jaxhl.optimize.stages import Stage

_WARM_UP = Stage(4, enough=0.1, held=True), Stage(12, enough=0.01)
_ALONE, _IN_A_BATCH = Stage(60, within=5.0), Stage(25, enough=2e-5, within=0.5)
_STARTS_ALONE, _STARTS_IN_A_BATCH = 16, 4
_BETTER = 1e-4  # in log-likelihood
_NUDGE = 0.2  # of the distance: a side that stopped short is asked to go this much further
_MANY_ROWS = 4096  # which leave no second maximum within reach
_ROUNDS = 4
_BENT = 0.6  # the power of the distance by which the fall grows, over a parabola's
_DOUBLINGS, _CLEAR = 4, 1.25  # a scout returns once its root is this far above the goal


def widen(sides: Sides, goal: np.ndarray, stops: Stops) -> np.ndarray:
    """Move each stop on to the last limit that can be found beyond it. Returns which profiles are
    irregular: their stops have moved, or they level off just past the goal."""

    def resume(which: np.ndarray, found: Marks) -> np.ndarray:
        if not len(which):
            return which
        origin = sides.origin.take(which)._replace(point=found.point, strict=found.strict & False)
        again = follow(sides, which, goal[which], origin, found)
        gain = again.distance - stops.distance[which]
        is_further = (gain > 1e-6 * sides.first[which]) | (again.outcome == OPEN)
        which, again = which[is_further], again.take(is_further)
        stops.put(which, again)
        is_irregular[which] = True
        return which[again.outcome != OPEN]

    scouts, is_irregular = _scouts(sides, goal, stops)
    which = np.flatnonzero((scouts.root < goal) & (scouts.distance > stops.marks.distance))
    resume(which, scouts.take(which))

    rival, is_near = _rival(sides, goal.max())
    may_move = (stops.outcome != OPEN) & sides.has_path
    which = np.flatnonzero(may_move & (_in_doubt(sides, stops) | is_near[sides.rows]))
    for _ in range(_ROUNDS):
        if len(which):
            found, is_better = _better(sides, which, goal[which], stops.take(which), rival)
            which = resume(which[is_better], found.take(is_better))
    return is_irregular


def _scouts(sides: Sides, goal: np.ndarray, stops: Stops) -> tuple[Marks, np.ndarray]:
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
            is_sound[j] = new.fall[j] > -OUTCLASSED
            is_sound[j] &= _is_sound(sides, which[j], new, j, own, which[j])
        marks.put(which[is_sound], new.take(is_sound))
        is_near[which] = ~(new.root > goal[which] + _CLEAR)
        which = which[is_sound & is_near[which] & (new.root >= goal[which])]
    return marks, is_near


def _in_doubt(sides: Sides, stops: Stops) -> np.ndarray:
    """As in fitting: a flexible model's single sample, and any in a valley or at an edge."""
    surface = sides.surface
    shapes = surface.problem.free[: len(surface.model.param_names)].sum()
    always = surface.is_alone and shapes > 2
    variances = matrices.diagonal(matrices.inverse(stops.marks.hess)) * surface.problem.free
    is_plain = sides.is_converged & (stops.outcome == CLOSED) & stops.marks.strict
    return always | has_components(surface.model) | ~(is_plain & (variances.max(axis=0) < 1))


def _better(
    sides: Sides, which: np.ndarray, goal: np.ndarray, stops: Stops, rival: np.ndarray
) -> tuple[Marks, np.ndarray]:
    """From many starts, under the spring that holds each stop: the best sound point of rest, and
    whether it beats the stop."""
    # Beyond a dead end, any point that is within reach will do.
    is_short = (stops.outcome != CLOSED) | stops.marks.failed
    own = stops.marks._replace(fall=goal**2 / 2, force=0 * goal).where(is_short, stops.marks)
    stiffness = stiffness_at(sides, which, own.distance, goal)
    nudge = _NUDGE * np.maximum(own.distance, sides.first[which]) * is_short
    target = np.maximum(own.distance, 0) + nudge + own.force / stiffness

    points, movable = _starts(sides, which, own.point, rival)
    k, count = points.shape[:2]
    lanes, bar, target, stiffness = (
        np.tile(x, count) for x in (which, own.energy(target, stiffness), target, stiffness)
    )
    points, movable = points.reshape(k, -1), movable.reshape(k, -1)
    stages = (*_WARM_UP, _ALONE if sides.surface.is_alone else _IN_A_BATCH)
    found = sides.rest(lanes, target, stiffness, points, stages, movable, bar)
    gains = (bar - found.energy(target, stiffness)).reshape(count, -1)
    # An edge far above the estimate is one that the fit has seen to be a needle.
    admitted = found.strict | (found.fall > -OUTCLASSED)
    # One that is too low must rise to the goal, by its slope, before it is back at the stop.
    excess = np.maximum(found.fall - np.tile(goal, count) ** 2 / 2, 0)
    admitted &= excess <= found.force * (found.distance - np.tile(own.distance, count))
    admitted &= found.distance > np.tile(own.distance, count)
    gains = np.where(admitted.reshape(gains.shape) & (gains > _BETTER), gains, 0)

    chosen = np.full(len(which), -1)
    for i in np.flatnonzero(gains.any(axis=0)).tolist():
        order = np.argsort(-gains[:, i])[: np.count_nonzero(gains[:, i])] * len(which) + i
        sound = (
            j for j in order if found.strict[j] or _is_sound(sides, which[i], found, j, own, i)
        )
        chosen[i] = next(sound, -1)
    return found.take(chosen), chosen >= 0


def _is_sound(sides: Sides, side: int, found: Marks, j: int, own: Marks, i: int) -> bool:
    """Whether an edge owes nothing to a needle, which would cost it its spacings."""
    problem, row = sides.surface.problem, sides.rows[side]
    new, old = (problem.bounded_fit(point, row) for point in (found.point[:, j], own.point[:, i]))
    return not new < old - UNSOUND


def _starts(
    sides: Sides, which: np.ndarray, point: np.ndarray, rival: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(k, starts, sides): the stop, the estimate, its rival and others; and what is not held."""
    surface, problem, rows = sides.surface, sides.surface.problem, sides.rows[which]
    known = [point, sides.origin.point[:, which]]
    known += [rival[:, rows]] * bool((rival != surface.point).any() and _seeks_rivals(surface))
    if has_twins(surface.model):  # scattered starts would let the components change places
        points = np.stack(known, axis=1)
        return points, np.ones(points.shape, bool)
    count = _STARTS_ALONE if surface.is_alone else _STARTS_IN_A_BATCH
    of_model = np.arange(len(point)) < len(surface.model.param_names)
    offsets, movable = starts.scattered(problem.free[:, 0] & of_model, count)
    origins = np.broadcast_to(problem.origins, (*problem.origins.shape[:2], len(problem.sizes)))
    others = origins[:, np.arange(count) % origins.shape[1]][..., rows] + offsets[..., None]
    others = np.where(of_model[:, None, None], others, point[:, None])
    points = np.concatenate([np.stack(known, axis=1), others], axis=1)
    movable = np.pad(movable, ((0, 0), (len(known), 0)), constant_values=True)
    return points, np.broadcast_to(movable[..., None], points.shape)


def _seeks_rivals(surface: Surface) -> bool:
    return has_twins(surface.model) or (surface.is_alone and surface.samples.width <= _MANY_ROWS)


def _rival(sides: Sides, goal: float) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's best maximum other than its estimate, with any twins in order; and whether
    that, or an edge, is within reach."""
    surface, problem = sides.surface, sides.surface.problem
    if not _seeks_rivals(surface):
        return surface.point, np.zeros(len(surface.value), bool)
    count = _STARTS_ALONE * problem.origins.shape[1] // (1 + has_components(surface.model))
    found = search(
        problem, [rounds.many(problem, count, rounds.QUICK, culls=False)], surface.descend
    )
    is_estimate = abs(found.optimum.value - surface.value) < _BETTER
    other = found.runner_up.where(is_estimate, found.optimum)
    point = np.where(other.exists, other.point, surface.point)
    order, best = problem.relabelling(point), np.minimum(other.value, found.edge.value)
    point = point if order is None else matrices.times(order, point)
    return point, np.minimum(best, found.ridge.value) < surface.value + goal**2 / 2
