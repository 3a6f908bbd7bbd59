"""Tangents and arctangents of ratios. The other circular functions are ratios of these.

If an angle has gone a share p of its way from a to b, and t = sin(w p) / sin(w (1 - p)) with
w = b - a, then its tangent is (sin a + t sin b) / (cos a + t cos b). So one step serves all.
"""

import math

import jax.numpy as jnp

from jaxhl.distributions import warps
from jaxhl.distributions.custom.symbolic.functions import SymbolicFunctions, remembered
from jaxhl.distributions.custom.symbolic.ratios import Declined, Ratio
from jaxhl.distributions.custom.symbolic.values import Constant
from jaxhl.numerics.jets import smooth

_ROUNDING = 1e-15
_arctan = smooth(jnp.arctan)


def tan(functions: SymbolicFunctions, angle: Ratio) -> Ratio:
    """Of an angle that runs between two numbers, at most a right angle apart."""
    ends = [None if end is None else Ratio.of(end) for end in functions.ends(angle)]
    numbers = [end.number for end in ends if end is not None and not end.symbols]
    if len(numbers) < 2 or not 0 < abs(numbers[1] - numbers[0]) < math.pi / 2 + _ROUNDING:
        raise Declined
    a, b = numbers
    p = functions.generated(warps.sines, (angle - Ratio(a)) / Ratio(b - a), Ratio(abs(b - a)))
    sine, cosine = (_snapped(f(a)) * (1 - p) + _snapped(f(b)) * p for f in (math.sin, math.cos))
    return sine / cosine


@remembered
def atan(functions: SymbolicFunctions, slope: Ratio) -> Ratio:
    """Of a ratio that keeps its sign."""
    if not slope.symbols:
        return Ratio(math.atan(slope.number))
    if slope.sign != 1:
        if slope.sign is None:
            raise Declined
        return -atan(functions, -slope)
    if not slope.moving:
        return Ratio.of(Constant(lambda at: _arctan(at.of(slope))))
    (a, sin_a, cos_a), (b, sin_b, cos_b) = (_angle(functions, end) for end in functions.ends(slope))
    if not (direction := (b - a).sign):
        raise Declined
    t = (slope * cos_a - sin_a) / (sin_b - slope * cos_b)
    return a + (b - a) * functions.generated(warps.arcsines, t / (1 + t), (b - a) * direction)


def _angle(functions: SymbolicFunctions, slope: Ratio | int | None) -> tuple[Ratio, Ratio, Ratio]:
    """With its sine and its cosine. None is an infinite slope."""
    if slope is None:
        return Ratio(math.pi / 2), Ratio(1), Ratio(0)
    rise = Ratio.of(slope)
    cosine = functions.power(1 + rise * rise, Ratio(-1) / 2)
    return atan(functions, rise), rise * cosine, cosine


def _snapped(value: float) -> float:
    return 0.0 if abs(value) < _ROUNDING else value
