"""The rounds that settle a verdict. Each holds a coordinate somewhere, and refits the others."""

from typing import Any

import numpy as np

from jaxhl.numerics import matrices
from jaxhl.numerics.control import when
from jaxhl.numerics.precision import namespace
from jaxhl.optimize.findings import Findings, tie_width
from jaxhl.optimize.problem import Problem
from jaxhl.optimize.search import Round
from jaxhl.optimize.stages import Stage
from jaxhl.optimize.verdict import BOUNDARY, CONVERGED, FAILED, FLAT, NOT_IDENTIFIED, Ends

_REFIT = (Stage(60, held=True),)
_AND_RELEASE = (Stage(40, enough=1e-3, held=True), Stage(100))
_ELSEWHERE = (-10.0, -4.0, -1.0, 1.0, 4.0, 10.0)
_CENTRAL = 3.0  # the coordinates of an ordinary point are within this
_ACROSS = 30.0  # and this is far on the other side
_NEAR_THE_DATA = -4.0  # the coordinate of a support's end
_LEVEL = 1e-3  # in log-likelihood, as a gap shrinks by a factor of e
_PARABOLIC = 0.25  # the relative error that a profile's rise may have


def rounds(problem: Problem) -> list[Round]:
    gorge = Round(2, _in_a_gorge, _up_both_ways, _REFIT, _if_it_rises)
    ridge = Round(2 * len(problem.free), _beats_the_optimum, _along_a_ridge, _REFIT, _if_level)
    support = Round(2, _nears_the_data, _on_the_data, _REFIT, _if_reached)
    escape = Round(len(_ELSEWHERE) * len(problem.free), _would_fail, _elsewhere, _AND_RELEASE)
    return [gorge, ridge, escape, *[support] * bool(problem.is_gap.any())]


# A gorge: parameters that are each well determined, but so tightly correlated that the Hessian
# looks singular, as the gamma's are on very narrow data. The profile must rise as it predicts.


def _gorge(problem: Problem, found: Findings) -> tuple[Ends, Any, Any, Any]:
    """The end in question, whether it may be one, its loosest coordinate, and half a standard
    deviation along that."""
    ridge, other = found.ridge, found.unsettled
    end = ridge.where(ridge.value < other.value + tie_width(problem, ridge.value), other)
    scaled, scales = matrices.equilibrate(end.hess)
    inverse, definite = matrices.invert(scaled, least=100 * problem.tolerances.eps)
    cov = inverse * scales * scales[:, None] * problem.free
    variances, xp = matrices.diagonal(cov), namespace(cov)
    loosest = np.arange(len(cov))[:, None] == variances.argmax(axis=0)
    way = matrices.times(cov, loosest) / (2 * xp.sqrt(variances.max(axis=0)))
    is_tight = matrices.diagonal(inverse).max(axis=0) * problem.tolerances.singular**0.5 > 1
    return end, definite & is_tight & (variances.max(axis=0) < 1), loosest, way


def _in_a_gorge(problem: Problem, found: Findings) -> Any:
    def possible() -> Any:
        end, may_be, _, _ = _gorge(problem, found)
        return may_be & (end.value < found.optimum.value)

    ahead = found.ends.value.min(axis=0) < found.optimum.value
    return when(ahead, possible, ahead)


def _up_both_ways(problem: Problem, found: Findings, index: Any) -> tuple[Any, Any]:
    end, _, loosest, way = _gorge(problem, found)
    return end.point[:, None] + way[:, None] * (1 - 2 * index[:, None]), ~loosest[:, None]


def _if_it_rises(problem: Problem, found: Findings, probes: Ends, index: Any) -> Ends:
    end = _gorge(problem, found)[0]
    as_predicted = probes.strict & (abs(8 * (probes.value - end.value) - 1) < _PARABOLIC)
    shown = end._replace(status=0 * end.status + CONVERGED, runaway=0 * end.runaway)
    return shown.only(as_predicted.all(axis=0))


# A ridge, or the flat ground at an edge, where derivatives vanish just the same. On a ridge, each
# coordinate concerned can be held at another, ordinary value at no cost.


def _beats_the_optimum(problem: Problem, found: Findings) -> Any:
    ridge = found.ridge
    return ridge.value + tie_width(problem, ridge.value) < found.optimum.value


def _has_no_effect(problem: Problem, ridge: Ends) -> Any:
    return matrices.diagonal(ridge.hess) < problem.tolerances.gain


def _along_a_ridge(problem: Problem, found: Findings, index: Any) -> tuple[Any, Any]:
    """Two probes for each coordinate. The ridge may end nearby on one side, so either side will
    do; but a parameter that has no effect here must have none far on the other side either."""
    ridge = found.ridge
    xp, at = namespace(ridge.point), ridge.point
    outward, central = xp.where(at < 0, -1, 1), xp.clip(at, -_CENTRAL, _CENTRAL)
    inward = central - outward / 2
    other = xp.where(abs(at) < _CENTRAL, at + outward / 4, inward)
    other = xp.where(_has_no_effect(problem, ridge), -_ACROSS * outward, other)
    other = xp.where(problem.is_gap & _has_no_effect(problem, ridge), -_ACROSS, other)
    is_second = (index % 2 == 1)[:, None]
    held = (np.arange(len(at))[:, None] == index // 2)[..., None] & ridge.loose[:, None]
    # From far along a ridge, moving one coordinate alone overflows; so the second probe moves all.
    rest = xp.where(is_second & ridge.loose[:, None], central[:, None], at[:, None])
    points = xp.where(held, xp.where(is_second, other[:, None], inward[:, None]), rest)
    return points, ~held & held.any(axis=0)


def _if_level(problem: Problem, found: Findings, probes: Ends, index: Any) -> Ends:
    ridge = found.ridge
    xp, k, slack = namespace(ridge.point), len(ridge.point), tie_width(problem, ridge.value)
    probed = (np.arange(k)[:, None] == index // 2)[..., None] & ridge.loose[:, None]
    level = (probed & (probes.value < ridge.value + slack)).sum(axis=1)
    pinned = probed.any(axis=1) & (level < 1 + _has_no_effect(problem, ridge))
    runaway = xp.where(pinned, xp.where(ridge.point < 0, -1, 1), ridge.runaway)
    improved = (probed & (probes.value < ridge.value - 100 * slack)).any(axis=(0, 1))
    loose = ridge.loose & ~improved
    status = xp.where((runaway != 0).any(axis=0), BOUNDARY, NOT_IDENTIFIED)
    status = xp.where(index[-1] < 2 * k - 1, FLAT, xp.where(loose.any(axis=0), status, FAILED))
    return ridge._replace(status=status + 0 * ridge.status, runaway=runaway, loose=loose)


# A search that has shown nothing, as on a plateau or in a long valley. Each coordinate in turn is
# put somewhere else, and released once the others have followed.


def _would_fail(problem: Problem, found: Findings) -> Any:
    is_alone = ~found.interior.exists & ~found.edge.exists
    return is_alone & found.unresolved.exists & (found.unresolved.status == FAILED)


def _elsewhere(problem: Problem, found: Findings, index: Any) -> tuple[Any, Any]:
    xp, at = namespace(index), found.unresolved.point[:, None]
    held = (np.arange(len(at))[:, None] == index // len(_ELSEWHERE))[..., None]
    values = xp.take(xp.asarray(_ELSEWHERE), index % len(_ELSEWHERE))[:, None]
    return xp.where(held, values, xp.clip(at, -_CENTRAL, _CENTRAL)), ~held


# An end of the support that comes up against the data. If the objective levels off there, that
# edge is reached, and the other parameters have an optimum of their own. At a pole it never does.


def _closing(problem: Problem, found: Findings) -> Any:
    edge = found.edge
    return problem.is_gap & (edge.runaway < 0) & (edge.point < _NEAR_THE_DATA)


def _nears_the_data(problem: Problem, found: Findings) -> Any:
    return found.edge.exists & _closing(problem, found).any(axis=0)


def _on_the_data(problem: Problem, found: Findings, index: Any) -> tuple[Any, Any]:
    closing, gaps = _closing(problem, found)[:, None], problem.floor + 0.1 + index
    return namespace(index).where(closing, gaps[..., None], found.edge.point[:, None]), ~closing


def _if_reached(problem: Problem, found: Findings, probes: Ends, index: Any) -> Ends:
    xp, edge, end = namespace(index), found.edge, Ends(*(field[..., 0, :] for field in probes))
    level = abs(probes.value[1] - end.value) < _LEVEL + 100 * problem.sizes * problem.tolerances.eps
    reached = end.strict & level & (end.value <= edge.value + problem.tolerances.gain)
    return end._replace(
        status=0 * end.status + BOUNDARY,
        value=xp.minimum(end.value, edge.value),
        runaway=0 * end.runaway - _closing(problem, found),
    ).only(reached)
