"""Typical points of a model's parameter space, and formulas recognized from values at them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from jaxhl.distributions.declarations import has_fixed_times, origins
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import from_links

_POINTS, _DRAWS, _SPREAD = 12, 200, 0.6
_FEWEST = 4  # points, from which a formula is believed
_AGREEMENT = 1e-4


def origin(model: Model, time: float = 1.0) -> np.ndarray:
    """The links at which every shape is neutral. Only a spline must be near the data's `time`."""
    return np.array(origins(model, math.log(time) * has_fixed_times(model))[:, 0], float)


def at(model: Model, links: np.ndarray, fixed: Mapping[str, float]) -> Distribution | None:
    """None where the values make no distribution together."""
    try:
        return model(**from_links(model, links).params | dict(fixed))
    except ValueError:
        return None


def typical(model: Model, fixed: Mapping[str, float], time: float) -> list[Distribution]:
    """Points at which no parameter has a special value. What holds at them all is taken to
    hold almost everywhere, as it does for a function that is analytic in its parameters."""
    centre, random = origin(model, time), np.random.default_rng(0)
    spreads = np.geomspace(_SPREAD, _SPREAD / 20, _DRAWS)  # a spline is valid only near its origin
    drawn = (at(model, centre + s * random.uniform(-1, 1, len(centre)), fixed) for s in spreads)
    return list(itertools.islice(filter(None, drawn), _POINTS))


def finite_quantiles(dist: Distribution, shares: np.ndarray) -> np.ndarray:
    """Among the units that fail."""
    return dist.ppf(shares * dist.cdf(np.inf))


Monomial = tuple[Fraction, dict[str, int]]
"""A constant, and the power of each parameter."""


def recognized(
    values: Sequence[float], points: Sequence[Distribution], names: Sequence[str]
) -> Monomial | None:
    """The simplest product of a fraction and these parameters that has these values."""
    if len(points) < _FEWEST or not np.isfinite(values).all():
        return None
    for count in range(4):
        for chosen in itertools.combinations(names, count):
            for signs in itertools.product((1, -1), repeat=count):
                powers = dict(zip(chosen, signs, strict=True))
                ratios = np.divide(values, [value_of((Fraction(1), powers), d) for d in points])
                constant = Fraction(float(ratios[0])).limit_denominator(4)
                if np.allclose(ratios, float(constant), _AGREEMENT, _AGREEMENT / 10):
                    return constant, powers
    return None


def value_of(monomial: Monomial, dist: Distribution) -> float:
    constant, powers = monomial
    return float(constant) * math.prod(dist.params[name] ** p for name, p in powers.items())


def spelled(monomial: Monomial) -> str:
    constant, powers = monomial
    size, parts = abs(constant), []
    for sign, number in ((1, size.numerator), (-1, size.denominator)):
        parts.append([str(number)] * (number != 1) + [k for k in powers if powers[k] == sign])
    return "-" * (constant < 0) + quotient(*parts)


def quotient(above: Sequence[str], below: Sequence[str]) -> str:
    top, bottom = " × ".join(above) or "1", " × ".join(below)
    return f"{top} / ({bottom})" if below[1:] else f"{top} / {bottom}" if below else top
