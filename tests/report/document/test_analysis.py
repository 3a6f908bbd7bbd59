"""What a report finds, against closed forms and SciPy."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxhl as hl
from jaxhl.fitting.fit import fit_one
from jaxhl.reading.options import Options
from jaxhl.report.document import findings, nested, points, ridges, shapes, studies, tails
from jaxhl.report.document.applications import Application, has_estimates
from jaxhl.report.document.request import Request
from jaxhl.report.document.sections.data import _described
from jaxhl.report.document.sources import gathered
from jaxhl.report.document.theory import Theory

INF = math.inf
X = hl.datasets.load("chemotherapy")
DEFAULTS = {"rivals": [], "fixed": None, "params": None, "n": None, "reps": 10}
DEFAULTS |= {"methods": "mle", "seed": 0, "level": 0.95, "title": None}


def analysed(model, data, **options):
    request = Request.checked(model, **DEFAULTS | options)
    (source,) = gathered(data, Options.of())
    fit = fit_one(request.task, source.data)
    theory = Theory.of(request, 1.0, [fit] * has_estimates(fit))
    application = Application.of(request, theory, source, fit)
    found = findings.of_application(request, theory, application)
    (plan,) = studies.plans(request, [source], [fit])
    return application, {each.headline: each for each in found}, plan


@pytest.mark.parametrize(
    ("name", "fixed", "rank", "products", "order"),
    [
        ("TIIHLEtF", {}, 2, ["lam × alpha × theta^delta"], "delta"),
        ("TIIHLEtF", {"lam": 1.0, "alpha": 2.0}, 2, [], "delta"),
        ("KumaraswamyFrechet", {}, 3, ["alpha × theta^beta"], "lam × beta"),
        ("EHLED", {}, 2, ["lam × beta"], None),
        ("lehmann2(Weibull)", {}, 2, ["b / scale^shape"], None),
        ("BurrXII", {}, 3, [], "c × k"),
        ("shifted(Weibull)", {}, 3, [], None),
        ("Power", {}, 2, [], None),
        ("mixture(Lomax, Lomax)", {}, 5, [], None),
    ],
)
def test_ridges_and_orders_are_named(name, fixed, rank, products, order):
    model = hl.model(name)
    free, typical = (
        [k for k in model.param_names if k not in fixed],
        points.typical(model, fixed, 1),
    )
    found = ridges.identification(typical, free, proved=False)
    assert (found.rank, list(map(str, found.products))) == (rank, products)
    assert tails.order_formula(typical, free) == order


@pytest.mark.parametrize(
    ("dist", "order", "rate"),
    [
        (hl.Weibull(0.9, 1e-6), INF, 0),
        (hl.Weibull(1.0, 4.0), INF, 0.25),
        (hl.Weibull(1.1, 1e6), INF, INF),
        (hl.Weibull(40.0, 1.0), INF, INF),
        (hl.LogNormal(0.0, 3.0), INF, 0),
        (hl.BurrXII(0.5, 0.3, 2.0), 0.15, 0),
        (hl.Power(2.0, 1.0), INF, INF),
        (hl.cured(hl.Weibull)(0.1, 2.0, 1.0), 0, 0),
    ],
    ids=str,
)
def test_tails(dist, order, rate):
    found = tails.tail(dist)
    assert (found.order, found.rate) == pytest.approx((order, rate))


def test_the_hazards_of_the_exponentiated_weibull():
    """Mudholkar and Srivastava (1993): the shape follows from those of shape and a × shape."""
    cases = shapes.varied(hl.model("exponentiated(Weibull)"), {})
    seen = [shapes.hazard_shape(case) for case in cases]
    assert set(seen) == {"constant", "increasing", "decreasing", "bathtub", "unimodal"}
    for case, shape in zip(cases, seen, strict=True):
        if shape in ("bathtub", "unimodal"):
            assert (case.shape > 1, case.a * case.shape < 1) == (shape == "bathtub",) * 2


def test_nested_tests_are_scipys():
    application, found, _ = analysed("exponentiated(Weibull)", X, rivals=["Weibull"])
    test = next(each for each in application.tests if each.held == {"a": 1})
    small = stats.weibull_min.logpdf(X, *stats.weibull_min.fit(X, floc=0)).sum()
    large = stats.exponweib.logpdf(X, *stats.exponweib.fit(X, floc=0)).sum()
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * (large - small), 1), abs=1e-4)
    assert (test.df, test.same_as) == (1, "Weibull")
    assert "a = 1, which is Weibull" in found["A simpler sub-model may be enough."].detail


def test_a_singular_hypothesis_is_marked_and_given_once():
    """With a = 1, the Kumaraswamy family's b only rescales a Weibull."""
    data = hl.datasets.load("windshield_failures")
    application, *_ = analysed("kumaraswamy(Weibull)", data, fixed={"shape": 1})
    assert application.fit.status in ("converged", "boundary")
    held = [each.held for each in application.tests]
    assert held == [{"b": 1}, {"a": 1, "b": 1}]
    assert len(ridges.span(application.fit.model(1, 1, 1, 2), ["a", "b", "scale"])) == 2
    assert application.tests[1].doubt in (nested.SINGULAR, nested.NO_MAXIMUM)


def test_a_fit_at_an_edge_has_no_p_values_and_no_study():
    application, found, plan = analysed("BurrXII", hl.datasets.load("turbocharger"))
    assert found["The fit runs to an edge of the parameter space."].level == "problem"
    assert application.tests
    assert all(math.isnan(each.pvalue) for each in application.tests)
    assert plan.truth is None


def test_a_model_that_cannot_be_fitted_is_a_verdict():
    application, found, _ = analysed("Kumaraswamy", X, rivals=["Weibull"])
    assert "outside the support" in found["The model cannot be fitted to these data."].detail
    assert list(application.ranked["status"]) == ["converged", "invalid_data"]


def test_studies_are_censored_as_the_data_are():
    *_, at_one_time = analysed("Weibull", hl.Lifetimes(np.minimum(X, 2), X < 2))
    assert (at_one_time.censoring, at_one_time.sizes) == (hl.censoring.type1(2), (25, 45, 100))
    data = hl.Lifetimes(X, np.arange(45) % 5 > 0, entry=X / 9)
    *_, at_random = analysed("Weibull", data, methods=["mle", "ls"])
    assert (at_random.censoring, at_random.methods) == (hl.censoring.random(0.2), ("mle",))
    assert "not truncated" in at_random.remarks[1]
    assert "LS" in at_random.remarks[2]


@given(st.dictionaries(st.integers(1, 999), st.integers(1, 4), min_size=2, max_size=9))
def test_a_summary_counts_each_unit(counts):
    x = np.repeat(list(counts), list(counts.values()))
    found = _described(hl.Lifetimes(list(counts), weights=list(counts.values())))
    expected = [len(x), *np.quantile(x, [0, 0.25, 0.5, 0.75, 1]), x.mean(), x.std(ddof=1)]
    expected += [stats.skew(x), stats.kurtosis(x, fisher=False)]
    assert list(found.values()) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("change", "level", "words"),
    [
        ({}, "sound", "cover 94.0%"),
        ({"used": 900}, "caution", "10% of the fits reach no maximum"),
        ({"coverage": 0.9}, "caution", "90.0% for shape"),
        ({"bias": 0.6, "mean": 2.6}, "caution", "shape = 2 is 2.6"),
        ({"bias": 50, "bias_mcse": 49, "rmse": 1500, "mean": 52}, "caution", "shape = 2 is 52"),
        ({"used": 0}, "problem", "No fit"),
    ],
)
def test_an_estimator_is_judged_by_its_study(change, level, words):
    row = {
        "method": "mle",
        "parameter": "shape",
        "true": 2.0,
        "mean": 2.1,
        "bias": 0.1,
        "bias_mcse": 0.01,
    }
    row |= {"sd": 0.3, "rmse": 0.32, "coverage": 0.94, "used": 1000, "reps": 1000}
    found = findings._performance(hl.Weibull, pd.DataFrame([row | change]), "MLE", 0.95)
    assert found[0] == level
    assert words in found[2]
