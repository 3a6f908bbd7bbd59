"""The limits of a study's replicates, where they do not follow from the standard errors."""

import hashlib

import numpy as np

from jaxhl.data.batches import Batch
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.data.schemes.progressive import Progressive
from jaxhl.data.schemes.scheme import Scheme
from jaxhl.distributions.interface import parameters_of
from jaxhl.errors import held_warnings
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.task import Task
from jaxhl.inference.intervals import likelihood_ratio
from jaxhl.inference.intervals.parameters import REFITTING, WALD, percentile_bootstrap
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import FAILED
from jaxhl.results.fit import Fit
from jaxhl.simulation.design import FIRST_SCHEMES, Design

BOOTSTRAP_REPS = 1000
_OF_QUANTITIES = "quantity", "quantity_low", "quantity_high"


def fill(
    records: np.ndarray,
    design: Design,
    scheme: Scheme,
    task: Task,
    samples: Samples,
    found: Estimates,
    first: int,
) -> None:
    """For the replicates from number `first` on."""
    if design.keeps_limits:
        records["low"] = records["high"] = np.nan
    if design.interval == "bootstrap":
        _by_bootstrap(records, design, scheme, task, samples, found, first)
        return
    if design.interval in REFITTING:
        free, ranges = task.free_places, parameters_of(task.model)
        work = likelihood_ratio.of_parameters(
            ranges, task.free_names, design.level, design.interval
        )
        limits = likelihood_ratio.on_samples(task, samples, found, len(free), work)
        for name, values in zip(("low", "high", "stood_in"), limits, strict=True):
            records[name][:, free] = values.T
    if design.quantities:
        _of_quantities(records, design, Fit(task, Batch(samples), found))


def _by_bootstrap(
    records: np.ndarray,
    design: Design,
    scheme: Scheme,
    task: Task,
    samples: Samples,
    found: Estimates,
    first: int,
) -> None:
    for name in _OF_QUANTITIES if design.quantities else ():
        records[name] = np.nan
    for i in np.flatnonzero(found.status < FAILED).tolist():
        data, free = _lifetimes(samples, i, scheme), task.free_places
        key = hashlib.sha256(repr((design.seed, first + i)).encode()).digest()
        seed, fitted = int.from_bytes(key[:8]), SampleFit(task, data, found.take(i))
        each = percentile_bootstrap(fitted, design.level, BOOTSTRAP_REPS, seed, quietly=True)
        records["low"][i, free], records["high"][i, free] = np.transpose([*each.values()])
        if design.quantities and not fitted.estimates.at_support.any():
            _of_quantities(records[i : i + 1], design, Fit(task, data, found.take(i)), seed)


def _of_quantities(records: np.ndarray, design: Design, fit: Fit, seed: int = 0) -> None:
    """Wald's limits of a quantity are the delta method's."""
    method = "delta" if design.interval in WALD else design.interval
    scale = "linear" if design.interval == "wald" else "auto"
    with held_warnings():  # the summary counts what they would say
        found = [
            fit.interval(f, design.level, method, scale=scale, reps=BOOTSTRAP_REPS, seed=seed)
            for f in design.quantities.values()
        ]
    for name, values in zip(_OF_QUANTITIES, np.swapaxes(found, 0, 1), strict=True):
        records[name] = values.T


def _lifetimes(samples: Samples, i: int, scheme: Scheme) -> Lifetimes:
    data = samples.lifetimes(i)
    if isinstance(scheme, Progressive) or type(scheme) not in FIRST_SCHEMES:
        data.scheme = scheme
    return data
