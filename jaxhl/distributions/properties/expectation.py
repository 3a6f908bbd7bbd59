"""The expectation of a user's function of the lifetime."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.distributions.functions import Functions
from jaxhl.distributions.properties.kernels import dtype_of
from jaxhl.errors import DataWarning, warn
from jaxhl.numerics.quadrature import log_expectation, on_host
from jaxhl.runtime.settings import own_settings

_PROBES = np.geomspace(0.5, 700, 36)  # log-odds; a float holds no smaller tail
_SURE = 1e-6


def of_traced(f: Callable[[Any], Any], dist: Functions) -> Array:
    """A kernel. The tails beyond the floats are left out."""

    def integrand(z: Array) -> tuple[float, Array]:
        is_seen = abs(z) < np.log(jnp.finfo(z.dtype).max) / 4
        return 0.0, jnp.where(is_seen, f(dist.chain().quantile(jnp.where(is_seen, z, 0))), 0)

    log_size, factor = log_expectation(integrand, dtype_of(dist))
    return jnp.exp(log_size) * factor


def of_concrete(f: Callable[[Any], Any], dist: Functions) -> np.ndarray:
    """In NumPy, so that f may be any Python. It is integrated over the log-odds z, as far as it is
    finite; each tail beyond is carried on at the rate at which it was falling."""
    shape = np.broadcast_shapes(*map(np.shape, dist._values))

    def term(z: np.ndarray) -> np.ndarray:
        return _called(f, dist._at_log_odds(z)) * np.exp(-abs(z)) / (1 + np.exp(-abs(z))) ** 2

    with own_settings():
        (low, below), (high, above) = (_tail(term, dist, side, shape) for side in (-1, 1))
        body, error = on_host(lambda t: term(np.sinh(t)) * np.cosh(t), *np.arcsinh([low, high]))
        never = dist.sf(np.inf)
        at_infinity = _called(f, np.full((1, *shape), np.inf))[0] if np.any(never) else 0.0
    total = body + below + np.where((never > 0) & ~np.isfinite(at_infinity), at_infinity, above)
    if (is_rough := np.isfinite(total) & (error > _SURE)).any():
        warn(
            f"expect: f is so rough that the error may be {error[is_rough].max():.1g}.", DataWarning
        )
    return total


def _called(f: Callable[[Any], Any], times: np.ndarray) -> np.ndarray:
    try:
        values = np.asarray(f(times), float)
    except (TypeError, ValueError):  # it takes one number at a time
        values = np.vectorize(lambda time: _of_one(f, time), otypes=[float])(times)
    if values.shape not in ((), times.shape):
        raise ValueError(f"expect: f must give one number for each time; not shape {values.shape}.")
    return np.broadcast_to(values, times.shape)


def _of_one(f: Callable[[Any], Any], time: float) -> float:
    try:
        return float(f(time))
    except (OverflowError, ZeroDivisionError):
        return np.inf
    except ValueError:  # as from math.log
        return np.nan


def _tail(term: Any, dist: Functions, side: int, shape: Any) -> tuple[np.ndarray, np.ndarray]:
    """The last log-odds on one side at which the term can be trusted, and the integral beyond."""
    z = side * np.multiply.outer(_PROBES, np.ones(shape))
    terms, times = term(z), dist._at_log_odds(z)
    end = dist.support()[side > 0]
    is_at_end = (times == end) | (abs(times - end) < 1e-9 * abs(times))
    is_lost = ~np.isfinite(terms)
    is_lost |= is_at_end & is_lost.any(axis=0)  # before a pole, rounding has bent the trend
    count = np.where(is_lost.any(axis=0), is_lost.argmax(axis=0), len(z))

    def at(values: np.ndarray, back: int) -> np.ndarray:
        return np.take_along_axis(values, (count - back).clip(0, len(z) - 1)[None], 0)[0]

    last = at(terms, 1)
    rate = np.log(abs(at(terms, 2) / last)) / abs(at(z, 1) - at(z, 2))
    beyond = np.where(last == 0, 0, np.where(rate > 1e-6, last / rate, last * np.inf))
    # Well inside the support and the floats, a value that is not finite is the function's own.
    is_own = (count < len(z)) & (abs(at(z, 0)) < 30) & ~at(is_at_end, 0)
    return at(z, 1), np.where(is_own | (count < 2), at(terms, 0), beyond)
