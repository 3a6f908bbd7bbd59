"""Several fits in one ranking, table or figure."""

import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from scipy import stats

import jaxhl as hl
from jaxhl import plots
from jaxhl.fitting import compare as comparison
from tests.report.test_plots import CENSORED, X, line, truth, words
from tests.support import quietly

LABELS = ["Weibull", "Weibull by MPS", "Weibull, shape = 1"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fits():
    options = [{}, {"method": "mps"}, {"fixed": {"shape": 1}}]
    return [hl.fit("Weibull", X, **each) for each in options]


@pytest.fixture
def no_fitting(monkeypatch):
    monkeypatch.setattr(comparison, "fit_one", None)


def test_fits_are_ranked_as_they_are(fits, no_fitting):
    ranked = hl.compare(fits[::-1])
    assert list(ranked.index) == LABELS
    assert list(ranked["k"]) == [2, 2, 1]
    loglik = stats.expon(scale=X.mean()).logpdf(X).sum()
    assert list(ranked.iloc[2][["aic", "neg2loglik"]]) == pytest.approx(
        [2 - 2 * loglik, -2 * loglik]
    )
    assert [params.fit for params in ranked["params"]] == fits
    assert list(hl.compare({"b": fits[2], "a": fits[0]}).index) == ["a", "b"]
    assert hl.compare(ranked[1:])["delta_aic"].iloc[0] == 0
    assert hl.table(fits) == hl.table(ranked)
    assert "1.000 (fixed)" in hl.table(fits, "table")


def test_fits_and_models_mix(fits):
    again = hl.fit("Weibull", X, start={"shape": 2, "scale": 5})
    ranked = hl.compare([fits[0], again, "Weibull", fits[0]])
    assert sorted(ranked.index) == ["Weibull", "Weibull_2", "Weibull_3"]
    assert np.ptp(ranked["aic"].to_numpy()) < 1e-8


def test_criteria_off_the_maximum_say_so(fits):
    ranked = hl.compare(fits)
    assert ["not at the likelihood's" in text for text in ranked["message"]] == [False, True, False]
    text = " ".join(hl.table(dict(zip("abc", fits, strict=True)), "table").split())
    assert "b MPS" in text
    assert "compare models within one method" in text
    assert "not at the likelihood's" in hl.table(fits[1], "html").replace("&#x27;", "'")
    assert "Method" not in hl.table([fits[0], fits[2]])


def test_regressions_are_ranked_with_fits(fits):
    frame = pd.DataFrame({"time": X, "x": np.sin(np.arange(40))})
    result = hl.regress("Weibull", "x", frame)
    row = hl.compare([fits[0], result]).loc["Weibull on x"]
    assert (row["aic"], row["params"]["x"], row["se"]["x"]) == (
        result.aic,
        result.coef["x"],
        result.coef_se["x"],
    )


@pytest.mark.parametrize("use", [hl.compare, hl.table, plots.qq, plots.ttt, plots.profile])
@pytest.mark.parametrize("other", [X[1:], X * 1.0001, hl.Lifetimes(X, X < 9)], ids=range(3))
def test_other_data_are_refused(fits, use, other):
    with pytest.raises(ValueError, match="different samples"):
        use([fits[0], hl.fit("Weibull", other)])


def test_the_same_data_in_another_form_are_not(fits):
    times, counts = np.unique(X, return_counts=True)
    tallied = hl.fit("Weibull", hl.Lifetimes(times[::-1], weights=counts[::-1]))
    assert hl.compare([fits[0], tallied], X)["delta_aic"].max() < 1e-8


def test_bad_arguments(fits):
    with pytest.raises(TypeError, match="needs `data`"):
        hl.compare(["Weibull"])
    with pytest.raises(ValueError, match="made already"):
        hl.compare(fits, method="ls")
    for use in (hl.compare, plots.comparison):
        with pytest.raises(ValueError, match="different samples"):
            use(hl.compare(fits), X[1:])
        with pytest.raises(ValueError, match="`params` column"):
            use(hl.compare(fits)[["aic"]])
        with pytest.raises(ValueError, match=r"fit\[i\]"):
            use([hl.fit("Weibull", [X, X])])


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.sort_values("bic", ascending=False).head(1),
        lambda t: t.iloc[2],
        lambda t: t[t["k"] == 1][["params"]].copy(),
        lambda t: pickle.loads(pickle.dumps(t)).iloc[2:],
        lambda t: pd.concat([t, t]).reset_index().set_index("model").tail(1),
    ],
)
def test_rows_remember_their_fits(fits, change, no_fitting):
    x, y = line(plots.comparison(change(hl.compare(fits))).axes[0], LABELS[2])
    np.testing.assert_allclose(y, stats.expon(scale=X.mean()).pdf(x), rtol=1e-6)


def test_composed_and_custom_models_are_plotted():
    own = hl.custom("Weibull", cdf=lambda x, rate: -jnp.expm1(-rate * x))  # under a borrowed name
    ranked = hl.compare([own, "exponentiated(Exponential)", "Kumaraswamy"], X)
    figure = plots.comparison(ranked, X)
    x, y = line(figure.axes[0], "Weibull")
    np.testing.assert_allclose(y, stats.expon(scale=X.mean()).pdf(x), rtol=1e-6)
    assert line(figure.axes[0], "exponentiated(Exponential)").size
    assert "Not drawn: Kumaraswamy (invalid_data)" in words(figure)
    stored = pickle.loads(pickle.dumps(ranked))  # a lambda does not pickle, but its row does
    assert hl.table(stored) == hl.table(ranked)
    with pytest.raises(ValueError, match="Weibull has lost its fit"):
        plots.comparison(stored, X)


def test_a_table_stored_without_fits_is_plotted_with_its_data(fits):
    ranked = hl.compare(fits[:1]).assign(params=lambda t: list(map(dict, t["params"])))
    x, y = line(plots.comparison(ranked, X).axes[0], "Weibull")
    np.testing.assert_allclose(y, truth(fits[0]).pdf(x))


def test_a_needle_wins_nothing():
    data = hl.Lifetimes([7800, 7900, 12000, 13500, 13800], [0, 0, 0, 0, 1])
    spike, plain = quietly(hl.fit, "Weibull", data), hl.fit("Weibull", data, fixed={"shape": 1})
    assert spike.loglik > plain.loglik + 2
    assert np.isnan([spike.aic, spike.aicc, spike.bic, spike.hqic]).all()
    ranked = hl.compare({"spike": spike, "plain": plain})
    assert list(ranked.index) == ["plain", "spike"]
    assert "spike n/a n/a" in " ".join(
        hl.table(ranked, "table", columns=["neg2loglik", "aic"]).split()
    )


def test_each_fit_has_its_own_curve(fits):
    density, cdf, pp, qq = plots.diagnostics(fits).axes
    hazard, times = plots.hazard(hl.compare(fits)).axes[0], np.unique(X)
    shares = (stats.rankdata(X)[np.searchsorted(X, times)] - 0.5) / len(X)
    for label, law in zip(LABELS, map(truth, fits), strict=True):
        curves = {density: law.pdf, cdf: law.cdf, hazard: lambda x, d=law: d.pdf(x) / d.sf(x)}
        for ax, function in curves.items():
            x, y = line(ax, label)
            np.testing.assert_allclose(y, function(x), rtol=1e-8, atol=1e-15)
        np.testing.assert_allclose(line(pp, label), [law.cdf(times), shares])
        drawn = np.where(law.ppf(shares) < 3 * X.max(), law.ppf(shares), np.nan)
        np.testing.assert_allclose(line(qq, label), [drawn, times])
    np.testing.assert_allclose(*line(plots.ttt(fits).axes[0], LABELS[2]), atol=1e-8)


def test_a_panel_for_each_fit(fits):
    separate = plots.qq(fits, separate=True).axes
    assert [ax.get_title() for ax in separate] == LABELS
    alone = plots.qq(fits[2]).axes[0].lines[0]
    np.testing.assert_array_equal(separate[2].lines[0].get_data(), alone.get_data())
    assert [ax.get_title() for ax in plots.profile(fits[::2], "shape").axes] == LABELS[:1]
    assert [ax.get_title() for ax in plots.contour({"a": fits[0], "b": fits[0]}).axes] == ["a", "b"]
    assert LABELS[2] in words(plots.probability(hl.compare(fits)))


def test_the_asymptotic_ks_pvalue(fits):
    expected = stats.kstest(X, truth(fits[0]).cdf, method="asymp").pvalue
    assert fits[0].gof().ks_pvalue_asymptotic == pytest.approx(expected)
    for result in (fits[0], fits):
        assert f"{expected:.3f}" in hl.table(result, columns=["ks_pvalue_asymptotic"])
    assert np.isnan(hl.gof(fits[0].dist, CENSORED).ks_pvalue_asymptotic)
