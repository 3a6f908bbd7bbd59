"""What the usual names of columns mean.

A familiar name lets a column be read outright. An unfamiliar one never lets it pass in silence:
`unread.py` judges columns by their cells.
"""

import re
import unicodedata

from jaxhl.reading.cells import units


def _words(text: str) -> frozenset[str]:
    return frozenset(word.replace("_", " ") for word in text.split())


TIME = _words(
    "time times t lifetime lifetimes life duration futime failure_time failure_times survival_time "
    "survival_times time_to_failure time_to_event event_time ttf zeit tiempo temps tempo"
)
LOWER = _words("lower lower_bound")
UPPER = _words("upper upper_bound")
FAILURE = _words(
    "event status failed fail failure dead died death delta observed fustat event_observed "
    "event_indicator uncensored ereignis evento"
)
"""Indicators in which 1 is a failure."""
KNOWN = TIME | LOWER | UPPER | FAILURE | {"censored"}

IDENTIFIER = _words("id serial usubjid")
LABEL = _words("no nr index obs row unit item subject patient specimen sample name # rownames")
REMARK = _words("note notes comment comments remark remarks")
UNIT = _words("unit units uom einheit unité unidad unità unidade eenheid")
COUNT = _words("n number count counts freq frequency quantity qty anzahl nombre cantidad aantal")
USUAL = {
    "entry": _words("entry entry_time truncation start"),
    "limit": _words("limit limits upper_limit right_truncation truncation_limit cutoff cut_off"),
    "weights": _words("weights count counts freq frequency quantity qty"),
}
"""By role, the names that earn a warning whatever their numbers are."""

_CENSORING = re.compile(r"(?<!un)cens|cnsr|zens|susp|alive|surviv|run.?out")
_NO_FAILURE = re.compile(
    r"\b(no[nt]?|still|free|ok|lost|active|pass(ed)?|in (service|use)|un(fail|broke)\w*)\b"
    r"|running|working|operating|ongoing|intact|withdr|living"
)


def fold(name: str) -> str:
    """A name without its letter case, padding or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def stem(name: str) -> str:
    """A name without its punctuation and unit either: "Failure_Time (h)" is "failure time"."""
    parts = re.sub(r"[(\[].*|[-_.:?*]|^\s*#(?=.)", " ", fold(name[:200])).split()
    return " ".join(parts[:-1] if len(parts) > 1 and is_unit(parts[-1]) else parts)


def words(name: str) -> list[str]:
    """Those of "serial_no" and of "SerialNo" alike."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])))


def unit_in(name: str) -> str:
    """The unit that a name such as "Hours" or "Time (h)" ends with, or ""."""
    parts = words(name)
    alone = len(parts) == 1 and len(parts[0]) < 4  # "d" and "min" are as likely something else.
    return "" if alone or not parts else units.named(parts[-1])


def is_time(name: str) -> bool:
    return stem(name) in TIME or bool(unit_in(name))


def suggests_censoring(name: str) -> bool:
    """Whether 1 could mean a censored time. In some published data, `cens` is 1 for a failure."""
    return bool(_CENSORING.search(fold(name)))


def denies_failure(name: str) -> bool:
    """Whether a column that is known to be an indicator says that the unit has not failed."""
    text = " ".join(words(re.sub(r"[(\[].*", "", name)))
    legend = re.search(r"\b1 ?[=:] ?([^\d,;]+)", name)  # as in "Status (1 = alive)"
    text = fold(legend[1]) if legend else text
    return bool(_CENSORING.search(text) or _NO_FAILURE.search(text))


def suggests_events(name: str) -> bool:
    return suggests_censoring(name) or bool(FAILURE & {stem(name), *stem(name).split()})


def is_unit(cell: str) -> bool:
    """Whether a cell under a name is a unit, or the rule of a Markdown table."""
    if units.named(cell) or fold(cell) in ("unit", "units"):
        return True
    return bool(re.fullmatch(r"[(\[]\D*[)\]]|:?[-=]{2,}:?", cell))
