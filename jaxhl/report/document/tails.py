"""Which moments exist, read from the survival function far out in its tail."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from jaxhl.data.schemes.scheme import never_failing
from jaxhl.distributions.distribution import Distribution
from jaxhl.report.document import points

_FAR = np.array([1e50, 1e100, 1e150])  # in interquartile ranges
_STEADY = 1e-4


@dataclasses.dataclass(frozen=True)
class Tail:
    """Either value is NaN where the tail does not settle it."""

    order: float
    """E[X^r] is finite for a positive r below this, and infinite above it."""
    rate: float
    """The same, for t in E[exp(t X)]."""
    never: float = 0.0
    """The share of units that never fail."""


def tail(dist: Distribution) -> Tail:
    if never := never_failing(dist):
        return Tail(0.0, 0.0, never)
    if dist.support()[1] < math.inf:
        return Tail(math.inf, math.inf)
    with np.errstate(all="ignore"):
        low, high = dist.ppf(np.array([0.25, 0.75]))
        times = high + (high - low) * _FAR
        if not np.isfinite(times).all():
            return Tail(math.nan, math.nan)
        cumhazard = -dist.logsf(times)
        if cumhazard[-1] == math.inf:
            return Tail(math.inf, math.inf)
        order = _limit(*np.diff(cumhazard) / np.diff(np.log(times)))
        return Tail(order, _limit(*(cumhazard / times)[1:]))


def order_formula(typical: Sequence[Distribution], free: Sequence[str]) -> str | None:
    """The order from which moments are infinite, in terms of the parameters, if it is simple."""
    orders = [tail(dist).order for dist in typical]
    found = points.recognized(orders, typical, free)
    return points.spelled(found) if found and found[0] else None


def _limit(nearer: float, further: float) -> float:
    """Of a slope that is steady, or else grows or fades."""
    if not (nearer >= 0 and further >= 0):
        return math.nan
    if abs(further - nearer) <= _STEADY * further:
        return float(further)
    if 2 / 3 < further / nearer < 3 / 2:  # a slowly varying factor, or a limit not yet reached
        return math.nan
    return math.inf if further > nearer else 0.0
