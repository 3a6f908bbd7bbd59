"""Finding what separates the cells of a text, from its first lines."""

import re
from collections.abc import Callable

from jaxhl.errors import DataError
from jaxhl.reading import names
from jaxhl.reading.cells import clocks, units
from jaxhl.reading.cells.dates import DATE
from jaxhl.reading.cells.numerals import is_amount, is_number, tidy, word_after
from jaxhl.reading.options import Options, option, quoted

_QUOTED = re.compile(r'"[^"]*"')
_LETTER = re.compile(r"(?![eE][-+]?\d)[^\W\d]")


def find_separator(start: str, options: Options) -> str:
    """One character; " " for any white space, and "" for one cell to a line."""
    masked = _QUOTED.sub(lambda found: re.sub(r"[\W_]", "", found[0]) or "x", _undated(start))
    lines = [line.strip(" ") for line in masked.split("\n")[:300] if re.search(r"\w", line)]
    holding = (i for test in (_holds_data, _holds_amount) for i, x in enumerate(lines) if test(x))
    first = _past_notes(lines, next(holding, len(lines)))
    above, body = lines[:first], [line for line in lines[first:] if re.search(r"\d", line)]
    if mark := _of_known_header(above, body):
        return mark
    if _is_column_of_amounts(above, body, options):
        return ""
    bare = [line for line in body if not _LETTER.search(line)]
    body = bare if 2 * len(bare) >= len(body) else body
    present = [m for m in "\t;|, " if 2 * sum(m in line for line in body) >= max(len(body), 1)]
    if not present:
        return " " if any(re.search(r"\d \d{1,2}\b|\.\d+ +\d", line) for line in bare) else ""
    if present[0] in ", " and _is_one_column(above, body, present[0], options):
        return ""
    if present[0] == "," and body is bare and _is_spaced_list(body):
        return " "
    if present == [",", " "] and body is not bare and _is_spaced_table(above, body):
        return " "
    # Spaces inside labels must not outvote real punctuation.
    marks = present if body is bare else [m for m in present if m != " "] or present
    return min(marks, key=lambda mark: _stray_digits(body, mark))


def split_on_spaces(line: str) -> list[str]:
    """The cells of a line, without the commas or semicolons that a list has between them."""
    if '"' in line:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    # A no-break space before three digits groups thousands.
    cells = re.split(r"[ \t]+|\s(?!\d{3}(?!\d))", line)
    return [bare for cell in cells if (bare := cell.strip(",;"))]


def _undated(start: str) -> str:
    """Each of a table's dates or durations becomes a number that no comma or space could part."""
    start = clocks.DURATION.sub("+1e0", start) if re.search(r"\d days?,? \d+:", start) else start
    lines = start.split("\n")[:400]
    later = [line for line in lines if re.search(r"\d", line)][-20:]
    if 2 * sum(bool(DATE.search(line)) for line in later) < len(later):
        return start
    return DATE.sub("+1e0", "\n".join(lines))


def _past_notes(lines: list[str], first: int) -> int:
    """Notes may hold numbers, but the data begin with one, under a line of names."""
    leading = next((i for i, line in enumerate(lines[:50]) if line[0].isdigit()), 0)
    return leading if leading > first and not re.search(r"\d", lines[leading - 1]) else first


def _holds_amount(line: str) -> bool:
    return any(map(is_amount, re.split("[\t;|,]", line)))


def _is_column_of_amounts(above: list[str], body: list[str], options: Options) -> bool:
    """Whether each line is one number with its unit, as in "1,5 h"."""
    words = [word for word in map(word_after, body) if word]
    header = re.sub(r"[(\[].*?[)\]]|, ", " ", above[-1]).split() if above else []
    if options.expects_columns or 2 * len(words) <= len(body):
        return False
    if above and re.search(r"[\t;|]|,\S", above[-1]):
        return False
    if len(header) > 1 and options.columns.get("column") in header:
        return False
    known = all(units.named(word) and (len(word) > 1 or word == "h") for word in words)
    return known or len(header) == 1 or names.stem(" ".join(header)) in names.TIME


def _holds_data(line: str) -> bool:
    """Whether a line has a number as a cell; a number in a title does not count."""
    line = tidy(line)
    if any(map(is_number, re.split("[\t;|,]", line))):
        return True
    numeric = list(map(is_number, line.split()))
    return sum(numeric) > 0 and (len(numeric) <= 3 * sum(numeric) or numeric[-1])


def _of_known_header(above: list[str], body: list[str]) -> str | None:
    for line in reversed(above):
        for mark in "\t;|,":
            cells = line.split(mark)
            known = sum(names.stem(cell) in names.KNOWN for cell in cells)
            # "Time, hours" is one name, so a comma and a space need two that are known.
            if len(cells) > 1 and known > (", " in line) and any(mark in row for row in body):
                return mark
    return None


def _stray_digits(lines: list[str], mark: str, fits: Callable[[str], bool] = is_amount) -> int:
    """How many digits this separator leaves in cells that are not numbers."""
    rows = (split_on_spaces(line) if mark == " " else line.split(mark) for line in lines)
    stray = (cell for row in rows for cell in row if not fits(cell))
    return sum(character.isdigit() for cell in stray for character in cell)


def _is_one_column(above: list[str], body: list[str], mark: str, options: Options) -> bool:
    """Whether the comma or space stands inside numbers, as in 1,5 and 1 250. Raises if unclear."""
    whole = [line for line in body if is_number(line, options.decimal)]
    if options.expects_columns or (2 * len(whole) <= len(body) if above else whole != body):
        return False
    if mark == "," and any(re.search(r"\d \d", line) for line in whole):
        mark = " "
    marked = [line for line in whole if mark in line]
    if not marked or options.decimal == mark:
        return True
    header = re.sub(r"[(\[].*?[)\]]", "", above[-1]).strip() if above else ""
    counts = {line.count(mark) for line in marked}
    if counts == {header.count(mark)} and names.stem(header) not in names.TIME:
        if mark == " " and marked != whole:
            return True
        if mark == " " or ", " not in header:
            return False
    elif _is_plainly_one_number(marked, mark, bool(header), marked != whole, options):
        return True
    raise _ambiguous(marked[0], "none", "comma" if mark == "," else "space")


def _is_plainly_one_number(
    lines: list[str], mark: str, header: bool, some_without: bool, options: Options
) -> bool:
    if any(re.search(rf"\d{mark}0\d", line) for line in lines):
        return True  # No second number would begin with a zero.
    several = any(line.count(mark) > 1 for line in lines)
    if several and all(re.match(rf"\d{{3}}{mark}", line) for line in lines):
        return False  # 120,150,220 is as likely a list.
    if header or some_without or (mark == "," and options.decimal):
        return True
    if mark == " " or not all(is_number(line, ",") for line in lines):
        return False
    left, right = zip(*(line.split(",") for line in lines), strict=True)
    counted = len(left) > 3 and tuple(str(i + 1) for i in range(len(left))) in (left, right)
    return not (counted or set(right) <= {"0", "1"} or set(right) <= {"1", "2"})


def _is_spaced_table(above: list[str], body: list[str]) -> bool:
    """Whether spaces part words from numbers with commas in them, as in "1,5 yes"."""
    inner = [cell for line in body for cell in line.split() if "," in cell]
    if not all(map(is_number, inner)) or (above and "," in above[-1]):
        return False
    if above and {len(line.split()) for line in body} == {len(above[-1].split())}:
        return True
    if _stray_digits(body, ",", is_number) and any(re.search(r",\d+ ", line) for line in body):
        raise _ambiguous(inner[0], "space", "comma")
    return False


def _ambiguous(text: str, if_one: str, if_several: str) -> DataError:
    return DataError(
        f"{quoted(text)} is ambiguous. If it is one number, give {option('separator', if_one)}; "
        f"if several, {option('separator', if_several)}."
    )


def _is_spaced_list(lines: list[str]) -> bool:
    """Whether spaces part numbers that have commas in them, as in "1,5 2,3" and "1,5, 2,3"."""
    cells = [cell for line in lines for cell in split_on_spaces(line)]
    inner = [cell for cell in cells if "," in cell]
    if not inner or len(cells) == len(lines) or not all(map(is_number, cells)):
        return False
    listed = any(", " in line for line in lines)
    if listed and 2 * len(inner) < len(cells) and not all(is_number(c, ".") for c in inner):
        raise _ambiguous(inner[0], "space", "comma")
    return True
