"""Fleets and trials: `forecasts` and their coverage, `parts` from a file, and `standardized`.

Name some of those to run only them.
"""

import functools
import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jaxhl as hl
from benchmarks import startup
from benchmarks.common import DATA, machine, markdown, timed

MODELS = ["Weibull", "LogNormal", "LogLogistic", "Exponential", "Frechet"]
PEER_PARTS = 100


def forecasts(count=4000):
    """400 units of one age, or of ages spread evenly; and so many failures, past and to come."""
    rng = np.random.default_rng(0)
    for past, future, spread in [(24, 35, False), (24, 35, True), (5, 10, False), (100, 20, False)]:
        ages = np.linspace(0.2, 1, 400) if spread else np.ones(400)
        truth = hl.Weibull(2, np.sqrt((ages**2).sum() / (-400 * np.log1p(-past / 400))))
        spans = np.linspace(0, 3, 601)
        to_come = (truth.cdf(ages + spans[:, None]) - truth.cdf(ages)).sum(axis=1)
        horizon, lives = np.interp(future, to_come, spans), truth.ppf(rng.random((count, 400)))
        fit = hl.fit(hl.Weibull, [hl.Lifetimes(np.minimum(x, ages), x <= ages) for x in lives])
        table, seen = (
            fit.forecast(horizon, 0.9),
            ((lives > ages) & (lives <= ages + horizon)).sum(1),
        )
        expected, has_limits = table["expected"], table["low"].notna()
        naive = abs(seen - expected) <= 1.645 * np.sqrt(
            expected * (1 - expected / table["at_risk"])
        )
        row = {"failed": past, "to come": future, "ages": "spread" if spread else "one"}
        row["90% limits cover"] = ((table["low"] <= seen) & (seen <= table["high"]))[
            has_limits
        ].mean()
        yield row | {"with the estimates as true": naive[has_limits].mean()}


def table_of(count):
    """Parts of 3 to 300 rows, evenly on a log scale, of which about 60% are censored."""
    rng = np.random.default_rng(0)
    sizes = np.round(np.exp(rng.uniform(np.log(3), np.log(300), count))).astype(int)
    part = np.arange(count).repeat(sizes)
    shape, scale = rng.uniform(0.8, 3, count)[part], np.exp(rng.uniform(6, 10, count))[part]
    life, age = scale * rng.weibull(shape), scale * rng.uniform(0.05, 1.4, len(part))
    hours = np.maximum(np.minimum(life, age).round(1), 0.1)
    return pd.DataFrame(
        {"part": [f"{i:05}" for i in part], "hours": hours, "failed": 1 * (life <= age)}
    )


def by_surpyval(part):
    import surpyval

    x, c = part["hours"].to_numpy(), 1 - part["failed"].to_numpy()
    names = ["Weibull", "LogNormal", "LogLogistic", "Exponential", "Gamma"]
    fits = [getattr(surpyval, name).fit(x, c) for name in names]
    return min(fits, key=lambda fit: fit.aic()).qf(0.1)


def by_lifelines(part):
    import lifelines

    names = ["Weibull", "LogNormal", "LogLogistic", "Exponential", "Weibull"]
    fits = [getattr(lifelines, f"{x}Fitter")().fit(part["hours"], part["failed"]) for x in names]
    return min(fits, key=lambda fit: fit.AIC_).percentile(0.9)


def by_reliability(part):
    from reliability import Fitters

    is_failed = part["failed"] == 1
    given = {"failures": part["hours"][is_failed].values, "show_probability_plot": False}
    given |= {"right_censored": part["hours"][~is_failed].values, "print_results": False}
    names = ["Weibull_2P", "Lognormal_2P", "Loglogistic_2P", "Exponential_1P", "Weibull_2P"]
    fits = [getattr(Fitters, f"Fit_{name}")(**given) for name in names]
    return min(fits, key=lambda fit: -fit.loglik).distribution.quantile(0.1)


def in_a_loop(peer, table):
    for _, part in table.groupby("part"):
        try:
            peer(part)
        except Exception:  # a part with too few failures
            continue


def parts():
    """The peers lack the Fréchet, so each fits another quick model; and they give no limits."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = folder
        for count, interval in [
            (50, "delta"),
            (2000, "delta"),
            (20_000, "delta"),
            (2000, "profile"),
        ]:
            table_of(count).to_csv(file := Path(folder, "fleet.csv"), index=False)
            line = ["compare", str(file), "--by", "part", "--column", "hours", "--event", "failed"]
            line += ["--models", ",".join(MODELS), "--quantile", "0.1", "--interval", interval]
            line += ["-o", f"{folder}/answers.csv", "--no-cache", "-q"]
            code = f"from jaxhl.cli import main; assert main({line}) == 0"
            row = startup.row(f"{count:,} parts, {interval}", code, 3 if count == 2000 else 1)
            if count > 50:  # the first only writes the bytecode
                yield row
    some = table_of(2000).query(f"part < '{PEER_PARTS:05}'")
    for peer in (by_surpyval, by_lifelines, by_reliability):
        in_a_loop(peer, some[:300])
        seconds = timed(functools.partial(in_a_loop, peer, some))[1] * 2000 / PEER_PARTS
        yield {"job": f"2,000 parts, {peer.__name__[3:]}, from {PEER_PARTS}", "seconds": seconds}


def standardized():
    frame = pd.read_csv(DATA / "gbsg.csv")
    for formula in ("hormon + nodes", "hormon + nodes + grade3 + w"):
        fit = functools.partial(hl.regress, "LogLogistic", formula, frame, event="event")
        ask = functools.partial(
            fit().standardized, "restricted_mean", 5, {"hormon": 1}, {"hormon": 0}
        )
        first, warm, one_fit = timed(ask)[1], timed(ask, 5)[1], timed(fit, 5)[1]
        yield {"formula": formula, "first, s": first, "warm, s": warm, "warm fits": warm / one_fit}


def main():
    print(machine())
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ["forecasts", "parts", "standardized"]:
        print(f"\n{markdown(list(globals()[name]()), digits=3)}", flush=True)


if __name__ == "__main__":
    main()
