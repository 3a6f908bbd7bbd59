"""A user's likelihood as a `Problem`, and the way from it to judged estimates."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from jaxhl.estimation.batches import chunk_size, on_each_device
from jaxhl.estimation.coordinates import Ranges
from jaxhl.estimation.description import described, logliks_of
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.user_likelihood.coordinates import RangeCoordinates
from jaxhl.estimation.user_likelihood.tracing import CompiledLikelihood
from jaxhl.numerics import matrices
from jaxhl.numerics.shapes import Flag, Index, Mask, Scalar, Vector
from jaxhl.optimize import probes, rounds
from jaxhl.optimize.descent import descend, step_program
from jaxhl.optimize.findings import tie_width
from jaxhl.optimize.problem import Evaluation, Problem, Tolerances
from jaxhl.optimize.rivals import OUTCLASSED
from jaxhl.optimize.search import Round, descents, search
from jaxhl.optimize.solution import Solution, concluded
from jaxhl.optimize.verdict import BOUNDARY, CONVERGED, FAILED, Ends
from jaxhl.runtime.devices import Work, on_the_host

_BULK = 1 << 17  # observations in all
_TOO_WIDE = 10.0  # in log-likelihood an observation, over one unit of a coordinate
_NARROWINGS = 40
_NUDGE = 1e-5
_REMOTE = 10.0


@dataclasses.dataclass(frozen=True, eq=False)
class UserTask:
    """Values in `start` and `fixed` are numbers, or arrays with one for each of the `rows`."""

    likelihood: CompiledLikelihood
    ranges: Ranges
    start: Mapping[str, Any]
    fixed: Mapping[str, Any]
    starts: int | None
    """How many starts each sample gets. None is one, and more for those that end in doubt."""
    rows: Index
    """For each sample, its place in the likelihood's data."""

    def for_rows(self, index: Any) -> Self:
        def taken(values: Mapping[str, Any]) -> dict[str, Any]:
            return {name: x[index] if np.ndim(x) else x for name, x in values.items()}

        rows = np.atleast_1d(self.rows[index])
        return dataclasses.replace(
            self, start=taken(self.start), fixed=taken(self.fixed), rows=rows
        )

    @np.errstate(all="ignore")
    def start_links(self) -> Vector:
        values, zero = {**self.start, **self.fixed}, np.zeros(len(self.rows))
        return np.array([each.to_link(values[name] + zero) for name, each in self.ranges.items()])


class UserLikelihood(Problem):
    """The origin of its coordinates is at the links `centre`."""

    has_walls = True  # nothing says that it has none

    def __init__(self, task: UserTask, centre: Vector, work: Work = "small") -> None:
        self.task, self.work = task, work
        self.coordinates = RangeCoordinates(task.ranges, task.fixed, centre, np.ones(centre.shape))
        self.free, self.tolerances = (
            self.coordinates.is_estimated,
            Tolerances.of(task.likelihood.dtype),
        )
        self._ranges = tuple(None if k in task.fixed else each for k, each in task.ranges.items())
        zero = np.zeros(len(task.rows))
        self._fixed = np.array([task.fixed.get(name, 0) + zero for name in task.ranges])
        if step := step_program(len(centre), work):
            step.build_ahead()
        at = self._in_links(centre, np.arange(len(zero)))
        self.at_the_origin: Scalar = at.value
        self.sizes = np.where(np.isfinite(at.value), float(task.likelihood.size), 0)
        if (self.coordinates.is_unbounded & self.free).any():
            self.coordinates = dataclasses.replace(self.coordinates, scale=self._scales(at))

    @property
    def remoteness(self) -> Scalar:
        return np.full(len(self.sizes), _REMOTE)

    def evaluate(self, points: Vector, rows: Index, *_: Any, **__: Any) -> Evaluation:
        at = self._in_links(self.coordinates.own_links(points, rows), rows)
        return self.coordinates.pulled_back(points, rows, at)

    def find_breaks(self, is_at_a_wall: Flag) -> Mask:
        """The coordinates along which those samples leave their quadratic models at the origin."""
        rows = np.flatnonzero(is_at_a_wall)
        origin, breaks = np.zeros((len(self.free), len(rows))), self.free & False
        if not len(rows):
            return breaks
        at = self.evaluate(origin, rows)
        slack = 100 * self.tolerances.noise(at.value, self.sizes[rows])
        for i in np.flatnonzero(self.free):
            for step in (-_NUDGE, _NUDGE):
                moved = self.evaluate(origin + step * np.eye(len(origin))[:, [i]], rows).value
                expected = step * at.grad[i] + step**2 / 2 * at.hess[i, i]
                breaks[i] |= ~(
                    abs(moved - at.value - expected) < slack + 1e-3 * abs(expected)
                ).all()
        return breaks

    def _in_links(self, links: Vector, rows: Index) -> Evaluation:
        given, free = np.where(self.free, links, self._fixed[:, rows]), self.free[:, 0]
        at = self.task.likelihood.evaluate(self._ranges, given, self.task.rows[rows], self.work)
        if free.all():
            return at
        grad, hess = np.zeros(links.shape), np.zeros((len(links), *links.shape))
        grad[free], hess[np.ix_(free, free)] = at.grad, at.hess
        return Evaluation(at.value, grad, hess)

    def _scales(self, at: Evaluation) -> Vector:
        """For a parameter of either sign: about the change that costs each observation 1."""
        centre, size = self.coordinates.centre, self.task.likelihood.size
        scales = np.fmin(np.sqrt(size / abs(matrices.diagonal(at.hess))), 2 * size / abs(at.grad))
        scales = np.where((scales > 0) & (scales < 1e100), scales, np.fmax(abs(centre), 1))
        for i in np.flatnonzero(self.coordinates.is_unbounded & self.free).tolist():
            # On a plateau, derivatives promise a width that the function does not have.
            rows = np.flatnonzero(self.sizes)
            for _ in range(_NARROWINGS):
                if not len(rows := rows[self._is_too_wide(i, scales[i, rows], rows)]):
                    break
                scales[i, rows] /= 4
        return scales

    def _is_too_wide(self, i: int, scales: Scalar, rows: Index) -> Flag:
        if not len(rows):
            return np.zeros(0, bool)
        centre, way = self.coordinates.centre[:, rows], np.eye(len(self.free))[:, [i]] * scales
        sides = np.array([self._in_links(centre + each, rows).value for each in (-way, way)])
        changes = abs(sides - self.at_the_origin[rows])
        # One side may lie beyond a wall at any width.
        return ~(
            np.fmax(*np.where(changes < np.inf, changes, np.nan)) < _TOO_WIDE * self.sizes[rows]
        )


def estimate(task: UserTask) -> Estimates:
    """Of each sample: in chunks, on every core and every device."""
    count, size, starts = len(task.rows), task.likelihood.size, task.starts or 1
    work: Work = "bulk" if task.likelihood.is_batch and count * size * starts >= _BULK else "small"
    results, span = Estimates.empty(count, len(task.ranges)), chunk_size(count, size, starts)

    def of_chunk(rows: slice) -> None:
        with on_the_host(work):
            results.put(rows, _searched(task.for_rows(rows), work))

    list(on_each_device(of_chunk, (slice(i, i + span) for i in range(0, count, span))))
    return results


def _searched(task: UserTask, work: Work) -> Estimates:
    problem = UserLikelihood(task, task.start_links(), work)
    if task.starts is None:
        plan = rounds.quick(problem, np.zeros(problem.free.shape), rough=True)
    elif task.starts == 1:
        plan = [_from_the_origin(problem), *probes.rounds(problem)]
    else:
        plan = rounds.thorough(problem, task.starts - 1, _from_the_origin(problem))
    found = search(problem, plan)
    solution = concluded(problem, found, polish=True)
    if (task.starts or 1) > 1:
        solution = _nearest_the_start(problem, solution)
    highest = found.unresolved.where(found.unresolved.value < solution.best.value, solution.best)
    return _with_a_second_look(problem, _described(problem, solution), highest)


def _from_the_origin(problem: Problem) -> Round:
    return rounds.given(np.zeros((len(problem.free), 1, 1)), rounds.LONGEST)


def _nearest_the_start(problem: Problem, solution: Solution) -> Solution:
    """A symmetric likelihood has equal maxima. The user means the one to which the start leads."""
    best = solution.best
    own, _ = descents(problem, descend, np.zeros(best.point.shape), np.True_, [rounds.THOROUGH])
    is_tied = (best.status == CONVERGED) & (own.status == CONVERGED)
    is_tied &= own.value < best.value + tie_width(problem, best.value)
    hess = problem.evaluate(own.point, np.arange(len(is_tied))).holding(problem.free).hess
    cov = np.where(problem.free & problem.free[:, None], matrices.inverse(hess), 0)
    return solution._replace(
        best=own._replace(hess=hess).where(is_tied, best), cov=np.where(is_tied, cov, solution.cov)
    )


def _with_a_second_look(first: UserLikelihood, found: Estimates, highest: Ends) -> Estimates:
    """The coordinates were made for the start, and knew of no wall. So a search that is in doubt
    goes on from the `highest` point that it could not explain, in coordinates made for that."""
    in_doubt = (found.status != CONVERGED) | (highest.status == FAILED)
    if not len(rows := np.flatnonzero(in_doubt & highest.exists)):
        return found
    centre = first.coordinates.own_links(highest.point[:, rows], rows)
    problem = UserLikelihood(first.task.for_rows(rows), centre, first.work)
    problem.breaks = problem.find_breaks(~highest.runaway[:, rows].any(axis=0))
    plan = [_from_the_origin(problem), *probes.rounds(problem)]
    again = _described(problem, concluded(problem, search(problem, plan), polish=True))
    is_better = _is_better(problem, again, than=found.take(rows))
    found = Estimates(*map(np.array, found))
    found.put(rows[is_better], again.take(is_better))
    return found


def _is_better(problem: Problem, again: Estimates, than: Estimates) -> Flag:
    gain, tie = again.loglik - than.loglik, tie_width(problem, again.loglik)
    is_at_a_wall = (again.status == BOUNDARY) & ~again.runaway.any(axis=1) & problem.breaks.any()
    is_clearer = (again.status == CONVERGED) | is_at_a_wall | (than.status == FAILED)
    # A maximum gives way to a higher maximum alone: anything else may be a spike.
    return np.select(
        [than.status == CONVERGED, is_clearer & (again.status < FAILED)],
        [(again.status == CONVERGED) & (gain > tie), gain > -tie],
        default=(than.status == BOUNDARY) & (gain > OUTCLASSED),
    )


def _described(problem: UserLikelihood, solution: Solution) -> Estimates:
    logliks = logliks_of(solution)
    return described(
        problem.coordinates, solution, problem.tolerances, problem.sizes, -logliks[0], logliks
    )
