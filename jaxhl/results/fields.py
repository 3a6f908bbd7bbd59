"""The fields of any result: estimates, errors, criteria and the verdict."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.estimation.estimates import Estimates, Ranges
from jaxhl.estimation.task import Task
from jaxhl.inference import needles
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import INVALID_DATA
from jaxhl.results.messages import Verdict

CRITERIA = ("aic", "aicc", "bic", "hqic")


class Fields:
    """`_ranges` names all that is estimated: the model's parameters, then any coefficients."""

    _task: Task
    _estimates: Estimates
    _ranges: Ranges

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
    def params(self) -> dict[str, Any]:
        """The model's parameters by name, with the fixed ones."""
        return dict(zip(self.model.param_names, self._estimates.params.T.copy(), strict=False))

    @property
    def se(self) -> dict[str, Any]:
        """The standard errors of the free ones; NaN where there is none."""
        errors, names = self._estimates.se(self._ranges).T, self.model.param_names
        return {names[i]: errors[i] for i in self._free if i < len(names)}

    @property
    def cov(self) -> np.ndarray:
        """The covariance of all that is free, in the order of `se` and then of any `coef_se`."""
        return self._estimates.cov(self._ranges)[..., self._free, :][..., self._free]

    @property
    def dist(self) -> Distribution:
        """The fitted distribution; of a regression, that of each row of `data`."""
        raise NotImplementedError

    @property
    def loglik(self) -> Any:
        """The log-likelihood at the estimates, whatever the method."""
        return self._estimates.loglik.copy()

    @property
    def n(self) -> Any:
        """The number of units, censored ones too."""
        return _plain(self._estimates.n)

    @property
    def k(self) -> int:
        """The number of free parameters and coefficients."""
        return len(self._free)

    @property
    def rank(self) -> Any:
        """How many of them the data can tell apart."""
        return _plain(self._estimates.rank)

    @property
    def aic(self) -> Any:
        """Akaike's criterion: 2k - 2 loglik."""
        return 2 * self.k - 2 * self._scored_loglik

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

    @property
    def status(self) -> Any:
        """`converged`, `boundary`, `not_identified`, `failed` or `invalid_data`."""
        return _plain(self._estimates.status_names)

    @functools.cached_property
    def message(self) -> Any:
        """The verdict in plain words, with what to try next."""
        return self._each(lambda fit: fit._message() + needles.remark(fit.needle))

    @functools.cached_property
    def edge(self) -> Any:
        """None, or a better point on the way to an edge: its `loglik`, `params` and `runaway`."""
        return self._each(lambda fit: fit._verdict().edge())

    @functools.cached_property
    def needle(self) -> Any:
        """None, or the observation on which the fitted density has a spike."""
        return self._needle()

    @property
    def _free(self) -> list[int]:
        return [i for i, name in enumerate(self._ranges) if name not in self._task.fixed]

    @property
    def _scored_loglik(self) -> Any:
        """What the criteria rest on: NaN where `loglik` is no true likelihood, or a needle's."""
        return np.where(np.equal(self.needle, np.array(None)), self.loglik, np.nan)[()]

    def _one(self) -> SampleFit:
        raise NotImplementedError

    def _each(self, function: Callable[[Any], Any]) -> Any:
        return function(self)

    def _message(self) -> str:
        return self._verdict().message()

    def _needle(self) -> Any:
        has_point = self._estimates.status != INVALID_DATA
        return needles.needle(self.dist, self.data) if has_point else None

    def _verdict(self) -> Verdict:
        return Verdict(self.model, self.method, self._ranges, self.k, self._estimates)


def _plain(values: Any) -> Any:
    return values.copy() if values.ndim else values.item()
