"""A range of values, mapped onto the whole real line."""

import dataclasses
import math
from typing import Any, NamedTuple, Self

import numpy as np

_INSIDE = 1e-3  # how far a value that is out of range is brought into it, as a share


class Place(NamedTuple):
    """Values on an axis. Their gaps to its ends stay exact where the values round to those."""

    axis: "Axis"
    value: Any
    log_slope: Any
    """Of the value in the point."""
    log_from_low: Any = None
    log_from_high: Any = None

    def log_above(self, end: float) -> Any:
        is_own = np.ndim(self.axis.low) == 0 and self.axis.low == end
        return self.log_from_low if is_own else np.log(self.value - end)

    def log_below(self, end: float) -> Any:
        is_own = np.ndim(self.axis.high) == 0 and self.axis.high == end
        return self.log_from_high if is_own else np.log(end - self.value)


@dataclasses.dataclass(frozen=True)
class Axis:
    """A *point* on it is a logarithm, a logit, or the value over its `unit`. A field is a number,
    or has one for each sample; an end is finite for all of them or for none."""

    low: Any
    high: Any
    unit: Any = 1.0

    def take(self, rows: Any) -> Self:
        return type(self)(*(x[rows] if np.ndim(x) else x for x in (self.low, self.high, self.unit)))

    def place(self, point: Any) -> Place:
        match self._has_ends:
            case True, False:
                return Place(self, self.low + np.exp(point), point, log_from_low=point)
            case False, True:
                return Place(self, self.high - np.exp(-point), -point, log_from_high=-point)
            case True, True:
                log_width = np.log(self.high - self.low)
                nearer = log_width - np.log1p(np.exp(-abs(point)))
                above, below = nearer + np.minimum(point, 0), nearer - np.maximum(point, 0)
                value = np.minimum(self.low + np.exp(above), self.high)
                return Place(self, value, above + below - log_width, above, below)
        return Place(self, point * self.unit, np.log(self.unit) + 0 * point)

    def point(self, value: Any) -> Any:
        """That of a value; of one that is out of range, a point near that end."""
        has_low, has_high = self._has_ends
        if not (has_low or has_high):
            return value / self.unit
        end = self.low if has_low else self.high
        size = self.high - self.low if has_low and has_high else abs(end) + (end == 0)

        def log_gap(gap: Any) -> Any:
            return np.log(np.where(gap > 0, gap, _INSIDE * size))

        above = log_gap(np.minimum(value, self.high) - self.low) if has_low else 0
        return above - (log_gap(self.high - np.maximum(value, self.low)) if has_high else 0)

    @property
    def _has_ends(self) -> tuple[bool, bool]:
        return bool(np.all(self.low > -math.inf)), bool(np.all(self.high < math.inf))
