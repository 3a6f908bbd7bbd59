"""What a search has found, in its own coordinates: the answer, its verdict and its covariance."""

from typing import Any, NamedTuple

import numpy as np

from jaxhl.numerics import matrices
from jaxhl.numerics.control import where_needed
from jaxhl.numerics.precision import namespace
from jaxhl.optimize.findings import Findings
from jaxhl.optimize.problem import Problem, Tolerances
from jaxhl.optimize.verdict import CONVERGED, NOT_IDENTIFIED, Ends, flat_directions


class Solution(NamedTuple):
    """Samples are the last axis."""

    best: Ends
    edge: Ends
    """A better point on the way to an edge."""
    lesser: Ends
    """The interior optimum, where the answer is an edge that outclasses it; or a second root."""
    at_support: Any
    """The coordinates that have brought an end of the support to the data."""
    interior: Any
    """Whether the other coordinates are at an optimum, strict or a ridge."""
    cov: Any
    """The inverse Hessian: a generalized one on a ridge, and 0 for what cannot move."""
    null: Any
    """On a ridge, columns that span its directions; else 0."""
    rank: Any


def concluded(problem: Problem, found: Findings, polish: bool) -> Solution:
    """The solver's Hessian is from one short step before the optimum; `polish` takes it again."""
    best, edge, lesser = found.reported(problem)
    xp = namespace(best.value)
    if (order := problem.relabelling(best.point)) is not None:
        best = best._replace(
            point=matrices.times(order, best.point),
            hess=matrices.product(matrices.product(order, best.hess), order),
            runaway=matrices.times(order, best.runaway),
        )
    if polish:
        rows = np.arange(len(problem.sizes))
        hess = problem.evaluate(best.point, rows).holding(problem.free).hess
        best = best._replace(hess=xp.where(best.status == CONVERGED, hess, best.hess))
    at_support = problem.is_gap & (best.runaway < 0) & best.strict
    strict = (best.status == CONVERGED) | at_support.any(axis=0)
    on_ridge, free = best.status == NOT_IDENTIFIED, problem.free & ~at_support
    cov, null = generalized_inverse(best.hess, strict, free, problem.tolerances)
    rank = xp.maximum(free.sum(axis=0) - (null != 0).any(axis=0).sum(axis=0), 0)
    rank += at_support.sum(axis=0)
    return Solution(best, edge, lesser, at_support, strict | on_ridge, cov, null * on_ridge, rank)


def generalized_inverse(
    hess: Any, strict: Any, free: Any, tolerances: Tolerances
) -> tuple[Any, Any]:
    """Of Hessians that are definite where `strict`: their inverses, and their flat directions."""
    xp, plain = namespace(hess), matrices.inverse(hess)
    null, inverse = where_needed(
        ~strict,
        lambda hess: flat_directions(hess, tolerances)[1:],
        (hess,),
        (xp.zeros_like(hess), plain),
    )
    return xp.where(free & free[:, None], inverse, 0), null
