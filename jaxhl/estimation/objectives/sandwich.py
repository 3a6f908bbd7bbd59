"""The covariance of the estimates that minimize a distance."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import from_links
from jaxhl.estimation.coordinates import EVERY
from jaxhl.estimation.objectives.methods import Method
from jaxhl.estimation.objectives.objective import Objective
from jaxhl.estimation.objectives.ranks import mean_rank, ranked
from jaxhl.numerics import matrices
from jaxhl.numerics.precision import elementwise, namespace, steady_block
from jaxhl.optimize.problem import Tolerances
from jaxhl.optimize.solution import Solution, generalized_inverse
from jaxhl.optimize.verdict import NOT_IDENTIFIED


def sandwich(objective: Objective, solution: Solution) -> Any:
    """The covariance (k, k, samples) of the links.

    To first order, the estimate is a weighted regression of F at the failures on dF / d links.
    Those have the covariance E S_i E S_j c_i for i <= j, which for a complete sample is a
    Brownian bridge's. So the double sum is one over the tail sums of the weights: O(n).
    """
    model, method, samples = objective.model, objective.method, objective.samples
    links = objective.coordinates.links(solution.best.point, EVERY)
    xp, free, steady = (
        namespace(links),
        objective.free & ~solution.closed_gaps,
        objective.work == "bulk",
    )
    # NumPy takes a few samples at a time, which stay in the cache.
    size = max(steady_block() // samples.width, 1) if xp is np else len(samples)
    parts = [
        _bread_and_meat(model, method, steady, links[:, some], samples[some], free[:, some])
        for some in (slice(i, i + size) for i in range(0, len(samples), size))
    ]
    bread, meat = (xp.concatenate(each, axis=2) for each in zip(*parts, strict=True))
    strict = solution.best.status != NOT_IDENTIFIED
    return enclosed(bread, meat, samples.n, strict, free, objective.tolerances)


def _bread_and_meat(
    model: Model, method: Method, steady: bool, links: Any, samples: Samples, free: Any
) -> tuple[Any, Any]:
    xp, (_, failed, rank, scatter, n) = namespace(links), ranked(samples)
    p, survival = method.position(rank, n), 1 - mean_rank(rank, n)
    values = [*links[..., None], xp.log(p / (1 - p))]
    parts = elementwise(_at_quantile, (model,), values, steady=steady)
    x, *along, in_odds = (
        parts
        if samples.is_unweighted and samples.is_complete
        else (xp.where(failed > 0, each, 1) for each in parts)
    )
    in_cdf = in_odds / (p * (1 - p))
    slopes = xp.where(free[..., None], xp.stack(along), 0) / in_cdf
    assert method.stiffness is not None
    weight = method.stiffness(p, x, in_cdf) * failed
    weighted = slopes * (weight * (n / weight.sum(axis=1, keepdims=True)))
    tails = xp.cumsum((weighted * survival)[..., ::-1], axis=2)
    meat = (tails * (tails * scatter[:, ::-1])[:, None]).sum(axis=3)
    return (slopes * weighted[:, None]).sum(axis=3), meat


def enclosed(bread: Any, meat: Any, n: Any, strict: Any, free: Any, tolerances: Tolerances) -> Any:
    """The meat between two inverses of the bread."""
    xp, size = namespace(bread), n / matrices.diagonal(bread).max(axis=0)  # a likelihood's scale
    bread = xp.where(free & free[:, None], bread * size, matrices.identity(bread))
    inverse = generalized_inverse(bread, strict, free, tolerances)[0] * size
    return matrices.product(matrices.product(inverse, meat), inverse)


def log_quantile_slopes(model: Model, values: Sequence[Array], from_start: bool) -> list[Array]:
    """A log quantile, and its derivatives in the `values`: the links, and then its log-odds."""

    def log_quantile(*values: Array) -> Array:
        chain = from_links(model, values[:-1]).chain()
        return (chain.from_start() if from_start else chain).inverse(values[-1])

    log_x, along = jax.linearize(log_quantile, *values)
    axes = np.eye(len(values)).tolist()
    return [log_x, *(along(*map(jnp.full_like, values, axis)) for axis in axes)]


def _at_quantile(model: Model, *values: Array) -> tuple[Array, ...]:
    log_x, *slopes = log_quantile_slopes(model, values, from_start=False)
    return (jnp.exp(log_x), *slopes)
