"""What a sample alone says of its distribution: the reference that plots hold a model against."""

import dataclasses
from typing import Any, Self

import numpy as np

from jaxhl.data.kaplan_meier import kaplan_meier, lynden_bell
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.data.turnbull import Steps, turnbull
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.truncated import Truncated
from jaxhl.errors import DataError

_LONG_TAIL = 20  # the largest time over the upper quartile, from which the axis is logarithmic


@dataclasses.dataclass(frozen=True)
class Empirical:
    """Survival that falls between each `left` and `time`; they are equal for an exact failure.

    Under truncation it is given survival to `start`, the first entry, and failure by `stop`, the
    last limit; and so must a model's be.
    """

    name: str
    left: np.ndarray
    time: np.ndarray
    survival: np.ndarray
    data: Lifetimes
    start: float
    stop: float
    end: float
    """The last time observed."""
    log: bool
    """Whether time is drawn on a logarithmic axis."""

    @classmethod
    def of(cls, data: Lifetimes, log: bool | None = None, sampling_weights: Any = None) -> Self:
        real = data.weights > 0
        if not data.event[real].any():
            raise DataError("There are no failures to plot: every time is right-censored.")
        name, steps = _estimate(data, sampling_weights)
        start, stop = data.entry[real].min(), data.limit[real].max()
        end = min(max(data.time[real].max(), steps.time[-1]), stop)
        log = end > _LONG_TAIL * np.quantile(data.time[real], 0.75) if log is None else log
        return cls(name, *steps, data, start, stop, end, bool(log))

    @property
    def before(self) -> np.ndarray:
        """Survival just before each fall."""
        return np.append(1, self.survival[:-1])

    @property
    def positions(self) -> np.ndarray:
        """Survival to plot against each time: half-way down an exact step, as Hazen's rule has."""
        return np.where(self.left == self.time, (self.before + self.survival) / 2, self.survival)

    @property
    def span(self) -> tuple[float, float]:
        """The times that a plot shows."""
        first = min(self.left[0] or self.time[0] / 4, self.data.time.min())
        if self.log:
            return max(first / 1.3, self.start), min(self.end * 1.3, self.stop)
        margin = 0.05 * (self.end - first or self.end)
        low = first - margin if first > self.end / 2 else 0
        return max(low, self.start), min(self.end + margin, self.stop)

    @property
    def condition(self) -> str:
        return condition(self.start, self.stop)

    def grid(self, size: int = 400) -> np.ndarray:
        """Times at which to draw a curve; never 0, where a density may be infinite."""
        low, high = self.span
        return self._spaced(low or high * 1e-3, high, size)

    def corners(self, steps: Any = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The survival curve as a line through these steps."""
        x = np.column_stack([self.left, self.time])[steps].ravel()
        y = np.column_stack([self.before, self.survival])[steps].ravel()
        return np.hstack([self.start, x, self.end]), np.hstack([1, y, self.survival[-1]])

    def survival_at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, *self.corners())

    def bins(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges of a histogram, and survival at each."""
        widths = self.time - self.left
        if widths.all() and len(widths) <= 30 and widths.sum() > 0.7 * np.ptp(self.time):
            # Grouped data bring their own bins.
            edges = np.unique(np.maximum(np.append(self.left, self.time), self.span[0]))
        else:
            failures = self.data.weights[self.data.event].sum()
            count = int(min(np.ceil(2 * failures ** (1 / 3)), 60, len(self.time)))
            edges = self._edges(count)
        return edges, np.append(1, self.survival_at(edges[1:]))

    def _edges(self, count: int) -> np.ndarray:
        low, high = self.span[0], self.time[-1]
        step = np.diff(self.time).min(initial=np.inf)
        rounded = np.isfinite(step) and len(self.time) < self.data.weights[self.data.event].sum()
        if self.log or not rounded or step < (high - low) / 300:
            return self._spaced(low, high, count + 1)
        # Of rounded times, each bin must hold equally many possible values, or the bars zigzag.
        width = step * np.ceil((high - self.time[0] + step) / count / step - 1e-9)
        edges = np.arange(self.time[0] - step / 2, high + width, width)
        return np.unique(np.clip(edges, self.start, self.stop))

    def _spaced(self, low: float, high: float, size: int) -> np.ndarray:
        return np.geomspace(low, high, size) if self.log else np.linspace(low, high, size)

    def window(self, dist: Distribution) -> Truncated:
        """A model, on the same footing."""
        return Truncated(dist, self.start, self.stop)


def condition(start: float, stop: float) -> str:
    """What the curves of truncated data are given, as the end of a label."""
    if stop == np.inf:
        return f", given survival to {start:.4g}" if start else ""
    return f", given failure {f'from {start:.4g} to' if start else 'by'} {stop:.4g}"


def _estimate(data: Lifetimes, sampling_weights: Any) -> tuple[str, Steps]:
    samples = Samples.stack([data])
    if sampling_weights is not None:  # as counts, of which the least is 1
        least = sampling_weights[data.weights > 0].min()
        samples = dataclasses.replace(samples, weights=samples.counts * sampling_weights / least)
    samples = samples.sorted()
    if samples.limit is None and data.is_right_censored:
        name, survival = "Data" if data.is_complete else "Kaplan-Meier", kaplan_meier(samples)
    elif samples.entry is None and samples.upper is None:
        name, survival = "Lynden-Bell", lynden_bell(samples)
    else:
        return "Turnbull", turnbull(samples[0])
    time, survival = samples.lower[samples.event], survival[samples.event]
    last = np.append(time[1:] > time[:-1], True)
    return name, Steps(time[last], time[last], survival[last])
