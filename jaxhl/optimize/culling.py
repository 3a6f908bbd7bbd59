"""Which of one sample's many starts are not worth another step. A search waits for its slowest."""

import numpy as np

from jaxhl.optimize.newton import Lanes
from jaxhl.optimize.problem import Problem
from jaxhl.optimize.stages import Stage

_ARRIVED = 0.02  # in log-likelihood: what a lane at an optimum still has to gain
_QUORUM = 0.5  # of the starts that hold nothing
_SHARP = 0.5  # the greatest variance in any direction at an optimum that leaves no doubt
_BEHIND = 5.0  # in log-likelihood: what a lane may yet make up beyond its present pace


def futile(problem: Problem, lanes: Lanes, stage: Stage) -> np.ndarray:
    """All but the best lane, once most agree on a sharp optimum that none has beaten. Otherwise
    those that lag too far behind a strict optimum to reach it in the steps that they have left."""
    unheld = (lanes.movable | ~problem.free).all(axis=0)
    goal = np.where(unheld & (lanes.gain < _ARRIVED), lanes.value - lanes.gain, np.inf)
    best = goal.argmin()
    agreed = goal < goal[best] + _ARRIVED
    if agreed.sum() >= _QUORUM * unheld.sum() and lanes.value.min() > goal[best] - _ARRIVED:
        apart = abs(lanes.point[:, agreed] - lanes.point[:, [best]]).max()
        curvatures = np.linalg.eigvalsh(lanes.hess[problem.free[:, 0]][:, problem.free[:, 0], best])
        if apart < _SHARP / 2 and (curvatures * _SHARP > 1).all():
            return np.arange(len(goal)) != best
    bar = lanes.value[lanes.strict & unheld].min(initial=np.inf)
    lag = lanes.value - bar - lanes.left * lanes.gain
    return (lanes.left > 0) & (lanes.left < stage.steps - 10) & (lag > _BEHIND) & (not stage.held)
