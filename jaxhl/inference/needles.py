"""Needles: spikes of density on an observation, which buy any likelihood and describe nothing."""

from typing import Any

import numpy as np

from jaxhl.data.batches import Batch
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_values, log_tails, values_of
from jaxhl.estimation.batches import chunk_size

_HEIGHT = 1.0  # above log 2, which a flat density has where its support ends at an observation
_SUSPECT = 0.8  # lower, since the slope of the cdf understates the density at a pole
_ROUNDING = 1e-12  # times that differ by less than this share are ties
_SLIVER = 1e-9  # of a time: the width over which the cdf's slope stands for the density


def needle(dist: Distribution, data: Lifetimes) -> float | None:
    """The failure time under the tallest needle, or None. Parameters may have a value for each row.

    There is a needle where the log-density at an exact failure is more than 1 above the log of the
    mean density over an interval around it, as wide as the data's finest gap.
    """
    (time,) = of_samples(dist, Samples.stack([data]))
    return None if np.isnan(time) else float(time)


def of_batch(dist: Distribution, batch: Batch) -> np.ndarray:
    """For parameters with a value for each sample. NaN is for None."""
    times = np.full(len(batch), np.nan)
    for rows, samples in batch.chunks(lambda *sizes: max(chunk_size(*sizes) // 8, 1)):
        times[rows] = of_samples(
            from_values(dist, (v[rows, None] for v in values_of(dist))), samples
        )
    return times


@np.errstate(all="ignore")
def of_samples(dist: Distribution, samples: Samples) -> np.ndarray:
    exact = samples.event & (True if samples.upper is None else samples.lower == samples.upper)
    if not exact.any():
        return np.full(len(samples), np.nan)
    x = np.where(
        exact, samples.lower, np.take_along_axis(samples.lower, exact.argmax(1)[:, None], 1)
    )
    half = np.maximum(_finest_gaps(samples) / 2, _ROUNDING * x)
    sliver = np.minimum(_SLIVER * x, half / 8)
    ends = np.array([[x - half, x - sliver, x], [x + half, x, x + sliver]])
    mean, *sides = _log_mean_density(dist, ends)
    is_suspect = (exact & (np.fmax(*sides) - mean > _SUSPECT)).any(axis=1)
    if not is_suspect.any():  # only a suspect is worth compiling the density for
        return np.full(len(samples), np.nan)
    height = dist.logpdf(x) - mean
    height = np.where(exact & (height > _HEIGHT) & is_suspect[:, None], height, 0)
    return np.where(height.any(axis=1), x[np.arange(len(x)), height.argmax(axis=1)], np.nan)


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
    return np.where(gaps > _ROUNDING * times, gaps, np.inf).min(axis=1, keepdims=True)


def _log_mean_density(dist: Distribution, ends: np.ndarray) -> Any:
    """Between ends (2, ...). From the smaller tail, whose digits do not cancel; and never less than
    its rounding."""
    (low, high), (log_cdf, log_sf) = ends, log_tails(dist, ends, once=True)
    outer = np.minimum(log_cdf[1], log_sf[0])
    inner = np.where(log_cdf[1] < log_sf[0], log_cdf[0], log_sf[1])
    share = np.fmax(-np.expm1(inner - outer), 4 * np.spacing(np.maximum(abs(outer), 1)))
    return outer + np.log(share) - np.log(high - low)
