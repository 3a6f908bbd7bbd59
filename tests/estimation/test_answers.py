"""Which point is reported, where a likelihood has edges as well as optima; and the borders of
what can be fitted at all."""

import numpy as np
import pytest
from scipy import optimize, special

import jaxhl as hl
from tests import literal
from tests.support import quietly, times

X = times("chemotherapy")


def log_spacings(dist, x):
    """Ties share theirs."""
    values, counts = np.unique(x, return_counts=True)
    gaps = np.diff(dist.cdf(values), prepend=0, append=1)
    return (counts * np.log(gaps[:-1] / counts)).sum() + np.log(gaps[-1])


def lesser_start(fit):
    return dict(zip(fit.params, fit._estimates.lesser_params, strict=True))


def test_an_edge_that_outclasses_the_maximum_is_the_answer():
    fit = quietly(hl.fit, hl.BOL_E, X)
    assert fit.status == "boundary"
    assert fit.loglik > -56.57
    assert fit.loglik == pytest.approx(literal.loglik("BOL_E", X, **fit.params), abs=1e-5)
    # It is so remote that rounding decides whether the default search meets it.
    lesser = hl.fit(hl.BOL_E, X, start={"a": 0.0052, "b": 0.0687, "lam": 2.4e-59, "theta": 34.36})
    assert (lesser.status, lesser.loglik) == ("converged", pytest.approx(-89.0277, abs=1e-4))


def test_the_outclassed_maximum_is_named():
    with pytest.warns(hl.FitWarning, match=r"lesser local maximum, with log-likelihood -56\.2504"):
        fit = hl.fit(hl.EOFW, X)
    lesser = hl.fit(hl.EOFW, X, start=lesser_start(fit))
    assert (fit.status, lesser.status) == ("boundary", "converged")
    assert literal.loglik("EOFW", X, **lesser.params) == pytest.approx(-56.2504, abs=1e-4)


@pytest.mark.parametrize("model", ["EHLOW_TL_LLoG", "EHLOW_TL_Lx", "EOFNH"])
def test_outclassed_maxima_on_a_bathtub(model):
    x = times("aarset")
    fit = quietly(hl.fit, model, x)
    lesser = hl.fit(model, x, start=lesser_start(fit))
    assert (fit.status, lesser.status) == ("boundary", "converged")
    assert fit.loglik > lesser.loglik + 15
    assert log_spacings(fit.dist, x) > log_spacings(lesser.dist, x)


def test_censored_data_get_the_same_care():
    data = hl.Lifetimes(X, np.arange(len(X)) % 15 != 7)
    fit = quietly(hl.fit, hl.BOL_E, data)
    assert fit.loglik > hl.fit(hl.Exponential, data).loglik


@pytest.mark.parametrize(("name", "factor"), [("aircondition", 5), ("chemotherapy", 1e9)])
def test_data_far_from_a_models_own_scale(name, factor):
    x = factor * times(name)
    fit = quietly(hl.fit, hl.OWEHL, x)
    assert (fit.status, "lam goes to infinity" in fit.message) == ("boundary", True)
    assert fit.loglik >= hl.loglik(hl.OWEHL(0.001 * 5 / factor, 0.001, 1), x)
    assert fit.loglik >= quietly(hl.fit, hl.OWEHL, x, method="mps").loglik - 5


def test_a_row_that_tells_nothing_adds_nothing():
    plain = hl.fit(hl.Weibull, X)
    censored_at_0 = hl.Lifetimes([*X, 0], [1] * len(X) + [0])
    for data in (censored_at_0, hl.Lifetimes.from_intervals([0, *X], [np.inf, *X])):
        fit = hl.fit(hl.Weibull, data)
        assert (fit.params, fit.loglik, fit.n) == (plain.params, plain.loglik, plain.n)


@pytest.mark.parametrize(
    ("data", "rate"),
    [([7, 7, 7], 1 / 7), ([4], 1 / 4), (hl.Lifetimes.from_intervals([2], [5]), np.log(2.5) / 3)],
)
def test_one_value_is_enough_for_one_parameter(data, rate):
    assert hl.fit(hl.Exponential, data).params["rate"] == pytest.approx(rate, rel=1e-9)


def test_a_gamma_on_very_narrow_data():
    x = 3 * (1 + 1e-5 * special.ndtri((np.arange(50) + 0.5) / 50))
    fit = hl.fit(hl.Gamma, x)
    excess = -np.log1p(x / x.mean() - 1).mean() + (x / x.mean() - 1).mean()
    assert fit.params["shape"] == pytest.approx(1 / (2 * excess), rel=1e-3)
    assert fit.se["shape"] == pytest.approx(fit.params["shape"] * np.sqrt(2 / 50), rel=0.02)


def test_two_parameters_that_end_one_support():
    fit = quietly(hl.fit, hl.scaled(hl.Uniform), X)
    assert fit.status == "boundary"
    assert fit.loglik == pytest.approx(-len(X) * np.log(X.max()), abs=1e-6)
    assert "upper" in fit.message or "scale" in fit.message


def test_a_profile_limit_is_a_limit_or_an_open_side():
    fit = quietly(hl.fit, hl.ExtendedHL, X)
    low, high = fit.confint(method="profile")["gamma"]

    def fall(gamma):
        def minus(logs):
            beta, lam = np.exp(logs)
            return -hl.loglik(hl.ExtendedHL(beta, lam / X.max() ** gamma, gamma), X)

        return fit.loglik + optimize.minimize(minus, [0, 0], method="Nelder-Mead").fun

    assert fall(low) == pytest.approx(1.9207, abs=2e-3)
    assert high == np.inf
    assert fall(400) < 1.92
