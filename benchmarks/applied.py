"""A threshold, a mixture and a generalized gamma, beside the Python libraries that fit them.

Each peer fits the first samples of a batch in a loop, with its defaults. Its estimates are scored
by the same log-likelihood as jaxhl's. "Peer better" counts the samples on which it beats jaxhl's
single fit, and jaxhl's batch, by 1e-4.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # tiny matrices are slower on several threads

import functools
import warnings

import lifelines
import numpy as np
import surpyval
from reliability import Fitters
from scipy import stats

import jaxhl as hl
from benchmarks.common import machine, markdown, timed
from jaxhl.distributions.interface import from_values

N, BATCH, LOOPED = 100, 1000, 30
QUIET = {"show_probability_plot": False, "print_results": False}


def scipy_three(x):
    shape, threshold, scale = stats.weibull_min.fit(x)
    return shape, scale, threshold


def surpyval_three(x):
    fit = surpyval.Weibull.fit(x, offset=True)
    return fit.params[1], fit.params[0], fit.gamma


def reliability_three(x):
    fit = Fitters.Fit_Weibull_3P(x, **QUIET)
    return fit.beta, fit.alpha, fit.gamma


def surpyval_mixture(x):
    fit = surpyval.MixtureModel.fit(x, dist=surpyval.Weibull, m=2)
    return fit.w[0], *np.ravel(np.asarray(fit.params)[:, ::-1])


def reliability_mixture(x):
    fit = Fitters.Fit_Weibull_Mixture(x, **QUIET)
    return fit.proportion_1, fit.beta_1, fit.alpha_1, fit.beta_2, fit.alpha_2


def scipy_gamma(x):
    a, c, _, scale = stats.gengamma.fit(x, floc=0)
    return np.log(scale) + np.log(a) / c, 1 / (abs(c) * a**0.5), np.sign(c) / a**0.5


def lifelines_gamma(x):
    fit = lifelines.GeneralizedGammaFitter().fit(x)
    return fit.mu_, np.exp(fit.ln_sigma_), fit.lambda_


def surpyval_gamma(x):
    return surpyval.GeneralizedGamma.fit(x).params


CASES = [
    (hl.shifted(hl.Weibull)(2.5, 3, 10), [scipy_three, surpyval_three, reliability_three]),
    (hl.mixture(hl.Weibull, hl.Weibull)(0.4, 4, 2, 5, 6), [surpyval_mixture, reliability_mixture]),
    (hl.GeneralizedGamma(1, 0.6, 0.7), [scipy_gamma, surpyval_gamma, lifelines_gamma]),
]


def ours(model, x):
    fit = hl.fit(model, x)
    return fit, fit.se, fit.status


def attempt(peer, x, k):
    try:
        return peer(x)
    except Exception:  # the time that it took still counts
        return [np.nan] * k


def rows(dist, peers):
    model, batch = type(dist), dist.sample(0, (BATCH, N))
    ours(model, batch), ours(model, batch[0])
    for peer in peers:
        run = functools.partial(attempt, peer, k=len(dist.params))
        run(batch[0])
        turns = [
            [timed(lambda f=f, x=x: f(x))[:2] for f in (functools.partial(ours, model), run)]
            for x in batch[:LOOPED]
        ]
        (alone, one), (params, theirs) = (
            zip(*each, strict=True) for each in zip(*turns, strict=True)
        )
        (fits, _, status), many, _ = timed(lambda: ours(model, batch), 3)
        reached = (
            from_values(model, np.transpose(params)[..., None]).logpdf(batch[:LOOPED]).sum(axis=1)
        )
        singly = np.array([each[0].loglik for each in alone])
        beaten = [(reached > loglik + 1e-4).sum() for loglik in (singly, fits.loglik[:LOOPED])]
        yield {
            "model": model.__name__,
            "peer": peer.__name__.split("_")[0],
            "peer, ms": 1e3 * np.median(theirs),
            "one fit is faster by": np.median(theirs) / np.median(one),
            "a batch by": np.mean(theirs) * BATCH / many,
            "converged, %": 100 * (status == "converged").mean(),
            "peer better": "{} and {}".format(*beaten),
            "peer worse": int((~(reached > singly - 1e-4)).sum()),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with np.errstate(all="ignore"):
        print(
            machine(),
            markdown([row for case in CASES for row in rows(*case)], digits=3),
            sep="\n\n",
        )
