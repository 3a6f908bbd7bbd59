"""The usual questions by name, and their answers as tables."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxhl.data.checks import as_array, as_numbers, refuse
from jaxhl.distributions.declarations import has_mass_at_infinity, has_threshold
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import from_values
from jaxhl.errors import FitWarning, warn
from jaxhl.inference.intervals.likelihood_ratio import BY_LIKELIHOOD, RSTAR, Limits
from jaxhl.optimize.verdict import CONVERGED
from jaxhl.results.answers import Answer, IntervalOptions

if TYPE_CHECKING:
    import pandas as pd

from jaxhl.results.answers import Answers

_AT_ONCE = 32  # each profile evaluates all the results of its function, so those are kept few


class Subjects(NamedTuple):
    """Whom a question is asked of: a regression's new rows, a batch's samples, or a fit alone."""

    index: Any = None
    designs: Any = None

    def in_groups(self, size: int) -> list[Any]:
        if self.designs is None or not len(self.index):
            return [self.designs]
        starts = range(0, len(self.index), size)
        return [{key: x[i : i + size] for key, x in self.designs.items()} for i in starts]


class Questions(Answers):
    """For a result whose functions take a distribution."""

    @property
    def model(self) -> Model:
        raise NotImplementedError

    def _argument(self, params: Any) -> Distribution:
        return from_values(self.model, params)

    @property
    def _may_be_infinite(self) -> bool:
        return has_mass_at_infinity(self.model)

    def _hazard(self, subjects: Subjects, times: Any, asked: IntervalOptions) -> "pd.DataFrame":
        times, asked = as_times(times), asked._replace(scale="log")
        answer = self._crossed(Distribution.hazard, subjects, times, asked)
        return self._table(subjects, "time", times, answer, asked)

    def _quantile(self, subjects: Subjects, p: Any, asked: IntervalOptions) -> "pd.DataFrame":
        p = as_shares(p)
        asked = asked._replace(scale="auto" if has_threshold(self.model) else "log")
        answer = self._crossed(Distribution.ppf, subjects, p, asked)
        return self._table(subjects, "p", p, answer, asked)

    def _survival(
        self, subjects: Subjects, times: Any, given: Any, asked: IntervalOptions
    ) -> "pd.DataFrame":
        times, given = as_times(times), as_age(given)

        def hazard(dist: Distribution, t: np.ndarray) -> np.ndarray:
            if given is None:
                return dist.cumhazard(t)
            return np.maximum(dist.cumhazard(t) - dist.cumhazard(given), 0)

        if asked.method == "delta":
            asked = asked._replace(scale="probability")
            answer = self._crossed(lambda d, t: np.exp(-hazard(d, t)), subjects, times, asked)
        else:  # a survival near 1 has too few digits to be followed
            answer = self._crossed(hazard, subjects, times, asked._replace(scale="log"))
            low, high, reason = answer.limits
            answer = Answer(np.exp(-answer.estimate), Limits(np.exp(-high), np.exp(-low), reason))
        return self._table(subjects, "time", times, answer._replace(is_probability=True), asked)

    def _restricted_mean(
        self, subjects: Subjects, times: Any, asked: IntervalOptions
    ) -> "pd.DataFrame":
        times, asked = as_times(times), asked._replace(scale="log")
        estimate, found, _ = self._crossed(Distribution.restricted_mean, subjects, times, asked)
        found = found._replace(high=np.minimum(found.high, times[:, None]))
        return self._table(subjects, "time", times, Answer(estimate, found), asked)

    def _crossed(
        self,
        f: Callable[[Distribution, np.ndarray], Any],
        subjects: Subjects,
        at: np.ndarray,
        asked: IntervalOptions,
    ) -> Answer:
        """Of `f(dist, at)`, as (at, subjects)."""
        groups, spans = [subjects.designs], [at]
        if asked.method in BY_LIKELIHOOD and len(at):
            spans = np.array_split(at, -(-len(at) // _AT_ONCE))
            groups = subjects.in_groups(max(_AT_ONCE // len(spans[0]), 1))

        def block(span: np.ndarray, designs: Any) -> np.ndarray:
            answer = self._answer(lambda dist: f(dist, span[:, None]), designs, asked)
            return np.array([answer.estimate, *answer.limits])

        estimate, low, high, reason = np.block([[block(x, y) for y in groups] for x in spans])
        return Answer(estimate, Limits(low, high, reason.astype(np.int8)))

    def _table(
        self, subjects: Subjects, name: str, at: np.ndarray, answer: Answer, asked: IntervalOptions
    ) -> "pd.DataFrame":
        import pandas as pd

        interval, estimate = self._announced(answer, asked.method), answer.estimate
        # A table does not show its note. The ends of a law, and the bounds of a test with no
        # failures, are as they should be; a fit that has not converged has said so, and so has a
        # profile that was lost.
        is_odd = ~np.isfinite(interval).all(axis=0) & (self._estimates.status == CONVERGED)
        is_odd &= ~np.isnan(estimate) & (at < (1 if name == "p" else np.inf))[:, None]
        was_lost = asked.method in BY_LIKELIHOOD and (np.isnan(interval).any(axis=0) & is_odd).any()
        if is_odd.any() and not was_lost:
            warn(interval.note, FitWarning)
        columns = dict(zip(("estimate", "low", "high"), interval, strict=True))
        columns |= {"method": interval.method} if asked.method == RSTAR else {}
        index = None if subjects.index is None else subjects.index.repeat(len(at))
        columns = {key: values.T.ravel() for key, values in columns.items()}
        table = pd.DataFrame({name: np.tile(at, estimate.shape[1])} | columns, index)
        table.attrs |= {"note": interval.note} if interval.note else {}
        return table


def as_times(given: Any, name: str = "time") -> np.ndarray:
    times = as_numbers(np.atleast_1d(as_array(given)), name)
    refuse(~(times >= 0), times, name, "negative or missing")
    return times


def as_age(given: Any) -> float | None:
    """The one that a unit is known to have reached, if any."""
    if given is not None and len(given := as_times(given, "given age")) != 1:
        raise ValueError(f"given is one age that has been survived; not {len(given)} of them.")
    return None if given is None else float(given[0])


def as_shares(given: Any) -> np.ndarray:
    shares = as_numbers(np.atleast_1d(as_array(given)), "share")
    refuse(~((shares >= 0) & (shares <= 1)), shares, "share", "not between 0 and 1")
    return shares
