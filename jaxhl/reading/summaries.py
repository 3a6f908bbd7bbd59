"""Rows such as "Total" under the data, whose number would pass for the longest lifetime."""

import re

import numpy as np

from jaxhl.errors import DataError, DataWarning, warn
from jaxhl.reading import names
from jaxhl.reading.options import quoted
from jaxhl.reading.roles import Roles
from jaxhl.reading.table import HEAD, Row, Table

LAST = 6
"""A summary is looked for in so many rows at the end."""
_LABEL = re.compile(
    r"(grand |sub)?(totals?|totale|sum|summe|gesamt|somme|suma|mean|average|median|mittelwert)"
)


def set_apart(table: Table) -> tuple[Table, dict[int, Row]]:
    """The table without the rows that are labelled as summaries, and those rows by number."""
    first = max(len(table.rows) - HEAD // len(table.columns) - LAST, 0)
    tail = enumerate(zip(*(c.text(slice(first, None)) for c in table.columns), strict=True), first)
    found = {
        index: list(row)
        for index, row in [each for each in tail if any(each[1])][-LAST:]
        for column, cell in zip(table.columns, row, strict=True)
        if index and _is_label(cell) and column.head.count(cell) <= 1
    }
    if not found:
        return table, {}
    others = np.delete(np.arange(len(table.rows)), list(found))
    return table.take(others), {int(table.rows[index]): row for index, row in found.items()}


def report(found: dict[int, Row], roles: Roles) -> None:
    """A row that lacks a cell could be no lifetime. A full one might be, so it is refused."""
    for number, row in found.items():
        label = next(filter(_is_label, row))
        fault = f"Row {number} is a summary ({quoted(label)}), not a lifetime"
        if all(row[column.number - 1] for column in roles.values()):
            raise DataError(f"{fault}. Delete it from the file.")
        warn(f"{fault}, and was left out.", DataWarning)


def _is_label(cell: str) -> bool:
    return cell[:1].isalpha() and bool(_LABEL.fullmatch(names.stem(cell)))
