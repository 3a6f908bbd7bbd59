"""The piecewise exponential model: a constant hazard between breaks."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from jaxhl.distributions.chain import Chain, Step, link
from jaxhl.distributions.distribution import Model, define
from jaxhl.distributions.parameters import Parameter
from jaxhl.distributions.scales import LOG_X, H
from jaxhl.distributions.splines import MAX_KNOTS, checked_times
from jaxhl.numerics.elementary import exp, log
from jaxhl.numerics.jets import Real, select, value_of

_FAR = 40.0  # this far past the last break, in log time, the earlier pieces are lost in rounding
_TIE = 1e-13  # a time on a break stays in the piece before it, however its logarithm rounds


def piecewise(breaks: Any) -> Model:
    """The piecewise exponential model: a constant hazard between breaks.

    Args:
        breaks: 1 to 11 increasing times. A time on a break belongs to the piece that ends there.

    Returns:
        A model with one more rate than there are breaks.

    Raises:
        ValueError: If the breaks are not such times.

    Examples:
        >>> hl.piecewise([1, 4])(0.1, 0.2, 0.5).hazard([1, 2, 9]).round(3).tolist()
        [0.1, 0.2, 0.5]
    """
    times = checked_times(np.atleast_1d(breaks), "breaks")
    if not 1 <= len(times) < MAX_KNOTS:
        raise ValueError(f"piecewise takes from 1 to {MAX_KNOTS - 1} breaks; not {len(times)}.")
    return _piecewise(times)


@functools.cache
def _piecewise(breaks: tuple[float, ...]) -> Model:
    forward = functools.partial(_log_cumulative_hazard, breaks)

    def chain(*rates: Real) -> Chain:
        return link(Step(LOG_X, H, forward, rates))

    return define(
        f"piecewise({list(breaks)})",
        "The hazard is constant between the breaks.",
        {f"rate{i}": Parameter() for i in range(len(breaks) + 1)},
        chain,
        (_piecewise, (breaks,)),
        _has_fixed_times=True,
        _has_jumps=True,
        _origin=-math.log(breaks[-1]),
    )


def _log_cumulative_hazard(
    breaks: tuple[float, ...], log_x: Real, *rates: Real
) -> tuple[Real, Real]:
    """And the log of its slope. Outside the breaks, it rises with log x itself."""
    low, high, at = math.log(breaks[0]), math.log(breaks[-1]) + _FAR, value_of(log_x)
    inner = select(at < low, low, select(at > high, high, log_x))
    x, rate, spent = exp(inner - low), rates[0], rates[0]  # in units of the first break
    for (start, end), own in zip(itertools.pairwise([*breaks, math.inf]), rates[1:], strict=True):
        has_begun, has_ended = (at > math.log(time) + _TIE for time in (start, end))
        width = x if end == math.inf else select(has_ended, end / breaks[0], x)
        spent = spent + own * select(has_begun, width - start / breaks[0], 0)
        rate = select(has_begun, own, rate)
    h = log(spent) + low
    return h + (log_x - inner), log(rate) + inner - h
