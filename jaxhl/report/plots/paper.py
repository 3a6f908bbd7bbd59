"""Probability paper: a scale of probability on which a model's cdf is straight in log time."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from jaxhl.distributions.catalogue import Weibull
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import from_links, from_values
from jaxhl.report.names import brief

LEAST = 1e-12  # the probabilities at which paper ends, and 1 less this
_PROBES = np.array([1e-6, 0.02, 0.3, 0.7, 0.98, 1 - 1e-6])


@dataclasses.dataclass(frozen=True)
class Paper:
    """Its heights are the log quantiles of `standard`."""

    standard: Distribution

    @classmethod
    def own(cls, model: Model, fixed: Mapping[str, Any]) -> Self | None:
        """A model has one if its free parameters only move and stretch log time."""
        k = len(model.param_names)
        moves = 0.1 * np.eye(k, k + 1, 1)
        values = [from_links(model, links).params | dict(fixed) for links in moves.T]
        standard, *others = (from_values(model, each.values()) for each in values)
        paper = cls(standard)
        return paper if paper.straightens(others) else None

    @classmethod
    def weibull(cls) -> Self:
        return cls(Weibull(1, 1))

    @property
    def name(self) -> str:
        return f"{brief(type(self.standard).__name__)} paper"

    def straightens(self, dists: Iterable[Distribution]) -> bool:
        def shape(dist: Distribution) -> np.ndarray:
            logs = np.log(dist.ppf(_PROBES[:, None]))
            return (logs - logs[0]) / (logs[-1] - logs[0])

        with np.errstate(all="ignore"):
            own = shape(self.standard)
            return all(abs(shape(dist) - own).max() < 1e-7 for dist in dists)

    def height(self, share: Any) -> np.ndarray:
        return np.log(self.standard.ppf(np.clip(np.asarray(share), LEAST, 1 - LEAST)))

    def share(self, height: Any) -> np.ndarray:
        with np.errstate(over="ignore"):
            return self.standard.cdf(np.exp(np.asarray(height)))
