"""jaxopt's BFGS and L-BFGS as solvers. jaxopt is unmaintained, so only this file knows it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import from_links
from jaxhl.errors import silenced
from jaxhl.estimation.objectives import kernels
from jaxhl.estimation.objectives.model_coordinates import ModelCoordinates
from jaxhl.estimation.objectives.summands import Summand
from jaxhl.optimize.descent import descend
from jaxhl.optimize.newton import Lanes
from jaxhl.optimize.problem import Problem
from jaxhl.optimize.stages import Stage
from jaxhl.runtime.programs import run

_LANES = 16
_ITERATIONS = 200
_CHECKS = 12
_SHORTEST = 32  # rows


def descend_by_jaxopt(name: str, problem: Problem, lanes: Lanes, rows: Any, stage: Stage) -> Lanes:
    """jaxopt takes each full stage. A few Newton steps from its answer then give the verdict."""
    if stage.held or stage.enough:
        return descend(problem, lanes, rows, stage)
    live, ends = np.flatnonzero(lanes.left > 0), lanes.point.copy()
    samples = problem.of_each(np.arange(len(problem.base.sizes)))[rows]
    for start in range(0, len(live), _LANES):
        some = live.take(np.arange(start, start + _LANES), mode="clip")
        ends[:, some] = _minimized(name, problem.base, lanes.point[:, some], samples[some])
    ends = np.where(np.isfinite(ends).all(axis=0), ends, lanes.point)
    ends = np.clip(ends, problem.floor, problem.tolerances.reach)
    checks = lanes._replace(point=ends, trial=ends, left=np.minimum(lanes.left, _CHECKS))
    return descend(problem, checks, rows, stage)


def _minimized(name: str, objective: Any, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
    coordinates, terms = objective.coordinates, objective.terms
    bounds = [x for x in (coordinates.first, coordinates.last) if x is not None] or [1]
    reals = [points.T, coordinates.held[:, rows].T]
    reals += [(x / coordinates.unit)[rows] for x in (bounds[0], bounds[-1])]
    reals += [objective.sizes[rows], *(_padded(term, rows) for term in terms)]
    arrays = [np.asarray(each, objective.dtype) for each in reals]
    kinds = coordinates.free, coordinates.on_start, coordinates.on_end
    masks = tuple(tuple(x[:, 0].tolist()) for x in kinds)
    static = (name, coordinates.model, tuple(term.loss for term in terms), masks)
    return np.asarray(run(_minimize, static, *arrays)).T


def _padded(term: Summand, rows: np.ndarray) -> np.ndarray:
    """(lanes, c, n): each lane's columns, at one of a few lengths. An idle row repeats the first,
    which keeps NaN out of the gradient."""
    least = 1 if kernels.is_integral(term.loss) else _SHORTEST
    place = np.arange(max(1 << int(term.lengths.max() - 1).bit_length(), least))
    is_real = place < term.lengths[rows, None]
    weight, *others = (
        x[np.where(is_real, term.firsts[rows, None] + place, 0)] for x in term.columns
    )
    return np.stack([weight * is_real, *others], axis=1)


def _minimize(
    name: str,
    model: Model,
    losses: tuple[Any, ...],
    masks: tuple[tuple[bool, ...], ...],
    *lanes: Array,
) -> Array:
    with silenced(message="JAXopt is no longer maintained"):
        import jaxopt

    def one(
        start: Array, held: Array, first: Array, last: Array, size: Array, *columns: Array
    ) -> Array:
        free, on_start, on_end = (np.c_[list(each)] for each in masks)
        given = held[:, None], first[None], last[None]
        coordinates = ModelCoordinates(model, free, on_start, on_end, 1, 0, *given)

        def mean_loss(point: Array) -> Array:
            links = coordinates.links(point[:, None], slice(None))[:, 0]
            dist, terms = from_links(model, links), zip(losses, columns, strict=True)
            total = sum(kernels.weighted_loss(dist, loss, [*c]).sum() for loss, c in terms)
            return jnp.where(jnp.isnan(total), jnp.inf, total / size)

        solver = {"lbfgs": jaxopt.LBFGS, "bfgs": jaxopt.BFGS}[name]
        tolerance = float(jnp.finfo(start.dtype).eps) ** 0.5
        options = {"maxiter": _ITERATIONS, "tol": tolerance, "implicit_diff": False}
        return solver(mean_loss, **options).run(start).params

    return jax.vmap(one)(*lanes)
