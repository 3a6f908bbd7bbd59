"""Dates and date-times as people write them."""

import datetime
import re
from collections.abc import Iterable

from jaxhl.errors import DataError, DataWarning, warn
from jaxhl.reading.options import option, quoted

_MONTHS = [
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
]
_MONTH_NUMBER = {
    name[:length]: number
    for number, spellings in enumerate(_MONTHS, 1)
    for name in spellings.split()
    for length in range(4 if name.startswith("jui") else 3, len(name) + 1)
}
_YEARS = range(1700, 2200)
"""Outside these, a date such as 9999-12-31 stands for something else."""
_EPOCH = datetime.datetime(1970, 1, 1)

_N, _YEAR = r"\d\d?", r"(?:1[7-9]|2[01])\d\d"
_MONTH = rf"(?:{'|'.join(sorted({name[:3] for name in _MONTH_NUMBER}))})[^\W\d]{{0,7}}\.?"
_DAY = rf"{_N}(?:st|nd|rd|th|er|\.)?"
_NUMERIC = rf"({_N})[-/.]({_N})[-/.]({_YEAR}|\d\d)"
_FORMS = (
    rf"{_YEAR}[-/.年] ?(?:{_N}|{_MONTH})[-/.月] ?{_N}日?",
    _NUMERIC,
    rf"{_DAY}[- /]?(?:de |of )?{_MONTH}[-, /]{{0,2}}(?:de )?(?:{_YEAR}|\d\d)",
    rf"{_MONTH}[- ]{_DAY}[-, ]{{1,2}}{_YEAR}",
)
_CLOCK = (
    r"(?:[T:]|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?(?: ?(?P<zone>Z|UTC|GMT|[-+]\d\d:?\d\d))?"
)
DATE = re.compile(rf"(?<![\w.])(?P<day>{'|'.join(_FORMS)})(?:{_CLOCK})?(?!\d)", re.I)
_DAY_AND_MONTH = re.compile(rf"{_NUMERIC}(?!\d)")
_ROUGH = re.compile(
    rf"\D*(?:{_N}\D+){{1,2}}{_YEAR}(?:\D.*)?|{_YEAR}\D+{_N}(?:\D.*)?|{_MONTH}\W(?:{_YEAR}|\d\d)",
    re.I,
)


def is_date(cell: str) -> bool:
    return bool(DATE.fullmatch(cell))


def looks_like_date(cell: str) -> bool:
    """Also in a form that cannot be read, such as 2020-01 or a month in another language."""
    return is_date(cell) or bool(_ROUGH.fullmatch(cell[:60]))


def is_day_first(read: Iterable[str], others: Iterable[str], stated: bool | None) -> bool:
    """The order in dates such as 01/02/2024, which the file's other dates may show."""
    found = list(filter(None, map(_DAY_AND_MONTH.match, read)))
    if stated is not None or not found:
        return bool(stated)
    shown = _orders(found) or _orders(filter(None, map(_DAY_AND_MONTH.match, others)))
    choice = f"{option('dayfirst')}True for the day first, or --no-dayfirst / dayfirst=False"
    if len(shown) > 1:
        raise DataError(
            f"{quoted(shown[True])} has the day first, and {quoted(shown[False])} the month. "
            "Write all the dates in one order."
        )
    unclear = next((date[0] for date in found if int(date[1]) != int(date[2])), None)
    if unclear and not shown:
        raise DataError(
            f"{quoted(unclear)} is ambiguous, and no date shows the order of day and month. "
            f"Give {choice}."
        )
    if short := next((date[0] for date in found if len(date[3]) == 2), None):
        warn(
            f"In dates such as {quoted(short)}, the last number was read as a year from 1969 to "
            f"2068. Write the years in full, or confirm that with {choice}.",
            DataWarning,
        )
    return True in shown


def parse(cell: str, dayfirst: bool) -> datetime.datetime | None:
    """None for what is no date."""
    try:
        moment = datetime.datetime.fromisoformat(cell)
    except ValueError:
        try:
            moment = datetime.datetime.fromisoformat(_as_iso(cell, dayfirst))
        except (ValueError, KeyError):
            return None
    return moment if moment.year in _YEARS else None


def seconds(moment: datetime.datetime) -> float:
    """Since 1970. A time with no zone is taken as written, whatever the computer's own zone."""
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def _orders(found: Iterable[re.Match[str]]) -> dict[bool, str]:
    """For each order, a date that can be read in no other."""
    return {int(d[1]) > 12: d[0] for d in found if (int(d[1]) > 12) != (int(d[2]) > 12)}


def _as_iso(cell: str, dayfirst: bool) -> str:
    found = DATE.fullmatch(cell)
    if not found:
        raise ValueError(cell)
    first, second, third = re.findall(rf"\d+|{_MONTH}", found["day"].lower())
    if first.isdecimal() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isdecimal() and (dayfirst or not second.isdecimal()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    year = year if len(year) == 4 else ("19" if year >= "69" else "20") + year
    number = int(month) if month.isdecimal() else _MONTH_NUMBER[month.rstrip(".")]
    return f"{year}-{number:02}-{int(day):02}{_clock(found) if found['hour'] else ''}"


def _clock(found: re.Match[str]) -> str:
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    zone = "Z" if (found["zone"] or "").isalpha() else found["zone"] or ""
    return f"T{hour:02}:{found['minute']}:{found['second'] or '00'}{zone}"
