"""What kind of thing each column holds, judged by its cells."""

import enum
import re
from collections.abc import Callable

from jaxhl.reading import names
from jaxhl.reading.cells import dates, events, numerals, units
from jaxhl.reading.table import Column, Table

_JUDGED = 100
"""So many distinct cells show a column's kind."""
_FIGURE = re.compile(r"\W{0,2}\d")
WORD = re.compile(r"[^\W\d]{2}")


class Kind(enum.Enum):
    EMPTY = enum.auto()
    LABELS = enum.auto()
    """Names or numbers of the rows, which say nothing of their lifetimes."""
    NUMBERS = enum.auto()
    DATES = enum.auto()
    FORMULAS = enum.auto()
    """Those of a workbook that has not saved their results."""
    FIGURES = enum.auto()
    """Neither numbers nor dates, though made of them: 10:30, 10-20, 1y 2m."""
    UNITS = enum.auto()
    WORDS = enum.auto()


Kinds = dict[Column, Kind]


def survey(table: Table) -> Kinds:
    rows = max(sum(map(bool, column.top)) for column in table.columns)
    return {column: _kind(column, rows) for column in table.columns}


def counts_rows(column: Column) -> bool:
    """Whether each cell is one more than the last."""
    first = numerals.roughly(column.head[0])
    return len(column.head) > 2 and all(
        numerals.roughly(cell) == first + i for i, cell in enumerate(column.head)
    )


def _kind(column: Column, rows: int) -> Kind:
    cells = [cell[:100] for cell in column.distinct if cell][:_JUDGED]
    if not cells:
        return Kind.EMPTY
    figures = [cell for cell in cells if re.search(r"\d", cell)]

    def mostly(test: Callable[[str], object]) -> bool:
        """Words such as "n/a" or "running" stand among dates and numbers alike."""
        count = sum(bool(test(cell)) for cell in figures)
        return 2 * count > len(figures) and 4 * count >= len(cells)

    if mostly(numerals.is_formula):
        return Kind.FORMULAS
    if mostly(lambda cell: dates.looks_like_date(cell) and not numerals.is_amount(cell)):
        return Kind.DATES
    if _is_numbering(column):
        return Kind.LABELS
    if column.has_numbers or mostly(numerals.is_amount):
        return Kind.NUMBERS
    if all(map(units.named, cells)) and any(len(cell) > 1 or cell == "h" for cell in cells):
        return Kind.UNITS
    if _are_names(column, cells, rows):
        return Kind.LABELS
    return Kind.FIGURES if mostly(_FIGURE.match) else Kind.WORDS


def _is_numbering(column: Column) -> bool:
    """An identifier, or the row numbers that pandas and R write under no name."""
    words = names.words(column.name)
    if names.IDENTIFIER & {*words[:1], *words[-1:]}:
        return not (names.suggests_events(column.name) or names.is_time(column.name))
    is_plain = not column.stem or column.stem in names.LABEL
    return is_plain and column.head[0] in ("0", "1") and counts_rows(column)


def _are_names(column: Column, cells: list[str], rows: int) -> bool:
    """Whether each row has a cell of its own, and they differ only as "Pump 1" and "Pump 2" do."""
    own = len(set(column.top) - {""}) == rows or len(set(column.head)) > _JUDGED
    marked = any(re.search(r"[*+†‡]|^\W+$", cell) for cell in cells)
    codes = events.codes_of(cells)
    if not own or marked or events.are_indicators(codes) or any(map(events.is_outcome, codes)):
        return False
    if names.LABEL & {column.stem, *names.words(column.name)[-1:]}:
        return True
    if 2 * sum(bool(_FIGURE.match(cell)) for cell in cells) > len(cells):
        return False
    stems = set(map(events.unnumbered, cells))
    worded = any(WORD.search(cell) and not re.fullmatch(r"\S*\d\S*", cell) for cell in cells)
    return len(stems) == 1 or (not worded and 2 * len(stems) > len(cells) + 1)
