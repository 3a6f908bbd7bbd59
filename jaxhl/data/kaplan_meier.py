"""Product-limit estimates of survival: Kaplan and Meier's, and its mirror image."""

import numpy as np

from jaxhl.data.samples import Samples


def kaplan_meier(samples: Samples, reverse: bool = False) -> np.ndarray:
    """Survival just after each row of sorted, right-censored samples, truncated or not.

    With `reverse`, the censoring times are the events.
    """
    counts = samples.counts
    at_risk = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
    if samples.entry is not None:
        each = (samples[i] for i in range(len(samples)))
        at_risk = at_risk - np.array([_yet_to_enter(one, one.lower) for one in each])
    events = counts * (samples.event != reverse)
    return np.cumprod(1 - events / np.maximum(at_risk, np.maximum(events, 1)), axis=1)


def lynden_bell(samples: Samples) -> np.ndarray:
    """Survival just after each row of sorted, right-truncated samples of exact times, given
    failure by the last limit. It is Kaplan-Meier in reversed time, where a limit is an entry."""
    entry = np.nextafter(-samples.limit, -np.inf)
    before = kaplan_meier(Samples(-samples.lower, None, entry, samples.counts)[:, ::-1])[:, ::-1]
    return 1 - np.pad(before[:, 1:], ((0, 0), (0, 1)), constant_values=1)


def at_risk_of(sample: Samples, times: np.ndarray) -> np.ndarray:
    """The units of one sorted sample that are under observation at each time."""
    real = sample.counts > 0
    left = _from(sample.lower[real], sample.counts[real], times)
    return left if sample.entry is None else left - _yet_to_enter(sample, times)


def _yet_to_enter(sample: Samples, times: np.ndarray) -> np.ndarray:
    """At each time, the units that enter then or later. One that ends as it enters is in."""
    entry = np.where(sample.entry < sample.lower, sample.entry, np.nextafter(sample.lower, 0))
    order = np.argsort(entry)
    return _from(entry[order], sample.counts[order], times)


def _from(ordered: np.ndarray, counts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How many are at each time or after it."""
    return np.append(np.cumsum(counts[::-1])[::-1], 0)[np.searchsorted(ordered, times)]
