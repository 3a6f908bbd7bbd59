"""The coordinates in which a fit is searched: unbounded, and free of the data's unit.

A model that is closed under a change of unit is fitted to each sample over its geometric mean. A
point is then the parameters' links, but for a parameter that starts or ends the support: its
coordinate measures the gap from there to the data, which becomes one more edge at infinity.
"""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions import declarations
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import from_links, outline_of, parameters_of
from jaxhl.distributions.parameters import Parameter
from jaxhl.estimation.coordinates import EVERY, Coordinates, Ranges
from jaxhl.numerics import matrices
from jaxhl.numerics.elementary import log
from jaxhl.numerics.precision import namespace
from jaxhl.numerics.shapes import Flag, Index, Mask, Matrix, Scalar, Vector

_INSIDE = 1e-3
_WRITABLE = 680.0  # the greatest link of a parameter that is a float


@dataclasses.dataclass(frozen=True)
class ModelCoordinates(Coordinates):
    """`links` are those of the model for times over the `unit`, which its sums take."""

    model: Model
    free: Mask
    on_start: Mask
    on_end: Mask
    """The free parameter, if any, whose coordinate keeps that side beyond the data."""
    unit: Scalar
    log_unit: Scalar
    """For each sample."""
    held: Vector = None
    """The links of the fixed parameters."""
    first: Scalar = None
    """The time by which each sample has had a failure, where the support has a threshold."""
    last: Scalar = None
    """The largest observation of each sample, where the support has an end."""
    fixed: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(
        cls,
        model: Model,
        samples: Samples,
        fixed: Mapping[str, Any],
        cover: bool,
        rescales: bool = True,
    ) -> Self:
        """With `cover`, the support is kept around the data."""
        xp, declared, end = namespace(samples.lower), parameters_of(model), support_end(model)
        free = np.array([[name not in fixed] for name in declared])
        movers: Any = np.flatnonzero(free[:, 0] * end[0] * cover) if end else []
        on_end = np.arange(len(free))[:, None] == (movers[-1] if len(movers) else -1)
        first = samples.first_failure if declarations.has_threshold(model) else None
        last = samples.last if end else None
        tied = any(declared[name].exponent not in (None, *fixed) for name in fixed)
        if tied or not rescales or not declarations.is_unit_free(model):
            unit = xp.ones(len(samples), samples.lower.dtype)
        else:
            unit = last if end else _geometric_mean(samples)
        on_start = _threshold(model) & free & cover
        bare = cls(model, free, on_start, on_end, unit, xp.log(unit), first=first, last=last)
        held = bare._links_of(fixed) if fixed else xp.zeros((len(free), len(samples)), unit.dtype)
        return dataclasses.replace(bare, held=held, fixed=fixed)

    @property
    def ranges(self) -> Ranges:  # type: ignore[override]
        return parameters_of(self.model)

    @property
    def is_gap(self) -> Mask:
        return self.on_start | self.on_end

    def origins(self, samples: Samples) -> Any:
        """(k, m, samples)."""
        if self.first is None and (plain := _origins_at_any_time(self.model)) is not None:
            return plain.copy()
        return self.origins_near(_geometric_mean(samples), self.first)

    def origins_near(self, middle: Scalar, first: Scalar | None) -> Any:
        """For data with this typical time. Given their first failure, a threshold starts at 0, or
        nearer if they are narrow."""
        xp, threshold = namespace(self.unit), _threshold(self.model) & (first is not None)
        middle, start = middle / self.unit, 0 * self.unit
        if threshold.any():
            first = first / self.unit
            start = xp.where(middle > first, xp.maximum(2 * first - middle, 0), 0)
            start = start if self.free[threshold].all() else self.held[threshold.argmax()]
        log_time = xp.log(xp.where(middle > start, middle - start, 1))
        links = declarations.origins(self.model, log_time)
        if threshold.any():
            start = xp.log1p(-start / first) if self.on_start.any() else start
            links = xp.where(threshold[..., None], start, links)
        return xp.where(self.on_end[..., None], 0, links)

    def links(self, points: Vector, rows: Index) -> Vector:
        if self._is_all_free and not self._moves_support:
            return points
        xp = namespace(points, self.unit)
        links = points if self._is_all_free else xp.where(self.free, points, self.held[:, rows])
        if self.on_start.any():
            share = -xp.expm1(points[self.on_start.argmax()])
            links = xp.where(self.on_start, share * (self.first / self.unit)[rows], links)
        if self.on_end.any():
            gap = xp.logaddexp(points[self.on_end.argmax()], 0)
            links = xp.where(self.on_end, self._end_link(links, gap, rows), links)
        return links

    def pull_back(
        self, points: Vector, rows: Index, grad: Vector, hess: Matrix
    ) -> tuple[Vector, Matrix]:
        """Derivatives in the links, as derivatives in the point."""
        if not self._moves_support:
            return grad, hess
        xp, (slopes, bends) = namespace(grad), self._slopes(points, rows)
        grad, hess = xp.where(self.free, grad, 0), xp.where(self.free & self.free[:, None], hess, 0)
        back, bend = slopes.swapaxes(0, 1), matrices.times(bends.swapaxes(0, 1), grad)
        hess = matrices.product(matrices.product(back, hess), back)
        return matrices.times(back, grad), hess + matrices.identity(hess) * bend

    def as_links(self, points: Vector, directions: Matrix) -> Matrix:
        """Columns (k, k, samples) of changes in the point, as changes in the links."""
        if not self._moves_support:
            return directions
        return matrices.product(self._slopes(points, EVERY)[0], directions.swapaxes(0, 1))

    def link_sizes(self, points: Vector) -> Vector:
        powers = np.array([[each.power] for each in self.ranges.values()])
        return self.unit**powers if powers.any() else np.ones(powers.shape)

    def link_changes(self, points: Vector, directions: Matrix) -> Matrix:
        """Of directions in the `links`: see `as_links`."""
        if not self.is_coupled:
            return directions
        values = from_links(self.model, self.links(points, EVERY)).params
        changes = dict(zip(self.ranges, directions, strict=True))

        def moved(name: str, each: Parameter) -> Any:
            if each.exponent is None:
                return changes[name]
            slope = self.ranges[each.exponent].link_slope(values[each.exponent])
            return changes[name] + each.dimension * self.log_unit * slope * changes[each.exponent]

        return namespace(directions).stack([moved(*each) for each in self.ranges.items()])

    def points(self, values: Mapping[str, Any], default: Any) -> Any:
        """For each sample, the point of given parameter values; `default` fills in the others.
        A start that excludes data moves inside."""
        xp, names = namespace(default, self.unit), self.model.param_names
        others = dict(zip(names, self.params(default, EVERY), strict=True))
        points = self._links_of(others | dict(values))
        if self.on_start.any():
            gap = 1 - points[self.on_start.argmax()] * self.unit / self.first
            points = xp.where(self.on_start, xp.log(xp.where(gap > 0, gap, _INSIDE)), points)
        if self.on_end.any():
            end, (powers, _) = self.on_end.argmax(), support_end(self.model)
            gap = (points[end] - self._end_link(self.links(points, EVERY), 0, EVERY)) * powers[end]
            gap = xp.maximum(gap, _INSIDE)
            points = xp.where(self.on_end, gap + xp.log(-xp.expm1(-gap)), points)
        return xp.where(np.array([[name in values] for name in names]), points, default)

    def exact_params(self, points: Vector, closed_gaps: Any = None) -> Vector:
        """An end of the support that has met the data is the last observation itself."""
        params = super().exact_params(points)
        if closed_gaps is None or not self.on_end.any() or self.first is not None:
            return params
        xp, (powers, at_origin) = namespace(params), support_end(self.model)
        if at_origin != 0 or abs(powers).sum() != 1:
            return params
        last = self.last if powers.sum() > 0 else xp.nextafter(1 / self.last, 0)
        return xp.where(closed_gaps, last, params)

    def own_links(self, points: Vector, rows: Index) -> Vector:
        return declarations.retimed(self.model, self.links(points, rows), self.log_unit[rows])

    @functools.cached_property
    def is_coupled(self) -> bool:
        """Whether a change of unit moves one parameter by an amount that depends on another."""
        return any(each.exponent for each in parameters_of(self.model).values())

    def representable(self, points: Vector, rows: Index) -> Flag:
        return ~(self.exponents(points, rows) >= _WRITABLE).any(axis=0)

    def exponents(self, points: Vector, rows: Index) -> Any:
        """The sizes of the free links that are logarithms, in the data's own unit."""
        return abs(self.own_links(points, rows)[self._free_logarithms])

    @functools.cached_property
    def _free_logarithms(self) -> np.ndarray:
        powers = np.array([each.power for each in parameters_of(self.model).values()])
        return np.flatnonzero(self.free[:, 0] & (powers == 0))

    @functools.cached_property
    def _is_all_free(self) -> bool:
        return bool(self.free.all())

    @functools.cached_property
    def _moves_support(self) -> bool:
        return bool(self.is_gap.any())

    def _span(self, links: Any, rows: Any) -> Any:
        """From the start of the support to the last observation."""
        threshold = _threshold(self.model)
        return (self.last / self.unit)[rows] - (links[threshold.argmax()] if threshold.any() else 0)

    def _end_link(self, links: Any, gap: Any, rows: Any) -> Any:
        """The link that puts the support's end this far beyond the data, in log time."""
        xp, end, (powers, at_origin) = (
            namespace(links),
            self.on_end.argmax(),
            support_end(self.model),
        )
        others = sum(powers[i] * links[i] for i in np.flatnonzero(powers) if i != end)
        return (gap + xp.log(self._span(links, rows)) - at_origin - others) / powers[end]

    def _slopes(self, points: Any, rows: Any) -> tuple[Any, Any]:
        """(k, k, lanes): each link's first and second derivatives in each coordinate."""
        xp, slopes, bends = namespace(points), np.eye(len(points))[..., None], 0.0
        if self.on_start.any():
            gap = xp.exp(points[self.on_start.argmax()]) * (self.first / self.unit)[rows]
            bends = -gap * (self.on_start & self.on_start[:, None])
            slopes = xp.where(self.on_start[..., None], bends, slopes)
        if self.on_end.any():
            end, (powers, _) = self.on_end.argmax(), support_end(self.model)
            shares = self.on_end * xp.exp(-xp.logaddexp(-points[end], 0))
            if self.on_start.any():
                shares += self.on_start * gap / self._span(self.links(points, rows), rows)
            row = xp.where(self.is_gap, shares, -powers[:, None]) / powers[end]
            slopes = xp.where(self.on_end[..., None], row, slopes)
            bends = xp.where(self.on_end[..., None], shares * (1 - shares) / powers[end], bends)
        return slopes, bends

    def _links_of(self, values: Mapping[str, Any]) -> Any:
        xp, declared, zero = namespace(self.unit), parameters_of(self.model), 0 * self.log_unit
        links = [zero + (declared[k].to_link(values[k]) if k in values else 0) for k in declared]
        return declarations.retimed(self.model, xp.stack(links), -self.log_unit)


@functools.lru_cache(maxsize=256)
def support_end(model: Model) -> Any:
    """Where the logarithm of the support's length is linear in the links: its slopes, and its value
    at the origin. None if the support has no end, or that of one component or the other."""
    outline, k = outline_of(model), len(model.param_names)
    if not outline.bounded:
        return None
    at_origin, both_ways = np.log(outline.unit), np.hstack([np.eye(k), -np.eye(k)])
    slopes = np.zeros(2 * k) + np.log(from_links(model, both_ways).chain().unit) - at_origin
    return (slopes[:k], at_origin) if np.allclose(slopes[:k], -slopes[k:]) else None


@functools.lru_cache(maxsize=256)
def _origins_at_any_time(model: Model) -> np.ndarray | None:
    """None if they must follow the data."""
    plain, later = (declarations.origins(model, np.full(1, at)) for at in (0.0, 1.0))
    return plain if declarations.is_unit_free(model) or (plain == later).all() else None


def _threshold(model: Model) -> np.ndarray:
    return np.array([[each.starts_support] for each in parameters_of(model).values()])


def _geometric_mean(samples: Samples) -> Any:
    xp, counts = namespace(samples.lower), samples.counts
    logarithm = np.log if xp is np else log
    if samples.is_unweighted:
        return xp.exp(logarithm(samples.time).mean(axis=1))
    logs = logarithm(xp.where(counts > 0, samples.time, 1))
    return xp.exp((counts * logs).sum(axis=1) / samples.n)
