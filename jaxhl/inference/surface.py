"""Fitted samples' objectives around their estimates, in the coordinates of the search."""

import dataclasses
from typing import Any, Self

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.estimation.engine import objective_of
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.task import Task
from jaxhl.numerics.shapes import Flag, Scalar, Vector
from jaxhl.optimize import descent
from jaxhl.optimize.profiles.surface import Surface
from jaxhl.optimize.verdict import CONVERGED, FAILED


@dataclasses.dataclass(frozen=True)
class FittedSurface(Surface):
    problem: Any
    """It has `coordinates`."""
    estimates: Estimates

    @classmethod
    def of(
        cls,
        problem: Any,
        found: Estimates,
        point: Vector,
        value: Scalar,
        dtype: Any,
        is_alone: bool,
        is_at_a_pole: Flag,
        descend: descent.Descend = descent.descend,
    ) -> Self:
        """The problem is in float64, and `dtype` is that in which the `value` was found."""
        is_converged = found.status == CONVERGED
        if np.dtype(dtype) != np.float64:
            exact = problem.evaluate(point, np.arange(len(value))).value
            value = np.where(is_converged, exact, value)
        return cls(
            problem,
            descend,
            point,
            value,
            is_converged=is_converged,
            has_closed_a_gap=found.at_support.any(axis=1),
            is_at_a_pole=is_at_a_pole,
            is_alone=is_alone,
            estimates=found,
        )

    @classmethod
    def of_samples(cls, task: Task, samples: Samples, found: Estimates, is_alone: bool) -> Self:
        exactly = dataclasses.replace(task, dtype=np.float64)
        objective = objective_of(exactly, samples.sorted(), found.status < FAILED, "small")
        coordinates = objective.coordinates
        values = dict(zip(task.model.param_names, found.params.T, strict=True))
        point = coordinates.points(values, default=np.zeros(found.params.T.shape))
        is_closing = (coordinates.is_gap & (found.runaway.T < 0)).any(axis=0)
        return cls.of(
            objective,
            found,
            np.where(coordinates.free, point, 0),
            value=found.objective - objective.offset,
            dtype=task.dtype,
            is_alone=is_alone,
            is_at_a_pole=is_closing & ~found.at_support.any(axis=1),
        )
