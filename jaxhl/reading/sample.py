"""From the chosen columns to a sample, with faults reported by the file's own rows."""

from typing import Any

import numpy as np

from jaxhl.data.checks import by_row, check_times
from jaxhl.errors import DataError, DataWarning, warn
from jaxhl.reading import amounts, spans
from jaxhl.reading.cells import events
from jaxhl.reading.cells.coded import Coded
from jaxhl.reading.contents import Kind, Kinds
from jaxhl.reading.options import Options, option, quoted
from jaxhl.reading.roles import NO_EVENT, Roles
from jaxhl.reading.table import Column, Table

Values = dict[str, np.ndarray]
"""By role, a number for each row of the table, or NaN. Dates have become "column", the times.
"below" is 1 where a time is only an upper bound."""


def values(table: Table, kinds: Kinds, roles: Roles, options: Options) -> Values:
    dated = spans.dated(kinds, roles)
    numeric = {role: c for role, c in roles.items() if role != "event" and role not in dated}
    beside = None if "unit" in options.absent else unit_column(table, kinds, roles)
    codes = options.stated[1] if options.stated and "event" not in roles else None
    found, marks = amounts.read(table, numeric, beside, codes, options)
    if "event" in roles:
        found["event"] = _events(table, roles["event"], options)
    elif options.stated and not any(marks.codes):
        name, given = options.stated
        raise DataError(
            f"No column has {given!r} for {option(name)}. Name it with {option('event')}."
        )
    if dated:
        ages, running = spans.read(table, kinds, dated, options)
        found |= ages
        if options.until is not None:
            _censor(table, roles["end"], running, "is empty", found)
    elif any(marks.codes):
        column = roles["column"]
        marked = _marked(table, column, marks, ~np.isnan(found["column"]), roles, options)
        _censor(table, column, marked, "is marked as censored", found)
    if "column" in roles and (below := amounts.is_below(roles["column"])) is not None:
        table.refuse(roles["column"], below & marks.each(bool), "is censored on both sides")
        found["below"] = 1.0 * below
    if "limit" in found:
        found["limit"] = np.where(np.isnan(found["limit"]), np.inf, found["limit"])
    if "lower" in found and "event" in found:
        _apply_events_to_bounds(table, roles, found)
    return found


def build(table: Table, roles: Roles, found: Values) -> tuple[Any, np.ndarray]:
    """The sample (times, or `Lifetimes`), and which rows of the table it has."""
    kept = _complete_rows(table, roles, found)
    whole = kept.all()
    parts = {role: each if whole else each[kept] for role, each in found.items()}
    with by_row(table.rows[kept], "in row"):
        return _built(parts), kept


def build_groups(
    table: Table, roles: Roles, found: Values, by: list[Column]
) -> tuple[Any, np.ndarray]:
    """The same, with a sample for each label. Those are the cells' own text."""
    from jaxhl.data.batches import Groups  # it imports JAX

    kept = _complete_rows(table, roles, found)
    labels = {each.name or each.number: each.coded.each(str).astype(object) for each in by}
    is_blank = ~kept & np.all([cells == "" for cells in labels.values()], axis=0)
    filled = np.flatnonzero(~is_blank)

    def sample_of(rows: np.ndarray) -> Any:
        if not len(rows := filled[rows][kept[filled[rows]]]):
            raise DataError("Every row has an empty cell.")
        with by_row(table.rows[rows], "in row"):
            return _built({role: each[rows] for role, each in found.items()})

    columns = {name: [cell or None for cell in cells[filled]] for name, cells in labels.items()}
    return Groups.of(columns, sample_of), kept


def unit_column(table: Table, kinds: Kinds, roles: Roles) -> Column | None:
    """The column of units that stands right after the times."""
    times = roles.get("column") or roles.get("upper")
    for after in table.columns[times.number :][:1] if times else []:
        if kinds[after] is Kind.UNITS and after not in roles.values():
            return after
    return None


def _built(parts: Values) -> Any:
    if list(parts) == ["column"]:
        check_times(parts["column"])
        return np.array(parts["column"])  # pandas may hand out a read-only view.
    from jaxhl.data.lifetimes import Lifetimes  # it imports JAX

    if "column" not in parts:
        parts.pop("event", None)
        return Lifetimes.from_intervals(**parts)
    time = parts.pop("column")
    if "below" in parts:  # An event code of 0 says no more of such a row than its sign does.
        below, event = parts.pop("below") > 0, parts.pop("event", 1)
        upper = np.where(below | (event == 1), time, np.inf)
        return Lifetimes.from_intervals(np.where(below, 0, time), upper, **parts)
    return Lifetimes(time, **parts)


def _events(table: Table, column: Column, options: Options) -> np.ndarray:
    """1 for a failure, 0 for a censored time, and NaN for a cell that says neither."""
    coded = column.coded.renamed(events.code)
    codes = set(coded.codes) - {""}
    if not codes:
        raise DataError(f"Column {column} is empty. Give another to {option('event')}, {NO_EVENT}.")
    if options.stated:
        present = codes | ({""} if _has_gaps(table, coded) else set())
        meanings = events.stated(*options.stated, present, f"Column {column}")
    elif (usual := events.usual(codes)) is not None:
        meanings = usual
    else:
        known = max(events.TRUTH, events.OUTCOMES, key=lambda words: len(codes & words.keys()))
        odd = (codes - known.keys()) or codes
        fault = "is not an event code such as 1/0, TRUE/FALSE or yes/no"
        table.refuse(column, coded.each(odd.__contains__), f"{fault}. {events.how_to_state(codes)}")
    return coded.each(lambda code: float(meanings.get(code, np.nan)))


def _has_gaps(table: Table, coded: Coded) -> bool:
    """Whether the column is empty in a row that is not."""
    return "" in coded.codes and _not_blank(table, np.flatnonzero(coded.each("".__eq__))).size > 0


def _marked(
    table: Table, column: Column, marks: Coded, rows: np.ndarray, roles: Roles, options: Options
) -> np.ndarray:
    """Which times are censored by a mark. Only + is sure to mean that."""
    present = set(marks.among(rows))
    if options.stated and "event" not in roles:
        meanings = events.stated(*options.stated, present, f"Column {column}")
        return marks.each(lambda mark: meanings.get(mark) == 0)
    if "event" in options.absent:
        return marks.each("+".__eq__)
    if doubtful := present - {"", "+"}:
        mark = min(doubtful)
        choice = f"{option('censored', mark)}, {NO_EVENT}"
        if not events.are_outcomes(present - {""}) or {"+", "*"} <= present:
            fault = f"has a mark of unknown meaning. If it is a censored time, give {choice}"
            table.refuse(column, marks.each(doubtful.__contains__), fault)
        if "event" not in roles:
            warn(
                f"{table.place(column, int(marks.each(mark.__eq__).argmax()))}: marks such as "
                f"{quoted(mark)} were read as saying which times are censored. "
                f"Confirm that with {choice}.",
                DataWarning,
            )
    return marks.each(lambda mark: events.OUTCOMES.get(mark) == 0)


def _censor(table: Table, column: Column, rows: np.ndarray, sign: str, found: Values) -> None:
    if "event" in found:
        fault = f"{sign}, but {option('event')} has a failure there"
        table.refuse(column, rows & (found["event"] == 1), fault)
    found["event"] = np.where(rows, 0, found.get("event", np.ones(len(rows))))


def _apply_events_to_bounds(table: Table, roles: Roles, found: Values) -> None:
    """A censored unit outlived the last time in its row."""
    lower, upper, censored = found["lower"], found["upper"], found["event"] == 0
    fault = f"leaves the interval open, but {option('event')} has a failure there"
    table.refuse(roles["upper"], ~np.isfinite(upper) & (found["event"] == 1) & (lower > 0), fault)
    table.refuse(roles["lower"], censored & (lower > upper), "is above the upper bound")
    found["lower"] = np.where(censored & np.isfinite(upper), upper, lower)
    found["upper"] = np.where(censored, np.nan, upper)


def _complete_rows(table: Table, roles: Roles, found: Values) -> np.ndarray:
    """The rows that have every cell they need. The others are counted, unless wholly empty."""
    empty = {role: np.isnan(each) for role, each in found.items()}
    if "lower" in empty:
        empty["lower"] &= empty.pop("upper")
    lacking = np.logical_or.reduce(list(empty.values()))
    if lacking.all():
        raise DataError("The sample is empty: no row has a number in each column that is read.")
    gaps = np.flatnonzero(lacking)
    if len(table.columns) > 1:
        gaps = _not_blank(table, gaps)
    elif gaps.size:  # Here an empty row and an empty cell are the same thing.
        gaps = gaps[gaps < np.flatnonzero(~lacking)[-1]]
    if gaps.size:
        count = "1 row has an empty cell and was" if gaps.size == 1 else ""
        count = count or f"{gaps.size} rows have empty cells and were"
        role = next(role for role in empty if empty[role][gaps[0]])
        place = table.place(roles.get(role) or roles["start"], gaps[0]).replace("Row", "row", 1)
        advice = f" To keep such rows, list '' in {option('failure')} or {option('censored')}."
        warn(f"{count} left out; the first is {place}.{advice * (role == 'event')}", DataWarning)
    return ~lacking


def _not_blank(table: Table, rows: np.ndarray) -> np.ndarray:
    cells = zip(*(column.text(rows) for column in table.columns), strict=True)
    return rows[np.array(list(map(any, cells)), bool)]
