"""Several models, or fits, on one sample, ranked."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.data.batches import one_or_many
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions import registry
from jaxhl.errors import DataError
from jaxhl.estimation.task import Task
from jaxhl.fitting.fit import fit_one
from jaxhl.inference import goodness
from jaxhl.results import fit_lists
from jaxhl.results.fit import Fit
from jaxhl.results.lifetime_result import CRITERIA, LifetimeResult
from jaxhl.results.maximum import Maximum
from jaxhl.runtime.threads import in_parallel

if TYPE_CHECKING:
    import pandas as pd

_GOF = ("ks", "ks_pvalue", "w_star", "a_star", "ss", "cvm", "ad")
_COLUMNS = ["k", "rank", "loglik", *CRITERIA, *_GOF, "status", "edge_loglik", "params", "se"]
_COLUMNS += ["message", "needle", "method", "neg2loglik", "ks_pvalue_asymptotic"]
OFF_THE_MAXIMUM = (
    "The log-likelihood and the criteria are taken at these estimates, not at the likelihood's "
    "maximum, so they understate the model."
)


def compare(
    models: Any, data: Any = None, method: str = "mle", *, dtype: Any = None
) -> "pd.DataFrame":
    """Rank models, or fits, on one sample by AIC.

    Args:
        models: A list, or a dict by label, of models, of fits that are made already, or of both.
            None means the 42 core models.
        data: The sample to which the models are fitted. Fits bring their own.
        method: As for `hl.fit`.
        dtype: As for `hl.fit`.

    Returns:
        A row for each, best first, with its criteria, statistics of fit, `status` and `message`;
        `row["params"].fit` is its fit. A point whose density has a `needle` has no criteria, and
        comes after the ranked rows. Models with no fit are last.

    Raises:
        DataError: If the data are a batch, or no model can be fitted to them.

    Examples:
        >>> x = hl.datasets.load("turbocharger")
        >>> held = hl.fit(hl.Weibull, x, fixed={"shape": 3})
        >>> hl.compare([held, "Weibull"], x)["aic"].round(1).to_dict()
        {'Weibull': 169.0, 'Weibull, shape = 3': 170.2}
    """
    return ranking(fit_all(models, data, method, dtype))


def fit_all(models: Any, data: Any, method: str = "mle", dtype: Any = None) -> dict[Any, Any]:
    """Each fit by label; or what its model raised, which must not cost the others theirs."""
    given = _labelled(registry.COMPARED if models is None else models)
    fits = {label: each for label, each in given.items() if isinstance(each, LifetimeResult)}
    tasks = {
        label: Task.checked(each, method, dtype=dtype)
        for label, each in given.items()
        if isinstance(each, type)
    }
    if not tasks and (method != "mle" or dtype is not None):
        raise ValueError("`method` and `dtype` are for models; these fits are made already.")
    sample = _sample(fits, data)
    if tasks:
        Task(registry.model("Exponential"), method).check(sample)  # what no model can be fitted to

    def attempt(task: Task) -> Fit | Exception:
        try:
            return fit_one(task, sample)
        except Exception as error:
            return error

    return given | dict(zip(tasks, in_parallel(attempt, tasks.values()), strict=True))


def ranking(fits: dict[Any, Any]) -> "pd.DataFrame":
    import pandas as pd

    rows = list(in_parallel(_row, fits.values()))
    table = pd.DataFrame(rows, pd.Index(list(fits), name="model", tupleize_cols=False), _COLUMNS)
    table.insert(list(table).index("aic") + 1, "delta_aic", table["aic"] - table["aic"].min())
    return table.iloc[np.lexsort([table["needle"].isna(), table["aic"].to_numpy(float)])]


def _labelled(given: Any) -> dict[Any, Any]:
    """Fits, models and the errors of an earlier comparison. Each counts once, unless labelled."""
    entries = dict.fromkeys((label, _rankable(each)) for label, each in fit_lists.entries(given))
    if not entries:
        raise ValueError("There are no models to compare; None means the 42 core models.")
    for _, each in entries:
        if isinstance(each, LifetimeResult):
            fit_lists.sample_of(each)  # refuses a batch
    labels = fit_lists.distinct(_name(each) if label is None else label for label, each in entries)
    return dict(zip(labels, (each for _, each in entries), strict=True))


def _rankable(item: Any) -> Any:
    if isinstance(item, Maximum):
        raise TypeError(
            "compare ranks lifetime models, and cannot see the data or the constants in a "
            "likelihood of your own. Rank results of hl.maximize by `aic`, or use hl.lr_test."
        )
    return item if isinstance(item, LifetimeResult | Exception) else registry.as_model(item)


def _name(item: Any) -> str:
    return (
        fit_lists.label_of(item)
        if isinstance(item, LifetimeResult)
        else getattr(item, "__name__", repr(item))
    )


def _sample(fits: dict[Any, LifetimeResult], data: Any) -> Lifetimes:
    samples = {label: fit_lists.sample_of(fit) for label, fit in fits.items()}
    if data is not None:
        if not isinstance(sample := one_or_many(data), Lifetimes):
            raise DataError("compare takes one sample, not a batch.")
        samples["`data`"] = sample
    if not samples:
        raise TypeError("compare needs `data` to fit these models to, or else a list of fits.")
    for fit in fits.values():
        if not isinstance(fit, Fit):
            fit._one().check_likelihood("A ranking")
    return fit_lists.one_sample(samples)


def _row(fit: LifetimeResult | Exception) -> dict[str, Any]:
    if isinstance(fit, Exception):
        return {"status": "failed", "message": f"{type(fit).__name__}: {fit}"}
    row = {name: getattr(fit, name) for name in ("k", "rank", "status", "message", "method")}
    row |= {"params": fit_lists.Params.of(fit), "se": fit.se | getattr(fit, "coef_se", {})}
    if fit.status in ("failed", "invalid_data"):  # no optimum, so nothing to rank
        return row
    row |= {"loglik": fit.loglik, "neg2loglik": -2 * fit.loglik}
    row |= {name: getattr(fit, name) for name in CRITERIA}
    if fit.needle is not None:
        row["needle"] = fit.needle
    if fit.method != "mle":
        row["message"] += f" {OFF_THE_MAXIMUM}"
    row["edge_loglik"] = fit.edge.loglik if fit.edge else np.nan
    if isinstance(fit, Fit) and goodness.is_defined(fit.data):
        statistics = fit.gof()
        row |= {name: getattr(statistics, name) for name in (*_GOF, "ks_pvalue_asymptotic")}
    return row
