"""Following profiles outward, all sides at once, to where a root reaches its goal.

A point whose root is below the goal is a witness: the limit is at least that far out, however the
point was found. A point above the goal only says that the search found no better one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxhl.numerics.shapes import Flag, Index, Scalar, Vector
from jaxhl.optimize.profiles.sides import Marks, Sides
from jaxhl.optimize.stages import Stage

CLOSED, ABRUPT, OPEN, LOST = range(4)
"""The root meets its goal; it jumps past it, or the quantity can go no further; it never gets
there; or the refits fail."""
_GOING = -1

_FREELY, _HELD, _RELEASED = Stage(40), Stage(25, held=True), Stage(15)
_AT_AN_EDGE = 10.0  # a coordinate
_BACK = 3.0  # and that to which a stuck refit retreats
_STRAINED = 10.0  # in log-likelihood: the fall's slope times the distance
_STIFFNESS = 10.0  # a spring then stretches by about a tenth of the distance
_CLOSE = 3e-5, 5e-4  # in the root, at an optimum and at an edge; a last step is taken unseen
_NARROW = 1e-5  # of the distance: a bracket this narrow holds a jump
_SHORT = 0.05  # of the distance: a step that cannot lose its way
_STALLED = 3.0, 1e3  # the target over the distance, if the refit has failed and if not
_FAR_OUT, _REACH = 3.0, 30.0  # in e-folds
_SLOW = 6  # narrowings of a bracket, after which the secant is in doubt
_TRIES = 50

Root = Callable[[Index, Marks], Scalar]


class Stops(NamedTuple):
    """Where each side has stopped, and why."""

    outcome: Index
    distance: Scalar
    marks: Marks

    @classmethod
    def lost(cls, marks: Marks, distance: float) -> "Stops":
        count = len(marks.distance)
        return cls(np.full(count, LOST), np.full(count, distance), marks.copy())

    def put(self, index: Index, stops: "Stops") -> None:
        self.outcome[index], self.distance[index] = stops.outcome, stops.distance
        self.marks.put(index, stops.marks)

    def take(self, index: Index) -> "Stops":
        return Stops(self.outcome[index], self.distance[index], self.marks.take(index))


class _Bracket(NamedTuple):
    """The state of a secant method that is safeguarded by bisection."""

    which: Index
    """The sides."""
    goal: Scalar
    latest: Marks
    before: Marks
    """The secant goes through these two."""
    inner: Marks
    outer: Marks
    """The limit is between these two. The outer distance is inf until the goal has been passed."""
    stride: Scalar
    """The longest step to try, since a longer one was lost."""
    narrowings: Scalar

    def take(self, index: Flag) -> "_Bracket":
        return _Bracket._make(x.take(index) if isinstance(x, Marks) else x[index] for x in self)


class _Spring(NamedTuple):
    target: Scalar
    stiffness: Scalar


def stiffness_at(sides: Sides, which: Index, distance: Scalar, goal: Scalar) -> Scalar:
    return _STIFFNESS * np.maximum(goal, 1) ** 2 / np.maximum(distance, sides.first[which]) ** 2


def follow(
    sides: Sides, which: Index, goal: Scalar, before: Marks, latest: Marks, root: Root | None = None
) -> Stops:
    """These sides, from the line through two marks of each; the origin is one of the two. A `root`
    replaces the likelihood's, and loses a side at once where it is NaN."""
    is_inside = latest.root < goal
    bracket = _Bracket(
        which,
        goal,
        latest,
        before,
        inner=latest.where(is_inside, before),
        outer=latest._replace(distance=np.where(is_inside, np.inf, latest.distance)),
        stride=np.full(len(which), np.inf),
        narrowings=np.zeros(len(which)),
    )
    stops, live = Stops.lost(latest, distance=np.nan), np.arange(len(which))
    for _ in range(_TRIES):
        spring, start = _proposal(sides, bracket)
        new = refit(sides, bracket.which, spring.target, spring.stiffness, start)
        if root is not None:
            new = new._replace(root=root(bracket.which, new))
        bracket, ended = _updated(sides, bracket, spring, new)
        if root is not None:
            ended.outcome[np.isnan(new.root)] = LOST
        stops.put(live, ended)
        is_going = ended.outcome == _GOING
        live, bracket = live[is_going], bracket.take(is_going)
        if not len(live):
            break
    stops.outcome[live] = LOST
    return stops


def refit(sides: Sides, which: Index, target: Scalar, stiffness: Scalar, start: Vector) -> Marks:
    """On the way to an edge, the valley is so flat and so bent that Newton's steps along it keep
    all others short. So the coordinate that leads there is held at first."""
    problem, marks = sides.surface.problem, sides.origin.take(which)
    least, most = problem.floor + 0.1, problem.tolerances.reach - 0.1

    def redo(marks: Marks, some: Flag, points: Vector, *stages: Stage) -> None:
        if some.any():
            points = np.clip(points[:, some], least, most)
            movable = abs(points) < _extent(points)
            rested = sides.rest(which[some], target[some], stiffness[some], points, stages, movable)
            marks.put(some, rested)

    is_far = _extent(start) > _AT_AN_EDGE
    redo(marks, ~is_far, start, _FREELY)
    redo(marks, is_far, start, _HELD, _RELEASED)
    # Such a valley may narrow until nothing can move across it. Then back out, and try again.
    is_strained = marks.force * np.maximum(marks.distance, sides.first[which]) > _STRAINED
    is_stuck = ~marks.strict & (_extent(marks.point) > _AT_AN_EDGE) & is_strained
    if is_stuck.any():
        again = marks.copy()
        redo(again, is_stuck, marks.point * _BACK / _extent(marks.point), _FREELY)
        marks = again.where(
            again.energy(target, stiffness) < marks.energy(target, stiffness), marks
        )
    # A search stops as soon as it meets the end of a coordinate's range.
    is_pinned = _extent(marks.point) > most
    redo(marks, is_pinned, marks.point, _HELD)
    return marks._replace(strict=marks.strict & ~is_pinned)


def _extent(points: Vector) -> Scalar:
    return abs(points).max(axis=0)


def _proposal(sides: Sides, bracket: _Bracket) -> tuple[_Spring, Vector]:
    """The next spring, by the secant where that is safe; and a start."""
    which, goal, latest, before, inner, outer, stride, narrowings = bracket
    # A soft spring cannot hold a point where the profile bends downward.
    firmer = 2 ** np.clip(narrowings - _SLOW, 0, 10)
    stiffness = stiffness_at(sides, which, inner.distance, goal) * firmer
    here, there, near, far = (each.target(stiffness) for each in (latest, before, inner, outer))
    secant = here + (here - there) * (goal - latest.root) / (latest.root - before.root)

    longest = near + np.maximum(near, 1.5 * sides.first[which])
    onward = np.where(secant > near, np.minimum(secant, longest), longest)
    is_safe = (secant > near) & (secant < far) & ((narrowings < _SLOW) | (narrowings % 2 == 1))
    between = np.where(is_safe, secant, (near + far) / 2)
    target = np.minimum(np.where(far < np.inf, between, onward), near + stride)

    share = (target - here) / (here - there)
    is_smooth = latest.strict & before.strict & (abs(share) < 3) & (stride == np.inf)
    ahead = latest.point + share * (latest.point - before.point)
    return _Spring(target, stiffness), np.where(is_smooth, ahead, inner.point)


def _updated(sides: Sides, old: _Bracket, spring: _Spring, new: Marks) -> tuple[_Bracket, Stops]:
    """With a new mark; and where each side stops, if it does."""
    last, goal, stiffness = old.inner, old.goal, spring.stiffness
    size = np.maximum(last.distance, sides.first[old.which])
    step = spring.target - last.target(stiffness)
    is_inside = new.root < goal
    is_outside = (new.root >= goal) & _is_credible(last, new, step, size)
    is_lost = ~is_inside & ~is_outside
    inner, outer = new.where(is_inside, last), new.where(is_outside, old.outer)
    bracket = old._replace(
        latest=old.latest.where(is_lost, new),
        before=old.before.where(is_lost, old.latest),
        inner=inner,
        outer=outer,
        stride=np.where(is_lost, step / 2, 1.5 * old.stride),
        narrowings=old.narrowings + (outer.distance < np.inf),
    )

    has_met = ~is_lost & (abs(new.root - goal) < np.where(new.strict, *_CLOSE))
    is_unbounded = is_inside & (outer.distance == np.inf)
    is_open = is_unbounded & _levels_off(sides, old, new)
    jumps = outer.target(stiffness) - inner.target(stiffness) < _NARROW * size
    jumps |= is_outside & (new.force == 0) & (last.distance == 0)  # a branch that is all too low
    has_stalled = is_inside & (is_unbounded | new.failed) & _will_not_follow(spring, new, size)
    outcome = np.select(
        [has_met, is_open, jumps | has_stalled, is_lost & (step < _NARROW * size)],
        [CLOSED, OPEN, ABRUPT, LOST],
        default=_GOING,
    )
    marks = new.where(has_met, inner)
    distance = marks.distance + np.where(has_met, _last_step(new, goal), 0)
    return bracket, Stops(outcome, distance, marks)


def _is_credible(last: Marks, new: Marks, step: Scalar, size: Scalar) -> Flag:
    """A refit that leaves an optimum for an edge, or fails, may have been sent too far at once."""
    is_doubtful = (new.failed | (last.strict & ~new.strict)) & (step > _SHORT * size)
    is_behind = new.distance < last.distance - _NARROW * size
    return ~is_doubtful & ~is_behind


def _will_not_follow(spring: _Spring, new: Marks, size: Scalar) -> Flag:
    return spring.target > np.where(new.failed, *_STALLED) * np.maximum(new.distance, size)


def _last_step(marks: Marks, goal: Scalar) -> Scalar:
    """To the goal, along the tangent."""
    step = (goal - marks.root) * np.sqrt(2 * marks.fall) / marks.force
    return np.nan_to_num(step, posinf=0, neginf=0)


def _levels_off(sides: Sides, old: _Bracket, new: Marks) -> Flag:
    """Whether, going on as it has lately, the root would stay far short of the goal."""
    near, here = (sides.e_folds(old.which, each.distance) for each in (old.inner, new))
    rise = (new.root - old.inner.root) * (_REACH - here)
    falls_short = 4 * rise < (old.goal - new.root) * (here - near)
    return ((near > _FAR_OUT) & (here > near + 0.3) & falls_short) | (here >= _REACH)
