"""The density, cdf, survival, hazard and quantile functions of any chain."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxhl import limits
from jaxhl.distributions.calls import recognizable
from jaxhl.distributions.chain import Chain
from jaxhl.distributions.ends import (
    INF,
    elapsed,
    log_inside,
    piecewise,
    saturation,
    with_limits,
    without_limits,
    zeros,
)
from jaxhl.distributions.parametric import Parametric
from jaxhl.distributions.scales import LOG_X, H, R, Scale
from jaxhl.errors import optional
from jaxhl.numerics.elementary import log_sigmoids, logit
from jaxhl.numerics.logs import is_far
from jaxhl.numerics.precision import as_real, elementwise, is_jax, jax_float, namespace

Values = ArrayLike | Sequence[Any]


class Functions(Parametric):
    """The pointwise part of the contract. Arguments broadcast against the parameters."""

    def logpdf(self, x: Values) -> Any:
        """The log-density, accurate far into both tails.

        Args:
            x: Times.

        Returns:
            log f(x); `-inf` outside the support.

        Examples:
            >>> float(hl.Weibull(2, 3).logpdf(1.5).round(4))
            -1.3486
        """
        return self._apply_to_ends(_logpdf, x)

    def pdf(self, x: Values) -> Any:
        """The density.

        Args:
            x: Times.

        Returns:
            f(x); 0 outside the support, and its limit at either end.

        Examples:
            >>> hl.Weibull(2, 3).pdf([1, 3]).round(4).tolist()
            [0.1989, 0.2453]
        """
        return _exp(self.logpdf(x))

    @recognizable
    def logcdf(self, x: Values) -> Any:
        """The logarithm of the cdf, accurate far into both tails.

        Args:
            x: Times.

        Returns:
            log P(X <= x).

        Examples:
            >>> float(hl.Weibull(2, 3).logcdf(1e-200).round(4))
            -923.2313
        """
        return self._apply(_log_tails, x)[..., 0][()]

    def cdf(self, x: Values) -> Any:
        """The distribution function, F.

        Args:
            x: Times.

        Returns:
            P(X <= x).

        Examples:
            >>> hl.Weibull(2, 3).cdf([1, 3]).round(4).tolist()
            [0.1052, 0.6321]
        """
        return _exp(self.logcdf(x))

    @recognizable
    def logsf(self, x: Values) -> Any:
        """The logarithm of the survival function, accurate far into both tails.

        Args:
            x: Times.

        Returns:
            log P(X > x).

        Examples:
            >>> float(hl.Weibull(2, 3).logsf(300).round(4))
            -10000.0
        """
        return self._apply(_log_tails, x)[..., 1][()]

    def sf(self, x: Values) -> Any:
        """The survival function, S = 1 - F.

        Args:
            x: Times.

        Returns:
            P(X > x).

        Examples:
            >>> hl.Weibull(2, 3).sf([1, 3]).round(4).tolist()
            [0.8948, 0.3679]
        """
        return _exp(self.logsf(x))

    def hazard(self, x: Values) -> Any:
        """The hazard: the rate of failure among the survivors.

        Args:
            x: Times.

        Returns:
            f(x) / S(x).

        Examples:
            >>> float(hl.Weibull(2, 3).hazard(1.5).round(4))
            0.3333
        """
        return _exp(self._apply_to_ends(_log_hazard, x))

    def cumhazard(self, x: Values) -> Any:
        """The cumulative hazard.

        Args:
            x: Times.

        Returns:
            -log S(x).

        Examples:
            >>> float(hl.Weibull(2, 3).cumhazard(6).round(4))
            4.0
        """
        return 0 - self.logsf(x)

    def reversed_hazard(self, x: Values) -> Any:
        """The reversed hazard.

        Args:
            x: Times.

        Returns:
            f(x) / F(x).

        Examples:
            >>> float(hl.Weibull(2, 3).reversed_hazard(1.5).round(4))
            1.1736
        """
        return _exp(self._apply_to_ends(_log_reversed_hazard, x))

    @recognizable
    def ppf(self, p: Values) -> Any:
        """The quantile function, Q: the time by which a share has failed.

        Args:
            p: Probabilities, from 0 to 1.

        Returns:
            The x with F(x) = p; NaN for a p outside [0, 1].

        Examples:
            >>> float(hl.Weibull(2, 3).ppf(0.1).round(4))
            0.9738
        """
        return self._apply(_quantile, 1.0, p)

    @recognizable
    def isf(self, p: Values) -> Any:
        """The inverse of the survival function: Q(1 - p), without rounding 1 - p.

        Args:
            p: Probabilities, from 0 to 1.

        Returns:
            The x with S(x) = p; NaN for a p outside [0, 1].

        Examples:
            >>> float(hl.Weibull(2, 3).isf(1e-30).round(4))
            24.9339
        """
        return self._apply(_quantile, -1.0, p)

    def support(self) -> tuple[Any, Any]:
        """The ends of the support.

        Returns:
            The least and the greatest possible time, as a pair.

        Examples:
            >>> [float(end) for end in hl.Weibull(2, 3).support()]
            [0.0, inf]
        """
        ends = self._apply(_support, 0.0)
        return ends[..., 0][()], ends[..., 1][()]

    def sample(self, key: Any, shape: int | tuple[int, ...] = ()) -> Any:
        """Random lifetimes.

        Args:
            key: A JAX key, or an int seed of 0 or more.
            shape: The shape of the result. It broadcasts against the parameters.

        Returns:
            The draws: in NumPy float64 from a seed, and a JAX array from a key.

        Raises:
            ValueError: If the key is neither, or the draws are too many.

        Examples:
            >>> hl.Weibull(2, 3).sample(0, (100, 2)).shape
            (100, 2)
        """
        sizes = np.broadcast_shapes(shape, *(np.shape(value) for value in self._values))
        draws = limits.at_most(limits.DRAWS, math.prod(sizes), "The number of draws in shape")
        if is_jax(key):
            return self.ppf(open_uniform(key, sizes, jax_float(*self._values)))
        if not isinstance(key, int | np.integer) or key < 0:
            raise ValueError(f"key must be a JAX key or a seed of 0 or more, not {key!r}.")
        limits.check_memory(24 * draws, "This sample", "Use a smaller shape.")
        return self._on_host().ppf(np.maximum(np.random.default_rng(key).random(sizes), 2.0**-54))

    def to_scipy(self) -> Any:
        """The same law for SciPy's `probplot`, `kstest` and the like.

        Returns:
            A frozen `scipy.stats` distribution. As in SciPy, its kurtosis is the excess.

        Raises:
            ValueError: If a parameter is an array, or is traced.

        Examples:
            >>> round(float(hl.Weibull(2, 3).to_scipy().cdf(3)), 4)
            0.6321
        """
        from jaxhl.distributions.frozen import Adapter

        if any(np.ndim(value) or isinstance(value, jax.core.Tracer) for value in self._values):
            raise ValueError("to_scipy needs one concrete number for each parameter.")
        return Adapter(self._on_host())()

    def to_numpyro(self) -> Any:
        """The same law as a likelihood or a prior in NumPyro. Its parameters may be traced.

        Returns:
            A NumPyro distribution, whose batch shape is that of the parameters.

        Raises:
            ImportError: Without the `bayes` extra.

        Examples:
            >>> hl.Weibull(2, [3, 4]).to_numpyro().batch_shape
            (2,)
        """
        optional("numpyro", "bayes")
        from jaxhl.distributions.bayes import Lifetime

        return Lifetime(self)

    def _log_tails(self, x: Values, once: bool = False) -> tuple[Any, Any]:
        """`logcdf` and `logsf`, for the cost of one. `once` is as for `elementwise`."""
        both = self._apply(_log_tails, x, once=once)
        return both[..., 0][()], both[..., 1][()]

    def _logpdf_once(self, x: Values) -> Any:
        return self._apply_to_ends(_logpdf, x, once=True)

    def _at_log_odds(self, log_odds: Values) -> Any:
        """The quantile, even of a tail too small for a float."""
        return self._apply(_at_log_odds, log_odds)

    def _steady_isf(self, p: np.ndarray) -> np.ndarray:
        """`isf`, with a rounding that does not depend on the size of p."""
        return self._apply(_quantile, -1.0, p, steady=True)

    def _on_host(self) -> Self:
        """The same distribution, with its concrete parameters in NumPy float64."""
        return self._unchecked(
            value if isinstance(value, jax.core.Tracer) else np.asarray(value, np.float64)[()]
            for value in self._values
        )

    def _apply(self, function: Callable[..., Array], *args: Values, **options: Any) -> Any:
        """`function(chain, *args)`, under the precision rule."""
        values = [*self._values, *map(as_real, args)]
        return elementwise(_on_chain, (type(self), function), values, **options)

    def _apply_to_ends(self, function: Callable[..., Array], x: Values, once: bool = False) -> Any:
        """The limits at the ends double a program, so host values try one without them first."""
        x = as_real(x)
        if not is_jax(x, *self._values):
            result = elementwise(
                _on_interior, (type(self), function), [*self._values, x], once=once
            )
            if not np.isnan(result).any():
                return result
        return self._apply(function, x)


def open_uniform(key: Array, shape: tuple[int, ...], dtype: Any) -> Array:
    """Uniform draws that are never 0 or 1."""
    return jax.random.uniform(key, shape, dtype) + float(jnp.finfo(dtype).eps) / 2


def _on_chain(model: type[Parametric], function: Callable[..., Array], *values: Array) -> Array:
    """A parameter out of range can only be traced here, and gives NaN."""
    k = len(model.param_names)
    valid = jnp.asarray(True)
    for parameter, value in zip(model._parameters.values(), values, strict=False):
        valid &= parameter.contains(value)
    result = function(model._unchecked(values[:k]).chain(), *values[k:])
    own_axes = result.ndim - max(value.ndim for value in values)
    return jnp.where(valid.reshape(valid.shape + (1,) * own_axes), result, jnp.nan)


def _on_interior(model: type[Parametric], function: Callable[..., Array], *values: Array) -> Array:
    return _on_chain(model, lambda *args: function(*args, without_limits), *values)


def _exp(x: Any) -> Any:
    with np.errstate(over="ignore", under="ignore"):
        return namespace(x).exp(x)


def _support(chain: Chain, zero: Array) -> Array:
    zero += zeros(chain, zero)
    return jnp.stack(jnp.broadcast_arrays(chain.after_start(zero), zero + chain.end), axis=-1)


def _logpdf(chain: Chain, x: Array, evaluate: Callable[..., Any] = with_limits) -> Array:
    chain, x = elapsed(chain, x)
    inside, at_zero, at_end = evaluate(lambda chain, v: chain.log_density(v) - v, chain, x)
    at_end = at_end if chain.bounded else -INF
    return piecewise(chain, x, inside, -INF, at_zero, at_end, -INF)


def _log_tails(chain: Chain, x: Array) -> Array:
    chain, x = elapsed(chain, x)
    log_cdf, log_sf = chain.log_tails(log_inside(chain, x))
    log_finite, log_never = 0, -INF
    if chain.leaks:
        top = chain.top()
        log_finite, log_never = log_sigmoids(jnp.where(is_far(top), INF, top))
    log_cdf = piecewise(chain, x, log_cdf, -INF, -INF, log_finite, 0)
    return jnp.stack([log_cdf, piecewise(chain, x, log_sf, 0, 0, log_never, -INF)], axis=-1)


def _log_hazard(chain: Chain, x: Array, evaluate: Callable[..., Any] = with_limits) -> Array:
    chain, x = elapsed(chain, x)
    inside, at_zero, at_end = evaluate(functools.partial(_log_rate, H), chain, x)
    at_end = INF if chain.bounded else at_end
    return piecewise(chain, x, inside, -INF, at_zero, at_end, -INF)


def _log_reversed_hazard(
    chain: Chain, x: Array, evaluate: Callable[..., Any] = with_limits
) -> Array:
    chain, x = elapsed(chain, x)
    inside, _, at_end = evaluate(functools.partial(_log_rate, R), chain, x)
    at_end = at_end if chain.bounded else -INF
    return piecewise(chain, x, inside, -INF, INF, at_end, -INF)


def _log_rate(scale: Scale, chain: Chain, log_x: Array) -> Array:
    """The log of the slope of -log S (on H) or log F (on R). pdf / sf would cancel in the tail."""
    value, log_slope = chain.forward(log_x, scale)
    log_total = value if scale is H else -value
    can_saturate = any(step.target not in (LOG_X, scale) for step in chain.steps)
    is_saturated = can_saturate & (log_total > saturation(value))
    return jnp.where(is_saturated, INF, log_total - log_x + log_slope)


def _at_log_odds(chain: Chain, log_odds: Array) -> Array:
    log_x = chain.from_start().inverse(log_odds)
    is_never = is_far(log_x)
    x = jnp.where(is_never, INF, jnp.exp(jnp.where(is_never, 0, log_x)))
    return jnp.minimum(chain.after_start(x), chain.end)


def _quantile(chain: Chain, sign: Array, p: Array) -> Array:
    """The quantile of a lower tail mass p if `sign` is 1, and of an upper one if it is -1."""
    interior = (p > 0) & (p < 1)
    x = _at_log_odds(chain, sign * logit(jnp.where(interior, p, 0.5)))
    end = jnp.where(sign * (p - 0.5) < 0, chain.after_start(0), chain.end)
    return jnp.where(interior, x, jnp.where((p == 0) | (p == 1), end, jnp.nan))
