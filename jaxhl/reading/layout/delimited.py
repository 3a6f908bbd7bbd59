"""From text to a table: by Python's csv module, or by pandas where the text is long."""

import csv
import io
import re

import numpy as np

from jaxhl.errors import DataError, DataWarning, warn
from jaxhl.reading.layout import pasted
from jaxhl.reading.layout.bulk import extend
from jaxhl.reading.layout.grid import from_rows
from jaxhl.reading.layout.separators import find_separator, split_on_spaces
from jaxhl.reading.options import Options, option
from jaxhl.reading.table import HEAD, MAX_LOOSE_CELLS, Row, Table, check_count

LONG = 50_000
"""From so many lines on, pandas repays the time that its import takes."""


def from_text(text: str, options: Options) -> Table:
    separator = options.separator
    if stated := re.match(r'"?sep=(.)"?\n', text, re.I):
        text = text[stated.end() - 1 :]
        separator = stated[1] if separator is None else separator
    lines = text.count("\n") + 1
    if lines < LONG:
        text = pasted.without_wrapping(text)
        if separator in (None, "&") and (rows := pasted.without_latex(text)) is not None:
            text, separator = rows, "&" if "&" in rows else separator
    if separator is None:
        start = text[:50_000]
        separator = find_separator(start if start == text else _whole_cells(start), options)
    if lines >= LONG and (table := _long_table(text, lines, separator, options)):
        return table
    check_count(lines + _count_gaps(text, separator), MAX_LOOSE_CELLS)
    table = from_rows(_split(text, separator), separator, options)
    if table.is_list and options.separator is None:
        pasted.note_split_number(text.split("\n", table.rows[0] - 1)[-1], separator)
    return table


def _count_gaps(text: str, separator: str) -> int:
    if separator == " ":  # Columns may be lined up with many spaces.
        spaces = np.frombuffer(text.encode(errors="replace"), np.uint8) <= ord(" ")
        return int(np.count_nonzero(spaces[:-1] > spaces[1:])) - text.count("\n")
    return text.count(separator) if separator else 0


def _whole_cells(start: str) -> str:
    return start.rpartition("\n")[0] if start.count("\n") > 10 else start.rstrip("0123456789.,+-eE")


def _split(text: str, separator: str) -> list[Row]:
    if separator == " ":
        return list(map(split_on_spaces, text.split("\n")))
    rows: list[Row] = []
    reader = csv.reader(
        io.StringIO(f"{text}\nend"), delimiter=separator or "\x1f", skipinitialspace=True
    )
    try:
        rows.extend(reader)
    except csv.Error:
        rows.append([])
    if rows.pop() != ["end"]:  # An open quotation swallows the line that was added.
        raise DataError(
            f"Row {len(rows) + 1} has a quotation mark that is not closed, or a very long cell. "
            f"Correct it, or give {option('separator')}."
        )
    if separator and reader.line_num > len(rows) + 1:
        _note_swallowed(rows, separator)
    return rows


def _note_swallowed(rows: list[Row], separator: str) -> None:
    """Two stray quotation marks, such as ditto marks, turn the rows between them into one cell."""
    for number, row in enumerate(rows, 1):
        later = [line for cell in row for line in cell.split("\n")[1:]]
        if any(line.count(separator) >= len(row) - 1 and re.search(r"\d", line) for line in later):
            message = f"Row {number} has a quoted cell that runs over lines that look like data."
            warn(f"{message} They were not read; check its quotation marks.", DataWarning)
            return


def _long_table(text: str, lines: int, separator: str, options: Options) -> Table | None:
    """The table, if every line is one plain row; otherwise None."""
    if "\0" in text or not separator.isascii():
        return None
    head = _head(text)
    if head.count('"') % 2 or (separator == " " and re.search(r"[,;]\s|[^\S \t\n]", head)):
        return None
    check_count(_count_gaps(head, separator), MAX_LOOSE_CELLS)
    rows = _split(head, separator)
    if len(rows) != head.count("\n") + 1 or not any(map(any, rows[HEAD // 2 :])):
        return None
    table = from_rows(rows, separator, options)
    if max(map(len, rows[table.rows[0] - 1 :])) > len(table.columns):  # A list, several to a line.
        return None
    return extend(table, text, lines, options)


def _head(text: str) -> str:
    end = -1
    for _ in range(HEAD):
        end = text.index("\n", end + 1)
    return text[:end]
