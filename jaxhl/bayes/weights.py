"""Sums, quantiles and diagnostics of weighted draws. Arrays are (samples, draws)."""

from typing import Any

import numpy as np

_TAIL = 20  # the greatest weights


def effective_size(weights: np.ndarray) -> np.ndarray:
    return np.nan_to_num(weights.sum(axis=-1) ** 2 / (weights * weights).sum(axis=-1))


def tail_index(weights: np.ndarray) -> np.ndarray:
    """Hill's estimate. From 0.5 the weights have no variance, and from 0.7 their mean is lost."""
    greatest = np.partition(weights, -_TAIL - 1, axis=-1)[:, -_TAIL - 1 :]
    return np.log(greatest[:, 1:] / greatest[:, :1]).mean(axis=-1)


def ceiling(weights: np.ndarray, count: int) -> np.ndarray:
    """(samples, 1): the c at which the weights over c, each cut off at 1, add up to `count`."""
    ordered = np.sort(weights, axis=-1)
    rests = np.cumsum(ordered, axis=-1)[:, -count:] / np.arange(1, count + 1)
    least = np.where(ordered > 0, ordered, np.inf).min(axis=-1, keepdims=True)
    return np.maximum(rests.min(axis=-1, keepdims=True), least)


def thinned(weights: np.ndarray, count: int, shift: float) -> tuple[np.ndarray, np.ndarray]:
    """Which `count` draws to keep, and their new weights (Fearnhead and Clifford 2003).

    Heavy draws stay as they are, and light ones by lot. None is kept twice, so the effective size
    of those that remain is still true.
    """
    level = ceiling(weights, count)
    passed = np.floor(np.cumsum(np.minimum(weights / level, 1), axis=-1) + shift)
    is_kept = np.diff(passed, prepend=0) > 0
    kept = np.argsort(~is_kept, axis=-1, kind="stable")[:, :count]
    return kept, np.take_along_axis(np.where(is_kept, np.maximum(weights, level), 0), kept, -1)


def resampled(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The places of `count` equally weighted draws, in no order."""
    marks = rng.permutation((np.arange(count) + rng.random()) / count)
    return _places(np.cumsum(weights, axis=-1), marks[None])


class Ordered:
    """Values in order, with weights that add up to 1."""

    def __init__(self, values: np.ndarray, weights: np.ndarray) -> None:
        order = np.argsort(values, axis=-1)
        self._values, weights = (np.take_along_axis(x, order, -1) for x in (values, weights))
        self._shares = np.cumsum(weights, axis=-1)
        self._is_void = np.isnan(self._values[:, -1:]) | ~(self._shares[:, -1:] > 0)

    def quantiles(self, shares: Any) -> np.ndarray:
        """(samples, m), for shares (m,) or (samples, m)."""
        found = np.take_along_axis(self._values, _places(self._shares, np.atleast_2d(shares)), -1)
        return np.where(self._is_void, np.nan, found)

    def equal_tails(self, level: float) -> np.ndarray:
        """(2, samples)."""
        return self.quantiles([(1 - level) / 2, (1 + level) / 2]).T

    def shortest(self, level: float) -> np.ndarray:
        """(2, samples). The least of many noisy widths is too short, and lies anywhere in a flat
        valley; so each width is averaged with its neighbours first."""
        steps = 64
        tails = np.linspace(0, 1 - level, steps + 1)
        low, high = self.quantiles(tails.clip(1e-12)), self.quantiles(tails + level)
        widths = np.nan_to_num(high - low, nan=np.inf, posinf=np.inf)
        for _ in range(8):
            widths[:, 1:-1] = (widths[:, :-2] + 2 * widths[:, 1:-1] + widths[:, 2:]) / 4
        best = np.where(widths.min(axis=-1) < np.inf, widths.argmin(axis=-1), 0)[:, None]
        return np.array([np.take_along_axis(x, best, -1)[:, 0] for x in (low, high)])


def _places(shares: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """`searchsorted`, row by row."""
    wanted = np.broadcast_to(wanted, (len(shares), wanted.shape[-1])) * shares[:, -1:]
    found = [row.searchsorted(marks) for row, marks in zip(shares, wanted, strict=True)]
    return np.array(found, int).reshape(wanted.shape).clip(0, shares.shape[-1] - 1)
