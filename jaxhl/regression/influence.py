"""Case-deletion influence: the fit without each row, by real refits as far as n allows."""

import copy

import numpy as np

from jaxhl.optimize import probes, rounds
from jaxhl.optimize.search import search
from jaxhl.optimize.verdict import Status
from jaxhl.regression.likelihood import RegressionLikelihood
from jaxhl.regression.search import RegressionSolution
from jaxhl.regression.specification import Specification
from jaxhl.runtime.devices import placed
from jaxhl.runtime.settings import own_settings

_EFFORT = 2000**2  # rows times refits
_LEAST_REFITS = 10
_LANES = 256


def case_deletion(
    spec: Specification, solution: RegressionSolution, refits: int | None
) -> dict[str, np.ndarray]:
    rows = len(spec.data)
    refits = max(_EFFORT // rows, _LEAST_REFITS) if refits is None else refits
    with placed("small"), own_settings(), np.errstate(all="ignore"):
        problem = RegressionLikelihood(spec.coordinates, spec.cases, spec.dtype)
        problem.free = problem.free & ~_surplus(solution.null)[:, None]
        moves = _newton_steps(problem, solution)
        cook = _cook(moves, solution)
        displacement, approximate = cook.copy(), np.ones(rows, bool)
        chosen = np.argsort(-np.nan_to_num(cook, nan=np.inf))[:refits]
        for some in (chosen[i : i + _LANES] for i in range(0, len(chosen), _LANES)):
            # A long step is no safe start.
            starts = solution.point[:, None] + np.where(cook[some] < 1, moves[:, some], 0)
            cook[some], displacement[some] = _refit(problem, solution, some, starts)
        approximate[chosen] = False
    return {"cook": cook, "likelihood_displacement": displacement, "approximate": approximate}


def _surplus(null: np.ndarray) -> np.ndarray:
    """Coordinates to hold so that a ridge becomes a strict optimum, with the same fitted curve."""
    from scipy.linalg import qr

    directions = null[:, null.any(axis=0)].T
    held = qr(directions, pivoting=True)[2][: len(directions)] if len(directions) else []
    return np.isin(np.arange(len(null)), held)


def _newton_steps(problem: RegressionLikelihood, solution: RegressionSolution) -> np.ndarray:
    """(size, rows): the step from the estimate on each likelihood that lacks one row.

    A row's Hessian has the rank of its few links, so Woodbury's identity serves.
    """
    (grad, hess), free = problem.by_row(solution.point), np.flatnonzero(problem.free)
    cov = np.zeros_like(solution.hess)
    total = problem.evaluate(solution.point[:, None], np.zeros(1, int)).hess[..., 0]
    cov[free[:, None], free] = np.linalg.inv(total[free[:, None], free])
    moved = problem.targets == np.arange(len(grad))[:, None]
    spread = np.array([moved @ (problem.slopes * (cov * link @ problem.slopes)) for link in moved])
    system = np.eye(len(grad)) - np.moveaxis(hess, -1, 0) @ np.moveaxis(spread, -1, 0)
    solvable = abs(np.linalg.det(system)) > problem.tolerances.singular**0.5
    pull = np.full(grad.T.shape, np.nan)
    pull[solvable] = np.linalg.solve(system[solvable], grad.T[solvable, :, None])[..., 0]
    return cov @ (problem.slopes * pull.T[problem.targets])


def _refit(
    problem: RegressionLikelihood,
    solution: RegressionSolution,
    rows: np.ndarray,
    starts: np.ndarray,
) -> np.ndarray:
    """Both measures. They are infinite if the maximum is lost to an edge, and else NaN if lost."""
    without = copy.copy(problem)
    without.omitted, without.sizes = rows, problem.sizes - problem.cases.weights[rows]
    lanes = np.arange(len(rows))
    plan = [rounds.given(problem.inside(starts)[:, None], rounds.THOROUGH), *probes.rounds(without)]
    ends = search(without, plan).reported(without)[0]
    values = problem.evaluate(ends.point, 0 * lanes).value + problem.offset
    cook = _cook(ends.point - solution.point[:, None], solution)
    measures = np.array([cook, np.maximum(2 * (values + solution.loglik), 0)])
    lost = np.where(ends.status == Status.BOUNDARY, np.inf, np.nan)
    return np.where(ends.status == Status.CONVERGED, measures, lost)


def _cook(moves: np.ndarray, solution: RegressionSolution) -> np.ndarray:
    return (moves * (solution.hess @ moves)).sum(axis=0)
