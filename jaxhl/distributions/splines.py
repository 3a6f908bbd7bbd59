"""Royston and Parmar's (2002) models: a link of the cdf is a natural cubic spline of log time.

Log time is mapped onto u, from -1 at the first knot to 1 at the last. The spline is

    gamma0 + (2 + gamma1) u + gamma2 b_2(u) + gamma3 b_3(u) + ...

where each b is 1 at its own inner knot and 0 at all others. So the coefficients have no unit, are
of one size, and give a distribution when all are 0.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.distributions import steps
from jaxhl.distributions.chain import Chain, Step, link
from jaxhl.distributions.distribution import Model, define
from jaxhl.distributions.parameters import Parameter
from jaxhl.distributions.scales import LOG_X, H, Z
from jaxhl.errors import unknown
from jaxhl.numerics.elementary import log
from jaxhl.numerics.jets import Real, select, smooth, value_of
from jaxhl.numerics.precision import as_real, namespace

MAX_KNOTS = 12  # a fit's program grows as the square of their number
_SCALES = {
    "hazard": (H, "log cumulative hazard"),
    "odds": (Z, "log-odds"),
    "normal": (LOG_X, "probit of the cdf"),
}
_SLOPE_AT_ORIGIN = 2.0


def spline(knots: Any, scale: str = "hazard") -> Model:
    """Royston and Parmar's model (2002): a natural cubic spline of log time.

    With two knots it is the Weibull, or on the other scales the log-logistic and the log-normal.

    Args:
        knots: 2 to 12 increasing times, both ends included, such as those of `spline_knots`.
        scale: What the spline is: the log cumulative "hazard", the log "odds" of failure, or the
            "normal" quantile of the cdf.

    Returns:
        A model with a parameter for each knot.

    Raises:
        ValueError: If the knots are not such times, or the scale is unknown.

    Examples:
        >>> hl.spline([1, 4, 20]).param_names
        ('gamma0', 'gamma1', 'gamma2')
    """
    if not isinstance(scale, str) or scale not in _SCALES:
        raise unknown("scale of a spline", scale, _SCALES)
    if not 2 <= len(times := checked_times(knots, "knots")) <= MAX_KNOTS:
        raise ValueError(
            f"A spline takes from 2 to {MAX_KNOTS} knots, both ends included; not {len(times)}."
        )
    return _spline(times, scale)


def checked_times(given: Any, name: str) -> tuple[float, ...]:
    try:
        times = np.asarray(as_real(given), np.float64)
    except (TypeError, ValueError):
        times = np.zeros(())
    if times.ndim != 1:
        raise ValueError(f"The {name} must be a list of times, not {given!r:.60}.")
    for time in times[~((times > 0) & (times < math.inf))]:
        raise ValueError(f"The {name} are times, so must be positive and finite; not {time:g}.")
    for i in np.flatnonzero(np.diff(np.log(times)) < 1e-9):
        raise ValueError(
            f"The {name} must be in increasing order, with none repeated; but {times[i + 1]:g} "
            f"follows {times[i]:g}."
        )
    return tuple(times.tolist())


@functools.cache
def _spline(knots: tuple[float, ...], scale: str) -> Model:
    basis, (target, meaning) = _Basis(knots), _SCALES[scale]

    def chain(*gammas: Real) -> Chain:
        to_u = steps.scale(basis.centre) | steps.stretch(LOG_X, LOG_X, basis.stretch)
        whole = to_u | link(Step(LOG_X, target, basis.forward, gammas))
        return whole | steps.normal() if scale == "normal" else whole

    name = f"spline({list(knots)}{'' if scale == 'hazard' else f', {scale!r}'})"
    return define(
        name,
        f"The {meaning} is a natural cubic spline of log time.",
        {f"gamma{i}": Parameter(low=-math.inf) for i in range(len(knots))},
        chain,
        (_spline, (knots, scale)),
        _has_fixed_times=True,
        _fault=staticmethod(basis.fault),
        _constraints=staticmethod(basis.constraints),
    )


class _Basis:
    """The splines that multiply gamma1, gamma2 and so on."""

    def __init__(self, times: tuple[float, ...]) -> None:
        logs = np.log(times)
        self.times, self.centre = times, math.exp((logs[0] + logs[-1]) / 2)
        self.stretch = float(2 / (logs[-1] - logs[0]))
        knots = (logs - logs[0]) * self.stretch - 1
        widths, heights = np.diff(knots), np.vstack([knots, np.eye(len(knots))[1:-1]])
        chords = np.diff(heights) / widths
        bands = np.diag(2 * (widths[:-1] + widths[1:]))
        for i, width in enumerate(widths[1:-1]):
            bands[i, i + 1] = bands[i + 1, i] = width
        bends = np.pad(np.linalg.solve(bands, 6 * np.diff(chords).T).T, ((0, 0), (1, 1)))
        left, right = bends[:, :-1], bends[:, 1:]
        slopes = chords - widths * (2 * left + right) / 6
        self.knots: list[float] = knots.tolist()
        self.pieces = np.stack([slopes, left / 2, (right - left) / (6 * widths)], -1).tolist()
        """For each spline and interval, the coefficients of t, t² and t³, with t from its knot."""
        ends = slopes + widths * (left + right) / 2
        self.slopes = np.stack([slopes, slopes + widths * left / 2, ends], -1).T.tolist()
        """(3, intervals, splines): the coefficients of the slopes, in Bernstein's form."""

    def forward(self, u: Real, level: Real, *gammas: Real) -> tuple[Real, Real]:
        """NaN at every u, if the spline falls anywhere."""
        is_valid = functools.reduce(jnp.logical_and, self._rises(*map(value_of, gammas)))
        (bends, slopes), tilt = smooth(self._bends)(u), _SLOPE_AT_ORIGIN + gammas[0]
        value = level + tilt * u + _dot(gammas[1:], bends)
        slope = tilt + _dot(gammas[1:], slopes) + jnp.zeros_like(value_of(u))
        return select(is_valid, value, math.nan), log(select(is_valid, slope, math.nan))

    def fault(self, _: np.ndarray, *gammas: np.ndarray) -> str | None:
        for i, rises in enumerate(self._rises(*gammas)):
            if not np.all(rises):
                return (
                    f"the spline is not increasing between the knots {self.times[i]:g} and "
                    f"{self.times[i + 1]:g}, so it is no distribution"
                )
        return None

    def constraints(self, _: np.ndarray, tilt: np.ndarray, *gammas: np.ndarray) -> list[np.ndarray]:
        """The conditions of `_rises`, as polynomials."""
        weights = _SLOPE_AT_ORIGIN + tilt, *gammas
        firsts, middles, lasts = np.array(self.slopes) @ np.array(weights)
        return [*firsts, lasts[-1], *(firsts * lasts - np.minimum(middles, 0) ** 2)]

    def _rises(self, tilt: Real, *gammas: Real) -> list[Any]:
        """Whether the slope stays positive in each interval. Beyond the ends it is constant."""
        xp, weights, rises = namespace(tilt, *gammas), (_SLOPE_AT_ORIGIN + tilt, *gammas), []
        for controls in zip(*self.slopes, strict=True):
            first, middle, last = (_dot(weights, each) for each in controls)
            rises.append((first > 0) & (last > 0) & (middle > -xp.sqrt(abs(first * last))))
        return rises

    def _bends(self, u: Array) -> tuple[list[Array], list[Array]]:
        """Each b and its slope, as sums over the parts of the intervals that lie below u."""
        knots = self.knots
        gone = [
            jnp.where(u < low, low, jnp.where(u < high, u, high)) - low
            for low, high in itertools.pairwise(knots)
        ]
        beyond = jnp.where(u < knots[0], u - knots[0], jnp.where(u < knots[-1], 0, u - knots[-1]))
        values, slopes = [], []
        for pieces in self.pieces[1:]:
            pairs = list(zip(gone, pieces, strict=True))
            slope = pieces[0][0] + sum(t * (2 * b + 3 * c * t) for t, (_, b, c) in pairs)
            values.append(slope * beyond + sum(t * (a + t * (b + t * c)) for t, (a, b, c) in pairs))
            slopes.append(slope)
        return values, slopes


def _dot(weights: Sequence[Real], values: Sequence[Real]) -> Real:
    return sum(weight * value for weight, value in zip(weights, values, strict=True))
