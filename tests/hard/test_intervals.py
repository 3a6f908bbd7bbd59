"""Intervals of quantities that may be infinite, far out, or unlike each other."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxhl as hl
from tests.support import quietly


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(3)
    life = np.where(rng.random(120) < 0.52, np.inf, 14 * rng.weibull(1.3, 120))
    end = rng.uniform(24, 60, 120)
    return hl.fit("cured(Weibull)", hl.Lifetimes(np.minimum(life, end), life <= end))


def limits(table):
    return table[["low", "high"]].to_numpy()


def test_a_median_that_is_not_reached_has_a_lower_limit(trial):
    with pytest.warns(hl.FitWarning, match="never fail"):
        found = limits(trial.quantile(0.5, method="profile"))
    assert found[0] == pytest.approx([23.89, np.inf], rel=1e-3)
    # There the survival's own interval just reaches a half.
    assert trial.survival(found[0, 0], method="profile").low[0] == pytest.approx(0.5, abs=1e-3)
    estimate, low, high = interval = trial.interval(lambda d: d.median())
    assert (estimate, high, 15 < low < 35) == (np.inf, np.inf, True)
    assert "never fail" in repr(interval)


def test_a_batch_and_a_regression_have_it_too(trial):
    data, alone = trial.data, limits(quietly(trial.quantile, 0.5, method="profile"))
    batch = quietly(hl.fit(trial.model, [data, data]).quantile, 0.5, method="profile")
    regression = hl.regress(trial.model, "1", {"z": np.zeros(120)}, data)
    assert limits(batch) == pytest.approx(alone.repeat(2, 0), rel=1e-3)
    for method in ("delta", "profile"):
        expected = limits(quietly(trial.quantile, 0.5, method=method))
        found = quietly(regression.quantile, {"z": [0.0]}, 0.5, method=method)
        assert limits(found) == pytest.approx(expected, rel=1e-2)


def test_a_side_that_reaches_infinity_is_open(trial):
    with pytest.warns(hl.FitWarning, match="do not bound it"):
        found = limits(trial.quantile(0.4, method="profile"))
    assert found[0] == pytest.approx([16.19, np.inf], rel=1e-3)
    assert np.isinf(quietly(trial.quantile, [0.1, 0.4]).high).tolist() == [False, True]


def test_an_infinite_mean_has_a_lower_limit():
    fit = hl.fit("Frechet", hl.Frechet(0.9, 1).ppf((np.arange(30) + 0.5) / 30))
    estimate, low, high = fit.interval(lambda d: d.mean(), method="profile")
    assert (estimate, high) == (np.inf, np.inf)
    assert fit.dist.median() < low < hl.Frechet(fit.confint(method="profile")["shape"][1], 2).mean()


def test_a_prediction_far_from_the_data():
    z, use = np.repeat(11605 / (np.array([150, 160, 170]) + 273.15), 3), 11605 / 273.15
    y = -10 + 0.6 * z + 0.2 * np.random.default_rng(2).normal(size=9)
    fit, line = (
        hl.regress("LogNormal", "z", {"z": z, "time": np.exp(y)}, event=1),
        stats.linregress(z, y),
    )
    spread = line.stderr * np.sqrt(10 * z.var() + (use - z.mean()) ** 2)
    exact = line.intercept + line.slope * use + stats.t.ppf([0.005, 0.995], 7) * spread
    found = np.log(np.ravel(fit.prediction_interval(pd.DataFrame({"z": [use]}), 0.99)))
    assert found == pytest.approx(exact, abs=0.1 * spread)


def test_two_values_are_a_sample():
    assert hl.fit("LogNormal", [3, 4]).prediction_interval() == pytest.approx((0.1461, 82.11), 0.01)
    y = np.log(np.random.default_rng(0).exponential(size=(3, 10**6)))
    pivot = np.quantile((y[2] - y[:2].min(axis=0)) / abs(y[0] - y[1]), [0.025, 0.975])
    found = np.log(hl.fit("Weibull", [1, np.e]).prediction_interval())
    assert found == pytest.approx(pivot, rel=0.03)


@pytest.mark.parametrize("method", ["delta", "profile"])
def test_each_result_has_its_own_scale(method):
    fit = hl.fit("Weibull", np.random.default_rng(1).lognormal(0, 1, 8))
    parts = [lambda d: d.sf(0.01), lambda d: d.hazard(2.0), lambda d: d.logsf(1.0)]
    together = fit.interval(lambda d: np.array([f(d) for f in parts]), method=method)
    alone = [fit.interval(f, method=method) for f in parts]
    assert np.transpose(together) == pytest.approx(np.array(alone), rel=1e-4)


def test_odd_limits_have_their_reasons():
    x = [0.2, 0.5, 1, 9]
    assert "leave the range of scale" in hl.fit("Weibull", x).confint(method="wald").note
    assert "not at a strict optimum" in repr(quietly(hl.fit, "Uniform", x).confint())
    assert hl.fit("Weibull", x).confint().note == ""


LEVELS_OFF = [0.211, 0.110, 0.097, 0.825, 1.238, 2.113, 0.261, 2.194]


@pytest.mark.parametrize("model", ["Gompertz", "cured(Exponential)"])
def test_a_distance_says_why_it_has_no_errors(model):
    """The fitted cdf stays below 8 / 9, the position of the last rank."""
    with pytest.warns(hl.FitWarning, match="no standard errors.*never fail"):
        fit = hl.fit(model, LEVELS_OFF, method="ls")
    assert fit.status == "converged"
    assert fit.dist.cdf(np.inf) < 8 / 9
    assert f"{fit.dist.sf(np.inf):.1%}" in fit.message
    assert "no errors" in fit.confint().note


def test_a_batch_counts_its_samples_without_errors():
    with pytest.warns(hl.FitWarning, match="1 converged but have no standard errors"):
        fits = hl.fit(hl.Gompertz, np.array([LEVELS_OFF, np.arange(1.0, 9)]), method="ls")
    assert ["never fail" in each for each in fits.message] == [True, False]
    assert np.isnan(fits.se["rate"]).tolist() == [True, False]


def test_a_study_says_that_replicates_without_limits_are_misses():
    study = quietly(hl.simulate, hl.Gompertz(0.03, 0.5), n=8, reps=200, methods="ls", seed=1)
    assert any("count as misses" in note for note in study.notes)


def test_the_limits_of_a_mixture_say_what_they_span():
    rng = np.random.default_rng(0)
    x = np.append(rng.exponential(1, 30), rng.lognormal(3, 0.3, 30))
    fit = hl.fit("mixture(Exponential, LogNormal)", x)
    assert "many maxima" in fit.confint(method="profile").note
    assert "many maxima" in fit.quantile(0.5, method="profile").attrs["note"]
    assert not fit.confint().note
