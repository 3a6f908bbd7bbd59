"""What a censoring scheme is, and the random numbers that it may ask for."""

import dataclasses
from typing import Any

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions.declarations import has_mass_at_infinity
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.truncated import Truncated
from jaxhl.storage import Stored

AFTER_ZERO = 1e-300
"""As an entry: a negative threshold gives times that no sample can hold."""


class Draws:
    """The randomness of `reps` replicates of a test of `n` units.

    Each request names its `purpose`. Those of different purposes are independent.
    """

    reps: int
    n: int

    def uniform(self, purpose: str, width: int | None = None) -> np.ndarray:
        """(reps, width), strictly between 0 and 1. By default there is one for each unit."""
        raise NotImplementedError

    def lifetimes(self, dist: Distribution, purpose: str = "") -> Samples:
        """Complete samples."""
        return Samples(self.isf(dist, self.uniform(purpose)))

    def isf(self, dist: Distribution, tails: np.ndarray) -> np.ndarray:
        raise NotImplementedError


@dataclasses.dataclass(frozen=True)
class GeneratorDraws(Draws):
    """One after another, from NumPy's generator. A study has its own: `simulation.stream`."""

    generator: np.random.Generator
    reps: int
    n: int

    def uniform(self, purpose: str, width: int | None = None) -> np.ndarray:
        shape = self.reps, self.n if width is None else width
        return np.maximum(self.generator.random(shape), 2.0**-54)

    def isf(self, dist: Distribution, tails: np.ndarray) -> np.ndarray:
        return Truncated(dist, AFTER_ZERO).isf(tails)


@dataclasses.dataclass(frozen=True)
class Scheme(Stored):
    """How a sample comes to be observed. A subclass is a frozen dataclass that writes `observe`."""

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        """The replicates, with any bounds, entries, limits and counts."""
        raise NotImplementedError

    def check(self, n: int) -> None:
        """Raise if the scheme cannot be applied to n units."""

    def can_end(self, never: float) -> bool:
        """Whether a test comes to an end, if this share of the units never fails."""
        return not never

    def rows(self, n: int) -> int:
        """About how many rows a sample of n units has."""
        return n

    @property
    def source_rows(self) -> Any:
        """For a scheme that imitates a sample: the row of it that each drawn row stands for."""
        return None


@dataclasses.dataclass(frozen=True)
class Complete(Scheme):
    def __str__(self) -> str:
        return "no censoring"

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        return draws.lifetimes(dist)


def never_failing(dist: Distribution) -> float:
    return float(dist.sf(np.inf)) if has_mass_at_infinity(type(dist)) else 0.0
