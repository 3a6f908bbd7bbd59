"""Checking that a formula is a distribution, at a spread of times and parameters."""

import functools
import itertools
import operator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.distributions.custom.formula import FAR, Point, Reading
from jaxhl.distributions.parameters import Parameter
from jaxhl.numerics.precision import elementwise

_OUTER = np.geomspace(32, 1e100, 40)
_GRID = np.concatenate([-_OUTER[::-1], np.linspace(-30, 30, 300), _OUTER])
_LEVELS = np.linspace(-5, 5, 62)
_E_FOLDS = 25.0  # how far a density outlasts the digits of its tail
BLOCKS = (1024,)
PROBED = 2.0
"""A definition is checked at links up to this far from 0."""


class Survey:
    """A formula at several points of its parameter space, one a row."""

    def __init__(
        self, reading: Reading, parameters: dict[str, Parameter], links: np.ndarray | None = None
    ) -> None:
        self.reading, self.formula, self.parameters = reading, reading.formula, parameters
        if links is None:
            # Arbitrary values, as 0 and 1 are often special; the first is near the middle.
            links = np.random.default_rng(0).uniform(-PROBED, PROBED, (len(parameters), 16, 1))
            links[:, 0] /= 8
        self.links = links
        self._hint = (
            "" if self.formula.is_family else " If the support ends, say where with upper=."
        )
        self._brackets = self._bracket(np.concatenate([[-1e4], _LEVELS, [1e4]]))
        self.quantiles = self._brackets[1][:, 1:-1]
        """Values of u that spread over the body of each row's distribution."""

    @functools.cached_property
    def _u(self) -> np.ndarray:
        grid = np.broadcast_to(_GRID, (len(self.quantiles), len(_GRID)))
        return np.sort(np.concatenate([grid, self.quantiles], axis=1))

    @functools.cached_property
    def _point(self) -> Point:
        return self.at(self._u, self.links)

    def links_at_end(self, name: str, side: int) -> np.ndarray:
        """With a parameter at the lower (-1) or the upper (1) end of its range."""
        links = self.links.copy()
        links[list(self.parameters).index(name)] = side * np.inf
        return links

    def at(self, u: np.ndarray, links: np.ndarray) -> Point:
        values = [u, *self.values(links)]
        leaves = elementwise(_stacked, (self.reading,), np.broadcast_arrays(*values), BLOCKS)
        point = Point.of(np.moveaxis(leaves, -1, 0))
        return point._replace(repairs=tuple(each != 0 for each in point.repairs))

    def values(self, links: np.ndarray) -> list[np.ndarray]:
        return [p.from_link(link) for p, link in zip(self.parameters.values(), links, strict=True)]

    def repairs(self) -> frozenset[int]:
        """Those that applied anywhere."""
        return frozenset(i for i, used in enumerate(self._point.repairs) if used.any())

    def lost_tails(self) -> tuple[bool, bool]:
        unsound = ~self._point.is_sound()
        is_upper = self._u > np.median(self.quantiles, axis=1, keepdims=True)
        return bool((unsound & ~is_upper).any()), bool((unsound & is_upper).any())

    def levelled_tails(self) -> tuple[bool, bool]:
        """Which tails seem sound, but stop short of 0."""
        point = self._point
        is_short = (point.error < 1e-3) & (abs(point.log_odds) < 1e4) & (abs(point.log_odds) > FAR)
        return bool(is_short[:, 0].any()), bool(is_short[:, -1].any())

    def bending_tail(self) -> str | None:
        """Where a tail loses its digits while it still flattens, so that continuing it at that
        slope falls far short. The density keeps its digits for longer, and shows this."""
        for row, side in itertools.product(range(len(self._u)), (-1, 1)):
            point = jax.tree.map(operator.itemgetter((row, slice(None, None, side))), self._point)
            u, sound = self._u[row, ::side], np.flatnonzero(point.is_sound())
            if not len(sound) or not 0 < side * point.log_odds[last := sound[-1]] < 100:
                continue
            tail = -abs(point.log_odds[last])
            with np.errstate(all="ignore"):
                fall = np.exp(point.log_density[last] - tail) * abs(u[last:] - u[last])
                excess = point.log_density[last:] - (point.log_density[last] - fall)
            if (excess[fall < _E_FOLDS] > np.log(10)).any():
                which = "upper" if side > 0 else "lower"
                return f"{which} tail below {np.exp(tail):.0e}, at {', '.join(self.given(row))}"
        return None

    def given(self, row: int) -> list[str]:
        pairs = zip(self.parameters, self.values(self.links), strict=True)
        return [f"{name} = {value[row, 0]:.3g}" for name, value in pairs]

    def time(self, row: int, u: float) -> str:
        values = [each[row, 0] for each in self.values(self.links)]
        return f"{self.formula.variable} = {self.formula.x_at(u, *values, xp=np):.4g}"

    def fault(self) -> str | None:
        """Why the formula is not a distribution, if it is not."""
        with np.errstate(all="ignore"):
            reasons = [self._fault_at(row) for row in range(len(self._u))]
        row = next((row for row, reason in enumerate(reasons) if reason), None)
        if row is None:
            return None
        given = f"at {', '.join(self.given(row))}, " if self.parameters else ""
        ranges = " It passes at other values: if these are not allowed, give params their ranges."
        return f"{given}{reasons[row]}{'' if all(reasons) else ranges}"

    def certain_fault(self, row: int) -> str | None:
        """One that rounding cannot feign, however extreme the parameters."""
        point = jax.tree.map(lambda each: each[row], self._point)
        checks = [self._outside, self._falls, self._limits]
        return next(filter(None, (check(row, point) for check in checks)), None)

    def _fault_at(self, row: int) -> str | None:
        point = jax.tree.map(lambda each: each[row], self._point)
        of_values = [self._undefined, self._outside, self._falls, self._limits]
        reason = next(filter(None, (check(row, point) for check in of_values)), None)
        return reason or self._ends(row) or self._jumps(row)

    def _bracket(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The u just below and just above each of the log-odds."""
        high = np.full((self.links.shape[1], len(levels)), np.arcsinh(_GRID[-1]))
        low = -high
        for _ in range(52):
            middle = (low + high) / 2
            z = self.at(np.sinh(middle), self.links).log_odds
            is_below = np.where(np.isnan(z), middle < 0, z < levels)
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return np.sinh(low), np.sinh(high)

    def _says(self, row: int, point: Point, among: np.ndarray) -> str:
        """The function's value at the most ordinary of some points."""
        i = np.argmin(np.where(among, abs(self._u[row]), np.inf))
        value = self.formula.as_written(point.literal[i])
        return f"it is {value + 0:.6g} at {self.time(row, self._u[row, i])}"

    def _undefined(self, row: int, point: Point) -> str | None:
        # Far in a tail, NaN may come of overflow alone.
        z = np.where(point.is_sound(), point.log_odds, 0)
        passed = np.logical_or.accumulate(z > FAR) | np.logical_or.accumulate(z[::-1] < -FAR)[::-1]
        bad = np.isnan(point.literal) & ~passed & (abs(self._u[row]) <= 30)
        if bad.any():
            return f"{self._says(row, point, bad).replace('nan', 'NaN')}.{self._hint}"
        return None if (point.error < 1e-9).any() else "rounding leaves none of its values precise."

    def _outside(self, row: int, point: Point) -> str | None:
        bad = np.isnan(point.value) & ~np.isnan(point.literal) & (point.error < 1e-3)
        if not bad.any():
            return None
        allowed = {"cdf": "outside [0, 1]", "logsf": "above 0", "cumhazard": "below 0"}
        hint = self._hint if bad[-1] and not bad[0] else ""
        return f"{self._says(row, point, bad)}, which is {allowed[self.formula.kind]}.{hint}"

    def _falls(self, row: int, point: Point) -> str | None:
        value = np.where(point.error < 1e-9, point.value, np.nan)
        slack = 1e-6 * (1 + abs(value))
        bad = (value < np.fmax.accumulate(value) - slack) | (point.slope < -slack)
        bad &= abs(point.log_odds) < 1e100
        if not bad.any():
            return None
        verb = "increases" if self.formula.as_written(1) <= 0 else "decreases"
        return f"it {verb} in {self.formula.variable} where {self._says(row, point, bad)}."

    def _limits(self, row: int, point: Point) -> str | None:
        limits = 0, 1 if self.formula.kind == "cdf" else np.inf
        top = "grows" if self.formula.end is None else "reaches upper"
        top = "reaches 1" if self.formula.is_family else top
        for i, side, place in [(0, -1, "falls to 0"), (-1, 1, top)]:
            if point.error[i] < 1e-3 and side * point.log_odds[i] < FAR:
                value = self.formula.as_written(point.literal[i])
                wanted = self.formula.as_written(limits[i])
                place = f"{self.formula.variable} {place}"
                return f"its limit as {place} is {value + 0:.6g}, and must be {wanted}."
        return None

    def _ends(self, row: int) -> str | None:
        """A tail that stops short. One that is merely cut off before it overflows is continued."""
        low, high = (self.at(each[row, [0, -1]], self.links[:, row]) for each in self._brackets)
        for i, inner, outer in [(0, high, low), (1, low, high)]:
            z = abs(inner.log_odds[i])
            is_cut = inner.is_sound()[i] and z > FAR and inner.slope[i] < 1e3 * z
            if abs(outer.log_odds[i]) > 1e50 and outer.error[i] < 1e-3 and not is_cut:
                x = self.time(row, self._brackets[i][row, -i])
                shift = " It must start at 0: fit the times less their threshold."
                shift = "" if self.formula.is_family else shift
                return (
                    f"its tail is empty beyond {x}.{self._hint}"
                    if i
                    else f"its support starts at {x}.{shift}"
                )
        return None

    def _jumps(self, row: int) -> str | None:
        low, high = (self.at(each[row, 1:-1], self.links[:, row]) for each in self._brackets)
        bad = (high.log_odds - low.log_odds > 1e-3) & (low.error + high.error < 1e-3)
        if not bad.any():
            return None
        time = self.time(row, self.quantiles[row, bad.argmax()])
        return f"it jumps at {time}, so it has no density."


def _stacked(reading: Reading, *args: Array) -> Array:
    leaves = jax.tree.leaves(reading.at(*args))
    return jnp.stack([leaf.astype(args[0].dtype) for leaf in leaves], axis=-1)
