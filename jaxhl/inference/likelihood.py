"""The log-likelihood, the score and the observed information, at any point."""

import operator
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.data.batches import Batch, one_or_many
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Distribution, Model, check_distribution
from jaxhl.distributions.interface import from_values, values_of
from jaxhl.errors import DataWarning, warn
from jaxhl.estimation.objectives import kernels, losses
from jaxhl.estimation.objectives.methods import Context, Term, likelihood
from jaxhl.numerics.jets import entries, variables
from jaxhl.numerics.precision import elementwise, is_jax, jax_float, namespace

Part = Callable[[Distribution, Term], Any]
"""What each row of a term adds, as (..., rows, entries)."""

_CONTEXT = Context(unit=1.0, eps=float(np.finfo(float).eps))


def loglik(dist: Distribution, data: Any, paired: bool | None = None) -> Any:
    """The log-likelihood of a sample, or of each sample of a batch.

    Args:
        dist: A distribution. Its parameters may be arrays, or traced.
        data: One sample or a batch, as for `hl.fit`. Times and `Lifetimes` may be traced.
        paired: With True, the parameters broadcast against the rows. With False, each set of
            parameters is taken with all the rows. None is False, with a warning where there are as
            many sets as rows.

    Returns:
        The total for each set of parameters; or if `paired`, a term for each row, times its count.

    Examples:
        >>> print(hl.loglik(hl.Weibull(1, 1), [2, 3, 4]).round(6))
        -9.0
        >>> hl.loglik(hl.Weibull(1, [1, 1, 1]), [2, 3, 4], paired=True).round(6).tolist()
        [-2.0, -3.0, -4.0]
    """
    return _evaluated(_values, dist, data, paired)[..., 0][()]


def score(dist: Distribution, data: Any, paired: bool | None = None) -> Any:
    """The gradient of the log-likelihood in the parameters.

    Args:
        dist: As for `hl.loglik`.
        data: As for `hl.loglik`.
        paired: As for `hl.loglik`.

    Returns:
        An array whose last axis follows `param_names`.

    Examples:
        >>> hl.score(hl.Weibull(1, 1), [2, 3, 4]).round(3).tolist()
        [-4.049, 6.0]
    """
    return _evaluated(_derivatives, dist, data, paired)[..., 1 : len(dist.param_names) + 1]


def information(dist: Distribution, data: Any, paired: bool | None = None) -> Any:
    """The observed information: minus the Hessian of the log-likelihood.

    Args:
        dist: As for `hl.loglik`.
        data: As for `hl.loglik`.
        paired: As for `hl.loglik`.

    Returns:
        An array whose last two axes follow `param_names`.

    Examples:
        >>> hl.information(hl.Weibull(1, 1), [2, 3, 4]).round(2).tolist()
        [[15.27, -16.23], [-16.23, 15.0]]
    """
    sums = _evaluated(_derivatives, dist, data, paired)
    xp = namespace(sums)
    hess = kernels.unpack(xp.moveaxis(sums, -1, 0), len(dist.param_names))[2]
    return -xp.moveaxis(hess, (0, 1), (-2, -1))


def contributions(dist: Distribution, data: Lifetimes) -> np.ndarray:
    """The log-likelihood of one unit of each row. Parameters may have a value for each row."""
    return loglik(dist, data, paired=True) / np.maximum(data.weights, 1)


def _evaluated(part: Part, dist: Distribution, data: Any, paired: bool | None) -> Any:
    check_distribution(dist)
    if paired not in (None, True, False):
        raise ValueError(f"paired must be True, False or None; not {paired!r:.60}.")
    data = _checked(data)
    sets = np.broadcast_shapes(*map(np.shape, values_of(dist)))
    if paired:
        return _by_row(part, dist, data, sets)
    is_one_sample = not isinstance(data, Batch) and _times(data).ndim == 1
    if paired is None and is_one_sample and len(data) > 1 and sets[-1:] == (len(data),):
        warn(
            f"There are {len(data)} sets of parameters and as many rows. Each set was taken with "
            "all the rows. If each row has its own set, give paired=True; if not, paired=False.",
            DataWarning,
        )
    return _total(part, dist, data)


def _checked(data: Any) -> Any:
    """`Lifetimes`, a ragged `Batch`, or an array of times whose last axis is the rows."""
    if _is_traced(data):
        return data
    if not isinstance(data, jax.core.Tracer):
        checked = one_or_many(data)
        if isinstance(checked, Batch) and checked.rows is None:
            return checked
        if not is_jax(data):
            return checked if isinstance(checked, Lifetimes) else checked.rows
    return data[:, 0] if data.ndim == 2 and data.shape[1] == 1 else data


def _by_row(part: Part, dist: Distribution, data: Any, sets: tuple[int, ...]) -> Any:
    """(..., rows, entries)."""
    if isinstance(data, Batch):
        raise ValueError(
            "paired=True takes one sample, or a batch of complete ones as a 2-D array."
        )
    count = _times(data).shape[-1]
    if sets[-1:] not in ((), (1,), (count,)):
        raise ValueError(
            f"With paired=True, the parameters need a value for each of the {count} rows, along "
            f"their last axis; their shape is {sets}."
        )
    if not isinstance(data, Lifetimes):
        return part(dist, _of_times(data))
    if _is_traced(data):
        return _of_traced_rows(part, dist, data)
    xp, total = namespace(*values_of(dist)), 0
    values = [namespace(v).broadcast_to(v, (*sets[:-1], count)) for v in values_of(dist)]
    for rows, term in _terms(data):
        own = part(from_values(dist, (value[..., rows] for value in values)), term)
        places = np.full(count, len(rows))  # the other rows take a 0 from beyond the end
        places[rows] = np.arange(len(rows))
        total += xp.concatenate([own, xp.zeros_like(own[..., :1, :])], axis=-2)[..., places, :]
    return total


def _total(part: Part, dist: Distribution, data: Any) -> Any:
    if isinstance(data, Batch):
        return np.stack([_one_of(part, dist, data, i) for i in range(len(data))])
    # The observations get an axis of their own, so that parameters broadcast against samples.
    dist = from_values(dist, (namespace(v).asarray(v)[..., None] for v in values_of(dist)))
    if _is_traced(data):
        return _of_traced_rows(part, dist, data).sum(axis=-2)
    if isinstance(data, Lifetimes):
        return sum(part(dist, term).sum(axis=-2) for _, term in _terms(data))
    return part(dist, _of_times(data)).sum(axis=-2)


def _is_traced(data: Any) -> bool:
    return isinstance(data, Lifetimes) and is_jax(data.lower)


def _times(data: Any) -> Any:
    return data.lower if isinstance(data, Lifetimes) else data


def _of_traced_rows(part: Part, dist: Distribution, data: Lifetimes) -> Array:
    """(..., rows, entries). A trace cannot pick out a term's rows, so the others are masked."""
    dtype, shape = jax_float(data.lower, *values_of(dist)), data.lower.shape
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        samples = Samples.of_traced(data).map(lambda column: column.astype(dtype))
        is_valid = (samples.time > 0) & (samples.time < np.inf)
        total = jnp.where(is_valid, 0, np.nan).astype(dtype).reshape(*shape, 1)
        context = Context(unit=1.0, eps=float(jnp.finfo(dtype).eps), joins_terms=False)
        for term in likelihood(samples, context):
            term = term.map(lambda x: jnp.broadcast_to(x, samples.lower.shape).reshape(shape))
            total += _masked(part, dist, term, dtype)
    return total


def _masked(part: Part, dist: Distribution, term: Term, dtype: Any) -> Array:
    """A row of weight 0 may be NaN, which must reach neither the sum nor its gradient."""
    is_live = term.weight != 0

    def guarded(x: Any) -> Array:
        x = jnp.asarray(x, dtype)
        return jnp.where(is_live, x, jax.lax.stop_gradient(x))

    own = part(from_values(dist, map(guarded, values_of(dist))), term.map(guarded))
    return jnp.where(is_live[..., None], own, 0)


def _of_times(times: Any) -> Term:
    is_valid = (times > 0) & (times < np.inf)
    return Term(losses.density, 1.0, (namespace(times).where(is_valid, times, np.nan),))


def _one_of(part: Part, dist: Distribution, batch: Batch, i: int) -> Any:
    own = from_values(dist, (np.broadcast_to(value, len(batch))[i] for value in values_of(dist)))
    return _total(part, own, batch[i]) if batch[i] else _total(part, own, np.ones(1)) * np.nan


def _terms(data: Lifetimes) -> Iterator[tuple[np.ndarray, Term]]:
    """The likelihood's terms, each with the rows that it covers and for those alone."""
    for term in likelihood(Samples.stack([data]), _CONTEXT):
        rows = np.flatnonzero(term.weight)
        if len(rows):
            yield rows, term.map(operator.itemgetter((0, rows)))


def _values(dist: Distribution, term: Term) -> Any:
    if term.loss is losses.density:  # `logpdf` is right at the very end of the support too
        time, log_span = term.at_middle()
        return (term.weight * (dist.logpdf(time) + log_span))[..., None]
    values = _elementwise(_value, dist, term)
    # A row that could never be on record has no likelihood either, though its term is +inf.
    saturated = 1e200 if values.dtype == np.float64 else 1e24
    return namespace(values).where(abs(values) > saturated, -np.inf, values)


def _derivatives(dist: Distribution, term: Term) -> Any:
    return _elementwise(_entries, dist, term)


def _elementwise(function: Callable[..., Array], dist: Distribution, term: Term) -> Any:
    columns = kernels.prepare(type(dist), term, 1.0)[0]
    return -elementwise(function, (type(dist), term.loss), [*values_of(dist), *columns])


def _value(model: Model, loss: kernels.Loss, *values: Array) -> Array:
    k = len(model.param_names)
    return kernels.weighted_loss(from_values(model, values[:k]), loss, values[k:])[..., None]


def _entries(model: Model, loss: kernels.Loss, *values: Array) -> Array:
    k = len(model.param_names)
    jet = kernels.weighted_loss(from_values(model, variables(values[:k])), loss, values[k:])
    parts = jnp.stack(jnp.broadcast_arrays(*entries(jet, k)), axis=-1)
    return jnp.where(jnp.isfinite(parts[..., :1]), parts, jnp.nan)
