"""Columns of numbers, with the units and the marks that follow them."""

import re
from functools import partial

import numpy as np

from jaxhl.errors import DataError
from jaxhl.reading import names
from jaxhl.reading.cells import clocks, events, numerals, units
from jaxhl.reading.cells.coded import Coded
from jaxhl.reading.options import Codes, Options, listed, option, quoted
from jaxhl.reading.roles import BY_DATES, Roles
from jaxhl.reading.table import Column, Table

_OPEN = {"*", "-", "–", "—", ".", "na", "n/a", "nan"}
_OPEN_BOUND = {"lower": _OPEN | {"-inf"}, "upper": _OPEN | {"inf", "+inf", "infinity", "∞"}}
_OPEN_END = _OPEN_BOUND | {"limit": _OPEN_BOUND["upper"]}
_BELOW = re.compile(r"^[<≤]=? ?(?=[\d.,])")
_MARKS = re.compile(f"[{numerals.MARKS}]+")


def read(
    table: Table, roles: Roles, beside: Column | None, codes: Codes | None, options: Options
) -> tuple[dict[str, np.ndarray], Coded]:
    """The numbers by role, all in one unit; and the mark after each time.

    `beside` is a column of their units, and `codes` are marks that the caller has named.
    """
    values, found, marks = {}, {}, Coded.constant("", 0)
    decimal = options.decimal or _shared_mark(roles)
    for role, column in roles.items():
        values[role], suffixes = _numbers(table, column, role, decimal)
        parts = [_parted(suffix, codes) for suffix in suffixes.codes]
        own, words = (Coded(list(each), suffixes.which) for each in zip(*parts, strict=True))
        if role == "column":
            marks = own
        elif any((extra := suffixes if role == "weights" else own).codes):
            table.refuse(
                column, extra.each(bool), "has a mark after it, which only a time may have"
            )
        if beside and not any(words.codes):
            words = beside.coded.renamed(units.named)
        if role != "weights":
            default = "" if "unit" in options.absent else names.unit_in(column.name)
            found[role] = _units(table, column, words, default, values[role])
    return values | _in_one_unit(table, roles, values, found, options), marks


def is_below(column: Column) -> np.ndarray | None:
    """Which cells are such as <0.5; None if there is no such sign."""
    text = "" if column.is_parsed else "".join(column.cells.tolist())
    if "<" not in text and "≤" not in text:
        return None
    return column.coded.each(lambda cell: bool(_BELOW.match(cell)))


def _shared_mark(roles: Roles) -> str | None:
    """The two bounds of an interval are written alike, so either can settle the decimal mark."""
    bounds = [roles[role] for role in _OPEN_BOUND if role in roles and not roles[role].is_parsed]
    return numerals.evident_mark([cell for column in bounds for cell in column.head])


def _numbers(
    table: Table, column: Column, role: str, decimal: str | None
) -> tuple[np.ndarray, Coded]:
    if column.is_parsed:
        return column.cells, Coded.constant("", len(column.cells))
    cells = clocks.in_hours(column.text())
    if role == "column" and is_below(column) is not None:
        cells = [_BELOW.sub("", cell) for cell in cells]
    if role in _OPEN_END:
        cells = ["" if cell.lower() in _OPEN_END[role] else cell for cell in cells]
    return numerals.parse(cells, partial(table.place, column), decimal, table.separator)


def _parted(suffix: str, codes: Codes | None) -> tuple[str, str]:
    """What follows a number, as a mark and a unit."""
    word = events.code(_MARKS.sub("", suffix).strip(" ()"))
    is_code = codes is not None and (word in events.chosen(codes, {word}) or not units.named(word))
    if word and (is_code or events.is_outcome(word)):
        return word, ""
    # Letter case is kept, since it parts 3m from 3M.
    unit = units.named(word) or _MARKS.sub("", suffix).strip()
    return "".join(_MARKS.findall(suffix)), unit


def _units(table: Table, column: Column, words: Coded, default: str, values: np.ndarray) -> Coded:
    """Each row's unit: its own, or else that of the column's name."""
    if not any(words.codes):
        return words.renamed(lambda _: default)
    filled = ~np.isnan(values)
    present = words.among(filled)
    odd = [word for word in present if word and not (default and units.named(word))]
    if "" in present and odd:
        fault = "has a unit, and other times have none. Write them all alike"
        if not units.named(odd[0]):
            censored = option("censored", odd[0])
            fault = f"is not a number. Correct the cell, or give {censored} if that is its mark"
        table.refuse(column, words.each(odd[0].__eq__) & filled, fault)
    return words.renamed(lambda word: word or default)


def _in_one_unit(
    table: Table,
    roles: Roles,
    values: dict[str, np.ndarray],
    found: dict[str, Coded],
    options: Options,
) -> dict[str, np.ndarray]:
    """The columns that had to be converted."""
    is_dated = "start" in options.columns
    wanted = options.unit or ("days" if is_dated else None)
    if wanted is None and len({unit for each in found.values() for unit in each.codes}) < 2:
        return {}
    present = [unit for role in found for unit in found[role].among(~np.isnan(values[role]))]
    named = list(dict.fromkeys(filter(None, present)))
    where = f"Column {listed(roles[role] for role in found)}" if len(table.columns) > 1 else ""
    has = f"{where or 'The file'} has times in {listed(map(quoted, named))}"
    if wanted is None:
        if len(named) > 1:
            known = all(unit in units.SECONDS for unit in named)
            advice = f", or give {option('unit')} to convert them" if known else ""
            raise DataError(f"{has}, which are different units. Write them in one{advice}.")
        return {}
    if not named and not is_dated:
        raise DataError(
            f"The file does not state the unit of its times, so {option('unit')} does not "
            f"apply. {BY_DATES}."
        )
    ratios = {unit: units.ratio(unit, units.named(wanted) or wanted) for unit in named}
    if None in ratios.values() or ("" in present and len(named) > 1):
        raise DataError(f"{has}; not all of them can be converted to {option('unit', wanted)}.")
    ratios[""] = ratios[named[0]] if named else 1.0
    return {role: values[role] * found[role].each(lambda u: ratios.get(u, 1.0)) for role in found}
