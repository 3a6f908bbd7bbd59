"""Posteriors: `calibration`, `hard` ones against quadrature, and `speed` against NumPyro.

Name some of those to run only them.
"""

import functools
import itertools
import os
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special, stats

import jaxhl as hl
from benchmarks.common import machine, markdown, timed
from jaxhl.priors import beta, gamma

CALIBRATED = ["EOFHL", "ExtendedHL", "TIIHLEtF", "OWEHL", "EHLOW_TL_LLoG", "cured(Weibull)"]
VAGUE = 0.001, 0.001


def drawn_from_priors(model, count, n, seed):
    """Parameters from gamma(4, 4), a cure fraction from beta(2, 4); and a sample for each."""
    rng, names = np.random.default_rng(seed), model.param_names
    prior = {name: beta(2, 4) if name == "cure" else gamma(4, 4) for name in names}
    true = {k: rng.beta(2, 4, count) if k == "cure" else rng.gamma(4, 1 / 4, count) for k in names}
    x = model(**true).ppf(rng.random((n, count))).T
    if "cure" in names:
        x = [hl.Lifetimes(np.minimum(row, 3), row <= 3) for row in x]
    return prior, true, x


def calibration():
    """With parameters from the prior, a 90% interval must hold them 90% of the time."""
    for name in CALIBRATED:
        prior, true, x = drawn_from_priors(hl.model(name), 3000, 20, seed=0)
        found, seconds, _ = timed(lambda: hl.posterior(name, x, prior))  # noqa: B023
        row = {"model": name, "converged": np.mean(found.status == "converged")}
        for method in ("equal", "hpd"):
            limits = found.confint(0.9, method)
            shares = [np.mean((a <= true[k]) & (true[k] <= b)) for k, (a, b) in limits.items()]
            row[f"cover, {method}"] = f"{min(shares):.3f} to {max(shares):.3f}"
        yield row | {"seconds": seconds}


def on_a_grid(model, data, shapes, size):
    """Log evidence and the cdf of each log-parameter under gamma priors, by brute force."""
    axes = [np.sinh(np.linspace(-10, 3.4, size)) for _ in shapes]
    logs, log_mass = np.meshgrid(*axes, indexing="ij", sparse=True), 0
    for z, (a, b) in zip(logs, shapes, strict=True):
        width = np.gradient(z.ravel()).reshape(z.shape)
        log_mass = (
            log_mass + a * (z + np.log(b)) - b * np.exp(z) - special.gammaln(a) + np.log(width)
        )
    values = np.broadcast_arrays(*(np.exp(z.clip(-600)) for z in logs))
    slabs = zip(*(np.array_split(each, 20) for each in values), strict=True)  # to fit in memory
    loglik = np.concatenate([hl.loglik(model(*slab), data, paired=False) for slab in slabs])
    log_mass = log_mass + np.nan_to_num(loglik, nan=-np.inf, neginf=-np.inf, posinf=-np.inf)
    total = special.logsumexp(log_mass)
    mass = np.exp(log_mass - total)
    each = [mass.sum(tuple({*range(mass.ndim)} - {j})) for j in range(mass.ndim)]
    return total, [(z, m.cumsum() - m / 2) for z, m in zip(axes, each, strict=True)]


def gap(draws, truth):
    logs, cdf = truth
    return abs(stats.ecdf(np.log(draws.clip(1e-320))).cdf.evaluate(logs) - cdf)[logs > -700].max()


def hard():
    """Vague priors, tiny samples and no failures. The gap is the greatest between two cdfs."""
    x = hl.datasets.load("chemotherapy")
    data = {"45 times": x, "3 times": x[[3, 20, 40]], "1 time": x[[20]]}
    data["no failures"] = hl.Lifetimes([1.0, 2, 4], 0)
    data["1 failure of 9"] = hl.Lifetimes([1.0, 4], [1, 0], weights=[1, 8])
    models = {"Weibull": 1500, "EOFHL": 1500, "Lomax": 1500, "Gamma": 700, "ExtendedHL": 220}
    for name, size in models.items():
        model = hl.model(name)
        for shapes in (VAGUE, (0.1, 0.1), (1, 1)):
            for label, sample in data.items():
                prior = dict.fromkeys(model.param_names, gamma(*shapes))
                found, seconds, _ = timed(lambda: hl.posterior(model, sample, prior))  # noqa: B023
                total, cdfs = on_a_grid(model, sample, [shapes] * len(prior), size)
                gaps = map(gap, found.draws.values(), cdfs)
                row = {"model": name, "prior": repr(gamma(*shapes)), "data": label}
                row |= {"status": found.status, "error of log evidence": found.log_evidence - total}
                yield row | {"gap": max(gaps), "seconds": seconds}


def eofhl(x, alpha, theta):
    log_g = jnp.log(jnp.tanh(x / 2))
    log_odds = jnp.log(jnp.expm1(-alpha * log_g))
    slope = -alpha * log_g - jnp.log(jnp.sinh(x))
    return jnp.log(alpha * theta) + slope + (theta - 1) * log_odds - jnp.exp(theta * log_odds)


def owehl(x, beta, lam, theta):
    log_t = theta * jnp.log(jnp.tanh(x / 2))
    log_rest = jnp.log(-jnp.expm1(log_t))
    log_hazard = beta * (log_t - log_rest - jnp.log(lam))
    return jnp.log(beta * theta / jnp.sinh(x)) - log_rest + log_hazard - jnp.exp(log_hazard)


def by_numpyro(logpdf, shapes, truth, warm_up, dense, count=1000):
    """NUTS from the true values, with all the samples of a core in one program."""
    import numpyro
    from numpyro.infer.hmc import hmc

    a, b = np.array(shapes, float).T

    def chain(key, x):
        def potential(z):
            return -(logpdf(x, *jnp.exp(z)).sum() + (a * z - b * jnp.exp(z)).sum())

        begin, step = hmc(potential)
        state = begin(jnp.log(jnp.array(truth)), warm_up, dense_mass=dense, rng_key=key)
        return jax.lax.scan(lambda s, _: (step(s), s.z), state, length=warm_up + count)[1][warm_up:]

    in_turn = jax.jit(lambda keys, x: jax.lax.map(lambda each: chain(*each), (keys, x)))

    def run(x):
        keys, cores = jax.random.split(jax.random.key(0), len(x)), os.cpu_count()
        with ThreadPoolExecutor(cores) as pool:
            parts = np.array_split(np.arange(len(x)), cores)
            return np.concatenate([*pool.map(lambda i: np.asarray(in_turn(keys[i], x[i])), parts)])

    def least_ess(draws):
        return np.mean([numpyro.diagnostics.effective_sample_size(z[None]).min() for z in draws])

    return run, least_ess


def by_its_mcmc_class(logpdf, shapes, count=1000):
    """As its manual has it: a model with `sample` sites, and `MCMC` mapped over the samples."""
    import numpyro
    from numpyro.infer import MCMC, NUTS

    def model(x):
        values = numpyro.sample("values", numpyro.distributions.Gamma(*np.array(shapes, float).T))
        numpyro.factor("likelihood", logpdf(x, *values).sum())

    def chain(key, x, truth):
        begin = numpyro.infer.init_to_value(values={"values": truth})
        kernel = NUTS(model, dense_mass=True, init_strategy=begin)
        mcmc = MCMC(kernel, num_warmup=300, num_samples=count, progress_bar=False)
        mcmc.run(key, x)
        return jnp.log(mcmc.get_samples()["values"])

    mapped = jax.jit(jax.vmap(chain, (0, 0, None)))
    return lambda x, truth: np.asarray(
        mapped(jax.random.split(jax.random.key(0), len(x)), x, truth)
    )


def speed():
    """Seconds for 1,000 effective draws of one posterior, warm, on every core. NumPyro has a
    density written by hand, float32, and the best of several settings."""
    cases = [
        (hl.EOFHL(3, 0.6), eofhl, [(2, 1), (2, 1)]),
        (hl.OWEHL(0.62, 81, 7.5), owehl, [(2, 2), (1, 0.01), (1, 0.1)]),
    ]
    for truth, logpdf, shapes in cases:
        x, model = np.asarray(truth.sample(0, (2000, 48)), float), type(truth)
        np.testing.assert_allclose(
            logpdf(x[0], *truth.params.values()), truth.logpdf(x[0]), 0.02, 0.02
        )
        prior = {name: gamma(*each) for name, each in zip(model.param_names, shapes, strict=True)}
        ours = functools.partial(hl.posterior, model, x, prior)
        _, first, _ = timed(ours)
        found, seconds, _ = timed(ours, 3)
        own, theirs = 1000 * seconds / found.ess.sum(), []
        for warm_up, dense in itertools.product((100, 300), (True, False)):
            run, least_ess = by_numpyro(logpdf, shapes, [*truth.params.values()], warm_up, dense)
            run(x[:40])
            draws, seconds, _ = timed(functools.partial(run, x[:40]))
            theirs.append(1000 * seconds / len(draws) / least_ess(draws))
        plain = functools.partial(
            by_its_mcmc_class(logpdf, shapes), x[:40], jnp.array([*truth.params.values()])
        )
        plain()
        draws, seconds, _ = timed(plain)
        usual = 1000 * seconds / len(draws) / least_ess(draws)
        best = np.nanmin([*theirs, usual])
        row = {"model": model.__name__, "first call, s": first, "jaxhl, ms": 1000 * own}
        yield row | {"NumPyro's best, ms": 1000 * best, "ratio": best / own}


def main():
    print(machine())
    warnings.simplefilter("ignore", hl.FitWarning)
    for name in sys.argv[1:] or ["calibration", "hard", "speed"]:
        print(f"\n{markdown(list(globals()[name]()), digits=3)}", flush=True)


if __name__ == "__main__":
    main()
