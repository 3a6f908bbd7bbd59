"""The limits of a study's replicates, where the kind of interval needs refits."""

import hashlib

import numpy as np

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.data.schemes.designed import Progressive
from jaxhl.distributions.interface import parameters_of
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.task import Task
from jaxhl.inference.intervals import likelihood_ratio
from jaxhl.inference.intervals.parameters import percentile_bootstrap
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import FAILED
from jaxhl.simulation.design import Design

BOOTSTRAP_REPS = 1000


def fill(
    records: np.ndarray, design: Design, task: Task, samples: Samples, found: Estimates, first: int
) -> None:
    """For the replicates from number `first` on."""
    records["low"] = records["high"] = np.nan
    free, names = task.free_places, task.free_names
    if design.interval != "bootstrap":
        ranges, positions = parameters_of(task.model), np.arange(len(samples))
        work = likelihood_ratio.of_parameters(ranges, names, design.level, design.interval)
        limits = likelihood_ratio.on_samples(task, samples, found, len(free), work, positions)
        for name, values in zip(("low", "high", "stood_in"), limits, strict=True):
            records[name][:, free] = values.T
        return
    for i in np.flatnonzero(found.status < FAILED):
        fitted = SampleFit(task, _lifetimes(samples[i], design), found.take(i))
        key = hashlib.sha256(repr((design.seed, first + int(i))).encode()).digest()
        seed = int.from_bytes(key[:8])
        each = percentile_bootstrap(fitted, design.level, BOOTSTRAP_REPS, seed, quietly=True)
        records["low"][i, free], records["high"][i, free] = np.transpose([*each.values()])


def _lifetimes(sample: Samples, design: Design) -> Lifetimes:
    if isinstance(design.scheme, Progressive):
        return Lifetimes.progressive(sample.lower[sample.event], design.scheme.removed)
    real = sample.counts > 0
    return Lifetimes(sample.lower[real], sample.event[real])
