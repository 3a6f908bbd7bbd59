"""Bayes estimates under a loss, with their Monte Carlo errors, where they exist."""

import dataclasses
import functools
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from jaxhl.bayes.sampled import Sampled
from jaxhl.bayes.weights import Ordered
from jaxhl.errors import unknown

INTERVALS = ("equal", "hpd")
_NAMES = {"squared": "", "absolute": "", "linex": "c", "entropy": "q"}
_SPELLING = re.compile(r"\s*(\w+)\s*(?:\(\s*(?:[cq]\s*=)?([^()]*)\)\s*)?")
_LOG_LARGEST = math.log(np.finfo(float).max)


@dataclasses.dataclass(frozen=True)
class Loss:
    name: str
    constant: float = 0.0

    @classmethod
    def parsed(cls, text: Any) -> Self:
        found = _SPELLING.fullmatch(text) if isinstance(text, str) else None
        if found is None or (name := found[1].lower()) not in _NAMES:
            spellings = [f"{name}({letter})" if letter else name for name, letter in _NAMES.items()]
            raise unknown("loss", text, spellings, strict=True)
        if not _NAMES[name]:
            if found[2] is not None:
                raise ValueError(f"The {name} loss takes no constant; write {name!r}.")
            return cls(name)
        try:
            constant = float(found[2] or "nan")
        except ValueError:
            constant = math.nan
        if not (math.isfinite(constant) and constant):
            raise ValueError(
                f"Write the loss as '{name}(0.5)', where {_NAMES[name]} is a finite number other "
                f"than 0; not {text!r:.60}."
            )
        return cls(name, constant)

    def __str__(self) -> str:
        return f"{self.name}({self.constant:.12g})" if self.constant else self.name

    @property
    def expectation(self) -> str:
        """That on which the estimate rests, in words."""
        return {
            "linex": f"expectation under the loss {self}",
            "entropy": f"moment of order {-self.constant:g}",
        }.get(self.name, "mean")


class BayesEstimate(NamedTuple):
    """For each sample; NaN where there is none."""

    value: np.ndarray
    mcse: np.ndarray


@dataclasses.dataclass(frozen=True)
class Marginal:
    """The posterior of one parameter or quantity, in each sample."""

    sampled: Sampled
    values: np.ndarray
    """(samples, draws)."""
    far_values: np.ndarray
    """(samples, ladders, rungs)."""

    @classmethod
    def of_parameter(cls, sampled: Sampled, j: int) -> Self:
        return cls(sampled, sampled.values[:, j], sampled.far_values[:, j])

    def estimate(self, loss: Loss) -> BayesEstimate:
        with np.errstate(all="ignore"):
            if loss.name == "squared":
                return self._mean()
            if loss.name == "absolute":
                return self._median()
            if loss.name == "linex":
                return self._tilted(np.positive, -loss.constant)
            value, mcse = self._tilted(np.log, -loss.constant)
            return BayesEstimate(np.exp(value), np.exp(value) * mcse)

    def sd(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            mean = self._mean().value[:, None]
            variance = self.average((self.values - mean) ** 2)
            far = 2 * np.log(abs(self.far_values - mean[..., None]))
            return np.where(self._is_within_draws(far, np.log(variance)), np.sqrt(variance), np.nan)

    def limits(self, level: float, method: str) -> np.ndarray:
        """(2, samples)."""
        with np.errstate(invalid="ignore"):
            ordered = self._ordered
            return ordered.shortest(level) if method == "hpd" else ordered.equal_tails(level)

    def average(self, values: np.ndarray) -> np.ndarray:
        return (self.sampled.weights * values).sum(axis=-1)

    @functools.cached_property
    def _ordered(self) -> Ordered:
        return Ordered(self.values, self.sampled.weights)

    def _error(self, deviations: np.ndarray) -> np.ndarray:
        return np.sqrt(((self.sampled.weights * deviations) ** 2).sum(axis=-1))

    def _mean(self) -> BayesEstimate:
        mean, size = self.average(self.values), self.average(abs(self.values))
        exists = self._is_within_draws(np.log(abs(self.far_values)), np.log(size))
        return _only(exists, mean, self._error(self.values - mean[:, None]))

    def _median(self) -> BayesEstimate:
        margin = 1 / np.sqrt(self.sampled.ess.clip(4))  # two errors of a share of 1/2
        low, median, high = self._ordered.quantiles(0.5 + margin[:, None] * [-1, 0, 1]).T
        return BayesEstimate(median, np.where(low == high, 0, (high - low) / 4))

    def _tilted(self, scale: Callable[[Any], Any], tilt: float) -> BayesEstimate:
        """log E exp(tilt * value) / tilt, of the values on a scale."""
        centre, weights = np.nan_to_num(scale(self._median().value)), self.sampled.weights
        exponents = tilt * (scale(self.values) - centre[:, None])
        terms = exponents + np.log(weights)
        top = terms.max(axis=-1)
        log_mean = top + np.log(np.exp(terms - top[:, None]).sum(axis=-1))
        is_slight = abs(exponents).max(axis=-1) < 1  # then rounding would be all that is left
        log_mean = np.where(is_slight, np.log1p(self.average(np.expm1(exponents))), log_mean)
        mcse = self._error(np.expm1(exponents - log_mean[:, None])) / abs(tilt)
        far = tilt * (scale(self.far_values) - centre[:, None, None])
        return _only(self._is_within_draws(far, log_mean), centre + log_mean / tilt, mcse)

    def _is_within_draws(self, far: np.ndarray, log_mean: np.ndarray) -> np.ndarray:
        """Whether the draws settle the mean of a positive function, whose logarithm on the ladders
        is `far`. They do not if it outgrows the density, or is mostly made beyond them."""
        density, length = self.sampled.far_log_density, self.sampled.far_log_length
        at_least = np.where(far == np.inf, np.maximum(_LOG_LARGEST, log_mean[:, None, None]), far)
        beyond = np.exp(at_least + density + length - log_mean[:, None, None])
        is_made_beyond = np.nansum(beyond, axis=(1, 2)) > 1

        rise = np.diff(far + density, axis=-1)
        is_known = np.isfinite(rise) & (length[..., 1:] > -np.inf)
        last = is_known.shape[-1] - 1 - is_known[..., ::-1].argmax(axis=-1, keepdims=True)
        outgrows = np.take_along_axis(is_known & (rise > -0.1), last, -1).any(axis=(1, 2))
        return (log_mean < np.inf) & ~is_made_beyond & ~outgrows & (self.sampled.ess > 0)


def _only(exists: np.ndarray, value: np.ndarray, mcse: np.ndarray) -> BayesEstimate:
    return BayesEstimate(np.where(exists, value, np.nan), np.where(exists, mcse, np.nan))


def check_interval(method: str) -> None:
    if method not in INTERVALS:
        raise unknown("credible interval", method, INTERVALS, strict=True)
