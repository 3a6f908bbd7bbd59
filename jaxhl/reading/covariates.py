"""The columns that a regression reads beside its lifetimes."""

from functools import partial

import numpy as np

from jaxhl.reading.cells import numerals
from jaxhl.reading.table import Column, Table

_MISSING = {"", ".", "na", "n/a", "nan"}


def labels(column: Column) -> np.ndarray:
    """Text, with None for a missing cell."""
    return np.array([None if c.lower() in _MISSING else c for c in column.text()], object)


def values(table: Table, column: Column, decimal: str | None) -> np.ndarray:
    """Numbers, or else labels. A word among numbers is an error: it would make a level of each."""
    found = column.cells
    if not column.is_parsed:
        cells = [cell or "" for cell in labels(column)]
        words = {cell for cell in set(cells) if cell and not numerals.is_number(cell)}
        is_word = np.array([cell in words for cell in cells])
        if 2 * is_word.sum() >= sum(map(bool, cells)):
            return labels(column)
        table.refuse(column, is_word, "is not a number, and most of that column's cells are")
        found = numerals.parse(cells, partial(table.place, column), decimal, table.separator)[0]
    is_whole = (abs(found) < 2**53).all() and not (found % 1).any()
    return found.astype(np.int64) if is_whole else found
