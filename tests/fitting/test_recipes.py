"""The code of docs/recipes.md, against closed forms and SciPy."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

from tests.support import ROOT, run_examples

Z = stats.norm.ppf(0.975)


@pytest.fixture(scope="module")
def page():
    return SimpleNamespace(**run_examples(ROOT / "docs" / "recipes.md"))


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


def maximum(loglik, start):
    """Of a function of positive parameters, by a simplex on their logarithms."""
    options = {"xatol": 1e-8, "fatol": 1e-12, "maxfev": 2000}
    found = optimize.minimize(
        lambda logs: -loglik(*np.exp(logs)), np.log(start), method="Nelder-Mead", options=options
    )
    assert found.success
    return np.exp(found.x)


def error_of_log(quantity, loglik, at):
    """The standard error of the log of a quantity, by central differences."""
    logs, steps = np.log(at), 1e-4 * np.eye(len(at))

    def slopes(f, point):
        return np.array([f(point + h) - f(point - h) for h in steps]) / 2e-4

    hess = slopes(lambda point: slopes(lambda x: loglik(*np.exp(x)), point), logs)
    grad = slopes(lambda x: np.log(quantity(*np.exp(x))), logs)
    return math.sqrt(grad @ np.linalg.solve(-hess, grad))


def estimates(result):
    return np.array(list(result.params.values()))


def test_upper_records(page):
    n, last = len(page.records), page.records[-1]
    shape = n / np.log(last / page.records).sum()
    assert estimates(page.by_records) == pytest.approx([shape, last / n ** (1 / shape)])


def test_ranked_sets(page):
    x, rank = np.array(page.measured["x"]), np.array(page.measured["rank"])

    def loglik(rate):
        law = stats.expon(scale=1 / rate)
        return (stats.beta.logpdf(law.cdf(x), rank, 4 - rank) + law.logpdf(x)).sum()

    assert estimates(page.by_ranks) == pytest.approx(maximum(loglik, [2]), rel=1e-5)


def test_a_step_stress_test(page):
    t = page.times

    def loglik(shape, low, high):
        """After the step, a unit is as old as one that the high stress had worn as far."""
        early, late = weibull(shape, low), weibull(shape, high)
        shift = late.ppf(early.cdf(5)) - 5
        failed_late = late.logpdf(t[(t > 5) & (t < 8)] + shift).sum()
        return early.logpdf(t[t <= 5]).sum() + failed_late + late.logsf(t[t == 8] + shift).sum()

    best = maximum(loglik, [2, 8, 4])
    assert estimates(page.stepped) == pytest.approx(best, rel=1e-5)
    assert page.stepped.loglik == pytest.approx(loglik(*best))


def test_s_out_of_k(page):
    def loglik(*scales):
        pairs = zip(scales, page.samples, strict=True)
        return sum(stats.expon.logpdf(x, scale=scale).sum() for scale, x in pairs)

    def reliability(stress, strength):
        """At least 2 of 4 strengths exceed the stress, averaged over its quantiles."""
        nodes, weights = np.polynomial.legendre.leggauss(400)
        return weights @ stats.binom.sf(1, 4, ((1 + nodes) / 2) ** (stress / strength)) / 2

    def on_its_scale(*params):
        """The logarithm of this is the scale on which the limits of a probability are set."""
        return np.exp(np.arcsinh(stats.logistic.ppf(reliability(*params)) / 2))

    best = np.mean(page.samples, axis=1)
    margins = Z * error_of_log(on_its_scale, loglik, best) * np.array([0, -1, 1])
    expected = stats.logistic.cdf(2 * np.sinh(np.log(on_its_scale(*best)) + margins))
    assert tuple(page.holds) == pytest.approx(expected, rel=1e-5)


def test_a_discretized_model(page):
    def loglik(*params):
        return page.units @ np.log(np.diff(weibull(*params).cdf(np.arange(7))))

    assert estimates(page.discrete) == pytest.approx(maximum(loglik, [2, 3]), rel=1e-5)


def test_arrhenius(page):
    time, failed = page.oven["time"], page.oven["failed"]

    def law(celsius, shape, scale_at_105, energy):
        colder = 1 / (celsius + 273.15) - 1 / (105 + 273.15)
        return weibull(shape, scale_at_105 * np.exp(energy * 11604.5 * colder))

    def loglik(*params):
        rows = law(page.celsius, *params)
        return np.where(failed, rows.logpdf(time), rows.logsf(time)).sum()

    def b10(*params):
        return law(40, *params).ppf(0.1)

    best = maximum(loglik, [2, 2000, 0.7])
    assert list(page.arrhenius.coef.values()) == pytest.approx([best[2]], rel=1e-5)
    expected = b10(*best) * np.exp(Z * error_of_log(b10, loglik, best) * np.array([0, -1, 1]))
    assert page.in_use[["estimate", "low", "high"]].values[0] == pytest.approx(expected, rel=1e-4)
