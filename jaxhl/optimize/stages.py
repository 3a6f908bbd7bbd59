"""A descent is made of stages: stretches of Newton's method, each with its own limits."""

from typing import Any, NamedTuple

import numpy as np

from jaxhl.numerics.precision import is_jax, namespace
from jaxhl.numerics.shapes import Flag, Flags, Index, Scalar, Vector
from jaxhl.optimize import newton
from jaxhl.optimize.newton import Lanes, StepLimits
from jaxhl.optimize.problem import Problem, Tolerances

_SAFE_MOVE = 0.3  # a last step this short is taken unseen by the next stage
_ROUGH = Tolerances.of(np.float32)


class Stage(NamedTuple):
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


def along_walls(problem: Problem, stages: tuple[Stage, ...]) -> tuple[Stage, ...]:
    """A jump stops a lane in every coordinate. Further stages let the others go on to their best,
    which may free it again."""
    if not problem.breaks.any() or stages[-1].held:
        return stages
    free = stages[-1]._replace(culls=False)
    there_and_along = free._replace(within=np.inf), Stage(free.steps, at_a_wall=True)
    return (*stages[:-1], *there_and_along, *there_and_along, free)


def at_the_start(problem: Problem, points: Vector, movable: Flags, rows: Index) -> Lanes:
    """Lanes that have yet to take their first stage."""
    xp = namespace(points)
    points = xp.clip(xp.where(problem.free, points, 0), problem.floor, problem.tolerances.reach)
    return newton.begin(points, movable, problem.sizes[rows], steps=0)


def keep_up(last: Lanes, bar: Scalar, stage: Stage) -> Flag:
    """Which lanes have done well enough to take a further stage. `bar` is the value to beat."""
    return last.value < namespace(last.value).where(
        stage.within < np.inf, bar + stage.within, np.inf
    )


def setting_out(problem: Problem, last: Lanes, movable: Flags, live: Flag, stage: Stage) -> Lanes:
    """The lanes at the start of a stage. Those that are not `live` get no steps, and no value."""
    is_safe = (abs(last.trial - last.point).max(axis=0) < _SAFE_MOVE) & (last.gain < 1)
    is_safe &= not problem.has_walls  # it may lead over one
    points = namespace(last.point).where(is_safe, last.trial, last.point)
    is_held = ~movable & (stage.held > 0)
    is_at_a_wall = problem.breaks & (stage.at_a_wall > 0)
    free = problem.free & ~is_held & ~is_at_a_wall
    lanes = newton.begin(points, free, last.size, steps=stage.steps * live)
    return lanes._replace(earlier=last.earlier, later=last.later)


def limits_on(problem: Problem, stage: Stage) -> StepLimits:
    if is_jax(stage.rough):
        pairs = zip(_ROUGH, problem.tolerances, strict=True)
        tolerances = Tolerances._make(namespace(stage.rough).where(stage.rough, *x) for x in pairs)
    else:
        tolerances = _ROUGH if stage.rough else problem.tolerances
    floor = namespace(tolerances.reach).maximum(problem.floor, -tolerances.reach)
    return StepLimits(floor, stage.enough, tolerances)
