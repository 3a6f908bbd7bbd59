"""Reading a user's frame: the lifetimes, the covariates, and the rows that lack a value."""

import decimal
import numbers
import re
import threading
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.data.checks import as_numbers, refuse
from jaxhl.data.lifetimes import Lifetimes, is_censored_data
from jaxhl.errors import DataError, DataWarning, refuse_tracers, unknown, warn
from jaxhl.regression.formulas import Formula, dates_error
from jaxhl.regression.sampling import Sampling

if TYPE_CHECKING:
    import pandas as pd

# For each argument: what its values are called, and a harmless one to stand in for a missing one.
_ROLES = {
    "time": ("time", 1),
    "event": ("event code", 1),
    "lower": ("lower bound", 1),
    "upper": ("upper bound", 1),
    "entry": ("entry time", 0),
    "weights": ("weight", 1),
    "limit": ("limit", np.inf),
    "sampling_weights": ("sampling weight", 1),
    "cluster": ("cluster label", 0),
    "background_hazard": ("background hazard", 0),
}
_TO_A_LIST = ("tolist", "to_list", "to_pylist")
_MOST_CODES = 5  # failed, running, and a few modes of failure
Missing = dict[str, np.ndarray]
"""By column, the rows in which it has no value."""
PANDAS = threading.RLock()
"""Held while new rows are read. pandas swaps the process's warning filters and swaps them back,
and two threads that do so at once leave the wrong ones in place."""


@refuse_tracers("The columns of a frame")
def as_frame(data: Any) -> "pd.DataFrame":
    import pandas as pd

    with PANDAS:
        if isinstance(data, pd.Series):
            data = data.to_dict()
        if isinstance(data, Mapping):
            is_row = all(map(pd.api.types.is_scalar, data.values()))
            data = pd.DataFrame([data] if is_row else {k: _unmerged(v) for k, v in data.items()})
        if not isinstance(data, pd.DataFrame):
            data = _from_other_library(data)
    if not len(data):
        raise DataError("The frame has no rows.")
    return data


def _unmerged(values: Any) -> Any:
    """pandas makes floats of a list of whole numbers that has a gap."""
    is_long = isinstance(values, list) and any(type(x) is int and abs(x) > 2**53 for x in values)
    return np.array(values, object) if is_long else values


def _from_other_library(data: Any) -> "pd.DataFrame":
    import narwhals.stable.v2 as nw
    import pandas as pd

    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    elif frame is data and hasattr(data, "__arrow_c_stream__") and hasattr(data, "schema"):
        frame = nw.from_arrow(data, backend="pyarrow")
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            "Expected a pandas DataFrame, a polars one, a pyarrow Table or a dict of columns; "
            f"not {data!r:.60}."
        )

    def converted(column: Any) -> Any:
        if _is_lost_as_floats(column):
            return pd.Series(column.to_list(), dtype=object)
        if isinstance(column.dtype, nw.Enum):
            levels = column.cat.get_categories().to_list()
            return pd.Categorical(column.to_list(), levels, ordered=True)
        return pd.Series(column.to_list()) if column.dtype.is_nested() else column.to_numpy()

    if frame.implementation.is_polars():  # its own conversion needs pyarrow
        return pd.DataFrame({name: converted(frame[name]) for name in frame.columns})
    table = frame.to_pandas()
    for column in filter(_is_lost_as_floats, frame.iter_columns()):
        table[column.name] = converted(column).to_numpy()
    return table


def _is_lost_as_floats(column: Any) -> bool:
    """Whole numbers that NumPy cannot hold, as they have a gap or 128 bits. They may be labels."""
    return bool(column.dtype.is_integer() and (column.null_count() or "128" in str(column.dtype)))


def observations(
    frame: "pd.DataFrame",
    formulas: Iterable[Formula],
    response: Mapping[str, Any],
    sampling_weights: Any,
    cluster: Any,
    robust: bool,
    background_hazard: Any = None,
) -> tuple[Lifetimes, "pd.DataFrame", Sampling]:
    """The lifetimes, the covariates and the sampling of the rows that have every value."""
    data, missing = _lifetimes(frame, {k: v for k, v in response.items() if v is not None})
    given = {"sampling_weights": sampling_weights, "cluster": cluster}
    drawn = {role: numbers_for(frame, role, v) for role, v in given.items() if v is not None}
    missing |= {_label(role, given[role]): np.isnan(values) for role, values in drawn.items()}
    if (background := background_hazard) is not None:
        background = _background(frame, data, background_hazard)
        missing[_label("background_hazard", background_hazard)] = np.isnan(background)
    if (weights := drawn.get("sampling_weights")) is not None:
        refuse(
            (weights <= 0) | np.isinf(weights),
            weights,
            "sampling weight",
            "not positive and finite",
        )
    table, kept = covariates(frame, formulas, missing, "left out")
    is_whole = isinstance(response["time"], Lifetimes)
    if all(response.get(role) is None for role in ("event", "lower", "upper")) and not is_whole:
        warn_of_unread_events(frame, {*table.columns, *missing})
    if not kept.all():
        columns = (data.lower, data.upper, data.entry, data.weights, data.limit)
        data = Lifetimes.from_intervals(*(column[kept] for column in columns))
    weights = None if weights is None else weights[kept]
    clusters = (
        None if cluster is None else np.unique(drawn["cluster"][kept], return_inverse=True)[1]
    )
    background = None if background is None else background[kept]
    return data, table, Sampling(weights, clusters, robust or bool(drawn), background)


def _background(frame: "pd.DataFrame", data: Lifetimes, given: Any) -> np.ndarray:
    if not data.is_right_censored or (data.limit < np.inf).any():
        raise DataError(
            "A background hazard is known only at each row's time, so the rows must be exact or "
            "right-censored, and not right-truncated."
        )
    values = numbers_for(frame, "background_hazard", given)
    refuse((values < 0) | np.isinf(values), values, "background hazard", "negative or infinite")
    return values


def covariates(
    frame: "pd.DataFrame",
    formulas: Iterable[Formula],
    missing: Missing,
    fate: str,
    factors: Collection[str] = (),
) -> tuple["pd.DataFrame", np.ndarray]:
    """The columns that the formulas read, in the complete rows; and which rows those are.

    The columns in `factors` are known to hold levels, whatever their type.
    """
    import pandas as pd

    names = list(dict.fromkeys(name for each in formulas for name in each.columns(frame)))
    missing = missing | {name: named_column(frame, name).isna().to_numpy() for name in names}
    kept = ~np.any([np.zeros(len(frame), bool), *missing.values()], axis=0)
    if not kept.all():
        where = ", ".join(f"{rows.sum()} in {k!r}" for k, rows in missing.items() if rows.any())
        if not kept.any():
            raise DataError(f"Every row has a missing value ({where}).")
        count = int((~kept).sum())
        verbs = "has a missing value and is" if count == 1 else "have a missing value and are"
        warn(f"{count} of {len(frame)} rows {verbs} {fate} ({where}).", DataWarning)
    rows = slice(None) if kept.all() else kept
    columns = {name: frame[name].iloc[rows] for name in names}
    arrays = {k: (v if k in factors else _plain(v)).array.copy() for k, v in columns.items()}
    table = pd.DataFrame(arrays, frame.index[rows], copy=False)
    return table, kept


def _plain(column: "pd.Series") -> "pd.Series":
    """The column as a categorical, or as NumPy's widest type of its kind."""
    if column.dtype.name == "category":
        return column.cat.remove_unused_categories()
    if column.dtype.kind == "O":
        column = column.astype(object).infer_objects()
    kind = column.dtype.kind
    if kind in "mM":
        raise dates_error(column.name)
    if kind == "O" and all(isinstance(cell, numbers.Real | decimal.Decimal) for cell in column):
        kind = "f"
    if kind in "iu" and abs(column.astype(float)).max() >= 2**31:
        kind = "f"  # so that no product overflows
    if kind == "f" and column.dtype.kind != "f" and _would_merge(column):
        kind = "O"
    types = {"b": bool, "i": np.int64, "u": np.int64, "f": np.float64, "c": complex}
    return column.astype(types.get(kind, object))


def _would_merge(column: "pd.Series") -> bool:
    """Whole numbers that floats cannot tell apart are labels."""
    floats = column.astype(float)
    return bool(abs(floats).max() >= 2**53 and floats.nunique() < column.nunique())


def warn_of_unread_events(frame: "pd.DataFrame", read: set[str]) -> None:
    """With no event=, a column that nothing reads and that could be one may be the censoring."""
    names = [name for name, column in frame.items() if name not in read and _could_be_event(column)]
    if names:
        warn(
            f"Every row counts as a failure, since there is no event=; but the unused column "
            f"{' or '.join(map(repr, names))} could mark censoring. Name it, as in "
            f"event={names[0]!r}, with 1 for a failure; or give event=1 if all the units failed.",
            DataWarning,
        )


def _could_be_event(column: "pd.Series") -> bool:
    """It has zeros and ones alone; or it has other codes, and is called what the argument is."""
    try:
        if column.head(100).nunique() > _MOST_CODES:
            return False
        codes = set(column.dropna().unique())
    except (TypeError, KeyError, NotImplementedError):  # its cells are lists, or 128-bit floats
        return False
    if re.search("event|status|censor", str(column.name), re.IGNORECASE):
        return len(codes) <= _MOST_CODES and not codes <= {1}
    is_marked = codes == {1} and column.hasnans  # ones and blanks
    return is_marked or codes in ({0, 1}, {"0", "1"})


def _lifetimes(frame: "pd.DataFrame", given: dict[str, Any]) -> tuple[Lifetimes, Missing]:
    """Every row is checked in its place, so that an error gives its position in the frame."""
    time = given.get("time")
    if is_censored_data(time):
        raise TypeError("CensoredData does not keep the order of the rows; use lower= and upper=.")
    if isinstance(time, Lifetimes):
        if others := [f"{role}=" for role in given if role != "time"]:
            raise ValueError(f"A Lifetimes says it all, so leave out {' and '.join(others)}.")
        _check_length(time, "lifetime", frame)
        return time, {}
    bounded = "lower" in (given := roles_of(given))
    columns = {role: numbers_for(frame, role, value) for role, value in given.items()}
    gaps = {role: np.isnan(values) for role, values in columns.items()}
    if bounded:  # one bound that is missing means censoring
        gaps["lower"] = gaps["upper"] = gaps["lower"] & gaps["upper"]
    lacking = np.any(list(gaps.values()), axis=0)
    filled = {role: np.where(lacking, _ROLES[role][1], values) for role, values in columns.items()}
    data = Lifetimes.from_intervals(**filled) if bounded else Lifetimes(**filled)
    return data, {_label(role, given[role]): rows for role, rows in gaps.items()}


def roles_of(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the arguments that say what the lifetimes are."""
    time, given = given.get("time"), {role: x for role, x in given.items() if x is not None}
    if bounded := {"lower", "upper"} & set(given):
        if len(bounded) < 2 or "event" in given or not (isinstance(time, str) and time == "time"):
            raise ValueError("Give lower= and upper= together, and then neither time= nor event=.")
        del given["time"]
    elif time is None:
        raise ValueError("Give the lifetimes: time=, or lower= and upper=.")
    return given


def _label(role: str, given: Any) -> str:
    return given if isinstance(given, str) else role


def numbers_for(frame: "pd.DataFrame", role: str, given: Any) -> np.ndarray:
    name = _ROLES[role][0]
    if isinstance(given, str):
        given = named_column(frame, given)
    elif np.isscalar(given):
        given = np.full(len(frame), given)
    values = _numbered(given) if role == "cluster" else given
    values = as_numbers(values, name, booleans=role == "event")
    _check_length(values, name, frame)
    if hasattr(given, "iloc") and not given.index.equals(frame.index):
        raise DataError(
            f"The {name}s are not indexed like the frame. To match them by position, pass their "
            ".to_numpy()."
        )
    return values


def _numbered(labels: Any) -> np.ndarray:
    """A number for each label; NaN for a missing one."""
    import pandas as pd

    try:
        # By way of a list: with one label missing, NumPy would make floats of the others.
        listing = next(filter(None, (getattr(labels, x, None) for x in _TO_A_LIST)), None)
        codes = pd.Series(listing() if listing else list(labels), dtype=object).factorize()[0]
    except (TypeError, ValueError):
        raise DataError("The cluster labels must be one column of numbers or text.") from None
    return np.where(codes < 0, np.nan, codes)


def named_column(frame: "pd.DataFrame", name: str) -> "pd.Series":
    if name not in frame.columns:
        raise DataError(str(unknown("column", name, frame.columns)))
    if frame[name].ndim > 1:
        raise DataError(f"The frame has more than one column named {name!r}.")
    return frame[name]


def _check_length(values: Any, name: str, frame: "pd.DataFrame") -> None:
    if len(values) != len(frame):
        raise DataError(f"The frame has {len(frame)} rows, but there are {len(values)} {name}s.")
