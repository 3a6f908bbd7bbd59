"""Rows that are not a simple random sample: their weights, their clusters and sandwich errors."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.errors import DataError, FitWarning, warn

_NO_SPREAD = 1e-8  # of the variance that the model expects of the scores


class Sampling(NamedTuple):
    weights: np.ndarray | None = None
    clusters: np.ndarray | None = None
    """For each row, the number of its cluster."""
    robust: bool = False
    """Whether the errors are the sandwich's, as they must be with either of those."""
    background: np.ndarray | None = None
    """For each row, a known hazard at its time. The model is then of the excess over that."""

    def mean_weight(self, counts: np.ndarray) -> float:
        return 1.0 if self.weights is None else float(counts / counts.sum() @ self.weights)

    def weighted(self, sample: Samples) -> Samples:
        """The weights keep their sum, by which the search judges what is a small gain."""
        if self.background is not None:
            sample = dataclasses.replace(sample, background=self.background[None])
        if self.weights is None:
            return sample
        relative = self.weights / self.mean_weight(sample.counts[0])
        return dataclasses.replace(sample, weights=sample.counts * relative)

    def check(self, counts: np.ndarray) -> None:
        if self.clusters is not None and np.ptp(self.clusters[counts > 0]) == 0:
            raise DataError("All the rows are in one cluster, so nothing shows how clusters vary.")

    def sandwich(self, cov: np.ndarray, scores: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """From the inverse information, and the weighted scores (size, rows) of whole rows."""
        if self.clusters is None:  # each of a row's units is independent
            totals = scores / np.sqrt(np.maximum(counts, 1))
        else:
            totals = np.array([np.bincount(self.clusters, each) for each in scores])
        ratio = cov @ (totals @ totals.T)
        if (abs(np.linalg.eigvals(ratio)) > _NO_SPREAD).sum() < np.linalg.matrix_rank(cov):
            warn(
                "Some robust errors are far too small, since an effect rests on a single row or "
                "cluster, or there are too few clusters. Merge rare levels, or use fewer terms.",
                FitWarning,
            )
        return ratio @ cov

    def check_likelihood(self, subject: str) -> None:
        if self.weights is not None:
            raise ValueError(
                f"{subject} needs a likelihood, and under sampling weights there is only a "
                "weighted sum of its terms. Use the robust errors of summary(), or the bootstrap."
            )
        if self.clusters is not None:
            warn(
                f"{subject} takes the rows as independent, and ignores their clusters. The robust "
                "errors of summary() and the bootstrap allow for them.",
                FitWarning,
            )

    def refuse_a_background(self, subject: str) -> None:
        if self.background is not None:
            raise ValueError(
                f"{subject} would hold the excess hazard alone against deaths of every cause: the "
                "background hazard is known only at each row's own time. Compare such models by "
                "AIC or by hl.lr_test."
            )

    def remark(self) -> str:
        """What a result's message adds."""
        text = " The model is of the excess hazard." * (self.background is not None)
        if not self.robust:
            return text
        text += " The errors are robust (sandwich) ones."
        if self.clusters is not None:
            text += f" They allow for {self.clusters.max() + 1} clusters; the likelihood does not."
        if self.weights is not None:
            text += (
                " The log-likelihood is weighted, so it has no AIC and no likelihood-ratio test."
            )
        return text
