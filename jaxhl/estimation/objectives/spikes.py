"""Spikes: one of two components can always gain by shrinking onto one time, without bound.

On two or three times it has a maximum, and any sample has a few that lie close together. Such a
point describes their accident, not their law. Neither kind is taken for the fit; but a tight group
that chance cannot explain is.

Regressions use the same test. There, each coefficient can line up one more failure at will; and
among the choices that this opens, chance adds one or two others.
"""

import functools
import itertools
import math
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions.chain import Chain
from jaxhl.estimation.objectives import losses
from jaxhl.estimation.objectives.methods import Term
from jaxhl.numerics.elementary import exp, log
from jaxhl.numerics.jets import Real, select, value_of
from jaxhl.numerics.precision import namespace

_FEW = 3  # distinct times: a component has at least as many parameters, with its weight
_TALL, _TALL_FOR_A_PAIR = 10.0, 4.0  # ratios of densities
_UNLIKELY = 0.01
# In its own widths from a peak: what holds its units, and places where only the others fall.
# From the fringe of a group the widths are too great, and far flanks reach the rest of the sample.
_CORE, _FLANKS = (-2.0, 2.0), ((-5.0, -4.0), (-3.0, -2.0), (-1.5, -1.0))
_FLANK_ABOVE = 1.0, 2.0


def terms(samples: Samples, coefficients: int = 0) -> list[Term]:
    """A sum that counts the failures under a spike. Each distinct failure time gets two windows in
    log time. With no coefficients, they just reach the nearest other one, and the third nearest."""
    xp = namespace(samples.lower)
    exact = samples.event & (True if samples.upper is None else samples.lower == samples.upper)
    times = xp.sort(xp.where(exact, samples.lower, np.inf), axis=1)
    is_new = xp.diff(times, axis=1, prepend=0) > 1e-12 * times
    times = xp.sort(xp.where(is_new, times, np.inf), axis=1)
    near, wide = (_reach(xp.log(times), m) for m in (1 + coefficients, _FEW + 3 * coefficients))
    live = times < np.inf
    times, wide = xp.where(live, times, 1), xp.where(wide < np.inf, wide, near)
    inner, outer = (xp.exp(xp.where(live & (x < np.inf), x, 1)) for x in (near, wide))
    windows = times / inner, times * inner, times / outer, times * outer
    n = xp.broadcast_to(samples.n[:, None].astype(times.dtype), times.shape)
    freedom = xp.full_like(n, 1 + 2 * coefficients)
    return [Term(_is_spike, 1.0 * live, (times, *windows), (n, freedom))]


def _reach(ordered: Any, count: int) -> Any:
    """How far it is from each value of a row to take in so many others; inf if there are fewer."""
    xp, width = namespace(ordered), ordered.shape[1]
    padded = xp.pad(ordered, ((0, 0), (count, count)), constant_values=(-np.inf, np.inf))

    def with_some_above(above: int) -> Any:
        lowest, highest = (padded[:, i : i + width] for i in (above, above + count))
        return xp.maximum(ordered - lowest, highest - ordered)

    return functools.reduce(xp.minimum, map(with_some_above, range(count + 1)))


def _is_an_accident(n: Any, surplus: Any, log_expected: Any, freedom: Any) -> Any:
    """Whether, among n units, chance may put a `surplus` of others beside some one of them, in a
    place where few are expected. With more `freedom`, that many can be lined up at will."""
    xp, surplus = namespace(surplus), surplus + 1 - freedom
    log_chance = surplus * (log_expected - xp.log(xp.maximum(surplus / math.e, 1)))  # by Stirling
    return ~((surplus > 0.5) & (log_chance + freedom * xp.log(n) < math.log(_UNLIKELY)))


def _is_spike(chain: Chain, at: Real, *columns: Real) -> Real:
    """A peak is tall if it is far above the mean density of a window."""

    def log_masses(*windows: Any) -> Any:
        low, high = jnp.stack(windows[0::2]), jnp.stack(windows[1::2])
        return -value_of(losses.interval(chain, low, high, 0 * low))

    *windows, n, freedom = columns
    log_widths = log_masses(*windows) - value_of(chain.log_density(at))
    near, wide = (
        log(high - low) - log_width
        for log_width, low, high in zip(log_widths, windows[0::2], windows[1::2], strict=True)
    )
    places = (at + x * exp(log_widths[1]) for x in itertools.chain(_CORE, _FLANK_ABOVE, *_FLANKS))
    core, above, *flanks = log(n) + log_masses(*places)
    per_width = (x - math.log(high - low) for x, (low, high) in zip(flanks, _FLANKS, strict=True))
    flank = functools.reduce(jnp.minimum, per_width)
    others = (exp(flank) + exp(jnp.minimum(flank, above))) / 2  # none lie beyond a late group
    surplus = exp(core) - 1 - (_CORE[1] - _CORE[0]) * others
    is_tall = wide > jnp.where(surplus < 1.5, math.log(_TALL_FOR_A_PAIR), math.log(_TALL))
    is_on_one = near > math.log(_TALL)
    return select(is_on_one | (is_tall & _is_an_accident(n, surplus, flank, freedom)), 1.0, 0.0)
