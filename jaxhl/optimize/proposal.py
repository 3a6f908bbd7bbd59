"""The step that the exact quadratic model proposes, and whether none is needed."""

import functools
from typing import NamedTuple

from jaxhl.numerics import matrices
from jaxhl.numerics.control import where_needed
from jaxhl.numerics.precision import namespace
from jaxhl.numerics.shapes import Flag, Matrix, Scalar, Vector
from jaxhl.optimize.problem import Evaluation, Tolerances

_DAMPING = 0.05  # a curvature below this share of the gradient may be a ridge's, and is not trusted
_DOUBT = 1e-2  # at a strict optimum, the gradient is at most this share of the least curvature


class Proposal(NamedTuple):
    step: Vector
    gain: Scalar
    """The decrease that the model predicts."""
    strict: Flag
    """Whether the point is a strict local minimum."""


def propose(at: Evaluation, radius: Scalar, noise: Scalar, tolerances: Tolerances) -> Proposal:
    """Newton's step where the Hessian allows it and it is within the radius; else a safe one."""
    hess, scales = matrices.equilibrate(at.hess)  # to a unit diagonal
    grad = at.grad * scales
    # XLA may compute a pivot twice, and round it to either side of 0; so its sign is not enough.
    inverse, is_definite = matrices.invert(hess, least=tolerances.singular)
    direction = -matrices.times(inverse, grad)
    step, gain = direction * scales, -0.5 * (grad * direction).sum(axis=0)
    length = abs(step).max(axis=0)
    flatness = matrices.diagonal(inverse).max(axis=0)  # about 1 over the least eigenvalue
    is_definite &= flatness * tolerances.singular < 1

    # Beside a curved ridge the Hessian looks definite, but its least eigenvalue is no larger than
    # the gradient.
    doubt = flatness * abs(grad).max(axis=0)
    strict = is_definite & _is_the_last(length, gain, noise, tolerances) & (doubt < _DOUBT)

    needs_no_damping = _DAMPING * doubt * scales.max(axis=0) < radius
    is_safe = strict | (is_definite & needs_no_damping & (length <= radius))
    step, gain = where_needed(
        ~is_safe,
        functools.partial(_within_radius, tolerances),
        inputs=(hess, grad, scales, radius),
        otherwise=(step, gain),
    )
    return Proposal(step, gain, strict)


def _is_the_last(length: Scalar, gain: Scalar, noise: Scalar, tolerances: Tolerances) -> Flag:
    """The step must be short as well: on the way to an edge its gain fades, but not its length."""
    is_tiny = (length < tolerances.step) & (gain < tolerances.gain + noise)
    is_lost_in_rounding = (length < tolerances.noisy_step) & (gain < 1e-3 * noise)
    return is_tiny | is_lost_in_rounding


def _within_radius(
    tolerances: Tolerances, hess: Matrix, grad: Vector, scales: Vector, radius: Scalar
) -> tuple[Vector, Scalar]:
    """Along each eigenvector: downhill, by the absolute curvature, and no further than the radius.

    Stiff directions are thus solved in full while a flat one is followed.
    """
    xp = namespace(grad)
    curvature, vectors = matrices.eigen(hess)
    slope = (vectors * grad[:, None]).sum(axis=0)
    axes = vectors * scales[:, None]
    farthest = radius / abs(axes).max(axis=0)
    steepest = abs(grad).max(axis=0)

    least_curvature = xp.maximum(_DAMPING * steepest / farthest, tolerances.singular / 100)
    distance = abs(slope) / xp.maximum(abs(curvature), least_curvature)
    is_a_saddle = -curvature > xp.maximum(10 * steepest, 1e3 * tolerances.singular)
    distance = xp.where(is_a_saddle, xp.maximum(distance, farthest / 4), distance)
    distance = xp.minimum(distance, farthest)

    gain = (distance * (abs(slope) - 0.5 * curvature * distance)).sum(axis=0)
    return matrices.times(axes, xp.where(slope > 0, -distance, distance)), gain
