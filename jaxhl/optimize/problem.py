"""What the solver needs to know of any objective."""

from typing import Any, NamedTuple, Self

import numpy as np

from jaxhl.numerics.matrices import identity
from jaxhl.numerics.precision import namespace
from jaxhl.numerics.shapes import Flag, Flags, Index, Mask, Matrix, Scalar, Vector
from jaxhl.runtime.devices import Work


class Evaluation(NamedTuple):
    """An objective to minimize, at many points. Here and in the solver, lanes are the last axis."""

    value: Scalar
    grad: Vector
    hess: Matrix

    def holding(self, free: Flags) -> "Evaluation":
        """The same, as seen by a solver that may move only the `free` coordinates."""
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
            return cls(
                eps, eps**0.8, step=1e-5, noisy_step=1e-3, gain=1e-7, singular=1e-10, reach=300.0
            )
        return cls(eps, eps**0.8, step=1e-4, noisy_step=1e-2, gain=1e-3, singular=3e-5, reach=40.0)

    def noise(self, value: Scalar, size: Scalar) -> Scalar:
        """A bound on the rounding in an objective of `size` observations."""
        return self.rounding * (abs(value) + size)

    def unless_cancelled(self, value: Scalar, gross: Scalar, size: Scalar) -> Scalar:
        """NaN where terms of total size `gross` have cancelled, and left few digits."""
        lost = gross * self.rounding**0.5 > abs(value) + size
        return namespace(value).where(lost, np.nan, value)


class Problem:
    """One objective for each of several samples, in unbounded coordinates of about unit scale.

    A subclass sets `free`, `sizes` and `tolerances`, and writes `evaluate`. All else has a default
    that suits a smooth likelihood.
    """

    free: Mask
    """The coordinates that may move."""
    sizes: Scalar
    """The number of observations in each sample; 0 for one that is not to be fitted."""
    tolerances: Tolerances
    work: Work = "small"
    is_likelihood: bool = True
    """Whether differences in the objective are on the scale of a log-likelihood."""
    seeks_roots: bool = False
    """Whether the objective is a sum of squares whose minima count only where it is 0."""

    is_gap: Mask = np.False_
    """The coordinates that are the log of a gap to a bound which the data set. An optimum may close
    such a gap."""
    least_gap: Any = 16
    """In units of rounding; a number, or one for each coordinate."""
    has_walls: bool = False
    """Whether the objective may jump, or cease to exist, at finite coordinates."""
    breaks: Mask = np.False_
    """The coordinates along which it jumps."""

    may_degenerate: bool = False
    """Whether `is_degenerate` can hold anywhere."""
    has_symmetry: bool = False
    """Whether `relabelling` can give anything."""
    is_nonlinear: Mask = np.True_
    """The coordinates in which a second optimum is sought. The others only follow them."""
    is_costly: bool = False
    """Whether an evaluation sums so many terms that no second optimum can be near the first."""

    def evaluate(
        self, points: Vector, rows: Index, live: Any = True, rough: Any = False
    ) -> Evaluation:
        """The objective of sample `rows[i]` at `points[:, i]`.

        Only the `live` lanes matter. `rough` allows a cheaper objective, such as the same one in
        float32, which is good enough to approach an optimum.
        """
        raise NotImplementedError

    # Where to start

    @property
    def origins(self) -> Any:
        """(k, m, samples), or what broadcasts to it: the m points about which starts lie."""
        return np.zeros((len(self.free), 1, 1))

    @property
    def remoteness(self) -> Scalar:
        """For each sample, how far from the origins a coordinate may have to go to suit it."""
        return np.zeros(len(self.sizes))

    # Which ends count

    def bounded_fit(self, point: Any, row: Any) -> Any:
        """Of one sample at one point (k,): a log-likelihood that, unlike the objective, cannot be
        made infinite. NaN if there is none."""
        return np.nan

    def is_degenerate(self, points: Vector, rows: Index) -> Flag:
        """Which points are no answer, whatever their value: a component on a few observations."""
        return False

    def relabelling(self, points: Vector) -> Matrix | None:
        """The signed permutations that put each sample's interchangeable coordinates in order."""
        return None

    def is_root(self, value: Scalar, size: Scalar) -> Flag:
        return value < 10 * self.tolerances.gain + self.tolerances.noise(0, size)

    def ranking(self, points: Vector, rows: Index) -> Scalar:
        """Of several roots, that at which this is least is the answer."""
        raise NotImplementedError

    # Where the coordinates end

    @property
    def floor(self) -> Vector:
        """(k, 1): the least value of each coordinate. The greatest is `tolerances.reach`."""
        least = np.log(self.least_gap * self.tolerances.eps)
        return np.where(self.is_gap, least, np.full(self.free.shape, -self.tolerances.reach))

    def constraints(self, points: Vector) -> list[Scalar]:
        """Smooth functions of the points, positive at the origin, that are 0 on a wall."""
        return []

    def is_on_a_wall(self, points: Vector) -> Flag:
        return False

    def largest_exponent(self, points: Vector, rows: Index) -> Scalar:
        """Of the parameters at these points. From about 700, one of them is no float."""
        return np.zeros(points.shape[1])

    # As a part of another problem

    @property
    def base(self) -> "Problem":
        """The problem that holds the data: this one, unless it only adds a term to another."""
        return self

    def of_each(self, values: Any) -> Any:
        """Of values whose last axis runs over the samples of the `base`: this problem's."""
        return values


class Subset(Problem):
    """Some of a problem's samples, in any order and any number of times."""

    def __init__(self, whole: Problem, rows: Index) -> None:
        vars(self).update({name: getattr(whole, name) for name in _ATTRIBUTES})
        self.whole, self.rows, self.sizes = whole, rows, whole.sizes[rows]

    def evaluate(
        self, points: Vector, rows: Index, live: Any = True, rough: Any = False
    ) -> Evaluation:
        return self.whole.evaluate(points, self.rows[rows], live, rough)

    def bounded_fit(self, point: Any, row: Any) -> Any:
        return self.whole.bounded_fit(point, self.rows[row])

    def is_degenerate(self, points: Vector, rows: Index) -> Flag:
        return self.whole.is_degenerate(points, self.rows[rows])

    def ranking(self, points: Vector, rows: Index) -> Scalar:
        return self.whole.ranking(points, self.rows[rows])

    def constraints(self, points: Vector) -> list[Scalar]:
        return self.whole.constraints(points)

    def is_on_a_wall(self, points: Vector) -> Flag:
        return self.whole.is_on_a_wall(points)

    @property
    def remoteness(self) -> Scalar:
        return self.whole.remoteness[self.rows]

    @property
    def base(self) -> Problem:
        return self.whole.base

    def of_each(self, values: Any) -> Any:
        values = self.whole.of_each(values)
        return values if values.shape[-1] == 1 else values[..., self.rows]


_ATTRIBUTES = tuple(Problem.__annotations__)
