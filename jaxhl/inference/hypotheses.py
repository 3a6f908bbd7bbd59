"""Tests of one fitted model against another."""

import dataclasses
import math
from typing import Any, Protocol

import numpy as np

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.errors import FitWarning, unknown, warn
from jaxhl.inference.likelihood import contributions
from jaxhl.inference.sample_fit import SampleFit, check_backgrounds
from jaxhl.storage import Stored


class Comparable(Protocol):
    """The fit of one sample, or a regression. The result of `hl.maximize` has no data to show."""

    @property
    def data(self) -> Lifetimes: ...
    @property
    def dist(self) -> Any: ...
    @property
    def method(self) -> str: ...
    @property
    def loglik(self) -> Any: ...
    @property
    def k(self) -> int: ...
    @property
    def rank(self) -> Any: ...
    @property
    def status(self) -> Any: ...
    @property
    def needle(self) -> Any: ...
    def _one(self) -> SampleFit: ...


@dataclasses.dataclass(frozen=True)
class HypothesisTest(Stored):
    statistic: float
    pvalue: float
    df: int | None = None
    """The degrees of freedom of a likelihood-ratio test."""


def lr_test(small: Comparable, large: Comparable) -> HypothesisTest:
    """The likelihood-ratio test of a model against a larger one in which it is nested.

    It cannot check that they are nested, and its chi-squared law does not hold if the small model
    lies on an edge of the large one. Of a likelihood of your own, it takes on trust that the data
    and the constant terms are those of the other.

    Args:
        small: A maximum-likelihood fit, a regression, or a result of `hl.maximize`.
        large: One of the larger model, to the same data.

    Returns:
        `statistic`, `pvalue` and `df`, which counts only the parameters that the data can tell
        apart. If either fit has a needle, the first two are NaN, with a warning.

    Raises:
        ValueError: If the data or the methods are not as above, or `large` identifies no more
            parameters.

    Examples:
        >>> x = hl.datasets.load("turbocharger")
        >>> free, held = hl.fit(hl.Weibull, x), hl.fit(hl.Weibull, x, fixed={"shape": 3})
        >>> test = hl.lr_test(held, free)
        >>> print(test.df, round(test.pvalue, 3))
        1 0.07
    """
    from scipy.stats import chi2

    _check(small, large)
    df = _identified(large) - _identified(small)
    if df < 1:
        raise ValueError(
            "The second model must have more identified parameters than the first; they have "
            f"{_identified(small)} and {_identified(large)}. For models that are not nested, "
            "use vuong_test."
        )
    if not _have_likelihoods(small, large):
        return HypothesisTest(math.nan, math.nan, df)
    statistic = 2 * float(large.loglik - small.loglik)
    if statistic < -1e-5:
        warn(
            "The larger model fits worse: it does not contain the smaller one, or its best "
            "optimum was missed.",
            FitWarning,
        )
    statistic = max(statistic, 0.0)
    return HypothesisTest(statistic, float(chi2.sf(statistic, df)), df)


def vuong_test(a: Comparable, b: Comparable, correction: str | None = None) -> HypothesisTest:
    """Vuong's (1989) test of two models that are not nested.

    Args:
        a: A maximum-likelihood fit, or a regression.
        b: Another, to the same data.
        correction: `"aic"` or `"bic"`, to penalize parameters.

    Returns:
        `statistic`, which favours `a` if it is positive, and a two-sided `pvalue`. If either fit
        has a needle, both are NaN, with a warning.

    Raises:
        ValueError: If the data or the methods are not as above, or the two fits are one
            distribution.

    Examples:
        >>> x = hl.datasets.load("turbocharger")
        >>> a, b = (hl.fit(hl.Weibull, x, fixed={"shape": shape}) for shape in (4, 2))
        >>> print(round(hl.vuong_test(a, b).statistic, 2))
        2.17
    """
    _check(a, b)
    if not (_is_of_lifetimes(a) and _is_of_lifetimes(b)):
        raise TypeError(
            "Vuong's test needs each observation's likelihood, and hl.maximize keeps their sum."
        )
    weights, n = a.data.weights, a.data.n
    penalties = {None: 0.0, "aic": 1.0, "bic": math.log(n) / 2}
    if correction not in penalties:
        raise unknown("correction", correction, penalties)
    if not _have_likelihoods(a, b):
        return HypothesisTest(math.nan, math.nan)
    ratios = _contributions(a) - _contributions(b)
    total = float(weights @ ratios)
    spread = math.sqrt(weights @ (ratios - total / n) ** 2)
    if spread < 1e-6 * math.sqrt(n):
        raise ValueError("The two fits are the same distribution, so Vuong's test is not defined.")
    statistic = (total - penalties[correction] * (_identified(a) - _identified(b))) / spread
    return HypothesisTest(statistic, math.erfc(abs(statistic) / math.sqrt(2)))


def _contributions(fit: Comparable) -> np.ndarray:
    own, data = contributions(fit.dist, fit.data), fit.data
    if (background := fit._one().background) is None:
        return own
    return own + np.where(data.event, np.log1p(background / fit.dist.hazard(data.time)), 0)


def _identified(fit: Comparable) -> int:
    return int(fit.rank) if fit.status == "not_identified" else fit.k


def _is_of_lifetimes(fit: Comparable) -> bool:
    return hasattr(fit, "method")


def _check(*fits: Comparable) -> None:
    for fit in fits:
        if not hasattr(fit, "loglik"):
            raise TypeError(
                f"Expected the result of hl.fit, hl.regress or hl.maximize, not {fit!r:.60}."
            )
        one = fit._one()  # refuses a batch
        if _is_of_lifetimes(fit):
            if fit.method != "mle":
                raise ValueError(
                    f"The test needs fits by maximum likelihood, not by {fit.method!r}."
                )
            one.check_likelihood("This test")
    if not all(map(_is_of_lifetimes, fits)):
        return
    first, second = (fit.data for fit in fits)
    columns = ("lower", "upper", "entry", "weights", "limit")
    if not all(np.array_equal(getattr(first, name), getattr(second, name)) for name in columns):
        raise ValueError(
            f"The two fits must be to the same data, in the same order; n is {first.n} and "
            f"{second.n}."
        )
    check_backgrounds([fit._one() for fit in fits])


def _have_likelihoods(*fits: Comparable) -> bool:
    """Whether the fits' likelihoods can be compared. Any doubt is a warning."""
    for fit in filter(_is_of_lifetimes, fits):
        if fit.needle is not None:
            warn(
                f"One fit's density has a needle at the observation {fit.needle:.6g}, so its "
                "likelihood says nothing of how well it fits. The test is NaN.",
                FitWarning,
            )
            return False
    for fit in fits:
        if fit.status in ("boundary", "failed"):
            warn(f"One fit is {fit.status}, so the p-value's theory does not hold.", FitWarning)
    return True
