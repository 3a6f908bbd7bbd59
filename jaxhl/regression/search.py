"""Finding a regression's optimum: where to start, and what to keep of the search."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxhl.distributions.declarations import has_components
from jaxhl.optimize import probes, rounds, starts
from jaxhl.optimize.descent import Descend, descend
from jaxhl.optimize.findings import Findings
from jaxhl.optimize.newton import Lanes, begin
from jaxhl.optimize.search import Round, search
from jaxhl.optimize.solution import concluded
from jaxhl.optimize.stages import Leg
from jaxhl.optimize.verdict import BOUNDARY, Ends
from jaxhl.regression.cases import TIME, Cases
from jaxhl.regression.components import mirrored
from jaxhl.regression.coordinates import Layout
from jaxhl.regression.forms import AFT
from jaxhl.regression.likelihood import Likelihood
from jaxhl.regression.specification import Specification
from jaxhl.runtime.devices import placed
from jaxhl.runtime.settings import own_settings

_BASELINE_ROWS = 256
_EXPLORED_ROWS = 2048
_COMPONENT_STARTS = 64  # their origins are apart already, and more starts mostly find spikes
_BARRIERS = 10.0 ** -np.arange(1, 9)


class Solution(NamedTuple):
    """What the search found, in the coordinates of a `Layout`."""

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


def _slide(barriers: Any, problem: Any, lanes: Lanes, rows: Any, leg: Leg) -> Lanes:
    """Newton's method, where a fading barrier lets it slide along the walls of the support."""
    base = problem.base
    if not base.walls or leg.held:
        return descend(problem, lanes, rows, leg)
    base.barrier = barriers[0]
    steps, points = lanes.left // (1 + bool(base.barrier)), base.inside(lanes.point)
    for weight in barriers:
        if not 0 < weight < 100 * problem.tolerances.eps:
            base.barrier, again = weight, begin(points, lanes.movable, lanes.size, steps)
            again = again._replace(earlier=lanes.earlier, later=lanes.later)
            lanes = descend(problem, again, rows, leg)
            points = lanes.point
    return lanes


def solve(
    layout: Layout, cases: Cases, start: np.ndarray | None, count: int | None, dtype: Any
) -> Solution:
    """`start` has rows of unknowns, NaN where there is none; the baseline gets `count` starts."""
    with placed("small"), own_settings(), np.errstate(all="ignore"):
        problem = Likelihood(layout, cases, dtype)
        points = []
        for each in () if start is None else np.atleast_2d(start):
            guess = layout.unknowns(_guesses(problem)[:, 0]) if np.isnan(each).any() else each
            points.append(layout.point(np.where(np.isnan(each), guess, each))[:, None])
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


def with_sandwich(spec: Specification, solution: Solution) -> Solution:
    if np.isnan(solution.cov).any():
        return solution
    with placed("small"), own_settings(), np.errstate(all="ignore"):
        problem = Likelihood(spec.layout, spec.cases, spec.dtype)
        scores = problem.slopes * problem.by_row(solution.point)[0][problem.targets]
    return solution._replace(cov=spec.sampling.sandwich(solution.cov, scores, spec.counts))


def _descend(problem: Likelihood, points: np.ndarray, leg: Leg, *then: Round) -> Findings:
    return search(problem, [rounds.given(points[..., None], leg), *then], descent_for(problem))


def descent_for(problem: Likelihood, barriers: Any = (*_BARRIERS, 0.0)) -> Descend:
    """A maximum seldom lies on a threshold, and usually on an end."""
    return functools.partial(_slide, barriers if _is_bounded(problem) else [0.0])


def _is_held_up(problem: Likelihood, end: Ends) -> bool:
    """Whether a wall has stopped a finite likelihood, which may rise along it. A pole is sharp."""
    return _is_smooth(problem, end.hess) and bool(problem.pressed(end.point)[0])


def is_at_a_pole(problem: Likelihood, solution: Solution) -> bool:
    return bool(solution.touching) and not _is_smooth(problem, solution.hess)


def _is_smooth(problem: Likelihood, hess: np.ndarray) -> bool:
    return bool(abs(hess).max() * problem.tolerances.eps**0.5 < problem.sizes[0])


def _is_bounded(problem: Likelihood) -> bool:
    return problem.model._outline().bounded


def _leads(problem: Likelihood, count: int | None, dtype: Any) -> np.ndarray:
    """The points from which to search all the rows."""
    layout, cases, coarse = problem.layout, problem.cases, problem
    if _is_large(problem):
        slopes, size = problem.slopes[layout.k :], max(_EXPLORED_ROWS, 40 * layout.size)
        leverage = np.einsum("i,ij,ij->j", 1 / np.vecdot(slopes, slopes), slopes, slopes)
        coarse = Likelihood(layout, cases.thinned(size, cases.log_time, leverage), dtype)
    guesses = _guesses(coarse)
    guess, first = guesses[:, 0], _descend(coarse, guesses, rounds.QUICK)
    if coarse is problem:
        return _starts(problem, guess, first, count, dtype)
    if layout.k <= 2 and count is None and first.optimum.exists[0]:
        return first.leads()  # this many rows leave a scale and one shape in no doubt
    leads = _descend(coarse, _starts(coarse, guess, first, count, dtype), rounds.THOROUGH).leads()
    if leads.shape[1] == 1:
        return leads
    # Where a subsample is in doubt, all the rows may have an optimum that it lacks.
    return np.column_stack([leads, np.append(guess[: layout.k], leads[layout.k :, 0])])


def _starts(
    problem: Likelihood, guess: np.ndarray, first: Findings, count: int | None, dtype: Any
) -> np.ndarray:
    """The guess, where it led, and the baseline's optima with and without covariates."""
    layout, reached = problem.layout, first.leads()[:, 0]
    usual = rounds.default_starts(int(layout.free[: layout.k].sum()))
    count = count or (min(usual, _COMPONENT_STARTS) if has_components(problem.model) else usual)
    # Least squares ignores censoring, so the model's own first answer is the better pilot.
    sound = (
        np.isfinite(first.bar[0]) and not (first.edge.runaway * first.edge.exists)[layout.k :].any()
    )
    pilot = reached if sound else guess
    if layout.structure.form != AFT and not first.optimum.exists[0]:
        pilot = _centred_pilot(problem, dtype)
    points = _baselines(problem, pilot, count, dtype)
    if layout.blocks[TIME].basis.size:
        points += _baselines(problem, 0 * guess, -(-count // 4), dtype)
    if len(layout.blocks) > 1:  # covariates on a parameter can tell twin components apart
        family, k = layout.structure.family, layout.k
        points += [np.append(y, x[k:]) for x in points for y in mirrored(family, x[:k])]
    return np.column_stack([guess, reached, *points])


def _centred_pilot(problem: Likelihood, dtype: Any) -> np.ndarray:
    """With the coefficients that a baseline at the mean covariates has, which are easy to find."""
    layout, (samples, designs) = problem.layout, problem.cases
    cases = Cases(samples, designs | {TIME: designs[TIME] - designs[TIME].mean(axis=0)})
    centred = Likelihood(Layout(layout.structure, layout.held, cases), cases, dtype)
    found = _descend(centred, _guesses(centred), rounds.QUICK)
    return layout.point(centred.layout.unknowns(found.leads()[:, 0]))


def _is_large(problem: Likelihood) -> bool:
    return problem.cases.samples.width > 2 * _EXPLORED_ROWS


def _guesses(problem: Likelihood) -> np.ndarray:
    """(size, m): the plain baselines; for accelerated time, with the coefficients of a regression
    of log time."""
    layout, weights = problem.layout, problem.cases.weights
    (link, sign), place = layout.structure.link_of(TIME), layout.blocks[TIME].place
    point = np.zeros(layout.size)
    if layout.structure.form == AFT:
        wanted = sign * (problem.cases.log_time - layout.log_unit) - problem.origin[link]
        columns = np.vstack([problem.slopes[place], np.ones(len(weights))])
        weighted = columns * weights
        point[place] = np.linalg.lstsq(weighted @ columns.T, weighted @ wanted, rcond=1e-12)[0][:-1]
    points = layout.origins(point, problem.cases)
    points[: layout.k] += starts.centre(layout.k) * layout.free[: layout.k, None]
    return points


def _baselines(problem: Likelihood, pilot: np.ndarray, count: int, dtype: Any) -> list[np.ndarray]:
    """The best few optima of the baseline, with the coefficients of time held as in `pilot`."""
    layout, structure = problem.layout, problem.layout.structure
    if not layout.free[: layout.k].any():
        return []
    on_time = structure.slices[TIME]
    coef, design = layout.blocks[TIME].coef(pilot), problem.cases.designs[TIME]
    cases = Cases(problem.cases.samples, {TIME: design})
    cases = cases.thinned(_BASELINE_ROWS, cases.log_time - design @ coef, np.zeros(len(design)))
    alone = dataclasses.replace(structure, columns={TIME: structure.columns[TIME]})
    inner = Layout(alone, np.append(layout.held[: layout.k], coef), cases)
    baseline = Likelihood(inner, cases, dtype)
    baseline.barrier = _BARRIERS[0] * _is_bounded(baseline)
    plan = [rounds.many(baseline, count, rounds.QUICK)]
    found = search(baseline, plan, descent_for(baseline, _BARRIERS[:1]))
    others = np.nan_to_num(layout.held[on_time.stop :])
    return [layout.point(np.append(inner.unknowns(x), others)) for x in found.leads().T]


def _toward_a_pole(problem: Likelihood, end: Ends) -> Ends:
    """A threshold that has met a failure is what runs away, though it has not gone far."""
    ranges, point = problem.layout.structure.ranges, end.point[:, None]
    threshold = (
        np.array([each.starts_support for each in ranges])[: len(point)] & problem.layout.free
    )
    if end.status == BOUNDARY and threshold.any() and problem.pressed(point)[0]:
        return end._replace(runaway=1.0 * threshold)
    return end


def _solution(problem: Likelihood, found: Findings) -> Solution:
    # The search does not evaluate its last, tiny step. With few rows, that costs nothing.
    answer = concluded(problem, found, polish=not _is_large(problem))
    best, edge, lesser = (jax.tree.map(lambda x: x[..., 0], each) for each in answer[:3])
    best, edge = (_toward_a_pole(problem, each) for each in (best, edge))
    touching = int(problem.touching(best.point[:, None])[0]) if best.status == BOUNDARY else 0
    loglik, edge_loglik, lesser_loglik = (
        -float(each.value + problem.offset) if each.exists else np.nan
        for each in (best, edge, lesser)
    )
    return Solution(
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
