"""A DataFrame as a table for people (text, Markdown, LaTeX, HTML) or programs (CSV, JSON)."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from jaxhl.errors import unknown
from jaxhl.report import escapes
from jaxhl.report.mathematics import Math, Text, as_text
from jaxhl.report.tables import cells, formats
from jaxhl.values import Estimate, plain, scalar

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("table", "csv", "json", "markdown", "latex", "html")
FOR_PEOPLE: dict[str, tuple[cells.Notation, Callable[[formats.Sheet], str]]] = {
    "table": (cells.TEXT, formats.text),
    "markdown": (cells.MARKDOWN, formats.markdown),
    "latex": (cells.LATEX, formats.latex),
    "html": (cells.HTML, formats.html),
}
# These are read by their differences, so their decimals matter, however large they are.
_DECIMALS = dict.fromkeys(("loglik", "aic", "aicc", "bic", "hqic", "neg2loglik"), 3)

Column = tuple[str, list[Any]]


def render(
    frame: "pd.DataFrame",
    format: str = "table",
    *,
    title: Text | None = None,
    notes: Iterable[Text] = (),
    digits: int = 4,
    decimals: Mapping[str, int] | None = None,
) -> str:
    """The table in one of `FORMATS`, with no line end after it. A named index is kept.

    A cell is text, a number, None (blank), an `Estimate`, or a dict or list of those. Numbers get
    `digits` significant digits; `decimals` fixes their decimals instead, by column name, as it
    does unasked for log-likelihoods and information criteria.

    `csv` and `json` (a list of records) hold the rows alone, in full precision, with no title or
    notes: what a program must know belongs in a column.
    """
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if format in FOR_PEOPLE:
        notation, layout = FOR_PEOPLE[format]
        return layout(sheet(frame, notation, digits, title, notes, decimals))
    _check_digits(digits)
    columns = [(f"{a} {b}" if a else str(b), values) for a, b, values in _columns(frame)]
    return _csv(columns) if format == "csv" else _json(columns)


def sheet(
    frame: "pd.DataFrame",
    notation: cells.Notation,
    digits: int,
    title: Text | None = None,
    notes: Iterable[Text] = (),
    decimals: Mapping[str, int] | None = None,
    headers: Mapping[Text, Text] | None = None,
) -> formats.Sheet:
    """The table's strings in one notation. `headers` stand in for the columns' own."""
    _check_digits(digits)
    columns, renamed = _columns(frame), headers or {}
    places = _DECIMALS | {name.lower(): count for name, count in (decimals or {}).items()}
    shown = []
    for _, name, values in columns:
        fixed = places.get(str(name).lower(), 0 if _are_counts(values) else None)
        shown.append([cells.show(value, notation, digits, fixed) for value in values])
    return formats.Sheet(
        header=[notation.write(renamed.get(name, name)) for _, name, _ in columns],
        rows=[list(row) for row in zip(*shown, strict=True)],
        right=[any(map(_is_numeric, values)) for *_, values in columns],
        title=notation.write(title or ""),
        notes=[notation.write(note) for note in ([notes] if isinstance(notes, Text) else notes)],
        groups=[notation.write(renamed.get(group, group)) for group, *_ in columns],
    )


def headers_of(frame: "pd.DataFrame") -> list[Text]:
    return [text for *pair, _ in _columns(frame[:0]) for text in map(as_text, pair) if text]


def _check_digits(digits: int) -> None:
    if not isinstance(digits, int) or not 1 <= digits <= 17:
        raise ValueError(f"digits must be a whole number from 1 to 17, not {digits!r}.")


def _columns(frame: "pd.DataFrame") -> list[tuple[Text, Text, list[Any]]]:
    """Each one's group, header and values."""

    def headers(name: Any) -> tuple[Text, Text]:
        *upper, own = name if isinstance(name, tuple) and name else (name,)
        group = as_text(upper[0]) if len(upper) == 1 else " ".join(map(str, upper)).strip()
        return (group, as_text(own)) if own != "" else ("", group)

    levels = enumerate(frame.index.names)
    index = [(name, frame.index.get_level_values(i)) for i, name in levels if name is not None]
    return [
        (*headers(name), [scalar(value) for value in values])
        for name, values in [*index, *frame.items()]
    ]


def _is_numeric(value: Any) -> bool:
    return isinstance(value, Estimate) or (cells.is_number(value) and not math.isnan(value))


def _are_counts(values: list[Any]) -> bool:
    """Whole numbers, which pandas turns into floats once one of them is missing."""
    if any(isinstance(value, Mapping | list | tuple) for value in values):
        return False
    numbers = filter(_is_numeric, values)
    return all(cells.is_number(n) and abs(n) < 1e9 and n == int(n) for n in numbers)


def _json(columns: list[Column]) -> str:
    names = [name for name, _ in columns]
    if len(set(names)) < len(names):
        raise ValueError(f"JSON needs a different name for each column, not {names}.")
    texts = ([str(v) if isinstance(v, Math) else v for v in values] for _, values in columns)
    rows = zip(*texts, strict=True)
    records = [dict(zip(names, row, strict=True)) for row in rows]
    return json.dumps(plain(records), indent=2, allow_nan=False)


def _csv(columns: list[Column]) -> str:
    flat = [[name, *values] for column in columns for name, values in _flattened(*column)]
    text = io.StringIO()
    rows = (map(_csv_cell, row) for row in zip(*flat, strict=True))
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().removesuffix("\n")


def _flattened(name: str, values: list[Any]) -> Iterator[Column]:
    """One number to a cell: a column for each key of a dict, and `_se` for a standard error."""
    dicts = [value for value in values if isinstance(value, Mapping) and value]
    others = (value for value in values if not isinstance(value, Mapping))
    if dicts and not any(isinstance(value, str) or _csv_cell(value) for value in others):
        for key in dict.fromkeys(key for value in dicts for key in value):
            under = [value.get(key) if isinstance(value, Mapping) else None for value in values]
            yield from _flattened(f"{name}_{key}", under)
    elif any(isinstance(value, Estimate) for value in values):
        yield name, [value.value if isinstance(value, Estimate) else value for value in values]
        yield f"{name}_se", [value.se if isinstance(value, Estimate) else None for value in values]
    else:
        yield name, values


def _csv_cell(value: Any) -> str:
    value = scalar(value)
    if not cells.is_number(value):
        return escapes.for_spreadsheet(cells.show(value, digits=17))
    if value == -math.inf:
        return "'-inf"  # Bare, it is a formula to a spreadsheet.
    return "" if math.isnan(value) else repr(value)
