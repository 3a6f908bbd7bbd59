"""From samples to their posteriors: check, landmarks, draws, verdict."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxhl import limits
from jaxhl.bayes.landmarks import landmarks_of
from jaxhl.bayes.priors import Prior
from jaxhl.bayes.sampled import Doubt, Sampled
from jaxhl.bayes.sampler import kept_draws, sample
from jaxhl.bayes.target import Target, axes_of
from jaxhl.data.batches import Batch
from jaxhl.data.samples import Samples
from jaxhl.distributions.declarations import formula_faults, has_components, has_formula
from jaxhl.estimation.batches import chunk_size, on_each_device
from jaxhl.estimation.task import Task
from jaxhl.optimize.descent import step_program
from jaxhl.runtime.devices import Work, on_the_host

DRAWS_ALONE, DRAWS_IN_A_BATCH = 4000, 1000
_MOST_AT_ONCE = 500  # samples


class Inquiry(NamedTuple):
    """All that decides a posterior, but for the data."""

    task: Task
    priors: Mapping[str, Prior]
    draws: int
    seed: int

    def for_rows(self, index: Any) -> "Inquiry":
        return self._replace(task=self.task.for_rows(index))

    def empty(self, size: int) -> Sampled:
        d, kept = len(self.priors), kept_draws(self.draws)
        advice = "Ask for fewer draws, or take the samples a part at a time."
        limits.check_memory(3 * 8 * size * (d + 1) * kept, "The posterior", advice)
        return Sampled.empty(size, d, kept)


def posteriors(inquiry: Inquiry, samples: Samples, work: Work, is_alone: bool = False) -> Sampled:
    """Of each sample. None depends on another, and a lone one is searched from more starts."""
    task, d, result = inquiry.task, len(inquiry.priors), inquiry.empty(len(samples))
    starts = (1 + d) * (3 if has_components(task.model) else 1) * (6 if is_alone else 1)
    with on_the_host(work):
        if step := step_program(d, work):
            step.build_ahead()
        is_valid, axes = _is_valid(samples), axes_of(task, inquiry.priors, samples)
        ends = np.array([np.broadcast_arrays(x.low, x.high, is_valid)[:2] for x in axes])
        is_possible = (ends[:, 0] < ends[:, 1]).all(axis=0)
        result.doubt[is_valid & ~is_possible] = Doubt.RULED_OUT
        # A threshold has no upper bound until a unit fails, and that changes its axis.
        kinds = np.where(is_valid & is_possible, np.isfinite(ends).sum(axis=(0, 1)), -1)
        for kind in np.unique(kinds[kinds >= 0]):
            rows = np.flatnonzero(kinds == kind)
            target = Target(task.for_rows(rows), inquiry.priors, samples[rows], work)
            marks = landmarks_of(target, starts)
            result.put(rows, sample(target, marks, inquiry.draws, inquiry.seed))
            if has_formula(task.model):
                links = target.links(marks.point[:, 0].T, np.arange(len(rows)))
                result.doubt[rows[np.array(formula_faults(task.model, links), bool)]] = (
                    Doubt.FORMULA
                )
    return result


def of_batch(inquiry: Inquiry, batch: Batch) -> Sampled:
    result = inquiry.empty(len(batch))
    work: Work = "bulk" if len(batch) >= 64 else "small"

    def of_chunk(chunk: tuple[Any, Samples]) -> None:
        positions, samples = chunk
        result.put(positions, posteriors(inquiry.for_rows(positions), samples, work))

    list(on_each_device(of_chunk, batch.chunks(samples_at_once)))
    return result


def samples_at_once(count: int, rows: int) -> int:
    return min(chunk_size(count, rows, starts=1000), _MOST_AT_ONCE)


def _is_valid(samples: Samples) -> np.ndarray:
    """A proper prior needs no failures, and no distinct values."""
    is_time = (samples.time > 0) & (samples.time < np.inf)
    n = samples.n
    return (is_time | (samples.counts == 0)).all(axis=1) & (n > 0) & (n <= float(limits.UNITS))
