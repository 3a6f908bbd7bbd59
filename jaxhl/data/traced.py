"""The columns of `Lifetimes`, from traced arrays. A trace cannot raise an error over a value, so a
row that is not valid gets NaN for its bounds."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.errors import DataError

Columns = dict[str, Any]


def has_tracers(*values: Any) -> bool:
    firsts = (x[0] if isinstance(x, list | tuple) and x else x for x in values)
    return any(isinstance(each, jax.core.Tracer) for each in firsts)


def of_times(time: Any, event: Any, **others: Any) -> Columns:
    columns = _alike(time, event=event, **others)
    if event is not None:
        time, event = columns["lower"], columns.pop("event")
        upper = jnp.where(event == 1, time, jnp.where(event == 0, jnp.inf, jnp.nan))
        columns["upper"] = upper
    return columns


def of_intervals(lower: Any, upper: Any, **others: Any) -> Columns:
    columns = _alike(lower, upper=upper, **others)
    no_lower, no_upper = (jnp.isnan(columns[name]) for name in ("lower", "upper"))
    return columns | {
        "lower": jnp.where(no_lower & ~no_upper, 0, columns["lower"]),
        "upper": jnp.where(no_upper, jnp.inf, columns["upper"]),
    }


def of_a_progressive_test(time: Any, removed: Any) -> Columns:
    """The arguments of `Lifetimes`: each failure, and then those withdrawn at each."""
    time, removed = _alike(time, removed=removed).values()
    ones = jnp.ones_like(time)
    return {
        "time": jnp.tile(time, 2),
        "event": jnp.concatenate([ones, 0 * ones]),
        "weights": jnp.concatenate([ones, removed]),
    }


def tidied(given: Columns) -> Columns:
    """Columns (samples, rows), or None, as `Samples` takes them. A row of weight 0 may have held
    anything, and becomes a copy of a real one; so does one that tells nothing."""
    columns = {k: jnp.asarray(x, float) for k, x in given.items() if x is not None}
    if list(columns) == ["lower"]:  # whoever takes the times checks them
        return columns
    weights = columns.pop("weights", None)
    is_valid = _is_valid(weights=1.0 if weights is None else weights, **columns)
    for bound in {"lower", "upper"} & columns.keys():
        columns[bound] = jnp.where(is_valid, columns[bound], jnp.nan)
    if "upper" in columns:
        is_blank = (columns["lower"] == 0) & (columns["upper"] == jnp.inf)
        weights = jnp.where(is_blank, 0, 1.0 if weights is None else weights)
    if weights is None:
        return columns
    real = (weights != 0).argmax(axis=1, keepdims=True)
    columns = {
        name: jnp.where(weights == 0, jnp.take_along_axis(column, real, 1), column)
        for name, column in columns.items()
    }
    return columns | {"weights": jnp.where(weights >= 0, weights, 1)}


def _is_valid(
    lower: Array, weights: Any, upper: Any = None, entry: Any = 0.0, limit: Any = np.inf
) -> Array:
    """The rules of `Lifetimes`, but that a weight need not be whole."""
    upper = lower if upper is None else upper
    has_bounds = (lower >= 0) & (lower < np.inf) & (upper > 0) & (lower <= upper)
    enters_in_time = (entry >= 0) & jnp.where(lower > 0, entry <= lower, entry < upper)
    is_on_record = (limit > entry) & jnp.where(lower == upper, lower <= limit, lower < limit)
    return has_bounds & enters_in_time & is_on_record & (weights >= 0) & (weights < np.inf)


def _alike(lower: Any, **others: Any) -> Columns:
    """Those that are given, as arrays of one shape and one floating type."""
    lower = jnp.asarray(lower)
    lower = lower if jnp.issubdtype(lower.dtype, jnp.floating) else lower.astype(float)
    if lower.ndim != 1 or not lower.size:
        raise DataError(f"Expected one sample, not shape {lower.shape}; vmap over many.")
    columns = {"lower": lower}
    for name, column in others.items():
        if column is None:
            continue
        if (column := jnp.asarray(column, lower.dtype)).shape not in ((), lower.shape):
            raise DataError(f"There are {len(lower)} times, but {name} has shape {column.shape}.")
        columns[name] = jnp.broadcast_to(column, lower.shape)
    return columns
