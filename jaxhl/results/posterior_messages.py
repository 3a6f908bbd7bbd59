"""A posterior's verdict in plain words."""

from collections.abc import Mapping

import numpy as np

from jaxhl.bayes.losses import Loss
from jaxhl.bayes.priors import Prior
from jaxhl.bayes.sampled import Doubt, Sampled

_LIKE_THE_PRIOR = 0.1  # the greatest gap between the two cdfs
_NARROW_IT = (
    "Do not rely on its figures. Give narrower priors to the parameters that the data do not "
    "settle, hold one of them fixed, or take a simpler model."
)
_DOUBTS = {
    Doubt.FEW_DRAWS: "The draws are worth only {ess:,.0f} independent ones, of the {aim:,} asked "
    f"for: the posterior is too thin, curved or spread out to be followed. {_NARROW_IT}",
    Doubt.HEAVY_WEIGHTS: "A few draws outweigh the rest by far, so a part of the posterior is "
    f"hardly drawn from, and the errors are too small. {_NARROW_IT}",
    Doubt.UNSEEN_MASS: "A peak or a ridge holds a share of the posterior that the draws have "
    f"missed. {_NARROW_IT}",
    Doubt.BEYOND_FLOATS: "A share of the posterior lies at values beyond 1e-130 or 1e130, where "
    f"the likelihood still changes but is not computed. {_NARROW_IT}",
    Doubt.NO_DENSITY: "No value that the priors allow was found to give these data any "
    "likelihood. Check the priors and the fixed values against the unit of the data, and against "
    "the model's support.",
    Doubt.FORMULA: "The model's formula is no distribution at the posterior's peak, or is misread "
    "there. Check the formula, or let the priors rule out such values.",
    Doubt.BAD_DATA: "The sample is empty, or has a time that is not positive and finite.",
    Doubt.RULED_OUT: "The priors put the start of the support after the first failure, or its end "
    "before the last time, so they rule out these data. Widen that parameter's prior.",
}


def message(one: Sampled, priors: Mapping[str, Prior], aim: int) -> str:
    """Of one sample."""
    if one.doubt:
        return _DOUBTS[Doubt(int(one.doubt))].format(ess=one.ess, aim=aim)
    sentences = [f"The draws are worth {one.ess:,.0f} independent ones, and pass every check."]
    if one.peaks > 1:
        sentences.append(
            f"The posterior has {one.peaks} peaks, so a mean may lie between them: see plot()."
        )
    if names := unlearnt(one, priors):
        sentences.append(
            f"For {' and for '.join(names)}, the posterior is hardly more than the prior: the data "
            "say little, and another prior would give another estimate."
        )
    return " ".join(sentences)


def unlearnt(one: Sampled, priors: Mapping[str, Prior]) -> list[str]:
    """The parameters whose marginal posterior is hardly more than their prior."""

    def gap(prior: Prior, values: np.ndarray) -> float:
        marks = prior.axis.place(prior.points(np.linspace(0.05, 0.95, 19))).value
        marks = np.where(marks == 0, 1e-300, marks)
        return abs((values <= marks[:, None]) @ one.weights - prior.cdf(marks)).max()

    with np.errstate(all="ignore"):
        pairs = zip(priors.items(), one.values, strict=True)
        return [name for (name, prior), x in pairs if gap(prior, x) < _LIKE_THE_PRIOR]


def no_estimate(subject: str, loss: Loss, values: np.ndarray) -> str:
    """Why there is none, given the draws of the samples that lack one."""
    if np.isnan(values).any():
        return f"The value of {subject} is NaN at some draws, so it has no estimate."
    if loss.name == "entropy" and (values < 0).any():
        return f"The entropy loss is for positive values, and {subject} can be negative."
    return (
        f"The posterior {loss.expectation} of {subject} does not exist, or is set by a tail too "
        "far out to draw from. The median, loss='absolute', always exists; or give a prior with a "
        "lighter tail."
    )
