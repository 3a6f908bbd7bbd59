"""From rows of cells to a table: named columns, or one list written several to a line."""

import itertools

import numpy as np

from jaxhl.errors import DataError, DataWarning, warn
from jaxhl.reading import names
from jaxhl.reading.cells import units
from jaxhl.reading.cells.numerals import MARKS, evident_mark, is_number, word_after
from jaxhl.reading.layout.header import find_header
from jaxhl.reading.options import Options, option
from jaxhl.reading.table import (
    HEAD,
    MAX_COLUMNS,
    MAX_LOOSE_CELLS,
    Column,
    Row,
    Table,
    check_count,
    filled,
)


def from_rows(rows: list[Row], separator: str, options: Options) -> Table:
    header, start = find_header(rows[:HEAD], options)
    body = rows[start:]
    data = [row for row in body[:HEAD] if filled(row)]
    if not data:
        raise DataError("The file has no numbers: it ends with its header.")
    titles = _titles([] if header is None else rows[header], data, separator)
    numbers = np.arange(start + 1, len(rows) + 1)
    if _is_list(titles, data, options):
        lines = list(map(filled, body))
        cells = np.array(list(itertools.chain.from_iterable(lines)), dtype=object)
        name = "all" if _takes_all(titles, options) else " ".join(filled(titles))
        numbers = numbers.repeat(list(map(len, lines)))
        return Table([Column(1, name, cells)], numbers, separator, is_list=True)
    _check_widths(titles, body, start, separator)
    width = max(len(titles), max(map(len, body)))
    check_count(width, MAX_COLUMNS, "columns")
    check_count(width * len(body), MAX_LOOSE_CELLS)
    across = itertools.zip_longest(titles + [""] * (width - len(titles)), *body, fillvalue="")
    columns = [
        Column(number, column[0], np.array(column[1:], dtype=object))
        for number, column in enumerate(across, 1)
    ]
    return Table(columns, numbers, separator)


def _titles(header: Row, data: list[Row], separator: str) -> Row:
    """The columns' names. Words that do not line up with the cells are only a title."""
    titles = [cell.strip() for cell in header]
    width = max(map(len, data))
    if len(titles) == width - 1 and "" not in titles and _counts_rows([row[0] for row in data]):
        return ["", *titles]  # R writes no name above its row names.
    if separator != " ":
        return titles
    joined: Row = []
    for word in titles:
        if joined and (word[:1] in "([" or names.stem(f"{joined[-1]} {word}") in names.KNOWN):
            word = f"{joined.pop()} {word}"
        joined.append(word)
    widths = set(map(len, data))
    return titles if len(titles) in widths else joined if len(joined) in (1, *widths) else []


def _is_list(titles: Row, data: list[Row], options: Options) -> bool:
    """Whether all the cells are one sample, as when numbers are pasted from an article."""
    if _takes_all(titles, options):
        return True
    lines = list(map(filled, data))
    lengths = list(map(len, lines))
    named = len(filled(titles)) > 1 and (
        len(titles) >= max(lengths) or any(names.stem(title) in names.KNOWN for title in titles)
    )
    by_number = str(options.columns.get("column")).isdecimal()
    if named or by_number or options.expects_columns or max(lengths) < 2:
        return False
    if len(lines) == 1:
        return True
    if any(map(_is_no_sample, map(filled, itertools.zip_longest(*data, fillvalue="")))):
        return False
    if max(lengths) > 2 and (_runs_on(data, lengths) or _is_sorted(lines)):
        return True
    uneven = len(set(lengths)) > 1
    gaps = any(filled(row[: len(line)]) != line for row, line in zip(data, lines, strict=True))
    if gaps or max(lengths) < (3 if uneven else 5):
        return False
    if not uneven or (max(lengths) < 5 and len(set(lengths[:-1])) > 1) or filled(titles)[1:]:
        warn(
            f"The numbers, up to {max(lengths)} to a row, were read as one sample. Confirm that "
            f"with {option('column', 'all')}, or choose one column with {option('column')}.",
            DataWarning,
        )
    return True


def _takes_all(titles: Row, options: Options) -> bool:
    key = names.fold(str(options.columns.get("column")))
    return key == "all" and key not in map(names.fold, titles)


def _is_no_sample(cells: Row) -> bool:
    """Labels, row numbers or event codes: the signs of a table."""
    codes = len(cells) > 1 and (set(cells) <= {"0", "1"} or set(cells) == {"1", "2"})
    numbers = sum(is_number(cell) or bool(units.named(word_after(cell))) for cell in cells)
    return codes or _counts_rows(cells) or 2 * numbers < len(cells)


def _counts_rows(cells: Row) -> bool:
    return len(cells) > 2 and cells == [str(i + 1) for i in range(len(cells))]


def _runs_on(data: list[Row], lengths: list[int]) -> bool:
    """Whether a separator ends each line but the last, as in a list that was wrapped."""
    ended = [not row[-1].strip() for row in data]
    return all(ended[:-1]) and not ended[-1] and lengths[-1] <= max(lengths[:-1])


def _is_sorted(lines: list[Row]) -> bool:
    """Articles mostly list a sample in order, along the lines or down the columns."""
    along = [cell for line in lines for cell in line]
    down = [cell for column in itertools.zip_longest(*lines) for cell in column if cell]
    comma = evident_mark(along[:HEAD]) == ","
    for cells in (along, down) if len(lines[0]) > 4 else (along,):
        try:
            values = [float(c.rstrip(MARKS).replace(",", "." if comma else "")) for c in cells]
        except ValueError:
            return False
        if values == sorted(values):
            return True
    return False


def _check_widths(titles: Row, body: list[Row], start: int, separator: str) -> None:
    """A cell too many, or one too few between spaces, would shift the others in silence."""
    if separator == " ":
        width = len(titles) or len(next(filter(None, body)))
        odd = (i for i, row in enumerate(body) if len(row) not in (0, width))
        advice = "Separate the cells with commas or tabs"
    elif separator and (width := _width(titles, body)):
        odd = (i for i, row in enumerate(body) if len(row) > width and filled(row[width:]))
        advice = f"Quote any cell that holds a {separator!r}, and name every column"
    else:
        return
    if (i := next(odd, None)) is not None:
        raise DataError(
            f"Row {start + i + 1} has {len(body[i])} cells where {width} are expected. {advice}; "
            f"or, if all the numbers are one sample, give {option('column', 'all')}."
        )


def _width(titles: Row, body: list[Row]) -> int:
    """That of the header; under a mere title, that of the first row."""
    is_header = len(titles) > 1 or any(names.stem(title) in names.TIME for title in titles)
    return len(titles) if is_header else len(next(filter(filled, body)))
