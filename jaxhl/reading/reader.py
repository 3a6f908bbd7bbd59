"""`read`: a table, the role of each column, a sample, and an account of what was left unread."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxhl.errors import DataError
from jaxhl.reading import contents, roles, sample, summaries, unread
from jaxhl.reading.layout import blocks, delimited, packages, source, workbook
from jaxhl.reading.options import ROLES, Codes, Key, Moment, Options, option
from jaxhl.reading.table import Column, Table


def read(
    path: source.Source,
    column: Key | None = None,
    event: Key | None = None,
    *,
    failure: Codes | None = None,
    censored: Codes | None = None,
    entry: Key | None = None,
    limit: Key | None = None,
    weights: Key | None = None,
    lower: Key | None = None,
    upper: Key | None = None,
    start: Key | None = None,
    end: Key | None = None,
    until: Moment | None = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
    sheet: Key | None = None,
    header: Key | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    by: Key | Sequence[Key] | None = None,
) -> Any:
    r"""One sample from CSV, TSV, plain text, xlsx, Parquet, or a file of Stata, SAS or SPSS.

    A column or a mark that is left unread and could change the result is named in a `DataWarning`
    or a `DataError`, with the option that settles it. Columns and sheets go by name, in any letter
    case, or by number from 1. "none" or False says that the file has no column for `event`,
    `entry`, `limit`, `weights` or `unit`.

    Args:
        path: A local path, an open file, or "-" for standard input.
        column: The times; "all" takes every number as one sample.
        event: The event indicator (1/0, TRUE/FALSE, yes/no, failed/censored).
        failure: The code of a failure, or a list of codes. All others are censored.
        censored: The code of a censored time, or a list of codes. All others are failures.
        entry: The ages at which units came under observation.
        limit: The ages by which units had to fail to be on record. An empty cell is no limit.
        weights: How many units each row stands for.
        lower: The lower bounds of intervals. An empty cell or `*` is an open end.
        upper: Their upper bounds.
        start: The dates at which lifetimes begin.
        end: The dates at which they end.
        until: The date at which a row with no end is censored.
        unit: The unit of the result, such as "hours" or "years"; for dates, "days" by default.
        dayfirst: Whether 01/02/2024 is 1 February, where no cell of the file shows the order.
        sheet: The sheet of a workbook.
        header: The row of the columns' names; "none" or False for none.
        separator: "comma", "semicolon", "tab", "pipe", "space", "none", or one character.
        decimal: The decimal mark: "point" or "comma", or the character.
        encoding: The encoding of a text file, such as "cp1251".
        by: One or several columns of labels, which part the rows into groups.

    Returns:
        A float64 array; or `Lifetimes` where there are events, marks such as `12+`, bounds,
        entries, limits or weights. With `by`, a dict of those by label, as from `hl.groups`;
        labels are text, as written.

    Raises:
        DataError: If the file holds no usable sample, or can be read in several ways.

    Examples:
        >>> import io
        >>> hl.read(io.StringIO("hours,failed\n12.5,yes\n30,no\n41,yes"), event="failed")
        Lifetimes(n=3: 2 exact, 1 right-censored)
    """
    given = dict(locals())
    return reading(given.pop("path"), Options.of(**given)).sample


@dataclass
class FileContents:
    sample: Any
    """Times, `Lifetimes`, or a dict of either by label."""
    sources: list[str]
    """Where each part of the sample came from, in words."""
    table: Table
    kept: np.ndarray
    """Which rows of the table the sample has."""

    def __str__(self) -> str:
        from jaxhl.data.batches import Batch
        from jaxhl.data.lifetimes import as_lifetimes

        if isinstance(self.sample, dict):
            batch = Batch.of(self.sample.values())
            each = [x for i in range(len(batch)) if (x := batch[i]) is not None]
            units, failures = sum(x.n for x in each), sum(x.weights @ x.event for x in each)
            totals = zip((len(batch), units, failures), ("group", "unit", "failure"), strict=True)
            return f"{', '.join(self.sources)}: {', '.join(_counted(*pair) for pair in totals)}"
        data = as_lifetimes(self.sample)
        between = data.event & (data.lower < data.upper)
        counts = {
            "failure": data.weights[data.event].sum(),
            "censored time": data.weights[~data.event].sum(),
        }
        parts = [_counted(count, noun) for noun, count in counts.items()]
        if between.any():
            parts[0] += f" ({data.weights[between].sum():.0f} within bounds)"
        return f"{', '.join(self.sources)}: {_counted(data.n, 'unit')}, {', '.join(parts)}"


def reading(
    path: source.Source,
    options: Options,
    spoken_for: Callable[[Table], Collection[Column]] = lambda _: (),
) -> FileContents:
    """The columns that are `spoken_for` have another use, so no role is guessed for them."""
    table, totals = summaries.set_apart(_table(source.load(path), options))
    table = blocks.stacked(table, options.columns.values())
    kinds = contents.survey(table)
    by = [table.find(key, "by") for key in options.by]
    taken = [*spoken_for(table), *by]
    free = {column: kind for column, kind in kinds.items() if column not in taken}
    used = roles.assign(table, free, options)
    summaries.report(totals, used)
    values = sample.values(table, kinds, used, options)
    if clash := [column for column in by if column in used.values()]:
        raise DataError(f"Column {clash[0]} cannot hold both the labels and the lifetimes.")
    result, kept = (
        sample.build_groups(table, used, values, by) if by else sample.build(table, used, values)
    )
    unread.report(unread.Evidence(table, kinds, used, values, options, taken))
    sources = [f"{ROLES[role]} from column {used[role]}" for role in ROLES if role in used]
    if table.is_list:
        sources = ["every number as a time"]
    if "start" in used:
        sources.append(f"lifetimes in {options.unit or 'days'}")
    return FileContents(result, sources, table, kept)


def _table(content: bytes | str, options: Options) -> Table:
    if isinstance(content, bytes) and content.startswith(workbook.SIGNATURE):
        return workbook.from_bytes(content, options)
    if options.sheet is not None:
        raise DataError(f"The file is not a workbook, so {option('sheet')} does not apply.")
    if isinstance(content, bytes) and (kind := packages.kind_of(content)):
        return packages.from_bytes(content, kind, options)
    return delimited.from_text(source.decode(content, options.encoding), options)


def _counted(count: float, noun: str) -> str:
    return f"{count:.0f} {noun}{'' if count == 1 else 's'}"
