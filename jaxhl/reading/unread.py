"""The account of what was not read.

One rule: where the caller has not settled a role, each unread column that could have that role is
named in a warning. "Could" goes by the cells, so it needs no list of words in any language.
"""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxhl.errors import DataWarning, warn
from jaxhl.reading import names, summaries
from jaxhl.reading.cells import events, numerals, units
from jaxhl.reading.contents import WORD, Kind, Kinds, counts_rows
from jaxhl.reading.layout import blocks
from jaxhl.reading.options import ROLES, TIME_ROLES, Options, listed, option, quoted
from jaxhl.reading.roles import BY_BOUNDS, BY_DATES, NO_EVENT, Roles, are_in_order, possible_times
from jaxhl.reading.sample import Values, unit_column
from jaxhl.reading.table import FEW, HEAD, Column, Table

_MARKED = re.compile(rf"^[{numerals.MARKS}]|[{numerals.MARKS}]$")
_MOST_CODES = 8
"""Numbers that take more values than this are measurements."""
_SMALL_COUNT, _COUNT_SPREAD = 15, 6
"""Counts reach below the first, or span the second as a factor. Ages and serials do neither."""


@dataclass
class Evidence:
    table: Table
    kinds: Kinds
    roles: Roles
    values: Values
    options: Options
    spoken_for: Collection[Column] = ()

    @cached_property
    def unread(self) -> Kinds:
        used = {*self.roles.values(), unit_column(self.table, self.kinds, self.roles)}
        used.update(self.spoken_for)
        return {column: kind for column, kind in self.kinds.items() if column not in used}

    @cached_property
    def times(self) -> np.ndarray:
        """NaN in a row that has none."""
        if "column" in self.values:
            return self.values["column"]
        return np.fmax(self.values["lower"], self.values["upper"])

    @cached_property
    def rows(self) -> np.ndarray:
        """The first rows that have a time."""
        return np.flatnonzero(~np.isnan(self.times[:HEAD]))

    @cached_property
    def groups(self) -> list[Column]:
        """The first columns that sort the rows into a few groups."""
        return [column for column in self.unread if len(set(column.top)) <= _MOST_CODES][:FEW]

    def cells(self, column: Column) -> list[str]:
        return [column.top[i] for i in self.rows]

    def numbers(self, column: Column) -> np.ndarray:
        """NaN where a cell is no number."""
        return np.array(list(map(numerals.roughly, self.cells(column))))

    def of_kind(self, *kinds: Kind) -> list[Column]:
        return [column for column, kind in self.unread.items() if kind in kinds]


def report(file: Evidence) -> None:
    for account in (_times, _blocks, _events, _other_roles, _units, _polarity, _looks, _sums):
        for message in account(file):
            warn(message, DataWarning)


def _times(file: Evidence) -> Iterator[str]:
    """Other columns that could be the times, where those were guessed."""
    figures = file.of_kind(Kind.FIGURES)
    if "start" in file.roles and (clocks := [c for c in figures if ":" in c.head[0]]):
        yield f"The times of day in column {listed(clocks)} were not used. Join them to the dates."
    if file.options.settles("column") or "column" not in file.roles:
        return
    column, dated = file.roles["column"], file.of_kind(Kind.DATES)
    read = f"the times were read from {column}. Confirm or change that with {option('column')}"
    familiar = names.is_time(column.name)
    if others := possible_times(file.unread) + ([] if familiar else figures):
        bounds = f" {BY_BOUNDS}." * are_in_order([column, *others])
        yield f"There are several numeric columns ({listed([column, *others])}); {read}.{bounds}"
    if formulas := file.of_kind(Kind.FORMULAS):
        yield f"Column {listed(formulas)} has formulas with no saved results; {read}."
    # One date can begin a lifetime too, so whole numbers beside it may be serials or ages.
    if len(dated) > 1 or (dated and not familiar and not (file.times[file.rows] % 1).any()):
        yield f"The dates in column {listed(dated)} were not used; {read}. {BY_DATES}."


def _blocks(file: Evidence) -> Iterator[str]:
    """Columns further along that repeat those that were read, by their names or their kinds."""
    read, columns = sorted(file.roles.values(), key=lambda c: c.number), file.table.columns

    def repeats(column: Column, other: Column) -> bool:
        if other not in file.unread or file.kinds[other] is not file.kinds[column]:
            return False
        if len(read) == 1:
            return blocks.title(other) == blocks.title(column) != ""
        is_alike = column is not file.roles.get("event") or len(other.distinct) <= _MOST_CODES
        return (
            is_alike and len({blocks.title(c).rstrip("0123456789_ ") for c in (column, other)}) < 2
        )

    for shift in (*range(1 - read[0].number, 0), *range(1, len(columns) - read[-1].number + 1)):
        others = [columns[column.number - 1 + shift] for column in read]
        if all(map(repeats, read, others)):
            yield (
                f"Column {listed(f'{c.number} {c}' if c.name else c for c in others)} may continue "
                f"the table, but was not used. To read all its blocks as one sample, "
                f"{_to_read_blocks(file)}."
            )
            return


def _to_read_blocks(file: Evidence) -> str:
    found, (role, column) = blocks.blocks_of(file.table), next(iter(file.roles.items()))
    if len(found) < 2:
        return "head them all with the same names, and choose the columns by those"
    if len(found[0]) == 1:
        return f"give {option('column', 'all')}"
    return f"choose the columns by name, as in {option(role, blocks.title(column))}"


def _events(file: Evidence) -> Iterator[str]:
    if file.options.settles("event"):
        return
    if column := file.roles.get("event"):
        marks_only = "" in (events.usual(events.codes_of(column.distinct)) or {})
        yield (
            f"Column {column} was used as the event indicator"
            f"{', and its empty cells as failures' * marks_only}. "
            f"Confirm that with {option('event', column.key)}, {NO_EVENT}."
        )
    if doubtful := [column for column in file.unread if _could_be_events(column, file)]:
        none = f"or {option('event', 'none')} if no column is one"
        yield (
            f"Column {listed(map(_with_cells, doubtful))} could say which times are censored, but "
            f"was not used. Give {option('event')} to use it, with {option('failure')} or "
            f"{option('censored')} for its codes, {none}."
        )


def _could_be_events(column: Column, file: Evidence) -> bool:
    """Whatever sorts the rows into groups could, if only by a gap or a mark in some of them."""
    kind, cells = file.unread[column], file.cells(column)
    if kind is Kind.EMPTY:
        return bool(column.name) and column.stem not in names.REMARK
    if len({bool(_MARKED.search(cell)) for cell in set(cells)}) > 1:
        return True
    if kind in (Kind.LABELS, Kind.UNITS):
        return False
    codes = events.codes_of(column.distinct[: 2 * FEW])
    if kind is Kind.DATES:
        return not all(map(_has_digit, cells))
    if "" in cells or events.are_indicators(codes) or names.suggests_events(column.name):
        return True
    if kind in (Kind.NUMBERS, Kind.FIGURES, Kind.FORMULAS) and all(map(_has_digit, codes)):
        return "event" not in file.roles and 1 < len(codes) <= min(_MOST_CODES, len(cells) - 1)
    # One word throughout could say that all are censored; under no name, it is their unit.
    return len(codes) > 1 or bool(column.name and WORD.search(min(codes)))


def _other_roles(file: Evidence) -> Iterator[str]:
    for role, what in ROLES.items():
        if role in TIME_ROLES or role == "event" or file.options.settles(role):
            continue
        usual, could_be = names.USUAL.get(role, {role}), _COULD_BE.get(role, lambda *_: False)
        kinds = (Kind.NUMBERS, Kind.DATES) if "start" in file.roles else (Kind.NUMBERS,)
        if found := [c for c in file.of_kind(*kinds) if c.stem in usual or could_be(c, file)]:
            may_bound = role != "weights" and "column" in file.roles
            yield (
                f"Column {listed(found)} could hold {what}, but was not used. "
                f"Give {option(role)} to use it, or {option(role, 'none')}."
                + f" {BY_BOUNDS}."
                * may_bound
            )


def _could_be_counts(column: Column, file: Evidence) -> bool:
    """Whole numbers, in a table whose rows have been grouped, so that no two are alike."""
    counts = file.numbers(column)
    counts = counts[~np.isnan(counts)]
    if counts.size < 2 or (counts % 1).any() or counts.min() < 0 or counts.max() < 2:
        return False
    words = set(names.words(column.name))
    if words & names.LABEL and counts_rows(column):
        return False
    if words & names.COUNT:
        return True
    if len(file.rows) < 3 or counts_rows(column):
        return False
    if counts.min() >= _SMALL_COUNT and counts.max() < _COUNT_SPREAD * counts.min():
        return False
    if counts.max() == 2 and counts.size > FEW and (counts == 2).mean() > 1 / 3:
        return False  # Two groups, such as the sexes: ties would not stop at pairs.
    keys = [*file.roles.values(), *(each for each in file.groups if each is not column)]
    return len(set(zip(*map(file.cells, keys), strict=True))) == len(file.rows)


def _could_be_entries(column: Column, file: Evidence) -> bool:
    """Numbers that come near the times, and never pass them."""
    if "start" in file.roles or len(file.rows) < 3 or len(set(column.head)) < 3:
        return False
    lower = file.values.get("lower", file.times)[file.rows]
    ages, times = (
        np.nan_to_num(file.numbers(column)),
        np.where(lower > 0, lower, file.times[file.rows]),
    )
    near = ((ages >= 0) & (ages <= times)).all() and (2 * ages > times).sum() > 1
    return bool(near) and not counts_rows(column)


def _could_be_limits(column: Column, file: Evidence) -> bool:
    """Numbers that the times come near, and never pass."""
    if "start" in file.roles or len(file.rows) < 3 or len(set(column.head)) < 3:
        return False
    ages, times = file.numbers(column), file.times[file.rows]
    return not (ages < times).any() and (2 * times > ages).sum() > 1 and not counts_rows(column)


_COULD_BE: dict[str, Callable[[Column, Evidence], bool]] = {
    "weights": _could_be_counts,
    "entry": _could_be_entries,
    "limit": _could_be_limits,
}


def _units(file: Evidence) -> Iterator[str]:
    if "unit" in file.options.absent:
        return
    for column in file.of_kind(Kind.UNITS, Kind.WORDS):
        words = {units.named(c) or events.code(c) for c in column.distinct if WORD.search(c)}
        named = names.UNIT & set(names.words(column.name)) and not any(map(_has_digit, words))
        if len(words) > 1 and (named or sum(map(bool, map(units.named, words))) > 1):
            yield (
                f"Column {_with_cells(column)} could give the times different units, but was not "
                f"used. Write the times in one unit, or give {option('unit', 'none')}."
            )


def _polarity(file: Evidence) -> Iterator[str]:
    """1 and 0 do not say which is the failure, so the column's name and the times must agree."""
    column = file.roles.get("event")
    if column is None or file.options.stated:
        return
    if events.vocabulary(events.codes_of(column.distinct)) is not events.TRUTH:
        return
    if names.denies_failure(column.name):
        against = "its name"
    elif column.stem not in names.FAILURE and _fail_last(file.times, file.values["event"]):
        against = "standing only beside the longest times"
    else:
        return
    yield (
        f"In column {column}, 1 or yes was read as a failure, despite {against}. If it means "
        f"censored, give {option('censored', 1)}; if not, {option('failure', 1)}."
    )


def _fail_last(times: np.ndarray, event: np.ndarray) -> bool:
    """Whether the failures are where a test's survivors would be: last, or tied at its end."""
    failed, censored = (times[(event == code) & ~np.isnan(times)] for code in (1, 0))
    if not failed.size or censored.size < 2:
        return False
    tied = (failed == failed.max()).sum() > 2 and failed.max() > censored.max()
    return bool(tied or failed.min() > censored.max())


def _looks(file: Evidence) -> Iterator[str]:
    """In a workbook, censored times may be set in bold or in colour."""
    table, column = file.table, file.roles.get("column") or file.roles.get("lower")
    if not table.looks or column is None or "event" in file.values or file.options.settles("event"):
        return
    rows = set(table.rows.tolist())
    first = {
        look: row
        for (row, number), look in reversed(table.looks.items())
        if row in rows and (table.is_list or number == column.number)
    }
    if len(first) > 1:
        yield (
            f"The times in column {column} differ in font, colour or format, as in rows "
            f"{listed(sorted(first.values()))}. If that marks censoring, put it in a column for "
            f"{option('event')}; if not, give {option('event', 'none')}."
        )


def _sums(file: Evidence) -> Iterator[str]:
    """A total shows in its value, whatever its label."""
    rows = np.flatnonzero(~np.isnan(file.times))
    if "start" in file.roles or file.table.is_list:
        return
    for last in range(max(len(rows) - summaries.LAST, 3), len(rows)):
        total = file.times[rows[:last]].sum()
        apart = rows[last] - rows[last - 1] > 1  # A mean alone is too easily met by chance.
        summary = {"sum": total} | ({"mean": total / last} if apart else {})
        for name, value in summary.items():
            if np.isclose(file.times[rows[last]], value, rtol=1e-3 if apart else 1e-6, atol=0):
                yield (
                    f"Row {file.table.rows[rows[last]]} was read as a lifetime, but it is the "
                    f"{name} of those above it. If it is a summary, delete it from the file."
                )
                return


def _with_cells(column: Column) -> str:
    cells = [quoted(cell) for cell in column.distinct if cell]
    return f"{column} ({', '.join(cells[:4] + ['...'] * (len(cells) > 4)) or 'empty'})"


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
