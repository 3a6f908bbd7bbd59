"""The limits of quantities by the likelihood ratio."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jaxhl.numerics.shapes import Flag, Scalar
from jaxhl.optimize.profiles import branches
from jaxhl.optimize.profiles.following import CLOSED, LOST, OPEN, Stops, follow
from jaxhl.optimize.profiles.sides import Quantities, Sides
from jaxhl.optimize.profiles.surface import Surface

_FAR = 250.0  # a coordinate near the end of the search's range
_OVERFLOWING = 650.0  # an exponent
_OUT_OF_SIGHT = 15.0  # e-folds beyond ordinary values


class Profiles(NamedTuple):
    """Both sides of some quantities, followed to their limits. Arrays have an entry a side."""

    sides: Sides
    goal: Scalar
    stops: Stops
    is_irregular: Flag
    distance: Scalar
    """To the limit: inf on an open side, and NaN where refits failed."""

    def limits(self) -> tuple[Scalar, Scalar]:
        """(low, high) of each quantity."""
        reached = self.distance + _signed_estimates(self.sides)
        low, high = np.where(self.distance == np.inf, np.inf, reached).reshape(2, -1)
        return -low, high


def profiled(surface: Surface, quantities: Quantities, level: float) -> Profiles:
    z = -NormalDist().inv_cdf((1 - level) / 2)
    sides = Sides(surface, quantities, z)
    goal = np.where(_rests_on_a_gap(sides), np.sqrt(-2 * np.log1p(-level)), z)
    stops = Stops.lost(sides.origin, distance=0.0)
    if len(which := np.flatnonzero(sides.has_path)):
        behind, origin = sides.behind.take(which), sides.origin.take(which)
        stops.put(which, follow(sides, which, goal[which], behind, origin))
    is_irregular = branches.widen(sides, goal, stops)
    return Profiles(sides, goal, stops, is_irregular, _distances(sides, stops))


def _signed_estimates(sides: Sides) -> Scalar:
    return sides.signs * sides.quantities.estimates[sides.which]


def _rests_on_a_gap(sides: Sides) -> Flag:
    """Which quantities depend on nothing but a gap that has closed. Twice their log-likelihood
    ratio has two degrees of freedom."""
    is_closed = sides.surface.has_closed_a_gap[sides.rows]
    if not is_closed.any():
        return is_closed
    slopes = abs(sides.slopes(np.arange(len(sides)), sides.origin))
    others = np.where(sides.surface.problem.is_gap, 0, slopes)
    return is_closed & (others.max(axis=0) < 1e-6 * slopes.max(axis=0))


def _distances(sides: Sides, stops: Stops) -> Scalar:
    surface, quantities = sides.surface, sides.quantities
    is_lost = ((stops.outcome == LOST) | stops.marks.failed) & (sides.first != 0)
    is_open = (stops.outcome == OPEN) | (_signed_estimates(sides) == np.inf)
    if quantities.are_parameters:
        is_open |= _has_left_the_floats(sides, stops)
    if surface.problem.may_degenerate:  # a degenerate component can lie anywhere
        is_open |= is_lost & (stops.distance > 0)
    elif quantities.are_parameters:  # far out, it is rounding that defeats the refits
        is_far = stops.distance - sides.ordinary > _OUT_OF_SIGHT
        is_open |= is_lost & is_far & ~quantities.is_linear[sides.which]
    is_open &= ~surface.is_at_a_pole[sides.rows]
    return np.select([is_open, is_lost], [np.inf, np.nan], np.maximum(stops.distance, 0))


def _has_left_the_floats(sides: Sides, stops: Stops) -> Flag:
    """Whether it was their range that stopped a side."""
    marks = stops.marks
    is_far = abs(marks.point).max(axis=0) > np.where(stops.outcome == CLOSED, _FAR, _FAR / 2)
    overflows = sides.surface.problem.largest_exponent(marks.point, sides.rows) > _OVERFLOWING
    return is_far | (~marks.strict & overflows)
