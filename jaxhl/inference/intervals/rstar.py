"""The modified likelihood root, r* = r + log(q / r) / r, with the q of Fraser, Reid and Wu (1999).

Hold each observation's probability, and it moves with the parameters along some direction. The
slopes of the log-likelihood along those directions are a canonical parameter, phi. Then q is the
Wald statistic on the scale of phi, adjusted for the information on the other parameters.
"""

from typing import Any, cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import from_links
from jaxhl.estimation.objectives import losses
from jaxhl.estimation.objectives.lifetime_problem import LifetimeProblem
from jaxhl.numerics.jets import as_jet, variables
from jaxhl.numerics.precision import elementwise
from jaxhl.numerics.shapes import Flag, Index, Scalar, Vector
from jaxhl.optimize.profiles.following import CLOSED, Stops, follow
from jaxhl.optimize.profiles.limits import Profiles
from jaxhl.optimize.profiles.sides import Marks, Sides

REASONS = (
    "",
    "the fit is not by maximum likelihood",
    "the support moves with the parameters",
    "the data are truncated, left- or interval-censored, or from a test that the clock stopped",
    "there is a background hazard",
    "the fit is not at a strict maximum",
    "the likelihood is too far from a regular one: it nears an edge, or has another maximum",
)
"""Why r* does not apply."""
_APPLIES, _METHOD, _SUPPORT, _CENSORING, _BACKGROUND, _NO_MAXIMUM, _IRREGULAR = range(len(REASONS))
_LARGEST_SHIFT = 1.5  # of r* from r
_VALUES = 1 << 18  # rows times lanes at once


def modified(profiles: Profiles) -> tuple[Profiles, Index]:
    """With the limits of r*, where that can be trusted; and for each quantity, the place in
    `REASONS` of why it cannot."""
    sides, goal, stops, is_irregular, distance = profiles
    reason = _obstacles(sides.surface)[sides.quantities.rows]
    is_plain = _on_both((stops.outcome == CLOSED) & stops.marks.strict & ~is_irregular)
    is_constant = _on_both(sides.first == 0)
    reason[(reason == _APPLIES) & ~is_plain & ~is_constant] = _IRREGULAR
    which = np.flatnonzero(np.tile((reason == _APPLIES) & ~is_constant, 2))
    if not len(which):
        return profiles, reason
    shifted, distance = _distances(sides, which, goal[which], stops.take(which)), distance.copy()
    holds = np.tile(_on_both(~np.isnan(shifted)), 2)
    distance[which[holds]] = shifted[holds]
    reason[sides.which[which[~holds]]] = _IRREGULAR
    return profiles._replace(distance=distance), reason


def _on_both(of_sides: Flag) -> Flag:
    low, high = of_sides.reshape(2, -1)
    return low & high


def _obstacles(surface: Any) -> Index:
    problem, samples = surface.problem, surface.problem.samples
    is_smooth = samples.complete()
    if not (samples.is_truncated or samples.bracketed):
        is_smooth = ~_stopped_by_the_clock(samples)
    obstacles = {
        _METHOD: np.full(len(samples), not problem.is_mle),
        _SUPPORT: np.full(len(samples), problem.has_moving_support),
        _CENSORING: ~is_smooth,
        _BACKGROUND: np.full(len(samples), samples.background is not None),
        _NO_MAXIMUM: ~surface.is_converged,
    }
    return np.select(list(obstacles.values()), list(obstacles), _APPLIES).astype(np.int8)


def _stopped_by_the_clock(samples: Samples) -> Flag:
    """In which samples most censored units outlast the last failure, as in a type-I test. r* takes
    the number of failures as fixed, and there it overcorrects."""
    last_failure = np.where(samples.event, samples.lower, 0).max(axis=1, keepdims=True)
    censored = np.where(samples.event, 0, samples.counts)
    return 2 * (censored * (samples.lower > last_failure)).sum(axis=1) > censored.sum(axis=1)


def _distances(sides: Sides, which: Index, goal: Scalar, stops: Stops) -> Scalar:
    """From the likelihood-ratio limits, the distances at which r* meets the goal; or NaN."""
    root = ModifiedRoot(sides, np.unique(sides.rows[which]))
    latest = stops.marks._replace(root=root(which, stops.marks))
    distance, known = np.full(len(which), np.nan), np.flatnonzero(~np.isnan(latest.root))
    if len(known):
        origin = sides.origin.take(which)._replace(root=latest.root - stops.marks.root)
        before, latest = origin.take(known), latest.take(known)
        ends = follow(sides, which[known], goal[known], before, latest, root)
        distance[known] = np.where(ends.outcome == CLOSED, ends.distance, np.nan)
    return distance


class ModifiedRoot:
    """For the marks of any sides of these samples, which are regular."""

    def __init__(self, sides: Sides, samples: np.ndarray) -> None:
        self.sides = sides
        self.problem = cast(LifetimeProblem, sides.surface.problem)
        self.free = np.flatnonzero(self.problem.free)
        self.places = np.zeros(len(self.problem.samples), int)
        self.places[samples] = np.arange(len(samples))
        point = sides.surface.point[:, samples]
        self.directions = self._in_the_data(point, samples)[2] * self._counts(samples)[..., None]
        self.phi, slopes = self._canonical(point, samples)
        information = self._of_free(self.problem.evaluate(point, samples).hess)
        self.scale = np.sqrt(np.linalg.det(information)) / np.linalg.det(slopes)

    def __call__(self, which: Index, marks: Marks) -> Scalar:
        """NaN where a mark is no strict optimum, q is not of the sign of r, or r* is far from r."""
        size = max(_VALUES // self.problem.samples.width, 1)
        spans = (slice(i, i + size) for i in range(0, len(which), size))
        q = np.concatenate([self._q(which[span], marks.take(span)) for span in spans])
        r = np.sqrt(2 * marks.fall)
        shift = np.log(q / r) / r
        return np.where(marks.strict & (abs(shift) < _LARGEST_SHIFT), r + shift, np.nan)

    def _q(self, which: Index, marks: Marks) -> Scalar:
        rows = self.sides.rows[which]
        phi, slopes = self._canonical(marks.point, rows)
        normal = self.sides.slopes(which, marks)[self.free].T
        # The determinant of the information along the surface on which the quantity is constant.
        # It is the Lagrangian's, and the spring adds nothing along that surface.
        information = -np.linalg.det(_bordered(self._of_free(marks.hess), normal, normal))
        departure = -np.linalg.det(_bordered(slopes, phi - self.phi[self.places[rows]], normal))
        return departure * self.scale[self.places[rows]] / np.sqrt(information)

    def _canonical(self, points: Vector, rows: Index) -> tuple[np.ndarray, np.ndarray]:
        """phi (lanes, k), and its slopes (lanes, k, k) in the coordinates."""
        score, mixed, _ = self._in_the_data(points, rows)
        directions = self.directions[self.places[rows]].mT
        return (directions @ score[..., None])[..., 0], directions @ mixed

    def _in_the_data(self, points: Vector, rows: Index) -> tuple[np.ndarray, ...]:
        """For each lane and row: the score in log time, its slopes in the coordinates, and those
        of the log time that keeps the row's probability."""
        problem = self.problem
        values = [
            *problem.row_links(points, rows),
            problem.samples.event[rows],
            problem.log_times[rows],
        ]
        parts = np.moveaxis(elementwise(_slopes, (problem.model,), values), -1, 0)
        parts = np.where(self._counts(rows) > 0, parts, 0)
        by_link = np.split(parts[1:], 2)
        return parts[0], *(
            np.moveaxis(problem.in_coordinates(x)[self.free], 0, -1) for x in by_link
        )

    def _counts(self, rows: np.ndarray) -> np.ndarray:
        return self.problem.samples.counts[rows]

    def _of_free(self, matrices: np.ndarray) -> np.ndarray:
        return np.moveaxis(matrices[self.free][:, self.free], -1, 0)


def _bordered(matrices: np.ndarray, column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Its determinant is -row' adj(matrix) column."""
    bordered = np.pad(matrices, ((0, 0), (0, 1), (0, 1)))
    bordered[:, :-1, -1], bordered[:, -1, :-1] = column, row
    return bordered


def _slopes(model: Model, *values: Array) -> Array:
    *links, failed, log_time = values
    k, (*parameters, at) = len(links), variables([*links, log_time])
    chain = from_links(model, parameters).chain()
    loglik, odds = as_jet(-losses.observed(chain, at, failed)), as_jet(chain.log_odds(at))
    mixed = [loglik.hess.get((k, j), 0.0) for j in range(k)]
    directions = [-odds.grad.get(j, 0.0) / odds.grad[k] for j in range(k)]
    return jnp.stack(jnp.broadcast_arrays(loglik.grad[k], *mixed, *directions), axis=-1)
