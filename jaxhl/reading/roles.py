"""Which column holds the times, and which the events, bounds, entries and weights."""

import itertools

import numpy as np

from jaxhl.errors import DataError
from jaxhl.reading import names
from jaxhl.reading.cells import events, numerals
from jaxhl.reading.contents import Kind, Kinds
from jaxhl.reading.options import TIME_ROLES, TIMES, Options, listed, option
from jaxhl.reading.table import FEW, Column, Table

Roles = dict[str, Column]
"""Columns by the option that names them."""

NO_EVENT = f"or {option('event', 'none')} if every time is a failure"
BY_DATES = f"For the time between two dates, give {option('start')} and {option('end')}"
BY_BOUNDS = f"If each time is known only to lie between two columns, give {option('lower')} and "
BY_BOUNDS += option("upper")


def assign(table: Table, kinds: Kinds, options: Options) -> Roles:
    """The caller's choices, and then what the file leaves no real doubt of."""
    roles = {role: table.find(key, role) for role, key in options.columns.items()}
    if len(set(roles.values())) < len(roles):
        raise DataError(f"Give different columns to {' and '.join(map(option, roles))}.")

    def free() -> Kinds:
        return {column: kind for column, kind in kinds.items() if column not in roles.values()}

    if options.stated and "event" not in roles:
        roles |= _holder_of_codes(free(), options)
    if not roles.keys() & {"column", "start", "end"}:
        roles |= _bounds(free(), roles) or {"column": _time(free())}
    if roles.keys() & TIME_ROLES not in TIMES:
        raise DataError(
            f"Give the times in one way: {option('column')}; or {option('lower')} and "
            f"{option('upper')} together; or {option('start')} and {option('end')} together."
        )
    if not options.settles("event") and "lower" not in roles:  # Bounds show their own censoring.
        roles |= _event(free())
    return roles


def possible_times(free: Kinds) -> list[Column]:
    """Numbers, even such as "5 days" or "<3": to pass them over would pick a wrong column."""
    return [
        column
        for column, kind in free.items()
        if (column.stem in names.TIME and kind is not Kind.DATES)
        or (kind is Kind.NUMBERS and not _is_plainly_codes(column))
    ]


def are_in_order(columns: list[Column]) -> bool:
    """Whether one of them is never above another, as a lower bound is not above its upper one."""
    numbers = [np.array(list(map(numerals.roughly, each.top))) for each in columns[:FEW]]
    return any((a < b).any() and not (a > b).any() for a, b in itertools.permutations(numbers, 2))


def _bounds(free: Kinds, roles: Roles) -> Roles:
    usual = {"lower": names.LOWER, "upper": names.UPPER}
    found = {role: c for role in usual for c in free if c.stem in usual[role]}
    found |= {role: roles[role] for role in usual if role in roles}
    has_times = any(column.stem in names.TIME for column in free)
    if roles.keys() & usual.keys() or not has_times:
        return found
    if len(found) == 2:
        raise DataError(
            f"The file has both times and bounds. Choose with {option('column')}, "
            f"or with {option('lower')} and {option('upper')}."
        )
    return {}


def _time(free: Kinds) -> Column:
    filled = [column for column, kind in free.items() if kind is not Kind.EMPTY]
    by_unit = [c for c in filled if free[c] is Kind.NUMBERS and names.unit_in(c.name)]
    candidates = possible_times(free) or by_unit or (filled if len(filled) == 1 else [])
    named = [column for column in candidates if column.stem in names.TIME]
    if len(candidates) == 1 or len(named) == 1:
        return (named or candidates)[0]
    if candidates:
        fault = f"There are several numeric columns ({listed(candidates)}). Choose one with "
        pooled = f", or take every number as one sample with {option('column', 'all')}"
        fault += option("column") + ("" if all(column.name for column in candidates) else pooled)
    else:
        fault = f"No column holds times. Choose among {listed(free)} with {option('column')}"
    if are_in_order(candidates):
        fault += f". {BY_BOUNDS}"
    if formulas := [column for column in free if free[column] is Kind.FORMULAS]:
        fault = f"Column {listed(formulas)} has formulas with no saved results. {numerals.RESAVE}"
    if dated := [column for column in free if free[column] is Kind.DATES]:
        fault += f". There are dates in column {listed(dated)}. {BY_DATES}"
    raise DataError(f"{fault}.")


def _is_plainly_codes(column: Column) -> bool:
    few = len(set(column.head)) <= (3 if column.stem in names.FAILURE else 0)
    return few or (len(column.distinct) < 50 and events.are_indicators(_codes(column)))


def _codes(column: Column) -> set[str]:
    return events.codes_of(column.distinct)


def _holder_of_codes(free: Kinds, options: Options) -> Roles:
    """The column that has the caller's codes. If none has, they may be marks after the times."""
    assert options.stated
    name, given = options.stated
    found = []
    for column, kind in free.items():
        codes = _codes(column)
        is_coded = kind is not Kind.NUMBERS or (len(codes) <= 5 and len(free) > 1)
        is_numbering = kind is Kind.LABELS and column.has_numbers
        if is_coded and not is_numbering and events.chosen(given, codes) & codes:
            found.append(column)
    if len(found) > 1:
        raise DataError(
            f"Columns {listed(found)} have the codes of {option(name)}. "
            f"Choose one with {option('event')}."
        )
    return {"event": found[0]} if found else {}


def _event(free: Kinds) -> Roles:
    """The column whose name and codes leave no doubt. One that is surely about events stops."""
    possible = (c for c, kind in free.items() if kind in (Kind.NUMBERS, Kind.WORDS))
    likely = list(filter(_is_about_events, possible))
    if len(likely) > 1:
        raise DataError(
            f"Columns {listed(likely)} look like event indicators. "
            f"Choose one with {option('event')}, {NO_EVENT}."
        )
    if likely:
        _check_unmistakable(likely[0])
    return {"event": likely[0]} if likely else {}


def _is_about_events(column: Column) -> bool:
    codes = _codes(column)
    if column.stem in names.FAILURE or names.suggests_censoring(column.name):
        return len(codes) <= 5
    named = not column.name or names.suggests_events(column.name)
    censors = any(len(code) > 1 and events.OUTCOMES.get(code) == 0 for code in codes)
    censors = censors and len(codes) <= FEW
    return (named and events.are_indicators(codes)) or events.are_outcomes(codes) or censors


def _check_unmistakable(column: Column) -> None:
    codes = _codes(column)
    start, use = f"Column {column} looks like an event indicator", option("event", column.key)
    if events.are_outcomes(codes):
        return
    words = events.vocabulary(codes)
    if words is None or (words is events.OUTCOMES and column.stem not in names.FAILURE):
        odd = codes - events.TRUTH.keys()
        if len(odd) < len(codes) - 1 and not all(map(numerals.is_number, odd)):
            return  # A spoiled cell, which is reported with its row when the column is read.
        raise DataError(
            f"{start}, with codes {events.shown(codes)}. {events.how_to_state(codes)}, "
            f"and give {use}, {NO_EVENT}."
        )
    if names.denies_failure(column.name):
        raise DataError(
            f"{start}, but by its name 1 or yes may mean censored. Give {use} with "
            f"{option('failure', 0)} if so and {option('failure', 1)} if not, {NO_EVENT}."
        )
    if column.stem not in names.FAILURE:
        raise DataError(f"{start}. Give {use} if 1 or yes is a failure, {NO_EVENT}.")
