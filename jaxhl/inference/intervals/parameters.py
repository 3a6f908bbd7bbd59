"""Confidence intervals for the parameters."""

from collections.abc import Container
from typing import Any

import numpy as np

from jaxhl.estimation.coordinates import Ranges
from jaxhl.estimation.estimates import Estimates, from_each_link
from jaxhl.inference.intervals.remarks import with_note
from jaxhl.inference.resampling import bootstrap
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import CONVERGED
from jaxhl.storage import Stored

WALD, REFITTING = ("transformed", "wald"), ("profile", "rstar", "bootstrap")


class Intervals(Stored, dict[str, tuple[Any, Any]]):
    """(low, high) by parameter name."""

    refits: dict[str, int] | None = None
    """For a bootstrap, how many refits had each status."""
    methods: dict[str, Any] | None = None
    """For r*, how each interval was set: `"rstar"`, or `"profile"` where that stands in."""
    note: str = ""
    """Why it does; and why a limit is NaN or infinite."""

    def __repr__(self) -> str:
        return with_note(super().__repr__(), self.note)


def wald(ranges: Ranges, found: Estimates, z: float, transformed: bool) -> np.ndarray:
    """(2, ..., k), for one sample or for many."""
    with np.errstate(all="ignore"):
        if transformed:
            return from_each_link(ranges, found.links + np.multiply.outer([-z, z], found.link_se))
        return found.params + np.multiply.outer([-z, z], found.se(ranges))


def percentiles(values: np.ndarray, level: float) -> np.ndarray:
    """(2, ...), of a bootstrap's values (reps, ...), some of which may be infinite."""
    tails = [(1 - level) / 2, (1 + level) / 2]
    limits = np.quantile(values, tails, axis=0)
    return np.where(np.isnan(limits), np.quantile(values, tails, axis=0, method="nearest"), limits)


def percentile_bootstrap(
    fitted: SampleFit, level: float, reps: int, seed: int, quietly: bool = False
) -> Intervals:
    params, refits = bootstrap(fitted, lambda _, estimates: estimates.params, reps, seed, quietly)
    found, limits = fitted.estimates, np.full((2, params.shape[1]), np.nan)
    with np.errstate(all="ignore"):
        if len(params):
            limits = percentiles(params, level)
        # Every refit's support lies inside the estimate's, so those limits are turned about it.
        is_start = [each.starts_support for each in fitted.ranges.values()]
        turned = np.where(is_start, 2 * found.params - limits, found.params**2 / limits)
        limits = np.where(found.at_support, turned[::-1], limits)
    if not found.at_support.any() and found.status != CONVERGED:
        limits = np.where(found.undetermined, np.nan, limits)
    intervals = by_name(fitted.ranges, fitted.task.fixed, limits)
    intervals.refits = refits
    return intervals


def by_name(ranges: Ranges, fixed: Container[str], limits: np.ndarray) -> Intervals:
    columns = zip(ranges, np.moveaxis(limits, -1, 0), strict=True)
    return Intervals({name: (low, high) for name, (low, high) in columns if name not in fixed})
