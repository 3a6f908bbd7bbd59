"""What a test is expected to tell of the parameters.

Where censoring looks only at the past, the information is the integral of s s' over the expected
failures, where s is the score of the log-hazard. So a scheme need only say how many units it
expects to have at risk.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import (
    from_values,
    parameters_of,
    quantile_at_log_odds,
    values_of,
)
from jaxhl.numerics.precision import elementwise
from jaxhl.numerics.quadrature import on_host

AtRisk = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From ages and their cumulative hazards, to the expected number of units at risk there."""
_LEAST, _MOST = 1e-40, 80.0  # cumulative hazards


def expected_failures(dist: Distribution, at_risk: AtRisk) -> float:
    return float(_over_failures(dist, at_risk, lambda _: 1.0, ()))


def of_units_at_risk(dist: Distribution, at_risk: AtRisk) -> np.ndarray:
    k = len(dist.param_names)

    def products(times: np.ndarray) -> np.ndarray:
        of_density, of_survival = scores(dist, times)
        score = of_density - of_survival
        return np.einsum("niji->nij", score) * np.einsum("nijj->nij", score)

    found, whole = _over_failures(dist, at_risk, products, (k, k)), dist.fisher_information()
    # An end of the support is an ordinary parameter in a test that does not reach it.
    reaches_end = at_risk(dist.isf([np.exp(-25.0)]), np.array([25.0]))[0] > 1e-3 * np.exp(-25.0)
    is_odd = ~np.isfinite(np.diag(whole))
    if not reaches_end:
        is_odd &= [x.starts_support or x.moves_a_break for x in parameters_of(dist).values()]
    return np.where(is_odd | is_odd[:, None], whole, found)


def of_rows(dist: Distribution, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """(..., k): the score of a failure between these bounds, or at them if they are equal."""
    (exact, at_lower), (_, at_upper) = scores(dist, lower), scores(dist, upper)
    at_lower, at_upper = np.where(lower[..., None] > 0, at_lower, 0), np.nan_to_num(at_upper)
    log_left = np.where(upper < np.inf, dist.logsf(upper), -np.inf) - dist.logsf(lower)
    odds = (1 / np.expm1(-log_left))[..., None]
    between = at_lower + np.where(odds > 0, odds * (at_lower - at_upper), 0)
    return np.where((lower == upper)[..., None], exact, between)


def of_samples(dist: Distribution, samples: Samples) -> np.ndarray:
    """The mean of score score' over them."""
    lower = samples.lower
    rows = of_rows(dist, lower, lower if samples.upper is None else samples.upper)
    if samples.is_truncated:
        entry = 0 * lower if samples.entry is None else samples.entry
        rows -= of_rows(dist, entry, lower + np.inf if samples.limit is None else samples.limit)
    totals = np.where(samples.counts[..., None] > 0, samples.counts[..., None] * rows, 0).sum(
        axis=1
    )
    return totals.T @ totals / len(totals)


def scores(dist: Distribution, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(..., k): those of log f, and of log S."""
    both = elementwise(_scores, (type(dist),), [*values_of(dist), times])
    return both[..., 0, :], both[..., 1, :]


def _scores(model: Model, *given: Array) -> Array:
    *values, times = given

    def logs(values: Array) -> Array:
        dist = from_values(model, values)
        return jnp.stack([dist.logpdf(times), dist.logsf(times)], axis=-1)

    return jax.jacfwd(logs)(jnp.stack(values))


def _over_failures(dist: Distribution, at_risk: AtRisk, f: Any, shape: Any) -> np.ndarray:
    def term(log_hazard: np.ndarray) -> np.ndarray:
        hazard = np.exp(log_hazard)
        times = quantile_at_log_odds(dist, np.log(np.expm1(hazard)))
        terms = f(times) * at_risk(times, hazard) * hazard
        return np.where(np.isfinite(terms), terms, 0)  # where a time has rounded onto an end

    most = min(_MOST, float(dist.cumhazard(np.inf)))
    with np.errstate(all="ignore"):
        return on_host(term, np.full(shape, np.log(_LEAST)), np.full(shape, np.log(most)))[0]
