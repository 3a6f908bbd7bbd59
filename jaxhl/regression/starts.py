"""Where a regression's search starts.

The coefficients are nearly linear, and least squares gives them. The baseline is not: it gets many
starts, on a few hundred rows and with the coefficients held.
"""

import dataclasses

import numpy as np

from jaxhl.estimation.engine import estimate
from jaxhl.estimation.task import Task
from jaxhl.numerics.control import ceil_div
from jaxhl.numerics.shapes import Vector
from jaxhl.optimize import rounds
from jaxhl.optimize.barrier import FADING
from jaxhl.optimize.findings import Findings
from jaxhl.optimize.search import search
from jaxhl.optimize.starts import centre
from jaxhl.regression.cases import TIME, Cases
from jaxhl.regression.components import mirrored
from jaxhl.regression.coordinates import RegressionCoordinates
from jaxhl.regression.descent import descent_for, search_from
from jaxhl.regression.forms import AFT
from jaxhl.regression.likelihood import RegressionLikelihood

_BASELINE_ROWS = 256
_EXPLORED_ROWS = 2048
_COMPONENT_STARTS = 64  # their origins are apart already, and more starts mostly find spikes


def is_large(problem: RegressionLikelihood) -> bool:
    return problem.samples.width > 2 * _EXPLORED_ROWS


def completed(problem: RegressionLikelihood, unknowns: np.ndarray) -> Vector:
    """The points of a user's starts (starts, unknowns), with a guess for each NaN."""
    coordinates = problem.coordinates
    if np.isnan(unknowns).any():
        guess = coordinates.unknowns(_guesses(problem)[:, 0])
        unknowns = np.where(np.isnan(unknowns), guess, unknowns)
    return np.column_stack([coordinates.point(each) for each in unknowns])


def leads(problem: RegressionLikelihood, count: int | None) -> Vector:
    """The points from which to search all the rows. The baseline gets `count` starts."""
    k = problem.coordinates.k
    explored = _subsample(problem) if is_large(problem) else problem
    guesses = _guesses(explored)
    guess, first = guesses[:, 0], search_from(explored, guesses, rounds.QUICK)
    if explored is problem:
        return _starts(problem, guess, first, count)
    if k <= 2 and count is None and first.optimum.exists[0]:
        return first.leads()  # this many rows leave a scale and one shape in no doubt
    found = search_from(explored, _starts(explored, guess, first, count), rounds.THOROUGH).leads()
    if found.shape[1] == 1:
        return found
    # Where a subsample is in doubt, all the rows may have an optimum that it lacks.
    return np.column_stack([found, np.append(guess[:k], found[k:, 0])])


def _subsample(problem: RegressionLikelihood) -> RegressionLikelihood:
    coordinates, cases = problem.coordinates, problem.cases
    slopes = problem.predictors.slopes[coordinates.k :]
    leverage = np.einsum("i,ij,ij->j", 1 / np.vecdot(slopes, slopes), slopes, slopes)
    few = cases.thinned(max(_EXPLORED_ROWS, 40 * coordinates.size), cases.log_time, leverage)
    return RegressionLikelihood(coordinates, few, problem.dtype)


def _guesses(problem: RegressionLikelihood) -> Vector:
    """The plain baselines; for accelerated time, with the coefficients of a regression of log
    time."""
    coordinates, cases, (_, slopes, origin) = problem.coordinates, problem.cases, problem.predictors
    point = np.zeros(coordinates.size)
    if coordinates.structure.form == AFT:
        (link, sign), place = coordinates.structure.link_of(TIME), coordinates.blocks[TIME].place
        wanted = sign * (cases.log_time - coordinates.log_unit) - origin[link]
        columns = np.vstack([slopes[place], np.ones(len(wanted))])
        weighted = columns * cases.weights
        point[place] = np.linalg.lstsq(weighted @ columns.T, weighted @ wanted, rcond=1e-12)[0][:-1]
    points = coordinates.origins(point, cases)
    points[: coordinates.k] += centre(coordinates.k) * coordinates.baseline.free
    return points


def _starts(
    problem: RegressionLikelihood, guess: np.ndarray, first: Findings, count: int | None
) -> Vector:
    """The guess, where it `first` led, and the baseline's optima with and without covariates."""
    coordinates, k = problem.coordinates, problem.coordinates.k
    if count is None:
        count = rounds.default_starts(int(coordinates.baseline.free.sum()))
        count = min(count, _COMPONENT_STARTS) if problem.may_degenerate else count
    points = _baselines(problem, _pilot(problem, guess, first), count)
    if coordinates.blocks[TIME].basis.size:
        points += _baselines(problem, np.zeros_like(guess), ceil_div(count, 4))
    if len(coordinates.blocks) > 1:  # covariates on a parameter can tell twin components apart
        family = coordinates.structure.family
        points += [np.append(twin, x[k:]) for x in points for twin in mirrored(family, x[:k])]
    if coordinates.size == k:
        points += _plain_fit(problem)
    return np.column_stack([guess, first.leads()[:, 0], *points])


def _plain_fit(problem: RegressionLikelihood) -> list[np.ndarray]:
    """With no covariates, the answer must be `hl.fit`'s, however many maxima there are."""
    coordinates, model = problem.coordinates, problem.coordinates.structure.model
    fixed = {k: x for k, x in coordinates.fixed.items() if k in model.param_names}
    count = rounds.default_starts(len(model.param_names) - len(fixed))
    task = Task(model, fixed=fixed, starts=count, dtype=problem.dtype)
    (links,) = estimate(task, problem.samples).links
    added = np.nan_to_num(coordinates.held[len(links) :])  # the scale of a model that has none
    return [] if np.isnan(links).any() else [coordinates.point(np.append(links, added))]


def _pilot(problem: RegressionLikelihood, guess: np.ndarray, first: Findings) -> np.ndarray:
    """The point whose coefficients are held while the baseline is searched. Least squares ignores
    censoring, so the model's own first answer is better, if it is sound."""
    coordinates = problem.coordinates
    if coordinates.structure.form != AFT and not first.optimum.exists[0]:
        return _centred_pilot(problem)
    coefficients_run_away = (first.edge.runaway * first.edge.exists)[coordinates.k :].any()
    return first.leads()[:, 0] if np.isfinite(first.bar[0]) and not coefficients_run_away else guess


def _centred_pilot(problem: RegressionLikelihood) -> np.ndarray:
    """With the coefficients that a baseline at the mean covariates has, which are easy to find."""
    own, (samples, designs) = problem.coordinates, problem.cases
    cases = Cases(samples, designs | {TIME: designs[TIME] - designs[TIME].mean(axis=0)})
    coordinates = RegressionCoordinates(own.structure, own.held, cases)
    centred = RegressionLikelihood(coordinates, cases, problem.dtype)
    found = search_from(centred, _guesses(centred), rounds.QUICK)
    return own.point(coordinates.unknowns(found.leads()[:, 0]))


def _baselines(problem: RegressionLikelihood, pilot: np.ndarray, count: int) -> list[np.ndarray]:
    """The best few optima of the baseline, with the coefficients of time held as in `pilot`."""
    own, structure = problem.coordinates, problem.coordinates.structure
    if not own.baseline.free.any():
        return []
    coef, design = own.blocks[TIME].coef(pilot), problem.cases.designs[TIME]
    cases = Cases(problem.samples, {TIME: design})
    residuals = cases.log_time - design @ coef
    cases = cases.thinned(_BASELINE_ROWS, residuals, leverage=np.zeros(len(design)))
    on_time_alone = dataclasses.replace(structure, columns={TIME: structure.columns[TIME]})
    coordinates = RegressionCoordinates(on_time_alone, np.append(own.held[: own.k], coef), cases)
    baseline = RegressionLikelihood(coordinates, cases, problem.dtype)
    plan = [rounds.many(baseline, count, rounds.QUICK)]
    found = search(baseline, plan, descent_for(baseline, weights=FADING[:1]))
    others = np.nan_to_num(own.held[structure.slices[TIME].stop :])
    return [own.point(np.append(coordinates.unknowns(x), others)) for x in found.leads().T]
