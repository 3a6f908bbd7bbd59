"""Expectations of any function, and the measures of risk and inequality."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxhl.distributions.properties import expectation
from jaxhl.distributions.properties.kernels import PROBABILITY, TIME, derived
from jaxhl.distributions.properties.moments import BELOW, INF, NAN, Moments


class Risk(Moments):
    @derived()
    def expect(self, f: Callable[[Any], Any]) -> Any:
        """The expectation of a function of the lifetime.

        Args:
            f: A function of a time, or of an array of them. It may have kinks and jumps. If the
                parameters are JAX arrays it must be JAX's, and divergence is not detected.

        Returns:
            E[f(X)]; `inf` if it diverges.

        Examples:
            >>> float(hl.Weibull(2, 3).expect(lambda x: np.maximum(x - 3, 0)).round(4))
            0.4182
        """
        if not callable(f):
            raise TypeError(f"expect takes a function of the lifetime; not {f!r:.60}.")
        if self._xp is np:
            return expectation.of_concrete(f, self)
        return self._each(functools.partial(expectation.of_traced, f))

    @derived(p=PROBABILITY)
    def tvar(self, p: Any) -> Any:
        """The tail value at risk, or expected shortfall. The value at risk is `ppf(p)`.

        Args:
            p: A level, from 0 to 1.

        Returns:
            E[X | X > Q(p)]; `inf` if the mean is.

        Examples:
            >>> float(hl.Weibull(2, 3).tvar(0.9).round(4))
            5.3998
        """
        return self._xp.where(p == 1, self.support()[1], self._raw(1, cut=self._cut(p)))

    @derived(p=PROBABILITY)
    def tail_variance(self, p: Any) -> Any:
        """The variance of the lifetimes beyond a quantile.

        Args:
            p: A level, from 0 to 1.

        Returns:
            Var[X | X > Q(p)]; `inf` if the variance is, and NaN at p = 1.

        Examples:
            >>> float(hl.Weibull(2, 3).tail_variance(0.9).round(4))
            0.5659
        """
        xp, cut = self._xp, self._cut(p)
        log_mean = self._log_moment(1, cut=cut)
        log_size, factor = self._mixed(k=2, log_c=xp.where(log_mean == INF, 0, log_mean), cut=cut)
        return xp.where(p == 1, NAN, xp.exp(2 * log_mean + log_size) * factor)

    @derived()
    def gini(self) -> Any:
        """Gini's index of inequality.

        Returns:
            E|X - X'| / (2 mean), for two independent lifetimes; NaN if the mean is infinite.

        Examples:
            >>> float(hl.Weibull(2, 3).gini().round(4))
            0.2929
        """
        return self.l_moment(2) / self.mean()

    @derived(t=TIME)
    def mean_inactivity_time(self, t: Any) -> Any:
        """The mean time since a unit failed, if it is found failed at age t.

        Args:
            t: That age.

        Returns:
            E[t - X | X <= t]; NaN where no time is as early as t.

        Examples:
            >>> float(hl.Weibull(2, 3).mean_inactivity_time(3).round(4))
            1.2016
        """
        xp, span = self._xp, t - self._start()
        inner = xp.where((span > 0) & (span < INF), span, 1)
        cut = self.logcdf(inner + self._start()) - self.logsf(inner + self._start())
        log_size, factor = self._mixed(k=1, log_c=xp.log(inner), side=BELOW, cut=cut)
        return xp.where(
            span == inner, -inner * xp.exp(log_size) * factor, xp.where(span > 0, INF, NAN)
        )

    def _cut(self, p: Any) -> Any:
        """The log-odds of a level below 1."""
        p = self._xp.where(p == 1, 0.5, p)
        return self._xp.log(p) - self._xp.log1p(-p)
