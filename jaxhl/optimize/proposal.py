"""The step that the exact quadratic model proposes, and whether none is needed."""

import functools
from typing import Any, NamedTuple

from jaxhl.numerics import matrices
from jaxhl.numerics.control import where_needed
from jaxhl.numerics.precision import namespace
from jaxhl.optimize.problem import Evaluation, Tolerances

_DAMPING = 0.05  # a curvature below this share of the gradient may be a ridge's, and is not trusted
_DOUBT = 1e-2  # at a strict optimum, the gradient is at most this share of the least curvature


class Proposal(NamedTuple):
    step: Any
    gain: Any
    """The decrease that the model predicts."""
    strict: Any
    """Whether the point is a strict local minimum."""


def propose(at: Evaluation, radius: Any, noise: Any, tolerances: Tolerances) -> Proposal:
    """Newton's step where the Hessian allows it and it is within the radius; else a safe one."""
    hess, scales = matrices.equilibrate(at.hess)
    grad = at.grad * scales
    # XLA may compute a pivot twice, and round it to either side of 0; so its sign is not enough.
    inverse, definite = matrices.invert(hess, least=tolerances.singular)
    direction = -matrices.times(inverse, grad)
    step, gain = direction * scales, -0.5 * (grad * direction).sum(axis=0)
    length, flatness = abs(step).max(axis=0), matrices.diagonal(inverse).max(axis=0)
    definite &= flatness * tolerances.singular < 1

    # On the way to an edge the gradient fades but the step does not. Beside a curved ridge the
    # Hessian looks definite, but its least eigenvalue is no larger than the gradient.
    settled = (length < tolerances.step) & (gain < tolerances.gain + noise)
    settled |= (length < tolerances.noisy_step) & (gain < 1e-3 * noise)
    doubt = flatness * abs(grad).max(axis=0)
    strict = definite & settled & (doubt < _DOUBT)

    undamped = _DAMPING * doubt * scales.max(axis=0) < radius
    unsafe = ~(strict | (definite & undamped & (length <= radius)))
    inputs, safe = (hess, grad, scales, radius), functools.partial(_within_radius, tolerances)
    step, gain = where_needed(unsafe, safe, inputs, (step, gain))
    return Proposal(step, gain, strict)


def _within_radius(
    tolerances: Tolerances, hess: Any, grad: Any, scales: Any, radius: Any
) -> tuple[Any, Any]:
    """Along each eigenvector: downhill, by the absolute curvature, and no further than the radius.

    Stiff directions are thus solved in full while a flat one is followed.
    """
    xp = namespace(grad)
    curvature, vectors = matrices.eigen(hess)
    slope = (vectors * grad[:, None]).sum(axis=0)
    axes = vectors * scales[:, None]
    limit = radius / abs(axes).max(axis=0)
    steepest = abs(grad).max(axis=0)
    least = xp.maximum(_DAMPING * steepest / limit, tolerances.singular / 100)
    distance = abs(slope) / xp.maximum(abs(curvature), least)
    saddle = -curvature > xp.maximum(10 * steepest, 1e3 * tolerances.singular)
    distance = xp.minimum(xp.where(saddle, xp.maximum(distance, limit / 4), distance), limit)
    gain = (distance * (abs(slope) - 0.5 * curvature * distance)).sum(axis=0)
    return matrices.times(axes, xp.where(slope > 0, -distance, distance)), gain
