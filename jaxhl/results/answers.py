"""Intervals for any function of a result's distribution, and the usual questions by name."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxhl.data.checks import as_array, as_numbers, refuse
from jaxhl.distributions.declarations import has_mass_at_infinity, has_threshold
from jaxhl.distributions.distribution import Distribution
from jaxhl.errors import FitWarning, unknown, warn
from jaxhl.inference.intervals import likelihood_ratio, remarks, rim
from jaxhl.inference.intervals.delta import Approximation, delta_limits
from jaxhl.inference.intervals.functions import Function
from jaxhl.inference.intervals.likelihood_ratio import BY_LIKELIHOOD, RSTAR, OnSurface
from jaxhl.inference.intervals.parameters import percentiles
from jaxhl.inference.intervals.scales import as_scale
from jaxhl.inference.resampling import bootstrap
from jaxhl.inference.sample_fit import SampleFit, normal_quantile
from jaxhl.optimize.profiles.limits import Limits
from jaxhl.optimize.verdict import BOUNDARY, CONVERGED, FAILED
from jaxhl.results.fields import Fields
from jaxhl.runtime.settings import own_settings

if TYPE_CHECKING:
    import pandas as pd

METHODS = ("delta", *BY_LIKELIHOOD, "bootstrap")
_STEEP = 0.3  # a function that rises by less than this share is near no pole
_AT_ONCE = 32  # each profile evaluates all the results of its function, so those are kept few


class Interval(tuple[Any, Any, Any]):
    """(estimate, low, high)."""

    method: Any
    """How each pair of limits was set: `"profile"` where that stands in for `"rstar"`."""
    note: str = ""
    """Why it does; and why a value is NaN or infinite."""

    def __repr__(self) -> str:
        return remarks.with_note(super().__repr__(), self.note)


class IntervalOptions(NamedTuple):
    level: float
    method: str
    reps: int
    seed: int
    scale: str = "auto"

    def check(self) -> float:
        """Returns the normal quantile."""
        if self.method not in METHODS:
            raise unknown("interval method", self.method, METHODS, strict=True)
        return normal_quantile(self.level)


class Answers(Fields):
    """`designs` are the covariates of a regression's new rows, and None for a fit."""

    def _approximation(self, designs: Any) -> Approximation:
        raise NotImplementedError

    def _samples(self) -> Iterator[tuple[int, SampleFit]]:
        """Those that have an estimate, and their positions."""
        yield 0, self._one()

    def _on_surfaces(self, count: int, work: OnSurface) -> Limits:
        """The limits (count, samples)."""
        fitted = self._one()
        fitted.check_profile()
        return likelihood_ratio.on(fitted.surface, work)

    @property
    def _on_a_needle(self) -> bool:
        status = self._estimates.status
        return not status.ndim and status == BOUNDARY and self.needle is not None

    def _interval(
        self, f: Callable[[Distribution], Any], designs: Any, asked: IntervalOptions
    ) -> Interval:
        return self._announced(*self._limits(f, designs, asked), asked.method)

    def _limits(
        self, f: Callable[[Distribution], Any], designs: Any, asked: IntervalOptions
    ) -> tuple[np.ndarray, Limits]:
        z, law = asked.check(), self._approximation(designs)

        def at(point: np.ndarray) -> np.ndarray:
            return np.asarray(f(law.dist(point)), float)

        with own_settings(), np.errstate(all="ignore"):
            estimate, scale = at(law.point), as_scale(asked.scale, at, law.point, law.moves)
            low, high = delta_limits(at, law, z, scale)
            found = Limits(low, high, np.zeros(estimate.shape, np.int8))
            if not (self.k and estimate.size):
                return estimate, found
            if asked.method == "delta":
                return estimate, self._with_open_sides(f, law, designs, z, estimate, found)
            function = Function(f, law.dist(law.point), is_batch=law.point.ndim > 1)
            if asked.method in BY_LIKELIHOOD:
                work = likelihood_ratio.of_function(function, designs, scale, *asked[:2])
                found = self._on_surfaces(function.size, work)
                return estimate, Limits(*(field.reshape(estimate.shape) for field in found))
            drawn = self._percentiles(function, designs, asked).reshape(2, *estimate.shape)
        # Where a ridge leaves the function undetermined, refits only wander along it.
        low, high = np.where(np.isnan(low) & law.null.any(axis=(-2, -1)), np.nan, drawn)
        return estimate, found._replace(low=low, high=high)

    def _laws(self, links: np.ndarray, designs: Any) -> np.ndarray:
        """As `SampleFit.laws`."""
        return self._one().laws(links, designs)

    def _with_open_sides(
        self, f: Any, law: Approximation, designs: Any, z: float, estimate: Any, found: Limits
    ) -> Limits:
        """The delta method's limits, mended where Wald's ellipsoid reaches an infinite value."""
        is_steep = ~(found.high - estimate < _STEEP * abs(estimate))
        in_doubt = (has_mass_at_infinity(self.model) | is_steep) & (
            self._estimates.status == CONVERGED
        )
        if not in_doubt.any():
            return found
        far = 2 * z * np.moveaxis(rim.root_of(law.cov), -1, 0) * np.sqrt(self.k)
        in_doubt &= np.isinf(
            [estimate, *(f(law.dist(law.point + way)) for way in (*far, *-far))]
        ).any(0)
        if not in_doubt.any():
            return found
        function = Function(f, law.dist(law.point), is_batch=law.point.ndim > 1)
        own, samples = np.nonzero(in_doubt.reshape(function.size, -1))
        links = np.atleast_2d(self._estimates.links)[samples]
        roots = rim.root_of(self._estimates.link_cov.reshape(-1, *[links.shape[1]] * 2)[samples])

        def value(directions: np.ndarray, lanes: np.ndarray) -> np.ndarray:
            moved = links[lanes] + z * np.einsum("lij,jl->li", roots[lanes], directions)
            return function(
                lambda some: self._laws(moved[some], designs), samples[lanes], own[lanes]
            )

        low, high = np.array(found.low), np.array(found.high)
        given = (each[in_doubt] for each in (estimate, low, high))
        low[in_doubt], high[in_doubt] = rim.mended(value, roots, *given)
        return found._replace(low=low, high=high)

    def _percentiles(self, function: Function, designs: Any, asked: IntervalOptions) -> np.ndarray:
        limits = np.full((2, function.size, function.samples), np.nan)
        for i, fitted in self._samples():
            if fitted.estimates.at_support.any():
                raise ValueError(
                    "The support of this fit ends at the data, and every refit's lies inside it, "
                    "so percentiles would mislead. Use method='profile'."
                )
            links, _ = bootstrap(fitted, lambda _, refits: refits.links, asked.reps, asked.seed)

            def laws(some: slice, fitted: SampleFit = fitted, links: Any = links) -> np.ndarray:
                return fitted.laws(links[some], designs)

            if len(links):
                limits[..., i] = percentiles(function(laws, np.full(len(links), i)), asked.level)
        return limits

    def _announced(self, estimate: np.ndarray, found: Limits, method: str) -> Interval:
        interval = Interval((estimate[()], found.low[()], found.high[()]))
        interval.method, interval.note = likelihood_ratio.methods_used(method, found.reason), ""
        if method in BY_LIKELIHOOD:
            tried = (self._estimates.status < FAILED) & ~np.isnan(estimate)
            interval.note = likelihood_ratio.remarks(
                found, tried, "this function", self._on_a_needle
            )
        reasons = remarks.explained(*interval, self._estimates.status, "the quantity", (0, 1))
        interval.note = remarks.joined(interval.note, reasons)
        return interval

    def _quantile(self, rows: "Subjects", p: Any, asked: IntervalOptions) -> "pd.DataFrame":
        p = as_numbers(np.atleast_1d(as_array(p)), "share")
        refuse(~((p >= 0) & (p <= 1)), p, "share", "not between 0 and 1")
        asked = asked._replace(scale="auto" if has_threshold(self.model) else "log")
        return self._table(rows, "p", p, *self._crossed(Distribution.ppf, rows, p, asked), asked)

    def _survival(
        self, rows: "Subjects", times: Any, given: Any, asked: IntervalOptions
    ) -> "pd.DataFrame":
        times = as_times(times)
        if given is not None and len(given := as_times(given, "given age")) != 1:
            raise ValueError(f"given is one age that has been survived; not {len(given)} of them.")

        def hazard(dist: Distribution, t: np.ndarray) -> np.ndarray:
            if given is None:
                return dist.cumhazard(t)
            return np.maximum(dist.cumhazard(t) - dist.cumhazard(given[0]), 0)

        if asked.method == "delta":
            asked = asked._replace(scale="probability")
            found = self._crossed(lambda d, t: np.exp(-hazard(d, t)), rows, times, asked)
            return self._table(rows, "time", times, *found, asked)
        # A survival near 1 has too few digits to be followed.
        centre, (low, high, reason) = self._crossed(
            hazard, rows, times, asked._replace(scale="log")
        )
        limits = Limits(np.exp(-high), np.exp(-low), reason)
        return self._table(rows, "time", times, np.exp(-centre), limits, asked)

    def _restricted_mean(
        self, rows: "Subjects", times: Any, asked: IntervalOptions
    ) -> "pd.DataFrame":
        times, asked = as_times(times), asked._replace(scale="log")
        centre, found = self._crossed(Distribution.restricted_mean, rows, times, asked)
        found = found._replace(high=np.minimum(found.high, times[:, None]))
        return self._table(rows, "time", times, centre, found, asked)

    def _crossed(
        self,
        f: Callable[[Distribution, np.ndarray], Any],
        rows: "Subjects",
        at: Any,
        asked: IntervalOptions,
    ) -> tuple[np.ndarray, Limits]:
        """Of `f(dist, at)`, as (at, rows)."""
        groups, spans = [rows.designs], [at]
        if asked.method in BY_LIKELIHOOD and len(at):
            spans = np.array_split(at, -(-len(at) // _AT_ONCE))
            groups = rows.in_groups(max(_AT_ONCE // len(spans[0]), 1))

        def block(span: np.ndarray, designs: Any) -> np.ndarray:
            estimate, found = self._limits(lambda dist: f(dist, span[:, None]), designs, asked)
            return np.array([estimate, *found])

        estimate, low, high, reason = np.block([[block(x, y) for y in groups] for x in spans])
        return estimate, Limits(low, high, reason.astype(np.int8))

    def _table(
        self,
        rows: "Subjects",
        name: str,
        at: np.ndarray,
        estimate: Any,
        found: Limits,
        asked: IntervalOptions,
    ) -> "pd.DataFrame":
        import pandas as pd

        interval = self._announced(estimate, found, asked.method)
        # A table does not show its note. The ends of a law, and the bounds of a test with no
        # failures, are as they should be; and a fit that has not converged has said so.
        is_odd = ~np.isfinite(interval).all(axis=0) & (self._estimates.status == CONVERGED)
        is_odd &= ~np.isnan(estimate) & (at < (1 if name == "p" else np.inf))[:, None]
        if is_odd.any() and "NaN" not in interval.note:
            warn(interval.note, FitWarning)
        columns = dict(zip(("estimate", "low", "high"), interval, strict=True))
        columns |= {"method": interval.method} if asked.method == RSTAR else {}
        index = None if rows.index is None else rows.index.repeat(len(at))
        columns = {key: values.T.ravel() for key, values in columns.items()}
        table = pd.DataFrame({name: np.tile(at, estimate.shape[1])} | columns, index)
        table.attrs |= {"note": interval.note} if interval.note else {}
        return table


class Subjects(NamedTuple):
    """Whom a question is asked of: a regression's new rows, a batch's samples, or a fit alone."""

    index: Any = None
    designs: Any = None

    def in_groups(self, size: int) -> list[Any]:
        if self.designs is None or not len(self.index):
            return [self.designs]
        starts = range(0, len(self.index), size)
        return [{key: x[i : i + size] for key, x in self.designs.items()} for i in starts]


def as_times(given: Any, name: str = "time") -> np.ndarray:
    times = as_numbers(np.atleast_1d(as_array(given)), name)
    refuse(~(times >= 0), times, name, "negative or missing")
    return times
