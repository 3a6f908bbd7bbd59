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
) -> Regression:
    """Fit a regression whose baseline follows `model`. By `form`, exp(x'b) multiplies the lifetime
    (`"aft"`), the hazard (`"ph"`) or the odds of failure (`"po"`).

    `formula`, such as `"age + sex"`, makes x from the columns of the frame `data`. It is run as
    code, so it must come from someone you trust. `on={"shape": "sex"}` also puts covariates on a
    parameter's log or logit scale; their coefficients are named like `"shape~sex"`.

    `time`, `event`, `entry`, `limit` and `weights` name columns or are arrays, and mean what they
    do in `Lifetimes`; `event=1` says that every unit failed. For intervals, give `lower` and
    `upper`, or a `Lifetimes` as `time`. `sampling_weights` (any positive numbers) and `cluster`
    (labels of groups of dependent rows) are given likewise; they imply `robust`, sandwich errors.

    Rows with a missing value are left out with a `DataWarning`. `fixed` and `start` take parameters
    and coefficients by name. Any status but `converged` emits a `FitWarning`.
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
        frames.as_frame(data), formulas.values(), response, sampling_weights, cluster, bool(robust)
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
