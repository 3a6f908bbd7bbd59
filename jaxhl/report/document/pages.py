"""Setting a report as HTML and as LaTeX. Whatever a template prints is escaped, unless marked."""

import base64
import dataclasses
import functools
import re
from collections.abc import Callable, Sequence
from typing import Any

from jaxhl.report import escapes
from jaxhl.report.document.blocks import TEXT_WIDTH, Section, TableBlock
from jaxhl.report.document.findings import LEVELS, Finding

_UNBROKEN = 16  # characters of a long word between two places where a line may end
_IN_TYPEWRITER = {c: rf"\symbol{{{ord(c)}}}" for c in '\\{}$&#^_%~<>|"[]*'}
_IN_TYPEWRITER |= {"'": r"\symbol{13}", "`": r"\symbol{18}", " ": r"\ ", "-": "-{}"}


@dataclasses.dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    findings: Sequence[Finding]
    overview: TableBlock
    sections: Sequence[Section]

    @property
    def subjects(self) -> dict[str, list[Finding]]:
        """The findings on each, the gravest first."""
        grouped: dict[str, list[Finding]] = {each.subject: [] for each in self.findings}
        for each in sorted(self.findings, key=lambda each: LEVELS.index(each.level)):
            grouped[each.subject].append(each)
        return grouped

    @property
    def tally(self) -> str:
        counts = {level: sum(each.level == level for each in self.findings) for level in LEVELS[:2]}
        return " and ".join(
            f"{n or 'no'} {k}{'s' * (n != 1)}" for k, n in counts.items()
        ).capitalize()


def html(document: Document) -> str:
    return _set("report.html.jinja", document, _html_text)


def latex(document: Document) -> str:
    marks = {"block": ("((*", "*))"), "variable": ("(((", ")))"), "comment": ("((=", "=))")}
    syntax = {
        f"{kind}_{end}_string": mark
        for kind, pair in marks.items()
        for end, mark in zip(("start", "end"), pair, strict=True)
    }
    return _set("report.tex.jinja", document, _latex_text, **syntax)


class _Marked(str):
    """Text that is in the page's own notation already."""


def _set(template: str, document: Document, escape: Callable[[str], str], **syntax: Any) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        finalize=lambda value: value if isinstance(value, _Marked) else escape(str(value)),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        **syntax,
    )
    environment.filters |= {
        "marked": _Marked,
        "kind": lambda block: type(block).__name__.removesuffix("Block").lower(),
        "base64": lambda content: _Marked(base64.b64encode(content).decode()),
        "typewriter": _typewriter,
    }
    return environment.get_template(template).render(document=document, width=TEXT_WIDTH)


def _html_text(text: str) -> str:
    """Fit for an attribute or the title too, where no element may stand."""
    import html

    return html.escape(escapes.one_line(text))


def _breakable(text: str, escape: Callable[[str], str]) -> str:
    pieces = re.split(rf"(\S{{{_UNBROKEN}}})(?=\S{{8}})", text)
    return "".join(escape(piece) + r"\allowbreak{}" * (i % 2) for i, piece in enumerate(pieces))


_latex_text = functools.partial(_breakable, escape=escapes.for_latex)


def _typewriter(line: str) -> _Marked:
    """With the font's own ASCII characters, so that a command can be copied from the PDF."""

    def escape(text: str) -> str:
        return "".join(_IN_TYPEWRITER.get(c) or escapes.for_latex(c) for c in text)

    return _Marked(_breakable(escapes.one_line(line.expandtabs(4)), escape))
