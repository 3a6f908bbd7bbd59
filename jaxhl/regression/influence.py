"""Case-deletion influence: the fit without each row, by real refits as far as n allows."""

import numpy as np

from jaxhl.numerics.shapes import Index, Scalar, Vector
from jaxhl.optimize import probes, rounds
from jaxhl.optimize.search import search
from jaxhl.optimize.solution import Solution
from jaxhl.optimize.verdict import BOUNDARY, CONVERGED, Ends
from jaxhl.regression.likelihood import RegressionLikelihood
from jaxhl.regression.specification import Specification
from jaxhl.runtime.devices import on_the_host

_EFFORT = 2000**2  # rows times refits
_LEAST_REFITS = 10
_LANES = 256


def case_deletion(
    spec: Specification, solution: Solution, refits: int | None
) -> dict[str, np.ndarray]:
    rows, best = len(spec.data), solution.best
    refits = max(_EFFORT // rows, _LEAST_REFITS) if refits is None else refits
    with on_the_host():
        problem = RegressionLikelihood(spec.coordinates, spec.cases, spec.dtype)
        problem.free = problem.free & ~_surplus(solution.null[..., 0])[:, None]
        moves = _newton_steps(problem, best.point)
        cook = _cook(moves, best)
        displacement, approximate = cook.copy(), np.ones(rows, bool)
        chosen = np.argsort(-np.nan_to_num(cook, nan=np.inf))[:refits]
        for some in (chosen[i : i + _LANES] for i in range(0, len(chosen), _LANES)):
            # A long step is no safe start.
            starts = best.point + np.where(cook[some] < 1, moves[:, some], 0)
            cook[some], displacement[some] = _refit(problem, best, some, starts)
        approximate[chosen] = False
    return {"cook": cook, "likelihood_displacement": displacement, "approximate": approximate}


def _surplus(null: np.ndarray) -> np.ndarray:
    """Coordinates to hold so that a ridge becomes a strict optimum, with the same fitted curve."""
    from scipy.linalg import qr

    directions = null[:, null.any(axis=0)].T
    held = qr(directions, pivoting=True)[2][: len(directions)] if len(directions) else []
    return np.isin(np.arange(len(null)), held)


def _newton_steps(problem: RegressionLikelihood, point: Vector) -> Vector:
    """For each row, the step from the estimate on the likelihood that lacks it.

    A row's Hessian has the rank of its few links, so Woodbury's identity serves.
    """
    (grad, hess), (targets, slopes, _) = problem.by_row(point[:, 0]), problem.predictors
    total = problem.evaluate(point, np.zeros(1, int)).hess[..., 0]
    cov, free = np.zeros_like(total), np.ix_(problem.free[:, 0], problem.free[:, 0])
    cov[free] = np.linalg.inv(total[free])
    moves = targets == np.arange(len(grad))[:, None]  # (links, k)
    link_cov = np.array([moves @ (slopes * (cov * own @ slopes)) for own in moves])
    system = np.eye(len(grad)) - np.moveaxis(hess, -1, 0) @ np.moveaxis(link_cov, -1, 0)
    is_solvable = abs(np.linalg.det(system)) > problem.tolerances.singular**0.5
    pull = np.full(grad.T.shape, np.nan)
    pull[is_solvable] = np.linalg.solve(system[is_solvable], grad.T[is_solvable, :, None])[..., 0]
    return cov @ (slopes * pull.T[targets])


def _refit(problem: RegressionLikelihood, best: Ends, rows: Index, starts: Vector) -> np.ndarray:
    """Both measures. They are infinite if the maximum is lost to an edge, and else NaN if lost."""
    without = problem.without_each(rows)
    first = rounds.given(problem.support.inside(starts)[:, None], rounds.THOROUGH)
    ends = search(without, [first, *probes.rounds(without)]).reported(without)[0]
    values = problem.evaluate(ends.point, 0 * rows).value + problem.offset
    measures = [_cook(ends.point - best.point, best), np.maximum(2 * (values - best.value), 0)]
    lost = np.where(ends.status == BOUNDARY, np.inf, np.nan)
    return np.where(ends.status == CONVERGED, measures, lost)


def _cook(moves: Vector, best: Ends) -> Scalar:
    return (moves * (best.hess[..., 0] @ moves)).sum(axis=0)
