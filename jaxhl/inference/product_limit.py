"""`hl.kaplan_meier`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.arguments import normal_quantile
from jaxhl.data.batches import Batch, index_of, one_or_many
from jaxhl.data.checks import as_array, as_numbers, refuse
from jaxhl.data.kaplan_meier import at_risk_of
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("time", "estimate", "low", "high", "at_risk", "failures")
_NOTE = (
    "There is no estimate after the last time, if that is censored; and no limits where the "
    "estimate is 0. Before the first failure, they are 1."
)


def kaplan_meier(data: Any, times: Any = None, level: float = 0.95) -> "pd.DataFrame":
    """The Kaplan-Meier estimate of survival, with Greenwood's limits on the log-log scale.

    Args:
        data: One sample or a batch, exact or right-censored. With late entries, survival is given
            that to the first entry.
        times: The ages at which to give it. By default they are those of the failures.
        level: The confidence level.

    Returns:
        A row for each age: `time`, `estimate`, `low`, `high`, the units `at_risk`, and the
        `failures` since the age before. After the last time, if that is censored, the estimate
        is NaN.

    Raises:
        DataError: If a row is left- or interval-censored, or right-truncated.

    Examples:
        >>> hl.kaplan_meier(hl.Lifetimes([1, 2, 3, 4], [1, 0, 1, 0])).round(2)
           time  estimate   low  high  at_risk  failures
        0   1.0      0.75  0.13  0.96        4         1
        1   3.0      0.38  0.01  0.81        2         1
    """
    import pandas as pd

    z, data = normal_quantile(level), one_or_many(data)
    if times is not None:
        times = as_numbers(np.atleast_1d(as_array(times)), "time")
        refuse(~(times >= 0), times, "time", "negative or missing")
    samples = [data[i] for i in range(len(data))] if isinstance(data, Batch) else [data]
    blocks = [_estimates(each, times, z) for each in samples]
    index = None
    if isinstance(data, Batch):
        index = index_of(data.labels, len(data)).repeat([block.shape[1] for block in blocks])
    table = pd.DataFrame(np.hstack(blocks).T, index, list(_COLUMNS))
    table = table.astype({"at_risk": int, "failures": int})
    table.attrs |= {"note": _NOTE} if table.isna().any(axis=None) else {}
    return table


def _estimates(data: Lifetimes | None, times: np.ndarray | None, z: float) -> np.ndarray:
    """The columns. A sample with nothing to show keeps one row."""
    if data is None:
        at = np.full(1, np.nan) if times is None else times
        return np.array([at, *[at * np.nan] * 3, *np.zeros((2, len(at)))])
    if not data.is_right_censored or (data.limit < np.inf).any():
        raise DataError(
            "Kaplan-Meier needs exact or right-censored times, and no right truncation. "
            "hl.plots.survival draws Turnbull's estimate of such data."
        )
    sample = Samples.stack([data]).sorted()[0]
    failed = sample.counts * sample.event
    ages, which = np.unique(sample.lower[failed > 0], return_inverse=True)
    failures, at_risk = np.bincount(which, failed[failed > 0], len(ages)), at_risk_of(sample, ages)
    last = sample.lower[sample.counts > 0].max()
    times = times if times is not None else ages if len(ages) else np.array([last])
    passed = np.searchsorted(ages, times, "right")
    with np.errstate(all="ignore"):
        log_sf = np.append(0, np.log1p(-failures / at_risk).cumsum())[passed]
        variance = np.append(0, (failures / at_risk / (at_risk - failures)).cumsum())[passed]
        log_sf = np.where((times > last) & (log_sf > -np.inf), np.nan, log_sf)
        factor = np.exp(z * np.where(log_sf == 0, 0, np.sqrt(variance) / -log_sf))
    _, first, place = np.unique(times, return_index=True, return_inverse=True)
    so_far = np.append(0, failures.cumsum())[passed]
    since_the_age_before = np.diff(so_far[first], prepend=0)[place]
    curves = np.exp([log_sf, log_sf * factor, log_sf / factor])
    return np.array([times, *curves, at_risk_of(sample, times), since_the_age_before])
