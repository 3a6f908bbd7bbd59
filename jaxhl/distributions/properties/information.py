"""Entropies and the expected Fisher information."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.arguments import whole_number
from jaxhl.distributions.declarations import has_threshold
from jaxhl.distributions.functions import Functions, Values
from jaxhl.distributions.properties.kernels import (
    Domain,
    Free,
    Properties,
    derived,
    dtype_of,
    has_mass_beyond,
)
from jaxhl.numerics.elementary import exp, log, log_sigmoids, softplus
from jaxhl.numerics.logs import far, is_far
from jaxhl.numerics.quadrature import log_expectation

_ORDER = Domain("0 or more, and finite", lambda order: (order >= 0) & (order < math.inf))


class Information(Properties):
    """Entropies are in nats."""

    def entropy(self) -> Any:
        """Shannon's entropy.

        Returns:
            -E[log f(X)], in nats.

        Examples:
            >>> float(hl.Weibull(2, 3).entropy().round(4))
            1.6941
        """
        return self.renyi_entropy(1)

    @derived(order=_ORDER)
    def renyi_entropy(self, order: Values) -> Any:
        """Rényi's entropy, which is Shannon's at order 1.

        Args:
            order: A finite number, 0 or more.

        Returns:
            log(integral of f^order) / (1 - order), in nats.

        Examples:
            >>> float(hl.Weibull(2, 3).renyi_entropy(2).round(4))
            1.566
        """
        return self._each(_renyi_entropy, order)

    @derived(q=_ORDER)
    def tsallis_entropy(self, q: Any) -> Any:
        """Tsallis's entropy, which is Shannon's at q = 1.

        Args:
            q: A finite number, 0 or more.

        Returns:
            (1 - integral of f^q) / (q - 1).

        Examples:
            >>> float(hl.Weibull(2, 3).tsallis_entropy(2).round(4))
            0.7911
        """
        xp, renyi = self._xp, self.renyi_entropy(q)
        gap = xp.where(q == 1, 1, 1 - q)
        return xp.where(q == 1, renyi, xp.expm1(gap * renyi) / gap)

    @derived()
    def fisher_information(self, censoring: Any = None, n: int | None = None) -> Any:
        """The expected information of one observation, or of a test of n units.

        If a parameter moves an end of the support, and the density does not vanish there faster
        than the distance to it, its diagonal entry is `inf` and the rest of its row and column NaN.
        One that moves a component's end inside the support has NaN throughout.

        Args:
            censoring: A scheme from `hl.censoring`. It needs concrete parameters.
            n: The number of units. By default it is 1, or what the scheme settles.

        Returns:
            E[score score']; the last two axes follow `param_names`.

        Examples:
            >>> hl.Weibull(2, 3).fisher_information().round(3).tolist()
            [[0.456, -0.141], [-0.141, 0.444]]
        """
        if censoring is None:
            return self._each(_fisher_information) * (1 if n is None else whole_number(n, "n"))
        if not hasattr(censoring, "expected_information"):
            raise TypeError(
                "censoring must be a scheme of hl.censoring, such as type1(500) or random(0.2); "
                f"not {censoring!r:.60}."
            )
        return censoring.expected_information(self, n)


def _over_argument(function: Callable[[Array], Array], y: Array, c1: float, c2: float) -> Array:
    """function(y) / y, which is 1 + c1 y + c2 y² near 0."""
    is_small = jnp.abs(y) < float(jnp.finfo(y.dtype).eps) ** (1 / 3)
    small, large = jnp.where(is_small, y, 0), jnp.where(is_small, 1, y)
    return jnp.where(is_small, 1 + small * (c1 + small * c2), function(large) / large)


def _renyi_entropy(dist: Functions, order: Array) -> Array:
    """From E[f^e] with e = order - 1; or, where that is near 1, from E[(f^e - 1) / e]."""
    free, e = Free(dist.chain()), order - 1

    def integrand(z: Array) -> tuple[Array, Array]:
        v = free.chain.inverse(z)
        is_never = free.chain.leaks and is_far(v)
        logpdf = sum(log_sigmoids(z)) + free.log_slope(jnp.where(is_never, 0, v))
        logpdf = jnp.where(is_never, -math.sqrt(far(z)), logpdf)
        y = e * logpdf
        gain = logpdf * _over_argument(jnp.expm1, jnp.where(y > 0, -y, y), 1 / 2, 1 / 6)
        return jnp.stack([y, jnp.where(y > 0, y, 0)], -1), jnp.stack([jnp.ones_like(y), gain], -1)

    log_size, factor = log_expectation(integrand, order.dtype)
    log_mean = log_size[0] + jnp.log(factor[0])
    is_near = jnp.abs(log_mean) < 0.1
    gain = jnp.exp(jnp.where(is_near, log_size[1], 0)) * jnp.where(is_near, factor[1], 0)
    near = gain * _over_argument(jnp.log1p, e * gain, -1 / 2, 1 / 3)
    entropy = -jnp.where(is_near, near, log_mean / jnp.where(is_near, 1, e))
    return jnp.where(has_mass_beyond(free.chain) & (order <= 1), jnp.inf, entropy)


def _fisher_information(dist: Functions) -> Array:
    values, free = jnp.stack(dist._values), Free(dist.chain())

    def at(values: Array) -> Free:
        return Free(dist._unchecked(values).chain())

    moves_end = jax.jacfwd(lambda values: log(at(values).end + 0 * values[0]))(values)
    moves_start = jax.jacfwd(lambda values: at(values).start + 0 * values[0])(values)

    def pulls(v: Array) -> Iterator[tuple[Array, Array, Array]]:
        """For each end: how the parameters move it, and the score of that as (log_size, factor)."""
        if free.bounded:  # at a fixed x, v moves by -e^v for each unit of log(end)
            yield moves_end, v, jax.jvp(free.chain.log_density, (v,), (jnp.ones_like(v),))[1] + 1
        if has_threshold(type(dist)):
            yield moves_start, free.log_dv_dx(v), jax.jvp(free.logpdf, (v,), (jnp.ones_like(v),))[1]

    def integrand(z: Array) -> tuple[Array, Array]:
        v = free.finite_quantile(z)
        score = jax.jacfwd(lambda values: at(values).chain.log_density(v))(values)
        log_size = jnp.zeros_like(score)
        for moves, log_pull, factor in pulls(v):
            own = jnp.where(moves != 0, log_pull[:, None], 0)
            before, log_size = log_size, jnp.where(own > log_size, own, log_size)
            score = score * exp(before - log_size) - exp(own - log_size) * moves * factor[:, None]
        return log_size[:, :, None] + log_size[:, None], score[:, :, None] * score[:, None]

    log_size, factor = log_expectation(integrand, dtype_of(dist))
    irregular = jnp.diagonal(log_size) == jnp.inf
    lacks = irregular | np.array([each.moves_a_break for each in dist._parameters.values()])
    stand_in, lacks = jnp.where(jnp.diag(irregular), jnp.inf, jnp.nan), lacks | lacks[:, None]
    information = jnp.exp(jnp.where(lacks, 0, log_size)) * factor
    if free.chain.leaks:
        log_never, score = jax.value_and_grad(lambda each: -softplus(at(each).chain.top()))(values)
        never = jnp.exp(log_never)
        information = (1 - never) * information + never * score[:, None] * score
    return jnp.where(lacks, stand_in, information)
