"""Columns of cells that remember their place in the file."""

import itertools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from jaxhl import limits
from jaxhl.errors import DataError
from jaxhl.reading import names
from jaxhl.reading.cells.coded import Coded
from jaxhl.reading.cells.numerals import is_number, tidy
from jaxhl.reading.options import Key, listed, option, quoted

HEAD = 1000
"""So many rows decide what a file or a column is."""
FEW = 20
"""A column that begins with no more distinct cells than this is searched to its end for others."""
MAX_CELLS = limits.FILE_CELLS
MAX_LOOSE_CELLS = limits.FILE_LOOSE_CELLS
MAX_COLUMNS = limits.FILE_COLUMNS

Row = list[str]


@dataclass(eq=False)
class Column:
    number: int
    name: str
    cells: np.ndarray
    """Text. From a long file, also float64, or a pandas Categorical of a few words."""

    def __str__(self) -> str:
        return quoted(self.name) if self.name else str(self.number)

    @property
    def key(self) -> Key:
        """What a caller would give to name this column."""
        return self.name if self.name.isidentifier() else self.number

    @property
    def is_parsed(self) -> bool:
        return self.cells.dtype.kind == "f"

    @cached_property
    def stem(self) -> str:
        return names.stem(self.name)

    @cached_property
    def top(self) -> list[str]:
        """The first cells, empty or not."""
        return self.text(slice(HEAD))

    @cached_property
    def head(self) -> list[str]:
        """The first cells that are not empty."""
        cells = self.top if any(self.top) else self.coded.codes
        return list(itertools.islice(filter(None, cells), HEAD))

    @cached_property
    def distinct(self) -> list[str]:
        """Its different cells, "" included. In a sorted file, the odd ones come last."""
        cells = self.coded.codes if len(set(self.top)) <= FEW else self.top
        return list(dict.fromkeys(cells))[:HEAD]

    @cached_property
    def coded(self) -> Coded:
        cells, index = Coded.of(self.cells)
        return Coded(_text(np.array(cells, float if self.is_parsed else object)), index)

    @cached_property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.head))

    def text(self, where: slice | np.ndarray = slice(None)) -> list[str]:
        return _text(self.cells[where])


@dataclass
class Table:
    columns: list[Column]
    rows: np.ndarray
    """The file's own number for each row."""
    separator: str
    is_list: bool = False
    """Whether its one column was written several numbers to a line."""
    looks: dict[tuple[int, int], Hashable] = field(default_factory=dict)
    """In a workbook, the font and colour of each number, by its row and column."""

    def place(self, column: Column, index: int) -> str:
        row = f"Row {self.rows[index]}"
        return f"{row}, column {column}" if len(self.columns) > 1 else row

    def refuse(self, column: Column, bad: np.ndarray, fault: str) -> None:
        """Raise at the first bad cell, if there is one."""
        if bad.any():
            first = int(bad.argmax())
            (cell,) = column.text(slice(first, first + 1))
            shown = quoted(cell) if cell else "the cell"
            raise DataError(f"{self.place(column, first)}: {shown} {fault}.")

    def take(self, where: np.ndarray) -> "Table":
        columns = [Column(c.number, c.name, c.cells[where]) for c in self.columns]
        return replace(self, columns=columns, rows=self.rows[where])

    def find(self, key: Key, flag: str) -> Column:
        """The column with this name, in any letter case, or else with this number."""
        if isinstance(key, str):
            for form in (str.strip, names.fold, names.stem):
                found = [c for c in self.columns if form(c.name) == form(key) != ""]
                if len(found) == 1:
                    return found[0]
                if found:
                    numbers = listed(column.number for column in found)
                    is_list = flag == "column" and len(found) == len(self.columns)
                    raise DataError(
                        f"Columns {numbers} are all named {quoted(key)}. Give a number to "
                        f"{option(flag)}{', or all to read them as one sample' * is_list}."
                    )
        if str(key).isdecimal() and 1 <= int(key) <= len(self.columns):
            return self.columns[int(key) - 1]
        there = listed(f"{c.number} {c}" if c.name else c for c in self.columns)
        garbled = not (there + str(key)).isascii()
        raise DataError(
            f"There is no column {key!r} for {option(flag)}. Counting from 1, there are: {there}."
            + (f" If the names are garbled, give {option('encoding')}." if garbled else "")
        )


def check_count(count: int, limit: int, what: str = "cells, empty ones included") -> None:
    if count > limit:
        raise DataError(
            f"The table is over the limit of {limit:,} {what}. Save only the columns that you "
            "need as plain CSV, or pass the numbers as an array."
        )


def filled(row: Iterable[str]) -> Row:
    return [cell for cell in map(str.strip, row) if cell]


def _text(array: np.ndarray) -> list[str]:
    """Cells without their padding, each on one line."""
    cells = array.tolist()
    if array.dtype.kind == "f":
        return [repr(cell).removesuffix(".0").replace("nan", "") for cell in cells]
    joined = "".join(cells)
    if "\n" in joined or not joined.isascii():
        cells = [tidy(cell).replace("\n", "; ") if cell.strip() else "" for cell in cells]
    return list(map(str.strip, cells))
