"""The methods of estimation. Each writes its objective as weighted sums of losses."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.errors import DataError, unknown
from jaxhl.estimation.objectives import losses
from jaxhl.estimation.objectives.ranks import mean_rank, median_rank, midpoint, ranked
from jaxhl.estimation.objectives.summaries import L_MOMENTS, MOMENTS, Summary, mean_of
from jaxhl.numerics.precision import namespace


class Term(NamedTuple):
    """The sum of `weight * loss(chain, *times, *extras)` over each sample's row.

    Times are in the data's unit. Rows of weight 0 are left out.
    """

    loss: Callable[..., Any]
    weight: Any
    times: tuple[Any, ...]
    extras: tuple[Any, ...] = ()
    span: Any = None
    """For a density: the width of the interval, from its time on, that it stands for; or 0."""

    @property
    def column_count(self) -> int:
        return 1 + len(self.times) + len(self.extras)

    def at_middle(self) -> tuple[Any, Any]:
        """Of a density: the time at which to take it, and the log of what multiplies it."""
        if self.span is None:
            return self.times[0], 0.0
        xp = namespace(self.span)
        return self.times[0] + self.span / 2, xp.log(xp.where(self.span > 0, self.span, 1))

    def map(self, function: Callable[[Any], Any]) -> "Term":
        """The term with a function applied to each column."""
        times, extras = tuple(map(function, self.times)), tuple(map(function, self.extras))
        span = None if self.span is None else function(self.span)
        return Term(self.loss, function(self.weight), times, extras, span)


class Context(NamedTuple):
    unit: Any
    """The time that the chain sees as 1, one for each sample, as a column."""
    eps: float
    k: int = 0
    """How many parameters are free."""
    joins_terms: bool = True
    """Whether traced failures and right-censored rows may share one term, which is quicker."""


@dataclasses.dataclass(frozen=True)
class Method:
    title: str
    terms: Callable[[Samples, Context], list[Term]]
    stiffness: Callable[[Any, Any, Any], Any] | None = None
    """For a distance: its second derivative in F at a failure, from p, x and d log x / dF."""
    position: Callable[[Any, Any], Any] = mean_rank
    """The p of a rank among n, at which the sandwich takes its derivatives."""
    summary: Summary | None = None
    """For a method that solves equations: what the model and the sample must agree in."""
    covers_data: bool = True
    """Whether the objective is infinite unless the support holds every observation."""
    right_censored: bool = False
    any_censoring: bool = False
    is_likelihood: bool = False
    """Whether its curvature gives the covariance, and its fall the limits of an interval."""

    def __post_init__(self) -> None:
        if self.is_likelihood + (self.stiffness is not None) + (self.summary is not None) != 1:
            raise TypeError(
                f"Say where the errors of {self.title} come from, by one of is_likelihood=True, "
                "stiffness= and summary=."
            )

    @property
    def by_unit(self) -> bool:
        """Whether it ranks the failures, and so needs a row for each."""
        return self.stiffness is not None if self.summary is None else self.summary.is_linear

    @property
    def takes_censoring(self) -> bool:
        return self.right_censored or self.any_censoring

    def defined_for(self, samples: Samples) -> Any:
        if self.any_censoring or not self.right_censored:
            return self.any_censoring | samples.complete()
        if samples.upper is None:
            return samples.complete()
        watched = namespace(samples.upper).where(
            samples.upper < np.inf, samples.upper, samples.lower
        )
        return dataclasses.replace(samples, upper=watched).complete()

    def refusal(self) -> DataError:
        takes = "complete or right-censored" if self.right_censored else "complete"
        return DataError(
            f"Estimation by {self.title} is defined for {takes} samples only, and these data are "
            "censored or truncated otherwise. Use method='mle'."
        )


def likelihood(samples: Samples, context: Context) -> list[Term]:
    """Each row's probability, or density, over that of its being on record at all."""
    xp, lower, upper, counts = (
        namespace(samples.lower),
        samples.lower,
        samples.upper,
        samples.counts,
    )
    entry = xp.broadcast_to(0.0, counts.shape) if samples.entry is None else samples.entry
    if (background := samples.background) is not None:
        terms = [
            Term(losses.excess, counts * samples.event * (background > 0), (lower,), (background,)),
            Term(losses.density, counts * samples.event * (background == 0), (lower,)),
            Term(losses.survival, counts * ~samples.event, (lower,)),
        ]
    elif upper is None:
        terms = [Term(losses.density, counts, (lower,))]
    elif samples.bracketed or samples.limit is not None:
        # A unit on record failed between its entry and its limit.
        upper = upper if samples.limit is None else xp.minimum(upper, samples.limit)
        terms = _probabilities(xp.maximum(lower, entry), upper, counts, samples, context)
    elif xp is np or not context.joins_terms:  # the host takes each term over its own rows alone
        terms = [Term(losses.density, counts * samples.event, (lower,))]
        terms.append(Term(losses.survival, counts * ~samples.event, (lower,)))
    else:
        terms = [Term(losses.observed, counts, (lower,), (samples.event,))]
    if samples.limit is not None:
        terms += _probabilities(entry, samples.limit, -counts, samples, context)
    elif samples.entry is not None:
        terms.append(Term(losses.survival, -counts * (entry > 0), (entry,)))
    return terms


def spacings(samples: Samples, context: Context) -> list[Term]:
    """The n + 1 spacings of the failures, times the survival of each censored unit."""
    failures = samples.order_statistics()
    xp, x, counts = namespace(failures.lower), failures.lower, failures.counts
    edges = xp.pad(x, ((0, 0), (1, 1)), constant_values=((0, 0), (0, np.inf)))
    live = xp.pad(counts > 0, ((0, 0), (1, 0)), constant_values=True)
    terms = _between(edges[:, :-1], edges[:, 1:], 1.0 * live, samples, context)
    if samples.weights is not None:
        terms.append(Term(losses.density, xp.maximum(counts - 1, 0), (x,)))
    if samples.upper is not None:
        terms.append(Term(losses.survival, samples.counts * ~samples.event, (samples.lower,)))
    return terms


def _probabilities(
    lower: Any, upper: Any, weight: Any, samples: Samples, context: Context
) -> list[Term]:
    """Of rows that may be exact, open above, or bounded."""
    right = upper == np.inf
    upper = namespace(lower).where(right, lower, upper)
    open_above = Term(losses.survival, weight * (right & (lower > 0)), (lower,))
    return [*_between(lower, upper, weight * ~right, samples, context), open_above]


def _between(lower: Any, upper: Any, weight: Any, samples: Samples, context: Context) -> list[Term]:
    """The probabilities of intervals. A tie takes the density.

    So does an interval too narrow for its ends' log-odds to be subtracted, times its width.
    """
    xp = namespace(lower)
    ends = xp.where(lower == 0, np.int8(-1), upper == np.inf)
    lower, upper = xp.where(ends < 0, upper, lower), xp.where(ends > 0, lower, upper)
    spread = (samples.last / samples.first - 1)[:, None]
    spread = xp.where((spread > 0) & (spread < 1), spread, 1)
    width = upper - lower
    narrow = (ends == 0) & (width <= context.eps ** (1 / 3) * spread * lower)
    return [
        Term(losses.density, weight * narrow, (lower,), span=width),
        Term(losses.interval, weight * ~narrow, (lower, upper), (ends,)),
    ]


def _distance(
    loss: Callable[..., Any],
    position: Callable[[Any, Any], Any],
    weight: Callable[[Any], Any] = lambda p: 1.0,
) -> Callable[[Samples, Context], list[Term]]:
    """A sum over the order statistics, of which the i-th of n belongs at `position(i, n)`."""

    def terms(samples: Samples, context: Context) -> list[Term]:
        time, failed, rank, _, n = ranked(samples)
        p = position(rank, n)
        return [Term(loss, _for_each(samples, failed * weight(p)), (time,), (p,))]

    return terms


def _for_each(samples: Samples, weight: Any) -> Any:
    return namespace(weight).broadcast_to(weight, (len(samples), weight.shape[1]))


def percentiles(samples: Samples, context: Context) -> list[Term]:
    xp, (time, failed, rank, _, n) = namespace(samples.lower), ranked(samples)
    x, p = xp.where(failed > 0, time / context.unit, 0), mean_rank(rank, n)
    mean_square = (x * x).sum(axis=1, keepdims=True) / n
    return [Term(losses.quantile_gap, failed / mean_square, (), (x, xp.log(p / (1 - p))))]


def rank_regression(samples: Samples, context: Context) -> list[Term]:
    """Log time on the log quantile at its median rank, in units of its own variance."""
    xp, (time, failed, rank, _, n) = namespace(samples.lower), ranked(samples)
    y, p = xp.log(xp.where(failed > 0, time / context.unit, 1)), median_rank(rank, n)
    variance = mean_of((y - mean_of(y, failed)) ** 2, failed)
    weight = failed / xp.where(variance > context.eps**1.5, variance, 1)
    return [Term(losses.log_quantile_gap, weight, (), (y, xp.log(p / (1 - p))))]


def _matching(summary: Summary) -> Method:
    """As many moments as there are free parameters."""

    def terms(samples: Samples, context: Context) -> list[Term]:
        if not context.k:  # nothing to match
            return likelihood(samples, context)
        targets = summary.targets(samples, context.unit, context.k)
        return [Term(summary, samples.n[:, None] / 2, (), targets)]

    return Method(f"{summary.name}s", terms, summary=summary, covers_data=False)


def _precision(p: Any, *_: Any) -> Any:
    return 1 / (p * (1 - p))


METHODS = {
    "mle": Method("maximum likelihood", likelihood, any_censoring=True, is_likelihood=True),
    "mps": Method("maximum product of spacings", spacings, right_censored=True, is_likelihood=True),
    "ls": Method(
        "least squares",
        _distance(losses.squared_gap, mean_rank),
        stiffness=lambda p, *_: 1.0,
        covers_data=False,
    ),
    "wls": Method(
        "weighted least squares",
        _distance(losses.squared_gap, mean_rank, _precision),
        stiffness=_precision,
        covers_data=False,
    ),
    "cvm": Method(
        "Cramér-von Mises distance",
        _distance(losses.squared_gap, midpoint),
        stiffness=lambda p, *_: 1.0,
        covers_data=False,
    ),
    "ad": Method(
        "Anderson-Darling distance",
        _distance(losses.anderson_darling, midpoint),
        stiffness=_precision,
    ),
    "rad": Method(
        "right-tail Anderson-Darling distance",
        _distance(losses.right_anderson_darling, midpoint),
        stiffness=lambda p, *_: 1 / (1 - p),
    ),
    "percentile": Method(
        "percentiles",
        percentiles,
        stiffness=lambda _, x, slope: (x * slope) ** 2,
        covers_data=False,
    ),
    "moments": _matching(MOMENTS),
    "lmoments": _matching(L_MOMENTS),
    "rank": Method(
        "rank regression",
        rank_regression,
        stiffness=lambda _, x, slope: slope**2,
        position=median_rank,
        covers_data=False,
        right_censored=True,
    ),
    "lad": Method(
        "left-tail Anderson-Darling distance",
        _distance(losses.left_anderson_darling, midpoint),
        stiffness=lambda p, *_: 1 / p,
    ),
}


def as_method(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise unknown("method", name, METHODS, strict=True)
    return METHODS[name]
