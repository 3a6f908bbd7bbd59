"""A test in which nothing failed, with one parameter unknown: Weibayes, for any model.

The likelihood has no maximum, but the test rules out each value under which a run without
failures would have been too unlikely.
"""

import functools
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from jaxhl.arguments import normal_quantile
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_links, parameters_of
from jaxhl.errors import DataError
from jaxhl.estimation.estimates import Estimates, from_each_link
from jaxhl.estimation.task import Task
from jaxhl.inference.forecasts import AtRisk, mixed_limits
from jaxhl.inference.goodness import GoodnessOfFit
from jaxhl.inference.intervals import parameters
from jaxhl.inference.intervals.likelihood_ratio import Limits, methods_used
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import BOUNDARY
from jaxhl.results.answers import Answer, Interval, IntervalOptions
from jaxhl.results.fit import Fit

_ONE_SIDED = "There are no failures, so the bound is one-sided, and the estimate is its other end."
_REACH = 690.0  # the range of links
_SHOWN = 1e-9  # the failures that are expected at the values shown
_ENDLESS = 1e12  # a function that changes this many times more on the way to the edge has no end


def has_only_a_bound(task: Task, data: Lifetimes) -> bool:
    is_one_unknown = bool(task.fixed) and len(task.free_names) == 1 and task.method == "mle"
    is_clean = not data.event[data.weights > 0].any() and (data.limit == np.inf).all()
    return is_one_unknown and bool(is_clean)


class Bound(Fit):
    """Every interval is the exact one-sided bound, whatever its method."""

    @classmethod
    def of(cls, task: Task, data: Lifetimes) -> Self:
        way = _Way(task, data)
        links, found = (
            way.at(way.link_expecting(_SHOWN)),
            Estimates.invalid(1, len(way.base)).take(0),
        )
        params = from_each_link(parameters_of(task.model), links)
        params = np.array(
            [task.fixed.get(*x) for x in zip(task.model.param_names, params, strict=True)]
        )
        found = found._replace(
            status=np.int8(BOUNDARY),
            n=np.int64(data.n),
            params=params,
            links=links,
            loglik=np.float64(-_SHOWN),
            objective=np.float64(_SHOWN),
            runaway=(way.sign * way.moves).astype(np.int8),
        )
        return cls(task, data, found)

    def gof(self, reps: int = 0, seed: int = 0) -> GoodnessOfFit:
        """Every statistic is NaN."""
        fields: list[Any] = [*[np.nan] * 7, "Without a failure, nothing shows a model's fit."]
        return GoodnessOfFit(*fields)

    def _wald(self, level: float, transformed: bool) -> np.ndarray:
        normal_quantile(level)
        way = self._way
        ends = way.at(np.sort([way.link_expecting(-np.log1p(-level)), way.sign * np.inf]))
        return from_each_link(self._ranges, ends)

    def _by_refitting(self, level: float, *_: Any) -> parameters.Intervals:
        return self.confint(level)

    def _answer(
        self, f: Callable[[Distribution], Any], designs: Any, asked: IntervalOptions
    ) -> Answer:
        """The estimate is the function's limit at the edge, and the bound its other extreme."""
        asked.check()
        way = self._way
        start = way.link_expecting(-np.log1p(-asked.level))
        path = start + (way.sign * _REACH - start) * np.append(0, np.geomspace(1e-4, 1, 40))
        with np.errstate(all="ignore"):
            values = np.array([f(from_links(self.model, each)) for each in way.at(path)], float)
            bound, edge = values[0], values[-1]
            edge = np.where(np.isnan(edge), values[-2], edge)
            is_endless = abs(edge - bound) > _ENDLESS * abs(values[-10] - bound)
            edge = np.where(is_endless, (edge - bound) * np.inf, edge)
            values[-1] = edge = np.where(abs(edge) * _ENDLESS < abs(values[-10]), 0, edge)
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        return Answer(
            edge, Limits(np.asarray(low), np.asarray(high), np.zeros(edge.shape, np.int8))
        )

    def _forecast(self, units: AtRisk, horizons: np.ndarray, level: float) -> np.ndarray:
        """The chance that the failures expected in the test exceed u is exp(-u)."""
        way = self._way
        logs = np.linspace(-12, 3, 121)
        links = way.links_expecting(np.exp(logs))
        many = AtRisk.of([(units.ages, units.counts)] * len(logs))
        hazards = many.mean_hazard(from_links(self.model, way.at(links).T), horizons)
        weights, size = np.exp(logs - np.exp(logs)), np.full(len(horizons), units.units[0])
        high = mixed_limits(hazards, weights, size, np.ones(len(size)), 2 * level - 1)[1]
        return np.array([0 * high, 0 * high, high])[..., None]

    def _announced(self, answer: Answer, method: str) -> Interval:
        estimate, found, _ = answer
        interval = Interval((estimate[()], found.low[()], found.high[()]))
        interval.method, interval.note = methods_used("exact", found.reason), _ONE_SIDED
        return interval

    def _explained(self, found: parameters.Intervals, method: str) -> parameters.Intervals:
        found.note = _ONE_SIDED
        return found

    @functools.cached_property
    def _way(self) -> "_Way":
        return _Way(self._task, self._data)

    @property
    def _scored_loglik(self) -> Any:
        return np.float64("nan")

    def _one(self) -> SampleFit:
        raise DataError(self.message)

    @property
    def data(self) -> Lifetimes:
        """The lifetimes that were fitted."""
        assert isinstance(self._data, Lifetimes)
        return self._data

    def _message(self) -> str:
        (name,) = self._task.free_names
        low, high = self.confint()[name]
        side = f"at least {low:.4g}" if self._estimates.runaway.sum() > 0 else f"at most {high:.4g}"
        return (
            f"There are no failures, so the likelihood has no maximum, and the value of {name} "
            f"shown is no estimate. With 95% confidence, {name} is {side}: confint, quantile, "
            "survival and interval give such one-sided bounds."
        )


class _Way:
    """The links, as the one that is free runs toward the edge at which nothing ever fails."""

    def __init__(self, task: Task, data: Any) -> None:
        self.model, self.data, ranges = task.model, data, parameters_of(task.model)
        self.moves = np.array([name not in task.fixed for name in ranges])
        self.base = np.array([p.to_link(task.fixed.get(k, np.nan)) for k, p in ranges.items()])
        self.grid = np.sinh(np.linspace(-1, 1, 401) * np.arcsinh(_REACH))
        expected = self.expected(self.grid)
        self.grid, expected = self.grid[~np.isnan(expected)], expected[~np.isnan(expected)]
        self.sign = 1 if expected[-1] < expected[0] else -1
        self.grid, self.hazards = self.grid[:: self.sign], expected[:: self.sign]
        rises = self.hazards[1:] > self.hazards[:-1] * (1 + 1e-6) + 1e-300
        if rises.any() or not (self.hazards[0] > 40 and self.hazards[-1] < _SHOWN):
            raise DataError(
                f"There are no failures, and {task.free_names[0]} alone does not take the "
                "lifetimes from too short to endless, so it has no bound. Fix the shapes, and "
                "leave the scale or the rate free."
            )

    def at(self, link: Any) -> np.ndarray:
        return np.where(self.moves, np.expand_dims(link, -1), self.base)

    @np.errstate(all="ignore")
    def expected(self, link: Any) -> Any:
        """The number of failures: minus the log of the chance of none."""
        dist, data = from_links(self.model, self.at(link).T[..., None]), self.data
        hazards = dist.cumhazard(data.lower) - np.where(
            data.entry > 0, dist.cumhazard(data.entry), 0
        )
        return np.where(data.weights > 0, hazards * data.weights, 0).sum(axis=-1)

    def links_expecting(self, failures: np.ndarray) -> np.ndarray:
        """Roughly: between the exact links of the fewest and the most."""
        first, last = map(self.link_expecting, failures[[0, -1]])
        links = np.linspace(first, last, 2 * len(failures))
        return np.interp(np.log(failures), np.log(self.expected(links)), links)

    def link_expecting(self, failures: float) -> float:
        from scipy.optimize import brentq

        i = int(np.argmax(self.hazards < failures))
        return brentq(lambda x: min(self.expected(x) / failures, 1e6) - 1, *self.grid[[i - 1, i]])
