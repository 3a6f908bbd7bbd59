"""Moments of every kind, and the curves that are made of them."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhl.distributions.chain import since
from jaxhl.distributions.declarations import has_threshold
from jaxhl.distributions.ends import elapsed
from jaxhl.distributions.functions import Functions, Values
from jaxhl.distributions.properties.kernels import (
    FINITE,
    PROBABILITY,
    TIME,
    Free,
    Properties,
    derived,
    dtype_of,
    has_mass_beyond,
    short_of_top,
    whole,
)
from jaxhl.distributions.properties.narrow import NARROW, log_ratios
from jaxhl.distributions.scales import Z
from jaxhl.errors import unknown
from jaxhl.numerics.elementary import ceiling, exp, log, log_sigmoids, sigmoid, softplus
from jaxhl.numerics.quadrature import log_expectation

INF, NAN = math.inf, math.nan
ABOVE, BELOW = 1.0, -1.0


class Moments(Properties):
    """A value is `inf` where its integral diverges, and NaN where it is undefined."""

    def mean(self) -> Any:
        """The mean.

        Returns:
            E[X]; `inf` if the tail is too heavy.

        Examples:
            >>> float(hl.Weibull(2, 3).mean().round(4))
            2.6587
        """
        return self.moment(1)

    def var(self) -> Any:
        """The variance.

        Returns:
            E[(X - mean)^2]; `inf` if it diverges, or the mean does.

        Examples:
            >>> float(hl.Weibull(2, 3).var().round(4))
            1.9314
        """
        return self.central_moment(2)

    @derived()
    def std(self) -> Any:
        """The standard deviation.

        Returns:
            The square root of `var()`.

        Examples:
            >>> float(hl.Weibull(2, 3).std().round(4))
            1.3898
        """
        log_mean = self._log_moment(1)
        log_size, factor = self._relative_central(2, log_mean)
        return self._xp.exp(log_mean + log_size / 2) * self._xp.sqrt(factor)

    @derived()
    def cv(self) -> Any:
        """The coefficient of variation.

        Returns:
            std / mean; NaN if the mean is infinite.

        Examples:
            >>> float(hl.Weibull(2, 3).cv().round(4))
            0.5227
        """
        return self.std() / self.mean()

    @derived()
    def skewness(self) -> Any:
        """The moment coefficient of skewness.

        Returns:
            E[(X - mean)^3] / std^3; NaN if the variance is infinite.

        Examples:
            >>> float(hl.Weibull(2, 3).skewness().round(4))
            0.6311
        """
        return self._standardized(3)

    @derived()
    def kurtosis(self) -> Any:
        """The kurtosis: 3 for a normal law, as it is not the excess.

        Returns:
            E[(X - mean)^4] / std^4; NaN if the variance is infinite.

        Examples:
            >>> float(hl.Weibull(2, 3).kurtosis().round(4))
            3.2451
        """
        return self._standardized(4)

    @derived(r=FINITE)
    def moment(self, r: Values) -> Any:
        """A moment about 0.

        Args:
            r: The order: any finite number.

        Returns:
            E[X^r]; `inf` if it diverges, and NaN for a fractional r if a time can be negative.

        Examples:
            >>> float(hl.Weibull(2, 3).moment(2).round(4))
            9.0
        """
        return self._raw(r)

    @derived(r=FINITE)
    def central_moment(self, r: Any) -> Any:
        """A moment about the mean.

        Args:
            r: The order.

        Returns:
            E[(X - mean)^r]; NaN for an r that is fractional, or negative and odd.

        Examples:
            >>> float(hl.Weibull(2, 3).central_moment(3).round(4))
            1.694
        """
        xp, log_mean = self._xp, self._log_moment(1)
        order = xp.where((r >= 2) & (r % 1 == 0), r, 2)
        log_size, factor = self._relative_central(order, log_mean)
        value = xp.exp(order * log_mean + log_size) * factor
        cases = [log_mean != log_mean, r == order, r == 0, (r == 1) & (log_mean < INF), r % 2 == 0]
        return _first(xp, cases, [NAN, value, 1, 0, INF], NAN)

    @derived(r=FINITE, x=TIME)
    def incomplete_moment(self, r: Values, x: Any) -> Any:
        """The part of a moment that comes from times up to x.

        Args:
            r: The order: any finite number.
            x: The upper end of the integral.

        Returns:
            E[X^r; X <= x]: the integral of t^r f(t) up to x.

        Examples:
            >>> float(hl.Weibull(2, 3).incomplete_moment(1, 3).round(4))
            1.1368
        """
        xp = self._xp
        log_cdf, log_sf = xp.where(x == INF, 0, self.logcdf(x)), self.logsf(x)
        cut = xp.where(x == INF, INF, log_cdf - log_sf)
        # Where log F itself overflows, it outweighs any power of x.
        return xp.where(log_cdf == -INF, 0, self._raw(r, log_cdf, x > 0, side=BELOW, cut=cut))

    @derived(r=FINITE, t=TIME)
    def conditional_moment(self, r: Any, t: Any) -> Any:
        """A moment of the lifetimes that exceed t.

        Args:
            r: The order: any finite number.
            t: The age survived.

        Returns:
            E[X^r | X > t]; NaN where no time is above t.

        Examples:
            >>> float(hl.Weibull(2, 3).conditional_moment(2, 3).round(4))
            18.0
        """
        xp, cut = self._xp, self.logcdf(t) - self.logsf(t)
        is_steep = cut == INF  # log S overflows, so all that is left lies at t
        moment = self._raw(r, holds_zero=t < 0, cut=cut)
        moment = xp.where(is_steep, xp.where(is_steep, t, 1) ** r, moment)
        return xp.where(t < self.support()[1], moment, NAN)

    @derived(t=TIME)
    def restricted_mean(self, t: Any) -> Any:
        """The mean time lived up to t: the area under S, if no time is negative.

        Args:
            t: The horizon.

        Returns:
            E[min(X, t)], which is finite for a finite t, in any tail.

        Examples:
            >>> float(hl.Weibull(2, 3).restricted_mean(3).round(4))
            2.2405
        """
        return self.incomplete_moment(1, t) + self._xp.where(t == INF, 0, t) * self.sf(t)

    @derived(t=TIME)
    def mean_residual_life(self, t: Any) -> Any:
        """The mean time left to a unit of age t.

        Args:
            t: The age survived.

        Returns:
            E[X - t | X > t]; NaN where no time is above t.

        Examples:
            >>> float(hl.Weibull(2, 3).mean_residual_life(3).round(4))
            1.1368
        """
        return self._each(_residual_life, t)

    @derived()
    def mean_deviation(self, about: str = "mean") -> Any:
        """The mean distance from a centre c.

        Args:
            about: The centre: "mean" or "median".

        Returns:
            E|X - c|; `inf` if the mean is infinite.

        Examples:
            >>> float(hl.Weibull(2, 3).mean_deviation("median").round(4))
            1.11
        """
        if not isinstance(about, str) or about not in ("mean", "median"):
            raise unknown("centre", about, ["mean", "median"])
        xp, start = self._xp, self._start()
        centre = self.mean() if about == "mean" else self.ppf(0.5)
        finite = xp.where(centre == INF, start + 1, centre)
        log_cdf, log_sf = self.logcdf(finite), self.logsf(finite)
        log_centre = xp.log(finite - start)
        total = 0.0
        for side, log_mass in [(ABOVE, log_sf), (BELOW, log_cdf)]:
            log_size, factor = self._mixed(k=1, log_c=log_centre, side=side, cut=log_cdf - log_sf)
            total += xp.exp(log_centre + log_mass + log_size) * side * factor
        return xp.where(centre == INF, INF, total)

    @derived(t=FINITE)
    def mgf(self, t: Values) -> Any:
        """The moment generating function.

        Args:
            t: Any finite number.

        Returns:
            E[exp(t X)]; `inf` if it diverges.

        Examples:
            >>> float(hl.Weibull(2, 3).mgf(0.5).round(4))
            4.9922
        """
        return self._each(_mgf, t)

    @derived(r=FINITE, s=FINITE)
    def pwm(self, r: Values, s: Values) -> Any:
        """A probability-weighted moment.

        Args:
            r: The power of the time.
            s: The power of the cdf.

        Returns:
            E[X^r F(X)^s].

        Examples:
            >>> float(hl.Weibull(2, 3).pwm(1, 1).round(4))
            1.7187
        """
        return self._raw(r, s=s)

    @derived(r=whole(1, 100))
    def l_moment(self, r: Values) -> Any:
        """An L-moment (Hosking, 1990). All of them exist if the mean does.

        Args:
            r: The order: a whole number from 1 to 100.

        Returns:
            E[X P(2 F(X) - 1)], where P is Legendre's polynomial of degree r - 1.

        Examples:
            >>> float(hl.Weibull(2, 3).l_moment(2).round(4))
            0.7787
        """
        return self._each(_l_moment, r)

    @derived(p=PROBABILITY)
    def bonferroni(self, p: Any) -> Any:
        """The Bonferroni curve, `lorenz(p) / p`.

        Args:
            p: Shares of the units, from 0 to 1.

        Returns:
            E[X | X <= Q(p)] / mean; NaN if the mean is infinite.

        Examples:
            >>> float(hl.Weibull(2, 3).bonferroni(0.5).round(4))
            0.5825
        """
        xp, log_mean, start = self._xp, self._log_moment(1), self._start()
        inner = xp.where((p == 0) | (p == 1), 0.5, p)
        log_part = self._log_moment(1, side=BELOW, cut=xp.log(inner) - xp.log1p(-inner))
        ratio = xp.where(p == inner, xp.exp(log_part - log_mean), p)
        if has_threshold(type(self)):
            ratio = (start + ratio * xp.exp(log_mean)) / (start + xp.exp(log_mean))
        return xp.where(log_mean < INF, ratio, NAN)

    @derived(p=PROBABILITY)
    def lorenz(self, p: Any) -> Any:
        """The Lorenz curve: the share of the mean that comes from the shortest lifetimes.

        Args:
            p: Shares of the units, from 0 to 1.

        Returns:
            The integral of Q from 0 to p, over the mean; NaN if the mean is infinite.

        Examples:
            >>> float(hl.Weibull(2, 3).lorenz(0.5).round(4))
            0.2912
        """
        return p * self.bonferroni(p)

    @derived(p=PROBABILITY)
    def ttt(self, p: Any) -> Any:
        """The scaled total time on test: concave where the hazard rises, convex where it falls.

        Args:
            p: Shares of the units, from 0 to 1.

        Returns:
            The integral of S from 0 to Q(p), over the mean; NaN if the mean is infinite.

        Examples:
            >>> float(hl.Weibull(2, 3).ttt(0.5).round(4))
            0.761
        """
        return self.lorenz(p) + (1 - p) * self.ppf(self._xp.where(p == 1, 0.5, p)) / self.mean()

    def _start(self) -> Any:
        return self.support()[0] if has_threshold(type(self)) else 0.0

    def _mixed(
        self,
        r: Any = 0,
        s: Any = 0,
        k: Any = 0,
        log_c: Any = 0,
        side: Any = ABOVE,
        cut: Any = -INF,
        start: Any = 0,
    ) -> tuple[Any, Any]:
        result = self._each(_mixed_moment, r, s, k, log_c, side, cut, start)
        return result[..., 0], result[..., 1]

    def _raw(self, r: Any, log_mass: Any = 0, holds_zero: Any = True, **options: Any) -> Any:
        """A moment about 0, times a mass. `holds_zero` is whether the cut lets the time be 0."""
        xp, start = self._xp, self._start()
        log_size, factor = self._mixed(r, start=start, **options)
        moment = xp.sign(factor) * xp.exp(log_mass + log_size + xp.log(abs(factor)))
        if not has_threshold(type(self)):
            return moment
        has_pole = (r < 0) & holds_zero & (start < 0) & (self.support()[1] >= 0)
        return xp.where(has_pole, xp.where(r % 2 == 0, INF, NAN), moment)

    def _log_moment(self, r: Any, **options: Any) -> Any:
        """Of the time since the start of the support, as are the central moments below."""
        log_size, factor = self._mixed(r, **options)
        return log_size + self._xp.log(factor)

    def _relative_central(self, k: Any, log_mean: Any) -> tuple[Any, Any]:
        """E[(X / mean - 1)^k], as (log_size, factor). Raw moments would cancel."""
        xp = self._xp
        log_size, factor = self._mixed(k=k, log_c=xp.where(log_mean == INF, 0, log_mean))
        is_narrow = (log_size + xp.log(abs(factor)) < k * math.log(NARROW)) & (log_mean < INF)
        if xp is np and is_narrow.any():
            log_offset, offset = np.moveaxis(self._each(_narrow_moment, 1, 0), -1, 0)
            shift = np.exp(log_offset) * offset  # from the median to the mean
            found = self._each(_narrow_moment, k, shift)
            log_size = np.where(is_narrow, found[..., 0] - k * np.log1p(shift), log_size)
            factor = np.where(is_narrow, found[..., 1], factor)
        return log_size, xp.where((log_mean == INF) & (k % 2 == 1), NAN, factor)

    def _standardized(self, k: int) -> Any:
        xp, log_mean = self._xp, self._log_moment(1)
        log_size, factor = self._relative_central(k, log_mean)
        log_spread, spread = self._relative_central(2, log_mean)
        return xp.exp(log_size - k / 2 * (log_spread + xp.log(spread))) * factor


def _first(xp: Any, cases: list[Any], values: list[Any], otherwise: Any) -> Any:
    for case, value in reversed(list(zip(cases, values, strict=True))):
        otherwise = xp.where(case, value, otherwise)
    return otherwise


def _beyond(cut: Array, z: Array) -> Array:
    """The log-odds of the point that has log-odds z in the part of the law above `cut`."""
    log_p, log_q = log_sigmoids(z)
    limit = math.exp(ceiling(cut))
    cut = jnp.clip(cut, -limit, limit)
    return jnp.where(cut > log_p, cut, log_p) + softplus(_minus_abs(cut - log_p)) - log_q


def _minus_abs(d: Array) -> Array:
    return jnp.where(d > 0, -d, d)


def _excess(d: Array) -> tuple[Array, Array]:
    """e^d - 1, as (log_size, factor)."""
    return jnp.where(d > 0, d, 0), jnp.where(d > 0, -1, 1) * jnp.expm1(_minus_abs(d))


def _mixed_moment(
    dist: Functions,
    r: Array,
    s: Array,
    k: Array,
    log_c: Array,
    side: Array,
    cut: Array,
    start: Array,
) -> Array:
    """E[(start + Y)^r F^s (Y / c - 1)^k], given that the log-odds of F are on one side of `cut`.

    Y is the time since the start of the support.
    """
    k, chain = lax.stop_gradient(k), dist.chain().from_start()

    def integrand(z: Array) -> tuple[Array, Array]:
        z = side * _beyond(side * cut, z)
        if chain.leaks:
            z = jnp.where((side == BELOW) & (cut < INF), short_of_top(chain, z), z)
        log_x = chain.inverse(z)
        log_size, factor = _excess(log_x - log_c)
        power = jnp.where(k == 0, 1, jnp.where(k == 0, 1, factor) ** k)
        if has_threshold(type(dist)):
            is_negative = start + exp(log_x) < 0
            log_x = jnp.where(
                is_negative,
                log(jnp.where(is_negative, -start - exp(log_x), 1)),
                since(log_x, -start, chain.unit)[0],
            )
            power *= jnp.where(is_negative, (-1) ** lax.stop_gradient(r), 1)
        return r * log_x - s * softplus(-z) + k * log_size, power

    return jnp.stack(log_expectation(integrand, dtype_of(dist)))


def _narrow_moment(dist: Functions, k: Array, shift: Array) -> Array:
    """E[(X / median - 1 - shift)^k], as (log_size, factor)."""

    def integrand(z: Array) -> tuple[Array, Array]:
        log_size, factor = _excess(log_ratios(dist.chain(), z))
        factor -= shift * exp(-log_size)
        return k * (log_size + log(jnp.abs(factor))), jnp.sign(factor) ** k

    return jnp.stack(log_expectation(integrand, dtype_of(dist)))


def _mgf(dist: Functions, t: Array) -> Array:
    log_size, factor = log_expectation(lambda z: (t * dist.chain().quantile(z), 1.0), t.dtype)
    return jnp.exp(log_size + jnp.log(factor))


def _l_moment(dist: Functions, r: Array) -> Array:
    """E[X P(2 F - 1)], where P is Legendre's polynomial of degree r - 1."""
    degree = jnp.nan_to_num(lax.stop_gradient(r)).astype(jnp.int32) - 1
    chain, start = dist.chain().from_start(), dist.chain().after_start(0.0)
    log_median = lax.stop_gradient(chain.inverse(jnp.zeros_like(r)))

    def integrand(z: Array) -> tuple[Array, Array]:
        def recur(n: Array, pair: tuple[Array, Array]) -> tuple[Array, Array]:
            n = n.astype(z.dtype)
            return pair[1], ((2 * n + 1) * (2 * sigmoid(z) - 1) * pair[1] - n * pair[0]) / (n + 1)

        legendre = lax.fori_loop(jnp.zeros_like(degree), degree, recur, (0 * z, 1 + 0 * z))[1]
        # P integrates to 0, so X - median may stand for X, and then nothing cancels.
        log_size, factor = _excess(chain.inverse(z) - log_median)
        return log_size, jnp.where(degree == 0, factor + exp(-log_size), factor * legendre)

    log_size, factor = log_expectation(integrand, r.dtype)
    moment = jnp.exp(log_median + log_size) * factor + jnp.where(degree == 0, start, 0)
    return jnp.where(has_mass_beyond(chain), INF, moment)


def _residual_life(dist: Functions, t: Array) -> Array:
    """E[X - t | X > t]. Where X - t is lost to rounding, the equal E[1 / hazard | X > t] serves."""
    (chain, t), free = elapsed(dist.chain(), t), Free(dist.chain())
    end = chain.end
    inside = (t > 0) & (t < end)
    log_t = log(jnp.where(inside, t, chain.unit / 2))
    cut, log_slope = chain.forward(log_t, Z)
    is_steep = inside & (log_slope - softplus(-cut) > -0.25 * math.log(jnp.finfo(t.dtype).eps))

    def integrand(z: Array) -> tuple[Array, Array]:
        z = _beyond(jnp.where(inside, cut, -INF), z)
        v = free.chain.inverse(z)
        log_x = free.log_x(v)
        share = jnp.where(inside, -jnp.expm1(jnp.minimum(log_t - log_x, 1)), 1)
        log_size = jnp.where(is_steep, softplus(-z) - free.log_slope(v), log_x)
        return log_size, jnp.where(is_steep, 1, share)

    log_size, factor = log_expectation(integrand, t.dtype)
    life = jnp.exp(log_size + jnp.log(factor)) - jnp.where(inside, 0, t)
    overflows = inside & (cut > math.exp(ceiling(cut) - 14))
    life = jnp.where(has_mass_beyond(chain), INF, jnp.where(overflows, 0, life))
    return jnp.where(t < end, life, NAN)
