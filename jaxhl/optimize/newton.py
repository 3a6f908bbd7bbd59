"""One step of a safeguarded Newton method on the exact Hessian, for many lanes at once.

A lane is one start for one sample. `advance` is pure array code, which a descent repeats.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxhl.numerics.matrices import diagonal
from jaxhl.numerics.packing import Flag, Flags, Matrix, Scalar, Vector
from jaxhl.numerics.precision import namespace
from jaxhl.optimize.problem import Evaluation, Tolerances
from jaxhl.optimize.proposal import Proposal, propose

_FIRST_RADIUS = 0.4, 1.0  # near the origin, which is seldom far off; and far from it
_AS_PREDICTED = 0.25  # a step that gains this share of what it promised may be longer next time
_WALL = 5.0  # a promised gain of this much an observation shows an exponentially large objective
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
    def heading(self) -> Any:
        """The way that the point has lately come."""
        return self.point - self.earlier


class StepLimits(NamedTuple):
    """What is the same for all the lanes that advance together."""

    floor: Any
    """(k, 1): the least value of each coordinate."""
    enough: Any
    """A lane that has less than this to gain stops."""
    tolerances: Tolerances


def begin(starts: Any, movable: Any, size: Any, steps: Any) -> Lanes:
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


def advance(lanes: Lanes, at: Evaluation, limits: StepLimits) -> Lanes:
    """The next state, given the evaluation of `lanes.trial`.

    A better point is accepted, and proposes the next step. From a worse one the lane makes a
    detour, if that promises well; otherwise it retreats to a quarter of its last step.
    """
    xp, tolerances = namespace(at.grad), limits.tolerances
    at = at.holding(lanes.movable)
    tried = _trial(lanes, at, tolerances)
    better, shorter = tried.is_better, tried.length / 4

    radius = _trust_radius(lanes, tried)
    proposal = propose(at, xp.where(better, radius, shorter), tried.noise, tolerances)
    stride = _stride(lanes, tried, proposal)
    step = _lengthened(proposal.step, stride, radius, tolerances)
    leaps = _leaps(lanes, tried, proposal, step)
    detour = _makes_a_detour(lanes, tried, proposal)
    retreat = ~better & ~detour

    point = xp.where(better, lanes.trial, lanes.point)
    move = xp.where(better, step, xp.where(retreat, lanes.move / 4, lanes.move))
    # A leap bends the step, and may leave a valley; so a retreat goes back to the plain one.
    trial = xp.where(retreat, point + move, lanes.trial + xp.where(leaps, _LEAP * step, step))
    gain = xp.where(better, proposal.gain, lanes.gain)
    is_closing_in = better & _is_closing_in(lanes, tried, proposal, leaps, tolerances)
    idle = xp.where(gain < tolerances.gain, lanes.idle + ~is_closing_in, 0)
    has_passed = abs(point - lanes.later).max(axis=0) > 1

    strict = better & proposal.strict
    done = (
        strict
        | (idle >= _PATIENCE)
        | _is_at_a_limit(point, lanes.movable, limits)
        | (better & _is_too_sharp(at, gain, lanes.size, tolerances))
        | (retreat & (tried.length < _SHORTEST * tolerances.eps))
        | (~better & ~xp.isfinite(lanes.value))  # it has never had a value
    )
    return lanes._replace(
        point=point,
        value=xp.where(better, at.value, lanes.value),
        hess=xp.where(better, at.hess, lanes.hess),
        strict=strict,
        gain=xp.where(retreat, gain / 3, gain),
        move=move,
        trial=xp.clip(trial, limits.floor, tolerances.reach),
        radius=xp.where(better, radius, xp.where(retreat, shorter, lanes.radius)),
        stride=stride,
        detours=xp.where(detour, lanes.detours + 1, 0),
        idle=idle,
        earlier=xp.where(has_passed, lanes.later, lanes.earlier),
        later=xp.where(has_passed, point, lanes.later),
        done=done,
        left=xp.where(done | (better & (gain < limits.enough)), 0, lanes.left - 1),
    )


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
    """On an exponential, Newton gains one e-fold a step. Doubling strides go down such a wall."""
    is_on_a_wall = _is_under_way(lanes, tried) & (proposal.gain > _WALL * lanes.size)
    return namespace(lanes.stride).where(is_on_a_wall, 2 * lanes.stride, 1)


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
    is_promising = (1.5 * proposal.gain > -tried.gained) & (proposal.gain < _WALL * lanes.size)
    return ~tried.is_better & tried.is_usable & (lanes.detours < _DETOURS) & is_promising


def _is_closing_in(
    lanes: Lanes, tried: _Trial, proposal: Proposal, leaps: Flags, tolerances: Tolerances
) -> Flag:
    """Near an optimum, steps or their gains shrink fast. On the way to an edge they do not."""
    length = abs(proposal.step).max(axis=0)
    is_shrinking = (length < tried.length / 2) & ~leaps.any(axis=0)
    is_arriving = (length < tolerances.noisy_step) & (proposal.gain < _ARRIVING * lanes.gain)
    return is_shrinking | is_arriving


def _is_at_a_limit(point: Vector, movable: Flags, limits: StepLimits) -> Flag:
    is_beyond = (point <= limits.floor) | (point >= limits.tolerances.reach)
    return (is_beyond & movable).any(axis=0)


def _is_too_sharp(at: Evaluation, gain: Scalar, size: Scalar, tolerances: Tolerances) -> Flag:
    """Whether rounding the parameters would change the objective."""
    return (diagonal(at.hess).max(axis=0) * tolerances.eps > size) & (gain < size)
