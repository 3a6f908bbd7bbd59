"""The limits of a study's replicates, where the kind of interval needs refits."""

import hashlib

import numpy as np

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.data.schemes.progressive import Progressive
from jaxhl.data.schemes.scheme import Scheme
from jaxhl.distributions.interface import parameters_of
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.task import Task
from jaxhl.inference.intervals import likelihood_ratio
from jaxhl.inference.intervals.parameters import percentile_bootstrap
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import FAILED
from jaxhl.simulation.design import FIRST_SCHEMES, Design

BOOTSTRAP_REPS = 1000


def fill(
    records: np.ndarray, design: Design, task: Task, samples: Samples, found: Estimates, first: int
) -> None:
    """For the replicates from number `first` on."""
    records["low"] = records["high"] = np.nan
    free, names = task.free_places, task.free_names
    if design.interval != "bootstrap":
        work = likelihood_ratio.of_parameters(
            parameters_of(task.model), names, design.level, design.interval
        )
        limits = likelihood_ratio.on_samples(task, samples, found, len(free), work)
        for name, values in zip(("low", "high", "stood_in"), limits, strict=True):
            records[name][:, free] = values.T
        return
    for i in np.flatnonzero(found.status < FAILED).tolist():
        fitted = SampleFit(task, _lifetimes(samples, i, design.scheme), found.take(i))
        key = hashlib.sha256(repr((design.seed, first + i)).encode()).digest()
        seed = int.from_bytes(key[:8])
        each = percentile_bootstrap(fitted, design.level, BOOTSTRAP_REPS, seed, quietly=True)
        records["low"][i, free], records["high"][i, free] = np.transpose([*each.values()])


def _lifetimes(samples: Samples, i: int, scheme: Scheme) -> Lifetimes:
    data = samples.lifetimes(i)
    if isinstance(scheme, Progressive) or type(scheme) not in FIRST_SCHEMES:
        data.scheme = scheme
    return data
