"""A batch of groups in which some have had no failure, and so have a bound in place of a fit."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from jaxhl.data.batches import Batch
from jaxhl.errors import DataError
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.task import Task
from jaxhl.inference.forecasts import AtRisk
from jaxhl.inference.intervals import remarks
from jaxhl.inference.intervals.likelihood_ratio import Limits
from jaxhl.inference.intervals.parameters import Intervals
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import INVALID_DATA
from jaxhl.results.answers import Answer, Interval, IntervalOptions
from jaxhl.results.bound import Bound, has_only_a_bound
from jaxhl.results.fit import Fit

_ONE_SIDED = "A group with no failures has a one-sided bound, and its estimate is the other end."


def of_groups(task: Task, batch: Batch, estimates: Estimates) -> Fit:
    if not (batch.labels and task.fixed and (estimates.status == INVALID_DATA).any()):
        return Fit(task, batch, estimates)
    found = FitWithBounds(task, batch, estimates)
    return found if found._bounds else found._plain


class FitWithBounds(Fit):
    """Each question goes to the batch without those groups, and then to each of them."""

    def __init__(self, task: Task, data: Any, estimates: Estimates) -> None:
        self._plain, self._bounds = Fit(task, data, estimates), dict[int, Bound]()
        estimates = Estimates(*map(np.array, estimates))
        for i in np.flatnonzero(estimates.status == INVALID_DATA).tolist():
            if data[i] is not None and has_only_a_bound(task, data[i]):
                with contextlib.suppress(DataError):  # it stays invalid, with its reason
                    self._bounds[i] = Bound.of(task.for_rows(i), data[i])
                    estimates.put(i, self._bounds[i]._estimates)
        super().__init__(task, data, estimates)

    def _of_sample(self, i: int) -> Self:
        found: Any = self._bounds.get(i) or super()._of_sample(i)
        return found

    def _samples(self) -> Iterator[tuple[int, SampleFit]]:
        return self._plain._samples()

    @property
    def _scored_loglik(self) -> Any:
        return self._plain._scored_loglik

    def _needle(self) -> Any:
        return self._plain.needle

    def _stored(self) -> dict[str, Any]:
        return self._plain._stored()

    def _wald(self, level: float, transformed: bool) -> np.ndarray:
        limits = self._plain._wald(level, transformed)
        for i, bound in self._bounds.items():
            limits[:, i] = bound._wald(level, transformed)
        return limits

    def _by_refitting(self, level: float, method: str, reps: int, seed: int) -> Intervals:
        found = self._plain._by_refitting(level, method, reps, seed)
        for i, bound in self._bounds.items():
            for name, limits in bound.confint(level).items():
                found[name][0][i], found[name][1][i] = limits
        return found

    def _answer(self, f: Callable[[Any], Any], designs: Any, asked: IntervalOptions) -> Answer:
        estimate, found, is_probability = self._plain._answer(f, designs, asked)
        three = np.array([estimate, found.low, found.high])
        for i, bound in self._bounds.items():

            def of_one(dist: Any, i: int = i) -> np.ndarray:
                return np.broadcast_to(f(dist), estimate.shape)[..., i]

            own, limits, _ = bound._answer(of_one, designs, asked)
            three[..., i] = own, limits.low, limits.high
        return Answer(three[0], Limits(three[1], three[2], found.reason), is_probability)

    def _announced(self, answer: Answer, method: str) -> Interval:
        interval = self._plain._announced(answer, method)
        interval.note = remarks.joined(_ONE_SIDED, interval.note)
        return interval

    def _forecast(self, units: AtRisk, horizons: np.ndarray, level: float) -> np.ndarray:
        found = self._plain._forecast(units, horizons, level)
        for i, bound in self._bounds.items():
            own = AtRisk.of([(units.ages[units.owners == i], units.counts[units.owners == i])])
            found[..., i] = bound._forecast(own, horizons, level)[..., 0]
        return found
