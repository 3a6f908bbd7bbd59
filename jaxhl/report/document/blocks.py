"""What a report is made of, before it is set as a page. All that is `str` is plain text."""

import dataclasses
import io
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.errors import FitWarning, optional, warn
from jaxhl.report import names
from jaxhl.report.document import wording
from jaxhl.report.tables import contents, kinds, pages

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Drawing

TEXT_WIDTH = 469  # points: that of the LaTeX template
DIGITS = 4
# Journals refuse Type 3 fonts; and the same report is the same bytes.
_SAVING: Any = {"pdf.fonttype": 42, "svg.fonttype": "path", "svg.hashsalt": "jaxhl"}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@dataclasses.dataclass(frozen=True)
class Heading:
    text: str


@dataclasses.dataclass(frozen=True)
class Paragraph:
    text: str


@dataclasses.dataclass(frozen=True)
class Code:
    text: str


@dataclasses.dataclass(frozen=True)
class Equation:
    html: str
    latex: str


@dataclasses.dataclass(frozen=True)
class TableBlock:
    html: str
    latex: str


@dataclasses.dataclass(frozen=True)
class Figure:
    name: str
    caption: str
    inches: float
    svg: bytes
    pdf: bytes

    @property
    def file(self) -> str:
        return f"figure-{self.name}.pdf"


Block = Heading | Paragraph | Code | Equation | TableBlock | Figure


@dataclasses.dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def of_result(
    result: Any, label: str, titles: Sequence[str], columns: Sequence[str], level: float = 0.95
) -> TableBlock:
    """As `hl.table` sets it."""

    def parts(style: contents.Style) -> list[pages.Part]:
        style = dataclasses.replace(style, columns=columns, level=level)
        found = zip(kinds.BY_KIND[kinds.kind_of(result)](result, style), titles, strict=True)
        return [
            dataclasses.replace(part, title=title, label=f"tab:{label}" + f"-{i}" * (i > 1))
            for i, (part, title) in enumerate(found, 1)
        ]

    return of_parts(parts)


def of_rows(
    rows: Sequence[Mapping[str, Any]],
    label: str,
    title: str,
    *notes: str,
    keys: int = 1,
    decimals: Mapping[str, int] | None = None,
) -> TableBlock:
    import pandas as pd

    cells = [list(row.values()) for row in rows]
    frame = pd.DataFrame(cells, columns=list(rows[0]), dtype=object)
    part = pages.Part(frame, title, notes, keys, decimals or {}, label=f"tab:{label}")
    return of_parts(lambda _: [part])


def of_parts(parts: Callable[[contents.Style], list[pages.Part]]) -> TableBlock:
    """The page and the LaTeX have the same tables: those of a printed article."""
    printed = list(map(_in_words, parts(contents.Style(True, DIGITS, 0.95, None))))
    page = pages.Page(TEXT_WIDTH)
    return TableBlock(*(pages.joined(printed, each, DIGITS, page) for each in ("html", "latex")))


def _in_words(part: pages.Part) -> pages.Part:
    def shown(value: Any) -> Any:
        return wording.statuses(names.in_symbols(value)) if isinstance(value, str) else value

    frame = part.frame.copy()
    frame.iloc[:, :] = np.frompyfunc(shown, 1, 1)(frame.to_numpy(object))
    notes = list(map(wording.prose, part.notes))
    return dataclasses.replace(part, frame=frame, title=shown(part.title), notes=notes)


def figure(name: str, caption: str, draw: Callable[[], "Drawing"]) -> Figure | Paragraph:
    """One that cannot be drawn leaves its reason in its place."""
    pyplot = optional("matplotlib.pyplot", "plot")
    open_before = set(pyplot.get_fignums())
    try:
        with pyplot.ioff():
            drawing = draw()
            for text in drawing.findobj(optional("matplotlib.text", "plot").Text):
                text.set_text(wording.statuses(names.symbol(names.in_symbols(text.get_text()))))
            pdf = _saved(drawing, "pdf")
            drawing.set_layout_engine("none")  # laying it out takes half the time
            return Figure(name, caption, drawing.get_figwidth(), _saved(drawing, "svg"), pdf)
    except (ValueError, ArithmeticError) as error:
        warn(f"The report lacks the figure {name}. {error}", FitWarning)
        return Paragraph(f"This figure could not be drawn: {caption} {error}")
    finally:
        for number in set(pyplot.get_fignums()) - open_before:
            pyplot.close(number)


def _saved(drawing: "Drawing", format: str) -> bytes:
    """Matplotlib takes these settings only globally. `rc_context` would put back all the others
    too, and so undo what other threads had done to them."""
    content, settings = io.BytesIO(), optional("matplotlib", "plot").rcParams
    before = {name: settings[name] for name in _SAVING}
    settings.update(_SAVING)
    try:
        drawing.savefig(content, format=format, dpi=200, metadata=_UNDATED[format])
    finally:
        settings.update(before)
    return content.getvalue()
