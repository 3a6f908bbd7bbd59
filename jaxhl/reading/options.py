"""The options of `read`, and how messages name them."""

import datetime
import numbers
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jaxhl.errors import unknown

Key = str | int
"""A column or a sheet: its name, or its number from 1."""
Codes = str | float | Iterable[str | float]
Moment = str | datetime.date | np.datetime64

ROLES = {
    "column": "times",
    "lower": "lower bounds",
    "upper": "upper bounds",
    "start": "start dates",
    "end": "end dates",
    "event": "events",
    "entry": "ages at entry",
    "limit": "limits of right truncation",
    "weights": "counts",
}
"""The options that name a column, and what it holds. Past the times, `Lifetimes` takes each one
by the same name; a new role is read as an age, in the unit of the times."""
TIMES = ({"column"}, {"lower", "upper"}, {"start", "end"})
"""The ways to give the times."""
TIME_ROLES = frozenset().union(*TIMES)

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " ", "none": ""}
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass
class Options:
    """None leaves a choice to the file."""

    columns: dict[str, Key]
    """The columns that the caller named, by role."""
    absent: set[str]
    """The roles that the caller says no column has; also "unit"."""
    failure: Codes | None = None
    censored: Codes | None = None
    until: Moment | None = None
    unit: str | None = None
    dayfirst: bool | None = None
    sheet: Key | None = None
    header: Key | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    by: Any = ()
    """The columns of the groups' labels."""

    @classmethod
    def of(cls, **given: Any) -> Self:
        """From the arguments of `read`."""
        keys = {role: key for role in ROLES if (key := given.pop(role, None)) is not None}
        absent = {role for role in keys.keys() - TIME_ROLES if is_none(keys[role])}
        if is_none(given.get("unit")):
            absent, given["unit"] = absent | {"unit"}, None
        return cls({role: keys[role] for role in keys if role not in absent}, absent, **given)

    def __post_init__(self) -> None:
        given = [] if self.by is None else self.by
        self.by = list(dict.fromkeys(given if isinstance(given, list | tuple) else [given]))
        self._check_columns()
        self._check_codes()
        self._check_layout()

    def settles(self, role: str) -> bool:
        """Whether the caller has said which column has this role, or that none has."""
        if role in TIME_ROLES:
            return bool(TIME_ROLES & self.columns.keys())
        stated = role == "event" and self.stated is not None
        return stated or role in self.columns or role in self.absent

    @property
    def stated(self) -> tuple[str, Codes] | None:
        """The one of `failure` and `censored` that was given, and its codes."""
        if self.failure is not None:
            return "failure", self.failure
        return None if self.censored is None else ("censored", self.censored)

    @property
    def expects_columns(self) -> bool:
        """Whether the options themselves say that there are several columns."""
        return bool(self.by) or any(
            name != "column" or str(key) == "2" for name, key in self.columns.items()
        )

    def _check_columns(self) -> None:
        for name, key in [*self.columns.items(), *(("by", key) for key in self.by)]:
            if isinstance(key, bool) or not isinstance(key, str | numbers.Integral):
                raise ValueError(f"{option(name)} takes a column's name or number, not {key!r}.")
        for name in ("until", "dayfirst"):
            if getattr(self, name) is not None and "start" not in self.columns:
                raise ValueError(f"{option(name)} needs {option('start')} and {option('end')}.")
        if self.dayfirst not in (None, True, False):
            raise ValueError(f"{option('dayfirst')} takes True or False, not {self.dayfirst!r}.")
        if not isinstance(self.unit, str | None):
            raise ValueError(f'{option("unit")} takes a name such as "days", not {self.unit!r}.')

    def _check_codes(self) -> None:
        if self.failure is not None and self.censored is not None:
            raise ValueError(
                f"Give {option('failure')} or {option('censored')}, not both: "
                "the other codes are the opposite."
            )
        if self.stated is None:
            return
        name, codes = self.stated
        if "event" in self.absent:
            raise ValueError(f"{option(name)} contradicts {option('event', 'none')}.")
        if isinstance(codes, Iterable) and not isinstance(codes, str):
            setattr(self, name, codes := list(codes))
            if not codes:
                raise ValueError(f"{option(name)} needs at least one code.")

    def _check_layout(self) -> None:
        if self.decimal is not None:
            if self.decimal not in _DECIMALS:
                raise unknown("decimal mark", self.decimal, ["point", "comma"])
            self.decimal = _DECIMALS[self.decimal]
        if self.separator is not None:
            mark = SEPARATORS.get(self.separator, self.separator.replace(r"\t", "\t"))
            if len(mark) > 1 or mark.isalnum() or mark in tuple('"\r\n.+-'):
                raise unknown("separator", self.separator, SEPARATORS)
            self.separator = mark
        if not (self.header is None or is_none(self.header) or str(self.header).isdecimal()):
            raise ValueError(f'{option("header")} takes a row or "none", not {self.header!r}.')


def is_none(value: object) -> bool:
    return value is False or (isinstance(value, str) and value.lower() == "none")


def option(name: str, value: Key | None = None) -> str:
    """An option as the command line and as Python spell it."""
    if value is None:
        return f"--{name} / {name}="
    return f"--{name} {shlex.quote(str(value))} / {name}={value!r}"


def listed(names: Iterable[object]) -> str:
    shown = list(map(str, names))
    return ", ".join(shown[:8]) + (f" and {len(shown) - 8} more" if len(shown) > 8 else "")


def quoted(text: str) -> str:
    """A piece of the file, short and on one line."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
