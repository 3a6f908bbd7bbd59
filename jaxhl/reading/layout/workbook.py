"""From an xlsx workbook to the table on one of its sheets."""

import datetime
import decimal
import io
import itertools
import re
import zipfile
from collections.abc import Hashable, Iterator
from typing import Any

from jaxhl.errors import DataError, optional, silenced
from jaxhl.reading import names
from jaxhl.reading.cells import units
from jaxhl.reading.cells.dates import is_date
from jaxhl.reading.cells.numerals import is_amount, is_formula, is_number
from jaxhl.reading.layout.grid import from_rows
from jaxhl.reading.layout.source import check_size
from jaxhl.reading.options import Key, Options, listed, option, quoted
from jaxhl.reading.table import HEAD, MAX_LOOSE_CELLS, Row, Table, check_count

SIGNATURE = b"PK\x03\x04"
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_LAST_ROW = 1 << 20
_BLACK = (None, 1, 8, "FF000000", "00000000")
"""As the default, a theme colour, an index and a code."""


Looks = dict[tuple[int, int], Hashable]


def from_bytes(data: bytes, options: Options) -> Table:
    rows, looks = _sheet(data, options.sheet)
    table = from_rows(rows, "", options)
    table.looks = looks
    return table


def _sheet(data: bytes, sheet: Key | None) -> tuple[list[Row], Looks]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than the size that a member declares.
            check_size(sum(each.file_size for each in archive.infolist()), "The unpacked workbook")
        with silenced(module="openpyxl"):  # Of styles that it does not keep.
            return _rows(data, sheet)
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook fails in openpyxl in many ways.
        raise DataError(
            f"The file is not an xlsx workbook, or it is damaged ({quoted(str(error))}). "
            "Save it again as xlsx or CSV."
        ) from error


def _rows(data: bytes, sheet: Key | None) -> tuple[list[Row], Looks]:
    load = optional("openpyxl", "excel").load_workbook
    chosen = _choose(load(io.BytesIO(data), read_only=True, keep_links=False).worksheets, sheet)
    rows: list[Row] = []
    looks: Looks = {}
    styles: dict[Any, Hashable] = {}
    formulas = False
    for cells in _cells(chosen):
        rows.append(list(map(_shown, cells)))
        formulas = formulas or any(cell.data_type == "f" for cell in cells)
        for number, cell in enumerate(cells, 1):
            if cell.value is not None:
                style = cell.style_array
                styles[style] = looks[len(rows), number] = styles.get(style) or _look(cell)
    if formulas:
        results = load(io.BytesIO(data), read_only=True, keep_links=False, data_only=True)
        for row, cells in zip(rows, _cells(results[chosen.title]), strict=True):
            for i, cell in enumerate(cells):
                # A formula with no saved result stays as its text, lest it pass for an empty cell.
                if cell.value is not None or cell.data_type == "str":
                    row[i] = _shown(cell)
    _fill(rows, _merged(data, chosen))
    return rows, looks


def _merged(data: bytes, sheet: Any) -> list[tuple[int, ...]]:
    """The first column and row of each merged range, then the last. openpyxl would list them only
    after making an object of each cell."""
    bounds = optional("openpyxl.utils", "excel").range_boundaries
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        ranges = _MERGED.findall(archive.read(sheet._worksheet_path))
    return [bounds(each.decode()) for each in ranges]


def _fill(rows: list[Row], merged: list[tuple[int, ...]]) -> None:
    """A merged cell stands in each of its rows; a number also in each of its columns, as an exact
    time does in those of both bounds. Rows and columns with nothing else are only layout."""
    in_use = {j for row in rows if any(map(is_number, row)) for j, x in enumerate(row) if x}
    budget = MAX_LOOSE_CELLS
    for left, top, right, bottom in merged:
        text = "".join(rows[top - 1][left - 1 : left]) if top <= len(rows) else ""
        span = range(left - 1, right if is_number(text) else left)
        budget -= len(span) * (min(bottom, len(rows)) - top + 1)
        check_count(MAX_LOOSE_CELLS - budget, MAX_LOOSE_CELLS)
        for row in filter(any, rows[top - 1 : bottom]) if text else ():
            for j in in_use.intersection(span):
                row.extend([""] * (j + 1 - len(row)))
                row[j] = text


def _shown(cell: Any) -> str:
    """A duration is an amount, in the largest unit that its format shows."""
    if not isinstance(cell.value, datetime.timedelta):
        return cell_text(cell.value)
    letter = re.search(r"\[([hms])", cell.number_format.lower())
    unit = {"h": "hours", "m": "minutes", "s": "seconds"}[letter[1] if letter else "h"]
    return f"{cell_text(cell.value.total_seconds() / units.SECONDS[unit])} {unit}"


def _look(cell: Any) -> Hashable:
    """What could mark a cell to the eye. A number format can add text, such as a +."""
    font, fill = cell.font, cell.fill
    colour = font.color and font.color.value
    colour = None if colour in _BLACK else colour
    shade = getattr(fill, "patternType", None) and fill.fgColor.value
    text = re.sub(r"General|[Ee][-+]|[_*].|[0#.,?@ ]", "", cell.number_format.split(";")[0])
    return font.b, font.i, bool(font.u), bool(font.strike), colour, shade, text


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells)
        check_count(count, MAX_LOOSE_CELLS)
        if number > _LAST_ROW:
            raise ValueError("more rows than a sheet can have")
        yield cells


def _choose(sheets: list[Any], key: Key | None) -> Any:
    titles = listed([quoted(sheet.title) for sheet in sheets])
    if key is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        numeric = _with_data(visible) if len(visible) > 1 else visible
        if len(numeric) > 1:
            raise DataError(f"The workbook has sheets {titles}. Choose one with {option('sheet')}.")
        return (numeric or visible)[0]
    for sheet in sheets:
        if isinstance(key, str) and names.fold(sheet.title) == names.fold(key):
            return sheet
    if str(key).isdecimal() and 1 <= int(key) <= len(sheets):
        return sheets[int(key) - 1]
    raise DataError(f"There is no sheet {key!r} for {option('sheet')}. There are: {titles}.")


def _with_data(sheets: list[Any]) -> list[Any]:
    """The sheets with numbers; if there are none, those with dates or amounts."""
    heads = {
        sheet: [
            cell_text(c.value) for cells in itertools.islice(_cells(sheet), HEAD) for c in cells
        ]
        for sheet in sheets
    }
    for tests in ((is_number, is_formula), (is_date, is_amount)):
        if found := [s for s in sheets if any(any(map(test, heads[s])) for test in tests)]:
            return found
    return []


def cell_text(value: Any) -> str:
    """A cell as text. A number is spelled 125e-2, so that no decimal mark can be misread."""
    if isinstance(value, datetime.timedelta):
        return f"{cell_text(value.total_seconds() / units.SECONDS['days'])} days"
    if not isinstance(value, float):
        return "" if value is None else str(value)
    sign, digits, exponent = decimal.Decimal(repr(value)).as_tuple()
    if value.is_integer() or not isinstance(exponent, int):
        return f"{value:.0f}"
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
