"""The fields of any result: estimates, errors and the verdict."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxhl.estimation.coordinates import Ranges
from jaxhl.estimation.estimates import Estimates
from jaxhl.inference.refittable import Refittable
from jaxhl.results.messages import Verdict


class Fields:
    _estimates: Estimates
    _ranges: Ranges
    """All that is estimated or fixed: the parameters, and then any coefficients."""
    _fixed: Mapping[str, Any]

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name, with the fixed ones."""
        return dict(zip(self._param_names, self._estimates.params.T.copy(), strict=False))

    @property
    def se(self) -> dict[str, Any]:
        """The standard errors of the free ones; NaN where there is none."""
        errors, names = self._estimates.se(self._ranges).T, self._param_names
        return {names[i]: errors[i] for i in self._free if i < len(names)}

    @property
    def cov(self) -> np.ndarray:
        """The covariance of all that is free, in the order of `se` and then of any `coef_se`."""
        return self._estimates.cov(self._ranges)[..., self._free, :][..., self._free]

    @property
    def loglik(self) -> Any:
        """The log-likelihood at the estimates, whatever the method."""
        return self._estimates.loglik.copy()

    @property
    def k(self) -> int:
        """The number of free parameters and coefficients."""
        return len(self._free)

    @property
    def rank(self) -> Any:
        """How many of them the data can tell apart."""
        return scalar_or_copy(self._estimates.rank)

    @property
    def aic(self) -> Any:
        """Akaike's criterion: 2k - 2 loglik."""
        return 2 * self.k - 2 * self._scored_loglik

    @property
    def status(self) -> Any:
        """`converged`, `boundary`, `not_identified`, `failed` or `invalid_data`."""
        return scalar_or_copy(self._estimates.status_names)

    @functools.cached_property
    def message(self) -> Any:
        """The verdict in plain words, with what to try next."""
        return self._by_sample(lambda fit: fit._message())

    @functools.cached_property
    def edge(self) -> Any:
        """None, or a better point on the way to an edge: its `loglik`, `params` and `runaway`."""
        return self._by_sample(lambda fit: fit._verdict().edge())

    @property
    def _param_names(self) -> tuple[str, ...]:
        return tuple(self._ranges)

    @property
    def _free(self) -> list[int]:
        return [i for i, name in enumerate(self._ranges) if name not in self._fixed]

    @property
    def _free_names(self) -> tuple[str, ...]:
        return tuple(name for name in self._ranges if name not in self._fixed)

    @property
    def _scored_loglik(self) -> Any:
        """What the criteria rest on."""
        return self.loglik

    def _one(self) -> Refittable:
        raise NotImplementedError

    def _by_sample(self, function: Callable[[Any], Any]) -> Any:
        """Of each sample's own result."""
        return function(self)

    def _verdict(self) -> Verdict:
        return Verdict(self._ranges, self.k, self._estimates)

    def _message(self) -> str:
        return self._verdict().message()


def scalar_or_copy(values: Any) -> Any:
    return values.copy() if values.ndim else values.item()
