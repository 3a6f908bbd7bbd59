"""Thresholds, mass at infinity and splines, in goodness of fit, bootstraps, figures and tables."""

import json
import pickle

import numpy as np
import pytest
from matplotlib import pyplot as plt
from scipy import stats

import jaxhl as hl
from jaxhl import plots
from jaxhl.cli import main
from jaxhl.data.schemes.observed import scheme_of
from jaxhl.data.schemes.scheme import GeneratorDraws
from jaxhl.inference import resampling
from jaxhl.report import names
from tests.report.test_plots import X, line, words
from tests.support import quietly

LIFE = hl.cured(hl.Weibull)(0.4, 1.5, 1).sample(0, 60)
WATCHED = hl.Lifetimes(np.minimum(LIFE, 5), LIFE < 5)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def draws(data, dist):
    drawn = scheme_of(data).draw(dist, GeneratorDraws(np.random.default_rng(0), 200, data.n))
    return resampling._with_survivors(drawn, data)


def test_a_negative_threshold_keeps_its_mass_below_zero():
    fit = quietly(hl.fit, "shifted(Weibull)", X, fixed={"threshold": -40})
    twin = stats.weibull_min(fit.params["shape"], -40, fit.params["scale"])
    assert twin.cdf(0) > 0.005
    assert fit.gof().ks == pytest.approx(stats.kstest(X, twin.cdf).statistic)
    x, y = line(fit.plot().axes[1], "shifted(Weibull)")
    np.testing.assert_allclose(y, twin.cdf(x), rtol=1e-8)
    times = draws(fit.data, fit.dist).lower.ravel()
    assert times.min() > 0
    assert stats.kstest(twin.sf(times) / twin.sf(0), "uniform").pvalue > 0.01
    x, _ = plots.shapes(fit.model, fit.params, "pdf").axes[0].lines[0].get_data()
    assert -40 < x[0] < 0


@pytest.mark.parametrize(
    "data", [hl.Lifetimes(X), WATCHED, hl.Lifetimes.progressive([1, 2, 3], [2, 0, 1])], ids=repr
)
def test_a_unit_that_never_fails_is_censored_in_a_bootstrap(data):
    drawn = draws(data, hl.cured(hl.Weibull)(0.7, 1.5, 0.1))
    assert np.isfinite(drawn.lower).all()
    share = (drawn.counts * drawn.event).sum() / drawn.n.sum()
    assert share < 0.3 if data.removed is not None else share == pytest.approx(0.3, abs=0.015)


def test_a_cured_fit_everywhere():
    fit = hl.fit("cured(Weibull)", WATCHED)
    assert min(quietly(fit.gof, reps=39).pvalues.values()) > 0.05
    assert np.isfinite(line(plots.ttt(fit).axes[0], "cured(Weibull)")).all()
    x, y = line(plots.probability(fit).axes[0], "cured(Weibull)")
    np.testing.assert_allclose(y, fit.dist.cdf(x))
    x, _ = (
        plots.shapes(fit.model, {"cure": 0.9, "shape": 1, "scale": 1}).axes[0].lines[0].get_data()
    )
    assert x[-1] == pytest.approx(5 * stats.expon.ppf(0.6))
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    ax = plots.qq(hl.fit(fit.model, WATCHED, fixed={"cure": 0.7})).axes[0]
    beyond = np.sort(LIFE)[18 : WATCHED.event.sum()]  # 18 of 60 is all that may fail
    np.testing.assert_array_equal(line(ax, "Infinite quantile")[1], beyond)


def test_the_command_line(tmp_path, capsys):
    path, picture = tmp_path / "lives.txt", tmp_path / "fit.png"
    path.write_text("\n".join(str(time) if time < 5 else "5+" for time in LIFE))
    options = ["--model", "cured(weibull)", "--format", "json", "--plot", str(picture)]
    assert main(["fit", str(path), *options]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["params"] == pytest.approx(hl.fit("cured(Weibull)", WATCHED).params)
    assert picture.stat().st_size


def test_a_splines_knots_do_not_crowd_figures_and_tables():
    model = hl.spline([1.6, 20 / 3, 9])
    ranked = hl.compare([model, hl.Weibull], X)
    for figure in (hl.fit(model, X).plot(), plots.comparison(ranked, X)):
        assert "spline(3 knots)" in words(figure)
        assert "6.666" not in words(figure)
    assert "spline(3 knots) is spline([1.6, 6.6667, 9])." in hl.table(ranked, "table")
    assert model.__name__ in hl.table(ranked, "csv")
    twins = ["spline([1.0, 2.0], 'odds')", "spline([1.0, 3.0], 'odds')", "[1, 2]"]
    assert names.apart(twins) == ["spline([1, 2], 'odds')", "spline([1, 3], 'odds')", "[1, 2]"]
