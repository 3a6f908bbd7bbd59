"""Prior times likelihood, as a density on one unbounded axis for each free parameter."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxhl.bayes.axes import Axis, Place
from jaxhl.bayes.priors import Prior
from jaxhl.data.samples import Samples
from jaxhl.distributions import declarations
from jaxhl.distributions.interface import parameters_of
from jaxhl.distributions.parameters import Parameter
from jaxhl.estimation.engine import objective_of
from jaxhl.estimation.objectives.kernels import unpack
from jaxhl.estimation.objectives.model_coordinates import ModelCoordinates, support_end
from jaxhl.estimation.objectives.objective import rough_dtype
from jaxhl.estimation.task import Task
from jaxhl.numerics.shapes import Index, Vector
from jaxhl.optimize import starts
from jaxhl.optimize.problem import Evaluation, Problem, Tolerances
from jaxhl.runtime.devices import Work

REACH = 300.0
"""The likelihood is taken as level beyond links of this size, which vague priors do reach."""
_STEP = 1e-3  # of differences; a prior's derivatives only guide the search
_CHECKED, _ROUGHEST = 64, 1e-3  # one draw in so many, and the error in its log-likelihood
_MOST_CANCELLED = 1e12  # under truncation, terms this large leave too few digits


def axes_of(task: Task, priors: Mapping[str, Prior], samples: Samples) -> list[Axis]:
    """Each prior's range, less what the data rule out: a threshold after the first failure, or an
    end of the support before the last time. The posterior then meets no wall there."""
    declared, least, most = parameters_of(task.model), *_bounds(task, samples)
    axes = []
    for name, prior in priors.items():
        each, (low, high) = declared[name], prior.ends
        low, high = max(low, each.low), min(high, each.high)
        low = np.maximum(low, least[name]) if name in least else low
        high = np.minimum(high, most[name]) if name in most else high
        axes.append(Axis(low, high, samples.last**each.power if each.power else 1.0))
    return axes


def _bounds(task: Task, samples: Samples) -> tuple[dict[str, Any], dict[str, Any]]:
    """The least and the greatest values that the data allow, by parameter."""
    least: dict[str, Any] = {}
    declared, most = parameters_of(task.model), {}
    for name in task.free_names:
        if declared[name].starts_support:
            most[name] = samples.first_failure
    if (end := support_end(task.model)) is None or declarations.has_threshold(task.model):
        return least, most
    powers = dict(zip(declared, end[0], strict=True))
    if len(movers := [name for name in task.free_names if powers[name]]) == 1:
        (name,), last = movers, np.where(samples.counts > 0, samples.lower, 0).max(axis=1)
        held = sum(powers[k] * declared[k].to_link(x) for k, x in task.fixed.items() if powers[k])
        bound = declared[name].from_link((np.log(last) - end[1] - held) / powers[name])
        (least if powers[name] > 0 else most)[name] = bound
    return least, most


class Target(Problem):
    """As a `Problem`, its value is minus the log-density."""

    def __init__(
        self, task: Task, priors: Mapping[str, Prior], samples: Samples, work: Work
    ) -> None:
        self.task, self.samples, self.work = task, samples, work
        self.priors, self.axes = list(priors.values()), axes_of(task, priors, samples)
        self._likelihood = objective_of(task, samples, True, work, rescales=False)
        self._declared = [parameters_of(task.model)[name] for name in priors]
        self.free, self.sizes = np.ones((len(priors), 1), bool), self._likelihood.sizes
        self.tolerances = Tolerances.of(np.float64)._replace(reach=1e9)

    def log_density(
        self, points: Any, rows: Index, reach: Any = REACH, rough: bool = False
    ) -> np.ndarray:
        """(samples, draws), at points (samples, d, draws); -inf where there is none."""
        reach = np.broadcast_to(reach, len(self.axes))
        each = [self._on_axis(j, points[:, j], rows[:, None], reach[j]) for j in range(len(reach))]
        lanes = rows.repeat(points.shape[-1])
        links = self._all_links([link.ravel() for link, _ in each], lanes)
        if rough and rough_dtype(self.task.model, np.float64, self.work) == np.float32:
            value = self._rough_losses(links, lanes, len(rows))
        else:
            value = self._losses(links, lanes, np.float64).reshape(len(rows), -1)
        result = sum(prior for _, prior in each) - value - self._likelihood.offset[rows, None]
        return np.where(result < np.inf, result, -np.inf)

    def evaluate(
        self, points: Vector, rows: Index, live: Any = True, rough: Any = False
    ) -> Evaluation:
        around = points[:, None] + _STEP * np.array([[0.0], [-1.0], [1.0]])
        each = np.array([self._on_axis(j, x, rows, REACH) for j, x in enumerate(around)])
        (link, prior), before, after = each.transpose(2, 1, 0, 3)
        link_slope, prior_slope = (after - before) / (2 * _STEP)
        link_bend, prior_bend = (after + before - 2 * np.array([link, prior])) / _STEP**2

        links, free = self._all_links(link, rows), self.task.free_places
        parts = [term.sums(links, rows, np.float64) for term in self._likelihood.terms]
        _, grad, hess = unpack(sum(parts), len(links))
        grad, hess = grad[free], hess[np.ix_(free, free)] * link_slope * link_slope[:, None]
        hess[np.diag_indices(len(free))] += grad * link_bend - prior_bend
        value = self._summed([part[0] for part in parts], links) + self._likelihood.offset[rows]
        return Evaluation(value - prior.sum(axis=0), grad * link_slope - prior_slope, hess)

    def values(self, points: Any, rows: Index) -> np.ndarray:
        """The free parameters at points (samples, d, draws)."""
        places = (axis.take(rows[:, None]).place(points[:, j]) for j, axis in enumerate(self.axes))
        return np.stack([each.value for each in places], axis=1)

    def is_within_reach(self, points: Any, rows: Index) -> np.ndarray:
        """(samples, draws): where the likelihood is computed, and not taken as level."""
        within = np.ones(points[:, 0].shape, bool)
        for j, declared in enumerate(self._declared):
            if not _is_real(declared):
                place = self.axes[j].take(rows[:, None]).place(points[:, j])
                within &= abs(_link(declared, place)) < REACH
        return within

    def prior_points(self, shares: Any) -> np.ndarray:
        """(samples, d, m): the points at quantiles of the priors, for shares (d, m) or (m,)."""
        shares = np.broadcast_to(shares, (len(self.axes), np.shape(shares)[-1]))
        everyone, found = np.arange(len(self.sizes))[:, None], []
        for prior, axis, own in zip(self.priors, self.axes, shares, strict=True):
            points = prior.points(own)
            if any(map(np.ndim, vars(axis).values())) or axis != prior.axis:
                points = axis.take(everyone).point(prior.axis.place(points).value)
            found.append(np.broadcast_to(points, (len(everyone), len(own))))
        return np.stack(found, axis=1)

    @functools.cached_property
    def prior_spread(self) -> tuple[np.ndarray, np.ndarray]:
        """The middle and the scale (samples, d) of the priors."""
        low, middle, high = np.moveaxis(self.prior_points([0.1, 0.5, 0.9]), -1, 0)
        is_narrowed = [bool(np.ndim(axis.low) or np.ndim(axis.high)) for axis in self.axes]
        return middle, np.maximum((high - low) / 2.5, np.where(is_narrowed, 2.0, 1e-12))

    def starts(self, count: int) -> np.ndarray:
        """(samples, d, 2 count): so many where a fit would begin, and so many from the priors."""
        task, size = self.task, len(self.sizes)
        coordinates = ModelCoordinates.of(task.model, self.samples, task.fixed, cover=True)
        origins = coordinates.origins(self.samples) + np.zeros(size)
        offsets = starts.scattered(coordinates.free[:, 0], count)[0] / 2
        points = origins[:, np.arange(count) % origins.shape[1]] + offsets[..., None]
        rows = np.tile(np.arange(size), count)
        links = coordinates.own_links(points.reshape(len(points), -1), rows)[task.free_places]
        near_data = [
            axis.take(rows).point(declared.from_link(link)).reshape(count, size).T
            for axis, declared, link in zip(self.axes, self._declared, links, strict=True)
        ]
        shares = np.random.default_rng(0).uniform(0.02, 0.98, (len(self.axes), count))
        shares[:, 0] = 0.5
        return np.concatenate([np.stack(near_data, axis=1), self.prior_points(shares)], axis=-1)

    def links(self, points: Vector, rows: Index) -> Vector:
        """All of the model's."""
        free = [self._on_axis(j, x, rows, REACH)[0] for j, x in enumerate(points)]
        return self._all_links(free, rows)

    def _on_axis(self, j: int, point: Any, rows: Any, reach: float) -> tuple[Any, Any]:
        """The model's link, and the log-density of the prior in the point."""
        place, declared = self.axes[j].take(rows).place(point), self._declared[j]
        link = place.value if _is_real(declared) else _link(declared, place).clip(-reach, reach)
        return link, self.priors[j].log_density(place) + place.log_slope

    def _all_links(self, free: Any, rows: Index) -> Vector:
        if not self.task.fixed:
            return np.asarray(free)
        links = self._likelihood.coordinates.held[:, rows]
        links[self.task.free_places] = free
        return links

    def _losses(self, links: Vector, lanes: Index, dtype: Any) -> np.ndarray:
        return self._summed([x.values(links, lanes, dtype) for x in self._likelihood.terms], links)

    def _rough_losses(self, links: Vector, lanes: Index, size: int) -> np.ndarray:
        """In float32, for the samples in which that is seen to do. What overflows is done again."""

        def exactly(where: np.ndarray) -> np.ndarray:
            if not len(chosen := np.flatnonzero(where)):
                return chosen
            return self._losses(links[:, chosen], lanes[chosen], np.float64)

        value = self._losses(links, lanes, np.float32).reshape(size, -1)
        is_checked = ~np.isfinite(value)
        is_checked[:, ::_CHECKED] = True
        rough, value[is_checked] = value[:, ::_CHECKED].copy(), exactly(is_checked)
        exact, least = value[:, ::_CHECKED], np.fmin.reduce(value, axis=-1, keepdims=True)
        is_off = (abs(rough - exact) > _ROUGHEST) & (exact < least + 30)
        again = is_off.any(axis=-1, keepdims=True) & ~is_checked
        value[again] = exactly(again)
        return value

    def _summed(self, parts: list[np.ndarray], links: Vector) -> np.ndarray:
        """NaN where the terms make no likelihood."""
        value = sum(parts[1:], parts[0])
        if self.samples.is_truncated:
            value = np.where(sum(map(abs, parts)) > _MOST_CANCELLED + 2 * value, np.nan, value)
        for must_be_positive in declarations.constraints(self.task.model, links):
            value = np.where(must_be_positive > 0, value, np.nan)
        return value


def _is_real(declared: Parameter) -> bool:
    return (declared.low, declared.high) == (-np.inf, np.inf)


def _link(declared: Parameter, place: Place) -> Any:
    above = place.log_above(declared.low) if declared.low > -np.inf else 0
    return above - place.log_below(declared.high) if declared.high < np.inf else above
