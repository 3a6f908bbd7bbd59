"""Lifetimes as the time between two columns of dates."""

import datetime
import itertools

import numpy as np

from jaxhl.errors import DataError, DataWarning, unknown, warn
from jaxhl.reading.cells import dates, numerals, units
from jaxhl.reading.contents import Kind, Kinds
from jaxhl.reading.options import Options, option, quoted
from jaxhl.reading.roles import Roles
from jaxhl.reading.table import Column, Table

_NO_DATE = {"", "-", "–", "—", "*", ".", "na", "n/a", "nan", "nat", "null", "none"}

Moments = list[datetime.datetime | None]


def dated(kinds: Kinds, roles: Roles) -> Roles:
    """The start and the end, and any age, such as that at entry, which is given as a date."""
    if "start" not in roles:
        return {}
    ages = {r for r in roles if r not in ("event", "weights") and kinds[roles[r]] is Kind.DATES}
    return {role: column for role, column in roles.items() if role in {"start", "end", *ages}}


def read(
    table: Table, kinds: Kinds, roles: Roles, options: Options
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The time from the start to each other date, by role; and the rows that have no end."""
    unit = units.named(options.unit or "days")
    if unit not in units.SECONDS:
        raise unknown("unit", options.unit, units.SECONDS)
    until = [] if options.until is None else [str(options.until).strip()]
    cells = itertools.chain(*(column.coded.codes for column in roles.values()), until)
    others = (cell for c, kind in kinds.items() if kind is Kind.DATES for cell in c.coded.codes)
    dayfirst = dates.is_day_first(cells, others, options.dayfirst)
    moments = {role: _moments(table, column, dayfirst) for role, column in roles.items()}
    last = [dates.parse(cell, dayfirst) for cell in until]
    if None in last:
        raise DataError(f"{option('until')} takes a date such as 2024-01-31, not {until[0]!r}.")
    if len({not m.tzinfo for m in itertools.chain(*moments.values(), last) if m}) > 1:
        raise DataError(
            f"Some of the dates{' (or that of until=)' * len(until)} have a time zone and some "
            "have none. Write them all alike."
        )
    seconds = {role: _seconds(moments[role])[roles[role].coded.which] for role in roles}
    start, end = seconds.pop("start"), seconds.pop("end")
    running = np.isnan(end) & ~np.isnan(start)
    table.refuse(roles["end"], end < start, f"is before the start, in column {roles['start']}")
    if until:
        end = _closed(table, roles, start, end, _seconds(last)[0], until[0])
    else:
        fault = f"leaves the row without an end. To censor such rows, give {option('until')}DATE"
        table.refuse(roles["end"], running, fault)
    ends = seconds | {"column": end}
    return {role: (each - start) / units.SECONDS[unit] for role, each in ends.items()}, running


def _moments(table: Table, column: Column, dayfirst: bool) -> Moments:
    """One for each distinct cell."""
    cells = column.coded.codes
    moments = [dates.parse(cell, dayfirst) for cell in cells]
    for cell, moment in zip(cells, moments, strict=True):
        if moment is None and cell.lower() not in _NO_DATE:
            table.refuse(column, column.coded.each(cell.__eq__), _why_no_date(cell, dayfirst))
    return moments


def _why_no_date(cell: str, dayfirst: bool) -> str:
    if numerals.is_formula(cell):
        return f"is a formula with no saved result. {numerals.RESAVE}"
    if numerals.is_number(cell):
        return (
            "is a number, not a date. If it is a spreadsheet's serial number, format the column "
            f"as dates; if it is an age, give {option('entry')} and {option('column')} instead"
        )
    if dates.parse(cell, not dayfirst):
        return f"is not a date in the order that {option('dayfirst')} names"
    return f"is not a date such as 2024-01-31. To censor the row, empty it for {option('until')}"


def _seconds(moments: Moments) -> np.ndarray:
    return np.array([dates.seconds(moment) if moment else np.nan for moment in moments])


def _closed(
    table: Table, roles: Roles, start: np.ndarray, end: np.ndarray, last: float, until: str
) -> np.ndarray:
    table.refuse(
        roles["start"], np.isnan(end) & (start > last), f"is after {option('until', until)}"
    )
    late = end >= last + units.SECONDS["days"]  # A date may stand for the whole of its day.
    if late.any():
        warn(
            f"{table.place(roles['end'], int(late.argmax()))}: the end is after {quoted(until)}, "
            f"and was kept. Check {option('until')}, which should close the whole study.",
            DataWarning,
        )
    return np.where(np.isnan(end), last, end)
