"""Finding a regression's optimum."""

from typing import Any

import numpy as np

from jaxhl.distributions.declarations import is_bounded
from jaxhl.numerics.shapes import Flag
from jaxhl.optimize import probes, rounds
from jaxhl.optimize.findings import Findings
from jaxhl.optimize.problem import Problem
from jaxhl.optimize.search import search
from jaxhl.optimize.solution import Solution, concluded
from jaxhl.optimize.verdict import BOUNDARY, Ends
from jaxhl.regression import starts
from jaxhl.regression.cases import Cases
from jaxhl.regression.coordinates import RegressionCoordinates
from jaxhl.regression.descent import TO_NOTHING, search_from, with_barrier
from jaxhl.regression.likelihood import RegressionLikelihood
from jaxhl.regression.specification import Specification
from jaxhl.runtime.devices import on_the_host


def solve(
    coordinates: RegressionCoordinates,
    cases: Cases,
    start: np.ndarray | None,
    count: int | None,
    dtype: Any,
) -> Solution:
    """`start` has rows of unknowns, NaN where there is none; the baseline gets `count` starts.

    The values of the solution are minus whole log-likelihoods.
    """
    with on_the_host():
        problem = RegressionLikelihood(coordinates, cases, dtype)
        points = [] if start is None else [starts.completed(problem, np.atleast_2d(start))]
        if start is None or (count or 1) > 1:
            points.append(starts.leads(problem, count))
        follow_up = rounds.FOLLOW_UP
        if starts.is_large(problem):  # where each step is dear
            follow_up = follow_up._replace(wanted=_has_no_interior_end)
        later = follow_up, *probes.rounds(problem)
        found = search_from(problem, np.hstack(points), rounds.THOROUGH, *later)
        best = found.reported(problem)[0]
        if not is_bounded(problem.model) and _is_held_up(problem, best):
            again = rounds.given(best.point[..., None], rounds.THOROUGH)
            found = search(problem, [again], with_barrier(problem, TO_NOTHING))
        return _solution(problem, found)


def with_sandwich(spec: Specification, solution: Solution) -> Solution:
    if not solution.is_interior[0]:
        return solution
    with on_the_host():
        problem = RegressionLikelihood(spec.coordinates, spec.cases, spec.dtype)
        grad, _ = problem.by_row(solution.best.point[:, 0])
        scores = problem.in_coordinates(grad[:, None])[:, 0]
    cov = spec.sampling.sandwich(solution.cov[..., 0], scores, spec.counts)
    return solution._replace(cov=cov[..., None])


def is_at_a_pole(problem: RegressionLikelihood, end: Ends) -> Flag:
    """Whether a wall has met the data where the likelihood is sharp, and so unbounded."""
    is_on_a_wall = (end.status == BOUNDARY) & problem.is_on_a_wall(end.point)
    return is_on_a_wall & ~_is_smooth(problem, end)


def _is_held_up(problem: RegressionLikelihood, end: Ends) -> bool:
    """Whether a wall has stopped a finite likelihood, which may rise along it."""
    return bool((_is_smooth(problem, end) & problem.is_on_a_wall(end.point))[0])


def _is_smooth(problem: Problem, end: Ends) -> Flag:
    return abs(end.hess).max(axis=(0, 1)) * problem.tolerances.eps**0.5 < problem.sizes


def _has_no_interior_end(problem: Problem, found: Findings) -> Flag:
    return ~(found.optimum.exists | found.ridge.exists)


def _solution(problem: RegressionLikelihood, found: Findings) -> Solution:
    # The search does not evaluate its last, tiny step. With few rows, that costs nothing.
    solution = concluded(problem, found, polish=not starts.is_large(problem))
    best, edge, lesser = (_finished(problem, each) for each in solution.ends)
    is_on_a_wall = (best.status == BOUNDARY) & problem.is_on_a_wall(best.point)
    return solution._replace(
        best=best._replace(point=np.where(best.exists, best.point, np.nan)),
        edge=edge,
        lesser=lesser,
        cov=np.where(solution.is_interior, solution.cov, np.nan),
        rank=np.where(is_on_a_wall, problem.free.sum(), solution.rank),
    )


def _finished(problem: RegressionLikelihood, end: Ends) -> Ends:
    """With its whole value. A threshold that has met a failure is what runs away, though it has not
    gone far."""
    coordinates, end = problem.coordinates, end._replace(value=end.value + problem.offset)
    threshold = np.pad(coordinates.is_threshold, (0, coordinates.size - coordinates.k))
    threshold = (threshold & coordinates.free)[:, None]
    if end.status[0] == BOUNDARY and threshold.any() and problem.is_on_a_wall(end.point)[0]:
        return end._replace(runaway=1.0 * threshold)
    return end
