"""Intervals for any function of a result's parameters."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxhl.arguments import normal_quantile
from jaxhl.errors import unknown
from jaxhl.estimation.estimates import from_each_link
from jaxhl.inference.intervals import likelihood_ratio, remarks, rim
from jaxhl.inference.intervals.delta import Approximation, delta_limits, principal_axes
from jaxhl.inference.intervals.functions import Function
from jaxhl.inference.intervals.likelihood_ratio import BY_LIKELIHOOD, Limits, OnSurface
from jaxhl.inference.intervals.scales import as_scale
from jaxhl.optimize.verdict import CONVERGED, FAILED
from jaxhl.results.fields import Fields
from jaxhl.runtime.settings import own_settings
from jaxhl.storage import Stored

METHODS = ("delta", *BY_LIKELIHOOD, "bootstrap")
_STEEP = 0.3  # a function that rises by less than this share is near no pole


class Interval(Stored, tuple[Any, Any, Any]):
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


class Answer(NamedTuple):
    estimate: np.ndarray
    limits: Limits
    is_probability: Any = False
    """Whether 1 ends its range."""


class Answers(Fields):
    """`designs` are the covariates of a regression's new rows, and otherwise None."""

    def _argument(self, params: Any) -> Any:
        """What a user's function takes, of the parameters in order."""
        raise NotImplementedError

    def _percentiles(self, function: Function, designs: Any, asked: IntervalOptions) -> np.ndarray:
        """(2, results, samples), from a bootstrap."""
        raise NotImplementedError

    def _approximation(self, designs: Any) -> Approximation:
        found = self._estimates
        # With no errors at all there is no interval; on a ridge, some functions still have one.
        is_hopeless = found.undetermined.any(axis=-1) & ~found.null.any(axis=(-2, -1))
        cov = np.where(np.expand_dims(is_hopeless, (-2, -1)), np.nan, found.link_cov)
        moves = np.array([name not in self._fixed for name in self._ranges])

        def params(links: np.ndarray) -> np.ndarray:
            return np.where(
                links == found.links, found.params, from_each_link(self._ranges, links)
            ).T

        return Approximation(found.links, cov, found.null, moves, params)

    def _laws(self, links: np.ndarray, designs: Any) -> np.ndarray:
        """As `Coordinates.laws`, from links (lanes, m)."""
        return from_each_link(self._ranges, links).T

    def _on_surfaces(self, count: int, work: OnSurface) -> Limits:
        """The limits (count, samples)."""
        one = self._one()
        one.check_profile()
        return likelihood_ratio.on(one.surface, work)

    @property
    def _on_a_needle(self) -> bool:
        return False

    @property
    def _limits_note(self) -> str:
        """What holds of all this result's likelihood-ratio limits. It is no cause for a warning."""
        return ""

    @property
    def _may_be_infinite(self) -> bool:
        """Whether a function may leap to infinity with no steep rise before."""
        return False

    def _interval(self, f: Callable[[Any], Any], designs: Any, asked: IntervalOptions) -> Interval:
        return self._announced(self._answer(f, designs, asked), asked.method)

    def _answer(self, f: Callable[[Any], Any], designs: Any, asked: IntervalOptions) -> Answer:
        z, law = asked.check(), self._approximation(designs)

        def of_params(params: Any) -> np.ndarray:
            return np.asarray(f(self._argument(params)), float)

        def at(point: np.ndarray) -> np.ndarray:
            return of_params(law.params(point))

        with own_settings(), np.errstate(all="ignore"):
            estimate, scale = at(law.point), as_scale(asked.scale, at, law.point, law.moves)
            found = Limits(*delta_limits(at, law, z, scale), np.zeros(estimate.shape, np.int8))
            if not (self.k and estimate.size):
                return Answer(estimate, found)
            if asked.method == "delta":
                found = self._with_open_sides(of_params, law, designs, z, estimate, found)
            elif asked.method in BY_LIKELIHOOD:
                function = _function(of_params, law)
                work = likelihood_ratio.of_function(
                    function, designs, scale, asked.level, asked.method
                )
                found = self._on_surfaces(function.size, work).reshape(*estimate.shape)
            else:
                drawn = self._percentiles(_function(of_params, law), designs, asked)
                # Where a ridge leaves the function undetermined, refits only wander along it.
                is_void = np.isnan(found.low) & law.null.any(axis=(-2, -1))
                low, high = np.where(is_void, np.nan, drawn.reshape(2, *estimate.shape))
                found = found._replace(low=low, high=high)
            return Answer(estimate, found, is_probability=scale.backward(np.inf) == 1)

    def _with_open_sides(
        self, f: Any, law: Approximation, designs: Any, z: float, estimate: Any, found: Limits
    ) -> Limits:
        """The delta method's limits, mended where Wald's ellipsoid reaches an infinite value."""
        is_steep = ~(found.high - estimate < _STEEP * abs(estimate))
        in_doubt = (self._may_be_infinite | is_steep) & (self._estimates.status == CONVERGED)
        if not in_doubt.any():
            return found
        far = 2 * z * np.moveaxis(principal_axes(law.cov), -1, 0) * np.sqrt(self.k)
        beyond = [f(law.params(law.point + way)) for way in (*far, *-far)]
        in_doubt &= np.isinf([estimate, *beyond]).any(axis=0)
        if not in_doubt.any():
            return found
        function = _function(f, law)
        own, samples = np.nonzero(in_doubt.reshape(function.size, -1))
        links, m = np.atleast_2d(self._estimates.links)[samples], len(self._ranges)
        roots = principal_axes(self._estimates.link_cov.reshape(-1, m, m)[samples])

        def value(directions: np.ndarray, lanes: np.ndarray) -> np.ndarray:
            moved = links[lanes] + z * np.einsum("lij,jl->li", roots[lanes], directions)
            return function(
                lambda some: self._laws(moved[some], designs), samples[lanes], own[lanes]
            )

        low, high = np.array(found.low), np.array(found.high)
        given = (each[in_doubt] for each in (estimate, low, high))
        low[in_doubt], high[in_doubt] = rim.mended(value, roots, *given)
        return found._replace(low=low, high=high)

    def _announced(self, answer: Answer, method: str) -> Interval:
        """With the reason for anything odd in its `note`."""
        (estimate, found, is_probability), status = answer, self._estimates.status
        interval = Interval((estimate[()], found.low[()], found.high[()]))
        interval.method, interval.note = likelihood_ratio.methods_used(method, found.reason), ""
        if method in BY_LIKELIHOOD:
            tried = (status < FAILED) & ~np.isnan(estimate)
            interval.note = likelihood_ratio.remarks(
                found, tried, "this function", self._on_a_needle
            )
            interval.note = remarks.joined(interval.note, self._limits_note)
        ends = 0, np.where(is_probability, 1, np.nan)
        reasons = remarks.explained(estimate, found.low, found.high, status, "the quantity", ends)
        interval.note = remarks.joined(interval.note, reasons)
        return interval


def _function(f: Callable[[Any], Any], law: Approximation) -> Function:
    return Function(f, law.params(law.point), is_batch=law.point.ndim > 1)
