"""The two sides of each of some quantities, and the points of their profiles."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxhl.inference.surface import Surface
from jaxhl.numerics.packing import Flag, Matrix, Scalar, Vector
from jaxhl.optimize.profiles.pull import Pulled
from jaxhl.optimize.search import descents
from jaxhl.optimize.stages import Stage
from jaxhl.optimize.verdict import CONVERGED, DEGENERATE, FAILED

_LONGEST = 1.0  # a first step in any coordinate
_LEVEL = 1e-4  # a search that has less than this to gain has not failed
_NEARBY, _AFAR = 1e-3, 2.0  # in first steps
_OFF_THE_DATA = -4.0  # nearer to the data than this, the end of a support hardly feels a pull


class Quantities(NamedTuple):
    """Functions of the point, each on a scale that has no ends."""

    at: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """Of points (k, lanes), and the number of each lane's quantity."""
    rows: np.ndarray
    """The sample of each."""
    estimates: np.ndarray
    is_linear: np.ndarray
    """Whether it has a unit. If not, it counts e-folds."""
    are_parameters: bool = False


class Marks(NamedTuple):
    """A point of the profile for each of some sides. Sides are the last axis."""

    distance: Scalar
    """Of the quantity from its estimate."""
    force: Scalar
    """The slope of the fall in the distance."""
    fall: Scalar
    root: Scalar
    """What must reach the normal quantile: the root of twice the fall, or r*."""
    point: Vector
    hess: Matrix
    strict: Flag
    failed: Flag
    """Whether the search ended at neither an optimum, an edge nor level ground."""

    def take(self, index: Any) -> "Marks":
        return Marks(*(field[..., index] for field in self))

    def put(self, index: Any, marks: "Marks") -> None:
        for whole, part in zip(self, marks, strict=True):
            whole[..., index] = part

    def copy(self) -> "Marks":
        return Marks(*(field.copy() for field in self))

    def where(self, condition: Any, otherwise: "Marks") -> "Marks":
        return Marks(*(np.where(condition, *pair) for pair in zip(self, otherwise, strict=True)))

    def target(self, stiffness: Any) -> np.ndarray:
        """The distance at which a spring is tied that holds the point here."""
        return self.distance + self.force / stiffness

    def energy(self, target: Any, stiffness: Any) -> np.ndarray:
        """What the search minimizes under that spring."""
        return self.fall + stiffness * np.maximum(target - self.distance, 0) ** 2 / 2


class Sides:
    """The lower sides of all the quantities, and then the upper ones."""

    def __init__(self, surface: Surface, quantities: Quantities, z: float) -> None:
        self.surface, self.quantities = surface, quantities
        count, problem = len(quantities.rows), surface.problem
        self.which, self.signs = np.tile(np.arange(count), 2), np.repeat([-1.0, 1.0], count)
        self.rows, every = quantities.rows[self.which], np.arange(2 * count)
        is_converged = surface.estimates.status == CONVERGED
        self.is_converged = is_converged[self.rows]

        lifted = problem.is_gap & ~is_converged
        point = np.where(lifted, np.fmax(surface.point, _OFF_THE_DATA), surface.point)
        hess = problem.evaluate(point, np.arange(point.shape[1])).holding(problem.free).hess
        axes, roots = (x[..., self.rows] for x in _axes(hess, problem.free, z))
        zero, point = np.zeros(2 * count), point[:, self.rows]
        hess = hess[..., self.rows]
        self.origin = Marks(zero, zero, zero, zero, point, hess, self.is_converged, zero > 0)

        def along(way: np.ndarray) -> np.ndarray:
            moved = (point[:, None] + way).reshape(len(point), -1)
            return self.distance(moved, np.tile(every, way.shape[1])).reshape(way.shape[1], -1)

        changes = along(axes / 2) - along(-axes / 2)
        if not np.isfinite(changes).all():  # it may end nearby, as a quantile of a cured law does
            nearer = (along(axes * _NEARBY / 2) - along(-axes * _NEARBY / 2)) / _NEARBY
            changes = np.where(np.isfinite(changes), changes, nearer)
        changes = np.nan_to_num(changes, posinf=0, neginf=0)
        spread = np.linalg.norm(changes, axis=0)
        shares = np.nan_to_num(changes / spread)
        self.first = spread
        """The distance of a first step. It is 0 for a constant, and inf if there is no path."""
        if not spread.all():  # it may change further away
            afar = np.fmax.reduce(abs(along(np.hstack([axes, -axes]) * _AFAR)), axis=0)
            self.first = np.where(spread > 0, spread, np.where(afar == 0, 0, np.inf))
        way, root = (axes * shares).sum(axis=1), np.linalg.norm(roots * shares, axis=0)
        self.behind = self.origin._replace(
            distance=-self.first, force=-root * root / self.first, root=-root, point=point - way
        )
        """The quadratic approximation, a step backward."""
        self.unit = self.first / np.fmax(abs(way).max(axis=0), 1e-300)
        """How far the quantity moves as a coordinate does by 1."""
        plain = np.broadcast_to(problem.origins[:, 0], surface.point.shape)[:, self.rows]
        self.ordinary = np.nan_to_num(self.distance(plain, every), posinf=0, neginf=0)
        """The distance at which it passes the values of ordinary parameters. It may be behind."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def has_path(self) -> np.ndarray:
        return (self.first > 0) & (self.first < np.inf) & ~self.surface.at_a_pole[self.rows]

    def distance(self, points: np.ndarray, sides: np.ndarray) -> np.ndarray:
        which = self.which[sides]
        values, estimates = self.quantities.at(points, which), self.quantities.estimates[which]
        return self.signs[sides] * np.where(values == estimates, 0, values - estimates)

    def pulled(self, sides: np.ndarray, target: Any, stiffness: Any) -> Pulled:
        def function(points: np.ndarray, springs: np.ndarray) -> np.ndarray:
            return self.distance(points, sides[springs])

        return Pulled(self.surface.problem, self.rows[sides], function, target, stiffness)

    def rest(
        self,
        sides: np.ndarray,
        target: Any,
        stiffness: Any,
        starts: Any,
        stages: tuple[Stage, ...],
        movable: Any = True,
        bar: Any = np.inf,
    ) -> Marks:
        """Where each spring brings its start to rest. The fall is NaN where there is no answer."""
        surface, problem = self.surface, self.pulled(sides, target, stiffness)
        best = surface.value[self.rows[sides]]
        ends, gain = descents(problem, surface.descend, starts, movable, stages, best + bar)
        exists = ends.exists & (ends.status != DEGENERATE)
        point = np.where(exists, ends.point, self.origin.point[:, sides])
        distance = self.distance(point, sides)
        stretch = np.maximum(target - distance, 0)
        fall = ends.value - stiffness * stretch**2 / 2 - best
        fall = np.where(exists, fall, np.nan)
        root = np.sqrt(2 * np.maximum(fall, 0))
        failed = ~exists | ((ends.status == FAILED) & ~(gain < _LEVEL))
        return Marks(
            distance, stiffness * stretch, fall, root, point, ends.hess, ends.strict, failed
        )

    def e_folds(self, sides: np.ndarray, distance: np.ndarray) -> np.ndarray:
        """How far beyond the estimate, and beyond ordinary values, a distance is."""
        beyond = np.maximum(distance - np.maximum(self.ordinary[sides], 0), 0)
        is_linear = self.quantities.is_linear[self.which[sides]]
        return np.where(is_linear, np.log1p(beyond / self.unit[sides]), beyond)


def _axes(hess: np.ndarray, free: np.ndarray, z: float) -> tuple[np.ndarray, np.ndarray]:
    """The principal axes (k, k, samples), z standard deviations long unless that is far; and the
    root of twice the fall along each."""
    stack = np.moveaxis(np.nan_to_num(hess, posinf=0, neginf=0), -1, 0)
    curvatures, axes = (np.moveaxis(x, 0, -1) for x in np.linalg.eigh(stack))
    sharpness = np.sqrt(np.maximum(curvatures, 0))
    lengths = np.minimum(z / sharpness, _LONGEST)
    return axes * lengths * free[:, None], lengths * sharpness
