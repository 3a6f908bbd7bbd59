"""What event codes mean, in a column of their own or as marks after the times."""

import difflib
import re
from collections.abc import Iterable

from jaxhl.errors import DataError, DataWarning, warn
from jaxhl.reading import names
from jaxhl.reading.cells.numerals import is_number
from jaxhl.reading.options import Codes, listed, option, quoted

Meanings = dict[str, int]
"""1 for a failure and 0 for a censored time, by code."""

TRUTH: Meanings = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "sí", "si"), 1),
    **dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "nein", "faux", "non"), 0),
}
OUTCOMES: Meanings = {
    **dict.fromkeys(("failed", "failure", "fail", "f", "dead", "died", "death"), 1),
    **dict.fromkeys(("event", "observed"), 1),
    **dict.fromkeys(("censored", "c", "suspended", "suspension", "s", "alive", "survived"), 0),
    **dict.fromkeys(("right censored", "runout", "run out", "running", "still running"), 0),
    **dict.fromkeys(("+", "*"), 0),
}


def code(cell: str) -> str:
    """One spelling for 1, 1.0 and 1,00; for Yes and YES; for run-out and Run out."""
    if is_number(cell):
        try:
            return repr(float(cell.replace(",", ".")) + 0).removesuffix(".0")
        except ValueError:
            pass
    return re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", re.sub(r"(?<=\w\w)\.$", "", names.fold(cell)))


def codes_of(cells: Iterable[str]) -> set[str]:
    return set(map(code, cells)) - {""}


def vocabulary(codes: set[str]) -> Meanings | None:
    """The one that has all these codes."""
    if codes == {"f"} or not codes:
        return None  # False, or failed?
    return next((words for words in (TRUTH, OUTCOMES) if codes <= words.keys()), None)


def are_indicators(codes: set[str]) -> bool:
    return codes == {"1", "2"} or vocabulary(codes) is not None


def are_outcomes(codes: set[str]) -> bool:
    """Whether the codes say by themselves which is the failure. A lone letter does not."""
    return vocabulary(codes) is OUTCOMES and (len(codes) > 1 or is_outcome(min(codes)))


def is_outcome(code: str) -> bool:
    return code in OUTCOMES and not (len(code) == 1 and code.isalpha())


def usual(codes: set[str]) -> Meanings | None:
    """The meanings of familiar codes. Where only the censored are noted, the rest have failed."""
    words = vocabulary(codes)
    if words is OUTCOMES and are_outcomes(codes) and not any(map(OUTCOMES.get, codes)):
        return OUTCOMES | {"": 1}
    return words


def chosen(given: Codes, present: set[str]) -> set[str]:
    """The codes that the caller gave. "a,b" is a list, unless it is itself one of the codes."""
    found: set[str] = set()
    for each in map(str, given if isinstance(given, list) else [given]):
        is_whole = code(each) in present and (not is_number(each) or "," not in each)
        found.update(map(code, [each] if is_whole else each.split(",")))
    return found


def stated(name: str, given: Codes, present: set[str], where: str) -> Meanings:
    """The meanings under `failure` or `censored`: the other codes are the opposite.

    An empty cell is the opposite too where no other code is; otherwise it has no meaning.
    """
    meaning, codes = int(name == "failure"), present - {""}
    named = chosen(given, present)
    if named <= TRUTH.keys() and vocabulary(codes) is TRUTH:  # Here 0 stands for "no" as well.
        named |= {each for each in codes if TRUTH[each] in map(TRUTH.get, named)}
    elif not named & present and (meaning or not all(map(OUTCOMES.get, codes or {""}))):
        there = f"only {shown(codes)}" if codes else "nor any other code"
        raise DataError(f"{where} has no {shown(named)} for {option(name)}, {there}.")
    others = codes - named
    if not others and "" not in named:
        others = present - named
    if meaning and "" in others:
        warn(
            f"{where} has empty cells, which were read as censored. "
            f"Confirm that with {option('censored', '')}.",
            DataWarning,
        )
    lumped = meaning and len(others) > 1 and len(named) == 1 and not isinstance(given, list)
    if odd := others if lumped else {c for c in others if _is_akin(c, named, meaning, others)}:
        warn(
            f"{where}: {shown(odd)} {'were all' if len(odd) > 1 else 'was'} read as "
            f"{'censored' if meaning else 'a failure'}. If that is wrong, list more codes in "
            f"{option(name)}; if right, list the others in "
            f"{option('censored' if meaning else 'failure')}.",
            DataWarning,
        )
    return dict.fromkeys(others, 1 - meaning) | dict.fromkeys(named, meaning)


def unnumbered(cell: str) -> str:
    """What "Mode 1" and "Mode B" have in common."""
    return re.sub(r"\d+|\b\w$", "", cell)


def shown(codes: Iterable[str]) -> str:
    return listed(sorted(map(quoted, codes)))


def how_to_state(codes: set[str]) -> str:
    if codes and codes <= {"1", "2"}:
        return f"If 2 is a failure, as in R, give {option('failure', 2)}"
    return (
        f"Name the codes of a failure with {option('failure')}, "
        f"or those of a censored time with {option('censored')}"
    )


def _is_akin(other: str, named: set[str], meaning: int, others: set[str]) -> bool:
    """Whether one of several codes that were not named is a misspelling or a synonym of one."""
    if len(others) < 2 or len(other) > 40:
        return False
    spelt = [each for each in named if unnumbered(each) != unnumbered(other)]
    synonym = is_outcome(other) and OUTCOMES[other] == meaning
    return synonym or bool(difflib.get_close_matches(other, spelt, cutoff=0.8))
