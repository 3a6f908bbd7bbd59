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
from jaxhl.estimation.estimates import Estimates, standard_errors
from jaxhl.estimation.objectives.matching import matched
from jaxhl.estimation.objectives.methods import METHODS, Context
from jaxhl.estimation.objectives.model_coordinates import ModelCoordinates, support_end
from jaxhl.estimation.objectives.objective import Objective, Parts
from jaxhl.estimation.objectives.sandwich import sandwich
from jaxhl.estimation.objectives.summands import Summand
from jaxhl.estimation.quasi_newton import descend_by_jaxopt
from jaxhl.estimation.task import Task
from jaxhl.numerics import matrices
from jaxhl.numerics.control import when
from jaxhl.numerics.precision import namespace
from jaxhl.optimize import probes, rounds, starts
from jaxhl.optimize.descent import Descend, descend, step_program
from jaxhl.optimize.search import Round, search
from jaxhl.optimize.solution import Solution, concluded
from jaxhl.optimize.verdict import INVALID_DATA, NOT_IDENTIFIED, involved
from jaxhl.runtime.devices import Work, placed
from jaxhl.runtime.settings import own_settings

_THINNED = 512  # one sample several times this long is explored on this many of its quantiles


def estimate(task: Task, samples: Samples, work: Work = "small") -> Estimates:
    """Fit each sample. No result depends on another sample: in bulk work, not by one bit."""
    k = len(task.model.param_names)
    with placed(work), own_settings(), np.errstate(all="ignore"):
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
    return described(task, objective, concluded(objective, found, task.starts is not None))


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
    first = [rounds.given(start[:, None], rounds.LONGEST)] * (bool(task.start) or task.starts == 1)
    if task.starts == 1:
        return first + probes.rounds(objective)
    count, samples = task.starts - len(first), objective.samples
    rows = samples.width if objective.is_likelihood else samples.n[0]  # a distance ranks each unit
    is_cheap = rows <= 4 * _THINNED or objective.method.summary is not None
    if len(samples) > 1 or is_cheap:
        return rounds.thorough(objective, count, *first)
    thinned = samples.sorted().thinned(_THINNED)
    brief = Objective(objective.method, thinned, True, objective.coordinates, task.dtype)
    leads = search(brief, rounds.thorough(brief, count), _descent(task)).leads()
    return [*first, *rounds.after_a_subsample(objective, leads)]


def described(task: Task, objective: Objective, solution: Solution) -> Estimates:
    """The solution as parameters, in the data's own unit."""
    solution, cov = _with_covariance(objective, solution)
    best, edge, lesser = ends = solution[:3]
    xp, valid, coordinates = namespace(best.value), objective.sizes > 0, objective.coordinates
    retimed = functools.partial(coordinates.retimed, best.point)
    cov = retimed(retimed(cov).swapaxes(0, 1))
    null = retimed(coordinates.as_links(best.point, solution.null))
    undetermined = solution.at_support | involved(null, objective.tolerances) | ~solution.interior
    undetermined &= objective.free
    points, values = (xp.stack([each[i] for each in ends], axis=-2) for i in (1, 2))
    loglik, edge_loglik, lesser_loglik = objective.logliks(points, values)
    fields = Estimates(
        status=xp.where(valid, best.status, INVALID_DATA).astype(np.int8),
        n=objective.sizes.astype(int),
        params=_params(task, objective, best, solution.at_support),
        links=xp.where(best.exists, coordinates.own_links(best.point, slice(None)), np.nan),
        link_se=standard_errors(matrices.diagonal(cov), undetermined),
        loglik=loglik,
        objective=xp.where(valid, best.value + objective.offset, np.nan),
        link_cov=xp.where(valid, cov, np.nan),
        undetermined=undetermined,
        null=null,
        rank=solution.rank * best.exists,
        runaway=(best.runaway * best.exists).astype(np.int8),
        at_support=solution.at_support,
        edge_params=_params(task, objective, edge),
        edge_loglik=edge_loglik,
        edge_runaway=(edge.runaway * edge.exists).astype(np.int8),
        lesser_params=_params(task, objective, lesser),
        lesser_loglik=lesser_loglik,
    )
    return Estimates(*(field.transpose(-1, *range(field.ndim - 1)) for field in fields))


def _with_covariance(objective: Objective, solution: Solution) -> tuple[Solution, Any]:
    """Of the links: the inverse Hessian, or a sandwich. Moments may turn out to have none."""
    coordinates, best, method = objective.coordinates, solution.best, objective.method
    xp, as_links = namespace(best.value), functools.partial(coordinates.as_links, best.point)
    if method.summary is not None:
        solution, cov = matched(objective, method.summary, solution)
    elif method.stiffness is not None:
        links, strict = coordinates.links(best.point, slice(None)), best.status != NOT_IDENTIFIED
        given = links, objective.samples, strict, objective.free & ~solution.at_support
        fixed = coordinates.model, method, objective.tolerances, objective.work == "bulk"
        cov = when(solution.interior, lambda: sandwich(*fixed, *given), solution.cov)
    else:
        return solution, as_links(as_links(solution.cov).swapaxes(0, 1))
    return solution, xp.where(solution.interior, cov, np.nan)


def _params(task: Task, objective: Objective, ends: Any, at_support: Any = None) -> Any:
    """(k, samples), with the values that are known exactly free of rounding."""
    xp, coordinates = namespace(ends.value), objective.coordinates
    if xp is np and not ends.exists.any():
        return np.full(ends.point.shape, np.nan)
    params = coordinates.params(ends.point, slice(None))
    if at_support is not None and coordinates.on_end.any() and coordinates.first is None:
        powers, at_origin = support_end(task.model)
        if at_origin == 0 and abs(powers).sum() == 1:
            last = coordinates.last if powers.sum() > 0 else xp.nextafter(1 / coordinates.last, 0)
            params = xp.where(at_support, last, params)
    names = task.model.param_names
    if task.fixed:
        params = xp.stack(
            [task.fixed.get(k, x) + xp.zeros_like(x) for k, x in zip(names, params, strict=True)]
        )
    return xp.where(ends.exists, params, np.nan)
