"""What a model and its sample are called, where there is little room."""

import collections
import math
import re
from collections.abc import Iterable
from typing import Any

from jaxhl.estimation.objectives.methods import METHODS
from jaxhl.regression.forms import AFT, FORMS
from jaxhl.regression.result import Regression
from jaxhl.report.mathematics import Math, Text

_KNOTS = re.compile(r"(?<=\bspline\()\[([-+.e\d, ]+)\]")
_SPELLED = "alpha beta gamma delta eta theta kappa lam mu nu xi rho sigma tau phi psi omega"
_GREEK = dict(zip(_SPELLED.split(), "αβγδηθκλμνξρστφψω", strict=True))
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_FUNCTIONS = {"sf": "S", "cdf": "F", "pdf": "f", "hazard": "h", "cumhazard": "H", "ppf": "Q"}
_LONGEST_KEY = 28  # characters that the legend of one of four panels can hold


def symbol(name: str) -> str:
    """A parameter or a quantity, as an article prints it."""
    if (numbered := re.fullmatch(r"([a-z]+)_?([0-9]+)", name)) and numbered[1] in _GREEK:
        return _GREEK[numbered[1]] + numbered[2].translate(_SUBSCRIPTS)
    function, bracket, rest = name.partition("(")
    if bracket and function in _FUNCTIONS:
        return _FUNCTIONS[function] + bracket + rest
    return _GREEK.get(name, name)


def in_symbols(text: str) -> str:
    """With a symbol for each name that is given a value or a prior."""
    return re.sub(r"\b\w+(?= ?[=~])", lambda name: symbol(name[0]), text).replace(" ~ ", " ∼ ")


def in_formula(text: str) -> str:
    """With a symbol for every name, as in "alpha × lam"."""
    return re.sub(r"\w+", lambda name: symbol(name[0]), text)


def method(name: str) -> str:
    """A classical one in capitals; a Bayes estimator by its label."""
    return name.upper() if name in METHODS else name


def brief(name: object) -> str:
    """A spline's name lists its knots in full precision; this one counts them."""
    return _KNOTS.sub(lambda knots: f"{knots[1].count(',') + 1} knots", str(name))


def rounded(name: object, digits: int = 5) -> str:
    """The name, with any knots to so many digits."""

    def shown(knots: re.Match[str]) -> str:
        return f"[{', '.join(f'{float(x):.{digits}g}' for x in knots[1].split(','))}]"

    return _KNOTS.sub(shown, str(name))


def apart(names: Iterable[object]) -> list[Text]:
    """Each in brief, unless that would make two alike; then with as many digits as part them."""
    names = list(names)
    counts, distinct = collections.Counter(map(brief, names)), set(map(str, names))
    digits = next(
        d
        for d in range(5, 18)
        if len({rounded(x, d) for x in distinct}) == len(distinct) or d == 17
    )

    def label(name: object) -> Text:
        if isinstance(name, Math):
            return name
        return brief(name) if counts[brief(name)] == 1 else rounded(name, digits)

    return list(map(label, names))


def key(result: Any) -> str:
    """In the legend of a figure whose title names the model."""
    name = brief(result.model.__name__)
    return name if len(name) <= _LONGEST_KEY else "Fit"


def title(result: Any) -> str:
    """The head of a figure."""
    how = f"by {result.method.upper()}"
    if isinstance(result, Regression):
        how = f"{FORMS[result.form].title} " * (result.form != AFT) + "regression"
    return f"{brief(result.model.__name__)} {how}, {size(result.data)}"


def size(data: Any) -> str:
    """Of a sample: its units, and what makes them fewer or other than that many failures."""
    failures = int(data.weights @ data.event)
    notes = [f"{failures} failure{'s' * (failures != 1)}"] * (failures < data.n)
    notes += ["right-truncated"] * bool((data.limit < math.inf).any())
    return f"n = {data.n} ({', '.join(notes)})" if notes else f"n = {data.n}"
