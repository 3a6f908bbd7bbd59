"""What a censoring scheme is, and the random numbers that it may ask for."""

import dataclasses
import functools
import numbers
from typing import Any

import numpy as np

from jaxhl import limits
from jaxhl.arguments import whole_number
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.data.schemes import information
from jaxhl.distributions.declarations import has_mass_at_infinity, has_threshold
from jaxhl.distributions.distribution import Distribution, check_distribution
from jaxhl.distributions.interface import values_of
from jaxhl.distributions.truncated import Truncated
from jaxhl.errors import DataError, refuse_tracers
from jaxhl.storage import Stored

AFTER_ZERO = 1e-300
"""As an entry: a negative threshold gives times that no sample can hold."""
_SIMULATED = 20_000
_NEGLIGIBLE = 1e-4  # a share of negative lifetimes; a replicate that has one is invalid data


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
    """How a sample comes to be observed. `hl.censoring` makes these.

    Examples:
        >>> print(hl.censoring.hybrid(15, 500))
        hybrid censoring at failure 15 or time 500, whichever comes first
    """

    def sample(self, dist: Distribution, n: int | None = None, seed: int = 0) -> Lifetimes:
        """Draw one sample.

        Args:
            dist: The distribution of the lifetimes.
            n: How many units are on test. A progressive scheme settles that itself.
            seed: The same one draws the same sample.

        Returns:
            The sample. It remembers this scheme, so that a bootstrap repeats it.

        Examples:
            >>> hl.censoring.type2(15).sample(hl.Weibull(2, 1), n=20)
            Lifetimes(n=20: 15 exact, 5 right-censored)
        """
        n = self.checked_size(n)
        self.check_lifetimes(dist := one_distribution(dist))
        generator = np.random.default_rng(whole_number(seed, "seed", least=0))
        data = self.draw(dist, GeneratorDraws(generator, 1, n)).lifetimes(0)
        data.scheme = self
        return data

    # What a subclass writes. It is a frozen dataclass, and only `observe` is a must.

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        """The replicates, with any bounds, entries, limits and counts."""
        raise NotImplementedError

    def __str__(self) -> str:
        return f"censoring by {self!r}"

    @property
    def units(self) -> int | None:
        """How many are on test, if the scheme settles that."""
        return None

    @property
    def counts_failures(self) -> bool:
        """Whether one unit's fate depends on the others'."""
        return False

    def check(self, n: int) -> None:
        """Raise if the scheme cannot be applied to n units."""

    def admits(self, data: Lifetimes) -> bool:
        """Whether the scheme could have given these data."""
        return True

    def can_end(self, never: float) -> bool:
        """Whether a test comes to an end, if this share of the units never fails."""
        return not never

    def at_risk(self, dist: Distribution, n: int, ages: Any, hazards: Any) -> Any:
        """How many of n units are expected on test at ages with these cumulative hazards. Without
        it, a test's information is simulated, to about 1%."""
        raise NotImplementedError

    def information(self, dist: Distribution, n: int) -> np.ndarray:
        if type(self).at_risk is Scheme.at_risk:
            return information.of_samples(dist, self._simulated(dist, n))
        return information.of_units_at_risk(dist, functools.partial(self.at_risk, dist, n))

    def expected_failures(self, dist: Distribution, n: int) -> float:
        if type(self).at_risk is Scheme.at_risk:
            samples = self._simulated(dist, n)
            return float((samples.counts * samples.event).sum(axis=1).mean())
        return information.expected_failures(dist, functools.partial(self.at_risk, dist, n))

    def rows(self, n: int) -> int:
        """About how many rows a sample of n units has."""
        return n

    @property
    def source_rows(self) -> Any:
        """For a scheme that imitates a sample: the row of it that each drawn row stands for."""
        return None

    # What callers use

    def draw(self, dist: Distribution, draws: Draws) -> Samples:
        """`observe`, with any intervals marked as such."""
        samples = self.observe(dist, draws)
        if samples.bracketed or samples.upper is None:
            return samples
        has_intervals = ((samples.lower < samples.upper) & (samples.upper < np.inf)).any()
        return dataclasses.replace(samples, bracketed=bool(has_intervals))

    def expected_information(self, dist: Distribution, n: int | None) -> np.ndarray:
        """`dist.fisher_information`, for each of its sets of parameters."""
        n = self.checked_size(1 if n is None and not (self.units or self.counts_failures) else n)
        with refuse_tracers("The parameters of a test"):
            values = np.stack(np.broadcast_arrays(*map(np.asarray, values_of(dist))), axis=-1)
        found = np.empty((*values.shape, values.shape[-1]))
        for index in np.ndindex(values.shape[:-1]):
            self.check_lifetimes(one := type(dist)(*values[index]))
            with np.errstate(all="ignore"):
                found[index] = self.information(one, n)
        return found

    def _simulated(self, dist: Distribution, n: int) -> Samples:
        reps = min(_SIMULATED, max(100 * _SIMULATED // self.rows(n), 2000))
        return self.draw(dist, GeneratorDraws(np.random.default_rng(0), reps, n))

    def checked_size(self, n: Any) -> int:
        """A user's n; None stands for the scheme's own."""
        if n is None and self.units is None:
            raise TypeError(f"Give n, the number of units: {self} does not settle it.")
        n = whole_number(self.units if n is None else n, "n", most=limits.STUDY_N)
        self.check(n)
        return n

    def check_lifetimes(self, dist: Distribution) -> None:
        """Raise if units of this distribution cannot be put on such a test."""
        if not self.can_end(never := never_failing(dist)):
            raise ValueError(
                f"Under {dist!r}, {never:.3g} of the units never fail, so this test might never "
                "end. Use a scheme that stops by a time, such as hl.censoring.type1; or "
                "hl.censoring.random with times or a larger share."
            )
        if has_threshold(type(dist)) and dist.cdf(0.0) > _NEGLIGIBLE:
            raise ValueError(
                f"Lifetimes are positive, but {dist!r} gives {dist.cdf(0.0):.3g} of the units a "
                "negative one. Raise its threshold."
            )

    def check_data(self, data: Lifetimes) -> None:
        """Raise unless a user's data could have come from this scheme."""
        try:
            self.check(data.n)
        except ValueError as error:
            raise DataError(f"The data do not agree with their scheme. {error}") from None
        if not self.admits(data):
            raise DataError(
                f"These data cannot come from {self}: they are {data!r}, and the last time is "
                f"{data.time.max():g}. Every unit needs a row, and so do those withdrawn."
            )


@dataclasses.dataclass(frozen=True)
class Complete(Scheme):
    def __str__(self) -> str:
        return "no censoring"

    def observe(self, dist: Distribution, draws: Draws) -> Samples:
        return draws.lifetimes(dist)

    def at_risk(self, dist: Distribution, n: int, ages: Any, hazards: Any) -> Any:
        return n * np.exp(-hazards)

    def information(self, dist: Distribution, n: int) -> np.ndarray:
        return dist.fisher_information(n=n)


def before_failure(count: Any, n: Any, hazards: Any) -> Any:
    """How many of n units are expected alive, in a test that stops at failure number `count`."""
    from scipy.special import betainc

    alive = np.exp(-hazards)
    goes_on = betainc(np.maximum(n - count, 1), count, alive)  # fewer of the others have failed
    return n * alive * np.where(count < n, goes_on, 1)


def failures_in(data: Lifetimes) -> int:
    """How many; -1, which no test gives, unless each row is a plain failure or a survivor."""
    is_plain = data.is_right_censored and not data.entry.any() and (data.limit == np.inf).all()
    return int(data.weights[data.event].sum()) if is_plain else -1


def is_over_by(data: Lifetimes, time: float) -> bool:
    return bool((data.time[data.weights > 0] <= time * (1 + 1e-9)).all())


def checked_time(time: Any, subject: str) -> float:
    if isinstance(time, bool) or not (isinstance(time, numbers.Real) and 0 < float(time) < np.inf):
        raise ValueError(f"{subject} at a positive, finite time; not {time!r:.60}.")
    return float(time)


@refuse_tracers("The parameters of a test")
def one_distribution(dist: Any) -> Distribution:
    check_distribution(dist)
    if any(map(np.ndim, values_of(dist))):
        raise ValueError("Each case is one distribution; for several, pass a list of them.")
    return type(dist)(*map(float, values_of(dist)))


def never_failing(dist: Distribution) -> float:
    return float(dist.sf(np.inf)) if has_mass_at_infinity(type(dist)) else 0.0
