"""A descent is made of legs: stretches of Newton's method, each with its own limits."""

from typing import Any, NamedTuple

import numpy as np

from jaxhl.numerics.precision import is_jax, namespace
from jaxhl.optimize import newton
from jaxhl.optimize.newton import Lanes, Limits
from jaxhl.optimize.problem import Problem, Tolerances

_SAFE_MOVE = 0.3  # a last step this short is taken unseen by the next leg
_ROUGH = Tolerances.of(np.float32)


class Leg(NamedTuple):
    """It begins afresh where the one before it ended. In a trace, its fields are traced."""

    steps: Any
    enough: Any = 0.0
    """A lane that has less than this to gain stops."""
    held: Any = False
    """Whether the coordinates that a start holds stay still."""
    rough: Any = False
    """Whether a rough evaluation will do: see `Problem.evaluate`."""
    within: Any = np.inf
    """Only lanes that are at most this far behind the value to beat go on."""
    culls: Any = False
    """Whether the futile lanes of a lone sample may be dropped."""
    at_a_wall: Any = False
    """Whether the coordinates along which the objective jumps stay still."""


def along_walls(problem: Problem, legs: tuple[Leg, ...]) -> tuple[Leg, ...]:
    """A jump stops a lane in every coordinate. Further legs let the others go on to their best,
    which may free it again."""
    if not problem.breaks.any() or legs[-1].held:
        return legs
    free = legs[-1]._replace(culls=False)
    return (*legs[:-1], *[free._replace(within=np.inf), Leg(free.steps, at_a_wall=True)] * 2, free)


def at_the_start(problem: Problem, points: Any, movable: Any, rows: Any) -> Lanes:
    """Lanes that have yet to take their first leg."""
    xp = namespace(points)
    points = xp.clip(xp.where(problem.free, points, 0), problem.floor, problem.tolerances.reach)
    return newton.begin(points, movable, problem.sizes[rows], steps=0)


def keep_up(last: Lanes, bar: Any, leg: Leg) -> Any:
    """Which lanes have done well enough to take a further leg. `bar` is the value to beat."""
    return last.value < namespace(last.value).where(leg.within < np.inf, bar + leg.within, np.inf)


def setting_out(problem: Problem, last: Lanes, movable: Any, live: Any, leg: Leg) -> Lanes:
    """The lanes at the start of a leg. Those that are not `live` get no steps, and no value."""
    is_safe = (abs(last.trial - last.point).max(axis=0) < _SAFE_MOVE) & (last.gain < 1)
    is_safe &= not problem.has_walls  # it may lead over one
    points = namespace(last.point).where(is_safe, last.trial, last.point)
    free = problem.free & (movable | (leg.held == 0)) & ~(problem.breaks & (leg.at_a_wall > 0))
    lanes = newton.begin(points, free, last.size, steps=leg.steps * live)
    return lanes._replace(earlier=last.earlier, later=last.later)


def limits_on(problem: Problem, leg: Leg) -> Limits:
    if is_jax(leg.rough):
        pairs = zip(_ROUGH, problem.tolerances, strict=True)
        tolerances = Tolerances._make(namespace(leg.rough).where(leg.rough, *x) for x in pairs)
    else:
        tolerances = _ROUGH if leg.rough else problem.tolerances
    floor = namespace(tolerances.reach).maximum(problem.floor, -tolerances.reach)
    return Limits(floor, leg.enough, tolerances)
