"""`Fit`: the result for one sample without covariates, or for each of a batch."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxhl.data.batches import Batch, Labels, Unreadable, stored_data
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_values, parameters_of
from jaxhl.distributions.quantities import Quantity, as_function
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
    """A model fitted by `hl.fit`.

    For a batch, each field has a leading axis, `len(fit)` counts the samples, and `fit[i]` is the
    fit of sample i. Where the batch is a dict, `fit[label]` is.

    Examples:
        >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
        >>> print(fit.n, fit.k, round(fit.loglik, 2), round(fit.dist.ppf(0.5), 2))
        40 2 -82.48 6.3
    """

    def __init__(
        self, task: Task, data: Lifetimes | Batch | Unreadable | None, estimates: Estimates
    ) -> None:
        self._task, self._data, self._estimates = task, data, estimates
        self._ranges, self._fixed = parameters_of(task.model), task.fixed

    @property
    def dist(self) -> Distribution:
        """The fitted distribution."""
        return from_values(self.model, self.params.values())

    def interval(
        self,
        f: Quantity,
        level: float = 0.95,
        method: str = "delta",
        *,
        scale: str = "auto",
        reps: int = 1000,
        seed: int = 0,
    ) -> Interval:
        """A confidence interval for any function of the distribution.

        Args:
            f: A function of a distribution, which returns a number or an array.
            level: The confidence level.
            method: `"delta"`, `"profile"` (the likelihood ratio), `"rstar"` or `"bootstrap"`.
            scale: That on which the delta method's limits are set, so that they stay in the range
                of f: `"probability"`, `"cumhazard"`, `"log"` or `"linear"`. `"auto"` goes by the
                values that f can take.
            reps: How many refits a bootstrap makes.
            seed: The bootstrap's seed.

        Returns:
            (estimate, low, high). Its `note` gives the reason for any that is NaN or infinite.

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> np.round(fit.interval(lambda dist: dist.ppf(0.5)), 2).tolist()
            [6.3, 5.73, 6.91]
        """
        return self._interval(
            as_function(f), None, IntervalOptions(level, method, reps, seed, scale)
        )

    def quantile(
        self,
        p: Any,
        level: float = 0.95,
        method: str = "delta",
        *,
        reps: int = 1000,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """The time by which a share of the units fails, with its limits.

        Args:
            p: One or several shares, from 0 to 1.
            level: The confidence level.
            method: As for `Fit.interval`.
            reps: How many refits a bootstrap makes.
            seed: The bootstrap's seed.

        Returns:
            A row for each share: `p`, `estimate`, `low` and `high`.

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> fit.quantile(0.1).round(2)
                 p  estimate   low  high
            0  0.1      3.87  3.19   4.7
        """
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
        """The chance to outlive an age, with its limits.

        Args:
            t: One or several ages.
            given: An age that the unit has reached already.
            level: The confidence level.
            method: As for `Fit.interval`.
            reps: How many refits a bootstrap makes.
            seed: The bootstrap's seed.

        Returns:
            A row for each age: `time`, `estimate`, `low` and `high`.

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> fit.survival(6, given=4).round(2)
               time  estimate   low  high
            0   6.0      0.63  0.53  0.73
        """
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
        """The mean time lived before an age, with its limits.

        Args:
            t: One or several ages.
            level: The confidence level.
            method: As for `Fit.interval`.
            reps: How many refits a bootstrap makes.
            seed: The bootstrap's seed.

        Returns:
            A row for each age: `time`, `estimate`, `low` and `high`.

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> fit.restricted_mean(6).round(2)
               time  estimate  low  high
            0   6.0      5.39  5.1   5.7
        """
        return self._restricted_mean(self._subjects, t, IntervalOptions(level, method, reps, seed))

    def prediction_interval(
        self, level: float = 0.95, *, reps: int = 2000, seed: int = 0
    ) -> tuple[Any, Any]:
        """Limits for a new unit's lifetime, which allow for the errors of the estimates.

        Args:
            level: The chance that they hold it.
            reps: How many refits a bootstrap makes. Only a fit with no clear peak of a likelihood,
                or with a moving support, needs one.
            seed: The bootstrap's seed.

        Returns:
            (low, high).

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> np.round(fit.prediction_interval(0.9), 1).tolist()
            [3.1, 9.4]
        """
        limits = np.full((2, self._estimates.status.size), np.nan)
        for i, fitted in self._samples():
            limits[:, i] = prediction_limits(fitted, fitted.dist, None, level, reps, seed)
        low, high = limits.reshape(2, *self._estimates.status.shape)
        return low, high

    def bias_corrected(self) -> dict[str, Any]:
        """The estimates less their first-order (Cox-Snell) bias.

        It needs a converged maximum-likelihood fit to a complete sample.

        Returns:
            A dict like `params`.

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> print(round(fit.params["shape"], 2), round(fit.bias_corrected()["shape"], 2))
            3.87 3.74
        """
        if self._is_batch:
            return self.params | self._by_name(Fit.bias_corrected, among=[CONVERGED])
        bias = cox_snell_bias(self._one())
        return {name: value - bias.get(name, 0) for name, value in self.params.items()}

    def gof(self, reps: int = 0, seed: int = 0) -> goodness.GoodnessOfFit:
        """The statistics of fit at the estimates.

        Args:
            reps: How many refits a bootstrap makes, for p-values that allow for the fitting. 0
                makes none.
            seed: The bootstrap's seed.

        Returns:
            What `hl.gof` does. With `reps`, it also has `pvalues` by statistic, and `refits`, the
            count of each status.

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> print(round(fit.gof().ks, 3))
            0.108
        """
        if reps == 0:
            return goodness.gof(self.dist, self._data if self._is_batch else self.data)
        return goodness.with_pvalues(self._one(), reps, seed)

    @property
    def _labels(self) -> Labels | None:
        return self._data.labels if isinstance(self._data, Batch) else None

    def _of_sample(self, i: int) -> Self:
        assert isinstance(self._data, Batch)
        return type(self)(
            self._task.for_rows(i), self._data.sample_or_fault(i), self._estimates.take(i)
        )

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
        if isinstance(self._data, Unreadable):
            return self._data.reason
        if self._estimates.status == INVALID_DATA and isinstance(self._data, Lifetimes):
            try:
                self._task.check(self._data)
            except DataError as error:
                return str(error)
        return super()._message()

    @property
    def _subjects(self) -> Subjects:
        return Subjects(self._index)

    def _samples(self) -> Iterator[tuple[int, SampleFit]]:
        if not self._is_batch:
            yield from super()._samples()
            return
        chosen = np.flatnonzero(self._estimates.status < FAILED).tolist()
        with progress_bar(len(chosen), "samples") as advance:
            for i in chosen:
                yield i, self._of_sample(i)._one()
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
                values = function(self._of_sample(int(i)))
                for name, column in results.items():
                    column[i] = values[name]
                advance(1)
        return results

    def _stored(self) -> dict[str, Any]:
        settings = {name: getattr(self._task, name) for name in _SETTINGS}
        task = settings | {"dtype": np.dtype(self._task.dtype).name}
        return {"task": task, **stored_data(self._data), "estimates": self._estimates._asdict()}

    def _restore(self, state: dict[str, Any]) -> None:
        data = Batch.restored(state)
        task = Task(**state["task"] | {"dtype": np.dtype(state["task"]["dtype"]).type})
        Fit.__init__(
            self, task, data, Estimates.restored(parameters_of(task.model), state["estimates"])
        )
