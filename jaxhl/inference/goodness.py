"""Goodness of fit: distances between a distribution and the cdf that the data alone give."""

import dataclasses
from typing import Any

import numpy as np

from jaxhl.data.batches import Batch, one_or_many
from jaxhl.data.kaplan_meier import kaplan_meier, lynden_bell
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.data.turnbull import turnbull
from jaxhl.distributions.distribution import Distribution, check_distribution
from jaxhl.distributions.interface import from_values, values_of
from jaxhl.distributions.truncated import Tails, Truncated
from jaxhl.errors import DataError, refuse_tracers
from jaxhl.estimation.batches import chunk_size
from jaxhl.estimation.estimates import Estimates
from jaxhl.inference.resampling import bootstrap, check_parametric
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.storage import Stored

STATISTICS = ("ks", "cvm", "ad", "w_star", "a_star", "ss")
_COMPLETE_NOTE = (
    "ks_pvalue takes the parameters as known, so it is too large for a fitted model; "
    "gof(reps=...) gives p-values that allow for the fitting."
)
_CENSORED_NOTE = (
    "ks, cvm and ad are measured against the Kaplan-Meier estimate. ks_pvalue, w_star, a_star and "
    "ss are not defined for censored or truncated data, and are NaN; gof(reps=...) gives p-values."
)
_LIMITED_NOTE = (
    "ks, cvm and ad are measured against the nonparametric estimate, with both curves given "
    "failure by the last limit. ks_pvalue, w_star, a_star and ss are not defined for truncated "
    "data, nor is ad if a failure lies at that very limit: they are NaN. gof(reps=...) gives "
    "p-values."
)


@dataclasses.dataclass(frozen=True)
class GoodnessOfFit(Stored):
    """Statistics of fit; smaller is better. For a batch, each is an array."""

    ks: Any
    """Kolmogorov-Smirnov."""
    cvm: Any
    """Cramér-von Mises."""
    ad: Any
    """Anderson-Darling."""
    w_star: Any
    """Chen and Balakrishnan's (1995) W*."""
    a_star: Any
    """Their A*."""
    ss: Any
    """The sum of squares from the probability plot."""
    ks_pvalue: Any
    """By the exact law, with the parameters taken as known."""
    note: str
    pvalues: dict[str, Any] | None = None
    """By statistic, from a parametric bootstrap that refits."""
    refits: dict[str, int] | None = None
    """How many of those refits had each status."""
    ks_pvalue_asymptotic: Any = np.nan
    """As `ks_pvalue`, by Kolmogorov's limiting law."""


@refuse_tracers("The parameters")
def gof(dist: Distribution, data: Any) -> GoodnessOfFit:
    """The statistics of fit of any distribution to a sample, or to each sample of a batch.

    Args:
        dist: A distribution. For a batch, its parameters may have a value for each sample.
        data: One sample or a batch, as for `hl.fit`.

    Returns:
        `ks`, `cvm`, `ad`, `w_star`, `a_star` and `ss`, of which smaller is better; `ks_pvalue` and
        `ks_pvalue_asymptotic`, which take the parameters as known; and a `note`. Censored or
        truncated data have only the first three.

    Raises:
        DataError: If a lone sample is left- or interval-censored.

    Examples:
        >>> x = hl.datasets.load("turbocharger")
        >>> print(round(hl.gof(hl.Weibull(4, 7), x).ks, 3))
        0.094
    """
    check_distribution(dist)
    data = one_or_many(data)
    if isinstance(data, Lifetimes):
        if any(map(np.ndim, values_of(dist))):
            raise ValueError("One sample needs one distribution, not an array of them.")
        return _of_one(dist, data)
    return _of_batch(dist, data)


def is_defined(data: Lifetimes) -> bool:
    """Whether the data's own cdf is known at each time on record: no failure is only bracketed."""
    return not _brackets(Samples.stack([data]))[0]


def with_pvalues(fitted: SampleFit, reps: int, seed: int) -> GoodnessOfFit:
    observed = _of_one(fitted.dist, fitted.data)
    check_parametric(fitted.data)

    def of_refits(samples: Samples, estimates: Estimates) -> np.ndarray:
        return _statistics(from_values(fitted.task.model, estimates.params.T[..., None]), samples)

    drawn, refits = bootstrap(fitted, of_refits, reps, seed)
    pvalues = {
        name: _share_above(value, column[~np.isnan(column)])
        for name, column in zip(STATISTICS, drawn.T, strict=True)
        if not np.isnan(value := getattr(observed, name))
    }
    return dataclasses.replace(observed, pvalues=pvalues, refits=refits)


def _share_above(value: float, drawn: np.ndarray) -> float:
    return float((1 + (drawn >= value).sum()) / (1 + len(drawn))) if len(drawn) else np.nan


def _of_one(dist: Distribution, data: Lifetimes) -> GoodnessOfFit:
    if not is_defined(data):
        hidden = " A unit censored before its limit is such: it failed between the two."
        raise DataError(
            "Goodness of fit is not defined for left- or interval-censored data; compare models "
            f"by their likelihood.{hidden * data.is_right_censored}"
        )
    samples = Samples.stack([data])
    values = _statistics(dist, samples)[0]
    return _result(values, data.n, data.is_complete, samples.limit is not None)


def _of_batch(dist: Distribution, batch: Batch) -> GoodnessOfFit:
    values = np.full((len(batch), len(STATISTICS)), np.nan)
    n, complete = np.ones(len(batch)), np.ones(len(batch), bool)
    limited = False
    for rows, samples in batch.chunks(chunk_size):
        own = from_values(
            dist, (np.broadcast_to(v, len(batch))[rows, None] for v in values_of(dist))
        )
        values[rows], n[rows] = _statistics(own, samples), samples.n
        complete[rows] = samples.complete()
        limited |= samples.limit is not None
    return _result(values, n, complete, limited)


def _result(values: np.ndarray, n: Any, complete: Any, limited: bool) -> GoodnessOfFit:
    ks, cvm, ad, w_star, a_star, ss = values.T
    exact, limiting = np.where(complete, _ks_pvalues(ks, n), np.nan)
    note = _COMPLETE_NOTE if np.all(complete) else _LIMITED_NOTE if limited else _CENSORED_NOTE
    return GoodnessOfFit(ks, cvm, ad, w_star, a_star, ss, exact, note, None, None, limiting)


def _ks_pvalues(ks: Any, n: Any) -> tuple[Any, Any]:
    """By the exact law and by its limit."""
    from scipy.stats import kstwo, kstwobign

    capped = np.minimum(n, 2**30)  # SciPy takes n as a C int; long before that, the two are equal
    return kstwo.sf(ks * np.sqrt(n / capped), capped), kstwobign.sf(ks * np.sqrt(n))


def _statistics(dist: Distribution, samples: Samples) -> np.ndarray:
    """(samples, STATISTICS), for parameters that are numbers or columns; NaN where undefined."""
    values = np.full((len(samples), len(STATISTICS)), np.nan)
    if not len(samples):
        return values
    samples = samples.sorted()
    with np.errstate(all="ignore"):
        tails = _tails(dist, samples)
        values[:, :3] = _distances(tails, samples)
        complete = samples.complete()
        if complete.any():
            values[complete, 3:] = _from_order_statistics(tails, samples)[complete]
    defined = (samples.time_at(0) > 0) & (samples.time_at(1) < np.inf)
    return np.where((defined & ~_brackets(samples))[:, None], values, np.nan)


def _brackets(samples: Samples) -> np.ndarray:
    """Which samples have a failure that is known only to lie in an interval."""
    if samples.upper is None:
        return np.zeros(len(samples), bool)
    latest = samples.upper if samples.limit is None else np.minimum(samples.upper, samples.limit)
    return ((samples.lower < latest) & (latest < np.inf) & (samples.counts > 0)).any(axis=1)


def _observed_survival(samples: Samples) -> np.ndarray:
    """Just after each row of sorted samples."""
    if samples.limit is None:
        return kaplan_meier(samples)
    if samples.entry is None and samples.upper is None:
        return lynden_bell(samples)

    def of_one(sample: Samples) -> np.ndarray:
        steps, time = turnbull(sample), np.where(sample.counts > 0, sample.lower, np.inf)
        return np.append(1, steps.survival)[np.searchsorted(steps.time, time, "right")]

    return np.array([of_one(samples[i]) for i in range(len(samples))])


def _tails(dist: Distribution, samples: Samples) -> Tails:
    """At each row. The data see the law only from the first entry to the last limit."""
    real = samples.counts > 0
    time = np.where(real, samples.lower, samples.time_at(1)[:, None])
    entry = 0.0 if samples.entry is None else np.where(real, samples.entry, np.inf).min(1)[:, None]
    return Truncated(dist, entry, _last_limit(samples)).log_tails(time)


def _last_limit(samples: Samples) -> Any:
    if samples.limit is None:
        return np.inf
    return np.where(samples.counts > 0, samples.limit, 0).max(axis=1, keepdims=True)


def _distances(tails: Tails, samples: Samples) -> np.ndarray:
    """KS, CvM and AD: integrals over the steps of the empirical cdf, as far as it is known."""
    log_cdf, log_sf = tails
    level = np.pad(1 - _observed_survival(samples), ((0, 0), (1, 0)))
    ends_at_one = level[:, -1:] > 1 - 1e-12
    level[:, -1:] = np.where(ends_at_one, 1, level[:, -1:])
    zero = np.zeros_like(ends_at_one, float)
    log_cdf = np.hstack([zero - np.inf, log_cdf, np.where(ends_at_one, 0, log_cdf[:, -1:])])
    log_sf = np.hstack([zero, log_sf, np.where(ends_at_one, -np.inf, log_sf[:, -1:])])

    cdf = np.exp(log_cdf)
    before, after = cdf[:, :-1] - level, cdf[:, 1:] - level
    ks = np.maximum(abs(before), abs(after)).max(axis=1)
    cvm = (after**3 - before**3).sum(axis=1) / 3
    lower = np.where(level > 0, level**2 * np.diff(log_cdf), 0)
    upper = np.where(level < 1, -((1 - level) ** 2) * np.diff(log_sf), 0)
    ad = (lower + upper - np.diff(cdf)).sum(axis=1)
    ad = np.where(np.isnan(ad) & ~np.isnan(ks), np.inf, ad)  # several times are off the support
    # A failure at the last limit itself is a matter of rounding, and would reject every model.
    ad = np.where((samples.time_at(1)[:, None] == _last_limit(samples))[:, 0], np.nan, ad)
    return np.stack([ks, samples.n * cvm, samples.n * ad], axis=1)


def _from_order_statistics(tails: Tails, samples: Samples) -> np.ndarray:
    """W*, A* and SS. The units of a row have consecutive ranks, so their terms sum to that of
    their middle rank, and for a square the variance of the ranks as well."""
    from scipy.special import log_ndtr, ndtr, ndtri_exp

    n, counts = samples.n[:, None].astype(float), samples.counts

    def total(terms: np.ndarray) -> np.ndarray:
        return np.where(counts > 0, counts * terms, 0).sum(axis=1, keepdims=True)

    rank, scatter = counts.cumsum(axis=1) - (counts - 1) / 2, total((counts**2 - 1) / 12)
    log_cdf, log_sf = tails
    normal = np.where(log_cdf < log_sf, ndtri_exp(log_cdf), -ndtri_exp(log_sf))
    centred = normal - total(normal) / n
    y, p = centred / np.sqrt(total(centred**2) / (n - 1)), (rank - 0.5) / n
    w = total((ndtr(y) - p) ** 2) + scatter / n**2 + 1 / (12 * n)
    a = -n - 2 * total(p * log_ndtr(y) + (1 - p) * log_ndtr(-y))
    ss = total((np.exp(log_cdf) - (rank - 0.375) / (n + 0.25)) ** 2) + scatter / (n + 0.25) ** 2
    return np.hstack([w * (1 + 0.5 / n), a * (1 + 0.75 / n + 2.25 / n**2), ss])
