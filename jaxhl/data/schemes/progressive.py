"""Progressive censoring: survivors are withdrawn at the failures."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxhl.arguments import whole_number
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.data.schemes.scheme import (
    Draws,
    Scheme,
    before_failure,
    checked_time,
    failures_in,
    is_over_by,
)
from jaxhl.distributions.distribution import Distribution


@dataclasses.dataclass(frozen=True)
class Progressive(Scheme):
    removed: tuple[int, ...]

    def __str__(self) -> str:
        return f"progressive type-II censoring, with the removals {self._listed}"

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        # On the exponential scale, the wait for a failure is a draw over the number still on test.
        log_tails = np.cumsum(self._log_uniform(draws) / self._on_test, axis=1)
        return _with_removals(draws.isf(dist, np.exp(log_tails)), self._withdrawn)

    @property
    def units(self) -> int:
        return int(self._on_test[0])

    def check(self, n: int) -> None:
        if n != self.units:
            raise ValueError(
                f"{len(self.removed)} failures and {sum(self.removed)} removals need n = "
                f"{self.units}, not {n}."
            )

    def admits(self, data: Lifetimes) -> bool:
        return failures_in(data) == len(self.removed) and data.n == self.units

    def at_risk(self, dist: Distribution, n: int, ages: Any, hazards: Any) -> Any:
        """Those withdrawn fail too, unseen: it is a matter of which failures of all are seen."""
        from scipy.stats import binom

        units, failed = self.units, -np.expm1(-hazards)[..., None]
        is_seen = self._progress()[:-1, :-1] @ self._on_test / np.arange(units, 0, -1)
        return units * np.exp(-hazards) * (binom.pmf(np.arange(units), units - 1, failed) @ is_seen)

    def rows(self, n: int) -> int:
        return len(self.removed)

    def _progress(self) -> np.ndarray:
        return _progress(tuple(self._on_test))

    @property
    def _withdrawn(self) -> np.ndarray:
        """The units that leave with each failure."""
        return np.array(self.removed, float)

    @property
    def _on_test(self) -> np.ndarray:
        """The units just before each failure."""
        return np.cumsum((self._withdrawn + 1)[::-1])[::-1]

    @property
    def _listed(self) -> str:
        runs = [(count, len(list(run))) for count, run in itertools.groupby(self.removed)]
        return f"({', '.join(f'{r}*{times}' if times > 1 else str(r) for r, times in runs)})"

    def _log_uniform(self, draws: Draws) -> np.ndarray:
        return np.log(draws.uniform("progressive", len(self.removed)))


@dataclasses.dataclass(frozen=True)
class ProgressiveHybrid(Progressive):
    time: float

    def __str__(self) -> str:
        return (
            f"progressive hybrid censoring until time {self.time:g}, with the removals "
            f"{self._listed}"
        )

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        return super().observe(dist, draws).until(self.time)

    def admits(self, data: Lifetimes) -> bool:
        return 0 <= failures_in(data) <= len(self.removed) and is_over_by(data, self.time)

    def at_risk(self, dist: Distribution, n: int, ages: Any, hazards: Any) -> Any:
        return super().at_risk(dist, n, ages, hazards) * (ages <= self.time)

    def can_end(self, never: float) -> bool:
        return True


@dataclasses.dataclass(frozen=True)
class Adaptive(Progressive):
    time: float

    def __str__(self) -> str:
        return (
            f"adaptive progressive censoring, with the removals {self._listed} until time "
            f"{self.time:g}"
        )

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        waits, at_time = self._log_uniform(draws), float(dist.logsf(self.time))
        log_tails, removed = np.zeros((2, *waits.shape))
        log_tail, on_test = np.zeros(draws.reps), np.full(draws.reps, float(self.units))
        for i, planned in enumerate(self.removed):
            log_tails[:, i] = log_tail = log_tail + waits[:, i] / on_test
            removed[:, i] = np.where(log_tail >= at_time, planned, 0)
            on_test -= 1 + removed[:, i]
        removed[:, -1] += on_test
        can_remove = np.append(self._withdrawn[:-1] > 0, any(self.removed))
        return _with_removals(draws.isf(dist, np.exp(log_tails)), removed, can_remove)

    def at_risk(self, dist: Distribution, n: int, ages: Any, hazards: Any) -> Any:
        """After the time, it is a type-II test of those who are left."""
        from scipy.stats import binom

        units, spent = self.units, dist.cumhazard(self.time)
        by_then = binom.pmf(np.arange(units + 1), units, -np.expm1(-spent)) @ self._progress()
        to_come, since = np.arange(len(self.removed), 0, -1), (hazards - spent).clip(0)[..., None]
        later = before_failure(to_come, self._on_test, since) @ by_then[:-1]
        return np.where(ages <= self.time, super().at_risk(dist, n, ages, hazards), later)


@dataclasses.dataclass(frozen=True)
class FirstFailure(Progressive):
    group: int

    def __str__(self) -> str:
        return (
            f"progressive first-failure censoring of groups of {self.group}, with the removals "
            f"{self._listed}"
        )

    def check(self, n: int) -> None:
        if n not in (self.units, groups := self.units // self.group):
            raise ValueError(
                f"This test has {groups} groups of {self.group}, so n is {self.units} units, or "
                f"{groups} groups; not {n}."
            )

    @property
    def _withdrawn(self) -> np.ndarray:
        """Whole groups, and the rest of that in which the failure was."""
        return self.group * (super()._withdrawn + 1) - 1


@functools.lru_cache(maxsize=8)
def _progress(on_test: tuple[float, ...]) -> np.ndarray:
    """The chance that j failures were seen, where i of all the units have failed, as [i, j]."""
    units, watched = int(on_test[0]), np.array([*on_test, 0])
    chances = np.zeros((units + 1, len(watched)))
    chances[0, 0] = 1
    for i in range(units):
        seen = chances[i] * np.minimum(watched / (units - i), 1)
        chances[i + 1] = chances[i] - seen + np.roll(seen, 1)
    return chances


def _with_removals(
    failures: np.ndarray, removed: np.ndarray, some: np.ndarray | None = None
) -> Samples:
    """Ordered failures, with `removed[..., i]` units censored at failure i, for `some` i."""
    some = removed > 0 if some is None else some
    if not some.any():
        return Samples(failures)
    lower = np.hstack([failures, failures[:, some]])
    upper = np.hstack([failures, np.full_like(failures[:, some], np.inf)])
    counts = np.concatenate([np.ones(removed.shape), removed[..., some]], axis=-1)
    return Samples(lower, upper, weights=np.broadcast_to(counts, lower.shape))


def progressive(removed: Sequence[int]) -> Scheme:
    """Progressive type II: some survivors are withdrawn at each failure.

    Args:
        removed: How many, for each failure.

    Returns:
        The scheme.

    Examples:
        >>> print(hl.censoring.progressive([2, 0, 0, 3]))
        progressive type-II censoring, with the removals (2, 0*2, 3)
    """
    return Progressive(_removals(removed))


def progressive_hybrid(removed: Sequence[int], time: float) -> Scheme:
    """Progressive, but all survivors are withdrawn at a fixed time (Kundu and Joarder 2006).

    Args:
        removed: How many are withdrawn at each failure until then.
        time: That time.

    Returns:
        The scheme.

    Examples:
        >>> print(hl.censoring.progressive_hybrid([2, 0, 3], 50))
        progressive hybrid censoring until time 50, with the removals (2, 0, 3)
    """
    return ProgressiveHybrid(_removals(removed), checked_time(time, "The test must stop"))


def adaptive(removed: Sequence[int], time: float) -> Scheme:
    """Progressive, but after a fixed time none is withdrawn until the last failure (Ng, Kundu and
    Chan 2009).

    Args:
        removed: How many are withdrawn at each failure until then.
        time: That time.

    Returns:
        The scheme.

    Examples:
        >>> print(hl.censoring.adaptive([2, 0, 3], 50))
        adaptive progressive censoring, with the removals (2, 0, 3) until time 50
    """
    return Adaptive(_removals(removed), checked_time(time, "The removals must stop"))


def first_failure(removed: Sequence[int], group: int) -> Scheme:
    """Progressive on groups, of which only the first failure is seen (Wu and Kuş 2009).

    Args:
        removed: How many further groups are withdrawn at each failure.
        group: The number of units in a group.

    Returns:
        The scheme. Its samples count every unit, so a fit is of one unit's life.

    Examples:
        >>> hl.censoring.first_failure([2, 0, 3], group=4).sample(hl.Weibull(2, 1))
        Lifetimes(n=32: 3 exact, 29 right-censored)
    """
    return FirstFailure(_removals(removed), whole_number(group, "group"))


def _removals(removed: Sequence[int]) -> tuple[int, ...]:
    if np.ndim(removed) != 1 or not len(removed):
        raise ValueError(f"removed must list a count for each failure; not {removed!r}.")
    return tuple(whole_number(count, "each removal", least=0) for count in removed)
