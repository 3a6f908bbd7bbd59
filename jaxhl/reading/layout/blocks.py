"""A long table that is printed in blocks side by side, each under the same names."""

import dataclasses
import re
from collections.abc import Iterable

import numpy as np

from jaxhl.errors import DataWarning, warn
from jaxhl.reading import names
from jaxhl.reading.options import Key
from jaxhl.reading.table import Column, Table

_WIDEST = 100  # columns in a block


def stacked(table: Table, keys: Iterable[Key]) -> Table:
    """With each block below the one before, if a key is a name that they all have. A column's
    number, or no key at all, leaves the table as it is: the blocks may be different samples."""
    blocks = blocks_of(table)
    wanted = {names.stem(key) for key in keys if isinstance(key, str)}
    if min(len(blocks), len(blocks[0])) < 2 or not wanted & {c.stem for c in blocks[0]}:
        return table
    warn(
        f"The table is in {len(blocks)} blocks with the same names, which were read as one sample. "
        "If they are different samples, choose the columns of one by their numbers.",
        DataWarning,
    )
    columns = [
        Column(number, alike[0].name, np.array([x for c in alike for x in c.text()], object))
        for number, alike in enumerate(zip(*blocks, strict=True), 1)
    ]
    return dataclasses.replace(table, columns=columns, rows=np.tile(table.rows, len(blocks)))


def blocks_of(table: Table) -> list[list[Column]]:
    columns = [column for column in table.columns if column.name or column.head]
    titles = [title(column) for column in columns]
    for width in range(1, min(len(columns) // 2, _WIDEST) + 1):
        if all(titles) and titles == titles[:width] * (len(titles) // width):
            return [columns[i : i + width] for i in range(0, len(columns), width)]
    return [columns]


def title(column: Column) -> str:
    """pandas and R tell repeated names apart as hours.1, and readr as hours...3."""
    return re.sub(r"\.+\d+$", "", names.fold(column.name))
