"""Tables and surfaces of properties, and a study's further tables and figures."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot as plt
from scipy import special, stats

import jaxhl as hl
from jaxhl import plots
from jaxhl.distributions.quantities import Property
from tests.report.test_plots import X, line, words


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def study():
    cases = [hl.Weibull(2, 3), hl.Weibull(1, 1)]
    return hl.simulate(cases, n=[30, 40], reps=20, methods=["mle", "mps"])


def test_a_row_for_each_distribution():
    names = ["mean", "cv", "moment(3)", "ppf( p = 1/10 )", "cdf(2e0)"]
    table = hl.properties(hl.Weibull([[1], [2]], [3, 4]), names)
    assert (table.index.names, list(table)) == (["shape", "scale"], names)
    assert list(table.index) == [(1, 3), (1, 4), (2, 3), (2, 4)]
    for (shape, scale), row in table.iterrows():
        law = stats.weibull_min(shape, scale=scale)
        expected = [law.mean(), law.std() / law.mean(), law.moment(3), law.ppf(0.1), law.cdf(2)]
        assert list(row) == pytest.approx(expected, rel=1e-7)
    assert hl.table(table, "csv").startswith("shape,scale,mean")


def test_labels_headers_and_moments_that_do_not_exist():
    table = hl.properties([hl.Frechet(1.5, 1), hl.Weibull(1, 1)], {"a": "mean", "b": "moment(2)"})
    assert table.loc["Frechet(shape=1.5, scale=1)"].to_dict() == pytest.approx(
        {"a": special.gamma(1 / 3), "b": np.inf}
    )
    ranked = hl.compare(["Weibull", "Kumaraswamy"], X)
    medians = hl.properties(ranked, "median")["median"]
    assert medians["Weibull"] == pytest.approx(ranked["params"].iloc[0].fit.dist.ppf(0.5))
    assert np.isnan(medians["Kumaraswamy (invalid_data)"])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("men", "Did you mean 'mean'"),
        ("moment", r"Write moment\(r\)"),
        ("moment(r=1, r=2)", r"Write moment\(r\)"),
        ("mean(2)", r"Write mean\(\)"),
        ("moment(1 + 1)", "is no number"),
        ("moment(1/0)", "is no number"),
        ("moment(r)", "must be a number"),
        ("ppf(2)", "between 0 and 1"),
        ("sample(0)", "Unknown property"),
        ("__class__", "Unknown property"),
        ("moment(print(1))", "is written as"),
    ],
)
def test_names_are_parsed(name, message):
    with pytest.raises(ValueError, match=message):
        hl.properties(hl.Weibull(1, 1), [name])


@given(st.floats(allow_nan=False))
def test_an_argument_keeps_every_bit(value):
    assert Property.parsed(f"pwm({value!r}, s=1)").arguments == {"r": value, "s": 1}
    assert Property.parsed("mean_deviation('median')").arguments == {"about": "median"}


def test_a_function_serves_as_a_name():
    def spread(dist):
        return dist.ppf(0.75) - dist.ppf(0.25)

    table = hl.properties(hl.Weibull(1, [1, 2]), [spread, "median", lambda d: d.scale])
    assert list(table) == ["spread", "median", "f1"]
    np.testing.assert_allclose(table, np.outer([1, 2], [np.log(3), np.log(2), 1]))
    ax = plots.surface("Weibull", {"shape": 1, "scale": [1, 2]}, spread).axes[0]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), table["spread"])
    with pytest.raises(ValueError, match="f1 must give one number"):
        hl.properties(hl.Weibull(1, 1), lambda d: d.ppf([0.1, 0.2]))
    with pytest.raises(ValueError, match="f1 must give one number"):
        plots.surface("Weibull", {"shape": 1, "scale": [1, 2]}, lambda d: None)


def test_an_interval_takes_a_spelling():
    fit = hl.fit(hl.Weibull, X)
    assert tuple(fit.interval("ppf(0.1)")) == tuple(fit.interval(lambda d: d.ppf(0.1)))
    frame = {"time": X, "z": np.arange(len(X)) % 2}
    fit, rows = hl.regress(hl.Weibull, "z", frame, time="time"), {"z": [0, 1]}
    np.testing.assert_array_equal(
        fit.interval("sf(1)", rows), fit.interval(lambda d: d.sf(1), rows)
    )


def test_curves_of_a_property():
    ax = plots.surface("Weibull", {"shape": [1, 2], "scale": 5}, "lorenz").axes[0]
    p, lorenz = line(ax, "shape = 2")[:, :-1]
    np.testing.assert_allclose(lorenz, special.gammainc(1.5, -np.log1p(-p)), rtol=1e-7)
    figure = plots.surface("Frechet", {"shape": 2.5, "scale": 1, "r": [3, 1, 2]}, "moment(r)")
    expected = [[1, 2, 3], [special.gamma(0.6), special.gamma(0.2), np.nan]]
    np.testing.assert_allclose(figure.axes[0].lines[0].get_data(), expected, rtol=1e-7)
    assert "moment(r) at 1 of 3 points" in words(figure).replace("\n", " ")


def test_a_surface():
    grid = {"shape": np.linspace(1, 3, 12), "scale": np.linspace(1, 2, 9)}
    (contours, _) = plots.surface("Weibull", grid, "median").axes[0].collections
    for level, path in zip(contours.levels[2:-2], _.get_paths()[2:-2], strict=True):
        shape, scale = path.vertices.T
        np.testing.assert_allclose(scale * np.log(2) ** (1 / shape), level, rtol=5e-3)
    relief = plots.surface("Weibull", grid, "median", kind="3d").axes[0]
    assert relief.zz_dataLim.intervalx == pytest.approx([np.log(2), 2 * np.log(2) ** (1 / 3)])


@pytest.mark.parametrize(
    ("params", "kind", "message"),
    [
        ({"shape": 1, "scale": 1}, None, "Nothing varies"),
        ({"shape": [1, 2]}, None, "for scale too"),
        ({"shape": [1, 2], "scal": 1}, None, "Did you mean 'scale'"),
        ({"shape": [0, 2], "scale": 1}, None, "positive"),
        ({"shape": [], "scale": 1}, None, "takes a number"),
        ({"shape": [1, 2], "scale": 1}, "3d", "needs two"),
        ({"shape": range(1, 999), "scale": range(1, 999)}, None, "at most 250,000"),
        ({"shape": range(1, 99), "scale": range(1, 99)}, "curves", "98 curves"),
    ],
)
def test_bad_grids(params, kind, message):
    with pytest.raises(ValueError, match=message):
        plots.surface("Weibull", params, kind=kind)
    assert not plt.get_fignums()


def test_mse_and_mre_against_n(study):
    mse, mre = plots.performance(study, ["mse", "mre"]).axes[2:4]
    own = study.estimates.query("method == 'mps' and case == 'Weibull(shape=2, scale=3)'")
    squares = ((own["scale"] - 3) ** 2).groupby(own["n"])
    np.testing.assert_allclose(line(mse, "MPS")[1], squares.mean())
    np.testing.assert_allclose(line(mre, "MPS")[1], own.groupby("n")["scale"].mean() / 3)
    bars = [np.ptp(segment[:, 1]) / 4 for segment in mse.collections[1].get_segments()]
    np.testing.assert_allclose(bars, squares.sem())


@pytest.mark.parametrize(("across", "head"), [("method", "MPS Mean"), ("case", "Case 2 Mean")])
def test_a_study_across_the_page(study, across, head):
    rows = study.summary().query("n == 40 and parameter == 'shape'")
    pair = rows.iloc[[0, 1] if across == "method" else [0, 2]]
    cells = " ".join(f"{value:.4f}" for value in pair[["mean", "bias", "rmse"]].to_numpy().flat)
    text = " ".join(hl.table(study, "table", across=across).split())
    assert head in text
    assert f"40 shape {cells}" in text
    assert r"\cmidrule(lr){3-5} \cmidrule(lr){6-8}" in hl.table(study, across=across)
    for layout in (across, None):
        renamed = hl.table(study, "table", across=layout, headers={"shape": "SHAPE"})
        assert (
            renamed.replace("SHAPE", "shape") == hl.table(study, "table", across=layout) != renamed
        )
    assert hl.table(study, "html", across=across).count('colspan="3"') == 4
