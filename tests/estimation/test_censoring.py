"""Censored and truncated samples."""

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxhl as hl
from jaxhl.data.kaplan_meier import kaplan_meier
from jaxhl.data.samples import Samples
from tests.support import frame, reference, times

pytestmark = pytest.mark.quick

X = np.sort(times("components"))


def maximized(loglik):
    """The Weibull parameters and the value at which `loglik(frozen distribution)` is greatest."""
    best = optimize.minimize(
        lambda logs: -loglik(stats.weibull_min(np.exp(logs[0]), 0, np.exp(logs[1]))),
        [0, 1],
        method="Nelder-Mead",
        options={"xatol": 1e-9},
    )
    return pytest.approx(np.exp(best.x), rel=1e-6), pytest.approx(-best.fun, abs=1e-8)


@pytest.mark.parametrize("row", [row for row in reference("survreg") if row["formula"] == "1"])
def test_against_survreg(row):
    table = frame(row["data"])
    make = hl.Lifetimes.from_intervals if "lower" in table else hl.Lifetimes
    fit = hl.fit(row["model"], make(table.iloc[:, 0], table.iloc[:, 1]))
    assert fit.loglik == pytest.approx(row["loglik"], abs=1e-5)
    error = fit.se["mu"] if "mu" in fit.se else fit.se["scale"] / fit.params["scale"]
    assert error == pytest.approx(row["coef_se"]["(Intercept)"], rel=1e-4)


def test_every_kind_of_observation_in_one_sample():
    kind, weights = np.arange(50) % 4, 1 + np.arange(50) % 3
    lower = np.choose(kind, [X, X, 0 * X, X / 2])
    upper = np.choose(kind, [X, np.inf + X, X, X])
    entry = np.where(np.arange(50) % 5 == 0, X / 3, 0)

    def loglik(d):
        mass = d.cdf(upper) - d.cdf(np.maximum(lower, entry))
        return weights @ (np.log(np.where(kind == 0, d.pdf(X), mass)) - d.logsf(entry))

    data = hl.Lifetimes.from_intervals(lower, upper, entry, weights)
    fit = hl.fit(hl.Weibull, data)
    assert (list(fit.params.values()), fit.loglik) == maximized(loglik)
    assert hl.loglik(fit.dist, data) == pytest.approx(fit.loglik)
    assert fit.cov == pytest.approx(np.linalg.inv(hl.information(fit.dist, data)), rel=1e-4)
    wald = fit.confint()["shape"]
    assert fit.confint(method="profile")["shape"] == pytest.approx(wald, rel=0.1)
    assert fit.confint(method="bootstrap", reps=400)["shape"] == pytest.approx(wald, rel=0.15)
    assert np.isnan(hl.compare([hl.Weibull], data).loc["Weibull", "ks"])
    with pytest.raises(hl.DataError, match="not defined"):
        fit.gof()


def test_scipy_censored_data():
    data = stats.CensoredData(
        X[:20], left=X[20:25], right=X[25:40], interval=np.c_[X[40:] / 2, X[40:]]
    )
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert list(hl.fit(hl.Weibull, data).params.values()) == pytest.approx([shape, scale], rel=1e-3)


@pytest.mark.parametrize(("low", "high"), [(1e-60, 2e-60), (25, 26), (1, 1 + 1e-12), (20, 20.001)])
def test_an_interval_keeps_its_digits_in_either_tail(low, high):
    with mp.workdps(200):
        expected = mp.log(mp.exp(-(mp.mpf(low) ** 2)) - mp.exp(-(mp.mpf(high) ** 2)))
    data = hl.Lifetimes.from_intervals([low], [high])
    assert hl.loglik(hl.Weibull(2, 1), data) == pytest.approx(float(expected), rel=1e-12)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (hl.Lifetimes.from_intervals([2, 20, 200], [20, 200, 2000]), (0.6531, 146.79, -3.7152)),
        (
            hl.Lifetimes(range(1, 7), [1] * 5 + [0], weights=[1] * 5 + [100]),
            (1.2155, 71.832, -28.9703),
        ),
    ],
)
def test_hard_cases_that_converge(data, expected):
    fit = hl.fit(hl.Weibull, data)
    assert (*fit.params.values(), fit.loglik) == pytest.approx(expected, rel=1e-4)


def test_one_failure_after_every_censored_time():
    data = hl.Lifetimes([7800, 7900, 12000, 13500, 13800], [0, 0, 0, 0, 1])
    with pytest.warns(hl.FitWarning, match="shape goes to infinity"):
        assert hl.fit(hl.Weibull, data).status == "boundary"


def test_intervals_that_all_overlap_have_no_maximum():
    with pytest.warns(hl.FitWarning):
        fit = hl.fit(hl.Weibull, hl.Lifetimes.from_intervals([1, 2, 3], [4, 5, 6]))
    assert (fit.status, fit.loglik) == ("boundary", pytest.approx(0, abs=1e-5))


def test_no_failures():
    with pytest.raises(hl.DataError, match="no failures"):
        hl.fit(hl.Weibull, hl.Lifetimes([1, 2, 3], [0, 0, 0]))


def test_progressive_samples():
    x, removed = np.unique(X)[:20], np.arange(20) % 3
    data = hl.Lifetimes.progressive(x, removed)
    assert data.n == 20 + removed.sum()
    fit, spaced = hl.fit(hl.Weibull, data), hl.fit(hl.Weibull, data, method="mps")
    assert (
        list(fit.params.values())
        == maximized(lambda d: (d.logpdf(x) + removed * d.logsf(x)).sum())[0]
    )

    def log_spacings(d):
        return np.log(np.diff(d.cdf(x), prepend=0, append=1)).sum() + removed @ d.logsf(x)

    assert list(spaced.params.values()) == maximized(log_spacings)[0]


def test_a_type_two_bootstrap_keeps_the_number_of_failures():
    fit = hl.fit(hl.Exponential, hl.Lifetimes(np.minimum(X, X[9]), np.arange(50) < 10))
    exact = fit.params["rate"] / stats.gamma(10, 0, 0.1).ppf([0.95, 0.05])
    assert fit.confint(0.9, "bootstrap", reps=10_000)["rate"] == pytest.approx(exact, rel=0.02)


def test_kaplan_meier_with_late_entry():
    data = hl.Lifetimes([2, 3, 3, 5, 6], [1, 1, 0, 1, 1], entry=[0, 0, 1, 2, 4])
    survival = kaplan_meier(Samples.stack([data]).sorted())[0]
    assert survival == pytest.approx([2 / 3, 4 / 9, 4 / 9, 2 / 9, 0])


@pytest.mark.parametrize("method", ["ls", "wls", "cvm", "ad", "rad", "lad", "percentile"])
def test_distances_refuse_censored_data(method):
    with pytest.raises(hl.DataError, match="complete samples only"):
        hl.fit(hl.Weibull, hl.Lifetimes(X, X < 9), method=method)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hl.Lifetimes([1, 2], [1, 2]), "event codes is neither 0 nor 1.*position 1"),
        (lambda: hl.Lifetimes([1, 2], [1]), "2 times but 1 event code"),
        (lambda: hl.Lifetimes([1, 2], entry=[0, 3]), "entry times is after.*position 1"),
        (lambda: hl.Lifetimes([1, 2], weights=[1, 0.5]), "not a count"),
        (lambda: hl.Lifetimes.from_intervals([1, 5], [2, 4]), "above the upper.*position 1"),
        (lambda: hl.Lifetimes.from_intervals([np.nan], [np.nan]), "without a lower or an upper"),
        (lambda: hl.Lifetimes.progressive([2, 1], [0, 0]), "earlier than the one before"),
        (lambda: hl.fit("Weibull", hl.Lifetimes(X, entry=X / 2), method="mps"), "method='mle'"),
    ],
)
def test_bad_lifetimes(make, message):
    with pytest.raises(hl.DataError, match=message):
        make()
