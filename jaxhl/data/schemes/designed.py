"""The schemes by which life tests are planned, but for the progressive ones."""

import dataclasses
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxhl.arguments import whole_number
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.data.schemes import information
from jaxhl.data.schemes.scheme import (
    Complete,
    Draws,
    Scheme,
    before_failure,
    checked_time,
    failures_in,
    is_over_by,
    never_failing,
)
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import values_of
from jaxhl.errors import unknown


@dataclasses.dataclass(frozen=True)
class TypeI(Scheme):
    time: float

    def __str__(self) -> str:
        return f"type-I censoring at time {self.time:g}"

    def can_end(self, never: float) -> bool:
        return True

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        return draws.lifetimes(dist).until(self.time)

    def admits(self, data: Lifetimes) -> bool:
        return failures_in(data) >= 0 and is_over_by(data, self.time)

    def at_risk(self, dist: Distribution, n: int, ages: Any, hazards: Any) -> Any:
        return n * np.exp(-hazards) * (ages <= self.time)


@dataclasses.dataclass(frozen=True)
class TypeII(Scheme):
    failures: float

    def __str__(self) -> str:
        if self.failures < 1:
            return f"type-II censoring once a share of {self.failures:g} has failed"
        return f"type-II censoring at failure {self.failures:.0f}"

    def check(self, n: int) -> None:
        if not 1 <= self._count(n) <= n:
            raise ValueError(f"A test of {n} units cannot stop at failure {self._count(n)}.")

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        ordered, last = np.sort(draws.lifetimes(dist).lower), self._count(draws.n) - 1
        return Samples(ordered).until(ordered[:, last, None])

    def admits(self, data: Lifetimes) -> bool:
        return failures_in(data) == self._count(data.n)

    def at_risk(self, dist: Distribution, n: int, ages: Any, hazards: Any) -> Any:
        return before_failure(self._count(n), n, hazards)

    @property
    def counts_failures(self) -> bool:
        return True

    def _count(self, n: int) -> int:
        return round(self.failures * n if self.failures < 1 else self.failures)


@dataclasses.dataclass(frozen=True)
class Hybrid(TypeII):
    time: float
    stop: str

    def __str__(self) -> str:
        share = f"a share of {self.failures:g} failed"
        when = share if self.failures < 1 else f"failure {self.failures:.0f}"
        return f"hybrid censoring at {when} or time {self.time:g}, whichever comes {self.stop}"

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        ordered, last = np.sort(draws.lifetimes(dist).lower), self._count(draws.n) - 1
        choose = np.minimum if self.stop == "first" else np.maximum
        return Samples(ordered).until(choose(ordered[:, last, None], self.time))

    def admits(self, data: Lifetimes) -> bool:
        seen, wanted = failures_in(data), self._count(data.n)
        if self.stop == "first":
            return 0 <= seen <= wanted and is_over_by(data, self.time)
        return seen == wanted or (seen > wanted and is_over_by(data, self.time))

    def can_end(self, never: float) -> bool:
        return self.stop == "first" or not never

    def at_risk(self, dist: Distribution, n: int, ages: Any, hazards: Any) -> Any:
        by_count = super().at_risk(dist, n, ages, hazards)
        if self.stop == "first":
            return by_count * (ages <= self.time)
        return np.where(ages <= self.time, n * np.exp(-hazards), by_count)


@dataclasses.dataclass(frozen=True)
class Inspected(Scheme):
    times: tuple[float, ...]

    def __str__(self) -> str:
        return f"inspections at the times {', '.join(f'{time:g}' for time in self.times)}"

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        """A row for each gap, and one for the survivors, with their counts."""
        from scipy.stats import binom

        edges = np.array([0, *self.times, np.inf])
        with np.errstate(invalid="ignore"):  # beyond the support, where none is left
            risks = np.nan_to_num(-np.expm1(np.diff(dist.logsf(edges[1:-1]), prepend=0.0)), nan=1)
        uniform = draws.uniform("inspections", len(risks))
        counts = np.zeros((draws.reps, len(risks) + 1))
        counts[:, -1] = draws.n
        for i, risk in enumerate(np.clip(risks, 0, 1)):
            counts[:, i] = binom.ppf(uniform[:, i], counts[:, -1], risk)
            counts[:, -1] -= counts[:, i]
        lower, upper = (np.broadcast_to(x, counts.shape) for x in (edges[:-1], edges[1:]))
        return Samples(lower, upper, weights=counts, bracketed=True)

    def admits(self, data: Lifetimes) -> bool:
        edges, real = np.array([0, *self.times, np.inf]), data.weights > 0
        is_in_gap = np.isclose(data.lower[real, None], edges[:-1], 1e-9, 0)
        is_in_gap &= np.isclose(data.upper[real, None], edges[1:], 1e-9, 0)
        return bool(is_in_gap.any(axis=1).all())

    def can_end(self, never: float) -> bool:
        return True

    def information(self, dist: Distribution, n: int) -> np.ndarray:
        edges = np.array([0, *self.times, np.inf])
        shares = -np.diff(dist.sf(edges[1:-1]), prepend=1.0, append=0.0)
        scores = information.of_rows(dist, edges[:-1], edges[1:])[shares > 0]
        return n * (shares[shares > 0] * scores.T) @ scores

    def expected_failures(self, dist: Distribution, n: int) -> float:
        return n * float(dist.cdf(self.times[-1]))

    def rows(self, n: int) -> int:
        return len(self.times) + 1


@dataclasses.dataclass(frozen=True)
class RandomTimes(Scheme):
    dist: Distribution

    def __str__(self) -> str:
        return f"random censoring at times from {self.dist!r}"

    def can_end(self, never: float) -> bool:
        return not (never and never_failing(self.dist))

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        return draws.lifetimes(dist).until(draws.lifetimes(self.dist, "censoring").lower)

    def at_risk(self, dist: Distribution, n: int, ages: Any, hazards: Any) -> Any:
        return n * np.exp(-hazards) * self.dist.sf(ages)

    def admits(self, data: Lifetimes) -> bool:
        return failures_in(data) >= 0


@dataclasses.dataclass(frozen=True)
class RandomShare(Scheme):
    share: float

    def __str__(self) -> str:
        return f"random censoring of a share of {self.share:g} on average"

    def can_end(self, never: float) -> bool:
        return never < self.share

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        # A hazard of censoring that is c times that of failure censors the share c / (1 + c).
        never = never_failing(dist)
        share = (self.share - never) / (1 - never)
        tails = draws.uniform("censoring") ** (1 / share - 1)
        if never:  # the hazard is then that of the units that do fail
            tails = never + (1 - never) * np.maximum(tails, 1e-12)
        return draws.lifetimes(dist).until(draws.isf(dist, tails))

    def at_risk(self, dist: Distribution, n: int, ages: Any, hazards: Any) -> Any:
        never, alive = never_failing(dist), np.exp(-hazards)
        odds = (self.share - never) / (1 - self.share)
        return n * alive * ((alive - never).clip(0) / (1 - never)) ** odds

    def admits(self, data: Lifetimes) -> bool:
        return failures_in(data) >= 0


def type1(time: float) -> Scheme:
    """Type I: the test stops at a fixed time.

    Args:
        time: That time.

    Returns:
        The scheme.

    Examples:
        >>> print(hl.censoring.type1(500))
        type-I censoring at time 500
    """
    return TypeI(checked_time(time, "A type-I test must stop"))


def type2(failures: float) -> Scheme:
    """Type II: the test stops at a given failure.

    Args:
        failures: How many; a number below 1 is a share of the units.

    Returns:
        The scheme.

    Examples:
        >>> print(hl.censoring.type2(15))
        type-II censoring at failure 15
    """
    return TypeII(_failures(failures))


def hybrid(failures: float, time: float, stop: str = "first") -> Scheme:
    """Hybrid: the test stops at a given failure, or at a fixed time.

    Args:
        failures: How many; a number below 1 is a share of the units.
        time: That time.
        stop: At whichever comes `"first"` (type-I hybrid), or `"last"` (type-II hybrid).

    Returns:
        The scheme.

    Examples:
        >>> print(hl.censoring.hybrid(15, 500, stop="last"))
        hybrid censoring at failure 15 or time 500, whichever comes last
    """
    if stop not in ("first", "last"):
        raise unknown("stop", stop, ("first", "last"))
    return Hybrid(_failures(failures), checked_time(time, "A hybrid test must stop"), stop)


def inspected(times: Sequence[float]) -> Scheme:
    """Failures are known only to lie between inspections. The test stops at the last one.

    Args:
        times: Those of the inspections, in order.

    Returns:
        The scheme.

    Examples:
        >>> print(hl.censoring.inspected([100, 200, 500]))
        inspections at the times 100, 200, 500
    """
    if np.ndim(times) != 1 or not len(times):
        raise ValueError(f"times must list the times of the inspections; not {times!r:.60}.")
    checked = tuple(checked_time(time, "Each inspection must be") for time in times)
    if (np.diff(checked) <= 0).any():
        raise ValueError(f"Each inspection must be later than the one before; not {checked}.")
    return Inspected(checked)


def _failures(failures: Any) -> float:
    is_share = isinstance(failures, numbers.Real) and 0 < float(failures) < 1
    return float(failures) if is_share else whole_number(failures, "failures")


def random(by: Distribution | float) -> Scheme:
    """Each unit is censored at an independent, random time.

    Args:
        by: The distribution of those times; or the share of the units to censor on average.

    Returns:
        The scheme.

    Examples:
        >>> print(hl.censoring.random(0.2))
        random censoring of a share of 0.2 on average
    """
    if isinstance(by, Distribution) and not any(map(np.ndim, values_of(by))):
        return RandomTimes(by)
    if isinstance(by, numbers.Real) and 0 < float(by) < 1:
        return RandomShare(float(by))
    raise ValueError(
        "Random censoring takes one distribution, or a share between 0 and 1; hl.censoring has "
        f"the other schemes. Got {by!r:.60}."
    )


def as_scheme(censoring: Any) -> Scheme:
    if isinstance(censoring, Scheme):
        return censoring
    if isinstance(censoring, list | tuple | dict | np.ndarray):
        raise ValueError(
            "Expected one censoring scheme; a study takes several as a dict by label. If these are "
            "the removals of one progressive test, give hl.censoring.progressive(removals)."
        )
    return Complete() if censoring is None else random(censoring)
