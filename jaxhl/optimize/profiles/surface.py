"""What a profile starts from: a problem, and where its search has ended."""

import dataclasses

from jaxhl.numerics.shapes import Flag, Scalar, Vector
from jaxhl.optimize.descent import Descend
from jaxhl.optimize.problem import Problem


@dataclasses.dataclass(frozen=True)
class Surface:
    """The arrays have an entry for each sample."""

    problem: Problem
    descend: Descend
    point: Vector
    value: Scalar
    is_converged: Flag
    has_closed_a_gap: Flag
    is_at_a_pole: Flag
    """Whether the objective falls without limit as a gap closes."""
    is_alone: bool
    """Whether this is a single fit, which deserves a thorough search."""
