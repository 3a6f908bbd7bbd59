"""The modified likelihood root, r* = r + log(q / r) / r, with the q of Fraser, Reid and Wu (1999).

Hold each observation's probability, and it moves with the parameters along some direction. The
slopes of the log-likelihood along those directions are a canonical parameter, phi. Then q is the
Wald statistic on the scale of phi, adjusted for the information on the other parameters.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import from_links
from jaxhl.estimation.objectives import losses
from jaxhl.numerics.jets import as_jet, variables
from jaxhl.numerics.precision import elementwise
from jaxhl.optimize.profiles.sides import Marks, Sides

_VALUES = 1 << 18  # rows times lanes at once


class ModifiedRoot:
    """For the marks of any sides of these samples, which are regular."""

    def __init__(self, sides: Sides, samples: np.ndarray) -> None:
        self.sides, self.surface = sides, sides.surface
        self.free = np.flatnonzero(self.surface.problem.free)
        self.places = np.zeros(len(self.surface.samples), int)
        self.places[samples] = np.arange(len(samples))
        point = self.surface.point[:, samples]
        self.directions = self._in_the_data(point, samples)[2] * self._counts(samples)[..., None]
        self.phi, slopes = self._canonical(point, samples)
        information = self._of_free(self.surface.problem.evaluate(point, samples).hess)
        self.scale = np.sqrt(np.linalg.det(information)) / np.linalg.det(slopes)

    def __call__(self, which: np.ndarray, marks: Marks) -> np.ndarray:
        """NaN where a mark is no strict optimum, or q is not of the sign of r."""
        size = max(_VALUES // self.surface.samples.width, 1)
        spans = (slice(i, i + size) for i in range(0, len(which), size))
        q = np.concatenate([self._q(which[span], marks.take(span)) for span in spans])
        r = np.sqrt(2 * marks.fall)
        return np.where(marks.strict, r + np.log(q / r) / r, np.nan)

    def _q(self, which: np.ndarray, marks: Marks) -> np.ndarray:
        rows, every = self.sides.rows[which], np.arange(len(which))
        phi, slopes = self._canonical(marks.point, rows)
        pulled = self.sides.pulled(which, None, None)
        normal = pulled.derivatives(marks.point, every, marks.hess)[1][self.free].T
        # The determinant of the information along the surface on which the quantity is constant.
        # It is the Lagrangian's, and the spring adds nothing along that surface.
        information = -np.linalg.det(_bordered(self._of_free(marks.hess), normal, normal))
        departure = -np.linalg.det(_bordered(slopes, phi - self.phi[self.places[rows]], normal))
        return departure * self.scale[self.places[rows]] / np.sqrt(information)

    def _canonical(self, points: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """phi (lanes, k), and its slopes (lanes, k, k) in the coordinates."""
        score, mixed, _ = self._in_the_data(points, rows)
        directions = self.directions[self.places[rows]].mT
        return (directions @ score[..., None])[..., 0], directions @ mixed

    def _in_the_data(self, points: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each lane and row: the score in log time, its slopes in the coordinates, and those
        of the log time that keeps the row's probability."""
        surface, (model, links) = self.surface, self.surface.row_links(points, rows)
        values = [*links, surface.samples.event[rows], surface.log_times[rows]]
        parts = np.moveaxis(elementwise(_slopes, (model,), values), -1, 0)
        parts = np.where(self._counts(rows) > 0, parts, 0)
        by_link = np.split(parts[1:], 2)
        return parts[0], *(
            np.moveaxis(surface.in_coordinates(x)[self.free], 0, -1) for x in by_link
        )

    def _counts(self, rows: np.ndarray) -> np.ndarray:
        return self.surface.samples.counts[rows]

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
