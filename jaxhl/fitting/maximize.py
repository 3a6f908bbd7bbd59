"""`hl.maximize`."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxhl import limits
from jaxhl.arguments import whole_number
from jaxhl.distributions.parameters import Parameter, ranged
from jaxhl.errors import FitWarning, refuse_tracers, unknown, warn
from jaxhl.estimation.estimates import count_statuses, listed
from jaxhl.estimation.user_likelihood.problem import UserLikelihood, UserTask, estimate
from jaxhl.estimation.user_likelihood.tracing import CompiledLikelihood
from jaxhl.optimize.rounds import default_starts
from jaxhl.optimize.verdict import INVALID_DATA
from jaxhl.results.maximum import Maximum
from jaxhl.runtime.devices import on_the_host


def maximize(
    loglik: Callable[..., Any],
    start: Mapping[str, Any],
    data: Any = None,
    *,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    fixed: Mapping[str, Any] | None = None,
    starts: int | None = None,
    batch: bool = False,
) -> Maximum:
    """Maximize any log-likelihood, with the starts, verdicts, Hessians and profiles of a fit.

    Args:
        loglik: A `jax.numpy` function `loglik(params, data)`, of a dict of scalars. An array that
            it returns is summed.
        start: A value for each parameter, by name, at which the log-likelihood is finite.
        data: Arrays, `Lifetimes`, a frame, or tuples and dicts of such things.
        bounds: The range (low, high) of each parameter that is not simply positive. None is no end.
        fixed: Values at which to hold parameters.
        starts: How many starts each sample gets, `start` among them. By default one sample gets
            many; and those of a batch one, with more if it ends in doubt.
        batch: Whether the first axis of every array in `data` counts samples. `start` and `fixed`
            may then have a value for each.

    Returns:
        The estimates and their verdict. Any status but `converged` emits a `FitWarning`.

    Raises:
        ValueError: If a start is outside its range, the log-likelihood is not finite there, or JAX
            cannot trace it.

    Examples:
        >>> import jax.numpy as jnp
        >>> def poisson(params, counts):
        ...     return counts * jnp.log(params["mean"]) - params["mean"]
        >>> round(float(hl.maximize(poisson, {"mean": 1}, [2, 0, 7]).params["mean"]), 6)
        3.0
    """
    if not callable(loglik):
        raise TypeError(f"loglik must be a function of (params, data); not {loglik!r:.60}.")
    start, fixed = _values(start, "start"), _values({} if fixed is None else fixed, "fixed")
    ranges = _ranges([*(start | fixed)], {} if bounds is None else bounds)
    start = {name: value for name, value in start.items() if name not in fixed}
    if starts is not None:
        starts = whole_number(starts, "starts", most=limits.STARTS)
    elif not batch:
        starts = default_starts(len(start))
    with on_the_host():
        likelihood = CompiledLikelihood(loglik, list(ranges), data, bool(batch))
    for name, value in (start | fixed).items():
        _check(name, value, ranges[name], name in fixed, likelihood.samples if batch else None)

    task = UserTask(likelihood, ranges, start, fixed, starts, np.arange(likelihood.samples))
    found = estimate(task)
    if (found.status == INVALID_DATA).all():
        raise _not_finite(task.for_rows(0))
    result = Maximum(task, found) if batch else Maximum(task.for_rows(0), found.take(0))
    if list(counts := count_statuses(found.status)) != ["converged"]:
        if batch:
            warn(f"Of {len(result)} samples: {listed(counts)}. See `status`.", FitWarning)
        else:
            warn(f"The search is {result.status}. {result.message}", FitWarning)
    return result


@refuse_tracers("Fixed and starting values")
def _values(given: Any, role: str) -> dict[str, Any]:
    if not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
        raise TypeError(f"{role} must be a dict from parameter names to values; not {given!r:.60}.")
    for name, value in given.items():
        if np.asarray(value).dtype.kind not in "fiu":
            raise ValueError(f"In {role}, {name} must be a number; not {value!r:.60}.")
    return {name: np.array(value, np.float64)[()] for name, value in given.items()}


def _ranges(names: list[str], bounds: Any) -> dict[str, Parameter]:
    if not names:
        raise ValueError("start must name at least one parameter.")
    if not isinstance(bounds, Mapping):
        raise TypeError(f"bounds must be a dict from names to (low, high); not {bounds!r:.60}.")
    for name in bounds:
        if name not in names:
            raise unknown("parameter in bounds", name, names)
    return {name: ranged("bounds", name, bounds.get(name, (0, None))) for name in names}


def _check(name: str, value: Any, allowed: Parameter, is_fixed: bool, samples: int | None) -> None:
    if np.shape(value) not in ((), (samples,)):
        each = "" if samples is None else f", or one for each of the {samples} samples"
        raise ValueError(f"Give {name} one number{each}; not shape {np.shape(value)}.")
    if is_fixed:
        ends = tuple(end for end in (allowed.low, allowed.high) if np.isfinite(end))
        allowed = dataclasses.replace(allowed, closed=ends)
    for bad in np.ravel(value)[~allowed.contains(np.ravel(value))]:
        raise ValueError(
            f"The {'fixed value' if is_fixed else 'start'} of {name} is outside its range: it must "
            f"be {allowed.describe()}, not {bad:g}. Parameters are positive unless bounds= gives "
            f"them a range, such as {{{name!r}: (None, None)}} for any sign."
        )


def _not_finite(task: UserTask) -> ValueError:
    with on_the_host():
        (value,) = -UserLikelihood(task, task.start_links()).at_the_origin
    arrays = (each for each in task.likelihood.arrays if each.dtype.kind == "f")
    if any(np.isnan(each).any() for each in arrays):
        advice = "The data have missing values."
    else:
        advice = "Look for a log or a root of 0 or less, an overflow, or data outside the support."
    where = ", ".join(f"{name} = {x:g}" for name, x in {**task.start, **task.fixed}.items())
    return ValueError(
        f"The log-likelihood is not finite at the start ({where}): it is {value}. {advice}"
    )
