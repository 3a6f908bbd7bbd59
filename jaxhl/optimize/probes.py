"""The rounds that settle a verdict. Each holds a coordinate somewhere, and refits the others."""

from typing import Any, NamedTuple

import numpy as np

from jaxhl.numerics import matrices
from jaxhl.numerics.control import when
from jaxhl.numerics.precision import namespace
from jaxhl.numerics.shapes import Flag, Flags, Index, Vector
from jaxhl.optimize.findings import Findings, tie_width
from jaxhl.optimize.problem import Problem
from jaxhl.optimize.search import Round, Starts
from jaxhl.optimize.stages import Stage
from jaxhl.optimize.verdict import BOUNDARY, CONVERGED, FAILED, FLAT, NOT_IDENTIFIED, Ends

_REFIT = (Stage(60, held=True),)
_AND_RELEASE = (Stage(40, enough=1e-3, held=True), Stage(100))
_ELSEWHERE = (-10.0, -4.0, -1.0, 1.0, 4.0, 10.0)
_CENTRAL = 3.0  # the coordinates of an ordinary point are within this
_ACROSS = 30.0  # and this is far on the other side
_NEARLY_CLOSED = -4.0  # the log of a gap
_LEVEL = 1e-3  # in log-likelihood, as a gap shrinks by a factor of e
_PARABOLIC = 0.25  # the relative error that a profile's rise may have


def rounds(problem: Problem) -> list[Round]:
    k = len(problem.free)
    each = [
        Round(2, _may_be_ill_conditioned, _up_both_ways, _REFIT, review=_if_it_rises),
        Round(2 * k, _beats_the_optimum, _along_a_ridge, _REFIT, review=_if_level),
        Round(len(_ELSEWHERE) * k, _would_fail, _elsewhere, _AND_RELEASE),
    ]
    if problem.is_gap.any():
        each.append(Round(2, _nearly_closes_a_gap, _with_gaps_closed, _REFIT, review=_if_reached))
    return each


def _one_of(k: int, coordinates: Index) -> Any:
    """(k, lanes, 1): each lane's own coordinate."""
    return (np.arange(k)[:, None] == coordinates)[..., None]


# An ill-conditioned optimum: coordinates that are each well determined, but so tightly correlated
# that the Hessian looks singular. If it is one, the profile rises as that Hessian predicts.


class _Suspect(NamedTuple):
    end: Ends
    is_plausible: Flag
    loosest: Flags
    """The coordinate of the greatest variance."""
    way: Vector
    """Half a standard deviation along its profile."""


def _suspect(problem: Problem, found: Findings) -> _Suspect:
    ridge, other, tolerances = found.ridge, found.unsettled, problem.tolerances
    end = ridge.where(ridge.value < other.value + tie_width(problem, ridge.value), other)
    scaled, scales = matrices.equilibrate(end.hess)
    inverse, is_definite = matrices.invert(scaled, least=100 * tolerances.eps)
    cov = inverse * scales * scales[:, None] * problem.free
    variances = matrices.diagonal(cov)
    loosest = np.arange(len(cov))[:, None] == variances.argmax(axis=0)
    is_tight = matrices.diagonal(inverse).max(axis=0) * tolerances.singular**0.5 > 1
    return _Suspect(
        end,
        is_plausible=is_definite & is_tight & (variances.max(axis=0) < 1),
        loosest=loosest,
        way=matrices.times(cov, loosest) / (2 * namespace(cov).sqrt(variances.max(axis=0))),
    )


def _may_be_ill_conditioned(problem: Problem, found: Findings) -> Flag:
    def closer_look() -> Flag:
        suspect = _suspect(problem, found)
        return suspect.is_plausible & (suspect.end.value < found.optimum.value)

    is_ahead = found.ends.value.min(axis=0) < found.optimum.value
    return when(is_ahead, closer_look, otherwise=is_ahead)


def _up_both_ways(problem: Problem, found: Findings, index: Index) -> Starts:
    suspect, signs = _suspect(problem, found), 1 - 2 * index[:, None]
    return suspect.end.point[:, None] + suspect.way[:, None] * signs, ~suspect.loosest[:, None]


def _if_it_rises(problem: Problem, found: Findings, probes: Ends, index: Index) -> Ends:
    end = _suspect(problem, found).end
    rise = (probes.value - end.value) / (0.5**2 / 2)  # over that of a parabola
    is_as_predicted = probes.strict & (abs(rise - 1) < _PARABOLIC)
    optimum = end._replace(status=0 * end.status + CONVERGED, runaway=0 * end.runaway)
    return optimum.only(is_as_predicted.all(axis=0))


# A ridge, or the flat ground at an edge, where derivatives vanish just the same. On a ridge, each
# coordinate concerned can be held at another, ordinary value at no cost.


def _beats_the_optimum(problem: Problem, found: Findings) -> Flag:
    ridge = found.ridge
    return ridge.value + tie_width(problem, ridge.value) < found.optimum.value


def _has_no_effect(problem: Problem, ridge: Ends) -> Flags:
    return matrices.diagonal(ridge.hess) < problem.tolerances.gain


def _along_a_ridge(problem: Problem, found: Findings, index: Index) -> Starts:
    """Two probes for each coordinate. The ridge may end nearby on one side, so either side will
    do; but a parameter that has no effect here must have none far on the other side either."""
    ridge = found.ridge
    xp, at, is_idle = namespace(ridge.point), ridge.point, _has_no_effect(problem, ridge)
    outward, central = xp.where(at < 0, -1, 1), xp.clip(at, -_CENTRAL, _CENTRAL)
    first = central - outward / 2
    second = xp.where(abs(at) < _CENTRAL, at + outward / 4, first)
    second = xp.where(is_idle, -_ACROSS * xp.where(problem.is_gap, 1, outward), second)

    is_second = (index % 2 == 1)[:, None]
    is_held = _one_of(len(at), index // 2) & ridge.loose[:, None]
    held = xp.where(is_second, second[:, None], first[:, None])
    # From far along a ridge, moving one coordinate alone overflows; so the second probe moves all.
    others = xp.where(is_second & ridge.loose[:, None], central[:, None], at[:, None])
    return xp.where(is_held, held, others), ~is_held & is_held.any(axis=0)


def _if_level(problem: Problem, found: Findings, probes: Ends, index: Index) -> Ends:
    ridge = found.ridge
    xp, k, tie = namespace(ridge.point), len(ridge.point), tie_width(problem, ridge.value)
    is_probed = _one_of(k, index // 2) & ridge.loose[:, None]
    level_probes = (is_probed & (probes.value < ridge.value + tie)).sum(axis=1)
    # A coordinate that cannot come back at no cost is at an edge.
    is_pinned = is_probed.any(axis=1) & (level_probes < 1 + _has_no_effect(problem, ridge))
    runaway = xp.where(is_pinned, xp.where(ridge.point < 0, -1, 1), ridge.runaway)
    is_beaten = (is_probed & (probes.value < ridge.value - 100 * tie)).any(axis=(0, 1))
    loose = ridge.loose & ~is_beaten

    status = xp.where((runaway != 0).any(axis=0), BOUNDARY, NOT_IDENTIFIED)
    status = xp.where(loose.any(axis=0), status, FAILED)
    has_more_probes = index[-1] < 2 * k - 1  # a trace plays them a pair at a time
    status = xp.where(has_more_probes, FLAT, status)
    return ridge._replace(status=status + 0 * ridge.status, runaway=runaway, loose=loose)


# A search that has shown nothing, as on a plateau or in a long valley. Each coordinate in turn is
# put somewhere else, and released once the others have followed.


def _would_fail(problem: Problem, found: Findings) -> Flag:
    is_alone = ~found.interior.exists & ~found.edge.exists
    return is_alone & found.unresolved.exists & (found.unresolved.status == FAILED)


def _elsewhere(problem: Problem, found: Findings, index: Index) -> Starts:
    xp, at = namespace(index), found.unresolved.point[:, None]
    is_held = _one_of(len(at), index // len(_ELSEWHERE))
    values = xp.take(xp.asarray(_ELSEWHERE), index % len(_ELSEWHERE))[:, None]
    return xp.where(is_held, values, xp.clip(at, -_CENTRAL, _CENTRAL)), ~is_held


# A gap that closes. If the objective levels off as it does, that edge is reached, and the other
# coordinates have an optimum of their own. At a pole it never does.


def _closing(problem: Problem, found: Findings) -> Flags:
    edge = found.edge
    return problem.is_gap & (edge.runaway < 0) & (edge.point < _NEARLY_CLOSED)


def _nearly_closes_a_gap(problem: Problem, found: Findings) -> Flag:
    return found.edge.exists & _closing(problem, found).any(axis=0)


def _with_gaps_closed(problem: Problem, found: Findings, index: Index) -> Starts:
    """As far as they can be, and then less so by a factor of e."""
    closing, gaps = _closing(problem, found)[:, None], problem.floor + 0.1 + index
    return namespace(index).where(closing, gaps[..., None], found.edge.point[:, None]), ~closing


def _if_reached(problem: Problem, found: Findings, probes: Ends, index: Index) -> Ends:
    edge, tolerances = found.edge, problem.tolerances
    closed, nearly = Ends(*(field[..., 0, :] for field in probes)), probes.value[1]
    is_level = abs(nearly - closed.value) < _LEVEL + 100 * problem.sizes * tolerances.eps
    is_reached = closed.strict & is_level & (closed.value <= edge.value + tolerances.gain)
    return closed._replace(
        status=0 * closed.status + BOUNDARY,
        value=namespace(index).minimum(closed.value, edge.value),
        runaway=0 * closed.runaway - _closing(problem, found),
    ).only(is_reached)
