"""What the objectives of fits and of regressions share: all that follows from the model alone."""

from typing import Any

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions import declarations
from jaxhl.distributions.distribution import Model
from jaxhl.numerics.shapes import Index, Vector
from jaxhl.optimize.problem import Problem, Tolerances

_MANY_ROWS = 4096


class LifetimeProblem(Problem):
    """Its values leave out `offset`, which holds all that depends on the unit of time."""

    coordinates: Any
    offset: Any
    is_mle: bool = True

    def __init__(self, model: Model, samples: Samples, dtype: Any) -> None:
        self.model, self.samples, self.dtype = model, samples, dtype
        self.tolerances = Tolerances.of(dtype)
        self.has_walls = declarations.has_walls(model)
        self.may_degenerate = declarations.has_components(model)
        self.has_symmetry = declarations.has_twins(model)
        self.is_costly = samples.width > _MANY_ROWS

    @property
    def has_moving_support(self) -> bool:
        return declarations.has_threshold(self.model) or declarations.is_bounded(self.model)

    @property
    def log_times(self) -> Any:
        """(samples, rows), in the unit that the links are for."""
        return np.log(self.samples.time) - np.reshape(self.coordinates.log_unit, (-1, 1))

    def row_links(self, points: Vector, rows: Index) -> Any:
        """What broadcasts to (links, lanes, rows): the model's links for each observation."""
        raise NotImplementedError

    def in_coordinates(self, slopes: Any) -> Any:
        """Derivatives in `row_links`, as derivatives in the point."""
        return slopes
