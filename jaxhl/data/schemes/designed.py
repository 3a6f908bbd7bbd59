"""The schemes by which life tests are planned."""

import dataclasses
import itertools
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxhl.arguments import whole_number
from jaxhl.data.progressive import progressive_samples, progressive_tails
from jaxhl.data.samples import Samples
from jaxhl.data.schemes.scheme import Complete, Draws, Scheme, never_failing
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import values_of


@dataclasses.dataclass(frozen=True)
class TypeI(Scheme):
    time: float

    def __str__(self) -> str:
        return f"type-I censoring at time {self.time:g}"

    def can_end(self, never: float) -> bool:
        return True

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        return draws.lifetimes(dist).until(self.time)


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

    def _count(self, n: int) -> int:
        return round(self.failures * n if self.failures < 1 else self.failures)


@dataclasses.dataclass(frozen=True)
class Progressive(Scheme):
    removed: tuple[int, ...]

    def __str__(self) -> str:
        runs = [(count, len(list(run))) for count, run in itertools.groupby(self.removed)]
        listed = ", ".join(f"{count}*{times}" if times > 1 else str(count) for count, times in runs)
        return f"progressive type-II censoring, with the removals ({listed})"

    def check(self, n: int) -> None:
        failures, withdrawn = len(self.removed), sum(self.removed)
        if failures + withdrawn != n:
            raise ValueError(
                f"{failures} failures and {withdrawn} removals need n = {failures + withdrawn}, "
                f"not {n}."
            )

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        removed = np.array(self.removed, float)
        tails = progressive_tails(draws.uniform("progressive", len(removed)), removed)
        return progressive_samples(draws.isf(dist, tails), removed)

    def rows(self, n: int) -> int:
        return len(self.removed)


@dataclasses.dataclass(frozen=True)
class RandomTimes(Scheme):
    dist: Distribution

    def __str__(self) -> str:
        return f"random censoring at times from {self.dist!r}"

    def can_end(self, never: float) -> bool:
        return not (never and never_failing(self.dist))

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        return draws.lifetimes(dist).until(draws.lifetimes(self.dist, "censoring").lower)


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


def type1(time: float) -> Scheme:
    """Type I: the test stops at a fixed time.

    Args:
        time: That time.

    Returns:
        A scheme, for `hl.simulate`.

    Examples:
        >>> print(hl.censoring.type1(500))
        type-I censoring at time 500
    """
    if not (isinstance(time, numbers.Real) and 0 < float(time) < np.inf):
        raise ValueError(f"A type-I test must stop at a positive, finite time; not {time!r}.")
    return TypeI(float(time))


def type2(failures: float) -> Scheme:
    """Type II: the test stops at a given failure.

    Args:
        failures: How many; a number below 1 is a share of the units.

    Returns:
        A scheme, for `hl.simulate`.

    Examples:
        >>> print(hl.censoring.type2(15))
        type-II censoring at failure 15
    """
    is_share = isinstance(failures, numbers.Real) and 0 < float(failures) < 1
    return TypeII(float(failures) if is_share else whole_number(failures, "failures"))


def progressive(removed: Sequence[int]) -> Scheme:
    """Progressive type II: some survivors are withdrawn at each failure.

    Args:
        removed: How many, for each failure.

    Returns:
        A scheme, for `hl.simulate`.

    Examples:
        >>> print(hl.censoring.progressive([2, 0, 0, 3]))
        progressive type-II censoring, with the removals (2, 0*2, 3)
    """
    if np.ndim(removed) != 1 or not len(removed):
        raise ValueError(f"removed must list a count for each failure; not {removed!r}.")
    return Progressive(tuple(whole_number(count, "each removal", least=0) for count in removed))


def random(by: Distribution | float) -> Scheme:
    """Each unit is censored at an independent, random time.

    Args:
        by: The distribution of those times; or the share of the units to censor on average.

    Returns:
        A scheme, for `hl.simulate`.

    Examples:
        >>> print(hl.censoring.random(0.2))
        random censoring of a share of 0.2 on average
    """
    if isinstance(by, Distribution) and not any(map(np.ndim, values_of(by))):
        return RandomTimes(by)
    if isinstance(by, numbers.Real) and 0 < float(by) < 1:
        return RandomShare(float(by))
    raise ValueError(
        "Random censoring takes one distribution, or a share between 0 and 1; the other schemes "
        f"are hl.censoring.type1, type2 and progressive. Got {by!r:.60}."
    )


def as_scheme(censoring: Any) -> Scheme:
    if isinstance(censoring, Scheme):
        return censoring
    if isinstance(censoring, list | tuple | dict | np.ndarray):
        raise ValueError(
            "censoring takes one scheme, so run a study for each. If these are the removals of one "
            "progressive test, give hl.censoring.progressive(removals)."
        )
    return Complete() if censoring is None else random(censoring)
