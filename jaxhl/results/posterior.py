"""`Posterior`: the result of `hl.posterior`."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxhl.arguments import normal_quantile
from jaxhl.bayes.engine import Inquiry
from jaxhl.bayes.losses import BayesEstimate, Loss, Marginal, check_interval
from jaxhl.bayes.priors import Prior
from jaxhl.bayes.quantities import marginals_of, predictive_quantiles
from jaxhl.bayes.sampled import Sampled
from jaxhl.bayes.weights import resampled
from jaxhl.data.batches import Batch, Labels, Unreadable, stored_data
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.quantities import Quantity, as_function
from jaxhl.errors import DataError, FitWarning, check_format, warn
from jaxhl.estimation.task import Task
from jaxhl.inference.intervals.parameters import Intervals
from jaxhl.optimize.verdict import CONVERGED, STATUS_NAMES
from jaxhl.results import posterior_messages
from jaxhl.results.answers import Interval
from jaxhl.results.batches import Indexed
from jaxhl.results.display import Plotted
from jaxhl.results.fields import scalar_or_copy
from jaxhl.results.questions import as_age, as_shares, as_times
from jaxhl.storage import Stored
from jaxhl.values import plain

if TYPE_CHECKING:
    import pandas as pd

_DICT_VERSION, _PICKLE_VERSION = 1, 1
_MEAN, _MEDIAN = Loss("squared"), Loss("absolute")
_BY_MEDIAN = "Where the posterior mean does not exist, the estimate is the posterior median."
_LEFT_OUT = "Some limits leave out the estimate, as the posterior is so skewed or they so narrow."
_NOT_CONVERGED = "A posterior that is not converged gives no sound limits: see its message."


class Posterior(Indexed, Plotted, Stored):
    """What `hl.posterior` has drawn. For a batch, each field has a leading axis, and `result[i]` or
    `result[label]` is the posterior of one sample.

    Examples:
        >>> prior = {"rate": hl.priors.gamma(2, 1)}
        >>> found = hl.posterior(hl.Exponential, [1.0, 2.0, 6.0], prior)
        >>> print(found.status, round(found.log_evidence, 2))
        converged -8.33
    """

    def __init__(
        self, inquiry: Inquiry, data: Lifetimes | Batch | Unreadable | None, sampled: Sampled
    ) -> None:
        """`sampled` has its axis of samples, even for one."""
        self._inquiry, self._data, self._sampled = inquiry, data, sampled

    @property
    def model(self) -> Model:
        """The model."""
        return self._inquiry.task.model

    @property
    def prior(self) -> dict[str, Prior]:
        """That of each free parameter."""
        return dict(self._inquiry.priors)

    @property
    def data(self) -> Lifetimes:
        """The lifetimes; for a batch, see `result[i].data`."""
        self._refuse_a_batch()
        if not isinstance(self._data, Lifetimes):
            raise DataError(self.message)
        return self._data

    @property
    def n(self) -> Any:
        """The number of units, censored ones too."""
        return self._shown(self._sampled.n)

    @property
    def status(self) -> Any:
        """`converged`, `failed` or `invalid_data`."""
        return self._shown(STATUS_NAMES[self._sampled.status])

    @functools.cached_property
    def message(self) -> Any:
        """The verdict in plain words, with what to try next."""
        return self._by_sample(lambda one: one._message())

    @property
    def ess(self) -> Any:
        """The effective sample size: how many independent draws would be as exact."""
        return self._shown(self._sampled.ess)

    @property
    def log_evidence(self) -> Any:
        """The logarithm of the marginal likelihood. Differences are log Bayes factors."""
        return self._shown(self._sampled.log_evidence)

    @property
    def log_evidence_mcse(self) -> Any:
        """Its Monte Carlo standard error."""
        return self._shown(self._sampled.log_evidence_mcse)

    @functools.cached_property
    def draws(self) -> dict[str, np.ndarray]:
        """Equally weighted draws of each free parameter, in no order; for a batch, a row for each
        sample. Some repeat. Estimates use the weighted ones, which are more exact."""
        rng, found = np.random.default_rng(self._inquiry.seed), self._sampled
        chosen = resampled(found.weights, self._inquiry.draws, rng)
        values = np.take_along_axis(found.values, chosen[:, None], axis=-1)
        return {name: self._shown(values[:, j]) for j, name in enumerate(self._inquiry.priors)}

    def estimate(self, loss: str = "squared", of: Quantity | None = None) -> Any:
        """The Bayes estimates under a loss.

        Args:
            loss: `"squared"` gives the mean, and `"absolute"` the median. `"linex(c)"` gives
                -log E exp(-c θ) / c, and `"entropy(q)"` (E θ^-q)^(-1/q), for a number c or q.
            of: A quantity, such as `"sf(100)"` or a function of a distribution.

        Returns:
            A dict by free parameter, or the value of the quantity. Where the expectation does not
            exist it is NaN, with a `FitWarning`.

        Examples:
            >>> found = hl.posterior("Exponential", [1, 2, 6], {"rate": hl.priors.gamma(2, 1)})
            >>> print(round(found.estimate("linex(2)")["rate"], 2))
            0.46
        """
        return self._under(loss, of, "value")

    def mcse(self, loss: str = "squared", of: Quantity | None = None) -> Any:
        """The Monte Carlo standard errors of `estimate`.

        They are those of independent draws. The draws are spread more evenly than that, so the
        true errors are most often smaller.

        Args:
            loss: As for `estimate`.
            of: As for `estimate`.

        Returns:
            What `estimate` does, with errors for its values.

        Examples:
            >>> found = hl.posterior("Exponential", [1, 2, 6], {"rate": hl.priors.gamma(2, 1)})
            >>> print(round(found.mcse()["rate"], 3))
            0.003
        """
        return self._under(loss, of, "mcse")

    def confint(self, level: float = 0.95, method: str = "equal") -> Intervals:
        """Credible intervals for the free parameters.

        Args:
            level: The posterior chance that each holds its parameter.
            method: `"equal"` has equal tails, and `"hpd"` is the shortest interval.

        Returns:
            A dict of (low, high).

        Examples:
            >>> found = hl.posterior("Exponential", [1, 2, 6], {"rate": hl.priors.gamma(2, 1)})
            >>> np.round(found.confint()["rate"], 1).tolist()
            [0.2, 1.0]
        """
        _check(level, method)
        found = Intervals(
            (name, tuple(map(self._shown, each.limits(level, method))))
            for name, each in self._parameters.items()
        )
        found.note = _NOT_CONVERGED * self._has_doubts
        return found

    def interval(self, f: Quantity, level: float = 0.95, method: str = "equal") -> Interval:
        """A credible interval for any function of the distribution.

        Args:
            f: A quantity, such as `"ppf(0.1)"` or a function of a distribution.
            level: As for `confint`.
            method: As for `confint`.

        Returns:
            (estimate, low, high). The estimate is the posterior mean; where that does not exist it
            is the median, and `note` says so.

        Examples:
            >>> found = hl.posterior("Exponential", [1, 2, 6], {"rate": hl.priors.gamma(2, 1)})
            >>> np.round(found.interval("sf(1)"), 1).tolist()
            [0.6, 0.4, 0.9]
        """
        _check(level, method)
        marginals = self._marginals(as_function(f))
        rows = np.array([_answer(each, level, method) for each in marginals.flat])
        rows = np.moveaxis(rows, 1, 0).reshape(4, *marginals.shape, -1)
        *three, by_median = rows if self._is_batch else rows[..., 0]
        interval = Interval(each[()] for each in three)
        interval.method, interval.note = method, self._note(np.array(three), by_median)
        return interval

    def quantile(self, p: Any, level: float = 0.95, method: str = "equal") -> "pd.DataFrame":
        """The time by which a share of the units fails, with its credible limits.

        Args:
            p: One or several shares, from 0 to 1.
            level: As for `confint`.
            method: As for `confint`.

        Returns:
            A row for each share: `p`, `estimate`, `low` and `high`. The estimate is the posterior
            mean. If one does not exist, a column `estimate_is` shows where the median stands in.

        Examples:
            >>> found = hl.posterior("Exponential", [1, 2, 6], {"rate": hl.priors.gamma(2, 1)})
            >>> found.quantile(0.05).round(2)[["p", "estimate", "low"]]
                  p  estimate   low
            0  0.05      0.13  0.05
        """
        return self._table("p", as_shares(p), Distribution.ppf, level, method)

    def survival(
        self, t: Any, given: float | None = None, level: float = 0.95, method: str = "equal"
    ) -> "pd.DataFrame":
        """The chance to outlive an age, with its credible limits.

        Args:
            t: One or several ages.
            given: An age that the unit has reached already.
            level: As for `confint`.
            method: As for `confint`.

        Returns:
            A row for each age: `time`, the posterior mean as `estimate`, `low` and `high`.

        Examples:
            >>> found = hl.posterior("Exponential", [1, 2, 6], {"rate": hl.priors.gamma(2, 1)})
            >>> found.survival(1).round(1)
               time  estimate  low  high
            0   1.0       0.6  0.4   0.9
        """
        age = as_age(given)

        def chance(dist: Distribution, time: float) -> Any:
            return np.exp(np.minimum(dist.logsf(time) - (0 if age is None else dist.logsf(age)), 0))

        return self._table("time", as_times(t), chance, level, method, is_bounded=True)

    def hazard(self, t: Any, level: float = 0.95, method: str = "equal") -> "pd.DataFrame":
        """The rate of failure at an age, with its credible limits.

        Args:
            t: One or several ages.
            level: As for `confint`.
            method: As for `confint`.

        Returns:
            A row for each age, as from `quantile`.

        Examples:
            >>> found = hl.posterior("Exponential", [1, 2, 6], {"rate": hl.priors.gamma(2, 1)})
            >>> found.hazard(1).round(1)
               time  estimate  low  high
            0   1.0       0.5  0.2   1.0
        """
        return self._table("time", as_times(t), Distribution.hazard, level, method)

    def prediction_interval(
        self, level: float = 0.95, *, given: float | None = None
    ) -> tuple[Any, Any]:
        """Limits for a new unit's lifetime, with equal tails of the predictive distribution.

        Args:
            level: The chance that they hold it.
            given: An age that the unit has reached already.

        Returns:
            (low, high).

        Examples:
            >>> found = hl.posterior("Exponential", [1, 2, 6], {"rate": hl.priors.gamma(2, 1)})
            >>> np.round(found.prediction_interval(0.9), 1).tolist()
            [0.1, 8.2]
        """
        normal_quantile(level)
        tails = [(1 + level) / 2, (1 - level) / 2]
        low, high = predictive_quantiles(self._inquiry.task, self._sampled, tails, as_age(given))
        if (low == 0).any() or np.isinf(high).any():
            warn(
                "A prediction limit is 0 or infinite: that many units may never fail, or the data "
                "and the priors say too little to bound a new one.",
                FitWarning,
            )
        return self._shown(low), self._shown(high)

    def summary(
        self, level: float = 0.95, method: str = "equal", loss: str = "squared"
    ) -> "pd.DataFrame":
        """The posterior as a table.

        Args:
            level: As for `confint`.
            method: As for `confint`.
            loss: As for `estimate`.

        Returns:
            A row for each parameter: `estimate`, its `mcse`, `sd`, `median`, `low`, `high`, `fixed`
            and `prior`. For a batch, a row for each sample: its estimates, standard deviations,
            `log_evidence`, `ess` and `status`. A moment that does not exist is NaN.

        Examples:
            >>> found = hl.posterior("Exponential", [1, 2, 6], {"rate": hl.priors.gamma(2, 1)})
            >>> found.summary()[["estimate", "sd", "prior"]].round(2)
                       estimate    sd        prior
            parameter
            rate            0.5  0.22  gamma(2, 1)
        """
        import pandas as pd

        figures, notes = self._figures(level, method, Loss.parsed(loss))
        if self._is_batch:
            columns = [(name, each["estimate"]) for name, each in figures.items()]
            columns += [(f"{name}_sd", each["sd"]) for name, each in figures.items()]
            columns += [(k, getattr(self, k)) for k in ("n", "log_evidence", "ess", "status")]
            table = pd.concat([pd.Series(x, self._index, name=k) for k, x in columns], axis=1)
        else:
            fixed, names = self._inquiry.task.fixed, self.model.param_names
            rows = [figures.get(name) or {"estimate": fixed[name]} for name in names]
            table = pd.DataFrame(rows, pd.Index(names, name="parameter"), list(_FIGURES))
            table["fixed"] = [name in fixed for name in names]
            table["prior"] = ["" if name in fixed else repr(self.prior[name]) for name in names]
        table.attrs |= {"note": " ".join(notes)} if notes else {}
        return table

    def to_dict(self) -> dict[str, Any]:
        """The priors, the summary of each parameter and the verdict, with a `format_version`.

        Returns:
            Plain JSON values, with None for NaN and inf. Limits are at 95%, with equal tails.

        Examples:
            >>> found = hl.posterior("Exponential", [1, 2, 6], {"rate": hl.priors.gamma(2, 1)})
            >>> found.to_dict()["prior"]
            {'rate': 'gamma(2, 1)'}
        """
        figures, notes = self._figures(0.95, "equal", _MEAN)
        fields = ("n", "log_evidence", "log_evidence_mcse", "ess", "status", "message")
        return plain(
            {
                "format_version": _DICT_VERSION,
                "model": self.model.__name__,
                **({"labels": self.labels} if self.labels else {}),
                "prior": {name: repr(prior) for name, prior in self.prior.items()},
                "fixed": self._inquiry.task.fixed,
                "parameters": figures,
                **{name: getattr(self, name) for name in fields},
                "notes": notes,
            }
        )

    def __getstate__(self) -> dict[str, Any]:
        task, *others = self._inquiry
        state = {"model": task.model, "fixed": task.fixed, "settings": others}
        state |= stored_data(self._data) | {"sampled": self._sampled._asdict()}
        return {"format_version": _PICKLE_VERSION} | state

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format("posterior", state["format_version"], _PICKLE_VERSION)
        inquiry = Inquiry(Task(state["model"], fixed=state["fixed"]), *state["settings"])
        Posterior.__init__(self, inquiry, Batch.restored(state), Sampled(**state["sampled"]))

    @property
    def _size(self) -> int | None:
        return len(self._data) if isinstance(self._data, Batch) else None

    @property
    def _labels(self) -> Labels | None:
        return self._data.labels if isinstance(self._data, Batch) else None

    def _of_sample(self, i: int) -> Self:
        assert isinstance(self._data, Batch)
        sampled = self._sampled.take(slice(i, i + 1))
        return type(self)(self._inquiry.for_rows(i), self._data.sample_or_fault(i), sampled)

    def _shown(self, values: np.ndarray) -> Any:
        """Without the axis of samples, if there is one sample."""
        return scalar_or_copy(values if self._is_batch else values[0, ...])

    def _message(self) -> str:
        if isinstance(self._data, Unreadable):
            return self._data.reason
        _, priors, aim, _ = self._inquiry
        return posterior_messages.message(self._sampled.take(0), priors, aim)

    @property
    def _has_doubts(self) -> bool:
        return bool((self._sampled.status != CONVERGED).any())

    @functools.cached_property
    def _parameters(self) -> dict[str, Marginal]:
        names = enumerate(self._inquiry.priors)
        return {name: Marginal.of_parameter(self._sampled, j) for j, name in names}

    def _marginals(self, f: Callable[[Distribution], Any]) -> np.ndarray:
        return marginals_of(f, self._inquiry.task, self._sampled, self._is_batch)

    def _under(self, spelling: str, of: Quantity | None, field: str) -> Any:
        loss = Loss.parsed(spelling)

        def figure(subject: str, marginal: Marginal) -> Any:
            found = marginal.estimate(loss)
            if reason := self._why_missing(subject, marginal, loss, found):
                warn(reason, FitWarning)
            return self._shown(getattr(found, field))

        if of is None:
            return {name: figure(name, each) for name, each in self._parameters.items()}
        marginals, subject = self._marginals(as_function(of)), _named(of)
        values = np.array([figure(subject, each) for each in marginals.flat])
        return values.reshape(marginals.shape + values.shape[1:])[()]

    def _why_missing(
        self, subject: str, marginal: Marginal, loss: Loss, found: BayesEstimate
    ) -> str:
        is_missing = np.isnan(found.value) & (self._sampled.ess > 0)
        if not is_missing.any():
            return ""
        where = f" in {is_missing.sum()} of the {len(is_missing)} samples" * self._is_batch
        return posterior_messages.no_estimate(subject + where, loss, marginal.values[is_missing])

    def _figures(
        self, level: float, method: str, loss: Loss
    ) -> tuple[dict[str, dict[str, Any]], list[str]]:
        """Of each free parameter; and why any is missing."""
        _check(level, method)
        figures, notes = {}, []
        for name, each in self._parameters.items():
            found, sd = each.estimate(loss), each.sd()
            values = *found, sd, each.estimate(_MEDIAN).value, *each.limits(level, method)
            figures[name] = dict(zip(_FIGURES, map(self._shown, values), strict=True))
            if reason := self._why_missing(name, each, loss, found):
                notes.append(reason)
            elif (np.isnan(sd) & (self._sampled.ess > 0)).any():
                notes.append(
                    f"The posterior of {name} has no variance, so the Monte Carlo error of its "
                    "mean is understated."
                )
        if any(_is_left_out(x["estimate"], x["low"], x["high"]) for x in figures.values()):
            notes.append(_LEFT_OUT)
        return figures, notes

    def _table(
        self,
        name: str,
        at: np.ndarray,
        f: Callable[[Distribution, float], Any],
        level: float,
        method: str,
        is_bounded: bool = False,
    ) -> "pd.DataFrame":
        import pandas as pd

        _check(level, method)
        marginals = (self._marginals(functools.partial(_at, f, x)).item() for x in at)
        rows = np.array([_answer(each, level, method, is_bounded) for each in marginals])
        *three, by_median = rows.reshape(len(at), 4, len(self._sampled.n)).transpose(1, 2, 0)
        columns = {name: np.tile(at, len(self._sampled.n))}
        columns |= {k: x.ravel() for k, x in zip(("estimate", "low", "high"), three, strict=True)}
        if by_median.any():
            columns["estimate_is"] = np.where(by_median.ravel(), "median", "mean")
        table = pd.DataFrame(columns, None if self._index is None else self._index.repeat(len(at)))
        note = self._note(np.array(three), by_median)
        table.attrs |= {"note": note} if note else {}
        return table

    def _note(self, three: np.ndarray, by_median: np.ndarray) -> str:
        notes = {
            _NOT_CONVERGED: self._has_doubts,
            _BY_MEDIAN: by_median.any(),
            _LEFT_OUT: _is_left_out(*three),
            "The quantity is infinite with that much of the posterior.": np.isinf(three).any(),
            "The quantity is NaN at some draws.": np.isnan(three).any() and not self._has_doubts,
        }
        return " ".join(note for note, applies in notes.items() if applies)


_FIGURES = ("estimate", "mcse", "sd", "median", "low", "high")


def _check(level: float, method: str) -> None:
    normal_quantile(level)
    check_interval(method)


def _is_left_out(estimate: Any, low: Any, high: Any) -> bool:
    slack = 1e-9 * abs(np.nan_to_num(estimate))  # the mean of a constant is off by its rounding
    return bool(np.any((estimate < low - slack) | (estimate > high + slack)))


def _at(f: Callable[[Distribution, float], Any], x: float, dist: Distribution) -> Any:
    return f(dist, x)


def _named(quantity: Quantity) -> str:
    return quantity if isinstance(quantity, str) else "this quantity"


def _answer(marginal: Marginal, level: float, method: str, is_bounded: bool = False) -> np.ndarray:
    """(4, samples): the estimate, its limits, and whether it is the median."""
    mean = marginal.average(marginal.values) if is_bounded else marginal.estimate(_MEAN).value
    median = marginal.estimate(_MEDIAN).value
    by_median = np.isnan(mean) & ~np.isnan(median)
    return np.array([np.where(by_median, median, mean), *marginal.limits(level, method), by_median])
