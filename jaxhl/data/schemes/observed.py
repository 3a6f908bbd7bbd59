"""Schemes that imitate a sample whose own scheme is not on record. A bootstrap draws by them."""

import dataclasses
import functools
from typing import Any

import numpy as np

from jaxhl import limits
from jaxhl.data.kaplan_meier import kaplan_meier
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.data.schemes.progressive import Progressive
from jaxhl.data.schemes.scheme import AFTER_ZERO, Draws, Scheme
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_values, values_of
from jaxhl.distributions.truncated import Truncated


def scheme_of(data: Lifetimes) -> Scheme:
    """How to draw samples like this one."""
    if data.scheme is not None:
        return data.scheme
    if _hides_its_censoring(data):
        return ResampledGroups.of_rows(data)
    _check_failures(data, failures := int(data.weights[data.event].sum()))
    if not _is_limited(data).any() and (removed := _removals(data, failures)) is not None:
        return Progressive(tuple(removed.astype(int).tolist()))
    return UnitByUnit(data) if can_draw_each_unit(data) else FailuresAlone(data)


def scheme_by_row(data: Lifetimes) -> Scheme:
    """The same, where each row has covariates, and so every drawn row needs its source."""
    if _hides_its_censoring(data) or not can_draw_each_unit(data):
        return ResampledGroups.of_rows(data)
    return UnitByUnit(data)


def can_draw_each_unit(data: Lifetimes) -> bool:
    return data.n - len(data) <= limits.EXPANDED_UNITS


@dataclasses.dataclass(frozen=True, eq=False)
class ResampledGroups(Scheme):
    """Whole clusters, or else units, drawn with replacement. The model plays no part."""

    original: Samples
    """Its weights may include sampling weights, which the drawn rows keep."""
    counts: np.ndarray
    clusters: np.ndarray | None = None

    @classmethod
    def of_rows(cls, data: Lifetimes) -> "ResampledGroups":
        sample = Samples.stack([data])
        return cls(sample, sample.counts[0])

    def observe(self, dist: Distribution, draws: Any) -> Samples:
        groups = self.source_rows if self.clusters is None else self.clusters
        sizes = self.counts if self.clusters is None else np.bincount(groups, self.counts) > 0
        drawn = draws.generator.multinomial(int(sizes.sum()), sizes / sizes.sum(), draws.reps)
        weights = self.original.counts / np.maximum(sizes, 1)[groups] * drawn[:, groups]
        return dataclasses.replace(self.original[np.zeros(draws.reps, int)], weights=weights)

    def rows(self, n: int) -> int:
        return self.original.width

    @property
    def source_rows(self) -> np.ndarray:
        return np.arange(self.original.width)


@dataclasses.dataclass(frozen=True, eq=False)
class UnitByUnit(Scheme):
    """Each unit keeps its entry and its limit, and gets a new lifetime."""

    data: Lifetimes

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        data, units = self.data, self.source_rows
        dist = from_values(dist, (x[units] if np.ndim(x) else x for x in values_of(dist)))
        shape, entry, limit = (draws.reps, len(units)), data.entry[units], data.limit[units]
        law = Truncated(dist, np.maximum(entry, AFTER_ZERO), limit)
        drawn = Samples(
            law.isf(draws.uniform("lifetimes", len(units))),
            entry=np.broadcast_to(entry, shape) if entry.any() else None,
            limit=np.broadcast_to(limit, shape) if (limit < np.inf).any() else None,
        )
        if data.event.all() or (limit < np.inf).all():
            return drawn
        return drawn.until(_censoring_times(data, units, draws))

    def rows(self, n: int) -> int:
        return len(self.source_rows)

    @functools.cached_property
    def source_rows(self) -> np.ndarray:
        counts = self.data.weights * (self.data.lower > 0)
        return np.repeat(np.arange(len(self.data)), counts.astype(int))


@dataclasses.dataclass(frozen=True, eq=False)
class FailuresAlone(Scheme):
    """The law of `UnitByUnit`, for a fleet of which few have failed: of the units that are watched
    over the same ages, it draws how many fail, and then when those do."""

    data: Lifetimes

    def observe(self, dist: Distribution, draws: Any) -> Samples:
        data = self.data
        rows = np.repeat(np.arange(len(data)), np.where(data.event, data.weights, 1).astype(int))
        counts, entry = np.where(data.event, 1, data.weights)[rows].astype(int), data.entry[rows]
        ends, log_alive = _censoring_times(data, rows, draws), dist.logsf(entry)
        risk = np.clip(-np.expm1(dist.logsf(ends) - log_alive), 0, 1)
        failed = draws.generator.binomial(counts, risk)
        totals = failed.sum(axis=1, keepdims=True)
        _check_failures(data, width := int(totals.max()))

        is_real = np.arange(width) < totals
        group = np.zeros(is_real.shape, int)
        group[is_real] = np.repeat(np.indices(failed.shape)[1], failed.ravel())
        share = draws.uniform("lifetimes", width) * np.take_along_axis(risk, group, axis=1)
        log_sf = log_alive[group] + np.log1p(-share)
        life = np.where(log_sf > -1, dist.ppf(-np.expm1(log_sf)), dist.isf(np.exp(log_sf)))

        weights = np.hstack([is_real, counts - failed]).astype(float)
        entries = np.hstack([entry[group], np.broadcast_to(entry, ends.shape)])
        lower = np.where(weights > 0, np.maximum(np.hstack([life, ends]), entries), data.time.max())
        upper = np.where(np.arange(lower.shape[1]) < width, lower, np.inf)
        return Samples(lower, upper, entries if entry.any() else None, weights)

    def rows(self, n: int) -> int:
        return 2 * int(self.data.weights[self.data.event].sum()) + len(self.data)


def _is_limited(data: Lifetimes) -> np.ndarray:
    return (data.limit < np.inf) & (data.weights > 0)


def _hides_its_censoring(data: Lifetimes) -> bool:
    """It is not on record when units were inspected, or how long a right-truncated one was seen."""
    is_limited = _is_limited(data)
    limits_are_plain = data.event[is_limited].all() and can_draw_each_unit(data)
    return not data.is_right_censored or bool(is_limited.any() and not limits_are_plain)


def _check_failures(data: Lifetimes, failures: int) -> None:
    if failures - len(data) > limits.EXPANDED_UNITS:
        raise limits.TooLarge(
            f"A bootstrap draws a time for each failure, here {failures:,}, and the weights may "
            f"add at most {limits.EXPANDED_UNITS:,} rows. The fit's other intervals and statistics "
            "need no draws. If the times are rounded, give them as Lifetimes.from_intervals."
        )


def _removals(data: Lifetimes, failures: int) -> np.ndarray | None:
    """The scheme of a progressive sample, or of a type-II one: stopped at its last failure."""
    censored = ~data.event & (data.weights > 0)
    if data.removed is not None or data.entry.any() or not censored.any():
        return data.removed
    if (data.lower[censored] != data.lower[data.event].max()).any():
        return None
    return np.append(np.zeros(failures - 1), data.n - failures)


def _censoring_times(data: Lifetimes, units: np.ndarray, draws: Draws) -> np.ndarray:
    """A censored unit keeps its time. One that failed draws a later one, by the reverse
    Kaplan-Meier estimate of the censoring times."""
    limited = data.limit < np.inf  # none of these is censored
    watched = Lifetimes(data.lower, data.event, data.entry, data.weights * ~limited)
    samples = Samples.stack([watched]).sorted()
    time, observed = samples.lower[0], kaplan_meier(samples, reverse=True)[0]
    own = data.lower[units]
    reached = np.append(1.0, observed)[np.searchsorted(time, own)]
    uniform = draws.uniform("censoring", len(units))
    drawn = np.append(time, np.inf)[np.searchsorted(-observed, -uniform * reached)]
    return np.where(limited[units], np.inf, np.where(data.event[units], drawn, own))
