"""Telling the header from the title above it and the data below it."""

import re
from collections.abc import Callable

from jaxhl.errors import DataError, DataWarning, warn
from jaxhl.reading import names
from jaxhl.reading.cells import units
from jaxhl.reading.cells.dates import is_date
from jaxhl.reading.cells.events import OUTCOMES
from jaxhl.reading.cells.numerals import is_amount, is_formula, is_number
from jaxhl.reading.options import Options, is_none, option, quoted
from jaxhl.reading.table import HEAD, Row, filled

# A value that went wrong, such as "#N/A", "12 h" or "<0.5", must not pass for a name.
_MISSING = re.compile(r"n/?a|nan|-?inf(inity)?|null|#(n/a|[A-Z/0]+[!?])|\?", re.I)
_SPOILED = re.compile(r"[^\w#]*\d\S*( \S{1,6})?|(?!table)[a-z]+\.? \d+[.,]\d+|[-–—.]", re.I)
_MOST_NOTES = 50
"""The rows of titles and notes that may stand above a header."""

IsValue = Callable[[str], bool]


def find_header(rows: list[Row], options: Options) -> tuple[int | None, int]:
    """The index of the header's row, if there is one, and of the first row of data."""
    cells = [filled(row[:1000]) for row in rows]
    if not any(cells):
        raise DataError(f"The file is empty, or its first {HEAD:,} rows are.")
    if options.header is None:
        header, start = _detected(cells, options)
    elif is_none(options.header):
        header, start = None, 0
    else:
        header, start = int(options.header) - 1, int(options.header)
        if not (0 <= header < len(rows) and cells[header]):
            raise DataError(f"There are no names in row {start}; {option('header')} counts from 1.")
    while start < len(rows) and _is_empty_or_units(rows, start):
        start += 1
    if header is not None and len(rows[header]) == max(map(len, cells[start:]), default=0) == 1:
        while not cells[start - 1]:  # Under the name of a lone column, an empty row is a value.
            start -= 1
    return header, start


def _is_empty_or_units(rows: list[Row], i: int) -> bool:
    """A unit stands above numbers. Above "n", "y" is a code in a row that lacks its time."""
    cells = filled(rows[i])
    if not _are_units(cells):
        return False
    for j in (j for j, cell in enumerate(rows[i]) if units.named(cell)):
        below = filled(cell for row in rows[i + 1 : i + 10] for cell in row[j : j + 1])
        if below and not re.search(r"\d", "".join(below)):
            return False
    return True


def _are_units(cells: Row) -> bool:
    """Beside units, a dash or a 1 in brackets says that a column has none."""
    others = [cell for cell in cells if cell not in ("-", "–", "—", "[1]", "(1)")]
    return all(map(names.is_unit, others)) and (bool(others) or len(cells) != 1)


def _value_test(rows: list[Row]) -> IsValue:
    """Numbers are values. So are dates, amounts and formulas, where the rows are full of them."""
    later = list(filter(None, rows))
    later = later[len(later) // 2 :][:20]
    others: list[IsValue] = [is_date, is_formula, lambda c: is_amount(c) and not is_number(c)]
    tests = [t for t in others if 2 * sum(any(map(t, row)) for row in later) >= len(later)]
    return lambda cell: is_number(cell) or any(test(cell) for test in tests)


def _detected(rows: list[Row], options: Options) -> tuple[int | None, int]:
    keys = map(str, options.columns.values())
    wanted = {names.stem(key) for key in keys if not key.isdecimal()} - {""}
    is_value = _value_test(rows)
    notes, first = _first_data(rows, wanted, is_value)
    width = len(rows[first]) if first < len(rows) else 1
    above = [i for i in range(notes, first) if rows[i] and not any(map(is_value, rows[i]))]
    while above and _is_spoiled(rows, above[-1]):
        first = above.pop()
    if not above:
        _note_skipped(rows[:first], is_value)
        return None, first

    def merit(i: int) -> tuple[int, ...]:
        stems = set(map(names.stem, rows[i]))
        is_name = not _are_units(rows[i]) or (i > 0 and not rows[i - 1])
        wide = len(rows[i]) > 1 or width == 1
        known = is_name and bool(stems & names.KNOWN)
        return bool(stems & wanted), wide, known, min(len(rows[i]), width), is_name, i

    header = max((i for i in above if not _is_title(rows, i, above)), key=merit)
    stems = set(map(names.stem, rows[header]))
    if not (stems & (names.KNOWN | wanted) or any(map(names.unit_in, rows[header]))):
        _note_doubtful(rows, header, width)
    elif _has_rival(rows, header, notes):
        _ask_for_header(rows, header)
    return header, header + 1


def _first_data(rows: list[Row], wanted: set[str], is_value: IsValue) -> tuple[int, int]:
    """Where notes such as "Samples, 45" end, and the first row with a value after them."""
    valued = [i for i, row in enumerate(rows) if any(map(is_value, row))]
    if not valued:
        return 0, len(rows)
    leading = [i for i in valued if is_value(rows[i][0])]
    usual = leading if len(leading) > 1 else valued
    typical = rows[usual[len(usual) // 2]]
    data = [i for i in valued if i > _MOST_NOTES or not _is_prose(rows[i], typical, is_value)]
    data = data or valued
    notes, first, headed = 0, data[0], False
    known = names.TIME | names.LOWER | wanted

    def is_familiar(row: Row) -> bool:
        return any(names.stem(cell) in known or names.unit_in(cell) for cell in row)

    for i, row in enumerate(rows[: min(data[-1], _MOST_NOTES)]):
        if i in data and is_number(row[0]):
            break
        if not row or i in valued:
            continue
        below = next(j for j in data if j > i)
        narrower = max(map(len, rows[:i]), default=0) < len(row)
        opens = len(row) == len(typical) and (narrower or not rows[i - 1])
        heads = not headed and (opens or bool(known & set(map(names.stem, row))))
        if first < i and len(row) >= len(rows[below]) and not _is_spoiled(rows, i):
            # What came before was notes, if this row has better names or other data under it.
            earlier = any(is_familiar(rows[j]) for j in range(notes, first) if j not in valued)
            differs = list(map(is_value, rows[first])) != list(map(is_value, rows[below]))
            heads = heads or is_familiar(row) + differs > earlier
        if heads:
            notes = max((j + 1 for j in valued if j < i), default=0)
            first, headed = below, True
    return notes, first


def _is_prose(row: Row, typical: Row, is_value: IsValue) -> bool:
    """Whether a row is a sentence with a number in it, such as "Failures of 40 pumps"."""
    words, usual = (
        sum(bool(re.search(r"[^\W\d]{2}", cell)) and not is_value(cell) for cell in each)
        for each in (row, typical)
    )
    wordy = words >= sum(map(is_value, row)) + is_value(row[0])
    return wordy and (len(row) != len(typical) or words > usual + 2)


def _is_spoiled(rows: list[Row], i: int) -> bool:
    """Whether a row with no value is data all the same, such as "Pump A, n/a, Failed"."""
    row = rows[i]
    if i and rows[i - 1] and any(map(names.is_unit, row)) and _is_empty_or_units(rows, i):
        return False
    if i and len(rows[i - 1]) >= max(len(row), 2):  # It may stand under a header.
        below = {cell for later in rows[i + 1 :] for cell in later}
        is_untimed = not set(map(names.stem, row)) & names.TIME
        if is_untimed and any(cell in below or _MISSING.fullmatch(cell) for cell in row):
            return True
    if set(map(names.stem, row)) & names.KNOWN:
        return False
    return any(map(_MISSING.fullmatch, row)) or all(map(_SPOILED.fullmatch, row))


def _is_title(rows: list[Row], i: int, above: list[int]) -> bool:
    """Whether an empty row parts this row from a later one that could be the names."""
    later = [rows[j] for j in above if j > i and not all(rows[i:j])]
    return any(len(row) >= len(rows[i]) and not re.search(r"\b\d", " ".join(row)) for row in later)


def _has_rival(rows: list[Row], header: int, notes: int) -> bool:
    """Whether the same names head an earlier table, or only a code made this row familiar."""
    stems = set(map(names.stem, rows[header]))
    is_code = not any(map(names.is_time, rows[header])) and bool(stems & OUTCOMES.keys())
    under_names = header > notes and len(rows[header - 1]) >= len(rows[header])
    return (is_code and under_names) or any(stems <= set(map(names.stem, r)) for r in rows[:notes])


def _note_skipped(rows: list[Row], is_value: IsValue) -> None:
    for number, row in enumerate(rows, 1):
        if sum(map(is_value, row)) > 1 or any(is_value(c) and not c.isdecimal() for c in row):
            warn(
                f"Row {number}, {quoted(' '.join(row))}, was taken for a title and left out. "
                f"If it is data, give {option('header', 'none')}.",
                DataWarning,
            )


def _note_doubtful(rows: list[Row], header: int, width: int) -> None:
    """Unfamiliar names under a like row may really be a row whose value is no number."""
    text = " ".join(rows[header])
    before = next((row for row in reversed(rows[:header]) if row), [])
    if len(rows[header]) > 1:
        doubtful = len(before) == width or (len(before) > 1 and any(map(is_number, before)))
        doubtful = doubtful or (header > 0 and len(rows[header - 1]) > len(rows[header]))
    else:
        alike = width == len(before) == 1 and (bool(rows[header - 1]) or " " not in before[0])
        doubtful = alike or bool(re.search(r"\d[.,]\d+\W*$", text))
    if doubtful:
        _ask_for_header(rows, header)


def _ask_for_header(rows: list[Row], header: int) -> None:
    warn(
        f"Row {header + 1}, {quoted(' '.join(rows[header]))}, was taken for the header. If it is "
        f"data, correct it; if not, give {option('header', header + 1)}.",
        DataWarning,
    )
