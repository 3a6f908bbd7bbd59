"""Studies with Bayes estimators, several schemes, quantities and ranks."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxhl as hl
from jaxhl.cli import main
from jaxhl.simulation import bayes, intervals

TRUTH, PRIOR = hl.Exponential(0.5), {"rate": hl.priors.gamma(2, 1)}
SCHEMES = {"II": hl.censoring.type2(6), "A": hl.censoring.adaptive([4, 0, 0, 2], 1), "all": None}
METHODS = ["mle", hl.Bayes(PRIOR), hl.Bayes(PRIOR, "linex(2)", "equal", label="L")]
GIVEN = {"n": 12, "methods": METHODS, "censoring": SCHEMES, "of": ["sf(1)", "hazard(1)"]}


@pytest.fixture(scope="module")
def study():
    return hl.simulate(TRUTH, reps=100, **GIVEN)


def test_every_method_sees_the_same_samples(study):
    for scheme, failures in {"II": 6, "A": 4, "all": 12}.items():
        own = dict(list(study.estimates.query(f"scheme == {scheme!r}").groupby("method")))
        a, b = 2 + failures, 1 + failures / own["mle"]["rate"].to_numpy()
        np.testing.assert_allclose(own["Bayes, squared"]["rate"], a / b, 0.01)
        np.testing.assert_allclose(own["Bayes, squared"]["rate_se"], a**0.5 / b, 0.03)
        np.testing.assert_allclose(own["Bayes, squared"]["sf(1)"], (b / (b + 1)) ** a, 0.01)
        np.testing.assert_allclose(own["L"]["rate"], a / 2 * np.log1p(2 / b), 0.01)
        np.testing.assert_allclose(own["L"]["rate_high"], stats.gamma.ppf(0.975, a) / b, 0.03)


def test_the_summary(study):
    rows = study.summary().set_index(["method", "scheme", "parameter"]).sort_index()
    assert rows.loc["mle", "A", "rate"]["n"] == 10
    figures = ["true", "bias", "coverage", "width", "median", "mae"]
    rate, hazard = (rows.loc["mle", "II", x][figures].astype(float) for x in ("rate", "hazard(1)"))
    np.testing.assert_allclose(rate, hazard, 1e-6)
    values = study.estimates.query("method == 'L' and scheme == 'II'")["sf(1)"]
    row, errors = rows.loc["L", "II", "sf(1)"], abs(values - np.exp(-0.5))
    expected = [values.median(), errors.mean(), errors.mean() / np.exp(-0.5)]
    assert [row["median"], row["mae"], row["mare"]] == pytest.approx(expected)
    alone = hl.simulate(TRUTH, reps=100, censoring=SCHEMES["A"]).summary()
    assert alone["bias"].item() == rows.loc["mle", "A", "rate"]["bias"]


def test_ranks(study):
    summary = study.summary()
    each = summary.groupby(["scheme", "parameter"])[["mae", "mse", "mare"]].rank().sum(axis=1)
    ranks = study.ranks()
    assert ranks["rank_sum"].to_dict() == each.groupby(summary["method"]).sum().to_dict()
    assert ranks["rank"].tolist() == [1, 2, 3]
    assert (
        study.ranks("n").groupby("method")["rank_sum"].sum().to_dict()
        == ranks["rank_sum"].to_dict()
    )
    with pytest.raises(ValueError, match="no errors to rank"):
        hl.simulate(TRUTH, n=9, reps=3, model="Weibull").ranks()


def test_one_posterior_serves_a_prior_and_a_study_resumes(study, tmp_path, monkeypatch):
    sizes, original = [], bayes.posteriors
    monkeypatch.setattr(bayes, "posteriors", lambda *a: sizes.append(len(a[1])) or original(*a))
    hl.simulate(TRUTH, reps=30, chunk=7, checkpoint=tmp_path, **GIVEN)
    resumed = hl.simulate(TRUTH, reps=100, checkpoint=tmp_path, **GIVEN)
    assert sum(sizes) == 3 * 100
    pd.testing.assert_frame_equal(resumed.estimates, study.estimates, rtol=1e-9)
    others = [{"of": {"sf(1)": "sf(2)", "hazard(1)": "hazard(1)"}}, {"level": 0.9}]
    others += [{"methods": ["mle", hl.Bayes({"rate": hl.priors.gamma(2, 2)}), METHODS[2]]}]
    for change in [*others, {"censoring": dict(reversed(SCHEMES.items()))}]:
        with pytest.raises(ValueError, match="belongs to another study"):
            hl.simulate(TRUTH, reps=100, checkpoint=tmp_path, **GIVEN | change)


@pytest.mark.parametrize("interval", ["wald", "profile", "bootstrap"])
def test_a_quantity_takes_each_kind_of_interval(interval, monkeypatch):
    monkeypatch.setattr(intervals, "BOOTSTRAP_REPS", 100)
    found = hl.simulate(TRUTH, n=9, reps=4, interval=interval, of={"h": lambda d: d.hazard(2)})
    rate, hazard = found.summary()["width"]
    assert hazard == pytest.approx(rate, rel=1e-4)


def test_an_estimate_that_does_not_exist_is_left_out():
    found = hl.simulate(TRUTH, n=3, reps=50, methods=hl.Bayes(PRIOR, "linex(-6)"))
    (row,) = found.summary().to_dict("records")
    assert 0 < row["used"] < row["converged"] == 50
    assert "does not exist" in row["note"]


def test_it_is_shown_and_stored(study):
    assert pickle.loads(pickle.dumps(study)).to_dict() == study.to_dict()
    text = hl.table(study, across="scheme", columns=["mae"])
    assert all(x in text for x in ("MAE", "S(1)", "n is 12 under II, 10 under A", "gamma(2, 1)"))
    assert "Sum of ranks" in hl.table(study, columns="ranks")
    assert [x.get_text() for x in study.plot().axes[0].get_xticklabels()] == [*SCHEMES]


def test_the_command_line(study, capsys):
    line = "simulate Exponential --params rate=0.5 --n 12 --reps 100 --no-cache --format csv"
    line += " --censoring II=type2(6) --censoring A=adaptive([4,0*2,2],time=1) --censoring all=none"
    assert main([*line.split(), "--prior", "rate=gamma(2,1)", "--of", "sf(1),hazard(1)"]) == 0
    rows = pd.read_csv(io.StringIO(capsys.readouterr().out))
    np.testing.assert_allclose(rows["mae"], study.summary()["mae"][: len(rows)])
    line = "posterior turbocharger --model Exponential --prior rate=Gamma(2,1) --loss linex(2)"
    assert main([*line.split(), "--no-cache", "--format", "csv"]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))["estimate"].item()
    assert found == pytest.approx(
        21 * np.log1p(2 / (1 + hl.datasets.load("turbocharger").sum())), 1e-3
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"methods": [METHODS[1], hl.Bayes(PRIOR, interval="equal")]},
            "Give each hl.Bayes a label",
        ),
        ({"methods": hl.Bayes({})}, "needs a prior for rate"),
        ({"of": {"rate": "mean"}}, "no parameter's"),
        ({"of": lambda d: d.sf([1, 2])}, "must be one number"),
        ({"n": None}, "Give n"),
        ({"censoring": {"A": SCHEMES["A"]}}, "No scheme takes n = 12"),
    ],
)
def test_errors_name_their_cause(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hl.simulate(TRUTH, reps=2, **GIVEN | change)
