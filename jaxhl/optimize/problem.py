"""What the solver needs to know of any objective."""

from typing import Any, NamedTuple, Self

import numpy as np

from jaxhl.numerics.matrices import identity
from jaxhl.numerics.packing import Matrix, Scalar, Vector
from jaxhl.numerics.precision import namespace
from jaxhl.runtime.devices import Work


class Evaluation(NamedTuple):
    """An objective to minimize, at many points. Here and in the solver, lanes are the last axis."""

    value: Scalar
    grad: Vector
    hess: Matrix

    def holding(self, free: Any) -> "Evaluation":
        """The same, as seen by a solver that may move only the `free` (k, lanes) coordinates."""
        xp = namespace(self.grad)
        hess = xp.where(free & free[:, None], self.hess, identity(self.hess))
        return Evaluation(self.value, xp.where(free, self.grad, 0), hess)


class Tolerances(NamedTuple):
    """The limits of a floating type. Coordinates are logarithms, so steps are relative."""

    eps: float
    rounding: float
    """A bound on the relative rounding of a sum of losses."""
    step: float
    """A Newton step this short is the last, and leaves an error of about its square..."""
    noisy_step: float
    """...and so is one this short, if what it would gain is far below rounding."""
    gain: float
    """Steps that gain less than this, yet do not shrink, lead to no optimum."""
    singular: float
    """An eigenvalue of the Hessian, scaled to a unit diagonal, that cannot be told from 0."""
    reach: float
    """The largest coordinate whose derivatives do not overflow."""

    @classmethod
    def of(cls, dtype: Any) -> Self:
        eps = float(np.finfo(dtype).eps)
        if eps < 1e-10:
            return cls(eps, eps**0.8, 1e-5, 1e-3, gain=1e-7, singular=1e-10, reach=300.0)
        return cls(eps, eps**0.8, 1e-4, 1e-2, gain=1e-3, singular=3e-5, reach=40.0)

    def noise(self, value: Any, size: Any) -> Any:
        """A bound on the rounding in an objective of `size` observations."""
        return self.rounding * (abs(value) + size)

    def unless_cancelled(self, value: Any, gross: Any, size: Any) -> Any:
        """NaN where terms of total size `gross` have cancelled, as truncation's do in a tail."""
        lost = gross * self.rounding**0.5 > abs(value) + size
        return namespace(value).where(lost, np.nan, value)


class Problem:
    """One objective for each of several samples, in coordinates of about unit scale."""

    free: np.ndarray
    """(k, 1): the coordinates that may move."""
    is_gap: np.ndarray
    """(k, 1): the coordinates that measure a gap from the data to an end of the support."""
    sizes: Any
    """The number of observations in each sample; 0 for one that is not to be fitted."""
    far: Any
    """For each sample, the logarithm of how far its data lie from the scale of the origin."""
    tolerances: Tolerances
    work: Work = "small"
    is_likelihood = True
    """Whether differences in the objective are on the scale of a log-likelihood."""
    seeks_roots = False
    """Whether the objective is a sum of squares whose minima count only where it is 0."""
    closest: Any = 16
    """In units of rounding, the least gap between the data and an end of the support."""
    has_walls = False
    """Whether the objective may jump, or cease to exist, inside the ranges of the parameters."""
    breaks: Any = np.False_
    """(k, 1): the coordinates along which it jumps."""

    @property
    def base(self) -> "Problem":
        """The problem that holds the data: this one, unless it only adds a term to another."""
        return self

    @property
    def origins(self) -> Any:
        """(k, m, samples), or what broadcasts to it: the points about which starts lie."""
        return np.zeros((len(self.free), 1, 1))

    @property
    def floor(self) -> np.ndarray:
        """(k, 1): the least value of each coordinate. A support must end beyond the data."""
        return np.where(
            self.is_gap, np.log(self.closest * self.tolerances.eps), -self.tolerances.reach
        )

    def of_each(self, values: Any) -> Any:
        """Of values whose last axis runs over the samples of the whole problem: this one's."""
        return values

    def evaluate(self, points: Any, rows: Any, live: Any = True, rough: Any = False) -> Evaluation:
        """The objective of sample `rows[i]` at `points[:, i]`.

        Only the `live` lanes matter. `rough` asks for the likelihood instead, in float32 if that
        pays: it is twice as fast, and good enough to approach an optimum.
        """
        raise NotImplementedError

    def bounded_fit(self, point: Any, row: Any) -> Any:
        """The log product of spacings of one sample at one point."""
        raise NotImplementedError

    def is_root(self, value: Any, size: Any) -> Any:
        return value < 10 * self.tolerances.gain + self.tolerances.noise(0, size)

    def ranking(self, points: Any, rows: Any) -> Any:
        """Of several roots, that at which this is least is the answer."""
        raise NotImplementedError

    def constraints(self, points: Any) -> list[Any]:
        """Smooth functions of the points, positive at the origin, that are 0 on a wall."""
        return []

    def is_on_a_wall(self, points: Any) -> Any:
        """Which points lie against an edge that is not at infinity."""
        return False

    def is_degenerate(self, points: Any, rows: Any) -> Any:
        """At which points one of several components is a spike."""
        return False

    def relabelling(self, points: Any) -> Any:
        """(k, k, samples): the signed permutations that put twin components in order, if any."""
        return None


class Subset(Problem):
    """Some of a problem's samples, in any order and any number of times."""

    def __init__(self, whole: Problem, rows: np.ndarray) -> None:
        self.whole, self.rows, self.sizes = whole, rows, whole.sizes[rows]
        self.free, self.is_gap, self.closest = whole.free, whole.is_gap, whole.closest
        self.tolerances, self.work, self.has_walls = whole.tolerances, whole.work, whole.has_walls
        self.breaks = whole.breaks
        self.is_likelihood, self.seeks_roots = whole.is_likelihood, whole.seeks_roots

    @property
    def base(self) -> Problem:
        return self.whole.base

    def of_each(self, values: Any) -> Any:
        values = self.whole.of_each(values)
        return values if values.shape[-1] == 1 else values[..., self.rows]

    def evaluate(self, points: Any, rows: Any, live: Any = True, rough: Any = False) -> Evaluation:
        return self.whole.evaluate(points, self.rows[rows], live, rough)

    def bounded_fit(self, point: Any, row: Any) -> Any:
        return self.whole.bounded_fit(point, self.rows[row])

    def ranking(self, points: Any, rows: Any) -> Any:
        return self.whole.ranking(points, self.rows[rows])

    def constraints(self, points: Any) -> list[Any]:
        return self.whole.constraints(points)

    def is_on_a_wall(self, points: Any) -> Any:
        return self.whole.is_on_a_wall(points)

    def is_degenerate(self, points: Any, rows: Any) -> Any:
        return self.whole.is_degenerate(points, self.rows[rows])
