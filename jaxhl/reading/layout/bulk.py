"""Reading a long text with pandas, once its first rows have shown what it is."""

import io
import re
from typing import Any

import numpy as np

from jaxhl.reading import names
from jaxhl.reading.cells.numerals import evident_mark, may_be_thousands
from jaxhl.reading.options import Options
from jaxhl.reading.table import MAX_CELLS, Column, Table, check_count

_MISSING = ["", "NA", "NaN", "nan", "N/A", "n/a", "#N/A"]


def extend(table: Table, text: str, lines: int, options: Options) -> Table | None:
    """The whole of the table whose head this is; None unless each line proves to be one row."""
    skipped, separator = int(table.rows[0]) - 1, table.separator
    check_count(lines * len(table.columns), MAX_CELLS)
    decimal = options.decimal or evident_mark([c for col in table.columns for c in col.head[:50]])
    labels = [table.find(key, "by") for key in options.by]  # 007 is not 7

    def missing_in(column: Column) -> list[str]:
        if column in labels:
            return []
        is_spare = _is_spare(column, table, options)
        return _MISSING if is_spare else [""] * _is_plain(column, decimal, separator)

    missing = list(map(missing_in, table.columns))
    body = text.split("\n", skipped)[-1]
    text_types = {
        i: "category" if len(set(column.head)) <= 10 else object
        for i, column in enumerate(table.columns)
        if not missing[i]
    }
    cells = _cells(body, separator, decimal or ".", missing, text_types)
    if cells is None or len(cells[0]) != lines - skipped:
        return None
    columns = [Column(c.number, c.name, each) for c, each in zip(table.columns, cells, strict=True)]
    return Table(columns, np.arange(skipped + 1, lines + 1), separator)


def _is_spare(column: Column, table: Table, options: Options) -> bool:
    """Whether this is a numeric covariate, sure not to be read: as text, it would be slow."""
    named = [table.find(key, role) for role, key in options.columns.items()]
    has_times = options.settles("column") or any(c.stem in names.TIME for c in table.columns)
    if not has_times or column in named or column.stem in names.KNOWN:
        return False
    return len(set(column.head)) > 10 and column.has_numbers


def _is_plain(column: Column, decimal: str | None, separator: str) -> bool:
    """Whether the first cells are numbers that pandas reads as `numerals` would."""
    number = re.compile(rf"-?(?!00)[0-9]+([{decimal or '.'}][0-9]+)?([eE][-+]?[0-9]+)?")
    if decimal == separator or not column.head or not all(map(number.fullmatch, column.head)):
        return False
    own = evident_mark(column.head)
    marked = "".join(column.head)
    return own is not None or not ("," in marked or may_be_thousands(column.head, separator))


def _cells(
    body: str, separator: str, decimal: str, missing: list[list[str]], text_types: Any
) -> list[np.ndarray] | None:
    """`missing` has the cells that mean NaN in each column; a column with none stays text."""
    import pandas as pd

    plain = list(map(bool, missing))
    empty: Any = dict(enumerate(missing))
    try:
        frame = pd.read_csv(
            io.BytesIO(body.encode()),  # Never a path, which pandas might take for a URL.
            sep={" ": r"\s+", "": "\x1f"}.get(separator, separator),
            decimal="." if decimal == separator else decimal,
            names=range(len(plain)),
            index_col=False,
            dtype=text_types,
            na_values=empty,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,  # In chunks, pandas can drop the extra cells of a row unchecked.
        )
    except ValueError:
        return None
    columns = [_array(frame[i], is_plain) for i, is_plain in enumerate(plain)]
    if separator == " ":  # A short row may have its cells in the wrong columns.
        first, last = (
            np.isnan(c) if c.dtype == float else c == "" for c in (columns[0], columns[-1])
        )
        if (last & ~first).any():
            return None
    # Before version 3.1, pandas reads 17 digits, and counts leading zeros among them.
    small = any((np.abs(c) < 1e-4).any() for c in columns if c.dtype == float)
    if small and re.search(re.escape(f"{decimal}0000") + "[0-9]{13}", body):
        return None
    return columns


def _array(column: Any, is_plain: bool) -> np.ndarray:
    if not is_plain:
        return column.array if column.dtype == "category" else column.to_numpy()
    if column.dtype.kind in "fiu":
        return column.to_numpy(float)
    return np.array(list(map(str, column.to_numpy(object, na_value=""))), dtype=object)
