"""Turning what users pass into numbers, with errors that count and locate the bad ones."""

import contextlib
import decimal
import numbers
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxhl.errors import DataError, refuse_tracers

_OF_ZEROS = (
    " A 0 is often a failure before the first time that can be told, t. That is left-censored: "
    "give hl.Lifetimes.from_intervals(lower, upper) the bounds 0 and t, or write <t in a file."
)


def as_numbers(values: Any, name: str, *, booleans: bool = False) -> np.ndarray:
    """One column of float64. Missing values become NaN; text and the like are an error."""
    array = as_array(values)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        got = f"an array of shape {array.shape}" if array.ndim else f"{values!r:.60}"
        raise DataError(f"The {name}s must be one column of numbers, not {got}.")
    if array.dtype.kind in "mM":
        raise DataError(f"The {name}s are dates or durations; give numbers, in a unit of time.")
    if array.dtype.kind in ("fiub" if booleans else "fiu"):
        return array.astype(np.float64)
    cells = array.astype(object)
    missing = np.array([cell is None or type(cell).__name__ == "NAType" for cell in cells], bool)
    numeric = np.array([_is_number(cell, booleans) for cell in cells], bool)
    refuse(~numeric & ~missing, cells, name, "text or otherwise not a number")
    return np.where(missing, np.nan, cells).astype(np.float64)


def as_array(values: Any) -> np.ndarray:
    """An array that hides nothing: masked cells are missing; numbers beside text stay numbers."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    try:
        with refuse_tracers("The data"):
            array = np.asarray(values)
    except ValueError:  # rows of different lengths
        return np.fromiter(values, object)
    return np.array(values, dtype=object) if array.dtype.kind in "US" else array


def check_times(times: np.ndarray, name: str = "time") -> None:
    """Every time must be finite and positive."""
    if not times.size:
        raise DataError("The sample is empty.")
    bad = ~((times > 0) & (times < np.inf))
    if bad.any():
        kinds = {
            "missing (NaN)": np.isnan(times),
            "infinite": np.isinf(times),
            "zero": times == 0,
            "negative": (times < 0) & np.isfinite(times),
        }
        found = " or ".join(kind for kind, where in kinds.items() if where.any())
        advice = "Lifetimes must be positive and finite." + _OF_ZEROS * bool(kinds["zero"].any())
        refuse(bad, times, name, found, advice)


def refuse(bad: np.ndarray, values: np.ndarray, name: str, fault: str, advice: str = "") -> None:
    """Raise if any value is bad, with their count and the first one's position."""
    if bad.any():
        count, first = int(bad.sum()), int(bad.argmax())
        value = values[first]
        shown = f"{value:g}" if isinstance(value, float) else f"{value!r:.40}"
        raise DataError(
            f"{count} of {bad.size} {name}s {'is' if count == 1 else 'are'} {fault}; "
            f"the first is {shown}, at position {first}. {advice}".strip()
        )


def _is_number(cell: object, booleans: bool) -> bool:
    if isinstance(cell, bool | np.bool_):
        return booleans
    return isinstance(cell, numbers.Real | decimal.Decimal)


@contextlib.contextmanager
def by_row(rows: np.ndarray, words: str) -> Iterator[None]:
    """A block whose errors give these numbers for the positions in a sample."""
    try:
        yield
    except DataError as error:
        placed = re.sub(r"at position (\d+)", lambda m: f"{words} {rows[int(m[1])]}", str(error))
        raise DataError(placed) from None
