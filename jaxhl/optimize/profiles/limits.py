"""The limits of quantities by the likelihood ratio; and by r*, where that can be trusted."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions.declarations import has_components
from jaxhl.inference.intervals.rstar import ModifiedRoot
from jaxhl.inference.surface import Surface
from jaxhl.optimize.profiles import branches
from jaxhl.optimize.profiles.following import CLOSED, LOST, OPEN, Stops, follow
from jaxhl.optimize.profiles.sides import Marks, Quantities, Sides
from jaxhl.optimize.verdict import CONVERGED

REASONS = (
    "",
    "the fit is not by maximum likelihood",
    "the support moves with the parameters",
    "the data are truncated, left- or interval-censored, or from a test that the clock stopped",
    "the fit is not at a strict maximum",
    "the likelihood is too far from a regular one: it nears an edge, or has another maximum",
)
"""Why r* does not apply."""
_APPLIES, _METHOD, _SUPPORT, _CENSORING, _NO_MAXIMUM, _IRREGULAR = range(len(REASONS))

_FAR = 250.0  # a coordinate near the end of the search's range
_OUT_OF_SIGHT = 15.0  # e-folds beyond ordinary values
_LARGEST_SHIFT = 1.5  # of r* from r


class Limits(NamedTuple):
    """For each quantity. A limit is infinite on an open side, and NaN where refits failed."""

    low: np.ndarray
    high: np.ndarray
    reason: np.ndarray
    """The place in `REASONS` of why the likelihood ratio stands in for r*."""


def limits(surface: Surface, quantities: Quantities, level: float, modified: bool) -> Limits:
    z = -NormalDist().inv_cdf((1 - level) / 2)
    sides, count = Sides(surface, quantities, z), len(quantities.rows)
    goal = np.where(_rests_on_the_data(sides), np.sqrt(-2 * np.log1p(-level)), z)
    stops = Stops(np.full(len(sides), LOST), np.zeros(len(sides)), sides.origin.copy())
    if len(which := np.flatnonzero(sides.has_path)):
        start = sides.behind.take(which), sides.origin.take(which)
        stops.put(which, follow(sides, which, goal[which], *start))
    is_irregular = branches.widen(sides, goal, stops)
    distance, reason = _distances(sides, stops), np.zeros(count, np.int8)

    if modified:
        reason = _obstacles(surface)[quantities.rows]
        is_plain = (stops.outcome == CLOSED) & stops.marks.strict & ~is_irregular
        is_constant = _both(sides.first == 0)
        reason[(reason == _APPLIES) & ~_both(is_plain) & ~is_constant] = _IRREGULAR
        if len(which := np.flatnonzero(np.tile((reason == _APPLIES) & ~is_constant, 2))):
            shifted = _by_rstar(sides, which, goal[which], stops.take(which))
            holds = np.tile(_both(~np.isnan(shifted)), 2)
            distance[which[holds]] = shifted[holds]
            reason[sides.which[which[~holds]]] = _IRREGULAR
    low, high = np.where(distance == np.inf, np.inf, distance + _signed_estimates(sides)).reshape(
        2, -1
    )
    return Limits(-low, high, reason)


def _signed_estimates(sides: Sides) -> np.ndarray:
    return sides.signs * sides.quantities.estimates[sides.which]


def _both(of_sides: np.ndarray) -> np.ndarray:
    low, high = of_sides.reshape(2, -1)
    return low & high


def _rests_on_the_data(sides: Sides) -> np.ndarray:
    """Which quantities depend on nothing but an end of the support that has met the data. Twice
    their log-likelihood ratio has two degrees of freedom."""
    held = sides.surface.estimates.at_support.any(axis=1)[sides.rows]
    if not held.any():
        return held
    every, origin = np.arange(len(sides)), sides.origin
    slopes = abs(sides.pulled(every, None, None).derivatives(origin.point, every, origin.hess)[1])
    others = np.where(sides.surface.problem.is_gap, 0, slopes)
    return held & (others.max(axis=0) < 1e-6 * slopes.max(axis=0))


def _distances(sides: Sides, stops: Stops) -> np.ndarray:
    is_open = (stops.outcome == OPEN) | (_signed_estimates(sides) == np.inf)
    if sides.quantities.are_parameters:  # it was the range of floats that stopped them
        far = np.where(stops.outcome == CLOSED, _FAR, _FAR / 2)
        links = sides.surface.links(stops.marks.point, sides.rows)[sides.surface.logarithms]
        is_open |= abs(stops.marks.point).max(axis=0) > far
        is_open |= ~stops.marks.strict & (abs(links).max(axis=0, initial=0) > 2.6 * _FAR)
    is_lost = ((stops.outcome == LOST) | stops.marks.failed) & (sides.first != 0)
    if has_components(sides.surface.model):  # one has shrunk to a spike, which can lie anywhere
        is_open |= is_lost & (stops.distance > 0)
    elif sides.quantities.are_parameters:  # far out, it is rounding that defeats the refits
        is_far = stops.distance - sides.ordinary > _OUT_OF_SIGHT
        is_open |= is_lost & is_far & ~sides.quantities.is_linear[sides.which]
    is_open &= ~sides.surface.at_a_pole[sides.rows]
    return np.select([is_open, is_lost], [np.inf, np.nan], np.maximum(stops.distance, 0))


def _obstacles(surface: Surface) -> np.ndarray:
    samples = surface.samples
    is_smooth = samples.complete()
    if not (samples.is_truncated or samples.bracketed):
        is_smooth = ~_stopped_by_the_clock(samples)
    faults = [
        np.full(len(samples), not surface.is_likelihood),
        np.full(len(samples), surface.has_moving_support),
        ~is_smooth,
        surface.estimates.status != CONVERGED,
    ]
    return np.select(faults, [_METHOD, _SUPPORT, _CENSORING, _NO_MAXIMUM]).astype(np.int8)


def _stopped_by_the_clock(samples: Samples) -> np.ndarray:
    """In which samples most censored units outlast the last failure, as in a type-I test. r* takes
    the number of failures as fixed, and there it overcorrects."""
    last_failure = np.where(samples.event, samples.lower, 0).max(axis=1, keepdims=True)
    censored = np.where(samples.event, 0, samples.counts)
    return 2 * (censored * (samples.lower > last_failure)).sum(axis=1) > censored.sum(axis=1)


def _by_rstar(sides: Sides, which: np.ndarray, goal: np.ndarray, stops: Stops) -> np.ndarray:
    """From the likelihood-ratio limits, the distances at which r* meets the goal; or NaN."""
    modified = ModifiedRoot(sides, np.unique(sides.rows[which]))

    def root(own: np.ndarray, marks: Marks) -> np.ndarray:
        value = modified(own, marks)
        return np.where(abs(value - np.sqrt(2 * marks.fall)) < _LARGEST_SHIFT, value, np.nan)

    latest = stops.marks._replace(root=root(which, stops.marks))
    distance, known = np.full(len(which), np.nan), np.flatnonzero(~np.isnan(latest.root))
    if len(known):
        origin = sides.origin.take(which)._replace(root=latest.root - stops.marks.root)
        ends = follow(
            sides, which[known], goal[known], origin.take(known), latest.take(known), root
        )
        distance[known] = np.where(ends.outcome == CLOSED, ends.distance, np.nan)
    return distance
