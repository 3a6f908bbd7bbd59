"""A regression's likelihood around its estimate."""

from typing import Any

import numpy as np

from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import values_of
from jaxhl.estimation.estimates import Estimates
from jaxhl.inference.surface import Surface
from jaxhl.regression.likelihood import RegressionLikelihood
from jaxhl.regression.search import RegressionSolution, descent_for, is_at_a_pole
from jaxhl.regression.specification import Specification


class RegressionSurface(Surface):
    problem: RegressionLikelihood
    is_likelihood = is_alone = True

    def __init__(self, spec: Specification, solution: RegressionSolution, found: Estimates) -> None:
        self._coordinates, self._shown = spec.coordinates, list(spec.structure.labels.values())
        self.problem = RegressionLikelihood(spec.coordinates, spec.cases, np.float64)
        self.descend, self.model = descent_for(self.problem), spec.structure.family
        self.samples, self.estimates = spec.cases.samples, found.take(np.newaxis)
        self.point = solution.point[:, None]
        self.log_times = spec.cases.log_time[None] - spec.coordinates.log_unit
        self.logarithms = np.zeros(len(self._shown), bool)  # a baseline may lie beyond floats
        self.at_a_pole = np.array([is_at_a_pole(self.problem, solution)])
        self.settle(-np.array([solution.loglik]) - self.problem.offset, spec.dtype)

    def links(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self._coordinates.unknowns(points)[self._shown]

    def laws(self, points: np.ndarray, rows: np.ndarray, designs: Any) -> np.ndarray:
        return np.array(values_of(self._coordinates.distribution(points, designs)))

    def row_links(self, points: np.ndarray, rows: np.ndarray) -> tuple[Model, np.ndarray]:
        return self.problem.model, self.problem.row_links(points)

    def in_coordinates(self, slopes: np.ndarray) -> np.ndarray:
        return slopes[self.problem.targets] * self.problem.slopes[:, None]
