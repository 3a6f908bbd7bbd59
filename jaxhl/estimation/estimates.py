"""The numbers that fitting yields, for many samples."""

from typing import Any, NamedTuple

import numpy as np

from jaxhl.estimation.coordinates import Ranges
from jaxhl.numerics.precision import namespace
from jaxhl.optimize.verdict import STATUS_NAMES, Status


class Estimates(NamedTuple):
    """Samples are the first axis, and parameters, fixed ones too, the others."""

    status: Any
    n: Any
    params: Any
    links: Any
    link_se: Any
    """NaN where there is none."""
    loglik: Any
    objective: Any
    """The value of the method's own objective; lower is better."""
    link_cov: Any
    """The covariance of the links: 0 for a fixed parameter, a generalized inverse on a ridge."""
    undetermined: Any
    """The parameters that have no standard error."""
    null: Any
    """On a ridge, columns that span its directions in the links; else 0."""
    rank: Any
    runaway: Any
    """1 or -1 for each parameter that runs to that edge."""
    at_support: Any
    """The parameters that have brought an end of the support to the data."""
    edge_params: Any
    edge_loglik: Any
    edge_runaway: Any
    """These three describe an edge that is better than the estimate; all 0 where none was met."""
    lesser_params: Any
    lesser_loglik: Any
    """The interior optimum, where the estimate is an edge that outclasses it, or a second
    solution of the moments' equations; else NaN."""

    @classmethod
    def invalid(cls, count: int, k: int) -> "Estimates":
        """Results for samples that could not be fitted."""

        def full(value: float, axes: int, dtype: type = float) -> np.ndarray:
            return np.full((count, *[k] * axes), value, dtype)

        return cls(
            status=full(Status.INVALID_DATA, 0, np.int8),
            n=full(0, 0, int),
            params=full(np.nan, 1),
            links=full(np.nan, 1),
            link_se=full(np.nan, 1),
            loglik=full(np.nan, 0),
            objective=full(np.nan, 0),
            link_cov=full(np.nan, 2),
            undetermined=full(True, 1, bool),
            null=full(0, 2),
            rank=full(0, 0, int),
            runaway=full(0, 1, np.int8),
            at_support=full(False, 1, bool),
            edge_params=full(np.nan, 1),
            edge_loglik=full(np.nan, 0),
            edge_runaway=full(0, 1, np.int8),
            lesser_params=full(np.nan, 1),
            lesser_loglik=full(np.nan, 0),
        )

    @classmethod
    def empty(cls, count: int, k: int) -> "Estimates":
        return cls(*(np.empty((count, *x.shape[1:]), x.dtype) for x in cls.invalid(0, k)))

    @classmethod
    def restored(cls, ranges: Ranges, stored: dict[str, Any]) -> "Estimates":
        """From `_asdict`. Format 1 has no links, and no optimum that is outclassed."""
        params, variances = stored["params"], stored["link_cov"].diagonal(axis1=-2, axis2=-1)
        columns = zip(ranges.values(), np.moveaxis(params, -1, 0), strict=True)
        with np.errstate(all="ignore"):
            added = {
                "links": np.stack([each.to_link(value) for each, value in columns], axis=-1),
                "link_se": standard_errors(variances, stored["undetermined"]),
                "lesser_params": params * np.nan,
                "lesser_loglik": stored["loglik"] * np.nan,
            }
        return cls(**added | stored)

    def take(self, index: Any) -> "Estimates":
        return Estimates(*(field[index] for field in self))

    def put(self, index: Any, part: "Estimates") -> None:
        for whole, field in zip(self, part, strict=True):
            whole[index] = field

    @property
    def status_names(self) -> np.ndarray:
        return STATUS_NAMES[self.status]

    @property
    def has_edge(self) -> Any:
        """Whether a better point was met. At a kink or a jump, no parameter runs away."""
        return self.edge_runaway.any(axis=-1) | ~np.isnan(self.edge_loglik)

    @property
    def lacks_errors(self) -> Any:
        """Whether a sample has converged, and yet a standard error is missing."""
        return (self.status == Status.CONVERGED) & np.isnan(self.link_se).any(axis=-1)

    def link_slopes(self, ranges: Ranges) -> np.ndarray:
        """d parameter / d link, at the estimates."""
        xp = namespace(self.params)
        columns = zip(ranges.values(), xp.moveaxis(self.params, -1, 0), strict=True)
        with np.errstate(all="ignore"):
            return xp.stack([each.link_slope(value) for each, value in columns], axis=-1)

    def se(self, ranges: Ranges) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.link_se * self.link_slopes(ranges)

    def cov(self, ranges: Ranges) -> np.ndarray:
        slopes = namespace(self.params).where(self.undetermined, np.nan, self.link_slopes(ranges))
        with np.errstate(all="ignore"):
            return self.link_cov * slopes[..., None] * slopes[..., None, :]


def from_each_link(ranges: Ranges, links: np.ndarray) -> np.ndarray:
    """Both have the parameters as their last axis."""
    columns = zip(ranges.values(), np.moveaxis(links, -1, 0), strict=True)
    return np.stack([each.from_link(link) for each, link in columns], axis=-1)


def standard_errors(variances: Any, undetermined: Any) -> Any:
    xp, unknown = namespace(variances), undetermined | (variances < 0)
    # The square root of a fixed parameter's 0 would put NaN into a gradient.
    root = xp.sqrt(xp.where(unknown | (variances == 0), 1, variances)) * (variances != 0)
    return xp.where(unknown, np.nan, root)


def count_statuses(status: Any) -> dict[str, int]:
    """How often each status that occurs does."""
    counts = np.bincount(status.ravel(), minlength=len(STATUS_NAMES))
    return {str(name): int(n) for name, n in zip(STATUS_NAMES, counts, strict=True) if n}


def listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items())
