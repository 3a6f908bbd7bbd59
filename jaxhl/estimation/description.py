"""The one description of a solution, for fits, regressions and a user's own likelihood."""

from typing import Any

import numpy as np

from jaxhl.estimation.coordinates import EVERY, Coordinates
from jaxhl.estimation.estimates import Estimates, standard_errors
from jaxhl.numerics import matrices
from jaxhl.numerics.precision import namespace
from jaxhl.numerics.shapes import Scalar, Vector
from jaxhl.optimize.problem import Tolerances
from jaxhl.optimize.solution import Solution
from jaxhl.optimize.verdict import INVALID_DATA, Ends, involved


def described(
    coordinates: Coordinates,
    solution: Solution,
    tolerances: Tolerances,
    n: Scalar,
    objective: Scalar,
    logliks: Any,
) -> Estimates:
    """As parameters, in the user's own units. `n` is 0 for a sample that was not fitted, and
    `logliks` are those at the solution's three ends."""
    best, edge, lesser = solution.ends
    xp, is_valid, at = namespace(best.value), n > 0, best.point
    sizes = coordinates.link_sizes(at)
    cov = coordinates.link_changes(at, coordinates.link_changes(at, solution.cov).swapaxes(0, 1))
    null = coordinates.link_changes(at, solution.null)
    at_support = coordinates.runaway(at, solution.closed_gaps) != 0
    undetermined = at_support | involved(null, tolerances) | ~solution.is_interior
    undetermined &= coordinates.is_estimated
    fields = Estimates(
        status=xp.where(is_valid, best.status, INVALID_DATA).astype(np.int8),
        n=n.astype(int),
        params=_params(coordinates, best, solution.closed_gaps),
        links=xp.where(best.exists, coordinates.own_links(at, EVERY), np.nan),
        link_se=sizes * standard_errors(matrices.diagonal(cov), undetermined),
        loglik=logliks[0],
        objective=xp.where(is_valid, objective, np.nan),
        link_cov=xp.where(is_valid, cov * sizes * sizes[:, None], np.nan),
        undetermined=undetermined,
        null=null * sizes[:, None],
        rank=solution.rank * best.exists,
        runaway=_runaway(coordinates, best),
        at_support=at_support,
        edge_params=_params(coordinates, edge),
        edge_loglik=logliks[1],
        edge_runaway=_runaway(coordinates, edge),
        lesser_params=_params(coordinates, lesser),
        lesser_loglik=logliks[2],
    )
    # The solver has its samples last, and users have them first.
    return Estimates(*(field.transpose(-1, *range(field.ndim - 1)) for field in fields))


def logliks_of(solution: Solution) -> Any:
    """Where the objective is minus the log-likelihood."""
    return [np.where(each.exists, -each.value, np.nan) for each in solution.ends]


def _params(coordinates: Coordinates, ends: Ends, closed_gaps: Any = None) -> Vector:
    xp = namespace(ends.value)
    if xp is np and not ends.exists.any():
        return np.full((len(coordinates.ranges), len(ends.value)), np.nan)
    return xp.where(ends.exists, coordinates.exact_params(ends.point, closed_gaps), np.nan)


def _runaway(coordinates: Coordinates, ends: Ends) -> Vector:
    return (coordinates.runaway(ends.point, ends.runaway) * ends.exists).astype(np.int8)
