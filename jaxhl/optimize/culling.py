"""Which of one sample's many starts are not worth another step. A search waits for its slowest."""

import numpy as np

from jaxhl.numerics.shapes import Flag
from jaxhl.optimize.newton import Lanes
from jaxhl.optimize.problem import Problem
from jaxhl.optimize.stages import Stage

_ARRIVED = 0.02  # in log-likelihood: what a lane at an optimum still has to gain
_QUORUM = 0.5  # of the starts that hold nothing
_SHARP = 0.5  # the greatest variance in any direction at an optimum that leaves no doubt
_FAIR_TRIAL = 10  # steps
_BEHIND = 5.0  # in log-likelihood: what a lane may yet make up beyond its present pace


def futile(problem: Problem, lanes: Lanes, stage: Stage) -> Flag:
    """All but the best lane, if that is settled. Otherwise those that cannot catch up."""
    holds_nothing = (lanes.movable | ~problem.free).all(axis=0)
    best = _agreed_on(problem, lanes, holds_nothing)
    if best is not None:
        return np.arange(len(holds_nothing)) != best
    bar = lanes.value[lanes.strict & holds_nothing].min(initial=np.inf)
    lag = lanes.value - bar - lanes.left * lanes.gain
    has_had_a_trial = (lanes.left > 0) & (lanes.left < stage.steps - _FAIR_TRIAL)
    return has_had_a_trial & (lag > _BEHIND) & (not stage.held)


def _agreed_on(problem: Problem, lanes: Lanes, votes: Flag) -> int | None:
    """The lane at a sharp optimum on which most voters agree, and which no lane has beaten."""
    goal = np.where(votes & (lanes.gain < _ARRIVED), lanes.value - lanes.gain, np.inf)
    best = goal.argmin()
    agrees = goal < goal[best] + _ARRIVED
    if agrees.sum() < _QUORUM * votes.sum() or not lanes.value.min() > goal[best] - _ARRIVED:
        return None
    apart = abs(lanes.point[:, agrees] - lanes.point[:, [best]]).max()
    free = problem.free[:, 0]
    curvatures = np.linalg.eigvalsh(lanes.hess[free][:, free, best])
    return int(best) if apart < _SHARP / 2 and (curvatures * _SHARP > 1).all() else None
