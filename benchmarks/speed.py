"""Batch fits against their peers, warm, from NumPy in to NumPy out, as ratios in one run.

A peer's estimates are scored by the same objective as jaxhl's; "solved" is the share of samples
on which a solver is within 1e-4 of the best of them all. Solvers take turns, so that a machine
whose speed drifts treats them alike: in each turn a batch solver fits all, and a loop a share.

Nothing here names a device. With an accelerator, jaxhl's batches run on it and are 50 times as
long, and the peers stay on the CPU.
"""

import os

# L-BFGS-B's tiny matrices are slower on several BLAS threads, which also spin on the other cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import functools
import sys
import time
import warnings

import jax
import numpy as np
from scipy import optimize, stats

import jaxhl as hl
from benchmarks import numba_newton, peers
from benchmarks.common import machine, markdown, timed
from jaxhl.distributions.interface import from_values

N, TURNS, LOOPED = 100, 10, 1000
LONGER = 1 if jax.default_backend() == "cpu" else 50
EOFHL = hl.EOFHL(3, 0.6)
OTHERS = [  # each model at parameters from its own paper
    (EOFHL, "mps", 10_000, peers.eofhl_negative_spacings),
    (hl.OWEHL(0.62, 81, 7.5), "mle", 10_000, peers.negative_loglik(peers.owehl_logpdf)),
    (hl.ExtendedHL(3, 0.5, 2), "mle", 10_000, peers.negative_loglik(peers.extended_hl_logpdf)),
    (hl.EHLOW_TL_LLoG(1, 1, 1, 1), "mle", 2000, peers.negative_loglik(peers.ehlow_logpdf)),
]


def fit(model, batch, method="mle"):
    result = hl.fit(model, batch, method=method)
    return result, result.se, result.status


def estimates(result):
    return np.array(list(result.params.values())).T


def scores(model, method, params, batch):
    """The objective, to maximize, at a solver's estimates."""
    dist = from_values(model, params.T[..., None])
    with np.errstate(all="ignore"):
        terms = dist.logpdf(batch)
        if method == "mps":
            terms = np.log(np.diff(dist.cdf(batch), prepend=0, append=1))
    return np.nan_to_num(terms.sum(axis=1), nan=-np.inf)


def race(batch, solvers):
    """For each (solve, samples, is a loop): its estimates, and a row of its median figures."""
    firsts = [0 if loop else timed(lambda f=f, n=n: f(batch[:n]))[1] for f, n, loop in solvers]
    turns = [[] for _ in solvers]
    for turn in range(TURNS):
        for (solve, count, loop), done in zip(solvers, turns, strict=True):
            some = np.split(batch[:count], TURNS)[turn] if loop else batch[:count]
            time.sleep(0.05)  # the threads of the solver before may still spin
            done.append(timed(functools.partial(solve, some)))
    for (_, count, loop), first, done in zip(solvers, firsts, turns, strict=True):
        results, seconds, cores = zip(*done, strict=True)
        warm = np.median(seconds) * (TURNS if loop else 1)
        row = {"samples": count, "µs a fit": warm / count * 1e6, "cores": np.median(cores)}
        yield np.vstack(results) if loop else results[0], row | {"compile, s": max(first - warm, 0)}


def against_peers():
    batch = np.ascontiguousarray(EOFHL.sample(0, (20_000 * LONGER, N)))
    objective = peers.negative_loglik(peers.eofhl_logpdf)
    solvers = {
        "jaxhl": (lambda x: estimates(fit(hl.EOFHL, x)[0]), len(batch), False),
        "C, from the truth": (peers.eofhl_in_c(list(EOFHL.params.values())), 20_000, False),
        "C, from (1, 1)": (peers.eofhl_in_c([1, 1]), 20_000, False),
        "Numba Newton, by hand": (lambda x: numba_newton.fit(x)[:, :2], 20_000, False),
        "jaxopt L-BFGS under vmap": (peers.jaxopt_vmap(), 2000, False),
        "SciPy L-BFGS-B loop": (lambda x: peers.scipy_loop(objective, x, 2), 2000, True),
        "scipy.stats fit loop": (peers.scipy_stats_fit, 500, True),
    }
    solvers = {name: each for name, each in solvers.items() if each[0]}
    rows, reached = [], []
    for name, (params, row) in zip(solvers, race(batch, solvers.values()), strict=True):
        reached.append(scores(hl.EOFHL, "mle", params[:20_000], batch[: min(len(params), 20_000)]))
        rows.append({"solver": name} | row)
    best = np.max([np.pad(r, (0, 20_000 - len(r)), constant_values=-np.inf) for r in reached], 0)
    for row, values in zip(rows, reached, strict=True):
        row["solved, %"] = 100 * (values > best[: len(values)] - 1e-4).mean()
        row["time over jaxhl's"] = row["µs a fit"] / rows[0]["µs a fit"]
    print(markdown(rows, digits=3, decimals={"solved, %": 2, "cores": 1, "compile, s": 1}))

    def study():
        return hl.simulate(EOFHL, n=N, reps=len(batch), progress=False).summary()

    study()
    pairs = [timed(study)[1] / timed(lambda: fit(hl.EOFHL, batch))[1] for _ in range(TURNS)]
    print(f"\nA whole study takes {np.median(pairs):.2f} times as long as the batch fit.")


def under_vmap():
    """In float64, as `hl.fit` works. Run it before anything else has compiled these models."""
    rows = []
    for dist in (hl.Weibull(1.5, 2), hl.LogLogistic(3, 2), EOFHL):
        model, batch = type(dist), dist.sample(0, (20_000 * LONGER, N))
        many = jax.jit(jax.vmap(hl.estimator(model)))

        def pure(x, many=many):
            with jax.enable_x64(True):
                return jax.device_get(many(x))

        solvers = [(functools.partial(fit, model), len(batch), False), (pure, len(batch), False)]
        (_, ours), (_, theirs) = race(batch, solvers)
        rows.append({"model": model.__name__, "hl.fit, µs": ours["µs a fit"]})
        rows[-1]["estimator's time over that"] = theirs["µs a fit"] / ours["µs a fit"]
        rows[-1]["hl.fit's compile, s"] = ours["compile, s"]
        rows[-1]["estimator's over that"] = theirs["compile, s"] / ours["compile, s"]
    print(markdown(rows, digits=3))


def one_sample():
    """The default, thorough search, on 20 samples in turn."""
    weibulls, rows = hl.Weibull(1.5, 2).sample(0, (20, N)), []
    for dist in (hl.Weibull(1.5, 2), EOFHL, OTHERS[1][0]):
        fit(type(dist), dist.sample(1, N))
        ours, theirs = np.median(
            [
                (
                    timed(functools.partial(fit, type(dist), x), 3)[1],
                    timed(functools.partial(stats.weibull_min.fit, y, floc=0), 3)[1],
                )
                for x, y in zip(dist.sample(0, (20, N)), weibulls, strict=True)
            ],
            axis=0,
        )
        rows.append(
            {"model": type(dist).__name__, "ms": 1e3 * ours, "SciPy's Weibull, ms": 1e3 * theirs}
        )
        rows[-1]["time over SciPy's"] = ours / theirs
    print(markdown(rows, digits=3))


def other(dist, method, count, objective):
    model, batch = type(dist), np.sort(dist.sample(0, (count := count * LONGER, N)), axis=1)
    loop = functools.partial(peers.scipy_loop, objective, k=len(dist.params))
    solvers = [(lambda x: fit(model, x, method)[0], count, False), (loop, LOOPED, True)]
    (result, ours), (params, theirs) = race(batch, solvers)
    some, status = batch[:LOOPED], result.status
    good = scores(model, method, estimates(result)[:LOOPED], some)
    good = good > scores(model, method, params, some) - 1e-4
    return {
        "model": repr(dist),
        "method": method,
        "samples": count,
        "µs a fit": ours["µs a fit"],
        "compile, s": ours["compile, s"],
        "SciPy, µs": theirs["µs a fit"],
        "faster by": theirs["µs a fit"] / ours["µs a fit"],
        "converged, %": 100 * (status == "converged").mean(),
        "as good, %": 100 * good[status[:LOOPED] == "converged"].mean(),
        "failed, %": 100 * (status == "failed").mean(),
    }


def harder_work():
    shares = dict.fromkeys(["converged, %", "as good, %", "failed, %"], 2)
    rows = [other(*case) for case in OTHERS]
    print(markdown(rows, digits=3, decimals=shares | {"compile, s": 1}))


def intervals():
    """A B10 life's likelihood-ratio limits against SurPyval's; r* against the fits themselves."""
    import surpyval

    turns = []
    for x in hl.Weibull(1.5, 2).sample(0, (21, 15)):
        ours = functools.partial(hl.fit(hl.Weibull, x).quantile, 0.1, method="profile")
        theirs = functools.partial(surpyval.Weibull.fit(x).quantile_cb, 0.1, method="lr")
        (table, own, _), (limits, peer, _) = timed(ours), timed(theirs)
        turns.append((own, peer, abs(table[["low", "high"]].to_numpy() / limits - 1).max()))
    own, peer, gap = np.median(turns[1:], axis=0)
    print(f"One interval: {1e3 * own:.1f} ms; SurPyval {1e3 * peer:.1f} ms, {peer / own:.2f} times")
    print(f"as long. Their limits differ by a share of {gap:.0e}.\n")

    def batch(dist):
        fits = hl.fit(type(dist), rows := dist.sample(0, (4000, 15)))
        work = {
            "4,000 fits, ms": lambda: fit(type(dist), rows),
            "r* of both parameters": lambda: fits.confint(method="rstar"),
            "r* of the B10 life": lambda: fits.quantile(0.1, method="rstar"),
        }
        turns = [[timed(each)[1] for each in work.values()] for _ in range(4)]
        fitting, *others = np.median(turns[1:], axis=0)
        figures = [1e3 * fitting, *(each / fitting for each in others)]
        return {"model": type(dist).__name__} | dict(zip(work, figures, strict=True))

    print(markdown(map(batch, [hl.Weibull(1.5, 2), hl.Gamma(2, 1), hl.LogNormal(0, 1), EOFHL])))


def any_likelihood():
    """`hl.maximize` on 5,000 samples of 50, against SciPy with the gradient worked out by hand."""
    batch = np.ascontiguousarray(hl.Weibull(1.5, 2).sample(0, (5000, 50)))

    def loglik(p, x):
        z = p["shape"] * (jax.numpy.log(x) - jax.numpy.log(p["scale"]))
        return jax.numpy.log(p["shape"] / x) + z - jax.numpy.exp(z)

    def ours(x):
        return estimates(hl.maximize(loglik, {"shape": 1, "scale": 1}, x, batch=True))

    def with_gradient(logs, log_x):
        shape = np.exp(logs[0])
        z = shape * (log_x - logs[1])
        rest = 1 - np.exp(z)
        return -(logs[0] + z + rest).sum(), -np.array([(1 + z * rest).sum(), -shape * rest.sum()])

    def loop(objective, x, **options):
        fits = (optimize.minimize(objective, [0, 0], (each,), **options) for each in np.log(x))
        return np.exp([each.x for each in fits])

    by_hand = functools.partial(loop, with_gradient, jac=True, method="L-BFGS-B")
    plain = functools.partial(loop, lambda *args: with_gradient(*args)[0], method="L-BFGS-B")
    solvers = {
        "hl.maximize": (ours, len(batch), False),
        "SciPy L-BFGS-B loop": (plain, 500, True),
        "The same, with a gradient by hand": (by_hand, 500, True),
    }
    found, rows = zip(*race(batch, solvers.values()), strict=True)
    table = [
        {"solver": name, **row, "time over jaxhl's": row["µs a fit"] / rows[0]["µs a fit"]}
        | {"estimates differ by": abs(own / found[0][: len(own)] - 1).max()}
        for name, own, row in zip(solvers, found, rows, strict=True)
    ]
    print(markdown(table, digits=3, decimals={"cores": 1, "compile, s": 1}))


PARTS = {"vmap": under_vmap, "peers": against_peers, "harder": harder_work, "one": one_sample}
PARTS |= {"intervals": intervals, "maximize": any_likelihood}

if __name__ == "__main__":
    warnings.simplefilter("ignore", hl.FitWarning)
    print(machine())
    for part in sys.argv[1:] or PARTS:
        print(flush=True)
        PARTS[part]()
