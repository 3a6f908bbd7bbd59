"""Linear predictors: each row's links as a linear function of the point, and the chain rule."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxhl.estimation.objectives import kernels
from jaxhl.numerics.shapes import Vector
from jaxhl.optimize.problem import Evaluation

VALUES = 1 << 16
"""Rows times lanes at once."""


class Predictors(NamedTuple):
    """Of some of a regression's rows."""

    targets: np.ndarray
    """(k,): the link that each coordinate moves."""
    slopes: np.ndarray
    """(k, rows): how fast it does."""
    origin: np.ndarray
    """(links, rows): the links at the point 0."""

    @property
    def places(self) -> list[np.ndarray]:
        """For each link, the coordinates that move it."""
        return [np.flatnonzero(self.targets == link) for link in range(len(self.origin))]

    def of_rows(self, rows: np.ndarray) -> "RowBlock":
        places = self.places
        slopes = [np.empty((len(own), len(rows))) for own in places]
        for i, taken in zip(np.concatenate(places), itertools.chain(*slopes), strict=True):
            self.slopes[i].take(rows, out=taken, mode="clip")
        return RowBlock(rows, places, slopes, self.origin.take(rows, axis=1))

    def of_all_rows(self) -> "RowBlock":
        return self.of_rows(np.arange(self.origin.shape[1]))


class RowBlock(NamedTuple):
    """The predictors of some rows, laid out by link so that each product is one call of BLAS."""

    rows: np.ndarray
    places: list[np.ndarray]
    slopes: list[np.ndarray]
    """For each link, (its coordinates, rows)."""
    origin: np.ndarray

    def spans(self, lanes: int) -> list[slice]:
        """So many lanes, in parts that stay in the cache."""
        width = max(VALUES // len(self.rows), 1)
        return [slice(i, i + width) for i in range(0, lanes, width)]

    def links(self, points: Vector) -> np.ndarray:
        """(links, lanes, rows)."""
        pairs = zip(self.places, self.slopes, strict=True)
        links = np.stack([points[own].T @ slopes for own, slopes in pairs])
        links += self.origin[:, None]
        return links

    def add(self, parts: np.ndarray, total: Evaluation, lanes: slice) -> None:
        """Add each row's value and derivatives in its links, (entries, lanes, rows), to those
        lanes of a total in the coordinates."""
        value, grad, hess = (each[..., lanes] for each in total)
        places, slopes = self.places, self.slopes
        _, first, second = kernels.unpack(np.arange(len(parts)), len(places))
        value += parts[0].sum(axis=1)
        for i, own in enumerate(places):
            grad[own] += slopes[i] @ parts[first[i]].T
        for i, j in self._pairs():
            block = _products(slopes[i], parts[second[i, j]], slopes[j])
            hess[places[i][:, None], places[j]] += block.transpose(1, 2, 0)
            if i != j:
                hess[places[j][:, None], places[i]] += block.transpose(2, 1, 0)

    def _pairs(self) -> Iterator[tuple[int, int]]:
        """Each pair of links, the one with fewer coordinates first."""
        order = sorted(range(len(self.places)), key=lambda link: len(self.places[link]))
        return itertools.combinations_with_replacement(order, 2)


def zero_at(points: Vector) -> Evaluation:
    """A total to add to."""
    k, lanes = points.shape
    return Evaluation(np.zeros(lanes), np.zeros((k, lanes)), np.zeros((k, k, lanes)))


def _products(left: np.ndarray, weights: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`left @ diag(w) @ right.T` for each lane's weights, in spans that stay in the cache."""
    span = max(VALUES // (len(left) * len(weights) or 1) // 2, 512)
    spans = [slice(start, start + span) for start in range(0, weights.shape[1], span)]
    return np.sum([(left[:, at] * weights[:, None, at]) @ right[:, at].T for at in spans], axis=0)
