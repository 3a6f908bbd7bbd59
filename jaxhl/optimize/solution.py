"""What a search has found, in its own coordinates: the answer, its verdict and its covariance."""

from typing import NamedTuple

import numpy as np

from jaxhl.numerics import matrices
from jaxhl.numerics.control import where_needed
from jaxhl.numerics.precision import namespace
from jaxhl.numerics.shapes import Flag, Flags, Matrix, Scalar
from jaxhl.optimize.findings import Findings
from jaxhl.optimize.problem import Problem, Tolerances
from jaxhl.optimize.verdict import BOUNDARY, CONVERGED, NOT_IDENTIFIED, Ends, flat_directions

_RISE = 1e-3
_DELICATE = 1e3  # about the condition number of a Hessian


class Solution(NamedTuple):
    """Samples are the last axis."""

    best: Ends
    edge: Ends
    """A better point on the way to an edge."""
    lesser: Ends
    """The interior optimum, where the answer is an edge that outclasses it; or a second root."""
    closed_gaps: Flags
    """The gaps that the answer has closed."""
    is_interior: Flag
    """Whether the other coordinates are at an optimum, strict or a ridge."""
    cov: Matrix
    """The inverse Hessian: a generalized one on a ridge, and 0 for what cannot move."""
    null: Matrix
    """On a ridge, columns that span its directions; else 0."""
    rank: Scalar

    @property
    def ends(self) -> tuple[Ends, Ends, Ends]:
        return self.best, self.edge, self.lesser


def concluded(problem: Problem, found: Findings, polish: bool) -> Solution:
    """The solver's Hessian is from one short step before the optimum; `polish` takes it again.
    On the host, so does a nearly singular one, whose inverse would magnify that step."""
    best, edge, lesser = found.reported(problem)
    xp, best = namespace(best.value), _relabelled(problem, best)
    if xp is np and problem.breaks.any():
        best = _unless_at_a_break(problem, best)
    if polish:
        best = _polished(problem, best, best.status == CONVERGED)
    closed_gaps = problem.is_gap & (best.runaway < 0) & best.strict
    is_strict = (best.status == CONVERGED) | closed_gaps.any(axis=0)
    is_on_a_ridge, free = best.status == NOT_IDENTIFIED, problem.free & ~closed_gaps
    cov, null = generalized_inverse(best.hess, is_strict, free, problem.tolerances)
    if xp is np and not polish:
        condition = matrices.diagonal(cov).max(axis=0) * matrices.diagonal(best.hess).max(axis=0)
        if (is_delicate := (best.status == CONVERGED) & (condition > _DELICATE)).any():
            best = _polished(problem, best, is_delicate)
            cov, null = generalized_inverse(best.hess, is_strict, free, problem.tolerances)
    flat_count = (null != 0).any(axis=0).sum(axis=0)
    return Solution(
        best,
        edge,
        lesser,
        closed_gaps=closed_gaps,
        is_interior=is_strict | is_on_a_ridge,
        cov=cov,
        null=null * is_on_a_ridge,
        rank=xp.maximum(free.sum(axis=0) - flat_count, 0) + closed_gaps.sum(axis=0),
    )


def _unless_at_a_break(problem: Problem, ends: Ends) -> Ends:
    """Within rounding of a jump, the curvature is noise, and may pass for that of an optimum. A
    true one rises on both sides about as its Hessian says."""
    rows, status = np.flatnonzero(ends.status == CONVERGED), ends.status.copy()
    for i in np.flatnonzero(problem.breaks & problem.free) if len(rows) else ():
        step = np.eye(len(ends.point))[:, i, None] * np.sqrt(2 * _RISE / ends.hess[i, i, rows])
        for side in (-step, step):
            rise = problem.evaluate(ends.point[:, rows] + side, rows).value - ends.value[rows]
            status[rows[rise < _RISE / 10]] = BOUNDARY
    return ends._replace(status=status, strict=ends.strict & (status == ends.status))


def _polished(problem: Problem, ends: Ends, which: Flag) -> Ends:
    rows, hess = np.flatnonzero(which), ends.hess.copy()
    if len(rows):
        hess[..., rows] = problem.evaluate(ends.point[:, rows], rows).holding(problem.free).hess
    return ends._replace(hess=hess)


def _relabelled(problem: Problem, ends: Ends) -> Ends:
    if (order := problem.relabelling(ends.point)) is None:
        return ends
    return ends._replace(
        point=matrices.times(order, ends.point),
        hess=matrices.product(matrices.product(order, ends.hess), order),
        runaway=matrices.times(order, ends.runaway),
    )


def generalized_inverse(
    hess: Matrix, strict: Flag, free: Flags, tolerances: Tolerances
) -> tuple[Matrix, Matrix]:
    """Of Hessians that are definite where `strict`: their inverses, and their flat directions."""
    xp, plain = namespace(hess), matrices.inverse(hess)
    null, inverse = where_needed(
        ~strict,
        lambda hess: flat_directions(hess, tolerances)[1:],
        inputs=(hess,),
        otherwise=(xp.zeros_like(hess), plain),
    )
    return xp.where(free & free[:, None], inverse, 0), null
