"""Likelihoods and distances, against their textbook objectives in SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

import jaxhl as hl
from jaxhl.estimation.objectives.methods import METHODS, Method
from tests.support import ROOT, times

X = np.sort(times("windshield_failures"))  # it has ties
N = len(X)
RANK = np.arange(1, N + 1)
P = RANK / (N + 1)


def spacings(dist):
    gaps = np.diff(dist.cdf(X), prepend=0, append=1)
    return -np.log(np.where(gaps == 0, dist.pdf(np.append(X, 1)), gaps)).sum()


OBJECTIVES = {
    "mle": lambda d: -d.logpdf(X).sum(),
    "mps": spacings,
    "ls": lambda d: ((d.cdf(X) - P) ** 2).sum(),
    "wls": lambda d: ((N + 1) ** 2 / (RANK * (N - RANK + 1)) * (d.cdf(X) - P) ** 2).sum(),
    "cvm": lambda d: ((d.cdf(X) - (2 * RANK - 1) / (2 * N)) ** 2).sum(),
    "ad": lambda d: -((2 * RANK - 1) * (d.logcdf(X) + d.logsf(X[::-1]))).sum() / N,
    "rad": lambda d: -2 * d.cdf(X).sum() - ((2 * RANK - 1) * d.logsf(X[::-1])).sum() / N,
    "lad": lambda d: 2 * d.cdf(X).sum() - ((2 * RANK - 1) * d.logcdf(X)).sum() / N,
    "percentile": lambda d: ((X - d.ppf(P)) ** 2).sum(),
}


def test_the_docs_list_every_method():
    pages = [
        (ROOT / "docs" / f"{name}.md").read_text("utf-8") for name in ("fitting", "command-line")
    ]
    for text in [hl.fit.__doc__.replace('"', ""), *pages]:
        assert [name for name in METHODS if f"`{name}`" not in text] == []


def test_a_method_must_say_where_its_errors_come_from():
    with pytest.raises(TypeError, match="is_likelihood=True, stiffness= and summary="):
        Method("a new distance", METHODS["ls"].terms)


@pytest.mark.parametrize(
    ("model", "method"),
    [*(("Weibull", name) for name in OBJECTIVES), ("Gamma", "mps"), ("Gamma", "percentile")],
)
def test_each_method_minimizes_its_objective(model, method):
    def scipy_twin(a, b):
        return stats.weibull_min(a, 0, b) if model == "Weibull" else stats.gamma(a, 0, 1 / b)

    def objective(logs):
        return OBJECTIVES[method](scipy_twin(*np.exp(logs)))

    best = optimize.minimize(objective, [1, 0.5], method="Nelder-Mead", options={"xatol": 1e-8})
    fit = hl.fit(model, X, method=method)
    assert list(fit.params.values()) == pytest.approx(np.exp(best.x), rel=1e-6)
    assert fit.loglik == pytest.approx(scipy_twin(*fit.params.values()).logpdf(X).sum())


def test_the_sandwich_is_the_double_sum_over_the_bridge():
    fit = hl.fit(hl.Weibull, X, method="wls")
    shape, scale = fit.params.values()
    hazard = -np.log1p(-P)
    slopes = (1 - P) * hazard * np.array([np.log(hazard) / shape, np.full(N, -shape / scale)])
    weighted = slopes / (P * (1 - P))
    bridge = (np.minimum.outer(P, P) - np.outer(P, P)) / (N + 2)
    solved = np.linalg.solve(weighted @ slopes.T, weighted)
    assert fit.cov == pytest.approx(solved @ bridge @ solved.T, rel=1e-8)


@pytest.mark.parametrize("method", OBJECTIVES)
def test_coverage_of_every_method(method):
    truth = hl.Weibull(1.5, 2)
    fits = hl.fit(hl.Weibull, truth.sample(0, (2000, 300)), method=method)
    for name, (low, high) in fits.confint().items():
        covered = ((low < truth.params[name]) & (truth.params[name] < high)).mean()
        assert (0.91 if method == "percentile" else 0.925) <= covered <= 0.97


def test_spacings_of_heavily_rounded_data():
    x = np.ceil(hl.Weibull(2, 30).sample(0, 500))
    assert hl.fit(hl.Weibull, x, method="mps").params == pytest.approx(
        hl.fit(hl.Weibull, x).params, rel=0.05
    )


def test_spacings_far_in_both_tails_and_nearly_tied():
    x = np.concatenate([[1e-200, 2e-200, 1, 1 + 1e-15, 80, 81], hl.Exponential(1).sample(0, 2000)])
    assert hl.fit(hl.Exponential, x, method="mps").params["rate"] == pytest.approx(
        1 / x.mean(), 0.05
    )


def test_spacings_estimate_the_end_of_a_support():
    x = times("chemotherapy")
    fit = hl.fit(hl.Uniform, x, method="mps")
    assert fit.params["upper"] == pytest.approx(x.max() * 46 / 45)


@pytest.mark.parametrize("method", OBJECTIVES)
def test_counts_are_repeated_rows(method):
    values, counts = np.unique(X.round(1) + 0.1, return_counts=True)
    counted = hl.fit(hl.Weibull, hl.Lifetimes(values, weights=counts), method=method)
    repeated = hl.fit(hl.Weibull, np.repeat(values, counts), method=method)
    assert counted.n == repeated.n == N
    assert counted.params == pytest.approx(repeated.params, rel=1e-8)
    assert counted.se == pytest.approx(repeated.se, rel=1e-6)
