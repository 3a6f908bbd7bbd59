"""What fits and regressions add to any result: a model, data, and the usual questions by name."""

import functools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxhl.data.checks import as_array, as_numbers, refuse
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions.declarations import has_mass_at_infinity, has_threshold
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import from_values
from jaxhl.errors import FitWarning, warn
from jaxhl.estimation.task import Task
from jaxhl.inference import needles
from jaxhl.inference.intervals.functions import Function
from jaxhl.inference.intervals.likelihood_ratio import BY_LIKELIHOOD, RSTAR, Limits
from jaxhl.inference.intervals.parameters import Intervals, percentile_bootstrap, percentiles
from jaxhl.inference.resampling import bootstrap
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import BOUNDARY, CONVERGED, INVALID_DATA
from jaxhl.results.answers import Answer, IntervalOptions
from jaxhl.results.display import Plotted
from jaxhl.results.fields import scalar_or_copy
from jaxhl.results.model_messages import ModelVerdict
from jaxhl.results.result import Result

if TYPE_CHECKING:
    import pandas as pd

CRITERIA = ("aic", "aicc", "bic", "hqic")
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


class LifetimeResult(Result, Plotted):
    """A fit is a regression with no covariates."""

    _task: Task
    _in_dict: tuple[str, ...] = ("params", "se", "cov", "loglik", *CRITERIA, "n", "k", "rank")

    @property
    def model(self) -> Model:
        """The model that was fitted."""
        return self._task.model

    @property
    def method(self) -> str:
        """The name of the method of estimation."""
        return self._task.method

    @property
    def data(self) -> Lifetimes:
        """The lifetimes that were fitted; for a batch, see `fit[i].data`."""
        return self._one().data

    @property
    def dist(self) -> Distribution:
        """The fitted distribution; of a regression, that of each row of `data`."""
        raise NotImplementedError

    @property
    def n(self) -> Any:
        """The number of units, censored ones too."""
        return scalar_or_copy(self._estimates.n)

    @property
    def aicc(self) -> Any:
        """AIC + 2k(k + 1) / (n - k - 1); inf unless n is above k + 1."""
        spare = np.asarray(self.n - self.k - 1)
        penalty = np.where(spare > 0, 2 * self.k * (self.k + 1) / np.maximum(spare, 1), np.inf)
        return self.aic + penalty[()]

    @property
    def bic(self) -> Any:
        """The Bayesian criterion: k log n - 2 loglik."""
        return self.k * np.log(np.maximum(self.n, 1)) - 2 * self._scored_loglik

    @property
    def hqic(self) -> Any:
        """The Hannan-Quinn criterion: 2k log log n - 2 loglik."""
        return 2 * self.k * np.log(np.log(np.maximum(self.n, 2))) - 2 * self._scored_loglik

    @functools.cached_property
    def message(self) -> Any:
        """The verdict in plain words, with what to try next."""
        return self._each(lambda fit: fit._message() + needles.remark(fit.needle))

    @functools.cached_property
    def needle(self) -> Any:
        """None, or the observation on which the fitted density has a spike."""
        return self._needle()

    @property
    def _param_names(self) -> tuple[str, ...]:
        return self.model.param_names

    @property
    def _scored_loglik(self) -> Any:
        """What the criteria rest on: NaN where `loglik` is no true likelihood, or a needle's."""
        return np.where(np.equal(self.needle, np.array(None)), self.loglik, np.nan)[()]

    def _one(self) -> SampleFit:
        raise NotImplementedError

    def _needle(self) -> Any:
        has_point = self._estimates.status != INVALID_DATA
        return needles.needle(self.dist, self.data) if has_point else None

    def _verdict(self) -> ModelVerdict:
        return ModelVerdict(self._ranges, self.k, self._estimates, self.model, self.method)

    def _heading(self) -> dict[str, Any]:
        return {"model": self.model.__name__, "method": self.method}

    # Intervals

    def _argument(self, params: Any) -> Distribution:
        return from_values(self.model, params)

    def _samples(self) -> Iterator[tuple[int, SampleFit]]:
        """Those that have an estimate, and their positions."""
        yield 0, self._one()

    @property
    def _on_a_needle(self) -> bool:
        status = self._estimates.status
        return not status.ndim and status == BOUNDARY and self.needle is not None

    @property
    def _may_be_infinite(self) -> bool:
        return has_mass_at_infinity(self.model)

    def _by_bootstrap(self, level: float, reps: int, seed: int) -> Intervals:
        return percentile_bootstrap(self._one(), level, reps, seed)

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

    # Tables of answers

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
