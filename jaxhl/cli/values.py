"""The values of options, from their text."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any

from jaxhl.distributions.expressions import split


def names(text: str) -> list[str]:
    """A,B as a list, without repeats. A comma inside brackets parts nothing."""
    items = [item for item in split(text) if item]
    if not items:
        raise ArgumentTypeError("the list is empty")
    return list(dict.fromkeys(items))


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def whole(least: int, most: float = math.inf) -> Callable[[str], int]:
    """A parser of whole numbers in a range; 1e6 is one."""

    def parse(text: str) -> int:
        value = number(text)
        if not value.is_integer() or not least <= value <= most:
            span = f"{least} or more" if most == math.inf else f"from {least} to {most}"
            raise ArgumentTypeError(f"{text!r} is not a whole number, {span}")
        return int(text) if text.isdecimal() else int(value)

    return parse


def sizes(text: str) -> list[int]:
    """30,100, where 10:50:20 stands for 10,30,50."""
    found: list[int] = []
    for item in names(text):
        parts = [whole(1)(part) for part in item.split(":")]
        if len(parts) == 3 and 0 <= (parts[1] - parts[0]) / parts[2] <= 10_000:
            parts = list(range(parts[0], parts[1] + 1, parts[2]))
        elif len(parts) != 1:
            raise ArgumentTypeError(f"{item!r} is neither a size nor a range such as 10:50:20")
        found += parts
    return list(dict.fromkeys(found))


def share(text: str) -> float:
    if not 0 < number(text) < 1:
        raise ArgumentTypeError(f"{text!r} is not between 0 and 1; write 0.95 for 95%")
    return number(text)


def age(text: str) -> float:
    if number(text) < 0:
        raise ArgumentTypeError(f"{text!r} is negative")
    return number(text)


def several(parse: Callable[[str], float]) -> Callable[[str], list[float]]:
    return lambda text: list(map(parse, names(text)))


def assignments(text: str) -> dict[str, float]:
    """a=1,b=2 as a dict."""
    pairs = []
    for item in filter(None, split(text)):
        if not (found := re.fullmatch(r"(\w.*?)\s*=([^=]*)", item)):
            raise ArgumentTypeError(f"{item!r} is not NAME=VALUE, as in alpha=3,theta=0.6")
        pairs.append({found[1]: number(found[2])})
    if not pairs:
        raise ArgumentTypeError("give NAME=VALUE, as in alpha=3,theta=0.6")
    return merged(pairs)


def start(text: str) -> str | dict[str, float]:
    return text if text == "truth" else assignments(text)


def formula_on(text: str) -> dict[str, str]:
    if not (found := re.fullmatch(r"\s*(\w+)\s*=(.+)", text)):
        raise ArgumentTypeError(f"{text!r} is not NAME=FORMULA, as in 'shape=age + sex'")
    return {found[1]: found[2].strip()}


def merged(dicts: list[dict[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for each in dicts:
        for name in each.keys() & result.keys():
            raise ArgumentTypeError(f"{name} is given twice")
        result |= each
    return result
