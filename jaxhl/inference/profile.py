"""The profile of a parameter, as a curve."""

from typing import Any

import numpy as np

from jaxhl.data.checks import as_numbers
from jaxhl.estimation.estimates import Estimates
from jaxhl.inference.intervals import likelihood_ratio
from jaxhl.inference.refittable import Refittable

_SIDES = np.array([-1.0, 1.0])


def profile_curve(fitted: Refittable, name: str, values: Any) -> tuple[np.ndarray, Estimates]:
    """The values, and the refits with one parameter held at each."""
    fitted.check_profile()
    parameter = fitted.ranges[name]
    values = _spanning(fitted, name) if values is None else as_numbers(np.ravel(values), "value")
    for value in values[~parameter.contains(values)]:
        raise ValueError(f"{name} must be {parameter.describe()}, not {value:g}.")
    start = np.tile(fitted.estimates.links, (len(values), 1))
    return values, fitted.held_at(name, values, start, fitted.profile_starts)


@np.errstate(all="ignore")
def _spanning(fitted: Refittable, name: str) -> np.ndarray:
    """Values that cover the part of a profile that is worth looking at."""
    parameter, index = fitted.ranges[name], list(fitted.ranges).index(name)
    centre, far = fitted.estimates.links[index], 6 * fitted.units[index]
    work = likelihood_ratio.of_parameters(fitted.ranges, (name,), 0.995, "profile")
    limits = parameter.to_link(np.ravel(likelihood_ratio.on(fitted.surface, work)[:2]))
    low, high = np.where(abs(limits - centre) < far, limits, centre + far * _SIDES)
    return parameter.from_link(np.linspace(low, high, 41))
