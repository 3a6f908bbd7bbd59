"""New samples from a fitted distribution, observed as the original one was, and their refits."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from jaxhl import limits
from jaxhl.data.kaplan_meier import kaplan_meier
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.progressive import progressive_samples, progressive_tails
from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_values, values_of
from jaxhl.distributions.truncated import Truncated
from jaxhl.errors import FitWarning, warn
from jaxhl.estimation.batches import on_each_device
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.task import whole_number
from jaxhl.inference.sample_fit import SampleFit, count_statuses, listed
from jaxhl.optimize.verdict import Status
from jaxhl.runtime.progress import progress_bar

_CHUNK = 1 << 16  # observations; the same on every machine, since the draws depend on it
_AFTER_ZERO = 1e-300  # as an entry: a negative threshold gives times that no sample can hold

Draw = Callable[[Distribution, int, Generator], Samples]


def bootstrap(
    fitted: SampleFit,
    statistic: Callable[[Samples, Estimates], np.ndarray],
    reps: int,
    seed: int,
    quietly: bool = False,
) -> tuple[np.ndarray, dict[str, int]]:
    """The statistic of each refit that has an answer, and the count of each status.

    A refit that runs to an edge is an extreme estimate, not a missing one, and stays in.
    """
    reps = whole_number(reps, "reps", most=limits.BOOTSTRAP_REPS)
    rng = np.random.default_rng(whole_number(seed, "seed", least=0))
    if fitted.estimates.status == Status.FAILED:
        raise ValueError("The fit failed, so there is no distribution to draw from.")
    draw, rows, origin = fitted.resampling or _design(fitted.data, keep_rows=fitted.has_covariates)
    refit, size = fitted.refitter(reps * rows, origin), max(1, _CHUNK // rows)

    def one_chunk(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        samples = _with_survivors(samples, fitted.data)
        estimates = refit(samples)
        usable = np.flatnonzero(estimates.status < Status.FAILED)
        return statistic(samples[usable], estimates.take(usable)), estimates.status

    chunks = (draw(fitted.dist, min(size, reps - at), rng) for at in range(0, reps, size))
    results = []
    with progress_bar(reps, "refits", False if quietly else "auto") as advance:
        for result in on_each_device(one_chunk, chunks):
            results.append(result)
            advance(len(result[1]))
    values, status = map(np.concatenate, zip(*results, strict=True))
    counts = count_statuses(status)
    if (status != fitted.estimates.status).any() and not quietly:
        left_out = f" {reps - len(values)} are left out." * (len(values) < reps)
        warn(f"Of {reps} bootstrap refits: {listed(counts)}.{left_out}", FitWarning)
    return values, counts


def check_parametric(data: Lifetimes) -> None:
    """A test needs samples from the model; resampled rows would share the data's own misfit."""
    if (data.limit < np.inf).any() and not _is_by_unit(data):
        raise limits.TooLarge(
            f"These p-values need a draw for each of {data.n:,} right-truncated units, and the "
            f"weights may add at most {limits.EXPANDED_UNITS:,} rows. The statistics alone need no "
            "draws: leave out reps."
        )


def _is_by_unit(data: Lifetimes) -> bool:
    return data.n - len(data) <= limits.EXPANDED_UNITS


def _design(data: Lifetimes, keep_rows: bool) -> tuple[Draw, int, np.ndarray | None]:
    """How to draw samples like this one; about how many rows each has; and from which row of the
    data each comes, where that is known, as it is with `keep_rows`."""
    by_unit, limited = _is_by_unit(data), (data.limit < np.inf) & (data.weights > 0)
    hidden = limited.any() and not (data.event[limited].all() and by_unit)
    if hidden or not data.is_right_censored or (keep_rows and not by_unit):
        return functools.partial(_resampled, data), len(data), np.arange(len(data))
    failures = int(data.weights[data.event].sum())
    _check_failures(data, failures)
    if not (keep_rows or limited.any()) and (removed := _removals(data, failures)) is not None:
        return functools.partial(_progressive, removed), len(removed), None
    if not by_unit:
        return functools.partial(_failures_alone, data), 2 * failures + len(data), None
    units = np.repeat(np.arange(len(data)), (data.weights * (data.lower > 0)).astype(int))
    return functools.partial(_unit_by_unit, data, units), len(units), units


def _check_failures(data: Lifetimes, failures: int) -> None:
    if failures - len(data) > limits.EXPANDED_UNITS:
        raise limits.TooLarge(
            f"A bootstrap draws a time for each failure, here {failures:,}, and the weights may "
            f"add at most {limits.EXPANDED_UNITS:,} rows. The fit's other intervals and statistics "
            "need no draws. If the times are rounded, give them as Lifetimes.from_intervals."
        )


def _resampled(data: Lifetimes, _: Distribution, reps: int, rng: Generator) -> Samples:
    """When the units were inspected is not on record, so the rows themselves are resampled."""
    sample = Samples.stack([data])
    counts = rng.multinomial(int(sample.n[0]), sample.counts[0] / sample.n[0], reps)
    return dataclasses.replace(sample[np.zeros(reps, int)], weights=counts.astype(float))


def _progressive(removed: np.ndarray, dist: Distribution, reps: int, rng: Generator) -> Samples:
    tails = progressive_tails(_uniform(rng, (reps, len(removed))), removed)
    return progressive_samples(Truncated(dist, _AFTER_ZERO).isf(tails), removed)


def _unit_by_unit(
    data: Lifetimes, units: np.ndarray, dist: Distribution, reps: int, rng: Generator
) -> Samples:
    dist = from_values(
        dist, (value[units] if np.ndim(value) else value for value in values_of(dist))
    )
    shape, entry, limit = (reps, len(units)), data.entry[units], data.limit[units]
    drawn = Samples(
        Truncated(dist, np.maximum(entry, _AFTER_ZERO), limit).isf(_uniform(rng, shape)),
        entry=np.broadcast_to(entry, shape) if entry.any() else None,
        limit=np.broadcast_to(limit, shape) if (limit < np.inf).any() else None,
    )
    if data.event.all() or (limit < np.inf).all():
        return drawn
    return drawn.until(_censoring_times(data, units, _uniform(rng, shape)))


def _with_survivors(samples: Samples, data: Lifetimes) -> Samples:
    """A unit that never fails is watched for as long as any was, in its sample or in the data."""
    never = samples.lower == np.inf
    if not never.any():
        return samples
    end = np.where(never, data.time.max(), samples.lower).max(axis=1, keepdims=True)
    upper = samples.lower if samples.upper is None else samples.upper
    return dataclasses.replace(samples, lower=np.where(never, end, samples.lower), upper=upper)


def _failures_alone(data: Lifetimes, dist: Distribution, reps: int, rng: Generator) -> Samples:
    """The law of `_unit_by_unit`, for a fleet of which few have failed: of the units that are
    watched over the same ages, draw how many fail, and then when those do."""
    rows = np.repeat(np.arange(len(data)), np.where(data.event, data.weights, 1).astype(int))
    counts, entry = np.where(data.event, 1, data.weights)[rows].astype(int), data.entry[rows]
    ends = _censoring_times(data, rows, _uniform(rng, (reps, len(rows))))
    log_alive = dist.logsf(entry)
    risk = np.clip(-np.expm1(dist.logsf(ends) - log_alive), 0, 1)
    failed = rng.binomial(counts, risk)
    totals = failed.sum(axis=1, keepdims=True)
    _check_failures(data, int(totals.max()))

    real = np.arange(totals.max()) < totals
    group = np.zeros(real.shape, int)
    group[real] = np.repeat(np.indices(failed.shape)[1], failed.ravel())
    share = _uniform(rng, real.shape) * np.take_along_axis(risk, group, axis=1)
    log_sf = log_alive[group] + np.log1p(-share)
    life = np.where(log_sf > -1, dist.ppf(-np.expm1(log_sf)), dist.isf(np.exp(log_sf)))

    weights = np.hstack([real, counts - failed]).astype(float)
    entries = np.hstack([entry[group], np.broadcast_to(entry, ends.shape)])
    lower = np.where(weights > 0, np.maximum(np.hstack([life, ends]), entries), data.time.max())
    upper = np.where(np.arange(lower.shape[1]) < real.shape[1], lower, np.inf)
    return Samples(lower, upper, entries if entry.any() else None, weights)


def _removals(data: Lifetimes, failures: int) -> np.ndarray | None:
    """The scheme of a progressive sample, or of a type-II one: stopped at its last failure."""
    censored = ~data.event & (data.weights > 0)
    if data.removed is not None or data.entry.any() or not censored.any():
        return data.removed
    if (data.lower[censored] != data.lower[data.event].max()).any():
        return None
    return np.append(np.zeros(failures - 1), data.n - failures)


def _censoring_times(data: Lifetimes, units: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """A censored unit keeps its time. One that failed draws a later one, by the reverse
    Kaplan-Meier estimate of the censoring times."""
    limited = data.limit < np.inf  # none of these is censored
    watched = Lifetimes(data.lower, data.event, data.entry, data.weights * ~limited)
    samples = Samples.stack([watched]).sorted()
    time, observed = samples.lower[0], kaplan_meier(samples, reverse=True)[0]
    own = data.lower[units]
    reached = np.append(1.0, observed)[np.searchsorted(time, own)]
    drawn = np.append(time, np.inf)[np.searchsorted(-observed, -uniform * reached)]
    return np.where(limited[units], np.inf, np.where(data.event[units], drawn, own))


def _uniform(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    return np.maximum(rng.random(shape), 2.0**-54)
