"""Several fits of one sample: what each is called, and how a comparison's rows keep them."""

from collections.abc import Iterable, Mapping, ValuesView
from typing import Any

import numpy as np

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.results.lifetime_result import LifetimeResult
from jaxhl.storage import Stored, can_be_pickled


class Params(Stored, dict[str, Any]):
    """The `params` cell of a comparison's row. The `fit` goes wherever pandas takes the cell."""

    fit: LifetimeResult

    @classmethod
    def of(cls, fit: LifetimeResult) -> "Params":
        self = cls(fit.params | getattr(fit, "coef", {}))
        self.fit = fit
        return self

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not can_be_pickled(self.fit):  # a model made from a lambda
            return dict, (dict(self),)
        return super().__reduce_ex__(protocol)


def is_table(given: Any) -> bool:
    return hasattr(given, "columns")


def are_fits(given: Any) -> bool:
    """Whether it is one result or several, as against data or a table of something else."""
    if is_table(given := _as_rows(given)):
        return {"params", "status"} <= set(given.columns)
    items = given.values() if isinstance(given, Mapping) else given
    is_many = isinstance(given, Mapping | list | tuple | ValuesView)
    return any(isinstance(item, LifetimeResult) for item in (items if is_many else [given]))


def entries(given: Any) -> list[tuple[Any, Any]]:
    """The label, or None, and the item: of one item, a list, a dict, or a comparison's rows.

    A row whose model raised an error has an exception in place of its fit.
    """
    if is_table(given := _as_rows(given)):
        if "params" not in given.columns:
            raise ValueError("Only rows of hl.compare, with their `params` column, stand for fits.")
        rows = zip(given.index, given["params"], given.get("message", given.index), strict=True)
        return [(label, _remembered(label, params, message)) for label, params, message in rows]
    if isinstance(given, Mapping):
        return list(given.items())
    is_one = isinstance(given, LifetimeResult | str | type) or not isinstance(given, Iterable)
    return [(None, each) for each in ([given] if is_one else given)]


def label_of(fit: LifetimeResult) -> str:
    """The model's name, and all else that may tell this fit from another of the same model."""
    values = fit.params | getattr(fit, "coef", {})
    formulas = [f" on {fit.formula}"] if hasattr(fit, "formula") else []
    formulas += [f"; {name} on {text}" for name, text in getattr(fit, "on", {}).items()]
    form = getattr(fit, "form", "aft")
    name = fit.model.__name__ + f" {form.upper()}" * (form != "aft") + "".join(formulas)
    held = "".join(f", {each} = {values[each]:g}" for each in values if each in fit._task.fixed)
    return name + held + f" by {fit.method.upper()}" * (fit.method != "mle")


def distinct(labels: Iterable[Any]) -> list[Any]:
    """The labels, with `_2`, `_3` and so on after each that is taken."""
    given = list(labels)
    found: list[Any] = []
    for label in given:
        own, number = label, 1
        while own in found or (number > 1 and own in given):
            number += 1
            own = f"{label}_{number}"
        found.append(own)
    return found


def sample_of(fit: LifetimeResult) -> Lifetimes:
    """Also where the model could not be fitted to it. A batch is refused."""
    data = getattr(fit, "_data", None)
    return data if isinstance(data, Lifetimes) else fit.data


def one_sample(samples: Mapping[Any, Lifetimes]) -> Lifetimes:
    """The sample that all of these are, in whatever order or grouping of its rows."""
    (first, sample), *others = samples.items()
    for label, other in others:
        if other is not sample and not np.array_equal(_tally(sample), _tally(other)):
            sizes = f"n is {sample.n} and {other.n}"
            why = sizes if sample.n != other.n else "their times, censoring or truncation differ"
            raise ValueError(
                f"{first} and {label} are of different samples: {why}. Only fits to the same data "
                "can be compared."
            )
    return sample


def has_lost_fits(table: Any) -> bool:
    return any(type(params) is dict for params in table.get("params", ()))


def _as_rows(given: Any) -> Any:
    """One row of a comparison is a Series."""
    is_row = hasattr(given, "iloc") and not is_table(given) and "params" in given.index
    return given.to_frame().T if is_row else given


def _remembered(label: Any, params: Any, message: str) -> LifetimeResult | Exception:
    if isinstance(params, Params):
        return params.fit
    if isinstance(params, Mapping):
        raise ValueError(
            f"The row of {label} has lost its fit: the table was stored without it. Run hl.compare "
            "again."
        )
    return RuntimeError(message)


def _tally(data: Lifetimes) -> np.ndarray:
    real = data.weights > 0
    rows = np.column_stack([data.lower, data.upper, data.entry, data.limit])[real]
    kinds, kind = np.unique(rows, axis=0, return_inverse=True)
    return np.column_stack([kinds, np.bincount(kind.ravel(), data.weights[real])])
