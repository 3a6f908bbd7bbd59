"""A regression's likelihood, as a `Problem`: each row's derivatives, carried through the design."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions import declarations
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import parameters_of
from jaxhl.estimation.objectives import kernels, spikes
from jaxhl.estimation.objectives.methods import Context, Term, likelihood
from jaxhl.estimation.objectives.objective import twin_order
from jaxhl.estimation.objectives.spacings import log_spacings
from jaxhl.estimation.objectives.summands import Summand
from jaxhl.optimize.descent import step_program
from jaxhl.optimize.problem import Evaluation, Problem, Tolerances
from jaxhl.regression import components
from jaxhl.regression.cases import Cases
from jaxhl.regression.coordinates import RegressionCoordinates
from jaxhl.regression.support import Wall

_TOUCHING, _CLEAR = 1e-4, 0.02  # gaps: a row that lies on a wall, and one that is well off it
_PUSHES = 50
_VALUES = 1 << 16  # rows times lanes at once


class Piece(NamedTuple):
    """Some rows, whose links are linear in the point."""

    rows: np.ndarray
    slopes: list[np.ndarray]
    """For each link, (its coordinates, rows)."""
    origin: np.ndarray


class RegressionLikelihood(Problem):
    """Minus the log-likelihood, less `offset`. It has one sample, unless `omitted` is set."""

    omitted: np.ndarray | None = None
    """For each sample, the row that it leaves out."""
    barrier = 0.0
    """The weight of a penalty that keeps the walls of the support away from the data."""

    def __init__(self, coordinates: RegressionCoordinates, cases: Cases, dtype: Any) -> None:
        self.coordinates, self.cases, self.model = coordinates, cases, coordinates.structure.kernel
        self.free, self.sizes = coordinates.free[:, None], cases.samples.n.astype(float)
        self.tolerances, self.has_walls = Tolerances.of(dtype), declarations.has_walls(self.model)
        self.is_gap, self.far, self._dtype = self.free & False, np.zeros(1), dtype
        if step := step_program(coordinates.size, self.work):
            step.build_ahead()
        self.targets, self.slopes, self.origin = coordinates.predictors(cases.designs)
        self._slots = [np.flatnonzero(self.targets == j) for j in range(len(self.origin))]
        moves_a_break = np.array(
            [each.moves_a_break for each in parameters_of(self.model).values()]
        )
        self.breaks = self.free & moves_a_break[self.targets, None]
        self.offset, self._terms = 0.0, list[tuple[Piece, Summand]]()
        for term in likelihood(
            cases.samples, Context(np.exp(coordinates.log_unit), self.tolerances.eps)
        ):
            live = np.flatnonzero(term.weight)
            for start in range(0, len(live), _VALUES):
                self._include(term, live[start : start + _VALUES])
        walls = Wall.all_of(self.model, cases.samples[0], np.exp(coordinates.log_unit))
        self.walls = [(self._piece(wall.rows), wall) for wall in walls]

    @functools.cached_property
    def origins(self) -> np.ndarray:
        return self.coordinates.origins(np.zeros(self.coordinates.size), self.cases)[..., None]

    def evaluate(self, points: np.ndarray, rows: np.ndarray, *_: Any, **__: Any) -> Evaluation:
        size, lanes = points.shape
        total = Evaluation(np.zeros(lanes), np.zeros(points.shape), np.zeros((size, size, lanes)))
        gross = np.zeros(lanes)
        for piece, summand in self._terms:
            for some in _spans(lanes, piece):
                parts = self._parts(piece, summand, points[:, some])
                if self.omitted is not None:
                    parts[:, self._is_omitted(piece, rows[some])] = 0
                gross[some] += abs(parts[0].sum(axis=1))
                self._add(total, some, piece, parts)
        total.value[:] = self.tolerances.unless_cancelled(total.value, gross, self.sizes[rows])
        for piece, wall in self.walls:
            for some in _spans(lanes, piece):
                links = self._links(piece, points[:, some])
                if self.barrier:
                    self._add(total, some, piece, self.barrier * wall.barrier(links))
                is_clear = (wall.gaps(links) > 0) | self._is_omitted(piece, rows[some])
                total.value[some][~is_clear.all(axis=1)] = np.inf
        return total

    def bounded_fit(self, point: np.ndarray, row: int) -> Any:
        return log_spacings(*self._fitted(point, row))

    def is_degenerate(self, points: np.ndarray, rows: np.ndarray) -> Any:
        if not declarations.has_components(self.model):
            return False
        if (
            count := self.coordinates.size - self.coordinates.k
        ) == 0:  # all rows have one law, as in a fit
            links = self._links(self._piece(np.zeros(1, int)), points)[..., 0]
            return self._spikes.values(links, 0 * rows, self._dtype) > 0
        fits = map(self._fitted, points.T, rows)
        return np.array([components.has_spike(*each, count) for each in fits])

    @functools.cached_property
    def _spikes(self) -> Summand:
        unit = np.exp(self.coordinates.log_unit)
        (term,) = spikes.terms(self.cases.samples, Context(unit, self.tolerances.eps))
        return Summand(self.model, term, unit)

    def relabelling(self, points: np.ndarray) -> Any:
        """At the mean covariates. What is fixed, or has other covariates, tells twins apart."""
        if not declarations.has_twins(self.model):
            return None
        links = self.row_links(points)[:, 0]
        order = twin_order(self.model, links.mean(axis=1)).astype(int)
        matrix = np.zeros((len(points), len(points), 1))
        for j, (source, sign) in enumerate(zip(abs(order) - 1, np.sign(order), strict=True)):
            here, there = self._slots[j], self._slots[source]
            is_alike = np.array_equal(self.slopes[here], self.slopes[there])
            if not (is_alike and np.array_equal(self.origin[j], sign * self.origin[source])):
                return None
            matrix[here, there] = sign
        return matrix

    def constraints(self, points: np.ndarray) -> list[Any]:
        """Of the first row, which speaks for all unless a spline's shape has covariates."""
        links = self._links(self._piece(np.zeros(1, int)), points)
        return declarations.constraints(self.model, links[..., 0])

    def is_on_a_wall(self, points: np.ndarray) -> Any:
        return self.touching(points) > 0

    def touching(self, points: np.ndarray) -> Any:
        """For each lane, how many rows lie on a wall."""
        gaps = (wall.gaps(self._links(piece, points)) for piece, wall in self.walls)
        return sum(
            ((each < _TOUCHING).sum(axis=1) for each in gaps), np.zeros(points.shape[1], int)
        )

    def inside(self, points: np.ndarray) -> np.ndarray:
        """The points, with any wall that cuts off a row pushed back; under a barrier, well back."""
        points, least = points.copy(), _CLEAR / 2 * bool(self.barrier)
        for _ in range(_PUSHES):
            before = points.copy()
            for piece, wall in self.walls:
                links = self._links(piece, points)
                gaps = wall.gaps(links)
                lanes = np.flatnonzero(gaps.min(axis=1) <= least)
                worst = gaps[lanes].argmin(axis=1)
                slopes = wall._replace(times=wall.times[worst]).slopes(links[:, lanes, worst])
                way = slopes[self.targets] * self.slopes[:, piece.rows[worst]]
                # The baseline moves all the rows' walls alike, so it goes first if it can.
                way[self.coordinates.k :] *= ~way[: self.coordinates.k].any(axis=0)
                lengths = (_CLEAR - gaps[lanes, worst]) / (way * way).sum(axis=0)
                points[:, lanes] += np.nan_to_num(way * lengths)
            if (points == before).all():
                break
        return points

    def row_links(self, points: np.ndarray) -> np.ndarray:
        """(links, lanes, rows)."""
        return self._links(self._piece(np.arange(self.origin.shape[1])), points)

    def by_row(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's gradient (links, rows) and Hessian (links, links, rows) in its own links."""
        k, rows = self.origin.shape
        parts = np.zeros((kernels.entry_count(k), rows))
        for piece, summand in self._terms:
            parts[:, piece.rows] += self._parts(piece, summand, point[:, None])[:, 0]
        _, grad, hess = kernels.unpack(parts, k)
        moves = np.array([self.free[slot].any() for slot in self._slots])[:, None]
        return np.where(moves, grad, 0), np.where(moves & moves[:, None], hess, 0)

    def _is_omitted(self, piece: Piece, rows: np.ndarray) -> Any:
        return self.omitted is not None and piece.rows == self.omitted[rows, None]

    def _fitted(self, point: np.ndarray, row: int) -> tuple[Distribution, Samples]:
        sample = self.cases.samples
        kept = self.omitted is None or np.arange(sample.width) != self.omitted[row]
        sample = dataclasses.replace(sample, weights=sample.counts * kept)
        return self.coordinates.distribution(point, self.cases.designs), sample[0]

    def _include(self, term: Term, rows: np.ndarray) -> None:
        part, unit = (
            term.map(lambda column: column[0, rows, None]),
            np.exp(self.coordinates.log_unit),
        )
        summand = Summand(self.model, part, unit, by_row=True)
        summand.program(self._dtype).build_ahead()
        self.offset += float(summand.offset.sum())
        self._terms.append((self._piece(rows), summand))

    def _piece(self, rows: np.ndarray) -> Piece:
        slopes = [np.empty((len(slot), len(rows))) for slot in self._slots]
        for i, taken in zip(np.concatenate(self._slots), itertools.chain(*slopes), strict=True):
            self.slopes[i].take(rows, out=taken, mode="clip")
        return Piece(rows, slopes, self.origin.take(rows, axis=1))

    def _links(self, piece: Piece, points: np.ndarray) -> np.ndarray:
        """(links, lanes, rows)."""
        links = np.stack([points[s].T @ x for s, x in zip(self._slots, piece.slopes, strict=True)])
        links += piece.origin[:, None]
        return links

    def _parts(self, piece: Piece, summand: Summand, points: np.ndarray) -> np.ndarray:
        """(entries, lanes, rows): each row is a tile, with a point of its own."""
        links, lanes, rows = self._links(piece, points), points.shape[1], len(piece.rows)
        every = np.tile(np.arange(rows), lanes)
        parts = summand.sums(links.reshape(len(links), -1), every, self._dtype)
        return parts.reshape(-1, lanes, rows)

    def _add(self, total: Evaluation, lanes: slice, piece: Piece, parts: np.ndarray) -> None:
        """The chain rule."""
        total = Evaluation(*(each[..., lanes] for each in total))
        k, slots, slopes = len(self._slots), self._slots, piece.slopes
        _, first, second = kernels.unpack(np.arange(len(parts)), k)
        total.value[:] += parts[0].sum(axis=1)
        for i in range(k):
            total.grad[slots[i]] += slopes[i] @ parts[first[i]].T
        for i, j in self._pairs():
            block = _products(slopes[i], parts[second[i, j]], slopes[j])
            total.hess[slots[i][:, None], slots[j]] += block.transpose(1, 2, 0)
            if i != j:
                total.hess[slots[j][:, None], slots[i]] += block.transpose(2, 1, 0)

    def _pairs(self) -> Iterator[tuple[int, int]]:
        """Each pair of links, the one with fewer coordinates first."""
        order = sorted(range(len(self._slots)), key=lambda j: len(self._slots[j]))
        return itertools.combinations_with_replacement(order, 2)


def _spans(lanes: int, piece: Piece) -> list[slice]:
    width = max(_VALUES // len(piece.rows), 1)
    return [slice(i, i + width) for i in range(0, lanes, width)]


def _products(left: np.ndarray, weights: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`left @ diag(w) @ right.T` for each lane's weights, in spans that stay in the cache."""
    span = max(_VALUES // (len(left) * len(weights) or 1) // 2, 512)
    spans = [slice(start, start + span) for start in range(0, weights.shape[1], span)]
    return np.sum([(left[:, at] * weights[:, None, at]) @ right[:, at].T for at in spans], axis=0)
