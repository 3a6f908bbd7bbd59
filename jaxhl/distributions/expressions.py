"""The text of a model's expression, such as `mixture(Weibull, cured(Gamma))`. None is evaluated."""

import re
from typing import Any

_CLOSERS = {"(": ")", "[": "]"}


def split(text: str) -> list[str]:
    """The pieces between those commas that lie in no bracket, without surrounding space."""
    cuts, depth = [-1], 0
    for mark in re.finditer(r"[][(),]", text):
        depth += (mark[0] in "([") - (mark[0] in ")]")
        if mark[0] == "," and depth <= 0:
            cuts.append(mark.start())
    return [text[a + 1 : b].strip() for a, b in zip(cuts, [*cuts[1:], len(text)], strict=True)]


def call(text: str) -> tuple[str, list[str]]:
    """The name and the arguments of `name(a, b)`."""
    name, _, rest = text.strip().partition("(")
    if not (rest.endswith(")") and _is_balanced(rest[:-1])):
        raise ValueError(
            f"Cannot read the model {text!r:.200}: its brackets do not match, or text follows the "
            "last one. Write it as in cured(topp_leone(Weibull))."
        )
    return name.strip(), split(rest[:-1]) if rest[:-1].strip() else []


def spline_arguments(arguments: list[str]) -> dict[str, Any]:
    """The knots and the scale in `spline([1, 2, 5], scale="odds")`."""
    found: dict[str, Any] = {}
    for position, text in zip(("knots", "scale", ""), arguments, strict=False):
        key, _, value = (each.strip() for each in text.rpartition("="))
        key = key or position
        found[key] = _numbers(value) if key == "knots" else value.strip("'\"")
    if len(found) != len(arguments) or not found.get("knots") or set(found) - {"knots", "scale"}:
        raise ValueError(
            "A spline takes a list of numbers as its knots, and perhaps a scale: write "
            "spline([1, 2, 5]) or spline([1, 2, 5], odds)."
        )
    return found


def breaks(arguments: list[str]) -> list[float]:
    """Those in `piecewise([1, 2])`."""
    found = _numbers(arguments[0].removeprefix("breaks=")) if len(arguments) == 1 else None
    if not found:
        raise ValueError("piecewise takes a list of numbers as its breaks: piecewise([1, 2]).")
    return found


def _numbers(text: str) -> list[float] | None:
    try:
        is_list = text[:1] in _CLOSERS and text[-1] == _CLOSERS[text[0]]
        return [float(each) for each in text[1:-1].split(",")] if is_list else None
    except ValueError:
        return None


def _is_balanced(text: str) -> bool:
    awaited: list[str] = []
    for mark in re.findall(r"[][()]", text):
        if mark in _CLOSERS:
            awaited.append(_CLOSERS[mark])
        elif not awaited or awaited.pop() != mark:
            return False
    return not awaited
