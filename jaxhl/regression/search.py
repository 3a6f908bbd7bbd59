"""Finding a regression's optimum: where to start, and what to keep of the search."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxhl.distributions.declarations import has_components, is_bounded
from jaxhl.optimize import probes, rounds, starts
from jaxhl.optimize.descent import Descend, descend
from jaxhl.optimize.findings import Findings
from jaxhl.optimize.newton import Lanes, begin
from jaxhl.optimize.search import Round, search
from jaxhl.optimize.solution import concluded
from jaxhl.optimize.stages import Stage
from jaxhl.optimize.verdict import BOUNDARY, Ends
from jaxhl.regression.cases import TIME, Cases
from jaxhl.regression.components import mirrored
from jaxhl.regression.coordinates import RegressionCoordinates
from jaxhl.regression.forms import AFT
from jaxhl.regression.likelihood import RegressionLikelihood
from jaxhl.regression.specification import Specification
from jaxhl.runtime.devices import placed
from jaxhl.runtime.settings import own_settings

_BASELINE_ROWS = 256
_EXPLORED_ROWS = 2048
_COMPONENT_STARTS = 64  # their origins are apart already, and more starts mostly find spikes
_BARRIERS = 10.0 ** -np.arange(1, 9)


class RegressionSolution(NamedTuple):
    """What the search found, in the coordinates of a `RegressionCoordinates`."""

    status: int
    point: np.ndarray
    loglik: float
    hess: np.ndarray
    cov: np.ndarray
    null: np.ndarray
    rank: int
    runaway: np.ndarray
    touching: int
    """How many rows lie on the start or the end of their support."""
    edge_point: np.ndarray
    edge_loglik: float
    edge_runaway: np.ndarray
    lesser_point: Any = np.nan
    lesser_loglik: float = np.nan


def _slide(barriers: Any, problem: Any, lanes: Lanes, rows: Any, stage: Stage) -> Lanes:
    """Newton's method, where a fading barrier lets it slide along the walls of the support."""
    base = problem.base
    if not base.walls or stage.held:
        return descend(problem, lanes, rows, stage)
    base.barrier = barriers[0]
    steps, points = lanes.left // (1 + bool(base.barrier)), base.inside(lanes.point)
    for weight in barriers:
        if not 0 < weight < 100 * problem.tolerances.eps:
            base.barrier, again = weight, begin(points, lanes.movable, lanes.size, steps)
            again = again._replace(earlier=lanes.earlier, later=lanes.later)
            lanes = descend(problem, again, rows, stage)
            points = lanes.point
    return lanes


def solve(
    coordinates: RegressionCoordinates,
    cases: Cases,
    start: np.ndarray | None,
    count: int | None,
    dtype: Any,
) -> RegressionSolution:
    """`start` has rows of unknowns, NaN where there is none; the baseline gets `count` starts."""
    with placed("small"), own_settings(), np.errstate(all="ignore"):
        problem = RegressionLikelihood(coordinates, cases, dtype)
        points = []
        for each in () if start is None else np.atleast_2d(start):
            guess = coordinates.unknowns(_guesses(problem)[:, 0]) if np.isnan(each).any() else each
            points.append(coordinates.point(np.where(np.isnan(each), guess, each))[:, None])
        if start is None or (count or 1) > 1:
            points.append(_leads(problem, count, dtype))
        further = rounds.FOLLOW_UP
        if _is_large(problem):  # where each step is dear
            further = further._replace(wanted=lambda _, found: ~found.ends.exists[:3].any(axis=0))
        then = (further, *probes.rounds(problem))
        found = _descend(problem, np.hstack(points), rounds.THOROUGH, *then)
        if not _is_bounded(problem) and _is_held_up(problem, best := found.reported(problem)[0]):
            again = rounds.given(best.point[..., None], rounds.THOROUGH)
            found = search(problem, [again], functools.partial(_slide, (*_BARRIERS, 0.0)))
        return _solution(problem, found)


def with_sandwich(spec: Specification, solution: RegressionSolution) -> RegressionSolution:
    if np.isnan(solution.cov).any():
        return solution
    with placed("small"), own_settings(), np.errstate(all="ignore"):
        problem = RegressionLikelihood(spec.coordinates, spec.cases, spec.dtype)
        scores = problem.slopes * problem.by_row(solution.point)[0][problem.targets]
    return solution._replace(cov=spec.sampling.sandwich(solution.cov, scores, spec.counts))


def _descend(
    problem: RegressionLikelihood, points: np.ndarray, stage: Stage, *then: Round
) -> Findings:
    return search(problem, [rounds.given(points[..., None], stage), *then], descent_for(problem))


def descent_for(problem: RegressionLikelihood, barriers: Any = (*_BARRIERS, 0.0)) -> Descend:
    """A maximum seldom lies on a threshold, and usually on an end."""
    return functools.partial(_slide, barriers if _is_bounded(problem) else [0.0])


def _is_held_up(problem: RegressionLikelihood, end: Ends) -> bool:
    """Whether a wall has stopped a finite likelihood, which may rise along it. A pole is sharp."""
    return _is_smooth(problem, end.hess) and bool(problem.is_on_a_wall(end.point)[0])


def is_at_a_pole(problem: RegressionLikelihood, solution: RegressionSolution) -> bool:
    return bool(solution.touching) and not _is_smooth(problem, solution.hess)


def _is_smooth(problem: RegressionLikelihood, hess: np.ndarray) -> bool:
    return bool(abs(hess).max() * problem.tolerances.eps**0.5 < problem.sizes[0])


def _is_bounded(problem: RegressionLikelihood) -> bool:
    return is_bounded(problem.model)


def _leads(problem: RegressionLikelihood, count: int | None, dtype: Any) -> np.ndarray:
    """The points from which to search all the rows."""
    coordinates, cases, coarse = problem.coordinates, problem.cases, problem
    if _is_large(problem):
        slopes, size = problem.slopes[coordinates.k :], max(_EXPLORED_ROWS, 40 * coordinates.size)
        leverage = np.einsum("i,ij,ij->j", 1 / np.vecdot(slopes, slopes), slopes, slopes)
        coarse = RegressionLikelihood(
            coordinates, cases.thinned(size, cases.log_time, leverage), dtype
        )
    guesses = _guesses(coarse)
    guess, first = guesses[:, 0], _descend(coarse, guesses, rounds.QUICK)
    if coarse is problem:
        return _starts(problem, guess, first, count, dtype)
    if coordinates.k <= 2 and count is None and first.optimum.exists[0]:
        return first.leads()  # this many rows leave a scale and one shape in no doubt
    leads = _descend(coarse, _starts(coarse, guess, first, count, dtype), rounds.THOROUGH).leads()
    if leads.shape[1] == 1:
        return leads
    # Where a subsample is in doubt, all the rows may have an optimum that it lacks.
    return np.column_stack([leads, np.append(guess[: coordinates.k], leads[coordinates.k :, 0])])


def _starts(
    problem: RegressionLikelihood, guess: np.ndarray, first: Findings, count: int | None, dtype: Any
) -> np.ndarray:
    """The guess, where it led, and the baseline's optima with and without covariates."""
    coordinates, reached = problem.coordinates, first.leads()[:, 0]
    usual = rounds.default_starts(int(coordinates.free[: coordinates.k].sum()))
    count = count or (min(usual, _COMPONENT_STARTS) if has_components(problem.model) else usual)
    # Least squares ignores censoring, so the model's own first answer is the better pilot.
    sound = (
        np.isfinite(first.bar[0])
        and not (first.edge.runaway * first.edge.exists)[coordinates.k :].any()
    )
    pilot = reached if sound else guess
    if coordinates.structure.form != AFT and not first.optimum.exists[0]:
        pilot = _centred_pilot(problem, dtype)
    points = _baselines(problem, pilot, count, dtype)
    if coordinates.blocks[TIME].basis.size:
        points += _baselines(problem, 0 * guess, -(-count // 4), dtype)
    if len(coordinates.blocks) > 1:  # covariates on a parameter can tell twin components apart
        family, k = coordinates.structure.family, coordinates.k
        points += [np.append(y, x[k:]) for x in points for y in mirrored(family, x[:k])]
    return np.column_stack([guess, reached, *points])


def _centred_pilot(problem: RegressionLikelihood, dtype: Any) -> np.ndarray:
    """With the coefficients that a baseline at the mean covariates has, which are easy to find."""
    coordinates, (samples, designs) = problem.coordinates, problem.cases
    cases = Cases(samples, designs | {TIME: designs[TIME] - designs[TIME].mean(axis=0)})
    centred = RegressionLikelihood(
        RegressionCoordinates(coordinates.structure, coordinates.held, cases), cases, dtype
    )
    found = _descend(centred, _guesses(centred), rounds.QUICK)
    return coordinates.point(centred.coordinates.unknowns(found.leads()[:, 0]))


def _is_large(problem: RegressionLikelihood) -> bool:
    return problem.cases.samples.width > 2 * _EXPLORED_ROWS


def _guesses(problem: RegressionLikelihood) -> np.ndarray:
    """(size, m): the plain baselines; for accelerated time, with the coefficients of a regression
    of log time."""
    coordinates, weights = problem.coordinates, problem.cases.weights
    (link, sign), place = coordinates.structure.link_of(TIME), coordinates.blocks[TIME].place
    point = np.zeros(coordinates.size)
    if coordinates.structure.form == AFT:
        wanted = sign * (problem.cases.log_time - coordinates.log_unit) - problem.origin[link]
        columns = np.vstack([problem.slopes[place], np.ones(len(weights))])
        weighted = columns * weights
        point[place] = np.linalg.lstsq(weighted @ columns.T, weighted @ wanted, rcond=1e-12)[0][:-1]
    points = coordinates.origins(point, problem.cases)
    points[: coordinates.k] += (
        starts.centre(coordinates.k) * coordinates.free[: coordinates.k, None]
    )
    return points


def _baselines(
    problem: RegressionLikelihood, pilot: np.ndarray, count: int, dtype: Any
) -> list[np.ndarray]:
    """The best few optima of the baseline, with the coefficients of time held as in `pilot`."""
    coordinates, structure = problem.coordinates, problem.coordinates.structure
    if not coordinates.free[: coordinates.k].any():
        return []
    on_time = structure.slices[TIME]
    coef, design = coordinates.blocks[TIME].coef(pilot), problem.cases.designs[TIME]
    cases = Cases(problem.cases.samples, {TIME: design})
    cases = cases.thinned(_BASELINE_ROWS, cases.log_time - design @ coef, np.zeros(len(design)))
    alone = dataclasses.replace(structure, columns={TIME: structure.columns[TIME]})
    inner = RegressionCoordinates(alone, np.append(coordinates.held[: coordinates.k], coef), cases)
    baseline = RegressionLikelihood(inner, cases, dtype)
    baseline.barrier = _BARRIERS[0] * _is_bounded(baseline)
    plan = [rounds.many(baseline, count, rounds.QUICK)]
    found = search(baseline, plan, descent_for(baseline, _BARRIERS[:1]))
    others = np.nan_to_num(coordinates.held[on_time.stop :])
    return [coordinates.point(np.append(inner.unknowns(x), others)) for x in found.leads().T]


def _toward_a_pole(problem: RegressionLikelihood, end: Ends) -> Ends:
    """A threshold that has met a failure is what runs away, though it has not gone far."""
    ranges, point = problem.coordinates.structure.ranges, end.point[:, None]
    threshold = (
        np.array([each.starts_support for each in ranges])[: len(point)] & problem.coordinates.free
    )
    if end.status == BOUNDARY and threshold.any() and problem.is_on_a_wall(point)[0]:
        return end._replace(runaway=1.0 * threshold)
    return end


def _solution(problem: RegressionLikelihood, found: Findings) -> RegressionSolution:
    # The search does not evaluate its last, tiny step. With few rows, that costs nothing.
    answer = concluded(problem, found, polish=not _is_large(problem))
    best, edge, lesser = (jax.tree.map(lambda x: x[..., 0], each) for each in answer[:3])
    best, edge = (_toward_a_pole(problem, each) for each in (best, edge))
    touching = int(problem.touching(best.point[:, None])[0]) if best.status == BOUNDARY else 0
    loglik, edge_loglik, lesser_loglik = (
        -float(each.value + problem.offset) if each.exists else np.nan
        for each in (best, edge, lesser)
    )
    return RegressionSolution(
        status=int(best.status),
        point=best.point + 0 * loglik,
        loglik=loglik,
        hess=best.hess,
        cov=np.where(answer.interior, answer.cov[..., 0], np.nan),
        null=answer.null[..., 0],
        rank=int(problem.free.sum() if touching else answer.rank[0]),
        runaway=best.runaway,
        touching=touching,
        edge_point=edge.point,
        edge_loglik=edge_loglik,
        edge_runaway=edge.runaway * edge.exists,
        lesser_point=lesser.point,
        lesser_loglik=lesser_loglik,
    )
