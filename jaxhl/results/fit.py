"""`Fit`: the result for one sample without covariates, or for each of a batch."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxhl.arguments import normal_quantile
from jaxhl.data.batches import Batch, Labels, Unreadable, stored_data
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_values, parameters_of
from jaxhl.distributions.quantities import Quantity, as_function
from jaxhl.errors import DataError
from jaxhl.estimation.estimates import Estimates, from_each_link
from jaxhl.estimation.task import Task
from jaxhl.inference import goodness, needles
from jaxhl.inference.bias import cox_snell_bias
from jaxhl.inference.forecasts import AtRisk, count_limits
from jaxhl.inference.intervals import likelihood_ratio
from jaxhl.inference.intervals.likelihood_ratio import Limits, OnSurface
from jaxhl.inference.intervals.parameters import Intervals
from jaxhl.inference.intervals.prediction import prediction_limits
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import BOUNDARY, CONVERGED, FAILED, INVALID_DATA, NOT_IDENTIFIED
from jaxhl.results.answers import Answer, Interval, IntervalOptions
from jaxhl.results.batches import OneOrMany
from jaxhl.results.lifetime_result import LifetimeResult
from jaxhl.results.questions import Subjects, as_age, as_times
from jaxhl.runtime.progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd

FEW_FAILURES = 10
"""With fewer, the delta method's limits cover too seldom."""
_ONE_ERROR = math.erf(math.sqrt(0.5))  # as a level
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

    def hazard(
        self, t: Any, level: float = 0.95, method: str = "delta", *, reps: int = 1000, seed: int = 0
    ) -> "pd.DataFrame":
        """The rate of failure at an age, with its limits.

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
            >>> fit.hazard(6).round(2)
               time  estimate   low  high
            0   6.0      0.37  0.27  0.51
        """
        return self._hazard(self._subjects, t, IntervalOptions(level, method, reps, seed))

    def forecast(self, horizon: Any, level: float = 0.95, at_risk: Any = None) -> "pd.DataFrame":
        """How many more units fail within a horizon. Those that do are not replaced.

        Args:
            horizon: One or several further spans of service, the same for every unit.
            level: The chance that the limits hold the count that will occur.
            at_risk: The ages of the units at risk; or `Lifetimes`, whose right-censored rows are
                those; for a batch, perhaps a dict of either by label. By default they are the
                data's right-censored units.

        Returns:
            A row for each horizon: `horizon`, `expected`, `low`, `high` and `at_risk`. The limits
            allow for the errors of the estimates.

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> fit.forecast(2, at_risk=[3] * 100).round(1)
               horizon  expected   low  high  at_risk
            0      2.0      21.7  11.0  35.0      100
        """
        import pandas as pd

        horizons, units = as_times(horizon, "horizon"), self._units_at_risk(at_risk)
        normal_quantile(level)
        with np.errstate(all="ignore"):
            expected, low, high = self._forecast(units, horizons, level)
        columns = {"expected": expected, "low": low, "high": high}
        columns["at_risk"] = np.broadcast_to(units.units.astype(int), expected.shape)
        index = None if self._index is None else self._index.repeat(len(horizons))
        columns = {name: values.T.ravel() for name, values in columns.items()}
        table = pd.DataFrame({"horizon": np.tile(horizons, units.size)} | columns, index)
        if np.isnan(low).any():
            table.attrs["note"] = (
                "A fit that is at no strict optimum gives no limits: see its message."
            )
        return self._marked(table, len(horizons))

    def draws(self, n: int, seed: int = 0) -> Distribution:
        """Distributions whose parameters are drawn from the estimates' normal law, on their link
        scales: for a probabilistic sensitivity analysis.

        Args:
            n: How many.
            seed: The same one draws the same values.

        Returns:
            One distribution, whose parameters have n values; for a batch, (n, samples).

        Raises:
            ValueError: If a lone fit is not `converged`. In a batch, its draws are NaN.

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> fit.draws(1000).ppf(0.5).shape
            (1000,)
        """
        links = self._drawn_points(n, seed, None)
        params = np.where(
            links == self._estimates.links,
            self._estimates.params,
            from_each_link(self._ranges, links),
        )
        return self._checked_draws(np.moveaxis(params, -1, 0))

    def prediction_interval(
        self, level: float = 0.95, *, reps: int = 2000, seed: int = 0, given: float | None = None
    ) -> tuple[Any, Any]:
        """Limits for a new unit's lifetime, which allow for the errors of the estimates.

        Args:
            level: The chance that they hold it.
            reps: How many refits a bootstrap makes. Only a fit with no clear peak of a likelihood,
                or with a moving support, needs one.
            seed: The bootstrap's seed.
            given: An age that the unit has reached already.

        Returns:
            (low, high).

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> np.round(fit.prediction_interval(0.9), 1).tolist()
            [3.1, 9.4]
        """
        limits, age = np.full((2, self._estimates.status.size), np.nan), as_age(given)
        for i, fitted in self._samples():
            limits[:, i] = prediction_limits(fitted, fitted.dist, None, level, reps, seed, age)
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
        data = self._data.sample_or_fault(i)
        one: Any = Fit(self._task.for_rows(i), data, self._estimates.take(i))
        if "needle" in vars(self):  # known already, and slow to find for one
            one.needle = self.needle[i]
        return one

    def _one(self) -> SampleFit:
        self._refuse_a_batch()
        if not isinstance(self._data, Lifetimes) or self._estimates.status == INVALID_DATA:
            raise DataError(self.message)
        return SampleFit(self._task, self._data, self._estimates)

    def _by_sample(self, function: Callable[[Any], Any]) -> Any:
        if self._is_batch and self._labels:
            _ = self.needle  # for all at once
        return super()._by_sample(function)

    @functools.cached_property
    def _failures(self) -> np.ndarray:
        """In each sample of a batch."""
        assert isinstance(self._data, Batch)
        samples = (self._data[i] for i in range(len(self)))
        return np.array([0 if x is None else x.weights @ x.event for x in samples], int)

    def _table(
        self, subjects: Subjects, name: str, at: np.ndarray, answer: Answer, asked: IntervalOptions
    ) -> "pd.DataFrame":
        table = self._marked(super()._table(subjects, name, at, answer, asked), len(at))
        if self._labels and asked.method == "delta":
            is_few = (self._failures < FEW_FAILURES) & (self._estimates.status == CONVERGED)
            table["needs_profile"] = is_few.repeat(len(at))
        return table

    def _marked(self, table: "pd.DataFrame", rows: int) -> "pd.DataFrame":
        """A table of groups shows how much each of its answers rests on."""
        if self._labels:
            table["failures"], table["status"] = (
                x.repeat(rows) for x in (self._failures, self.status)
            )
        return table

    def _units_at_risk(self, given: Any) -> AtRisk:
        if given is None:
            data: Any = self._data
            return AtRisk.survivors(
                [data[i] for i in range(len(data))] if self._is_batch else [self.data]
            )
        if not isinstance(given, Mapping):
            return AtRisk.of([_ages_and_counts(given)] * (self._size or 1))
        if odd := [label for label in given if label not in self._positions]:
            raise ValueError(f"at_risk has the label {odd[0]!r:.60}, and this fit has no such.")
        return AtRisk.of([_ages_and_counts(given.get(label, ())) for label in self.labels or ()])

    def _forecast(self, units: AtRisk, horizons: np.ndarray, level: float) -> np.ndarray:
        """The expected count and its limits, each (horizons, samples)."""
        chances = units.chances(self.dist, horizons)
        expected = np.where(self._estimates.status < FAILED, units.total(chances), np.nan)
        evenness = np.nan_to_num(expected**2 / units.total(chances**2) / units.units, nan=1)
        asked = IntervalOptions(_ONE_ERROR, "delta", 0, 0, "log")
        hazard, found, _ = self._answer(lambda d: units.mean_hazard(d, horizons), None, asked)
        is_sure = (hazard == 0) | (hazard == np.inf)
        spread = np.where(is_sure & ~np.isnan(found.low), 0, np.log(hazard / found.low))
        return np.array([expected, *count_limits(hazard, spread, units.units, evenness, level)])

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
        type(self).__init__(
            self, task, data, Estimates.restored(parameters_of(task.model), state["estimates"])
        )


def _ages_and_counts(given: Any) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(given, Lifetimes):
        ages, counts, *_ = AtRisk.survivors([given])
        return ages, counts
    ages = as_times(given, "age at risk")
    return ages, np.ones(len(ages))
