"""The two sides of each of some quantities, and the points of their profiles."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxhl.numerics.shapes import Flag, Flags, Index, Matrix, Scalar, Vector
from jaxhl.optimize.profiles.pull import Pulled
from jaxhl.optimize.profiles.surface import Surface
from jaxhl.optimize.search import descents
from jaxhl.optimize.stages import Stage
from jaxhl.optimize.verdict import DEGENERATE, FAILED

_LONGEST = 1.0  # a first step in any coordinate
_LEVEL = 1e-4  # a search that has less than this to gain has not failed
_NEARBY, _AFAR = 1e-3, 2.0  # in first steps
_AJAR = -4.0  # a gap with a logarithm below this hardly feels a pull


class Quantities(NamedTuple):
    """Functions of the point, each on a scale that has no ends."""

    at: Callable[[Vector, Index], Scalar]
    """Of points, and the number of each lane's quantity."""
    rows: Index
    """The sample of each."""
    estimates: Scalar
    is_linear: Flag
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

    def target(self, stiffness: Scalar) -> Scalar:
        """The distance at which a spring is tied that holds the point here."""
        return self.distance + self.force / stiffness

    def energy(self, target: Scalar, stiffness: Scalar) -> Scalar:
        """What the search minimizes under that spring."""
        return self.fall + stiffness * np.maximum(target - self.distance, 0) ** 2 / 2


class Sides:
    """The lower sides of all the quantities, and then the upper ones.

    On either side, the *distance* of a quantity from its estimate grows outward. `z` is about the
    root at which the sides will stop.
    """

    def __init__(self, surface: Surface, quantities: Quantities, z: float) -> None:
        self.surface, self.quantities = surface, quantities
        count, problem = len(quantities.rows), surface.problem
        self.which = np.tile(np.arange(count), 2)
        """The quantity of each side."""
        self.signs = np.repeat([-1.0, 1.0], count)
        self.rows = quantities.rows[self.which]

        is_lifted = problem.is_gap & ~surface.is_converged
        point: Vector = np.where(is_lifted, np.fmax(surface.point, _AJAR), surface.point)
        hess = problem.evaluate(point, np.arange(point.shape[1])).holding(problem.free).hess
        zero = np.zeros(len(self))
        self.origin = Marks(
            distance=zero,
            force=zero,
            fall=zero,
            root=zero,
            point=point[:, self.rows],
            hess=hess[..., self.rows],
            strict=surface.is_converged[self.rows],
            failed=zero > 0,
        )
        axes, roots = (each[..., self.rows] for each in _axes(hess, problem.free, z))
        self.first, shares = self._first_step(axes)
        """The distance of a first step. It is 0 for a constant, and inf if there is no path."""
        way, root = (axes * shares).sum(axis=1), np.linalg.norm(roots * shares, axis=0)
        self.behind = self.origin._replace(
            distance=-self.first,
            force=-root * root / self.first,
            root=-root,
            point=self.origin.point - way,
        )
        """The quadratic approximation, a step backward."""
        self.unit = self.first / np.fmax(abs(way).max(axis=0), 1e-300)
        """How far the quantity moves as a coordinate does by 1."""
        plain = np.broadcast_to(problem.origins[:, 0], surface.point.shape)[:, self.rows]
        self.ordinary = _finite(self.distance(plain, np.arange(len(self))))
        """The distance at which it passes the values of ordinary parameters. It may be behind."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def has_path(self) -> Flag:
        return (self.first > 0) & (self.first < np.inf) & ~self.surface.is_at_a_pole[self.rows]

    def distance(self, points: Vector, sides: Index) -> Scalar:
        which = self.which[sides]
        values, estimates = self.quantities.at(points, which), self.quantities.estimates[which]
        return self.signs[sides] * np.where(values == estimates, 0, values - estimates)

    def slopes(self, sides: Index, marks: Marks) -> Vector:
        """Of the distances, at a mark of each of these sides."""
        springs = self._pulled(sides, target=None, stiffness=None)
        return springs.derivatives(marks.point, np.arange(len(sides)), marks.hess)[1]

    def rest(
        self,
        sides: Index,
        target: Scalar,
        stiffness: Scalar,
        starts: Vector,
        stages: tuple[Stage, ...],
        movable: Flags = True,
        bar: Scalar = np.inf,
    ) -> Marks:
        """Where each spring brings its start to rest. The fall is NaN where there is no answer."""
        surface, problem = self.surface, self._pulled(sides, target, stiffness)
        best = surface.value[self.rows[sides]]
        ends, gain = descents(problem, surface.descend, starts, movable, stages, best + bar)
        exists = ends.exists & (ends.status != DEGENERATE)
        point = np.where(exists, ends.point, self.origin.point[:, sides])
        distance = self.distance(point, sides)
        stretch = np.maximum(target - distance, 0)
        fall = np.where(exists, ends.value - stiffness * stretch**2 / 2 - best, np.nan)
        return Marks(
            distance=distance,
            force=stiffness * stretch,
            fall=fall,
            root=np.sqrt(2 * np.maximum(fall, 0)),
            point=point,
            hess=ends.hess,
            strict=ends.strict,
            failed=~exists | ((ends.status == FAILED) & ~(gain < _LEVEL)),
        )

    def e_folds(self, sides: Index, distance: Scalar) -> Scalar:
        """How far beyond the estimate, and beyond ordinary values, a distance is."""
        beyond = np.maximum(distance - np.maximum(self.ordinary[sides], 0), 0)
        is_linear = self.quantities.is_linear[self.which[sides]]
        return np.where(is_linear, np.log1p(beyond / self.unit[sides]), beyond)

    def _pulled(self, sides: Index, target: Scalar, stiffness: Scalar) -> Pulled:
        def function(points: Vector, springs: Index) -> Scalar:
            return self.distance(points, sides[springs])

        return Pulled(self.surface.problem, self.rows[sides], function, target, stiffness)

    def _first_step(self, axes: Matrix) -> tuple[Scalar, Vector]:
        """The delta method's distance, and the share of each axis in the way there."""
        changes = self._along(axes / 2) - self._along(-axes / 2)
        if not np.isfinite(changes).all():  # the quantity may cease to exist nearby
            nearer = (self._along(axes * _NEARBY / 2) - self._along(-axes * _NEARBY / 2)) / _NEARBY
            changes = np.where(np.isfinite(changes), changes, nearer)
        changes = _finite(changes)
        spread = np.linalg.norm(changes, axis=0)
        shares = np.nan_to_num(changes / spread)
        if spread.all():
            return spread, shares
        # One that is level here may change further away.
        afar = np.fmax.reduce(abs(self._along(np.hstack([axes, -axes]) * _AFAR)), axis=0)
        return np.where(spread > 0, spread, np.where(afar == 0, 0, np.inf)), shares

    def _along(self, ways: Any) -> Any:
        """The distances (m, sides) at the ends of some ways (k, m, sides) from the origin."""
        k, count, _ = ways.shape
        moved = (self.origin.point[:, None] + ways).reshape(k, -1)
        return self.distance(moved, np.tile(np.arange(len(self)), count)).reshape(count, -1)


def _axes(hess: Matrix, free: Flags, z: float) -> tuple[Matrix, Vector]:
    """The principal axes, z standard deviations long unless that is far; and the root of twice the
    fall along each."""
    stack = np.moveaxis(_finite(hess), -1, 0)
    curvatures, axes = (np.moveaxis(x, 0, -1) for x in np.linalg.eigh(stack))
    sharpness = np.sqrt(np.maximum(curvatures, 0))
    lengths = np.minimum(z / sharpness, _LONGEST)
    return axes * lengths * free[:, None], lengths * sharpness


def _finite(values: Any) -> Any:
    return np.nan_to_num(values, posinf=0, neginf=0)
