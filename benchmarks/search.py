"""How far `converged` can be trusted, and how much the default search finds.

The 42 core models are fitted to every complete data set. Each `converged` is checked in arbitrary
precision, and each fit against its own edge and its own spacings fit. On the sets that the papers
do not use, it is also checked against a search with 20 times the starts, unless `--quick`.
Then mixtures are checked against EM; `--mixtures` does only that.
"""

import collections
import functools
import multiprocessing
import sys
import warnings

import numpy as np
import pandas as pd

import jaxhl as hl
from benchmarks import mixtures
from benchmarks.common import DATA, machine, times
from jaxhl.distributions.interface import from_values
from jaxhl.distributions.registry import COMPARED
from jaxhl.fitting.compare import ranking
from jaxhl.optimize.rounds import default_starts
from tests.maxima import is_strict_maximum

SEARCHED = (
    *("aarset", "aircondition", "ball_bearings", "bladder_cancer", "carbon_fibres"),
    *("glass_fibres", "groundbeef", "guinea_pigs", "repair_times", "vinyl_chloride"),
    "wheaton_river",
)


def log_spacings(dist, x):
    """Ties share theirs."""
    values, counts = np.unique(x, return_counts=True)
    low, high = (
        np.concatenate([[0], dist.cdf(values), [1]]),
        np.concatenate([[1], dist.sf(values), [0]]),
    )
    gaps = np.where(low[1:] < 0.5, np.diff(low), -np.diff(high))
    return np.sum(np.append(counts, 1) * np.log(gaps / np.append(counts, 1)))


def has_needle(dist, x):
    half = np.diff(np.unique(x)).min() / 2
    below, above = dist.cdf(x + half) - dist.cdf(x - half), dist.sf(x - half) - dist.sf(x + half)
    mass = np.where(dist.cdf(x) < 0.5, below, above)
    return bool(((dist.logpdf(x) - np.log(mass / (2 * half)) > 1) & (mass > 0)).any())


def judged(model, x, widen):
    """What one fit adds to the tally. Faults are in capitals."""
    try:
        fit = hl.fit(model, x)
    except hl.DataError:
        return ["outside the support"]
    ranked = np.isfinite(ranking({model: fit})["aic"].iloc[0])
    marks = {"fitted": True, fit.status.replace("failed", "FAILED"): True, "ranked": ranked}
    marks["RANKED WITH A NEEDLE"] = ranked and has_needle(fit.dist, x)
    marks["BELOW ITS SPACINGS FIT"] = fit.loglik < hl.fit(model, x, method="mps").loglik - 5
    if fit.edge and fit.edge.loglik > fit.loglik + 2:
        edge = from_values(fit.model, fit.edge.params.values())
        marks["OUTCLASSED"] = log_spacings(edge, x) > log_spacings(fit.dist, x)
    marks["REJECTED"] = fit.status == "converged" and not is_strict_maximum(fit)
    if widen:
        best = best_interior(hl.fit(model, x, starts=20 * default_starts(fit.k)))
        marks["found"] = best_interior(fit) > best - 1e-3
        marks["MISSED"] = np.isfinite(best) and not marks["found"]
    return [mark for mark, applies in marks.items() if applies]


def best_interior(fit):
    """Also where an edge outclasses it."""
    return fit.loglik if fit.status == "converged" else fit._estimates.lesser_loglik


def of_model(samples, quick, model):
    warnings.simplefilter("ignore", hl.FitWarning)
    hl.enable_cache()
    with np.errstate(all="ignore"):
        return model, {k: judged(model, x, k in SEARCHED and not quick) for k, x in samples.items()}


def main(names, quick):
    complete = [path.stem for path in DATA.glob("*.csv") if list(pd.read_csv(path)) == ["time"]]
    samples = {name: times(name) for name in names or sorted({*complete, *hl.datasets.names()})}
    tally = collections.Counter()
    with multiprocessing.get_context("spawn").Pool() as pool:
        for model, results in pool.imap(functools.partial(of_model, samples, quick), COMPARED):
            for name, marks in results.items():
                tally.update(marks)
                if any(mark.isupper() for mark in marks):
                    print(model, name, *marks, sep=", ", flush=True)
    print(machine(), f"{len(samples)} data sets", dict(tally), sep="\n")
    print(f"Ranked: {tally['ranked'] / tally['fitted']:.1%} of the rows that can be fitted")
    print(f"Rejected by the independent check: {tally['REJECTED']} of {tally['converged']}")
    print(f"Interior maxima found: {tally['found']} of {tally['found'] + tally['MISSED']}")


if __name__ == "__main__":
    if "--mixtures" not in sys.argv:
        main([name for name in sys.argv[1:] if name != "--quick"], "--quick" in sys.argv)
    warnings.simplefilter("ignore", hl.FitWarning)
    hl.enable_cache()
    print("Mixtures:", mixtures.tally())
