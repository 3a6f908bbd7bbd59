"""`Fit`: the result for one sample without covariates, or for each of a batch."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxhl.data.batches import Batch
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_values, parameters_of
from jaxhl.errors import DataError
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.task import Task
from jaxhl.inference import goodness, needles
from jaxhl.inference.bias import cox_snell_bias
from jaxhl.inference.intervals import likelihood_ratio
from jaxhl.inference.intervals.likelihood_ratio import Limits, OnSurface
from jaxhl.inference.intervals.parameters import Intervals
from jaxhl.inference.intervals.prediction import prediction_limits
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import BOUNDARY, CONVERGED, FAILED, INVALID_DATA, NOT_IDENTIFIED
from jaxhl.results.answers import Interval, IntervalOptions
from jaxhl.results.batches import OneOrMany
from jaxhl.results.lifetime_result import LifetimeResult, Subjects
from jaxhl.runtime.progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd

_SETTINGS = ("model", "method", "fixed", "start", "starts", "solver")


class Fit(OneOrMany, LifetimeResult):
    """A model fitted by `hl.fit`. For a batch, each field has a leading axis, and `fit[i]` is the
    fit of sample i."""

    def __init__(self, task: Task, data: Lifetimes | Batch | None, estimates: Estimates) -> None:
        self._task, self._data, self._estimates = task, data, estimates
        self._ranges, self._fixed = parameters_of(task.model), task.fixed

    @property
    def dist(self) -> Distribution:
        """The fitted distribution."""
        return from_values(self.model, self.params.values())

    def interval(
        self,
        f: Callable[[Distribution], Any],
        level: float = 0.95,
        method: str = "delta",
        *,
        scale: str = "auto",
        reps: int = 1000,
        seed: int = 0,
    ) -> Interval:
        """(estimate, low, high) for any `f(dist)`.

        `method` is `"delta"`, `"profile"` (the likelihood ratio), `"rstar"` or `"bootstrap"`. The
        delta method's limits stay in the range of f, being set on the `"probability"`,
        `"cumhazard"`, `"log"` or `"linear"` scale; `"auto"` goes by the values that f can take.
        """
        return self._interval(f, None, IntervalOptions(level, method, reps, seed, scale))

    def quantile(
        self,
        p: Any,
        level: float = 0.95,
        method: str = "delta",
        *,
        reps: int = 1000,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """For each p, the time by which that share fails: estimate, low and high."""
        return self._quantile(self._subjects, p, IntervalOptions(level, method, reps, seed))

    def survival(
        self,
        t: Any,
        given: float | None = None,
        level: float = 0.95,
        method: str = "delta",
        *,
        reps: int = 1000,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """For each age t, the chance to outlive it; or that of a unit that has reached `given`."""
        return self._survival(self._subjects, t, given, IntervalOptions(level, method, reps, seed))

    def restricted_mean(
        self,
        t: Any,
        level: float = 0.95,
        method: str = "delta",
        *,
        reps: int = 1000,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """For each age t, the mean time lived before it: estimate, low and high."""
        return self._restricted_mean(self._subjects, t, IntervalOptions(level, method, reps, seed))

    def prediction_interval(
        self, level: float = 0.95, *, reps: int = 2000, seed: int = 0
    ) -> tuple[Any, Any]:
        """(low, high) for a new unit's lifetime, allowing for the errors of the estimates.

        `reps` and `seed` serve a bootstrap, for a fit that has no clear peak of the likelihood.
        """
        limits = np.full((2, self._estimates.status.size), np.nan)
        for i, fitted in self._samples():
            limits[:, i] = prediction_limits(fitted, fitted.dist, None, level, reps, seed)
        low, high = limits.reshape(2, *self._estimates.status.shape)
        return low, high

    def bias_corrected(self) -> dict[str, Any]:
        """The maximum-likelihood estimates less their first-order (Cox-Snell) bias."""
        if self._is_batch:
            return self.params | self._by_name(Fit.bias_corrected, among=[CONVERGED])
        bias = cox_snell_bias(self._one())
        return {name: value - bias.get(name, 0) for name, value in self.params.items()}

    def gof(self, reps: int = 0, seed: int = 0) -> goodness.GoodnessOfFit:
        """Statistics of fit; with `reps`, also p-values from a bootstrap that refits."""
        if reps == 0:
            return goodness.gof(self.dist, self._data if self._is_batch else self.data)
        return goodness.with_pvalues(self._one(), reps, seed)

    def _of_sample(self, i: int) -> Self:
        assert isinstance(self._data, Batch)
        return type(self)(self._task.for_rows(i), self._data[i], self._estimates.take(i))

    def _one(self) -> SampleFit:
        self._refuse_a_batch()
        if not isinstance(self._data, Lifetimes) or self._estimates.status == INVALID_DATA:
            raise DataError(self.message)
        return SampleFit(self._task, self._data, self._estimates)

    def _needle(self) -> Any:
        if not isinstance(self._data, Batch):
            return super()._needle()
        times = needles.of_batch(self.dist, self._data)
        return np.where(np.isnan(times), np.array(None), times)

    def _message(self) -> str:
        if self._estimates.status == INVALID_DATA and isinstance(self._data, Lifetimes):
            try:
                self._task.check(self._data)
            except DataError as error:
                return str(error)
        return super()._message()

    @property
    def _subjects(self) -> Subjects:
        import pandas as pd

        return Subjects(pd.RangeIndex(len(self), name="sample") if self._is_batch else None)

    def _samples(self) -> Iterator[tuple[int, SampleFit]]:
        if not self._is_batch:
            yield from super()._samples()
            return
        chosen = np.flatnonzero(self._estimates.status < FAILED).tolist()
        with progress_bar(len(chosen), "samples") as advance:
            for i in chosen:
                yield i, self[i]._one()
                advance(1)

    def _on_surfaces(self, count: int, work: OnSurface) -> Limits:
        if not isinstance(self._data, Batch):
            return super()._on_surfaces(count, work)
        return likelihood_ratio.on_batch(self._task, self._data, self._estimates, count, work)

    def _by_bootstrap(self, *options: Any) -> Intervals:
        if not self._is_batch:
            return super()._by_bootstrap(*options)
        each = self._by_name(lambda fit: fit._by_bootstrap(*options), 2)
        return Intervals({name: tuple(limits.T) for name, limits in each.items()})

    def _by_name(
        self,
        function: Callable[["Fit"], Any],
        *shape: int,
        among: Any = (CONVERGED, BOUNDARY, NOT_IDENTIFIED),
    ) -> dict[str, np.ndarray]:
        """A dict-valued function of each sample's fit, as a dict of arrays."""
        results = {name: np.full((len(self), *shape), np.nan) for name in self._task.free_names}
        chosen = np.flatnonzero(np.isin(self._estimates.status, among))
        with progress_bar(len(chosen), "samples") as advance:
            for i in chosen:
                values = function(self[int(i)])
                for name, column in results.items():
                    column[i] = values[name]
                advance(1)
        return results

    def _stored(self) -> dict[str, Any]:
        settings = {name: getattr(self._task, name) for name in _SETTINGS}
        data: Any = self._data
        if isinstance(data, Batch):
            data = [data[i] for i in range(len(data))] if data.rows is None else data.rows
        task = settings | {"dtype": np.dtype(self._task.dtype).name}
        return {"task": task, "data": data, "estimates": self._estimates._asdict()}

    def _restore(self, state: dict[str, Any]) -> None:
        data = state["data"]
        if isinstance(data, list | np.ndarray):
            data = Batch(data if isinstance(data, list) else Samples(data))
        task = Task(**state["task"] | {"dtype": np.dtype(state["task"]["dtype"]).type})
        Fit.__init__(
            self, task, data, Estimates.restored(parameters_of(task.model), state["estimates"])
        )
