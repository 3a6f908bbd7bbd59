"""A user's function, and what any reading of it offers."""

import dataclasses
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array

from jaxhl.distributions import steps
from jaxhl.distributions.chain import Chain
from jaxhl.distributions.scales import LOG_X, H, Scale, Z
from jaxhl.numerics.elementary import ceiling
from jaxhl.numerics.jets import Real

FAR = 30.0
"""Log-odds beyond which a tail holds next to nothing."""


@dataclasses.dataclass(frozen=True, eq=False)
class CustomFormula:
    """A function of x and the parameters. It is read as a function of u, which is any real.

    u is log x; or the log-odds of x / end, if the support ends. A family's x is G, and ends at 1.
    """

    function: Callable[..., Any]
    kind: str
    end: Callable[..., Real] | None
    is_family: bool = False
    is_complement: bool = False
    """Whether the user wrote 1 minus the function."""

    @property
    def source(self) -> Scale:
        return LOG_X if self.end is None else Z

    @property
    def target(self) -> Scale:
        return Z if self.kind == "cdf" else H

    @property
    def variable(self) -> str:
        return "G" if self.is_family else "x"

    def as_written(self, literal: Any) -> Any:
        """The user's own value, from a cdf or a cumulative hazard."""
        return 1 - literal if self.is_complement else -literal if self.kind == "logsf" else literal

    def x_at(self, u: Real, *params: Real, xp: Any) -> Real:
        return xp.exp(u) if self.end is None else self.end(*params) / (1 + xp.exp(-u))

    def lead_in(self, *params: Real) -> Chain:
        """The steps to u, from log x or from a baseline."""
        if self.end is None or self.is_family:
            return Chain(())
        return steps.scale(self.end(*params)) | steps.uniform()


class Point(NamedTuple):
    """A formula at one point. Only what a caller uses is compiled."""

    value: Array
    """On the scale where the reading ends."""
    slope: Array
    log_odds: Array
    log_density: Array
    error: Array
    """Relative, of the smaller tail."""
    literal: Array
    """What the function returns; minus that, for a logsf."""
    repairs: tuple[Array, ...]

    @classmethod
    def of(cls, leaves: Any) -> "Point":
        fixed = len(cls._fields) - 1
        return cls._make([*leaves[:fixed], tuple(leaves[fixed:])])

    def is_sound(self) -> Array:
        """Whether a tail may rest on this point: not if it is noise, nor if it was clipped."""
        is_precise = self.error < float(jnp.finfo(self.error.dtype).eps) ** 0.55
        is_saturated = abs(self.log_odds) > math.exp(0.85 * ceiling(self.error))
        moves = (self.slope > 0) & (self.slope < math.inf)
        return is_precise & (moves | is_saturated | (abs(self.log_odds) < FAR))


class Reading(Hashable, Protocol):
    """A way to evaluate a formula."""

    @property
    def formula(self) -> CustomFormula: ...

    def chain(self, *params: Real) -> Chain:
        """The steps from u."""

    def at(self, u: Array, *params: Array) -> Point:
        """The arguments broadcast."""
