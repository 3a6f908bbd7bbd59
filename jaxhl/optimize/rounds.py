"""The rounds that look for optima, and the plans that a search makes of them."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxhl.numerics import matrices
from jaxhl.numerics.control import ceil_div
from jaxhl.numerics.precision import namespace
from jaxhl.numerics.shapes import Flag, Index, Matrix, Vector
from jaxhl.optimize import probes, starts
from jaxhl.optimize.descent import descend
from jaxhl.optimize.findings import HOPELESS, Findings
from jaxhl.optimize.problem import Problem, Subset
from jaxhl.optimize.search import Round, Starts, descents
from jaxhl.optimize.stages import Stage
from jaxhl.optimize.verdict import CONVERGED, DEGENERATE, FAILED

QUICK, THOROUGH, LONGEST = Stage(60), Stage(100), Stage(400)
_WARM_UP = Stage(12, enough=0.01, held=True)
_NEARLY = 1e-3  # from here, one exact step ends at an optimum
_ALONG_A_VALLEY = 2.5
_RESCUERS = 24
_RUNNERS_UP = 6
_ENOUGH_TO_VOTE = 16
_REMOTE = 3.0
_VAGUE = 0.2  # a standard error, in coordinates

Wanted = Callable[[Problem, Findings], Flag]


def default_starts(k: int) -> int:
    """How many starts a thorough search for k free parameters takes."""
    return min(8 * 2**k, 192)


# Plans


def quick(problem: Problem, start: Vector | None, rough: bool) -> list[Round]:
    """For each sample one `start`, or else one at each origin; and more if it ends in doubt.

    `rough` says whether a rough evaluation is of the objective itself. If not, it only gives the
    start.
    """
    approach = Stage(30, enough=_NEARLY, rough=True) if rough else Stage(8, enough=0.05, rough=True)
    glance = (
        Stage(3, held=True, rough=rough),
        Stage(8, enough=0.01, rough=rough),
        QUICK._replace(within=0.0),
    )
    along = Stage(40, enough=_NEARLY, rough=rough), QUICK._replace(within=-_NEARLY)
    origins = problem.origins.shape[1]
    second_tries = origins + (8 if len(problem.free) <= 2 else 2)  # few such samples need them
    if start is None:
        first = _scattered(problem, range(origins), _all, approach, QUICK)
    else:
        first = given(start[:, None], approach, QUICK)
    return [
        first,
        _scattered(problem, range(origins, second_tries), _without_optimum, *glance),
        Round(lanes=2, wanted=_in_a_valley, starts=_either_side, stages=along),
        _scattered(problem, range(second_tries, origins + 2 + _RESCUERS), _lost, *glance),
        _from_afar(problem),
        *probes.rounds(problem),
    ]


def thorough(problem: Problem, count: int, *first: Round) -> list[Round]:
    """Any rounds that come first, and `count` scattered starts for every sample."""
    return [
        *first,
        many(problem, count),
        _from_afar(problem),
        FOLLOW_UP,
        *probes.rounds(problem),
    ]


def after_a_subsample(problem: Problem, leads: Vector) -> list[Round]:
    """From the points to which it led. Where it has no optimum, or runs to an edge, the whole may
    have one on the way. Where even the whole is vague, the subsample's shape was mostly noise."""
    far = leads[:, abs(leads).max(axis=0) > _REMOTE]
    leads = np.hstack([leads, np.clip(far, -_REMOTE, _REMOTE)])
    plain = range(problem.origins.shape[1] + 2)
    return [
        given(leads[..., None], THOROUGH),
        _scattered(problem, plain, _without_a_sharp_optimum, _WARM_UP, THOROUGH),
        FOLLOW_UP,
        *probes.rounds(problem),
    ]


def runners_up(problem: Problem) -> Vector:
    """Of one sample, the best few different optima. A search keeps only the first."""
    each, copies = many(problem, 2 * _RESCUERS, culls=False), np.zeros(2 * _RESCUERS, int)
    points, movable = each.launched(problem, Findings.none(problem), np.arange(each.lanes))
    ends, _ = descents(Subset(problem, copies), descend, points, movable, each.stages)
    optima = np.flatnonzero(ends.exists & (ends.status == CONVERGED))
    _, firsts = np.unique(ends.value[optima].round(3), return_index=True)
    return ends.point[:, optima[firsts[:_RUNNERS_UP]]]


# Rounds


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
    at = functools.partial(_at_given_points, points)
    return Round(lanes=points.shape[1], wanted=_all, starts=at, stages=stages)


def _scattered(problem: Problem, which: range, wanted: Wanted, *stages: Stage) -> Round:
    """Some of an endless list of starts, which goes round the origins."""
    origins = problem.origins
    design = starts.scattered(problem.free[:, 0], ceil_div(which.stop, origins.shape[1]))
    at = functools.partial(_about_the_origins, origins, design, which.start)
    return Round(lanes=len(which), wanted=wanted, starts=at, stages=stages)


def _from_afar(problem: Problem) -> Round:
    """The objective of a remote sample overflows at ordinary starts. So try each coordinate in
    turn as large and as small as its remoteness."""
    axes = np.eye(len(problem.free))[:, problem.free[:, 0]]
    ways = np.hstack([axes, -axes, np.zeros(problem.free.shape)])[..., None]
    return given(ways * problem.remoteness, THOROUGH)._replace(wanted=_remote_or_lost)


# Where a round starts


def _at_given_points(points: Any, problem: Problem, _: Findings, index: Index) -> Starts:
    return namespace(index).take(problem.of_each(points), index, axis=1, mode="clip"), True


def _about_the_origins(
    origins: Any, design: Starts, first: int, problem: Problem, _: Findings, index: Index
) -> Starts:
    take = functools.partial(namespace(index).take, axis=1, mode="clip")
    turn, origin = divmod(first + index, origins.shape[1])
    offsets, movable = (take(each, turn)[..., None] for each in design)
    return offsets + take(problem.of_each(origins), origin), movable


def _either_side(problem: Problem, found: Findings, index: Index) -> Starts:
    """Of the optimum, along its valley."""
    cov = _covariance(problem, found)
    variances = matrices.diagonal(cov)
    way = matrices.times(cov, variances == variances.max(axis=0))
    way = way * (_ALONG_A_VALLEY / namespace(way).sqrt((way * way).sum(axis=0)))
    signs = 1 - 2 * index[:, None]
    return found.optimum.point[:, None] + way[:, None] * signs, True


def _at_the_unsettled_end(problem: Problem, found: Findings, index: Index) -> Starts:
    return found.unsettled.point[:, None], True


def _covariance(problem: Problem, found: Findings) -> Matrix:
    return matrices.inverse(found.optimum.hess) * problem.free


# Which samples want a round


def _all(problem: Problem, found: Findings) -> Flag:
    return True


def _without_optimum(problem: Problem, found: Findings) -> Flag:
    return ~found.optimum.exists


def _without_a_sharp_optimum(problem: Problem, found: Findings) -> Flag:
    variances = matrices.diagonal(_covariance(problem, found))
    return ~found.optimum.exists | (variances.max(axis=0) > _VAGUE**2)


def _lost(problem: Problem, found: Findings) -> Flag:
    """No end has shown anything."""
    ends = found.ends
    return ~(ends.exists & (ends.status != FAILED) & (ends.status != DEGENERATE)).any(axis=0)


def _remote_or_lost(problem: Problem, found: Findings) -> Flag:
    return _lost(problem, found) | ((problem.remoteness > _REMOTE) & ~found.optimum.exists)


def _in_a_valley(problem: Problem, found: Findings) -> Flag:
    """An optimum that leaves a parameter uncertain by a factor of e lies in a long valley, which
    often has another."""
    return found.optimum.exists & (matrices.diagonal(_covariance(problem, found)).max(axis=0) > 1)


def _worth_following(problem: Problem, found: Findings) -> Flag:
    return found.unsettled.value < found.optimum.value + HOPELESS


FOLLOW_UP = Round(lanes=1, wanted=_worth_following, starts=_at_the_unsettled_end, stages=(LONGEST,))
"""The best end that is no optimum may be near a distant one."""
