"""Newton's method for a regression, which keeps every row inside its support."""

import functools
from collections.abc import Sequence

import numpy as np

from jaxhl.distributions.declarations import is_bounded
from jaxhl.numerics.shapes import Index, Vector
from jaxhl.optimize import rounds
from jaxhl.optimize.barrier import FADING, Barred, as_it_fades
from jaxhl.optimize.descent import Descend, descend
from jaxhl.optimize.findings import Findings
from jaxhl.optimize.newton import Lanes
from jaxhl.optimize.problem import Problem
from jaxhl.optimize.search import Round, search
from jaxhl.optimize.stages import Stage
from jaxhl.regression.likelihood import RegressionLikelihood
from jaxhl.regression.support import Support

TO_NOTHING = (*FADING, 0.0)


def search_from(
    problem: RegressionLikelihood, points: Vector, stage: Stage, *then: Round
) -> Findings:
    return search(problem, [rounds.given(points[..., None], stage), *then], descent_for(problem))


def descent_for(problem: RegressionLikelihood, weights: Sequence[float] = TO_NOTHING) -> Descend:
    """A maximum usually lies on an end of the support, and so needs a barrier; but seldom on a
    threshold."""
    return with_barrier(problem, weights if is_bounded(problem.model) else (0.0,))


def with_barrier(problem: RegressionLikelihood, weights: Sequence[float]) -> Descend:
    return functools.partial(_inside, problem.support, weights) if problem.support else descend


def _inside(
    support: Support,
    weights: Sequence[float],
    problem: Problem,
    lanes: Lanes,
    rows: Index,
    stage: Stage,
) -> Lanes:
    if stage.held:  # pushing a wall back would move what is held
        return descend(Barred(problem, support.barrier, weights[-1]), lanes, rows, stage)
    has_barrier = bool(weights[0])
    lanes = lanes._replace(
        point=support.inside(lanes.point, well=has_barrier),
        left=np.floor(lanes.left / 2) if has_barrier else lanes.left,
    )
    return as_it_fades(problem, descend, lanes, rows, stage, support.barrier, weights)
