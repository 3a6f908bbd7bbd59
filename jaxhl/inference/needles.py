"""Needles: spikes of density on an observation, which buy any likelihood and describe nothing."""

from typing import Any

import numpy as np

from jaxhl.data.batches import Batch
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_values, log_density_once, log_tails, values_of
from jaxhl.estimation.batches import chunk_size

_HEIGHT = 1.0  # above log 2, which a flat density has where its support ends at an observation
_SUSPECT = 0.8  # lower, since the slope of the cdf understates the density at a pole
_ROUNDING = 1e-12  # times that differ by less than this share are ties
_SLIVER = 1e-9  # of a time: the width over which the cdf's slope stands for the density
_AT_ONCE = 1 << 16  # failures


def needle(dist: Distribution, data: Lifetimes) -> float | None:
    """The failure time under the tallest needle, or None. Parameters may have a value for each row.

    There is a needle where the log-density at an exact failure is more than 1 above the log of the
    mean density over an interval around it, as wide as the data's finest gap.
    """
    _, row, x, half = _failures(Samples.stack([data]))
    (time,) = _tallest(_heights(dist, row, x, half), x, 0 * row, 1)
    return None if np.isnan(time) else float(time)


def of_batch(dist: Distribution, batch: Batch) -> np.ndarray:
    """For parameters with a value for each sample. NaN is for None."""
    places, pieces = np.arange(len(batch)), []
    for positions, samples in batch.chunks(chunk_size):
        sample, _, x, half = _failures(samples)
        pieces.append((places[positions][sample], x, half))
    sample, x, half = map(np.concatenate, zip(*pieces, strict=True))
    return _tallest(_heights(dist, sample, x, half), x, sample, len(batch))


@np.errstate(all="ignore")
def _failures(samples: Samples) -> tuple[np.ndarray, ...]:
    """Of each exact failure: its sample, its row, its time, and half the width around it."""
    exact = samples.event & (True if samples.upper is None else samples.lower == samples.upper)
    sample, row = np.nonzero(exact)
    x = samples.lower[exact]
    return sample, row, x, np.maximum(_finest_gaps(samples)[sample] / 2, _ROUNDING * x)


@np.errstate(all="ignore")
def _heights(dist: Distribution, place: np.ndarray, x: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Of the log-density over its mean; 0 where the cdf shows it to be low. `place` says which
    of a parameter's values goes with each time."""

    def at(which: Any) -> Distribution:
        return from_values(
            dist, (v[place[which]] if np.size(v) > 1 else v for v in values_of(dist))
        )

    means, is_suspect = np.zeros(len(x)), np.zeros(len(x), bool)
    for some in (slice(i, i + _AT_ONCE) for i in range(0, len(x), _AT_ONCE)):
        t, wide = x[some], half[some]
        sliver = np.minimum(_SLIVER * t, wide / 8)
        ends = np.array([[t - wide, t - sliver, t], [t + wide, t, t + sliver]])
        means[some], *sides = _log_mean_density(at(some), ends)
        is_suspect[some] = np.fmax(*sides) - means[some] > _SUSPECT
    heights = np.zeros(len(x))
    if is_suspect.any():
        heights[is_suspect] = log_density_once(at(is_suspect), x[is_suspect]) - means[is_suspect]
    return heights


def _tallest(heights: np.ndarray, x: np.ndarray, sample: np.ndarray, size: int) -> np.ndarray:
    """For each sample, the time under its tallest needle, or NaN."""
    times, tall = np.full(size, np.nan), np.flatnonzero(heights > _HEIGHT)
    tall = tall[np.argsort(-heights[tall], kind="stable")]
    owners, first = np.unique(sample[tall], return_index=True)
    times[owners] = x[tall[first]]
    return times


def remark(time: float | None) -> str:
    """What a result's message adds for a needle."""
    if time is None:
        return ""
    return (
        f" The density has a needle at the observation {time:.6g}: a spike narrower than the "
        "data's finest gap. Its likelihood says nothing of how well the model fits, so it has no "
        "criteria."
    )


def _finest_gaps(samples: Samples) -> np.ndarray:
    """Between any two of the times on record, censored ones too. The origin is one of them, as in
    the spacings: so one distinct time has a gap, and a pole at 0 is no needle."""
    bounds = [each for each in (samples.lower, samples.upper) if each is not None]
    times = np.sort(
        np.hstack([np.where((samples.counts > 0) & (x < np.inf), x, 0) for x in bounds])
    )
    gaps = np.diff(times, prepend=0)
    return np.where(gaps > _ROUNDING * times, gaps, np.inf).min(axis=1)


def _log_mean_density(dist: Distribution, ends: np.ndarray) -> Any:
    """Between ends (2, ...). From the smaller tail, whose digits do not cancel; and never less than
    its rounding."""
    (low, high), (log_cdf, log_sf) = ends, log_tails(dist, ends, once=True)
    outer = np.minimum(log_cdf[1], log_sf[0])
    inner = np.where(log_cdf[1] < log_sf[0], log_cdf[0], log_sf[1])
    share = np.fmax(-np.expm1(inner - outer), 4 * np.spacing(np.maximum(abs(outer), 1)))
    return outer + np.log(share) - np.log(high - low)
