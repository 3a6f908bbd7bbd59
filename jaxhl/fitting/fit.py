"""`hl.fit`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax

from jaxhl.data.batches import Batch, in_order_of, one_or_many
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.registry import as_model
from jaxhl.errors import FitWarning, warn
from jaxhl.estimation.batches import estimate_batch
from jaxhl.estimation.engine import estimate
from jaxhl.estimation.estimates import count_statuses, listed
from jaxhl.estimation.task import Task
from jaxhl.optimize.rounds import default_starts
from jaxhl.results.bound import Bound, has_only_a_bound
from jaxhl.results.fit import Fit
from jaxhl.results.fleet import of_groups


def fit(
    model: Model | str,
    data: Any,
    *,
    method: str = "mle",
    fixed: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
    starts: int | None = None,
    solver: str = "newton",
    dtype: Any = None,
) -> Fit:
    """Fit a model to one sample, or to each sample of a batch.

    Args:
        model: A model, its name, or an expression such as `"cured(Weibull)"`.
        data: One sample: 1-D, or `Lifetimes`. Or a batch: 2-D with one sample a row, a list of
            samples, or a dict of them by label, as from `hl.groups`.
        method: `"mle"`, `"mps"`, `"ls"`, `"wls"`, `"cvm"`, `"ad"`, `"rad"`, `"lad"`,
            `"percentile"`, `"moments"`, `"lmoments"` or `"rank"`.
        fixed: Values at which to hold parameters, by name. A batch may have one for each sample,
            and groups a dict or a Series of them by label.
        start: Values from which to search, given likewise. The search begins there alone, unless
            `starts` asks for more.
        starts: How many starts each sample gets. By default one sample gets many; and those of a
            batch one, with more if it ends in doubt.
        solver: `"newton"`; or jaxopt's `"lbfgs"` or `"bfgs"`, which are much slower.
        dtype: `"float32"` evaluates the objective in single precision. The default is float64.

    Returns:
        The estimates and their verdict. Any status but `converged` emits a `FitWarning`, as does a
        fit that has converged but has no standard errors.

    Raises:
        DataError: If a lone sample cannot be fitted. In a batch, its status is `invalid_data`.
        TypeError: If the data are traced. Inside `jit`, use `hl.estimator`.

    Examples:
        >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
        >>> print(fit.status, round(fit.params["shape"], 3), round(fit.se["shape"], 3))
        converged 3.873 0.518
    """
    if isinstance(data, jax.core.Tracer):
        raise TypeError("hl.fit needs concrete data. Inside jit, vmap or grad, use hl.estimator.")
    model, data = as_model(model), one_or_many(data)
    fixed, start = in_order_of(data, fixed), in_order_of(data, start)
    task = Task.checked(model, method, fixed, start, starts, solver, dtype)
    task.check_shapes(len(data) if isinstance(data, Batch) else None)
    if task.start and task.starts is None:
        task = dataclasses.replace(task, starts=1)
    if isinstance(data, Lifetimes):
        if has_only_a_bound(task, data):
            result: Fit = Bound.of(task, data)
        else:
            task.check(data)
            result = fit_one(task, data)
        if result.status != "converged" or result._estimates.lacks_errors:
            warn(f"{task.model.__name__} is {result.status}. {result.message}", FitWarning)
        return result
    result = fit_batch(task, data)
    counts = count_statuses(result._estimates.status)
    if list(counts) != ["converged"]:
        warn(f"Of {len(data)} samples: {listed(counts)}. See `status`.", FitWarning)
    if lacking := result._estimates.lacks_errors.sum():
        text = f"Of {len(data)} samples, {lacking} converged but have no standard errors."
        warn(f"{text} See `message`.", FitWarning)
    return result


def fit_batch(task: Task, batch: Batch) -> Fit:
    return of_groups(task, batch, estimate_batch(task, batch))


def fit_one(task: Task, data: Lifetimes) -> Fit:
    """A thorough fit that neither warns nor raises: its status tells."""
    task = dataclasses.replace(task, starts=task.starts or default_starts(len(task.free_names)))
    return Fit(task, data, estimate(task, Samples.stack([data])).take(0))
