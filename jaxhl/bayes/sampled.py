"""What the sampler returns."""

import enum
from typing import Any, NamedTuple, Self

import numpy as np

from jaxhl.bayes.landmarks import RUNGS
from jaxhl.optimize.verdict import CONVERGED, FAILED, INVALID_DATA


class Doubt(enum.IntEnum):
    """Why a posterior is not `converged`. Stored results hold these numbers."""

    NONE = 0
    FEW_DRAWS = 1
    HEAVY_WEIGHTS = 2
    UNSEEN_MASS = 3
    BEYOND_FLOATS = 4
    NO_DENSITY = 5
    FORMULA = 6
    BAD_DATA = 7
    RULED_OUT = 8


class Sampled(NamedTuple):
    """Samples are the first axis, or are left out for a lone one."""

    values: np.ndarray
    """(d, draws): the free parameters."""
    weights: np.ndarray
    """They add up to 1."""
    doubt: np.ndarray
    n: np.ndarray
    ess: np.ndarray
    log_evidence: np.ndarray
    log_evidence_mcse: np.ndarray
    peaks: np.ndarray
    """How many hold a real share of the mass."""
    far_values: np.ndarray
    """(d, ladders, rungs): the free parameters along the ladders of `landmarks`."""
    far_log_density: np.ndarray
    """(ladders, rungs): of the marginal posterior along each; NaN where it is not known."""
    far_log_length: np.ndarray
    """That of the stretch which a rung stands for; -inf if draws have been there."""

    @classmethod
    def empty(cls, size: int, d: int, draws: int) -> Self:
        """Of samples that are not valid."""

        def unknown(*shape: int) -> np.ndarray:
            return np.full((size, *shape), np.nan)

        return cls(
            unknown(d, draws),
            np.zeros((size, draws)),
            doubt=np.full(size, Doubt.BAD_DATA, np.int8),
            n=np.zeros(size, np.int64),
            ess=np.zeros(size),
            log_evidence=unknown(),
            log_evidence_mcse=unknown(),
            peaks=np.zeros(size, np.int8),
            far_values=unknown(d, 2 * d, RUNGS),
            far_log_density=unknown(2 * d, RUNGS),
            far_log_length=unknown(2 * d, RUNGS),
        )

    @property
    def status(self) -> np.ndarray:
        is_invalid = np.isin(self.doubt, (Doubt.BAD_DATA, Doubt.RULED_OUT))
        return np.where(is_invalid, INVALID_DATA, np.where(self.doubt, FAILED, CONVERGED))

    def take(self, index: Any) -> Self:
        return type(self)(*(each[index] for each in self))

    def put(self, index: Any, other: Self) -> None:
        for whole, part in zip(self, other, strict=True):
            whole[index] = part
