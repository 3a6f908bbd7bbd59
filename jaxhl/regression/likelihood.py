"""A regression's likelihood, as a `Problem`: each row's derivatives, carried through the design."""

import copy
import dataclasses
import functools
from typing import Any, Self

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions import declarations
from jaxhl.estimation.objectives import kernels
from jaxhl.estimation.objectives.lifetime_problem import LifetimeProblem
from jaxhl.estimation.objectives.methods import Context, Term, likelihood
from jaxhl.estimation.objectives.objective import twin_order
from jaxhl.estimation.objectives.spacings import log_spacings
from jaxhl.estimation.objectives.summands import Summand
from jaxhl.numerics.shapes import Flag, Index, Matrix, Scalar, Vector
from jaxhl.optimize.descent import step_program
from jaxhl.optimize.problem import Evaluation
from jaxhl.regression import components
from jaxhl.regression.cases import Cases
from jaxhl.regression.coordinates import RegressionCoordinates
from jaxhl.regression.predictors import VALUES, RowBlock, zero_at
from jaxhl.regression.support import Support

_NONE = -1


class RegressionLikelihood(LifetimeProblem):
    """Minus the log-likelihood. It has one sample; see `without_each`."""

    coordinates: RegressionCoordinates

    def __init__(self, coordinates: RegressionCoordinates, cases: Cases, dtype: Any) -> None:
        super().__init__(coordinates.structure.kernel, cases.samples, dtype)
        self.coordinates, self.cases = coordinates, cases
        self.free, self.sizes = coordinates.free[:, None], cases.samples.n.astype(float)
        self.is_nonlinear = np.arange(coordinates.size)[:, None] < coordinates.k
        if step := step_program(coordinates.size, self.work):
            step.build_ahead()
        self.predictors = coordinates.predictors(cases.designs)
        self.support = Support(coordinates, cases, self.predictors)
        moves_a_break = declarations.moves_a_break(self.model)[self.predictors.targets]
        self.breaks = self.free & moves_a_break[:, None]
        # Covariates carry each row past the bounds of intervals, and past a formula's branches.
        self.has_walls |= declarations.has_formula(self.model)
        self.has_walls |= bool(self.support) and self.samples.bracketed
        self._omitted = np.array([_NONE])  # for each sample, the row that it leaves out

        self.offset, self._terms = 0.0, list[tuple[RowBlock, Summand]]()
        unit = np.exp(coordinates.log_unit)
        for term in likelihood(cases.samples, Context(unit, self.tolerances.eps)):
            live = np.flatnonzero(term.weight)
            for start in range(0, len(live), VALUES):
                self._include(term, live[start : start + VALUES], unit)

    def without_each(self, rows: Index) -> Self:
        """The problem with a sample for each of these rows, which leaves that row out."""
        other = copy.copy(self)
        other._omitted, other.sizes = rows, self.sizes - self.cases.weights[rows]
        return other

    @functools.cached_property
    def origins(self) -> Any:
        return self.coordinates.origins(np.zeros(self.coordinates.size), self.cases)[..., None]

    def evaluate(self, points: Vector, rows: Index, *_: Any, **__: Any) -> Evaluation:
        total, gross, omitted = zero_at(points), np.zeros(len(rows)), self._omitted[rows]
        for block, summand in self._terms:
            for lanes in block.spans(len(rows)):
                parts = self._parts(block, summand, points[:, lanes])
                if omitted[0] != _NONE:
                    parts[:, block.rows == omitted[lanes, None]] = 0
                gross[lanes] += abs(parts[0].sum(axis=1))
                block.add(parts, total, lanes)
        value = self.tolerances.unless_cancelled(total.value, gross, self.sizes[rows])
        return total._replace(value=np.where(self.support.cuts_off(points, omitted), np.inf, value))

    def by_row(self, point: np.ndarray) -> tuple[Vector, Matrix]:
        """At one point (k,), each row's gradient and Hessian in its own links; rows are lanes."""
        links, rows = self.predictors.origin.shape
        parts = np.zeros((kernels.entry_count(links), rows))
        for block, summand in self._terms:
            parts[:, block.rows] += self._parts(block, summand, point[:, None])[:, 0]
        _, grad, hess = kernels.unpack(parts, links)
        moves = np.array([[self.free[own].any()] for own in self.predictors.places])
        return np.where(moves, grad, 0), np.where(moves & moves[:, None], hess, 0)

    def row_links(self, points: Vector, rows: Index = None) -> Any:
        return self.predictors.of_all_rows().links(points)

    def in_coordinates(self, slopes: Any) -> Any:
        return slopes[self.predictors.targets] * self.predictors.slopes[:, None]

    def bounded_fit(self, point: Any, row: Any) -> Any:
        dist = self.coordinates.distribution(point, self.cases.designs)
        return log_spacings(dist, self._samples_of(np.array([row]))[0])

    def is_degenerate(self, points: Vector, rows: Index) -> Flag:
        if not self.may_degenerate:
            return False
        coefficients = self.coordinates.size - self.coordinates.k
        samples, unit = self._samples_of(rows), np.exp(self.coordinates.log_unit)
        links = self.row_links(points)
        return components.has_spike(self.model, links, samples, unit, coefficients, self.dtype)

    def relabelling(self, points: Vector) -> Matrix | None:
        """At the mean covariates. What is fixed, or has other covariates, tells twins apart."""
        if not self.has_symmetry:
            return None
        _, slopes, origin = self.predictors
        places = self.predictors.places
        order = twin_order(self.model, self.row_links(points)[:, 0].mean(axis=1)).astype(int)
        matrix = np.zeros((len(points), len(points), 1))
        for link, (source, sign) in enumerate(zip(abs(order) - 1, np.sign(order), strict=True)):
            here, there = places[link], places[source]
            is_alike = np.array_equal(slopes[here], slopes[there])
            if not (is_alike and np.array_equal(origin[link], sign * origin[source])):
                return None
            matrix[here, there] = sign
        return matrix

    def constraints(self, points: Vector) -> list[Scalar]:
        """Of the first row, which speaks for all unless a spline's shape has covariates."""
        links = self.predictors.of_rows(np.zeros(1, int)).links(points)
        return declarations.constraints(self.model, links[..., 0])

    def is_on_a_wall(self, points: Vector) -> Flag:
        return self.support.touching(points) > 0

    def _samples_of(self, rows: Index) -> Samples:
        """A copy of the data for each of these samples, less the row that it leaves out."""
        is_kept = np.arange(self.samples.width) != self._omitted[rows, None]
        return dataclasses.replace(self.samples[0 * rows], weights=self.samples.counts * is_kept)

    def _include(self, term: Term, rows: np.ndarray, unit: float) -> None:
        part = term.map(lambda column: column[0, rows, None])
        summand = Summand(self.model, part, unit, by_row=True)
        summand.program(self.dtype).build_ahead()
        self.offset += float(summand.offset.sum())
        self._terms.append((self.predictors.of_rows(rows), summand))

    def _parts(self, block: RowBlock, summand: Summand, points: Vector) -> np.ndarray:
        """(entries, lanes, rows): each row is a tile, with a point of its own."""
        links, lanes, rows = block.links(points), points.shape[1], len(block.rows)
        every = np.tile(np.arange(rows), lanes)
        parts = summand.sums(links.reshape(len(links), -1), every, self.dtype)
        return parts.reshape(-1, lanes, rows)
