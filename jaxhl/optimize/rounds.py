"""The rounds that look for optima, and the plans that a search makes of them."""

from typing import Any

import numpy as np

from jaxhl.numerics import matrices
from jaxhl.numerics.precision import namespace
from jaxhl.optimize import probes, starts
from jaxhl.optimize.findings import HOPELESS, Findings
from jaxhl.optimize.problem import Problem
from jaxhl.optimize.search import Round
from jaxhl.optimize.stages import Stage
from jaxhl.optimize.verdict import DEGENERATE, FAILED

QUICK, THOROUGH, LONGEST = Stage(60), Stage(100), Stage(400)
_WARM_UP = Stage(12, enough=0.01, held=True)
_NEARLY = 1e-3  # from here, one exact step ends at an optimum
_ALONG_A_VALLEY = 2.5
_RESCUERS = 24
_ENOUGH_TO_VOTE = 16


def default_starts(k: int) -> int:
    """How many starts a thorough search for k free parameters takes."""
    return min(8 * 2**k, 192)


def quick(problem: Problem, start: Any, rough: bool) -> list[Round]:
    """For each sample one `start`, or else one at each origin; and more if it ends in doubt.

    `rough` says whether a rough evaluation is of the objective itself. If not, it only gives the
    start.
    """
    approach = Stage(30, _NEARLY, rough=True) if rough else Stage(8, 0.05, rough=True)
    finish = QUICK._replace(within=0.0)
    glance = (Stage(3, held=True, rough=rough), Stage(8, 0.01, rough=rough), finish)
    along = (Stage(40, _NEARLY, rough=rough), finish._replace(within=-_NEARLY))
    m = problem.origins.shape[1]
    first = _scattered(problem, range(m), _all, approach, QUICK)
    return [
        first if start is None else given(start[:, None], approach, QUICK),
        _scattered(problem, range(m, m + 2), _without_optimum, *glance),
        Round(2, _in_a_valley, _either_side, along),
        _scattered(problem, range(m + 2, m + 2 + _RESCUERS), _lost, *glance),
        _from_afar(problem, _lost),
        *probes.rounds(problem),
    ]


def thorough(problem: Problem, count: int, *first: Round) -> list[Round]:
    """Any rounds that come first, and `count` scattered starts for every sample."""
    return [
        *first,
        many(problem, count),
        _from_afar(problem, _far_or_lost),
        FOLLOW_UP,
        *probes.rounds(problem),
    ]


def after_a_subsample(problem: Problem, leads: Any) -> list[Round]:
    """From the points (k, lanes) to which it led. Where it has no optimum, the whole may."""
    plain = range(problem.origins.shape[1] + 2)
    return [
        given(leads[..., None], THOROUGH),
        _scattered(problem, plain, _without_optimum, _WARM_UP, THOROUGH),
        FOLLOW_UP,
        *probes.rounds(problem),
    ]


def many(problem: Problem, count: int, stage: Stage = THOROUGH, culls: bool = True) -> Round:
    """More starts than the default are asked for to be sure; so all of those run to their end."""
    culls = (
        culls
        and _ENOUGH_TO_VOTE <= count <= default_starts(problem.free.sum())
        and problem.origins.shape[1] == 1
        and not problem.seeks_roots
    )
    stages = (each._replace(culls=culls) for each in (_WARM_UP, stage))
    return _scattered(problem, range(count), _all, *stages)


def given(points: Any, *stages: Stage) -> Round:
    """From these points (k, lanes, samples)."""

    def at(problem: Problem, found: Findings, index: Any) -> tuple[Any, Any]:
        return namespace(index).take(problem.of_each(points), index, axis=1, mode="clip"), True

    return Round(points.shape[1], _all, at, stages)


def _scattered(problem: Problem, which: range, wanted: Any, *stages: Stage) -> Round:
    origins = problem.origins
    design = starts.scattered(problem.free[:, 0], -(-which.stop // origins.shape[1]))

    def at(problem: Problem, found: Findings, index: Any) -> tuple[Any, Any]:
        take, (turn, origin) = namespace(index).take, divmod(which.start + index, origins.shape[1])
        points, movable = (take(x, turn, axis=1, mode="clip")[..., None] for x in design)
        return points + take(problem.of_each(origins), origin, axis=1, mode="clip"), movable

    return Round(len(which), wanted, at, stages)


def _all(problem: Problem, found: Findings) -> Any:
    return True


def _without_optimum(problem: Problem, found: Findings) -> Any:
    return ~found.optimum.exists


def _lost(problem: Problem, found: Findings) -> Any:
    ends = found.ends
    return ~(ends.exists & (ends.status != FAILED) & (ends.status != DEGENERATE)).any(axis=0)


def _far_or_lost(problem: Problem, found: Findings) -> Any:
    return _lost(problem, found) | ((problem.far > 3) & ~found.optimum.exists)


def _from_afar(problem: Problem, wanted: Any) -> Round:
    """Data far from the model's own scale overflow at ordinary starts. So try each parameter in
    turn as large and as small as those data."""
    axes = np.eye(len(problem.free))[:, problem.free[:, 0]]
    both = np.hstack([axes, -axes, 0 * problem.free])[..., None]
    return given(both * problem.far, THOROUGH)._replace(wanted=wanted)


def _variances(problem: Problem, found: Findings) -> tuple[Any, Any]:
    cov = matrices.inverse(found.optimum.hess) * problem.free
    return cov, matrices.diagonal(cov)


def _in_a_valley(problem: Problem, found: Findings) -> Any:
    """An optimum that leaves a parameter uncertain by a factor of e lies in a long valley, which
    often has another."""
    return found.optimum.exists & (_variances(problem, found)[1].max(axis=0) > 1)


def _either_side(problem: Problem, found: Findings, index: Any) -> tuple[Any, Any]:
    cov, variances = _variances(problem, found)
    way = matrices.times(cov, variances == variances.max(axis=0))
    way = way * (_ALONG_A_VALLEY / namespace(way).sqrt((way * way).sum(axis=0)))
    return found.optimum.point[:, None] + way[:, None] * (1 - 2 * index[:, None]), True


def _worth_following(problem: Problem, found: Findings) -> Any:
    return found.unsettled.value < found.optimum.value + HOPELESS


FOLLOW_UP = Round(
    1, _worth_following, lambda _, found, __: (found.unsettled.point[:, None], True), (LONGEST,)
)
"""The best end that is no optimum may be near a distant one."""
