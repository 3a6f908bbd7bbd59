"""When an edge of the parameter space is a better answer than an interior optimum.

A density can win any likelihood by a needle on one observation. `Problem.bounded_fit` cannot be won
so, and an edge that wins both really describes the data better.
"""

import functools
from typing import Any

import numpy as np
from jax import lax

from jaxhl.numerics.control import when
from jaxhl.numerics.precision import namespace
from jaxhl.numerics.shapes import Flag, Scalar, Vector
from jaxhl.optimize.problem import Problem
from jaxhl.optimize.verdict import BOUNDARY, Ends

OUTCLASSED = 2.0
"""In log-likelihood: more than chance allows."""
UNSOUND = 5.0
"""In the bounded fit: an edge this far behind another owes its likelihood to a needle."""


def rivals(problem: Problem, ends: Ends, interior: Scalar) -> Scalar:
    """Of ends (lanes, samples): the values of the edges that outclass the interior; else inf.
    `interior` has the values of the interior optima, and inf for the other ends."""
    xp, best = namespace(interior), interior.min(axis=0)
    lead = OUTCLASSED * problem.is_likelihood
    is_ahead = (ends.status == BOUNDARY) & (ends.value < best - lead) & (best < np.inf)
    is_holder = np.arange(len(interior))[:, None] == interior.argmin(axis=0)
    sound = functools.partial(_sound, problem, ends, is_ahead, is_holder & is_ahead.any(axis=0))
    return when(is_ahead, sound, otherwise=xp.full_like(interior, np.inf))


def _sound(problem: Problem, ends: Ends, is_ahead: Flag, is_holder: Flag) -> Scalar:
    """A clear lead in the bounded fit is asked of any edge but the best, which may be a mere stage
    on the way to a needle; and of every edge where the objective is no likelihood."""
    xp = namespace(ends.value)
    scores = _bounded_fits(problem, ends.point, is_ahead | is_holder)
    # Where there is no such measure, an objective that has levelled off is bounded itself.
    scores = xp.where(xp.isnan(scores) & ends.settled, -ends.value, scores)
    is_best = ends.value <= xp.where(is_ahead, ends.value, np.inf).min(axis=0)
    lead = OUTCLASSED * ~(is_best & problem.is_likelihood)
    bar = xp.where(is_holder, scores, 0).sum(axis=0) + lead
    scores = xp.where(is_ahead & (scores > bar), scores, -np.inf)
    return xp.where(scores > scores.max(axis=0) - UNSOUND, ends.value, np.inf)


def _bounded_fits(problem: Problem, points: Vector, wanted: Flag) -> Scalar:
    """One lane at a time, since few are wanted."""
    xp, samples = namespace(points), wanted.shape[1]
    scores, points = xp.zeros(wanted.size, points.dtype), points.reshape(len(points), -1)
    if xp is np:
        for lane in np.flatnonzero(wanted):
            scores[lane] = problem.bounded_fit(points[:, lane], lane % samples)
        return scores.reshape(wanted.shape)

    def score_next(state: tuple[Any, Any]) -> tuple[Any, Any]:
        waiting, scores = state
        lane = waiting.argmax()
        value = problem.bounded_fit(points[:, lane], lane % samples).astype(scores.dtype)
        return waiting.at[lane].set(False), scores.at[lane].set(value)

    scores = lax.while_loop(lambda state: state[0].any(), score_next, (wanted.ravel(), scores))[1]
    return scores.reshape(wanted.shape)
