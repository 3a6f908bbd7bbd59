"""A trial's answers, against R's flexsurv and survival."""

import pickle
import warnings

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import jaxhl as hl
from tests.support import frame, reference

R = reference("flexsurv")
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"arm": RNG.choice(["old", "new"], 120), "z": RNG.normal(size=120)})
FRAME["time"] = RNG.weibull(0.7, 120) * np.exp(0.5 * FRAME["z"] + (FRAME["arm"] == "new"))
FRAME["event"], FRAME["rate"] = RNG.random(120) < 0.8, RNG.choice([0, 0.05, 0.2], 120)
DATA = hl.Lifetimes(FRAME["time"], FRAME["event"])


def se_of(table):
    return (table["high"] - table["low"]).to_numpy() / (2 * 1.959963985)


@pytest.fixture(scope="module")
def fit():
    return hl.regress("Weibull", "arm + z", FRAME, event="event", weights=1 + np.arange(120) % 2)


def test_flexsurvs_hazards_and_contrasts():
    own = R["log_logistic"]
    found = hl.regress("LogLogistic", "hormon + nodes", frame("gbsg"), event="event")
    rows = {"hormon": [0, 1], "nodes": own["other_at"]}
    np.testing.assert_allclose(
        found.hazard(rows, R["times"]).loc[0]["estimate"], own["hazard"], 1e-3
    )
    np.testing.assert_allclose(
        found.hazard_ratio(rows, R["times"])["estimate"], own["hazard_ratio"], 1e-3
    )
    for what in ("survival", "restricted_mean"):
        control = found.standardized(what, own[what]["times"], at={"hormon": 0})
        gain = found.standardized(what, own[what]["times"], {"hormon": 1}, {"hormon": 0})
        np.testing.assert_allclose(control["estimate"], own[what]["control"], 1e-3)
        np.testing.assert_allclose(gain["estimate"], own[what]["difference"], 1e-3)
        np.testing.assert_allclose(se_of(gain), own[what]["difference_se"], 1e-3)


def test_flexsurvs_other_models():
    gbsg, own = frame("gbsg"), R["excess_weibull"]
    rates = own["background_rate"] * (1 + np.arange(1, len(gbsg) + 1) % 5)
    found = hl.regress("Weibull", "hormon + nodes", gbsg, event="event", background_hazard=rates)
    assert (found.coef["hormon"], found.coef_se["hormon"]) == pytest.approx(
        (own["estimate"], own["se"]), 1e-3
    )
    data, own = hl.Lifetimes(gbsg["time"], gbsg["event"]), R["probit_spline"]
    found = hl.fit(hl.spline(own["knots"], "normal"), data)
    assert found.loglik == pytest.approx(own["loglik"], abs=1e-3)
    np.testing.assert_allclose(found.dist.sf(R["times"]), own["sf"], 1e-3)
    for name, expected in R["kaplan_meier"].items():
        np.testing.assert_allclose(hl.kaplan_meier(data, R["times"])[name], expected, 1e-7)


def test_the_generalized_f():
    own = R["generalized_f"]
    dist = hl.GeneralizedF(**own["params"])
    np.testing.assert_allclose(dist.logpdf(own["x"]), own["logpdf"], 1e-8)
    np.testing.assert_allclose(dist.cdf(own["x"]), own["cdf"], 1e-8, 1e-9)
    for q in (-1, 0, 0.5):
        expected = hl.GeneralizedGamma(0.4, 0.8, q).logpdf(own["x"])
        np.testing.assert_allclose(hl.GeneralizedF(0.4, 0.8, q, 0).logpdf(own["x"]), expected, 1e-7)


@pytest.mark.parametrize("unit", [1, 1e6])
def test_piecewise_rates_are_failures_over_exposure(unit):
    time, edges = (
        np.round(FRAME["time"].to_numpy() + 0.1, 1) * unit,
        np.array([0, 0.5, 2, np.inf]) * unit,
    )
    found = hl.fit(
        hl.model(f"piecewise([{0.5 * unit}, {2 * unit}])"), hl.Lifetimes(time, DATA.event)
    )
    exposure = (np.clip(time[:, None], edges[:-1], edges[1:]) - edges[:-1]).sum(axis=0)
    failures = np.bincount(np.searchsorted(edges, time) - 1, DATA.event)
    np.testing.assert_allclose([*found.params.values()], failures / exposure, 1e-7)
    np.testing.assert_allclose([*found.se.values()], failures**0.5 / exposure, 1e-6)
    shares = np.array([1e-9, 0.3, 0.6, 1 - 1e-9])
    np.testing.assert_allclose(found.dist.cdf(found.dist.ppf(shares)), shares, 1e-9)
    assert pickle.loads(pickle.dumps(found)).model is found.model


def test_piecewise_hazards_are_proportional():
    model = hl.piecewise([0.5, 2])
    found = hl.regress(model, "z", FRAME, event="event", form="ph")
    ratio = found.hazard_ratio({"z": [0, 1]}, [0.1, 9]).iloc[:, 1:]
    np.testing.assert_allclose(ratio, [found.summary().loc["z"].iloc[-3:].astype(float)] * 2, 1e-6)
    with pytest.raises(ValueError, match="Use form='ph'"):
        hl.regress(model, "z", FRAME, event="event")


def test_a_model_by_its_survival_function():
    model = hl.custom("Mine", sf=lambda x, k, s: jnp.exp(-((x / s) ** k)))
    x = np.array([1e-9, 1, 300])
    np.testing.assert_allclose(model(2, 3).logpdf(x), hl.Weibull(2, 3).logpdf(x), 1e-10)
    np.testing.assert_allclose(model(2, 3).logcdf(x[:2]), hl.Weibull(2, 3).logcdf(x[:2]), 1e-10)
    with pytest.raises(ValueError, match=r"sf of Bad.*(increases|must be 1)"):
        hl.custom("Bad", sf=lambda x, a: 1 - jnp.exp(-a * x))


def test_standardized_means_are_those_of_the_rows(fit):
    weights, times = fit.data.weights / fit.n, np.array([0, 0.01, 3, 1e7])
    new, old = (fit.predict(FRAME.assign(arm=arm)) for arm in ("new", "old"))
    expected = (new.restricted_mean(times[:, None]) - old.restricted_mean(times[:, None])) @ weights
    found = fit.standardized("restricted_mean", times, {"arm": "new"}, {"arm": "old"})
    np.testing.assert_allclose(found["estimate"], expected, 1e-6)
    whole = fit.interval(lambda dist: dist.sf(3.0) @ weights, FRAME, scale="probability")
    np.testing.assert_allclose(fit.standardized("survival", 3).iloc[0, 1:], whole, 1e-6)
    profile = fit.standardized(
        "restricted_mean", 3, {"arm": "new"}, {"arm": "old"}, method="profile"
    )
    np.testing.assert_allclose(profile.iloc[0], found.iloc[2], 0.1)
    with pytest.raises(ValueError, match="Unknown covariate 'arms'"):
        fit.standardized("survival", 1, {"arms": "new"})


def test_relative_survival_is_its_own_likelihood():
    t, d, rate, z = (FRAME[name].to_numpy() for name in ("time", "event", "rate", "z"))

    def loss(p):
        law = stats.lognorm(np.exp(p[1]), scale=np.exp(p[0] + p[2] * z))
        return -(
            d * np.log(np.exp(law.logpdf(t) - law.logsf(t)) + rate + 1e-300) + law.logsf(t)
        ).sum()

    best = optimize.minimize(loss, [0, 0, 0])
    given = {"event": "event", "background_hazard": "rate"}
    found, plain = (hl.regress("LogNormal", x, FRAME, **given) for x in ("z", "1"))
    assert (found.loglik, found.coef["z"]) == pytest.approx((-best.fun, best.x[2]), 1e-5)
    with pytest.warns(hl.FitWarning, match="background hazard"):
        modified = pickle.loads(pickle.dumps(found)).confint(method="rstar")
    assert modified == found.confint(method="profile")
    assert hl.lr_test(plain, found).df == 1
    low, high = found.confint(method="bootstrap", reps=40)["z"]
    assert low < found.coef["z"] < high
    other = hl.regress("LogNormal", "1", FRAME, event="event")
    for call in (hl.lr_test, hl.vuong_test, lambda *fits: hl.compare(fits)):
        with pytest.raises(ValueError, match="different background hazards"):
            call(other, found)
    for call in (found.residuals, found.plot, lambda: hl.plots.survival(found)):
        with pytest.raises(ValueError, match="excess hazard alone"):
            call()


def test_draws_have_the_estimates_law(fit):
    rows = pd.DataFrame({"arm": ["old", "new"], "z": 0.0})
    drawn = fit.draws(rows, 20_000)
    ratios = np.log(drawn.scale[:, 0] / drawn.scale[:, 1])
    assert ratios.std() == pytest.approx(fit.coef_se["arm[T.old]"], rel=0.02)
    assert ratios.mean() == pytest.approx(fit.coef["arm[T.old]"], abs=0.01)
    plain = hl.fit("Weibull", DATA)
    logs, sizes = np.log([*plain.draws(20_000).params.values()]), np.array([*plain.params.values()])
    np.testing.assert_allclose(np.cov(logs), plain.cov / np.outer(sizes, sizes), 0.05, 1e-4)
    batch = hl.fit("Weibull", [DATA, DATA], fixed={"shape": 0.7}).draws(5, seed=1)
    assert batch.scale.shape == (5, 2)
    assert (batch.shape == 0.7).all()


def test_a_ratio_of_two_infinite_hazards_says_so(fit):
    with pytest.warns(hl.FitWarning, match="both infinite"):
        fit.hazard_ratio({"arm": ["old", "new"], "z": 0}, 0)


def test_a_hazard_adds_up_to_the_survival():
    found, times = hl.fit("Weibull", DATA), np.linspace(1, 2, 41)
    area = integrate.simpson(found.hazard(times)["estimate"], x=times)
    assert np.exp(-area) == pytest.approx(found.survival(2, given=1)["estimate"].item())


def test_kaplan_meier_is_scipys():
    time = np.ceil(FRAME["time"] * 4) / 4
    table = hl.kaplan_meier(hl.Lifetimes(time, DATA.event), level=0.9)[:-1]
    expected = stats.ecdf(stats.CensoredData.right_censored(time, ~DATA.event)).sf
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        curves = expected, *expected.confidence_interval(0.9, method="log-log")
    np.testing.assert_allclose(table.iloc[:, 1:4].T, [x.evaluate(table["time"]) for x in curves])
    late = hl.Lifetimes([2, 3, 5, 6], [1, 1, 1, 0], entry=[0, 2, 0, 1])
    table = hl.kaplan_meier({"a": late, "b": hl.Lifetimes([4], 0)}, [0.5, 3, 7])
    assert table["estimate"].tolist() == pytest.approx(
        [1, 4 / 9, np.nan, 1, 1, np.nan], nan_ok=True
    )
    assert table.loc["a"]["at_risk"].tolist() == [2, 3, 0]
    assert table["failures"].tolist() == [0, 2, 1, 0, 0, 0]
    assert hl.kaplan_meier(late, [5.5, 2.5])["failures"].tolist() == [2, 1]


def test_plots_of_data_alone_and_of_a_regressions_hazard(fit):
    for name in ("survival", "probability", "cdf", "density", "hazard"):
        assert getattr(hl.plots, name)(DATA).axes[0].has_data()
    both = hl.plots.survival(hl.groups(FRAME, "arm", event="event"))
    assert [x.get_text() for x in both.legends[0].texts] == list(FRAME["arm"].unique())
    plain = hl.regress("Weibull", "arm", FRAME, event="event")
    x, y = hl.plots.hazard(plain).axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, plain.hazard({"arm": ["new"]}, x)["estimate"], 1e-6)
    assert len(hl.plots.hazard(fit, by="arm").axes[0].lines) == 2
