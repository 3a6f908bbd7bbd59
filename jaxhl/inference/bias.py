"""The first-order bias of maximum likelihood (Cox and Snell, 1968)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.distributions.declarations import has_mass_at_infinity, has_threshold
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import from_values
from jaxhl.errors import DataError
from jaxhl.estimation.objectives.kernels import unpack
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.numerics.jets import entries, variables
from jaxhl.numerics.quadrature import expectation
from jaxhl.optimize.verdict import Status
from jaxhl.runtime.programs import run


def cox_snell_bias(fitted: SampleFit) -> dict[str, float]:
    """b_s = sum of K^si K^jl (E[l_ij l_l] + E[l_ijl] / 2) / n, with K the Fisher information."""
    task, estimates = fitted.task, fitted.estimates
    if task.method != "mle":
        raise ValueError(f"The Cox-Snell bias is of maximum likelihood, not of {task.method!r}.")
    if not fitted.data.is_complete:
        raise DataError("The Cox-Snell correction is defined here for complete samples only.")
    if has_threshold(task.model) or (has_mass_at_infinity(task.model) and fitted.dist.sf(np.inf)):
        raise ValueError(
            "The Cox-Snell correction needs a regular model: one with neither a threshold nor "
            "units that never fail."
        )
    if estimates.status != Status.CONVERGED:
        raise ValueError(
            f"The Cox-Snell correction needs a converged fit: this one is {estimates.status_names}."
        )
    free = [task.model.param_names.index(name) for name in task.free_names]
    units = estimates.link_slopes(fitted.ranges) * fitted.units  # keeps the matrices well scaled
    expected = np.asarray(run(_expectations, (task.model,), estimates.params, units))
    fisher, skew = expected[0], expected[1:]
    inverse = np.linalg.inv(fisher[np.ix_(free, free)])
    bias = np.einsum("si,jl,ijl->s", inverse, inverse, skew[np.ix_(free, free, free)])
    return dict(zip(task.free_names, bias * units[free] / fitted.data.n, strict=True))


def _expectations(model: Model, params: Array, units: Array) -> Array:
    """(k + 1, k, k): the Fisher information, then E[l_ij l_l] + E[l_ijl] / 2."""
    k = len(params)

    def derivatives(change: Array, log_x: Array) -> tuple[Array, Array]:
        moved = (p + u * v for p, u, v in zip(params, units, variables(change), strict=True))
        parts = entries(from_values(model, moved).chain().log_density(log_x), k)
        return unpack(jnp.stack(jnp.broadcast_arrays(*parts)), k)[1:]

    def integrand(log_odds: Array) -> Array:
        # Further out there is no weight, and at the end of a support no finite derivative.
        log_x = from_values(model, params).chain().inverse(jnp.clip(log_odds, -60, 60))
        first, second = derivatives(jnp.zeros(k), log_x)
        third = jax.jacfwd(lambda change: derivatives(change, log_x)[1])(jnp.zeros(k))
        skew = second[:, :, None] * first + jnp.moveaxis(third, -1, 2) / 2
        both = jnp.moveaxis(jnp.concatenate([(first * first[:, None])[None], skew]), -1, 0)
        return jnp.where(jnp.isfinite(both) | (abs(log_odds) < 25)[:, None, None, None], both, 0)

    return expectation(integrand, params.dtype)
