"""Groups, forecasts and failure modes."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxhl as hl
from benchmarks.fleet import table_of
from jaxhl.cli import main
from tests.support import quietly

TABLE = table_of(12)
ODD = pd.DataFrame(
    [("7", 50, 0), ("7", 80, 0), ("=bad", -1, 1), ("=bad", 5, 1), (None, 9, 1), ("007", 9, 1)],
    columns=TABLE.columns,
)
WHOLE = pd.concat([TABLE, ODD], ignore_index=True)
LABELS, MODELS = [*TABLE["part"].unique(), "7", "=bad", "007"], ["Weibull", "Exponential"]
with warnings.catch_warnings(action="ignore"):
    GROUPS = hl.groups(WHOLE, "part", "hours", "failed")
LARGEST = TABLE["part"].mode()[0]


def test_no_group_is_dropped_or_spoils_another():
    with pytest.warns(hl.DataWarning) as told:
        hl.groups(WHOLE, "part", time="hours", event="failed")
    assert "1 row has no label" in str(told[0].message)
    fit = quietly(hl.fit, "Weibull", GROUPS)
    assert fit.labels == list(fit.summary().index) == LABELS == fit.to_dict()["labels"]
    assert fit[LARGEST].params == pytest.approx(hl.fit("Weibull", GROUPS[LARGEST]).params, 1e-6)
    assert f"position {len(TABLE) + 2}" in fit["=bad"].message
    assert "no failures" in fit["7"].message
    assert list(pickle.loads(pickle.dumps(fit)).message) == list(fit.message)
    assert pickle.loads(pickle.dumps(GROUPS)).by == ("part",)
    with pytest.raises(KeyError, match="Unknown label 7"):
        fit[7]


def test_values_by_label_find_their_groups():
    parts, shapes = {"b": [1.0, 2], "a": [3.0, 5]}, pd.Series({"a": 1.0, "c": 9.0, "b": 2.0})
    assert hl.fit("Weibull", parts, fixed={"shape": shapes}).params["shape"].tolist() == [2, 1]
    table = hl.answers("Weibull", parts, fixed={"shape": shapes.to_dict()})
    assert table.loc["a", "params"] == pytest.approx({"shape": 1, "scale": 4})
    found = hl.posterior("Weibull", parts, {"scale": hl.Gamma(2, 1)}, fixed={"shape": shapes})
    assert found["a"].to_dict()["fixed"] == {"shape": 1}
    with pytest.raises(ValueError, match="no value for 1 of the 2 groups; the first is 'b'"):
        hl.fit("Weibull", parts, start={"shape": shapes[:2]})


def test_other_ways_to_give_groups():
    frame = pd.DataFrame({"a": [1, 1, 2, 2], "b": [*"xxyy"], "time": [1.0, 3, 2, "n/a"]})
    with pytest.warns(hl.DataWarning, match="1 of the 2 groups cannot be fitted"):
        found = quietly(hl.fit, "Exponential", hl.groups(frame, ["a", "b"]))
    assert found.summary().index.names == ["a", "b"]
    assert found[1, "x"].params["rate"] == pytest.approx(0.5)
    assert "is the text 'n/a'" in found[2, "y"].message
    found = hl.fit("Exponential", frame.assign(time=[1.0, 3, 2, 6]).groupby("a")["time"])
    assert found.summary()["rate"].to_dict() == pytest.approx({1: 0.5, 2: 0.25})
    with pytest.raises(hl.DataError, match="Choose the column"):
        hl.fit("Exponential", frame.groupby("a"))


@pytest.mark.parametrize("copies", [1, 400], ids=["short", "long"])
def test_a_file_keeps_its_labels_as_written(copies):
    rows = ["7,5,1", "7.0,6,1", "7.50,9,0"] * 500 * (copies > 1) + [
        "007,4,1",
        "7,8,0",
        "NA,3,1",
    ] * copies
    text = "\n".join(["part,hours,failed", *rows])
    found = hl.read(io.StringIO(text), "hours", "failed", by="part")
    assert set(found) == {row.partition(",")[0] for row in rows}
    assert found["007"].n == copies


def test_a_group_with_no_failures_gets_its_bound():
    fit = quietly(hl.fit, "Weibull", GROUPS, fixed={"shape": 2})
    alone = quietly(hl.fit, "Weibull", GROUPS["7"], fixed={"shape": 2})
    least = ((50**2 + 80**2) / -np.log(0.05)) ** 0.5
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        assert each["7"].confint()["scale"] == pytest.approx((least, np.inf))
    for method in ("delta", "profile"):
        row = quietly(fit.quantile, 0.1, method=method).loc["7"]
        assert (row["low"], row["high"]) == pytest.approx((least * 0.3245928, np.inf))
    assert fit.confint(method="profile")["scale"][0][LABELS.index("7")] == pytest.approx(least)
    assert fit.forecast(100).loc["7", "high"] == alone.forecast(100)["high"].item() > 0


def test_each_group_is_ranked_as_it_is_alone():
    table = hl.compare(MODELS, GROUPS)
    assert table.index.names == ["part", "model"]
    assert list(table.index.unique("part")) == LABELS
    for label in (LARGEST, LABELS[0], LABELS[1]):
        alone = quietly(hl.compare, MODELS, GROUPS[label])
        numbers = alone.select_dtypes(float).columns
        assert list(table.loc[label].index) == list(alone.index)
        np.testing.assert_allclose(table.loc[label][numbers], alone[numbers], 1e-5, 1e-6)
    assert "Exponential" in hl.table(table, "latex")


def test_one_table_of_answers(tmp_path, capsys):
    table = quietly(hl.answers, MODELS, GROUPS, quantile=0.1, survival=[100], forecast=500)
    assert list(table.index) == LABELS
    row = table.loc[LARGEST]
    fit = hl.fit(row["model"], GROUPS[LARGEST])
    assert row["model"] == hl.compare(MODELS, GROUPS[LARGEST]).index[0]
    assert row["quantile(0.1)_low"] == pytest.approx(fit.quantile(0.1)["low"].item(), 1e-5)
    assert row["forecast(500)_high"] == fit.forecast(500)["high"].item()
    assert row["se"] == pytest.approx(fit.se, 1e-4)
    assert "rate = 0.002500" in hl.table(pd.DataFrame({"params": [{"rate": 0.0025}]}), "table")
    assert table["needs_profile"][[LARGEST, "007"]].tolist() == [False, True]
    assert (table["note"][table.isna().any(axis=1)] != "").all()

    WHOLE.to_csv(file := tmp_path / "fleet.csv", index=False)
    line = f"compare {file} --by part --column hours --event failed --models Weibull,Exponential"
    assert main(f"{line} --quantile 0.1 --interval profile --format csv --no-cache".split()) == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out), dtype={"part": str}, index_col=0)
    assert list(printed.index) == [x.replace("=", "'=") for x in LABELS]
    expected = fit.quantile(0.1, method="profile")["low"].item()
    assert printed.loc[LARGEST, "quantile(0.1)_low"] == pytest.approx(expected, 1e-4)
    line = "fit turbocharger --model Weibull --quantile 0.1 --survival 4,5 --no-cache"
    assert main(line.split()) == 0
    assert "Quantiles by Weibull, with 95% limits" in capsys.readouterr().out


def test_the_plot_is_sorted():
    fit = quietly(hl.fit, "Exponential", GROUPS)
    axes = hl.plots.groups(fit, "mean").axes[0]
    means = (1 / fit.summary()["rate"]).dropna().sort_values()
    assert [x.get_text() for x in axes.get_yticklabels()] == list(means.index)


def test_a_forecast_with_nothing_estimated_is_binomial():
    fit = hl.fit(
        "Weibull", hl.Lifetimes([1, 2], [1, 0], weights=[1, 300]), fixed={"shape": 2, "scale": 5}
    )
    p = 1 - np.exp((4 - 9) / 25)
    expected = [300 * p, *stats.binom.ppf([0.05, 0.95], 300, p), 300]
    assert fit.forecast([0, 1], 0.9).iloc[:, 1:].to_numpy() == pytest.approx(
        np.array([[0, 0, 0, 300], expected])
    )
    assert fit.forecast(1, at_risk=[0, 2])["expected"].item() == pytest.approx(
        p + 1 - np.exp(-0.04)
    )
    assert fit.forecast(1, at_risk=[]).iloc[0].tolist() == [1, 0, 0, 0, 0]


def test_forecasts_cover_the_count():
    truth = hl.Weibull(2, 4.02)  # 24 of 400 fail by 1, and 35 more by 1.606
    lives = truth.ppf(np.random.default_rng(0).random((1000, 400)))
    fit = hl.fit("Weibull", [hl.Lifetimes(np.minimum(x, 1), x <= 1) for x in lives])
    table, seen = fit.forecast(0.606, 0.9), ((lives > 1) & (lives <= 1.606)).sum(axis=1)
    assert 0.87 < ((table["low"] <= seen) & (seen <= table["high"])).mean() < 0.96


def test_a_survivor_of_an_exponential_is_as_new():
    fit = hl.fit("Exponential", GROUPS[LARGEST])
    assert fit.prediction_interval(given=500) == pytest.approx(
        np.add(fit.prediction_interval(), 500), 1e-4
    )


def test_a_series_of_exponentials():
    x, cause = np.arange(1.0, 21), np.arange(20) % 4
    modes = {
        k: hl.fit("Exponential", hl.Lifetimes(x, v))
        for k, v in {"a": cause == 0, "b": cause > 1}.items()
    }
    system, pooled = hl.series(modes), hl.fit("Exponential", hl.Lifetimes(x, cause != 1))
    for method in ("delta", "profile"):
        expected = pooled.quantile([0.1, 0.5], method=method)
        np.testing.assert_allclose(system.quantile([0.1, 0.5], method=method), expected, 1e-4)
    np.testing.assert_allclose(system.survival(9, given=2), pooled.survival(9, given=2), 1e-6)
    table = system.incidence([0, 7, np.inf])
    shares = np.outer([1 / 3, 2 / 3], [0, pooled.dist.cdf(7), 1]).ravel()
    np.testing.assert_allclose(table["estimate"], shares, 1e-8)
    assert table.loc["a"].iloc[2]["low"] == pytest.approx(1 - table.loc["b"].iloc[2]["high"])
    assert pickle.loads(pickle.dumps(system)).interval("mean") == system.interval("mean")
    with pytest.raises(hl.DataError, match="count the same failures"):
        hl.series(modes | {"both": pooled})
