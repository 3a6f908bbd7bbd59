"""Numbers as people write them: either decimal mark, groups of thousands, a mark or a unit."""

import contextlib
import math
import re

import numpy as np

from jaxhl.errors import DataError, DataWarning, warn
from jaxhl.reading.cells.coded import Coded, Place
from jaxhl.reading.cells.dates import is_date
from jaxhl.reading.options import option, quoted

MARKS = "+*†‡"
RESAVE = "Open the workbook in a spreadsheet program and save it again"

_TYPOGRAPHY = str.maketrans(
    {chr(0xFF10 + digit): str(digit) for digit in range(10)}
    | dict(zip("．，＋⁺＊∗−·’\xa0\u202f\u2009\u2007", ".,++**-.'    ", strict=True))
    | dict.fromkeys("\u200b\u200e\u200f")
)


def _number(decimal: str, group: str) -> str:
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)"
    digits = f"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return f"[-+]?{digits}(?:[eE][-+]?[0-9]+)?"


_PLAIN = {".": _number(".", ","), ",": _number(",", ".")}
_ABOVE = "[>≥]=? ?"
_WITH = {m: re.compile(f"(?:{_ABOVE})?{each}(?: ?[{MARKS}]+)?") for m, each in _PLAIN.items()}
_EITHER = re.compile("|".join(each.pattern for each in _WITH.values()))
_WORDS = r"(?:[^\W\d]|[%°(])[^\d,;|\t]{0,24}"
_AMOUNT = re.compile(rf"[<~≈≤]? ?(?:{_EITHER.pattern})(?:(?<!,) ?({_WORDS}))?")
_SUFFIX = re.compile(rf".*\d(?:\.|,(?![^{MARKS}]))? ?((?:[{MARKS}]+ ?)?(?:{_WORDS})?)")
_MISFIT = {mark: re.compile(f"^(?!{number}$).+", re.M) for mark, number in _PLAIN.items()}
_MOST_SUFFIXES = 50
_BARE = {
    ".": str.maketrans("", "", ", '"),
    ",": str.maketrans(",", ".", ". '"),
}


def tidy(text: str) -> str:
    """Typographic digits, signs and spaces as their ASCII forms."""
    return text if text.isascii() else text.translate(_TYPOGRAPHY)


def is_number(cell: str, decimal: str | None = None) -> bool:
    return bool((_WITH[decimal] if decimal else _EITHER).fullmatch(tidy(cell).strip()))


def is_amount(cell: str) -> bool:
    """A number, perhaps with a word or a sign: 12 h, <3."""
    return bool(_AMOUNT.fullmatch(tidy(cell).strip()))


def word_after(cell: str) -> str:
    """That of an amount, or ""."""
    found = _AMOUNT.fullmatch(tidy(cell).strip())
    return (found and found[1]) or ""


def is_formula(cell: str) -> bool:
    return cell.startswith("=") and bool(cell.strip("="))


def roughly(cell: str) -> float:
    """The number in a cell that is only being judged, not read; or NaN."""
    try:
        return float(cell) if cell[-1:].isdigit() else float(cell.removesuffix(".") + "e0")
    except ValueError:
        mark = next((mark for mark in ".," if re.fullmatch(_PLAIN[mark], cell)), None)
        return float(cell.translate(_BARE[mark])) if mark else math.nan


def evident_mark(cells: list[str]) -> str | None:
    """The decimal mark, if some of these numbers can be read with one mark only."""
    distinct = set(cells)
    for mark in ".,":
        other = "," if mark == "." else "."
        if any(is_number(cell, mark) and not is_number(cell, other) for cell in distinct):
            return mark
    return None


def may_be_thousands(cells: list[str], separator: str) -> bool:
    """Whether 1.250 might be 1250: with semicolons, or beside a bare 980."""
    pointed = [cell for cell in cells if "." in cell]
    if not pointed or not all(is_number(cell, ",") for cell in pointed):
        return False
    return separator == ";" or any(re.fullmatch(r"[0-9]{3}\+?", cell) for cell in cells)


def parse(
    cells: list[str], place: Place, decimal: str | None, separator: str
) -> tuple[np.ndarray, Coded]:
    """Each cell's number (NaN if it is empty), and what follows it. >12 is taken for 12+."""
    # One pass over the joined cells is several times as fast as a call for each.
    text, suffixes = _without_suffixes(cells)
    if decimal != "," and _is_plain(text):
        with contextlib.suppress(ValueError):  # The long way says which cell is at fault.
            return _floats(text), suffixes
    decimal = _checked_mark(text, cells, place, decimal)
    if decimal is None and may_be_thousands(text.split("\n"), separator):
        first = next(i for i, cell in enumerate(cells) if "." in cell)
        warn(
            f"{place(first)}: the point in {cells[first]} was read as a decimal mark. If it marks "
            f"thousands, give {option('decimal', 'comma')}; if not, {option('decimal', 'point')}.",
            DataWarning,
        )
    return _floats(text.translate(_BARE[decimal or "."])), suffixes


def _is_plain(text: str) -> bool:
    """Whether there are only digits and points, and the first cells show a decimal point."""
    others = text.encode(errors="replace").translate(None, b"0123456789.\n")
    return not others and evident_mark(text[:500].split("\n")[:-1]) == "."


def _floats(text: str) -> np.ndarray:
    cells = text.split("\n")
    return np.array([cell or "nan" for cell in cells] if "" in cells else cells, dtype=np.float64)


def _without_suffixes(cells: list[str]) -> tuple[str, Coded]:
    """The numbers, one to a line. A cell that does not begin with one is left whole."""
    text = "\n".join(cells)
    if ">" in text or "≥" in text:
        text = re.sub(rf"(?m)^{_ABOVE}(\d.*)", r"\1+", text)
        cells = text.split("\n")
    codes = np.frombuffer(f"\n{text}\n".encode(), np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))[1:]
    last = codes[ends - 1]
    rows = np.flatnonzero(((last < ord("0")) | (last > ord("9"))) & (last != ord("\n")))
    which, found = np.zeros(len(cells), np.intp), [""]
    while rows.size and len(found) <= _MOST_SUFFIXES:
        cell = cells[rows[0]]
        suffix = _SUFFIX.fullmatch(cell[-80:])
        if not suffix:
            break
        ending = cell[-80:][: suffix.start(1)]
        ending = ending[len(ending.rstrip(" .,")) :] + suffix[1]
        same = _end_with(codes, ends[rows], ending.encode())
        if not same[0]:
            break
        which[rows[same]], rows = len(found), rows[~same]
        found.append(ending)
    if len(found) > 1:
        sizes = np.array([len(ending.encode()) for ending in found])[which]
        kept = np.ones(len(codes), bool)
        for back in range(1, sizes.max() + 1):
            kept[ends[sizes >= back] - back] = False
        text = codes[kept][1:-1].tobytes().decode()
    return text, Coded([ending.lstrip(" .,") for ending in found], which)


def _end_with(codes: np.ndarray, ends: np.ndarray, ending: bytes) -> np.ndarray:
    """Which of the lines that end here have these bytes after a digit."""
    digit = codes.take(ends - len(ending) - 1, mode="clip")
    same = (digit >= ord("0")) & (digit <= ord("9"))
    for back, byte in enumerate(reversed(ending), 1):
        same &= codes.take(ends - back, mode="clip") == byte
    return same


def _checked_mark(text: str, cells: list[str], place: Place, decimal: str | None) -> str | None:
    """The mark with which every cell is a number; None if both fit and there is no comma."""
    misfits = {}
    for mark in decimal or ".,":
        if found := _MISFIT[mark].search(text):
            misfits[mark] = text.count("\n", 0, found.start())
    fitting = [mark for mark in decimal or ".," if mark not in misfits]
    if len(fitting) == 1:
        return fitting[0]
    if not fitting:
        raise _no_number(cells, place, misfits)
    if "," not in text:
        return None
    first = text.count("\n", 0, text.index(","))
    raise DataError(
        f"{place(first)}: {quoted(cells[first])} is ambiguous. If its comma is the decimal mark, "
        f"give {option('decimal', 'comma')}; if it marks thousands, {option('decimal', 'point')}."
    )


def _no_number(cells: list[str], place: Place, misfits: dict[str, int]) -> DataError:
    """`misfits` has, for each mark that was tried, the first cell that it cannot read."""
    first, last = min(misfits.values()), max(misfits.values())
    fault = f"{place(last)}: {quoted(cells[last])} is not a number"
    if is_formula(cells[last]):
        return DataError(f"{fault}, but a formula with no saved result. {RESAVE}.")
    if is_date(cells[last]):
        return DataError(f"{fault}. For dates, give {option('start')} and {option('end')}.")
    if not is_number(cells[last].removesuffix(word_after(cells[last]))):
        return DataError(
            f"{fault}. Correct the cell: a time known only to be above 12 is 12+, and one below it "
            "<12. An empty cell leaves its row out. "
            f"If the data begin further down, give {option('header')}."
        )
    if first == last:
        return DataError(f"{fault} with the mark that {option('decimal')} names.")
    return DataError(
        f"{place(last)}: {quoted(cells[last])} has another decimal mark than "
        f"{quoted(cells[first])} before it. Use either decimal points or decimal commas."
    )
