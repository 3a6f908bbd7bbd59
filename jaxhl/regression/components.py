"""The traps of a model of two components, where each row has a law of its own."""

import dataclasses
from typing import Any

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import from_links, log_tails, parts_of, quantile_at_log_odds
from jaxhl.estimation.objectives import spikes
from jaxhl.estimation.objectives.summands import Summand
from jaxhl.numerics.shapes import Flag, Vector


def has_spike(
    model: Model, links: np.ndarray, samples: Samples, unit: float, coefficients: int, dtype: Any
) -> Flag:
    """The plain fits' test, for links (k, lanes, rows) and a sample for each lane."""
    times, common = samples.time / unit, links[..., 0]
    is_exact = samples.event & (True if samples.upper is None else samples.lower == samples.upper)
    if (links != links[..., :1]).any():
        times, common = _under_one_law(model, links, times, is_exact)
    is_exact &= (times > 0) & (times < np.inf)
    times = np.where(is_exact, times, 1)
    alike = dataclasses.replace(
        samples, lower=times, upper=np.where(is_exact, times, np.inf), bracketed=False
    )
    (term,) = spikes.terms(alike, coefficients)
    return Summand(model, term, unit=1.0).values(common, np.arange(len(times)), dtype) > 0


def _under_one_law(
    model: Model, links: np.ndarray, times: np.ndarray, is_exact: np.ndarray
) -> tuple[np.ndarray, Vector]:
    """The suspect is the failure with the tallest density in log time. Returns the times that are
    as likely under its law as the others are under their own; and the links of that law."""
    own = from_links(model, links)
    height = np.nan_to_num(own.logpdf(times) + np.log(times), nan=-np.inf)
    suspect = np.where(is_exact, height, -np.inf).argmax(axis=1)
    common = links[:, np.arange(len(times)), suspect]
    log_cdf, log_sf = log_tails(own, times)
    return quantile_at_log_odds(from_links(model, common[..., None]), log_cdf - log_sf), common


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
