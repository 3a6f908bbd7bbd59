"""`hl.table`: any result as the tables of an article."""

import dataclasses
import json
import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.errors import unknown
from jaxhl.files import write_whole
from jaxhl.fitting.compare import compare
from jaxhl.report.mathematics import Text, as_text
from jaxhl.report.tables import contents, kinds, posteriors, studies
from jaxhl.report.tables.frames import FORMATS, headers_of, render
from jaxhl.report.tables.pages import Page, Part, joined
from jaxhl.results import fit_lists
from jaxhl.results.lifetime_result import LifetimeResult

if TYPE_CHECKING:
    import pandas as pd

_LABEL = re.compile(r"[A-Za-z0-9:._/+-]+")


def table(
    result: Any,
    format: str = "latex",
    path: str | os.PathLike[str] | None = None,
    *,
    title: Text | Sequence[Text | None] | None = None,
    digits: int = 4,
    level: float = 0.95,
    columns: Sequence[str] | None = None,
    label: str | Sequence[str | None] | None = None,
    headers: Mapping[Any, Text] | None = None,
    across: str | None = None,
    width: float = 345,
    overflow: str = "split",
) -> str:
    """A result as a table, for an article or for another program.

    `"latex"` (which needs booktabs), `"markdown"`, `"html"` and `"table"` are laid out for people,
    with standard errors in brackets. `"csv"` and `"json"` hold everything, in full precision.

    Args:
        result: A fit, several fits, a study, a regression, a posterior, `hl.compare`'s table or any
            DataFrame.
        format: One of the six above.
        path: A file to write as well, whole or not at all.
        title: The caption of the first table, or a list of one for each. Text, or `hl.Math`.
        digits: Significant digits.
        level: That of the intervals of a fit or a regression.
        columns: The statistics of a fit, a comparison or a study, or the columns of a DataFrame.
            For a posterior: losses, and `"equal"` or `"hpd"`. For a study, `"ranks"` alone gives
            the ranks of its methods.
        label: For references: the first table's, to which the others add -2, -3; or a list.
        headers: Text or `hl.Math` to show in place of the name of a column or a parameter.
        across: `"method"`, `"case"` or `"scheme"`: what a study has side by side.
        width: That of a LaTeX document's text, in points.
        overflow: For a wider table: `"split"` it, or `"shrink"` it, which needs graphicx.

    Returns:
        The text.

    Raises:
        ValueError: If the format is unknown, or `columns` or `across` does not suit the result.

    Examples:
        >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
        >>> print(hl.table(fit.summary(), "markdown", columns=["estimate", "se"]))
        | parameter | estimate |     se |
        | :-------- | -------: | -----: |
        | shape     |    3.873 | 0.5176 |
        | scale     |    6.920 | 0.2947 |
    """
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    page = Page(width, overflow)
    if not (
        isinstance(result, LifetimeResult) or fit_lists.is_table(result)
    ) and fit_lists.are_fits(result):
        result = compare(result)
    kind = kinds.kind_of(result)
    columns = [columns] if isinstance(columns, str) else columns
    if columns is not None and kind == "regression":
        raise ValueError(f"columns does not apply to a {kind}.")
    if across is not None and kind != "study":
        raise ValueError(f"across applies to a study, not to a {kind}.")
    if across not in (None, *studies.ACROSS):
        raise unknown("value of across", across, studies.ACROSS)
    if kind == "study" and columns is not None and list(columns) == ["ranks"]:
        if format in ("csv", "json"):
            result, kind, columns = result.ranks(), "frame", None
        else:
            kind = "ranks"
    if format == "json" and kind not in ("frame", "comparison"):
        text = json.dumps(result.to_dict(), indent=2, allow_nan=False)
    elif format in ("csv", "json"):
        text = render(_records(result, kind, level, columns), format, digits=digits)
    else:
        style = contents.Style(format == "latex", digits, level, columns, across)
        parts = _captioned(_parts(result, kind, style), title, label)
        text = joined(_headed(parts, headers or {}, kind, style), format, digits, page)
    if path is not None:
        write_whole(path, text + "\n")
    return text


def _captioned(parts: list[Part], title: Any, label: Any) -> list[Part]:
    count = len(parts)
    titles = title if isinstance(title, list | tuple) else [title, *[None] * (count - 1)]
    labels = label
    if not isinstance(label, list | tuple):
        labels = [label, *(label and f"{label}-{i}" for i in range(2, count + 1))]
    for name, given in (("title", titles), ("label", labels)):
        if len(given) != count:
            raise ValueError(
                f"This result makes {count} table{'s' * (count > 1)}, but {name} lists "
                f"{len(given)}. None in the list leaves a table as it is."
            )
    for each in labels:
        if each is not None and not (isinstance(each, str) and _LABEL.fullmatch(each)):
            raise ValueError(f"A label takes letters, digits and : . _ / + - only; not {each!r}.")
        if each is not None and labels.count(each) > 1:
            raise ValueError(f"Two tables have the label {each!r}.")
    return [
        dataclasses.replace(part, title=part.title if title is None else as_text(title), label=own)
        for part, title, own in zip(parts, titles, labels, strict=True)
    ]


def _headed(
    parts: list[Part], headers: Mapping[Any, Text], kind: str, style: contents.Style
) -> list[Part]:
    """A header is known by what the table shows, or by the name of its column or parameter."""
    import pandas as pd

    def parameter_columns(part: Part) -> list[Any]:
        columns = part.frame.columns if kind in kinds.BY_KIND else []
        return [c for c in columns if np.ravel(c)[-1] in contents.PARAMETER_COLUMNS]

    present = [text for part in parts for text in headers_of(part.frame)] if headers else []
    present += [v for part in parts for c in parameter_columns(part) for v in part.frame[c] if v]
    shown: dict[Text, Text] = {}
    for name, text in headers.items():
        meant = [as_text(name), contents.STATISTICS.get(name), studies.MEASURES.get(name)]
        meant.append(style.symbol(name))
        if (found := next((each for each in meant if each in present), None)) is None:
            raise unknown("header", name, dict.fromkeys(present))
        shown[found] = text

    def renamed(part: Part) -> Part:
        frame = part.frame.copy()
        for column in parameter_columns(part):
            frame[column] = pd.Series([shown.get(v, v) for v in frame[column]], dtype=object)
        return dataclasses.replace(part, frame=frame, headers=shown)

    return list(map(renamed, parts)) if shown else parts


def _parts(result: Any, kind: str, style: contents.Style) -> list[Part]:
    if kind in kinds.BY_KIND:
        return kinds.BY_KIND[kind](result, style)
    frame = _records(result, kind, style.level, style.columns)
    return [Part(frame, "", keys=int(not any(frame.index.names) and frame.shape[1] > 0))]


def _records(result: Any, kind: str, level: float, columns: Any) -> "pd.DataFrame":
    """Flat rows, each of which carries the verdict."""
    import pandas as pd

    if kind == "maximum":
        fields = {
            name: getattr(result, name) for name in ("k", "loglik", "aic", "status", "message")
        }
        return result.summary(level).assign(**fields)
    if kind == "posterior":
        losses, (interval, *_) = posteriors.chosen_columns(columns)
        tables = [result.summary(level, interval, str(x)).assign(loss=str(x)) for x in losses]
        fields = {k: getattr(result, k) for k in ("n", "log_evidence", "ess", "status", "message")}
        return pd.concat(tables).assign(model=result.model.__name__, **fields)
    if kind in ("fit", "regression"):
        names = ("n", "k", "loglik", "aic", "aicc", "bic", "hqic", "status")
        return result.summary(level).assign(
            model=result.model.__name__,
            method=result.method,
            **{name: getattr(result, name) for name in names},
            edge_loglik=result.edge.loglik if result.edge else np.nan,
            message=result.message,
        )
    frame = result if kind in ("frame", "comparison") else result.summary()
    if columns is None or kind in ("comparison", "study"):
        return frame
    return frame[contents.chosen(columns, list(frame.columns))]
