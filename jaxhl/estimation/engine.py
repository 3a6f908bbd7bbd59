"""The one way from samples to judged estimates: check, objective, search, verdict, result.

It is array code, and NumPy runs it. Only the model's sums and Newton's step are compiled.
`estimator` traces the same pieces.
"""

import dataclasses
import functools
from typing import Any

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions.declarations import has_formula, is_unit_free
from jaxhl.estimation.confirmation import differ_in_their_own_unit, unless_refuted
from jaxhl.estimation.description import described
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.objectives.matching import matched
from jaxhl.estimation.objectives.methods import METHODS, Context
from jaxhl.estimation.objectives.model_coordinates import ModelCoordinates
from jaxhl.estimation.objectives.objective import Objective, Parts
from jaxhl.estimation.objectives.sandwich import sandwich
from jaxhl.estimation.objectives.summands import Summand
from jaxhl.estimation.quasi_newton import descend_by_jaxopt
from jaxhl.estimation.task import Task
from jaxhl.numerics.control import when
from jaxhl.numerics.precision import namespace
from jaxhl.optimize import probes, rounds, starts
from jaxhl.optimize.descent import Descend, descend, step_program
from jaxhl.optimize.search import Round, search
from jaxhl.optimize.solution import Solution, concluded
from jaxhl.optimize.verdict import INVALID_DATA
from jaxhl.runtime.devices import Work, on_the_host

_THINNED = 512  # one sample several times this long is explored on this many of its quantiles


def estimate(task: Task, samples: Samples, work: Work = "small") -> Estimates:
    """Fit each sample. No result depends on another sample: in bulk work, not by one bit."""
    k = len(task.model.param_names)
    with on_the_host(work):
        if work == "small":
            samples = samples.sorted()  # so that the order of the rows changes no rounding
        if not (valid := task.valid(samples)).any():
            return Estimates.invalid(len(samples), k)
        if step := step_program(k, work):
            step.build_ahead()
        found = _searched(task, objective_of(task, samples, valid, work))
        return _confirmed(task, samples, work, found) if has_formula(task.model) else found


def _searched(task: Task, objective: Objective) -> Estimates:
    found = search(objective, plan(task, objective), _descent(task))
    return estimates_of(objective, concluded(objective, found, polish=task.starts is not None))


def _confirmed(task: Task, samples: Samples, work: Work, found: Estimates) -> Estimates:
    """A sample on which the change of unit proves false is searched again, in its own."""
    if is_unit_free(task.model):
        plain = objective_of(task, samples, found.status < INVALID_DATA, work, rescales=False)
        if len(rows := np.flatnonzero(differ_in_their_own_unit(plain, found))):
            start = dict(zip(task.model.param_names, found.params[rows].T, strict=True))
            again = dataclasses.replace(task.for_rows(rows), start=start)
            found = Estimates(*map(np.array, found))
            plain = objective_of(again, samples[rows], True, work, rescales=False)
            found.put(rows, _searched(again, plain))
    return unless_refuted(task.model, found)


def build_ahead(task: Task, example: Samples, work: Work) -> None:
    """Start to compile, on idle cores, what samples of this kind will need."""
    if step := step_program(len(task.model.param_names), work):
        step.build_ahead()
    context = Context(np.ones((len(example), 1)), np.finfo(task.dtype).eps, len(task.free_names))
    with np.errstate(all="ignore"):
        parts = Parts.of(task.model, METHODS[task.method], example, context)
    parts.build_ahead(task.model, task.dtype, work)


def objective_of(
    task: Task,
    samples: Samples,
    valid: Any,
    work: Work,
    summand: Any = Summand,
    rescales: bool = True,
) -> Objective:
    method = METHODS[task.method]
    coordinates = ModelCoordinates.of(task.model, samples, task.fixed, method.covers_data, rescales)
    return Objective(method, samples, valid, coordinates, task.dtype, work, summand)


def _descent(task: Task) -> Descend:
    return descend if task.solver == "newton" else functools.partial(descend_by_jaxopt, task.solver)


def plan(task: Task, objective: Objective) -> list[Round]:
    """The rounds of the search."""
    start = starts.scattered(objective.free[:, 0], 1)[0] + objective.origins[:, 0]
    if task.start:
        start = objective.coordinates.points(task.start, start + 0 * objective.sizes)
    if task.starts is None:
        return rounds.quick(objective, start if task.start else None, rough=task.method == "mle")
    from_the_start = rounds.given(start[:, None], rounds.LONGEST)
    if task.starts == 1:
        return [from_the_start, *probes.rounds(objective)]
    first = [from_the_start] if task.start else []
    count, samples = task.starts - len(first), objective.samples
    rows = samples.width if objective.is_likelihood else samples.n[0]  # a distance ranks each unit
    is_cheap = rows <= 4 * _THINNED or objective.method.summary is not None
    if len(samples) > 1 or is_cheap:
        return rounds.thorough(objective, count, *first)
    thinned = samples.sorted().thinned(_THINNED)
    brief = Objective(objective.method, thinned, True, objective.coordinates, task.dtype)
    leads = search(brief, rounds.thorough(brief, count), _descent(task)).leads()
    if objective.may_degenerate:  # of two components' many maxima, the whole may favour another
        leads = np.hstack([leads, rounds.runners_up(brief)])
    return [*first, *rounds.after_a_subsample(objective, leads)]


def estimates_of(objective: Objective, solution: Solution) -> Estimates:
    solution = _in_links(objective, solution)
    xp = namespace(solution.best.value)
    points = xp.stack([each.point for each in solution.ends], axis=1)
    values = xp.stack([each.value for each in solution.ends])
    return described(
        objective.coordinates,
        solution,
        objective.tolerances,
        n=objective.sizes,
        objective=solution.best.value + objective.offset,
        logliks=objective.logliks(points, values),
    )


def _in_links(objective: Objective, solution: Solution) -> Solution:
    """With the covariance of the links: the inverse Hessian, or a sandwich. Moments may turn out to
    have none."""
    coordinates, best, method = objective.coordinates, solution.best, objective.method
    xp, as_links = namespace(best.value), functools.partial(coordinates.as_links, best.point)
    solution = solution._replace(null=as_links(solution.null))
    if method.is_likelihood:
        return solution._replace(cov=as_links(as_links(solution.cov).swapaxes(0, 1)))
    if method.summary is not None:
        solution, cov = matched(objective, method.summary, solution)
    else:
        of_a_distance = functools.partial(sandwich, objective, solution)
        cov = when(solution.is_interior, of_a_distance, otherwise=solution.cov)
    return solution._replace(cov=xp.where(solution.is_interior, cov, np.nan))
