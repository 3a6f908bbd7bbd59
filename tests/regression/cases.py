"""Simulated regressions, and their likelihood written with SciPy alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxhl as hl

WEIBULL = hl.Weibull(1.5, 10)


def study(n=200, seed=0, baseline=WEIBULL):
    """log T = 0.5 x - 0.4 [group b] + 0.3 [group c] + log T0, with about 30% right-censored."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": random.normal(size=n), "group": random.choice(list("abc"), n)})
    effect = 0.5 * frame.x + frame.group.map({"a": 0, "b": -0.4, "c": 0.3})
    lifetimes = baseline.ppf(random.random(n)) * np.exp(effect.to_numpy(float))
    ends = random.exponential(3.5 * baseline.median(), n)
    return frame.assign(time=np.minimum(lifetimes, ends), event=(lifetimes <= ends).astype(int))


def mixed(n=300, seed=0):
    """Weibull lifetimes with late entry, counts, and all four kinds of row."""
    random = np.random.default_rng(seed)
    x, z = random.normal(size=n), random.integers(0, 2, n)
    entry = random.uniform(0, 6, n) * (random.random(n) < 0.6)
    law = stats.weibull_min(1.5 * np.exp(0.4 * z), scale=10 * np.exp(0.5 * x))
    lifetimes = law.isf(law.sf(entry) * random.random(n))
    # Inspections begin at entry and come every 4 units; a third of the rows are watched throughout.
    lower = entry + 4 * np.floor((lifetimes - entry) / 4)
    seen = random.random(n) < 1 / 3
    lower, upper = np.where(seen, lifetimes, lower), np.where(seen, lifetimes, lower + 4)
    late = lifetimes > entry + 16
    lower, upper = np.where(late, entry + 16, lower), np.where(late, np.inf, upper)
    columns = {"x": x, "z": z, "lower": lower, "upper": upper, "entry": entry}
    return pd.DataFrame(columns).assign(count=random.integers(1, 4, n))


def fit(frame, formula="x + group", model=hl.Weibull, **options):
    return hl.regress(model, formula, frame, **{"event": "event"} | options)


def fit_mixed(frame, **options):
    bounds = {"lower": "lower", "upper": "upper", "entry": "entry"}
    return hl.regress(hl.Weibull, "x", frame, on={"shape": "z"}, **bounds, **options)


def mixed_loglik(links, frame):
    """Of each row of `mixed`, at (log shape, log scale, x, shape~z)."""
    shape, scale = np.exp(links[0] + links[3] * frame.z), np.exp(links[1] + links[2] * frame.x)
    law, exact = stats.weibull_min(shape, scale=scale), frame.lower == frame.upper
    mass = np.where(exact, law.pdf(frame.upper.where(exact, 1)), law.sf(frame.lower))
    return np.log(mass - ~exact * law.sf(frame.upper)) - law.logsf(frame.entry)


def maximum(loglik, start):
    """The point, the value and the information, by SciPy and central differences."""
    options = {"gtol": 1e-7, "hess_inv0": 1e-3 * np.eye(len(start))}
    found = optimize.minimize(lambda p: -loglik(p), start, jac="3-point", options=options)
    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]

    def hessian(h):
        def bend(a, b):
            return sum(i * j * loglik(found.x + i * a + j * b) for i, j in corners) / (2 * h) ** 2

        steps = h * np.eye(len(start))
        return np.array([[bend(a, b) for a in steps] for b in steps])

    return found.x, -found.fun, (hessian(2e-3) - 4 * hessian(1e-3)) / 3  # Richardson's step


def links(result):
    """For a model whose parameters are all positive."""
    return np.array([*np.log(list(result.params.values())), *result.coef.values()])


def link_cov(result):
    slopes = np.array([*result.params.values(), *np.ones(len(result.coef))])
    return result.cov / np.outer(slopes, slopes)


def assert_maximum(result, loglik):
    """The result is at a maximum of `loglik(*free values)`, and has its information."""
    errors = result.se | result.coef_se
    values, sizes = np.array([[(result.params | result.coef)[k], errors[k]] for k in errors]).T
    assert result.status == "converged"
    # In units of ten standard errors, from a little way off.
    start = np.full(len(values), 0.003)
    point, best, information = maximum(lambda p: loglik(*values + 10 * sizes * p), start)
    assert result.loglik == pytest.approx(best, abs=1e-6)
    assert_allclose(10 * point, 0, atol=1e-3)
    assert_allclose(
        100 * np.linalg.inv(information), result.cov / np.outer(sizes, sizes), atol=2e-3
    )


def assert_percentiles(result, refits, seed):
    """Its bootstrap gives the limits of these refits, which the test has drawn for itself."""
    limits = result.confint(0.8, "bootstrap", reps=len(refits), seed=seed)
    assert limits.refits == {"converged": len(refits)}
    for name, found in limits.items():
        values = [(each.params | each.coef)[name] for each in refits]
        np.testing.assert_allclose(found, np.quantile(values, [0.1, 0.9]), rtol=1e-6)


def resampled_counts(rows, reps, seed):
    return np.random.default_rng(seed).multinomial(rows, np.full(rows, 1 / rows), reps)
