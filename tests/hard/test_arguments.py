"""Arguments that could be taken in two ways, or that no call can take."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import jaxhl as hl
from jaxhl.report import names
from jaxhl.report.document.shapes import hazard_shape

X = hl.datasets.load("turbocharger")


def test_parameters_for_each_row():
    dist = hl.Weibull(2, [1.0, 10, 100, 5, 7])
    data = hl.Lifetimes.from_intervals(
        [1, 10, 0, 2, 3],
        [1, np.inf, 50, 6, 3],
        [0, 4, 0, 1, 0],
        [1, 2, 1, 3, 0],
        [9, *[np.inf] * 4],
    )
    masses = dist.cdf(data.upper) - dist.cdf(data.lower)
    own = np.where(data.lower == data.upper, dist.pdf(data.lower), masses)
    expected = data.weights * np.log(own / (dist.cdf(data.limit) - dist.cdf(data.entry)))
    assert hl.loglik(dist, data, paired=True) == pytest.approx(expected)
    traced = jax.jit(lambda scale: hl.loglik(hl.Weibull(2, scale), data, paired=True))
    assert traced(jnp.asarray(np.tile(dist.scale, (3, 1))))[2] == pytest.approx(expected, rel=1e-5)
    assert hl.score(dist, data, paired=True).shape == (5, 2)
    with pytest.warns(hl.DataWarning, match="paired=True"):
        crossed = hl.loglik(dist, data)
    assert crossed.tolist() == hl.loglik(dist, data, paired=False).tolist()
    with pytest.raises(ValueError, match="each of the 40 rows"):
        hl.loglik(dist, X, paired=True)


IDS = [None] + [i // 2 + 10**17 for i in range(1, 100)]
FRAMES = {
    "pandas": lambda columns: pd.DataFrame(columns | {"c": pd.array(columns["c"], "Int64")}),
    "dict": dict,
    "polars": pl.DataFrame,
    "arrow": pa.table,
}


@pytest.mark.filterwarnings("ignore::jaxhl.errors.DataWarning")
@pytest.mark.parametrize("kind", FRAMES)
def test_labels_are_never_made_floats(kind):
    rng = np.random.default_rng(8)
    columns = {"z": rng.normal(size=100), "time": rng.weibull(2, 100)}

    def fits(labels):
        frame, few = (FRAMES[kind](columns | {"c": each}) for each in (labels, labels[:5] * 20))
        return hl.regress("Weibull", "z", frame, cluster="c"), hl.regress("Weibull", "C(c)", few)

    large, small = fits(IDS), fits([each and each - 10**17 for each in IDS])
    assert large[0].coef_se["z"] == pytest.approx(small[0].coef_se["z"], rel=1e-9)
    assert large[1].loglik == pytest.approx(small[1].loglik, rel=1e-9)


def test_an_unused_column_of_128_bits():
    columns = {"time": X, "z": np.arange(40.0)}
    frames = [
        pl.DataFrame(columns).with_columns(wide=pl.Series(range(40), dtype=pl.Int128)),
        pd.DataFrame(columns | {"wide": np.arange(40, dtype=np.longdouble)}),
    ]
    expected = hl.regress("Weibull", "z", columns).loglik
    assert [hl.regress("Weibull", "z", each).loglik for each in frames] == [expected] * 2


@pytest.mark.parametrize(
    "make",
    [pa.table, pa.record_batch, pl.DataFrame, pl.LazyFrame, lambda c: pd.DataFrame(c).to_records()],
)
def test_no_table_is_taken_for_a_batch(make):
    with pytest.raises(hl.DataError, match="named columns"):
        hl.fit("Weibull", make({"time": X, "temp": np.arange(40) % 7 + 50.0}))


def test_a_study_says_all_that_decided_it():
    options = {"censoring": hl.censoring.type2(12), "fixed": {"shape": 1}, "model": "Weibull"}
    study = pickle.loads(pickle.dumps(hl.simulate(hl.Exponential(1), n=20, reps=20, **options)))
    for text in (str(study), hl.table(study, "latex"), str(study.to_dict())):
        text = " ".join(text.split())
        assert all(x in text for x in ("II censoring at failure 12", "shape = 1", "is Weibull"))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: hl.fit("Weibull", [0, 3, 7]), hl.DataError, "from_intervals"),
        (
            lambda: hl.simulate(hl.Weibull(1, 1), n=9, reps=1, censoring=[0.1, 0.2]),
            ValueError,
            "one censoring scheme",
        ),
        (lambda: hl.fit("Weibull", X, method="ad2l"), ValueError, "'ad2l'. Choose"),
        (lambda: hl.fit("Weibull", X, method="tlmoments"), ValueError, "'tlmoments'. Choose"),
        (lambda: hl.fit("Weibull", X, method="precentile"), ValueError, "mean 'percentile'"),
        (lambda: hl.properties([hl.Weibull(1, 1)], ["cvar(0.9)"]), ValueError, "'cvar'. Choose"),
        (lambda: hl.properties([hl.Weibull(1, 1)], ["logppf(1)"]), ValueError, "'logppf'. Choose"),
    ],
)
def test_a_refusal_leads_the_right_way(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda x: hl.fit("Weibull", hl.Lifetimes(x)),
        lambda x: hl.fit("Weibull", [x[0], x[1]]),
        lambda x: hl.fit("Weibull", X, fixed={"shape": x[0]}),
        lambda x: hl.compare(["Weibull"], x),
        lambda x: hl.gof(hl.Weibull(x[0], 1), X),
        lambda x: hl.simulate(hl.Weibull(x[0], 1), n=9, reps=1),
        lambda x: hl.regress("Weibull", "z", {"time": x, "z": [1, 2, 4]}),
        lambda x: hl.fit("Weibull", X).quantile(x),
        lambda x: hl.properties([hl.Weibull(x[0], 1)], ["median"]),
    ],
)
def test_a_tracer_where_none_can_be(call):
    with pytest.raises(TypeError, match="must be concrete here"):
        jax.jit(call)(jnp.array([1.0, 2, 3]))


def test_a_slight_rise_is_still_a_rise():
    dist = hl.competing(hl.Weibull, hl.Weibull)(0.7, 1, 3, 13)
    hazard = dist.hazard(dist.ppf(np.linspace(0.01, 0.99, 999)))
    assert 1 < hazard[-1] / hazard.min() < 1.02
    assert hazard_shape(dist) == "bathtub"


def test_splines_with_nearly_the_same_knots_are_told_apart():
    models = [hl.spline([1, each, 9]).__name__ for each in (2.000001, 2.000002)]
    assert len(set(names.apart(models))) == 2
