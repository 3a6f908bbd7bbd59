"""Text that was copied from an article, a program or a chat."""

import collections
import itertools
import re
from collections.abc import Iterable
from typing import TypeVar

from jaxhl.errors import DataWarning, warn
from jaxhl.reading.options import SEPARATORS, option, quoted

T = TypeVar("T")
_NAMES = {mark: name for name, mark in SEPARATORS.items()}

_IS_LATEX = re.compile(
    r"\\begin\{(tabular|array)"
    r"|[\d&$}*+] *\\\\( *(\\\w+ *)?$| +[\d.$]+ *&)"  # the end of a row
    r"|^[-+*$.,\d ]+(&[-+*$.,\d ]*)+$",
    re.M,
)
_LATEX = [
    (r"(?<!\\)%.*", ""),
    (r"\\(begin|end|caption|label)\b.*?(?=[\d.]+ *&|$)", ""),
    (r"\\(hline|\w+rule|cline|centering)\b(\(\w*\))?(\{[^{}]*\})?", ""),
    (r"\\multi(column|row)\{[^{}]*\}\{[^{}]*\}", ""),
    (r"\\\\(\[\w+\])? *$", ""),
    (r"\\\\(\[\w+\])?", "\n"),
    (r"\\ast\b|\\star\b", "*"),
    (r"\\dag(ger)?\b", "†"),
    (r"\\[, ]|~", " "),
    (r"\\(textrm|text|mathrm|textsuperscript|num)\b|[${}^]", ""),
    (r"\\text(bf|it)(?=[^\W\d])", ""),  # In a name. On a number, emphasis may be a mark.
]
"""Patterns and their replacements, in order."""


def without_latex(text: str) -> str | None:
    """The rows of a LaTeX table, with only & between their cells; None for any other text."""
    if not _IS_LATEX.search(text[:50_000]):
        return None
    for pattern, replacement in _LATEX:
        text = re.sub(pattern, replacement, text, flags=re.M)
    return text.rstrip()


def without_wrapping(text: str) -> str:
    """Drop a code fence, the brackets round a list, and the "and" and full stop that end one."""
    text = re.sub(r"(?m)^```\w*$", "", text).rstrip("\n")
    if listed := re.fullmatch(
        r"(\s*+)(?:\w+ *(?:=|<-) *)?(?:c?\(|\[|\{)([-+*.,;\deE\s]+)[)\]}]", text
    ):
        text = listed[1] + listed[2]
    rest, ending = text[:-60], text[-60:]
    ending = re.sub(r"(?<=[\d+*])\.$", "", ending)
    return rest + re.sub(r"(, [\d.+*]+),? and ([\d.+*]+)$", r"\1, \2", ending)


def note_split_number(text: str, separator: str) -> None:
    """Copying from a PDF can put a space into a number, which a list would take for two."""
    text = text[:200_000]
    mark = "," if separator != "," and "." not in text and re.search(r"\d,\d", text) else "."
    parts = re.split(r"(\d+\.?\d*|\.\d+)" if mark == "." else r"(\d+(?:,\d+)?)", text)
    cells, gaps = parts[1::2], parts[2:-1:2]
    if len(cells) < 3:
        return
    usual_gap = _commonest(_punctuation(gap) for gap in gaps if "\n" not in gap)
    places = _commonest(len(cell.partition(mark)[2]) for cell in cells)
    values = [float(cell.replace(",", ".")) for cell in cells]
    largest = max((v for v, cell in zip(values, cells, strict=True) if mark in cell), default=0)
    is_sorted, bare_points = values == sorted(values), sum(cell[0] == "." for cell in cells)
    for (left, right), gap in zip(itertools.pairwise(cells), gaps, strict=True):
        joined = left + right if mark in left + right else left + mark + right
        if gap.strip(" \n,") or not re.fullmatch(r"\d+[.,]\d+", joined):
            continue
        at_point = not gap.strip() and (left[-1] == "." or (right[0] == "." and bare_points < 2))
        odd_gap = "\n" not in gap and usual_gap is not None and _punctuation(gap) != usual_gap
        odd_gap = odd_gap and gap.strip() in ("", mark)
        odd_value = mark not in right and (right[0] == "0" or float(right) > 2 * largest)
        fits = places and len(joined.partition(mark)[2]) == places and not is_sorted
        if at_point or odd_gap or (odd_value and fits):
            confirm = option("separator", _NAMES.get(separator, separator))
            warn(
                f"{quoted(left + gap + right)} was read as two numbers. If it is one, correct it; "
                f"if not, confirm that with {confirm}.",
                DataWarning,
            )
            return


def _punctuation(gap: str) -> str:
    return re.sub(r"[^,;&|]", "", gap)


def _commonest(items: Iterable[T]) -> T | None:
    """What most of the items are, if there is such a thing."""
    counts = collections.Counter(items)
    return next((item for item, count in counts.items() if 2 * count > counts.total()), None)
