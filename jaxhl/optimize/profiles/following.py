"""Following profiles outward, all sides at once, to where a root reaches its goal.

A point whose root is below the goal is a witness: the limit is at least that far out, however the
point was found. A point above the goal only says that the search found no better one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxhl.optimize.profiles.sides import Marks, Sides
from jaxhl.optimize.stages import Stage

CLOSED, ABRUPT, OPEN, LOST = range(4)
"""The root meets its goal; it jumps past it, or the quantity can go no further; it never gets
there; or the refits fail."""
_GOING = -1

_FREELY, _HELD, _RELEASED = Stage(40), Stage(25, held=True), Stage(15)
_AT_AN_EDGE, _BACK = 10.0, 3.0  # coordinates
_STRAINED = 10.0  # in log-likelihood: the fall's slope times the distance
_STIFFNESS = 10.0  # a spring then stretches by about a tenth of the distance
_CLOSE = 3e-5, 5e-4  # in the root, at an optimum and at an edge; a last step is taken unseen
_NARROW, _SHORT = 1e-5, 0.05  # shares of the distance: a jump, and a step that cannot lose its way
_STALLED = 3.0, 1e3  # the target over the distance, if the refit has failed and if not
_FAR_OUT, _REACH = 3.0, 30.0  # in e-folds
_SLOW, _TRIES = 6, 50

Root = Callable[[np.ndarray, Marks], np.ndarray]


class Stops(NamedTuple):
    """Where each side has stopped, and why."""

    outcome: np.ndarray
    distance: np.ndarray
    marks: Marks

    def put(self, index: np.ndarray, stops: "Stops") -> None:
        self.outcome[index], self.distance[index] = stops.outcome, stops.distance
        self.marks.put(index, stops.marks)

    def take(self, index: np.ndarray) -> "Stops":
        return Stops(self.outcome[index], self.distance[index], self.marks.take(index))


class _State(NamedTuple):
    latest: Marks
    before: Marks
    inner: Marks
    outer: Marks
    """Its distance is inf until the goal has been passed."""
    stride: np.ndarray
    """The longest step to try, since a longer one was lost."""
    narrowings: np.ndarray

    def take(self, index: np.ndarray) -> "_State":
        latest, before, inner, outer = (marks.take(index) for marks in self[:4])
        return _State(latest, before, inner, outer, self.stride[index], self.narrowings[index])


def stiffness_at(
    sides: Sides, which: np.ndarray, distance: np.ndarray, goal: np.ndarray
) -> np.ndarray:
    return _STIFFNESS * np.maximum(goal, 1) ** 2 / np.maximum(distance, sides.first[which]) ** 2


def follow(
    sides: Sides,
    which: np.ndarray,
    goal: np.ndarray,
    before: Marks,
    latest: Marks,
    root: Root | None = None,
) -> Stops:
    """These sides, from the line through two marks of each; the origin is one of the two. A `root`
    replaces the likelihood's, and loses a side at once where it is NaN."""
    is_inside, zero = latest.root < goal, np.zeros(len(which))
    outer = latest._replace(distance=np.where(is_inside, np.inf, latest.distance))
    state = _State(latest, before, latest.where(is_inside, before), outer, zero + np.inf, zero)
    stops, live = (
        Stops(np.full(len(which), LOST), zero * np.nan, latest.copy()),
        np.arange(len(which)),
    )
    for _ in range(_TRIES):
        own, aim = which[live], goal[live]
        target, stiffness, start = _proposal(sides, own, aim, state)
        new = refit(sides, own, target, stiffness, start)
        if root is not None:
            new = new._replace(root=root(own, new))
        state, ended = _updated(sides, own, aim, state, new, target, stiffness)
        if root is not None:
            ended.outcome[np.isnan(new.root)] = LOST
        stops.put(live, ended)
        going = ended.outcome == _GOING
        live, state = live[going], state.take(going)
        if not len(live):
            break
    stops.outcome[live] = LOST
    return stops


def refit(
    sides: Sides, which: np.ndarray, target: np.ndarray, stiffness: np.ndarray, start: np.ndarray
) -> Marks:
    """On the way to an edge, the valley is so flat and so bent that Newton's steps along it keep
    all others short. So the coordinate that leads there is held at first."""
    problem, marks = sides.surface.problem, sides.origin.take(which)
    least, most = problem.floor + 0.1, problem.tolerances.reach - 0.1

    def rest(some: np.ndarray, points: np.ndarray, *stages: Stage) -> None:
        if some.any():
            points = np.clip(points[:, some], least, most)
            movable = abs(points) < abs(points).max(axis=0)
            marks.put(
                some,
                sides.rest(which[some], target[some], stiffness[some], points, stages, movable),
            )

    is_far = abs(start).max(axis=0) > _AT_AN_EDGE
    rest(~is_far, start, _FREELY)
    rest(is_far, start, _HELD, _RELEASED)
    # Such a valley may narrow until nothing can move across it. Then back out, and try again.
    is_stuck = ~marks.strict & (abs(marks.point).max(axis=0) > _AT_AN_EDGE)
    is_stuck &= marks.force * np.maximum(marks.distance, sides.first[which]) > _STRAINED
    if is_stuck.any():
        stuck = marks.copy()
        rest(is_stuck, stuck.point * _BACK / abs(stuck.point).max(axis=0), _FREELY)
        is_better = marks.energy(target, stiffness) < stuck.energy(target, stiffness)
        marks = marks.where(is_better, stuck)
    # A search stops as soon as it meets the end of a coordinate's range.
    is_pinned = abs(marks.point).max(axis=0) > most
    rest(is_pinned, marks.point, _HELD)
    return marks._replace(strict=marks.strict & ~is_pinned)


def _proposal(
    sides: Sides, which: np.ndarray, goal: np.ndarray, state: _State
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By the secant where that is safe: the next target, the spring's stiffness, and a start."""
    latest, before, inner, outer, stride, narrowings = state
    # A soft spring cannot hold a point where the profile bends downward.
    firmer = 2 ** np.clip(narrowings - _SLOW, 0, 10)
    stiffness = stiffness_at(sides, which, inner.distance, goal) * firmer
    here, there, near, far = (each.target(stiffness) for each in (latest, before, inner, outer))
    secant = here + (here - there) * (goal - latest.root) / (latest.root - before.root)

    longest = near + np.maximum(near, 1.5 * sides.first[which])
    onward = np.where(secant > near, np.minimum(secant, longest), longest)
    is_safe = (secant > near) & (secant < far) & ((narrowings < _SLOW) | (narrowings % 2 == 1))
    target = np.where(far < np.inf, np.where(is_safe, secant, (near + far) / 2), onward)
    target = np.minimum(target, near + stride)

    share = (target - here) / (here - there)
    is_smooth = latest.strict & before.strict & (abs(share) < 3) & (stride == np.inf)
    ahead = latest.point + share * (latest.point - before.point)
    return target, stiffness, np.where(is_smooth, ahead, inner.point)


def _updated(
    sides: Sides,
    which: np.ndarray,
    goal: np.ndarray,
    state: _State,
    new: Marks,
    target: np.ndarray,
    stiffness: np.ndarray,
) -> tuple[_State, Stops]:
    last = state.inner
    size, step = np.maximum(last.distance, sides.first[which]), target - last.target(stiffness)
    inside = new.root < goal
    # A refit that leaves an optimum for an edge, or fails, may have been sent too far at once.
    doubtful = (new.failed | (last.strict & ~new.strict)) & (step > _SHORT * size)
    behind = new.distance < last.distance - _NARROW * size
    outside = (new.root >= goal) & ~doubtful & ~behind
    lost = ~inside & ~outside
    inner, outer = new.where(inside, last), new.where(outside, state.outer)
    state = _State(
        latest=state.latest.where(lost, new),
        before=state.before.where(lost, state.latest),
        inner=inner,
        outer=outer,
        stride=np.where(lost, step / 2, 1.5 * state.stride),
        narrowings=state.narrowings + (outer.distance < np.inf),
    )

    met = ~lost & (abs(new.root - goal) < np.where(new.strict, *_CLOSE))
    unbounded = inside & (outer.distance == np.inf)
    is_open = unbounded & _levels_off(sides, which, goal, last, new)
    jumps = outer.target(stiffness) - inner.target(stiffness) < _NARROW * size
    jumps |= outside & (new.force == 0) & (last.distance == 0)  # a branch that is all too low
    stalled = inside & (target > np.where(new.failed, *_STALLED) * np.maximum(new.distance, size))
    stalled &= unbounded | new.failed
    outcome = np.select(
        [met, is_open, jumps | stalled, lost & (step < _NARROW * size)],
        [CLOSED, OPEN, ABRUPT, LOST],
        _GOING,
    )
    marks = new.where(met, inner)
    rest = np.nan_to_num((goal - new.root) * np.sqrt(2 * new.fall) / new.force, posinf=0, neginf=0)
    return state, Stops(outcome, marks.distance + np.where(met, rest, 0), marks)


def _levels_off(
    sides: Sides, which: np.ndarray, goal: np.ndarray, last: Marks, new: Marks
) -> np.ndarray:
    """Whether, going on as it has lately, the root would stay far short of the goal."""
    near, here = (sides.e_folds(which, each.distance) for each in (last, new))
    rise = (new.root - last.root) * (_REACH - here)
    is_level = (
        (near > _FAR_OUT) & (here > near + 0.3) & (4 * rise < (goal - new.root) * (here - near))
    )
    return is_level | (here >= _REACH)
