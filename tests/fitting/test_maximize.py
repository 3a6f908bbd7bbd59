"""`hl.maximize`, against closed forms, SciPy and `hl.fit`."""

import json
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import jaxhl as hl
from tests.support import quietly

X = hl.datasets.load("turbocharger")
REAL = (None, None)
START = {"shape": 1.0, "scale": 1.0}


def weibull(p, x):
    z = p["shape"] * (jnp.log(x) - jnp.log(p["scale"]))
    return jnp.log(p["shape"] / x) + z - jnp.exp(z)


def normal(p, x):
    return -jnp.log(p["sigma"]) - ((x - p["mu"]) / p["sigma"]) ** 2 / 2


def logistic(p, data):
    x, y = data
    return -jnp.logaddexp(0, (1 - 2 * y) * (p["a"] + p["b"] * x))


def regress(x, y, link=logistic):
    return hl.maximize(link, {"a": 0, "b": 0}, (x, y), bounds={"a": REAL, "b": REAL})


@pytest.fixture(scope="module")
def found():
    return hl.maximize(weibull, START, X)


@pytest.mark.quick
def test_it_agrees_with_a_fit(found):
    fit = hl.fit(hl.Weibull, X)
    for name in ("params", "se", "cov", "loglik", "aic", "rank", "k"):
        assert getattr(found, name) == pytest.approx(getattr(fit, name), rel=1e-7), name
    assert (found.status, found.message, found.edge) == (fit.status, fit.message, None)
    pd.testing.assert_frame_equal(found.summary(), fit.summary(), rtol=1e-7)
    pd.testing.assert_frame_equal(found.profile("shape"), fit.profile("shape"), atol=1e-4)
    for method in ("transformed", "wald", "profile"):
        ours, theirs = (list(each.confint(0.9, method).values()) for each in (found, fit))
        assert np.array(ours) == pytest.approx(np.array(theirs), rel=1e-6)
    for method in ("delta", "profile"):
        ours = found.interval(lambda p: p["scale"] * np.log(2) ** (1 / p["shape"]), method=method)
        assert ours == pytest.approx(fit.interval(lambda d: d.ppf(0.5), method=method), rel=1e-6)


@given(st.integers(-9, 9), st.sampled_from([0, -40, 1e4, 1e8]), st.integers(0, 99))
def test_a_normal_law_of_any_size_and_place(power, shift, seed):
    x = 10.0**power * np.random.default_rng(seed).normal(shift, 1, 40)
    found = hl.maximize(normal, {"mu": 0, "sigma": 1}, x, bounds={"mu": REAL})
    assert found.params["mu"] == pytest.approx(x.mean(), rel=0, abs=1e-6 * x.std())
    assert found.params["sigma"] == pytest.approx(x.std(), rel=1e-6, abs=0)
    assert list(found.se.values()) == pytest.approx(x.std() / np.sqrt([40, 80]), rel=1e-6, abs=0)


def test_a_share_its_profile_and_its_edge():
    def binomial(p, counts):
        return counts[0] * jnp.log(p["p"]) + counts[1] * jnp.log1p(-p["p"])

    found = hl.maximize(binomial, {"p": 0.5}, [3, 17], bounds={"p": (0, 1)})
    assert (found.params["p"], found.se["p"]) == pytest.approx((0.15, (0.15 * 0.85 / 20) ** 0.5))
    falls = found.loglik - special.xlogy(
        [3, 17], [[p, 1 - p] for p in found.confint(0.95, "profile")["p"]]
    ).sum(axis=1)
    assert falls == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, rel=1e-6)
    with pytest.warns(hl.FitWarning, match="p goes to 0"):
        none = hl.maximize(binomial, {"p": 0.5}, [0, 20], bounds={"p": (0, 1)})
    high = 1 - np.exp(-stats.chi2.ppf(0.95, 1) / 40)
    assert none.confint(0.95, "profile")["p"] == pytest.approx((0, high), abs=1e-4)


@pytest.mark.parametrize(
    ("whole", "bounds", "truth"),
    [
        (lambda a, b: a * b, None, X.mean()),
        (lambda a, b: jnp.exp(a + b), {"a": REAL, "b": REAL}, X.mean()),
    ],
    ids=["product", "sum"],
)
def test_a_ridge_is_named(whole, bounds, truth):
    def exponential(p, x):
        return -jnp.log(whole(**p)) - x / whole(**p)

    with pytest.warns(hl.FitWarning, match="cannot tell a and b apart"):
        found = hl.maximize(exponential, {"a": 1, "b": 1}, X, bounds=bounds)
    assert (found.status, found.rank) == ("not_identified", 1)
    assert np.isnan(list(found.se.values())).all()
    estimate, low, high = found.interval(lambda p: whole(**p), scale="log")
    assert (estimate, np.log(high / low)) == pytest.approx((truth, 2 * 1.959964 / 40**0.5), 1e-5)


def probit(p, data):
    x, y = data
    return jax.scipy.special.log_ndtr((2 * y - 1) * (p["a"] + p["b"] * x))


@pytest.mark.parametrize("link", [logistic, probit])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e4])
@pytest.mark.parametrize("cut", [0, 0.7])
def test_a_complete_separation_is_named(link, unit, cut):
    x = np.random.default_rng(0).normal(size=40)
    with pytest.warns(hl.FitWarning, match="b goes to infinity.*separation"):
        found = regress(unit * x, x > cut, link)
    assert found.status == "boundary"
    assert np.isnan(found.se["b"])


def test_a_partial_separation_is_named():
    x, y = np.repeat([0.0, 1.0], 20), np.r_[np.arange(20) < 8, np.zeros(20)] > 0
    with pytest.warns(hl.FitWarning, match="as b goes to minus infinity"):
        found = regress(x, y)
    assert found.params["a"] == pytest.approx(np.log(8 / 12), abs=1e-4)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-8, 0), (1e6, 0), (1, 2000), (1e-4, 30)])
def test_a_logistic_regression_is_free_of_its_covariates_unit(unit, origin):
    rng = np.random.default_rng(1)
    x = rng.normal(size=40)
    y = rng.random(40) < special.expit(0.5 + x)
    best = optimize.root(
        lambda c: np.c_[x**0, x].T @ (y - special.expit(c[0] + c[1] * x)), [0, 0]
    ).x
    found = regress(unit * (x + origin), y)
    assert found.params == pytest.approx({"a": best[0] - origin * best[1], "b": best[1] / unit})


def test_a_maximum_at_a_jump_is_not_called_converged():
    def shifted(p, x):
        inside = jnp.log(p["rate"]) - p["rate"] * (x - p["start"])
        return jnp.where(x >= p["start"], inside, -jnp.inf)

    with pytest.warns(hl.FitWarning, match="a kink or a jump"):
        found = hl.maximize(shifted, {"rate": 1, "start": 0.5}, X)
    assert found.params == pytest.approx({"rate": 1 / (X.mean() - X.min()), "start": X.min()}, 1e-5)


def test_of_equal_maxima_the_start_chooses():
    for sign in (-1, 1):
        found = hl.maximize(lambda p: -((p["a"] ** 2 - 4) ** 2), {"a": sign}, bounds={"a": REAL})
        assert found.params["a"] == pytest.approx(2 * sign)


def test_a_better_maximum_is_found_unless_one_start_is_asked_for():
    def two_peaks(p, _):
        return jnp.logaddexp(-8 * jnp.log(p["a"]) ** 2, 3 - 8 * (jnp.log(p["a"]) - 3) ** 2)

    assert hl.maximize(two_peaks, {"a": 1.1}).params["a"] == pytest.approx(np.exp(3))
    assert hl.maximize(two_peaks, {"a": 1.1}, starts=1).params["a"] == pytest.approx(1)


def test_fixed_parameters():
    found = hl.maximize(weibull, {"scale": 1}, X, fixed={"shape": 2})
    assert found.params == pytest.approx({"scale": (X**2).mean() ** 0.5, "shape": 2})
    assert (list(found.se), found.k) == (["scale"], 1)
    held = hl.maximize(weibull, START, X, fixed={"shape": 2, "scale": 7})
    assert (held.k, held.loglik) == (0, pytest.approx(hl.loglik(hl.Weibull(2, 7), X)))


def test_a_batch():
    samples = np.random.default_rng(0).weibull(2, (30, 40)) * np.geomspace(1e-3, 1e3, 30)[:, None]
    samples[3, 0] = np.nan
    with pytest.warns(hl.FitWarning, match="29 converged, 1 invalid_data"):
        found = hl.maximize(weibull, START, samples, batch=True)
    fits = quietly(hl.fit, hl.Weibull, samples)
    assert found.status.tolist() == fits.status.tolist()
    for name in START:
        assert found.params[name] == pytest.approx(fits.params[name], rel=1e-7, nan_ok=True)
        assert found.se[name] == pytest.approx(fits.se[name], rel=1e-4, nan_ok=True)
    ours, theirs = (np.array(each.confint(method="profile")["shape"]) for each in (found, fits))
    assert ours == pytest.approx(theirs, rel=1e-5, nan_ok=True)
    assert found[5].confint(method="profile")["shape"] == pytest.approx(tuple(theirs[:, 5]), 1e-5)
    assert found.interval(lambda p: p["shape"])[1] == pytest.approx(
        found.confint()["shape"][0], nan_ok=True
    )
    assert "not finite at the start" in found.message[3]
    assert len(found.summary()) == len(found) == 30
    assert "29 converged" in repr(found)


def test_lifetimes_and_frames_are_data():
    data = hl.Lifetimes(np.minimum(X, 8), X < 8, entry=X / 4)
    found = hl.maximize(lambda p, data: hl.loglik(hl.Weibull(**p), data), START, data)
    assert found.params == pytest.approx(hl.fit(hl.Weibull, data).params)
    frame = pd.DataFrame({"t": X, "kind": ["a", "b"] * 20, "kept": np.arange(40) < 30})
    found = hl.maximize(lambda p, d: weibull(p, d["t"][d["kept"]]), START, frame)
    assert found.params == pytest.approx(hl.fit(hl.Weibull, X[:30]).params)


def test_a_variable_that_has_changed_is_read_again():
    def exponential(p, _):
        return jnp.log(p["rate"]) - p["rate"] * times

    results = []
    for times in (X, 2 * X):
        results.append(hl.maximize(exponential, {"rate": 1}))
        assert results[-1].params["rate"] == pytest.approx(1 / times.mean())
    first, second = (np.array(each.confint(method="profile")["rate"]) for each in results)
    assert first == pytest.approx(2 * second)


def test_it_takes_part_in_a_likelihood_ratio_test(found):
    held = hl.maximize(weibull, START, X, fixed={"shape": 3})
    fits = hl.fit(hl.Weibull, X, fixed={"shape": 3}), hl.fit(hl.Weibull, X)
    expected = hl.lr_test(*fits).statistic
    assert hl.lr_test(held, found).statistic == pytest.approx(expected, rel=1e-6)
    assert hl.lr_test(fits[0], found).statistic == pytest.approx(expected, rel=1e-6)
    with pytest.raises(TypeError, match="each observation's likelihood"):
        hl.vuong_test(held, found)
    with pytest.raises(TypeError, match="by `aic`, or use"):
        hl.compare([found], X)


def test_a_second_call_compiles_nothing(found, builds):
    hl.maximize(lambda p, x: weibull(p, x), START, 2 * X)
    assert builds == []


def test_it_is_shown_and_stored(found):
    assert "3.8725" in repr(found)
    assert r"\toprule" in hl.table(found)
    assert json.loads(hl.table(found, "json"))["params"] == found.params
    stored = pickle.loads(pickle.dumps(found))
    assert stored.to_dict() == found.to_dict()
    assert stored.confint(method="profile") == found.confint(method="profile")
    lost = pickle.loads(pickle.dumps(hl.maximize(lambda p, x: weibull(p, x), START, X)))
    assert lost.confint() == found.confint()
    with pytest.raises(ValueError, match="stored without its log-likelihood"):
        lost.confint(method="profile")
    with pytest.raises(ValueError, match="how the data are drawn"):
        found.confint(method="bootstrap")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": {"shape": -1, "scale": 1}}, "start of shape is outside its range.*bounds="),
        ({"bounds": {"shape": (2, 5)}}, "between 2 and 5, not 1"),
        ({"bounds": {"shap": REAL}}, "Did you mean 'shape'"),
        ({"bounds": {"shape": 3}}, r"must be \(low, high\)"),
        ({"start": {"shape": 1}}, "looks up 'scale'"),
        ({"start": {"shape": [1, 2], "scale": 1}}, "one number"),
        ({"start": [1, 1]}, "must be a dict"),
        ({"data": np.r_[np.nan, X[1:]]}, "not finite at the start.*missing values"),
        ({"data": -X}, r"not finite at the start \(shape = 1, scale = 1\)"),
        ({"loglik": lambda p, x: np.log(p["shape"]) * x}, "JAX cannot trace"),
        ({"loglik": lambda p, x: x if p["shape"] > 1 else -x}, "JAX cannot trace"),
        ({"loglik": lambda p, x: None}, "must return real numbers"),
        ({"data": (X, X[:3]), "batch": True}, r"the lengths \[3, 40\]"),
    ],
)
def test_errors_name_their_cause(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hl.maximize(**{"loglik": weibull, "start": START, "data": X} | change)
