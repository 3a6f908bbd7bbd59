"""A few parameter values that show what shapes a model's hazard can take."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from jaxhl.distributions.declarations import has_fixed_times, is_unit_free, retimed
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import parameters_of
from jaxhl.report.document import points

_OFFSETS = np.log([1, 2, 0.5, 4, 0.25])
_CANDIDATES, _SHOWN = 250, 6
_SHARES = 1 / (1 + np.exp(-np.linspace(-4.6, 4.6, 61)))  # from 1% to 99%
_LEVEL = 1e-6  # a change of the log-hazard that is no more than rounding
_NAMES = {"": "constant", "+": "increasing", "-": "decreasing", "-+": "bathtub", "+-": "unimodal"}


def shape_parameters(model: Model, fixed: Mapping[str, float]) -> list[str]:
    """The free ones that have no unit. A spline's mean nothing one by one."""
    return [
        name
        for name, each in parameters_of(model).items()
        if not (each.dimension or each.power or each.starts_support or has_fixed_times(model))
        and name not in fixed
    ]


def hazard_shape(dist: Distribution) -> str | None:
    """Between the 1% and the 99% quantile; None where it is not finite there."""
    with np.errstate(all="ignore"):
        curve = np.log(dist.hazard(points.finite_quantiles(dist, _SHARES)))
    if not np.isfinite(curve).all():
        return None
    turns, low, high = "", curve[0], curve[0]
    for value in curve:
        low, high = min(low, value), max(high, value)
        way = "+" if value > low + _LEVEL else "-" if value < high - _LEVEL else ""
        if way:
            turns, low, high = turns + way * (not turns.endswith(way)), value, value
    return _NAMES.get(turns) or ", ".join("up" if way == "+" else "down" for way in turns)


def varied(model: Model, fixed: Mapping[str, float]) -> list[Distribution]:
    """Round values: the plainest that give each shape of hazard, then the most unlike of the rest.

    Where the model has a scale, each has a median near 1, so that one axis suits them all.
    """
    if has_fixed_times(model):
        return []
    shapes, spreads = {}, {}
    for dist in dict.fromkeys(filter(None, _candidates(model, fixed))):
        with np.errstate(all="ignore"):
            logs = np.log(points.finite_quantiles(dist, np.array([0.1, 0.5, 0.9])))
        if (abs(logs) < (8, 2, 3)).all() and (shape := hazard_shape(dist)):  # it can be drawn
            shapes[dist], spreads[dist] = shape, np.log(np.diff(logs))
    chosen = [next(d for d in shapes if shapes[d] == s) for s in dict.fromkeys(shapes.values())]
    rest = [dist for dist in itertools.islice(shapes, 5 * _SHOWN) if dist not in chosen]
    while rest and len(chosen) < _SHOWN:
        gaps = [min(math.dist(spreads[a], spreads[b]) for b in chosen) for a in rest]
        if max(gaps) < 0.05:
            break
        chosen.append(rest.pop(int(np.argmax(gaps))))
    return chosen[:_SHOWN]


def _candidates(model: Model, fixed: Mapping[str, float]) -> list[Distribution | None]:
    places = [model.param_names.index(name) for name in shape_parameters(model, fixed)]
    drawn = np.random.default_rng(0).choice(_OFFSETS, (20 * _CANDIDATES, len(places)))
    offsets = sorted(dict.fromkeys(map(tuple, drawn)), key=lambda row: (np.abs(row).sum(), row))
    found = []
    for offset in offsets[:_CANDIDATES]:
        links = points.origin(model)
        links[places] += offset
        dist = points.at(model, links, fixed)
        if dist and is_unit_free(model):
            median = points.finite_quantiles(dist, np.array([0.5]))[0]
            is_usable = 1e-6 < median < 1e6
            dist = (
                points.at(model, retimed(model, links, -np.log(median)), fixed)
                if is_usable
                else None
            )
        found.append(dist and rounded(dist, 2, fixed))
    return found


def rounded(dist: Distribution, digits: int, fixed: Mapping[str, float]) -> Distribution | None:
    """None if rounding takes a value out of its range."""
    values = {name: float(f"{value:.{digits}g}") for name, value in dist.params.items()}
    try:
        return type(dist)(**values | dict(fixed))
    except ValueError:
        return None
