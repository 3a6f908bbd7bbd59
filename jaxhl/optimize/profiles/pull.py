"""A problem whose optimum is pulled aside by a spring, which is tied to a function of the point.

Wherever the optimum comes to rest, no point with that value of the function is better. So it lies
on the function's profile, and the force of the spring is the profile's slope there. This needs no
way to hold the function at a value, so it serves for any function.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxhl.numerics.differences import derivatives
from jaxhl.numerics.matrices import diagonal
from jaxhl.numerics.shapes import Index, Matrix, Scalar, Vector
from jaxhl.optimize.problem import Evaluation, Problem, Subset

Function = Callable[[Vector, Index], Scalar]
"""Of points, and the number of each lane's spring."""

_STEP = 2e-3  # of the distance over which one observation's law changes
_ROUNDING = 1e-11  # a function may be a quadrature


class Pulled(Subset):
    """Its samples are springs. Spring i pulls on sample `rows[i]` of the base, and only while the
    function is below its target: a better point further on is not held back."""

    def __init__(
        self, base: Problem, rows: Index, function: Function, target: Scalar, stiffness: Scalar
    ) -> None:
        super().__init__(base, rows)
        self.function, self.target, self.stiffness = function, target, stiffness
        self.tolerances = base.tolerances._replace(rounding=_ROUNDING)

    def evaluate(self, points: Vector, rows: Index, *_: Any, **__: Any) -> Evaluation:
        at = super().evaluate(points, rows)
        value, slope, bend = self.derivatives(points, rows, at.hess)
        stretch = np.maximum(self.target[rows] - value, 0)
        taut, stiffness = stretch != 0, self.stiffness[rows]
        grad = np.where(taut, -stretch * slope, 0)
        hess = np.where(taut, slope * slope[:, None] - stretch * bend, 0)
        energy = stretch * stretch / 2
        return Evaluation(
            *(own + stiffness * x for own, x in zip(at, (energy, grad, hess), strict=True))
        )

    def derivatives(
        self, points: Vector, rows: Index, hess: Matrix
    ) -> tuple[Scalar, Vector, Matrix]:
        """Of the function, by steps that suit a likelihood with this Hessian."""
        steps = _STEP / np.sqrt(np.fmax(abs(diagonal(hess)) / self.sizes[rows], 1))

        def function(stencil: np.ndarray) -> np.ndarray:
            return self.function(stencil, np.tile(rows, stencil.shape[1] // len(rows)))

        return derivatives(function, points, steps, self.free[:, 0])
