"""Several models, or fits, on one sample, ranked."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.data.batches import Batch, one_or_many
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions import registry
from jaxhl.errors import DataError
from jaxhl.estimation.batches import build_ahead_for
from jaxhl.estimation.task import Task
from jaxhl.fitting.fit import fit_batch, fit_one
from jaxhl.inference import goodness
from jaxhl.inference.sample_fit import check_backgrounds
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
        data: The sample to which the models are fitted. Fits bring their own. Of a dict of
            samples, each is ranked by itself, and the index is (label, model).
        method: As for `hl.fit`.
        dtype: As for `hl.fit`.

    Returns:
        A row for each, best first, with its criteria, statistics of fit, `status` and `message`;
        `row["params"].fit` is its fit. A point whose density has a `needle` has no criteria, and
        comes after the ranked rows. Models with no fit are last.

    Raises:
        DataError: If the data are a batch without labels, or no model can be fitted to them.

    Examples:
        >>> x = hl.datasets.load("turbocharger")
        >>> held = hl.fit(hl.Weibull, x, fixed={"shape": 3})
        >>> hl.compare([held, "Weibull"], x)["aic"].round(1).to_dict()
        {'Weibull': 169.0, 'Weibull, shape = 3': 170.2}
    """
    if data is not None and isinstance(data := one_or_many(data), Batch) and data.labels:
        return ranking_of_groups(fit_groups(models, data, method, dtype=dtype))
    return ranking(fit_all(models, data, method, dtype))


def fit_groups(models: Any, batch: Batch, method: str = "mle", **options: Any) -> dict[Any, Fit]:
    """Each model's fit of all the groups."""
    given = _labelled(registry.COMPARED if models is None else models)
    if not all(isinstance(each, type) for each in given.values()):
        raise TypeError("Groups are compared by models, not by fits that are made already.")
    tasks = [Task.checked(each, method, **options) for each in given.values()]
    for task in tasks:
        task.check_shapes(len(batch))
    build_ahead_for(tasks, batch)
    fits = [fit_batch(task, batch) for task in tasks]
    # Not by the property itself: Python 3.11 lets one thread at a time into a cached one.
    for fit, needles in zip(fits, in_parallel(lambda fit: fit._needle(), fits), strict=True):
        fit.needle = needles
    return dict(zip(given, fits, strict=True))


def order_of(fits: dict[Any, Fit]) -> np.ndarray:
    """(groups, models): for each group the places of the models, best first, as in `ranking`."""
    aics = np.column_stack([np.where(_is_ranked(fit), fit.aic, np.nan) for fit in fits.values()])
    has_no_point = np.column_stack([~_is_ranked(fit) for fit in fits.values()])
    return np.lexsort([has_no_point, aics], axis=-1)


def _is_ranked(fit: Fit) -> np.ndarray:
    return ~np.isin(fit.status, ("failed", "invalid_data"))


def ranking_of_groups(fits: dict[Any, Fit]) -> "pd.DataFrame":
    import pandas as pd

    tables, order = [], order_of(fits)
    for name, fit in fits.items():
        each, statistics = list(fit), vars(fit.gof())
        columns = {key: getattr(fit, key) for key in ("loglik", *CRITERIA)}
        columns |= {key: statistics[key] for key in (*_GOF, "ks_pvalue_asymptotic")}
        columns |= {"neg2loglik": -2 * fit.loglik, "edge_loglik": fit._estimates.edge_loglik}
        columns["needle"] = np.array(fit.needle, float)
        table = pd.DataFrame(columns, fit._index)
        table.loc[~_is_ranked(fit)] = np.nan
        fields = {key: getattr(fit, key) for key in ("k", "rank", "status", "message", "method")}
        fields["params"] = list(map(fit_lists.Params.of, each))
        errors = fit.se
        fields["se"] = [{key: x[i] for key, x in errors.items()} for i in range(len(fit))]
        tables.append(table.assign(**fields, model=[name] * len(fit)))
    rows = (order * len(order) + np.arange(len(order))[:, None]).ravel()
    table = pd.concat(tables).iloc[rows].set_index("model", append=True)[_COLUMNS]
    aics = table["aic"].to_numpy().reshape(order.shape)
    table.insert(list(table).index("aic") + 1, "delta_aic", (aics - aics[:, :1]).ravel())
    return table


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
            raise DataError(
                "compare takes one sample, not a batch; or samples by label, as a dict."
            )
        samples["`data`"] = sample
    if not samples:
        raise TypeError("compare needs `data` to fit these models to, or else a list of fits.")
    for fit in fits.values():
        if not isinstance(fit, Fit):
            fit._one().check_likelihood("A ranking")
    sample = fit_lists.one_sample(samples)
    if any(not isinstance(x, Fit) and x._one().background is not None for x in fits.values()):
        if data is not None:
            raise ValueError("A fit with a background hazard is compared only with others like it.")
        check_backgrounds([fit._one() for fit in fits.values()])
    return sample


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
