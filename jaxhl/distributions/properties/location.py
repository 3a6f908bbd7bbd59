"""The mode, and the measures of shape that are made of quantiles."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhl.distributions.declarations import has_breaks
from jaxhl.distributions.functions import Functions
from jaxhl.distributions.properties.kernels import Free, Properties, derived, dtype_of
from jaxhl.numerics.quadrature import differentiated_as

_GRID, _RIVALS = 2048, 4


class Location(Properties):
    """These exist however heavy the tails are."""

    def median(self) -> Any:
        """The median.

        Returns:
            Q(1/2).

        Examples:
            >>> float(hl.Weibull(2, 3).median().round(4))
            2.4977
        """
        return self.ppf(0.5)

    @derived()
    def mode(self) -> Any:
        """The mode, which may be an end of the support.

        Returns:
            The time at which the density is highest; of ties, the least.

        Examples:
            >>> float(hl.Weibull(2, 3).mode().round(4))
            2.1213
        """
        return self._each(_mode)

    @derived()
    def galton_skewness(self) -> Any:
        """Galton's skewness, which exists however heavy the tails are.

        Returns:
            (Q3 - 2 Q2 + Q1) / (Q3 - Q1), of the quartiles.

        Examples:
            >>> float(hl.Weibull(2, 3).galton_skewness().round(4))
            0.0759
        """
        q1, q2, q3 = (self.ppf(i / 4) for i in (1, 2, 3))
        return ((q3 - q2) - (q2 - q1)) / (q3 - q1)

    @derived()
    def moors_kurtosis(self) -> Any:
        """Moors's kurtosis, which exists however heavy the tails are.

        Returns:
            (E7 - E5 + E3 - E1) / (E6 - E2), of the octiles.

        Examples:
            >>> float(hl.Weibull(2, 3).moors_kurtosis().round(4))
            1.204
        """
        e1, e2, e3, e5, e6, e7 = (self.ppf(i / 8) for i in (1, 2, 3, 5, 6, 7))
        return ((e7 - e5) + (e3 - e1)) / (e6 - e2)


def _mode(dist: Functions) -> Array:
    dtype = dtype_of(dist)
    frozen, free = Free(lax.stop_gradient(dist).chain()), Free(dist.chain())
    reach = 6.1 if dtype == np.float64 else 3.9  # to the least probability that a float holds
    grid = frozen.finite_quantile(
        jnp.asarray(np.pi * np.sinh(np.linspace(-reach, reach, _GRID)), dtype)
    )
    heights, slopes = _with_slope(frozen, grid)
    v, height = _highest_peak(frozen, grid, heights, slopes, has_breaks(type(dist)))

    # A density that still rises at the last points of the grid is unbounded there.
    noise = float(np.finfo(dtype).eps) ** 0.5
    outer, inner = heights[np.array([[0, -1], [_GRID // 16, -_GRID // 16]])]
    at_zero, at_end = jnp.where(outer > inner + noise, jnp.inf, outer)
    at_end = at_end if free.bounded else -jnp.inf
    is_zero = at_zero + noise >= jnp.maximum(height, at_end)
    is_end = at_end + noise >= height
    v = jnp.where(is_zero | is_end, grid[_GRID // 2], v)
    x = jnp.exp(free.log_x(differentiated_as(v, _stationary(free, v))))
    return free.start + jnp.where(is_zero, 0, jnp.where(is_end, free.end, x))


def _with_slope(free: Free, v: Array) -> tuple[Array, Array]:
    return jax.jvp(free.logpdf, (v,), (jnp.ones_like(v),))


def _highest_peak(
    free: Free, grid: Array, heights: Array, slopes: Array, may_jump: bool
) -> tuple[Array, Array]:
    """Bisect the slope at each of the grid's highest peaks, and keep the best."""
    noise = float(np.finfo(grid.dtype).eps) ** 0.5
    change = jnp.diff(heights) if may_jump else np.zeros(1)  # a move against the slope is a jump
    is_peak = ((slopes[:-1] > 0) | (change > noise)) & ((slopes[1:] <= 0) | (change < -noise))
    peaks = jnp.where(is_peak, jnp.fmax(heights[:-1], heights[1:]), -jnp.inf)
    tops, index = lax.top_k(peaks, _RIVALS)

    def bisect(_: int, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        low, high, best = state
        middle = (low + high) / 2
        height, slope = _with_slope(free, middle)
        rises = slope > 0
        if may_jump:  # from below the cell's higher end, head for that
            rises = jnp.where(height < tops - noise, change[index] > 0, rises)
        return jnp.where(rises, middle, low), jnp.where(rises, high, middle), jnp.fmax(best, height)

    low, _, best = lax.fori_loop(0, 56, bisect, (grid[index], grid[index + 1], tops))
    best = jnp.where(tops > -jnp.inf, best, -jnp.inf)
    return low[jnp.argmax(best)], best.max()


def _stationary(free: Free, v: Array) -> Array:
    """Two Newton steps from a peak carry its derivatives in the parameters."""
    for _ in range(2):
        slope, bend = jax.jvp(lambda v: _with_slope(free, v)[1], (v,), (jnp.ones_like(v),))
        is_smooth = jnp.abs(slope) < -1e-3 * bend
        v = v - jnp.where(is_smooth, slope, 0) / jnp.where(is_smooth, bend, 1)
    return v
