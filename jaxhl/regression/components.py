"""The traps of a model of two components, where each row has a law of its own."""

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import parts_of
from jaxhl.distributions.truncated import Truncated
from jaxhl.estimation.objectives.spikes import CORE, FLANK, TALL, is_an_accident

_FEW = 3  # a component has at least as many parameters, with its weight
_EMPTY = 0.01  # a ratio of densities
_NARROWEST = 1e-4  # in log time


def has_spike(dist: Distribution, sample: Samples, coefficients: int) -> bool:
    """Whether a component has shrunk onto a few failures. The sample's columns are 1-D.

    A spike has little mass on either side of a failure, far less than its height there promises.
    Each coefficient can line up one more row; and where other rows lie around, so many choices
    are open that chance doubles their number. As in a plain fit, a group that chance cannot explain
    is no spike.
    """
    exact = sample.event & (True if sample.upper is None else sample.lower == sample.upper)
    if not exact.any():
        return False
    time, counts = sample.time, sample.counts * exact
    tied = np.unique(time, return_inverse=True)[1]
    others = np.array([[_FEW - 1 + coefficients], [2 * (_FEW + coefficients)]])
    few = np.bincount(tied, counts)[tied] + others[: 1 + bool(coefficients)] * np.median(
        counts[exact]
    )
    little = few / sample.counts.sum() / 2
    law = Truncated(dist, **{k: x for k, x in sample.columns.items() if k in ("entry", "limit")})
    height = time * law.pdf(time)
    around = time * np.exp(np.multiply.outer([-1, 0, 1], np.minimum(TALL * little / height, 100)))
    spiked = exact & (-np.diff(law.sf(around), axis=0) < little).all(axis=0)
    if spiked[1:].any():
        beside = (around * law.pdf(around))[::2, 1].min(axis=0)
        spiked[1] &= beside > _EMPTY * np.median(height[exact])
    if not spiked.any():
        return False
    width = np.minimum(few[0] / sample.counts.sum() / height, 1)  # at least, in log time
    masses = -np.diff(law.sf(time * np.exp(np.multiply.outer([*CORE, *FLANK], width))), axis=0)
    core, _, flank = sample.counts.sum() * masses
    surplus = core - np.bincount(tied, counts)[tied] - (CORE[1] - CORE[0]) * flank
    by_chance = is_an_accident(sample.counts.sum(), surplus, np.log(flank), 1 + 2 * coefficients)
    return bool((spiked & (by_chance | (width < _NARROWEST))).any())


def mirrored(model: Model, links: np.ndarray) -> list[np.ndarray]:
    """The same distribution, with each pair of twin components in turn the other way round."""
    others = [
        np.concatenate([links[: at.start], each, links[at.stop :]])
        for part, at in parts_of(model)
        for each in mirrored(part, links[at])
    ]
    match parts_of(model):
        case (one, first), (other, second) if one is other:
            others.append(np.concatenate([-links[: first.start], links[second], links[first]]))
    return others
