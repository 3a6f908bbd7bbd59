"""`hl.groups`: a long table, as a batch with labels."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jaxhl.data.batches import Groups
from jaxhl.data.checks import as_numbers, by_row
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.errors import DataError, DataWarning, warn
from jaxhl.regression import frames
from jaxhl.values import scalar


def groups(
    frame: Any,
    by: str | Sequence[str],
    time: Any = "time",
    event: Any = None,
    *,
    lower: Any = None,
    upper: Any = None,
    entry: Any = None,
    weights: Any = None,
    limit: Any = None,
) -> dict[Any, Any]:
    """A sample for each group of a table's rows: a batch, for `hl.fit` and all that takes one.

    Rows with no label, or with a missing value, are counted in a `DataWarning`. A group with an
    impossible value keeps its place, and its fit is `invalid_data`, with the reason.

    Args:
        frame: As for `hl.regress`.
        by: The column of labels; or a list of columns, and then each label is a tuple.
        time: As for `hl.regress`.
        event: As for `hl.regress`.
        lower: As for `hl.regress`.
        upper: As for `hl.regress`.
        entry: As for `hl.regress`.
        weights: As for `hl.regress`.
        limit: As for `hl.regress`.

    Returns:
        A dict of `Lifetimes` by label, in the order of their first rows.

    Examples:
        >>> table = {"part": ["007", "7", "007"], "hours": [5, 9, 12], "failed": [1, 1, 0]}
        >>> hl.groups(table, "part", time="hours", event="failed")["007"]
        Lifetimes(n=2: 1 exact, 1 right-censored)
    """
    frame = frames.as_frame(frame)
    names: list[Any] = list(by) if isinstance(by, list | tuple) else [by]
    if not names or len(set(names)) < len(names):
        raise ValueError("by must name at least one column, and none twice.")
    labels = {name: list(map(_label, frames.named_column(frame, name).tolist())) for name in names}
    given = {"time": time, "event": event, "lower": lower, "upper": upper}
    given = frames.roles_of(given | {"entry": entry, "weights": weights, "limit": limit})
    if event is None and lower is None:
        frames.warn_of_unread_events(
            frame, {*names, *(x for x in given.values() if isinstance(x, str))}
        )
    columns, faults = {}, dict[int, str]()
    for role, value in given.items():
        columns[role] = _numbers(frame, role, value, faults)
    gaps = {role: np.isnan(values) for role, values in columns.items()}
    if "lower" in gaps:  # one bound that is missing means censoring
        gaps["lower"] = gaps["upper"] = gaps["lower"] & gaps["upper"]
    is_whole = ~np.any(list(gaps.values()), axis=0)
    if count := int((~is_whole).sum()) - len(faults):
        warn(f"{count} of {len(frame)} rows have a missing value, and are left out.", DataWarning)

    def sample_of(rows: np.ndarray) -> Lifetimes:
        if faults and (bad := faults.keys() & rows.tolist()):
            raise DataError(faults[min(bad)])
        if not len(rows := rows[is_whole[rows]]):
            raise DataError("Every row has a missing value.")
        make: Any = Lifetimes.from_intervals if "lower" in columns else Lifetimes
        with by_row(rows, "at position"):
            return make(**{role: values[rows] for role, values in columns.items()})

    return Groups.of(labels, sample_of)


def _label(cell: Any) -> Any:
    cell = scalar(cell)
    if not isinstance(cell, Hashable):
        raise DataError(f"A label must be text, a number or a date; not {cell!r:.60}.")
    return None if cell != cell or (isinstance(cell, str) and not cell.strip()) else cell


def _numbers(frame: Any, role: str, given: Any, faults: dict[int, str]) -> np.ndarray:
    """A stray word among the numbers is a fault of its own row."""
    try:
        return frames.numbers_for(frame, role, given)
    except DataError:
        cells = frames.named_column(frame, given).tolist() if isinstance(given, str) else []
        words = {i: cell for i, cell in enumerate(cells) if isinstance(cell, str)}
        if not 0 < 2 * len(words) < len(cells):
            raise
    faults |= {i: f"The {role} at position {i} is the text {x!r:.40}." for i, x in words.items()}
    cleaned = [np.nan if i in words else cell for i, cell in enumerate(cells)]
    return as_numbers(cleaned, role, booleans=role == "event")
