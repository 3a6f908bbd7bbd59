"""New samples from a fitted distribution, observed as the original one was, and their refits."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxhl import limits
from jaxhl.arguments import whole_number
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.data.schemes.observed import can_draw_each_unit
from jaxhl.data.schemes.scheme import GeneratorDraws
from jaxhl.errors import FitWarning, warn
from jaxhl.estimation.batches import on_each_device
from jaxhl.estimation.estimates import Estimates, count_statuses, listed
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import Status
from jaxhl.runtime.progress import progress_bar

_CHUNK = 1 << 16  # observations; the same on every machine, since the draws depend on it


def bootstrap(
    fitted: SampleFit,
    statistic: Callable[[Samples, Estimates], np.ndarray],
    reps: int,
    seed: int,
    quietly: bool = False,
) -> tuple[np.ndarray, dict[str, int]]:
    """The statistic of each refit that has an answer, and the count of each status.

    A refit that runs to an edge is an extreme estimate, not a missing one, and stays in.
    """
    reps = whole_number(reps, "reps", most=limits.BOOTSTRAP_REPS)
    rng = np.random.default_rng(whole_number(seed, "seed", least=0))
    if fitted.estimates.status == Status.FAILED:
        raise ValueError("The fit failed, so there is no distribution to draw from.")
    scheme, n = fitted.scheme, fitted.data.n
    refit, size = fitted.refitter(scheme, reps), max(1, _CHUNK // scheme.rows(n))

    def one_chunk(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
        samples = _with_survivors(samples, fitted.data)
        estimates = refit(samples)
        usable = np.flatnonzero(estimates.status < Status.FAILED)
        return statistic(samples[usable], estimates.take(usable)), estimates.status

    draws = (GeneratorDraws(rng, min(size, reps - at), n) for at in range(0, reps, size))
    chunks = (scheme.draw(fitted.dist, each) for each in draws)
    results = []
    with progress_bar(reps, "refits", False if quietly else "auto") as advance:
        for result in on_each_device(one_chunk, chunks):
            results.append(result)
            advance(len(result[1]))
    values, status = map(np.concatenate, zip(*results, strict=True))
    counts = count_statuses(status)
    if (status != fitted.estimates.status).any() and not quietly:
        left_out = f" {reps - len(values)} are left out." * (len(values) < reps)
        warn(f"Of {reps} bootstrap refits: {listed(counts)}.{left_out}", FitWarning)
    return values, counts


def check_parametric(data: Lifetimes) -> None:
    """A test needs samples from the model; resampled rows would share the data's own misfit."""
    if (data.limit < np.inf).any() and not can_draw_each_unit(data):
        raise limits.TooLarge(
            f"These p-values need a draw for each of {data.n:,} right-truncated units, and the "
            f"weights may add at most {limits.EXPANDED_UNITS:,} rows. The statistics alone need no "
            "draws: leave out reps."
        )


def _with_survivors(samples: Samples, data: Lifetimes) -> Samples:
    """A unit that never fails is watched for as long as any was, in its sample or in the data."""
    never = samples.lower == np.inf
    if not never.any():
        return samples
    end = np.where(never, data.time.max(), samples.lower).max(axis=1, keepdims=True)
    upper = samples.lower if samples.upper is None else samples.upper
    return dataclasses.replace(samples, lower=np.where(never, end, samples.lower), upper=upper)
