"""The chance that one time outlasts another, independent one."""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.functions import Functions
from jaxhl.distributions.properties.kernels import Free, dtype_of
from jaxhl.numerics.elementary import exp, log_sigmoids
from jaxhl.numerics.quadrature import log_expectation


def log_odds_above(stress: Distribution, strength: Distribution) -> Any:
    """Of strength > stress. Each side is an integral of its own, so both keep their digits."""
    return stress._each(_Against(type(strength)), *strength._values)


@dataclasses.dataclass(frozen=True)
class _Against:
    """The kernel, for one model of the strength."""

    model: Model

    def __call__(self, stress: Functions, *values: Array) -> Array:
        strength, free = self.model._unchecked(values), Free(stress.chain())

        def integrand(z: Array) -> tuple[Array, float]:
            x = free.start + exp(free.log_x(free.finite_quantile(z)))
            return jnp.stack([strength.logsf(x), strength.logcdf(x)], axis=-1), 1.0

        log_size, factor = log_expectation(integrand, dtype_of(stress))
        holds, breaks = log_size + jnp.log(factor)
        if free.chain.leaks:  # nothing is above an infinite stress
            log_finite, log_never = log_sigmoids(free.chain.top())
            holds, breaks = holds + log_finite, jnp.logaddexp(breaks + log_finite, log_never)
        return holds - breaks
