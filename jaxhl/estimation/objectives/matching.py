"""The verdict and the covariance of estimates that match a sample's moments."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import from_links
from jaxhl.estimation.objectives.objective import Objective
from jaxhl.estimation.objectives.sandwich import enclosed, log_quantile_slopes
from jaxhl.estimation.objectives.summaries import Rule, Summary
from jaxhl.numerics import matrices
from jaxhl.numerics.precision import elementwise, namespace
from jaxhl.numerics.quadrature import diverges
from jaxhl.optimize.solution import Solution
from jaxhl.optimize.verdict import BOUNDARY, FAILED, NOT_IDENTIFIED

_NEGLIGIBLE = 0.01  # of a standard error: what the integrals may be off by


def matched(objective: Objective, summary: Summary, solution: Solution) -> tuple[Solution, Any]:
    """The solution, if it holds up; and the covariance (k, k, samples) of its links.

    It fails unless it solves the equations, by integrals that exist and that a finer rule confirms.
    If only the moment that its errors need is infinite, it is beyond the method's boundary.
    """
    best, n, tolerances = solution.best, objective.sizes, objective.tolerances
    xp, k, size = namespace(best.value), int(objective.free.sum()), len(objective.free)
    if not objective.seeks_roots:
        return solution, solution.cov
    links = objective.coordinates.links(best.point, slice(None))
    parts = elementwise(_at_estimate, (objective.coordinates.model, summary, k), [*links], (8,)).T
    error, lacks_moment, lacks_errors = parts[0], parts[1] > 0, parts[2] > 0
    accurate = error < xp.maximum(_NEGLIGIBLE / xp.sqrt(n), 1e3 * tolerances.eps)
    solved = objective.is_root(best.value, n) & accurate & ~lacks_moment
    status = xp.where(solved, xp.where(lacks_errors, BOUNDARY, best.status), FAILED)
    status, value = xp.where(solution.is_interior, status, best.status), xp.maximum(best.value, 0)
    best = best._replace(status=status, value=value)
    solution = solution._replace(
        best=best, is_interior=solution.is_interior & solved & ~lacks_errors
    )

    slopes = parts[3 + k * k :].reshape(size, k, -1) * objective.free[..., None]
    scatter = parts[3 : 3 + k * k].reshape(k, k, -1) / n
    meat = matrices.product(matrices.product(slopes, scatter), slopes)
    given = n, best.status != NOT_IDENTIFIED, objective.free, tolerances
    return solution, enclosed(matrices.product(slopes, slopes), meat, *given)


def _at_estimate(model: Model, summary: Summary, k: int, *links: Array) -> Array:
    """For each sample: the error of the search's rule; whether the moments are infinite, and those
    that their errors need; the covariance of one unit's influences; and the slopes in the links."""

    def of_one(links: Array) -> Array:
        rule, coarse = Rule.of(model, links, finer=2), Rule.of(model, links)
        z = jnp.asarray(rule.log_odds)
        log_x, *along, in_odds = log_quantile_slopes(model, [*links, z], from_start=True)
        both = [summary.of_quantiles(log_x, rule, k), summary.of_quantiles(log_x[::2], coarse, k)]
        fine, rough = jnp.array(both)[..., 0]
        orders, chain = summary.order(k) * np.array([1, 2]), from_links(model, links).chain()
        lacking = diverges(lambda z: chain.from_start().inverse(z)[:, None] * orders, z.dtype)

        log_spread, weight = fine[:2][-1], np.exp(rule.log_weight)
        x = jnp.exp(log_x - log_spread)
        influence = jnp.stack(summary.influence(x - (x * weight).sum(), rule.centred, k))
        moved = jax.grad(lambda at: from_links(model, at).chain().after_start(0 * at[0]))(links)
        along = jnp.stack(along) * x + moved[:, None] * jnp.exp(-log_spread)
        slopes = (along[:, None] * (influence * weight)).sum(axis=2)
        own = _running_integral(influence * x * in_odds * rule.spacing)
        own = (own - (own * weight).sum(axis=1, keepdims=True)) * np.sqrt(weight)
        scatter = (own[:, None] * own).sum(axis=2)
        error = abs(fine - rough).max(keepdims=True)
        return jnp.concatenate([error, lacking.astype(z.dtype), scatter.ravel(), slopes.ravel()])

    return jax.lax.map(of_one, jnp.stack(jnp.broadcast_arrays(*links), axis=-1))


def _running_integral(steps: Array) -> Array:
    """The trapezoidal rule, with the Euler-Maclaurin term that makes it of the fourth order."""
    return jnp.cumsum(steps, axis=1) - steps / 2 - jnp.asarray(jnp.gradient(steps, axis=1)) / 12
