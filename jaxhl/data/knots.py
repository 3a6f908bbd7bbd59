"""Where a sample puts the knots of a spline."""

import numbers
from typing import Any

import numpy as np

from jaxhl.data.lifetimes import as_lifetimes
from jaxhl.distributions.splines import MAX_KNOTS
from jaxhl.errors import DataError


def spline_knots(data: Any, inner: int = 2) -> np.ndarray:
    """Knots for `spline`, at evenly spaced quantiles of the log failure times.

    A failure in an interval counts at its middle.

    Args:
        data: Times, or `Lifetimes`.
        inner: How many knots lie between the first and the last failure: from 0 to 10.

    Returns:
        `inner + 2` increasing times, from the first failure to the last.

    Raises:
        DataError: If there are under 2 distinct failure times, or ties make two knots equal.

    Examples:
        >>> hl.spline_knots(hl.datasets.load("turbocharger"), inner=1).round(2).tolist()
        [1.6, 6.5, 9.0]
    """
    is_number = isinstance(inner, numbers.Real) and not isinstance(inner, bool)
    if not (is_number and inner in range(MAX_KNOTS - 1)):
        raise ValueError(f"inner must be a whole number from 0 to {MAX_KNOTS - 2}; not {inner!r}.")
    sample = as_lifetimes(data)
    failed = sample.event & (sample.weights > 0)
    lower, upper = sample.lower[failed], sample.upper[failed]
    times, rows = np.unique(lower + (upper - lower) / 2, return_inverse=True)
    if len(times) < 2:
        raise DataError(f"Knots need at least 2 distinct failure times; there are {len(times)}.")
    counted = np.cumsum(np.bincount(rows, sample.weights[failed]))
    ranks = np.arange(inner + 2) * (counted[-1] - 1) / (inner + 1)
    low, high = (times[np.searchsorted(counted, at(ranks), "right")] for at in (np.floor, np.ceil))
    knots = low * (high / low) ** (ranks % 1)
    for tie in knots[1:][np.diff(knots) <= 0]:
        raise DataError(
            f"So many failures are tied at {tie:g} that two knots fall there. Ask for fewer than "
            f"{inner} inner knots, or choose them yourself."
        )
    return knots
