"""Quantiles of a very narrow law, as offsets from its median.

Where the spread is 1e-9 of the mean, a quantile holds only seven digits of its distance from the
median; and the skewness, itself about 1e-9, would hold none. So that distance is carried through
the chain on its own, one map at a time.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxhl.distributions.chain import Chain, Step
from jaxhl.distributions.scales import Scale, Z, convert

NARROW = 0.01
"""Below this spread, relative to the mean, the offsets are worth their own program."""
_SHORT = 1e-3  # Simpson's rule is exact to rounding over this much


def log_ratios(chain: Chain, z: Array) -> Array:
    """log(x / m) at each of a vector of log-odds, where m is the median as rounding finds it."""
    value, offset = jnp.append(z, 0), z
    for step in _backwards(chain):
        value, offset = _pulled_back(step, value, offset)
    return offset


def _backwards(chain: Chain) -> Iterator[Step]:
    """The steps, with each conversion between them as a step too."""
    scale = Z
    for step in reversed(chain.steps):
        if step.target is not scale:
            back = _conversion(scale, step.target)
            forward = _conversion(step.target, scale)
            yield Step(step.target, scale, forward, (), lambda v, back=back: back(v)[0])
        yield step
        scale = step.source


def _conversion(source: Scale, target: Scale) -> Callable[..., Any]:
    return functools.partial(convert, source=source, target=target)


def _pulled_back(step: Step, target: Array, offset: Array) -> tuple[Array, Array]:
    """A step's inputs and their offsets, from its results and theirs. The median comes last."""
    value = step.inverse(target)
    points = jnp.stack([value, (value + value[-1]) / 2])
    result, log_slope = jnp.broadcast_arrays(*step.forward(points, *step.args))
    (end, middle), start = log_slope[:, :-1], log_slope[0, -1]
    offset -= result[0, -1] - target[-1]
    # Over a short way, the offset is that of the result over the mean slope.
    is_short = (jnp.abs(offset) < _SHORT) & (jnp.abs(end - start) < _SHORT)
    short = offset * jnp.exp(-middle) * 6 / (jnp.exp(start - middle) + 4 + jnp.exp(end - middle))
    # Else it is a difference, and a step of Newton's method restores what rounding took from that.
    rough = value[:-1] - value[-1]
    lost = (offset - (result[0, :-1] - result[0, -1])) * jnp.exp(-end)
    is_rounding = jnp.abs(lost) < 1e-9 * (1 + jnp.abs(value[:-1]))
    return value, jnp.where(is_short, short, rough + jnp.where(is_rounding, lost, 0))
