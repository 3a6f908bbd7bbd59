"""Fitted samples' objectives around their estimates, in the coordinates of the search."""

from typing import Any

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions import declarations
from jaxhl.distributions.declarations import is_bounded
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import parameters_of
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.objectives.methods import METHODS
from jaxhl.estimation.objectives.model_coordinates import ModelCoordinates
from jaxhl.estimation.objectives.objective import Objective
from jaxhl.estimation.task import Task
from jaxhl.optimize.descent import Descend, descend
from jaxhl.optimize.problem import Problem
from jaxhl.optimize.verdict import CONVERGED, FAILED


class Surface:
    """Points are (k, lanes), and `rows` names the sample of each lane."""

    problem: Problem
    descend: Descend
    model: Model
    """That of the rows' laws; its parameters are the first coordinates."""
    samples: Samples
    estimates: Estimates
    point: np.ndarray
    value: np.ndarray
    """For each sample: its estimate, and the problem's value there."""
    log_times: np.ndarray
    """(samples, rows), in the unit of `row_links`."""
    logarithms: np.ndarray
    """Which of the `links` must stay in the range of floats when they are exponentiated."""
    at_a_pole: np.ndarray
    """Which samples' likelihoods rise without limit, as an end of the support meets the data."""
    is_likelihood: bool
    is_alone: bool
    """Whether this is a single fit, which deserves a thorough search."""

    def links(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Of all that is reported."""
        raise NotImplementedError

    def laws(self, points: np.ndarray, rows: np.ndarray, designs: Any) -> np.ndarray:
        """The parameters (k, lanes, ...) of a new unit, or of one for each row of the designs."""
        raise NotImplementedError

    def row_links(self, points: np.ndarray, rows: np.ndarray) -> tuple[Model, np.ndarray]:
        """The model that the likelihood evaluates, and its links (k, lanes, rows)."""
        raise NotImplementedError

    def in_coordinates(self, slopes: np.ndarray) -> np.ndarray:
        """Derivatives in `row_links`, as derivatives in the point."""
        return slopes

    @property
    def has_moving_support(self) -> bool:
        return declarations.has_threshold(self.model) or is_bounded(self.model)

    def settle(self, reported: np.ndarray, dtype: Any) -> None:
        """Take the values that the fits reported, unless those are only good to float32."""
        self.value = reported
        if np.dtype(dtype) != np.float64:
            exact = self.problem.evaluate(self.point, np.arange(len(reported))).value
            self.value = np.where(self.estimates.status == CONVERGED, exact, reported)


class PlainSurface(Surface):
    """Of samples without covariates."""

    def __init__(self, task: Task, samples: Samples, found: Estimates, is_alone: bool) -> None:
        method, samples = METHODS[task.method], samples.sorted()
        self._at = at = ModelCoordinates.of(task.model, samples, task.fixed, method.covers_data)
        self.problem = objective = Objective(method, samples, found.status < FAILED, at, np.float64)
        self.model, self.samples, self.estimates = task.model, samples, found
        self.is_likelihood, self.is_alone = task.method == "mle", is_alone
        self.descend = descend
        self.log_times = np.log(samples.time / at.unit[:, None])
        powers = np.array([each.power for each in parameters_of(task.model).values()])
        self.logarithms = at.free[:, 0] & (powers == 0)
        closing = (at.is_gap & (found.runaway.T < 0)).any(axis=0)
        self.at_a_pole = closing & ~found.at_support.any(axis=1)
        values = dict(zip(task.model.param_names, found.params.T, strict=True))
        self.point = np.where(at.free, at.points(values, np.zeros(found.params.T.shape)), 0)
        self.settle(found.objective - objective.offset, task.dtype)

    def links(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self._at.own_links(points, rows)

    def laws(self, points: np.ndarray, rows: np.ndarray, designs: Any) -> np.ndarray:
        return self._at.params(points, rows)

    def row_links(self, points: np.ndarray, rows: np.ndarray) -> tuple[Model, np.ndarray]:
        return self.model, self._at.links(points, rows)[..., None]
