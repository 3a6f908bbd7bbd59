"""One step of a safeguarded Newton method on the exact Hessian, for many lanes at once.

A lane is one start for one sample. `advance` is pure array code, which a descent repeats.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxhl.numerics.matrices import diagonal
from jaxhl.numerics.precision import namespace
from jaxhl.numerics.shapes import Flag, Flags, Matrix, Scalar, Vector
from jaxhl.optimize.problem import Evaluation, Tolerances
from jaxhl.optimize.proposal import Proposal, propose

_FIRST_RADIUS = 0.4, 1.0  # near the origin, which is seldom far off; and far from it
_AS_PREDICTED = 0.25  # a step that gains this share of what it promised may be longer next time
_STEEP = 5.0  # a promised gain of this much an observation shows an exponentially large objective
_FADING = 0.02  # gains below this that halve at each step are those of a run to an edge...
_E_FOLD = 0.45, 1.1  # ...if Newton's step stays about this long in some coordinate...
_LEAP = 4.0  # ...which then leaps this many steps at once
_ARRIVING = 0.01  # short steps whose gains fall by this factor are about to reach an optimum
_DETOURS = 2  # uphill steps in a row
_PATIENCE = 2  # idle steps
_SHORTEST = 4e3  # in units of rounding, the shortest step worth a try


class Lanes(NamedTuple):
    """The solver's state. The first fields describe the best point met."""

    point: Vector
    value: Scalar
    hess: Matrix
    strict: Flag
    """Whether it is a strict local minimum."""
    gain: Scalar
    """What the next step from it should gain."""
    move: Vector
    """That step, without any leap."""
    trial: Vector
    """The point to evaluate next."""
    radius: Scalar
    stride: Scalar
    """The multiple of Newton's step taken while the objective is exponentially large."""
    detours: Scalar
    idle: Scalar
    """How many steps in a row have gained next to nothing without getting shorter."""
    earlier: Vector
    later: Vector
    """Two points on the path, a unit apart."""
    done: Flag
    left: Scalar
    """How many more steps it may take."""
    movable: Flags
    size: Scalar
    """The number of observations in its sample."""

    @property
    def heading(self) -> Vector:
        """The way that the point has lately come."""
        return self.point - self.earlier


class StepLimits(NamedTuple):
    """What is the same for all the lanes that advance together."""

    floor: Vector
    """(k, 1): the least value of each coordinate."""
    enough: Any
    """A lane that has less than this to gain stops."""
    tolerances: Tolerances


def begin(starts: Vector, movable: Flags, size: Scalar, steps: Scalar) -> Lanes:
    """Lanes that have yet to evaluate their starts."""
    xp = namespace(starts)
    zero, still = xp.zeros_like(starts[0]), xp.zeros_like(starts)
    return Lanes(
        point=starts,
        value=zero + np.inf,
        hess=still * still[:, None],
        strict=zero > 0,
        gain=zero + np.inf,
        move=still,
        trial=starts,
        radius=xp.clip(abs(starts).max(axis=0), *_FIRST_RADIUS),
        stride=zero + 1,
        detours=zero,
        idle=zero,
        earlier=starts,
        later=starts,
        done=zero > 0,
        left=zero + steps,
        movable=movable | (still > 0),
        size=zero + size,
    )


class _Trial(NamedTuple):
    """What the evaluation of a lane's trial point has shown."""

    gained: Scalar
    noise: Scalar
    """The rounding in that."""
    is_usable: Flag
    is_better: Flag
    length: Scalar
    """Of the step that led there."""


class _Course(NamedTuple):
    """How a lane goes on."""

    proposal: Proposal
    """From the trial point."""
    step: Vector
    """That, lengthened by the stride."""
    radius: Scalar
    stride: Scalar
    leaps: Flags
    is_a_detour: Flag


def advance(lanes: Lanes, at: Evaluation, limits: StepLimits) -> Lanes:
    """The next state, given the evaluation of `lanes.trial`.

    A better point is accepted, and proposes the next step. From a worse one the lane makes a
    detour, if that promises well; otherwise it retreats to a quarter of its last step.
    """
    xp, at = namespace(at.grad), at.holding(lanes.movable)
    tried = _trial(lanes, at, limits.tolerances)
    course = _course(lanes, at, tried, limits.tolerances)
    retreats = ~tried.is_better & ~course.is_a_detour

    moved = _with_best_point(lanes, at, tried, course)
    moved = moved._replace(idle=_idle_steps(lanes, moved.gain, tried, course, limits.tolerances))
    done = _is_done(moved, at, tried, retreats, limits)
    has_enough = tried.is_better & (moved.gain < limits.enough)
    moved = _with_next_trial(moved, tried, course, retreats, limits)
    return moved._replace(done=done, left=xp.where(done | has_enough, 0, lanes.left - 1))


def _course(lanes: Lanes, at: Evaluation, tried: _Trial, tolerances: Tolerances) -> _Course:
    radius = _trust_radius(lanes, tried)
    allowed = namespace(radius).where(tried.is_better, radius, tried.length / 4)
    proposal = propose(at, allowed, tried.noise, tolerances)
    stride = _stride(lanes, tried, proposal)
    step = _lengthened(proposal.step, stride, radius, tolerances)
    return _Course(
        proposal,
        step,
        radius,
        stride,
        leaps=_leaps(lanes, tried, proposal, step),
        is_a_detour=_makes_a_detour(lanes, tried, proposal),
    )


def _with_best_point(lanes: Lanes, at: Evaluation, tried: _Trial, course: _Course) -> Lanes:
    where, is_better = namespace(at.value).where, tried.is_better
    point = where(is_better, lanes.trial, lanes.point)
    has_come_a_unit = abs(point - lanes.later).max(axis=0) > 1
    return lanes._replace(
        point=point,
        value=where(is_better, at.value, lanes.value),
        hess=where(is_better, at.hess, lanes.hess),
        strict=is_better & course.proposal.strict,
        gain=where(is_better, course.proposal.gain, lanes.gain),
        earlier=where(has_come_a_unit, lanes.later, lanes.earlier),
        later=where(has_come_a_unit, point, lanes.later),
    )


def _with_next_trial(
    lanes: Lanes, tried: _Trial, course: _Course, retreats: Flag, limits: StepLimits
) -> Lanes:
    xp, is_better = namespace(lanes.value), tried.is_better
    move = xp.where(is_better, course.step, xp.where(retreats, lanes.move / 4, lanes.move))
    onward = lanes.trial + xp.where(course.leaps, _LEAP * course.step, course.step)
    # A leap bends the step, and may leave a valley; so a retreat goes back to the plain one.
    trial = xp.where(retreats, lanes.point + move, onward)
    radius = xp.where(retreats, tried.length / 4, lanes.radius)
    return lanes._replace(
        gain=xp.where(retreats, lanes.gain / 3, lanes.gain),
        move=move,
        trial=xp.clip(trial, limits.floor, limits.tolerances.reach),
        radius=xp.where(is_better, course.radius, radius),
        stride=course.stride,
        detours=xp.where(course.is_a_detour, lanes.detours + 1, 0),
    )


# What a trial shows, and how far to go next


def _trial(lanes: Lanes, at: Evaluation, tolerances: Tolerances) -> _Trial:
    noise, gained = tolerances.noise(at.value, lanes.size), lanes.value - at.value
    is_usable = namespace(gained).isfinite(
        at.value + at.grad.sum(axis=0) + at.hess.sum(axis=(0, 1))
    )
    is_better = is_usable & (gained >= -noise)
    return _Trial(gained, noise, is_usable, is_better, length=abs(lanes.move).max(axis=0))


def _trust_radius(lanes: Lanes, tried: _Trial) -> Scalar:
    """It grows after a step that gained as predicted, and shrinks after any other."""
    xp = namespace(tried.gained)
    as_predicted = tried.gained > _AS_PREDICTED * lanes.gain / lanes.stride - tried.noise
    radius = xp.where(as_predicted, xp.maximum(lanes.radius, 2 * tried.length), tried.length / 2)
    widest = 2 + abs(lanes.trial).max(axis=0) / 2
    return xp.where(xp.isfinite(lanes.value), xp.minimum(radius, widest), lanes.radius)


def _is_under_way(lanes: Lanes, tried: _Trial) -> Flag:
    return tried.is_better & (lanes.gain < np.inf)


def _stride(lanes: Lanes, tried: _Trial, proposal: Proposal) -> Scalar:
    """On an exponential, Newton gains one e-fold a step. Strides that double get down sooner."""
    is_steep = _is_under_way(lanes, tried) & (proposal.gain > _STEEP * lanes.size)
    return namespace(lanes.stride).where(is_steep, 2 * lanes.stride, 1)


def _lengthened(step: Vector, stride: Scalar, radius: Scalar, tolerances: Tolerances) -> Vector:
    xp, room = namespace(step), radius / (abs(step).max(axis=0) + tolerances.eps)
    return step * xp.maximum(xp.minimum(room, stride), 1)


def _leaps(lanes: Lanes, tried: _Trial, proposal: Proposal, step: Vector) -> Flags:
    """The coordinates that are crossing the flat ground before an edge, an e-fold at a time."""
    is_fading = (proposal.gain < _FADING) & (proposal.gain < lanes.gain / 2)
    is_an_e_fold = (abs(step) > _E_FOLD[0]) & (abs(step) < _E_FOLD[1])
    is_as_before = step * lanes.move > _E_FOLD[0] ** 2
    return _is_under_way(lanes, tried) & is_fading & is_an_e_fold & is_as_before


def _makes_a_detour(lanes: Lanes, tried: _Trial, proposal: Proposal) -> Flag:
    """A long step along a curved valley lands on its side. Go on from there if that promises to
    make up the loss."""
    is_promising = (1.5 * proposal.gain > -tried.gained) & (proposal.gain < _STEEP * lanes.size)
    return ~tried.is_better & tried.is_usable & (lanes.detours < _DETOURS) & is_promising


# When to stop


def _is_done(
    lanes: Lanes, at: Evaluation, tried: _Trial, retreats: Flag, limits: StepLimits
) -> Flag:
    tolerances = limits.tolerances
    has_no_room = retreats & (tried.length < _SHORTEST * tolerances.eps)
    has_never_had_a_value = ~namespace(lanes.value).isfinite(lanes.value)
    return (
        lanes.strict
        | (lanes.idle >= _PATIENCE)
        | _is_at_a_limit(lanes.point, lanes.movable, limits)
        | (tried.is_better & _is_too_sharp(at, lanes.gain, lanes.size, tolerances))
        | has_no_room
        | has_never_had_a_value
    )


def _idle_steps(
    lanes: Lanes, gain: Scalar, tried: _Trial, course: _Course, tolerances: Tolerances
) -> Scalar:
    """Near an optimum, steps or their gains shrink fast. On the way to an edge they do not."""
    length = abs(course.proposal.step).max(axis=0)
    is_shrinking = (length < tried.length / 2) & ~course.leaps.any(axis=0)
    is_arriving = (length < tolerances.noisy_step) & (course.proposal.gain < _ARRIVING * lanes.gain)
    is_closing_in = tried.is_better & (is_shrinking | is_arriving)
    return namespace(gain).where(gain < tolerances.gain, lanes.idle + ~is_closing_in, 0)


def _is_at_a_limit(point: Vector, movable: Flags, limits: StepLimits) -> Flag:
    is_beyond = (point <= limits.floor) | (point >= limits.tolerances.reach)
    return (is_beyond & movable).any(axis=0)


def _is_too_sharp(at: Evaluation, gain: Scalar, size: Scalar, tolerances: Tolerances) -> Flag:
    """Whether rounding the parameters would change the objective."""
    return (diagonal(at.hess).max(axis=0) * tolerances.eps > size) & (gain < size)
