"""The posterior of any function of the distribution, and of a new unit's lifetime."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxhl.bayes.losses import Marginal
from jaxhl.bayes.sampled import Sampled
from jaxhl.bayes.target import REACH
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_values, parameters_of
from jaxhl.estimation.task import Task
from jaxhl.inference.intervals.functions import Function
from jaxhl.runtime.settings import own_settings

_HALVINGS = 36  # of the range of log time


def marginals_of(
    f: Callable[[Distribution], Any], task: Task, sampled: Sampled, is_batch: bool
) -> np.ndarray:
    """A `Marginal` for each result of f. With `is_batch`, its last axis runs over the samples."""
    size, d, count = sampled.values.shape
    far = sampled.far_values.reshape(size, d, -1)
    params = _all_params(task, np.concatenate([sampled.values, far], axis=-1))
    typical = params[:, np.arange(size), sampled.weights.argmax(axis=-1)]
    with own_settings(), np.errstate(all="ignore"):
        function = Function(
            lambda values: f(from_values(task.model, values)),
            typical if is_batch else typical[:, sampled.ess.argmax()],
            is_batch,
        )
        lanes, rows = params.reshape(len(params), -1), np.arange(size).repeat(params.shape[-1])
        results = function(lambda some: lanes[:, some], rows * is_batch)
    results = results.T.reshape(function.size, size, -1)
    found = np.empty(function.size, object)
    found[:] = [
        Marginal(sampled, each[:, :count], each[:, count:].reshape(sampled.far_log_length.shape))
        for each in results
    ]
    return found.reshape(function.estimate.shape[: -1 if is_batch else None])


def predictive_quantiles(
    task: Task, sampled: Sampled, tails: list[float], given: float | None
) -> np.ndarray:
    """(tails, samples): the ages that a unit outlives with these chances, over the posterior."""
    dists = from_values(task.model, _all_params(task, sampled.values))
    with own_settings(), np.errstate(all="ignore"):
        spent = 0.0 if given is None else dists.cumhazard(given)

        def quantile(tail: float) -> np.ndarray:
            def is_outlived(log_time: np.ndarray) -> np.ndarray:
                hazard = np.maximum(dists.cumhazard(np.exp(log_time)[:, None]) - spent, 0)
                return np.nansum(sampled.weights * np.exp(-hazard), axis=-1) > tail

            low, high = np.multiply.outer([-700.0, 700.0], np.ones(len(sampled.n)))
            is_endless, is_at_once = is_outlived(high), ~is_outlived(low)
            for _ in range(_HALVINGS):
                is_later = is_outlived(middle := (low + high) / 2)
                low, high = np.where(is_later, middle, low), np.where(is_later, high, middle)
            return np.select(
                [sampled.ess == 0, is_endless, is_at_once], [np.nan, np.inf, 0], np.exp(high)
            )

        return np.array([quantile(tail) for tail in tails])


def _all_params(task: Task, free: np.ndarray) -> np.ndarray:
    """(k, samples, draws) from the free ones (samples, d, draws), as the likelihood saw them."""
    drawn = dict(zip(task.free_names, free.swapaxes(0, 1), strict=True))
    params = np.empty((len(task.model.param_names), *free[:, 0].shape))
    for row, (name, each) in zip(params, parameters_of(task.model).items(), strict=True):
        if name in drawn:
            ends = np.exp([-REACH, REACH]) if each.low == 0 else (-np.inf, np.inf)
            row[...] = drawn[name].clip(*ends)
        else:
            row[...] = np.reshape(task.fixed[name], (-1, 1))
    return params
