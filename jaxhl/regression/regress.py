"""`hl.regress`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import check_names
from jaxhl.errors import FitWarning, unknown, warn
from jaxhl.estimation.task import Task
from jaxhl.regression import checks, frames
from jaxhl.regression.cases import TIME
from jaxhl.regression.forms import FORMS
from jaxhl.regression.formulas import Formula
from jaxhl.regression.result import Regression
from jaxhl.regression.search import solve, with_sandwich
from jaxhl.regression.specification import Specification


def regress(
    model: Model | str,
    formula: str,
    data: Any,
    time: Any = "time",
    event: Any = None,
    on: Mapping[str, str] | None = None,
    *,
    lower: Any = None,
    upper: Any = None,
    entry: Any = None,
    weights: Any = None,
    limit: Any = None,
    form: str = "aft",
    sampling_weights: Any = None,
    cluster: Any = None,
    robust: bool = False,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    starts: int | None = None,
    dtype: Any = None,
    background_hazard: Any = None,
) -> Regression:
    """Fit a model with covariates, by maximum likelihood.

    An argument that has a value for each row names a column, or is an array. Rows with a missing
    value are left out, with a `DataWarning`.

    Args:
        model: The baseline: a model, its name, or an expression.
        formula: The covariates x, such as `"age + sex"`; `"1"` for none. It is run as code, so it
            must come from someone you trust.
        data: A pandas or polars DataFrame, a pyarrow Table, or a dict of columns.
        time: The times of failure or of right-censoring; or a `Lifetimes` with a row for each of
            the frame's.
        event: 1 for a failure and 0 for a right-censored time. By default all are failures;
            `event=1` says so, and ends any warning.
        on: Formulas by parameter, such as `{"shape": "sex"}`. They act on the log of a positive
            parameter, the logit of a bounded one, or else its value. Their coefficients are named
            like `"shape~sex"`.
        lower: In place of `time` and `event`, the lower bounds of intervals, as in
            `Lifetimes.from_intervals`.
        upper: Their upper bounds.
        entry: The ages of left truncation.
        weights: How many units each row stands for.
        limit: The ages of right truncation. inf is none; NaN is a missing value.
        form: What exp(x'b) multiplies: the lifetime (`"aft"`), the hazard (`"ph"`) or the odds of
            failure (`"po"`).
        sampling_weights: Any positive numbers, such as inverse probabilities. They imply `robust`.
        cluster: Labels of groups whose rows are dependent. They imply `robust`.
        robust: Whether the errors are the sandwich's.
        fixed: Values at which to hold parameters or coefficients, by name.
        start: Values from which alone to search, given likewise.
        starts: How many starts the baseline gets.
        dtype: `"float32"` evaluates the objective in single precision. The default is float64.
        background_hazard: For relative survival: each row's known hazard at its time, in the unit
            of the times. The model, and all that it predicts, is of the excess over that.

    Returns:
        The estimates and their verdict. Any status but `converged` emits a `FitWarning`.

    Raises:
        DataError: If a column is unknown, constant or collinear, or a value is impossible.

    Examples:
        >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
        >>> fit = hl.regress(hl.Weibull, "load", data)
        >>> print(fit.status, round(fit.coef["load"], 3))
        converged -0.041
    """
    task = Task.checked(model, starts=starts, dtype=dtype)
    if not isinstance(form, str) or form not in FORMS:
        raise unknown("form of regression", form, FORMS)
    if not isinstance(robust, bool | np.bool_):
        raise TypeError(f"robust must be True or False; not {robust!r:.60}.")
    if not isinstance(on, Mapping | None):
        raise TypeError(f"on must be a dict from parameter names to formulas; not {on!r:.60}.")
    check_names(task.model, on or {})
    formulas = {target: Formula(text) for target, text in {TIME: formula, **(on or {})}.items()}
    response = {"time": time, "event": event, "entry": entry, "weights": weights}
    response |= {"lower": lower, "upper": upper, "limit": limit}
    lifetimes, frame, sampling = frames.observations(
        frames.as_frame(data),
        formulas.values(),
        response,
        sampling_weights,
        cluster,
        bool(robust),
        background_hazard,
    )

    spec = Specification(task.model, formulas, frame, lifetimes, fixed, task.dtype, form, sampling)
    checks.check_scales(spec.coordinates, spec.cases)
    checks.check_levels(spec.coordinates, spec.cases, formulas)
    begin = spec.structure.links(start, "start") if start else None
    solution = solve(spec.coordinates, spec.cases, begin, task.starts, task.dtype)
    result = Regression(spec, with_sandwich(spec, solution) if sampling.robust else solution)
    if result.status != "converged":
        warn(f"{task.model.__name__} is {result.status}. {result.message}", FitWarning)
    return result
