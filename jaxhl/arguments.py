"""Checks of the arguments that many calls share."""

from statistics import NormalDist
from typing import Any

import numpy as np

from jaxhl import limits


def whole_number(value: Any, name: str, least: int = 1, most: int | None = None) -> int:
    """An argument that counts something."""
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not (is_number and least <= value < np.inf and value % 1 == 0):
        raise ValueError(f"{name} must be a whole number, {least} or more; not {value!r}.")
    return int(value) if most is None else limits.at_most(most, int(value), name)


def normal_quantile(level: float) -> float:
    """The z of a two-sided interval."""
    if isinstance(level, str) or not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95; not {level!r}.")
    return -NormalDist().inv_cdf((1 - level) / 2)
