"""`Maximum`: the result of `hl.maximize`."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from jaxhl.distributions.parameters import Parameter
from jaxhl.errors import DataError
from jaxhl.estimation.coordinates import Ranges
from jaxhl.estimation.estimates import Estimates, from_each_link
from jaxhl.estimation.user_likelihood.problem import UserLikelihood, UserTask, estimate
from jaxhl.estimation.user_likelihood.tracing import CompiledLikelihood
from jaxhl.inference.intervals import likelihood_ratio
from jaxhl.inference.intervals.likelihood_ratio import RSTAR, Limits, OnSurface
from jaxhl.inference.intervals.parameters import Intervals
from jaxhl.inference.refittable import Refittable
from jaxhl.inference.surface import FittedSurface
from jaxhl.optimize.verdict import BOUNDARY, CONVERGED, INVALID_DATA
from jaxhl.results.answers import Interval, IntervalOptions
from jaxhl.results.batches import OneOrMany
from jaxhl.runtime.devices import on_the_host
from jaxhl.storage import can_be_pickled


class Maximum(OneOrMany):
    """What `hl.maximize` has found. For a batch, each field has a leading axis, and `result[i]` is
    that of sample i.

    Examples:
        >>> import jax.numpy as jnp
        >>> found = hl.maximize(lambda p, x: jnp.log(p["r"]) - p["r"] * x, {"r": 1}, [2, 6])
        >>> print(found.status, round(found.params["r"], 6), round(found.se["r"], 4))
        converged 0.25 0.1768
    """

    def __init__(self, task: UserTask, estimates: Estimates) -> None:
        self._task, self._estimates = task, estimates
        self._ranges, self._fixed = task.ranges, task.fixed

    def interval(
        self,
        f: Callable[[dict[str, Any]], Any],
        level: float = 0.95,
        method: str = "delta",
        *,
        scale: str = "auto",
    ) -> Interval:
        """A confidence interval for any function of the parameters.

        Args:
            f: A function of their dict. JAX need not be able to trace it.
            level: The confidence level.
            method: `"delta"`, or `"profile"` for the likelihood ratio.
            scale: That on which the delta method's limits are set, as in `Fit.interval`.

        Returns:
            (estimate, low, high).

        Examples:
            >>> import jax.numpy as jnp
            >>> found = hl.maximize(lambda p, x: jnp.log(p["r"]) - p["r"] * x, {"r": 1}, [2, 6])
            >>> np.round(found.interval(lambda p: 1 / p["r"]), 2).tolist()
            [4.0, 1.0, 15.99]
        """
        _check_method(method)
        return self._interval(f, None, IntervalOptions(level, method, reps=0, seed=0, scale=scale))

    def _argument(self, params: Any) -> dict[str, Any]:
        return dict(zip(self._ranges, params, strict=True))

    def _of_sample(self, i: int) -> Self:
        return type(self)(self._task.for_rows(i), self._estimates.take(i))

    def _one(self) -> "_OneMaximum":
        self._refuse_a_batch()
        if self._estimates.status == INVALID_DATA:
            raise DataError(self.message)
        return _OneMaximum(self._searchable, self._estimates)

    def _by_refitting(self, level: float, method: str, reps: int, seed: int) -> Intervals:
        _check_method(method)
        return super()._by_refitting(level, method, reps, seed)

    def _on_surfaces(self, count: int, work: OnSurface) -> Limits:
        if not self._is_batch:
            return super()._on_surfaces(count, work)
        task, found = self._searchable, self._estimates

        def surface_of(some: np.ndarray) -> FittedSurface:
            return _surface(task.for_rows(some), found.take(some), is_alone=False)

        return likelihood_ratio.on_each(surface_of, found.status, task.likelihood.size, count, work)

    @functools.cached_property
    def _searchable(self) -> UserTask:
        """The task. That of a stored result is traced again, and must give what it gave."""
        task, found, kept = self._task, self._estimates, self._task.likelihood
        if isinstance(kept, CompiledLikelihood):
            return task
        if kept["function"] is None:
            raise ValueError(
                "This result was stored without its log-likelihood, which pickle cannot hold. "
                "Define that function with def, at the top level of a module."
            )
        with on_the_host():
            task = dataclasses.replace(
                task, likelihood=CompiledLikelihood(names=[*task.ranges], **kept)
            )
            now = -UserLikelihood(task, np.atleast_2d(found.links).T).at_the_origin
        if not (np.isclose(now, found.loglik, 1e-5, 1e-5) | (found.status != CONVERGED)).all():
            raise ValueError("The log-likelihood has changed since this result was stored.")
        return task

    def _stored(self) -> dict[str, Any]:
        task = self._task
        kept: Any = task.likelihood
        if isinstance(kept, CompiledLikelihood):
            kept = {"function": kept.function, "data": kept.data, "is_batch": kept.is_batch}
            kept = kept if can_be_pickled(kept) else dict.fromkeys(kept)
        ranges = {name: (each.low, each.high) for name, each in task.ranges.items()}
        fields = vars(task) | {"likelihood": kept, "ranges": ranges}
        return {"task": fields, "estimates": self._estimates._asdict()}

    def _restore(self, state: dict[str, Any]) -> None:
        ranges = {name: Parameter(*ends) for name, ends in state["task"]["ranges"].items()}
        task = UserTask(**state["task"] | {"ranges": ranges})
        Maximum.__init__(self, task, Estimates.restored(ranges, state["estimates"]))


@dataclasses.dataclass(frozen=True)
class _OneMaximum(Refittable):
    task: UserTask
    estimates: Estimates

    @property
    def ranges(self) -> Ranges:
        return self.task.ranges

    @property
    def fixed(self) -> Mapping[str, Any]:
        return self.task.fixed

    @property
    def units(self) -> np.ndarray:
        with on_the_host():
            surface = self.surface()
            return surface.problem.coordinates.link_sizes(surface.point)[:, 0]

    def surface(self) -> FittedSurface:
        return _surface(self.task, self.estimates.take(np.newaxis), is_alone=True)

    def held_at(self, name: str, values: np.ndarray, links: np.ndarray, starts: int) -> Estimates:
        task = self.task.for_rows(np.zeros(len(values), int))
        start = dict(zip(self.ranges, from_each_link(self.ranges, links).T, strict=True))
        fixed = {**task.fixed, name: values}
        return estimate(dataclasses.replace(task, start=start, fixed=fixed, starts=starts))


def _surface(task: UserTask, found: Estimates, is_alone: bool) -> FittedSurface:
    """A point on the way to an edge is no ordinary one, so its coordinates stay the start's."""
    is_running = found.runaway.any(axis=1)
    problem = UserLikelihood(task, np.where(is_running, task.start_links(), found.links.T))
    problem.breaks = problem.find_breaks((found.status == BOUNDARY) & ~is_running)
    return FittedSurface.of(
        problem,
        found,
        problem.coordinates.points(found.links.T),
        value=found.objective,
        dtype=np.float64,
        is_alone=is_alone,
        is_at_a_pole=np.zeros(len(is_running), bool),
    )


def _check_method(method: str) -> None:
    if method in (RSTAR, "bootstrap"):
        raise ValueError(
            f"method={method!r} needs to know how the data are drawn, and a likelihood does not "
            "say. Use method='profile'; or draw the samples yourself, and fit them with batch=True."
        )
