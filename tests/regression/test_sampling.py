"""Sampling weights, clusters and robust errors."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxhl as hl
from tests.regression.cases import (
    assert_percentiles,
    fit,
    fit_mixed,
    link_cov,
    links,
    maximum,
    mixed,
    mixed_loglik,
    resampled_counts,
    study,
)


def surveyed():
    random = np.random.default_rng(5)
    return mixed().assign(w=random.uniform(5, 50, 300), site=random.integers(0, 40, 300))


@pytest.mark.parametrize(
    "options",
    [
        {"robust": True},
        {"sampling_weights": "w"},
        {"cluster": "site"},
        {"sampling_weights": "w", "cluster": "site"},
    ],
    ids=" ".join,
)
def test_errors_are_the_sandwich_of_a_row_for_each_unit(options):
    result, units = fit_mixed(surveyed(), weights="count", **options), surveyed()
    units = units.loc[units.index.repeat(units["count"])].reset_index()
    w = units.w.to_numpy() if "sampling_weights" in options else np.ones(len(units))
    point, loglik, information = maximum(lambda p: w @ mixed_loglik(p, units), links(result) + 0.01)
    steps = 1e-5 * np.eye(4)
    scores = [w * (mixed_loglik(point + h, units) - mixed_loglik(point - h, units)) for h in steps]
    groups = units.site if "cluster" in options else units.index
    half = np.linalg.solve(information, [np.bincount(groups, each / 2e-5) for each in scores])
    assert (result.n, result.robust) == (len(units), True)
    assert result.loglik == pytest.approx(loglik, abs=1e-6)
    assert_allclose(links(result), point, rtol=1e-5)
    assert_allclose(link_cov(result), half @ half.T, rtol=1e-4, atol=1e-8)
    assert "robust" in result.message
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_the_size_of_the_weights_does_not_matter(size):
    weighted, robust = fit(study(), sampling_weights=size), fit(study(), robust=True)
    assert weighted.coef == pytest.approx(robust.coef)
    assert weighted.coef_se == pytest.approx(robust.coef_se)
    assert weighted.loglik == pytest.approx(size * robust.loglik, rel=1e-9)


def test_copies_in_one_cluster_add_nothing():
    frame = study().assign(unit=[f"unit {i}" for i in range(200)])
    once, thrice = fit(frame, robust=True), fit(frame.loc[frame.index.repeat(3)], cluster="unit")
    assert thrice.coef_se == pytest.approx(once.coef_se)
    assert_allclose(thrice.survival(frame[:2], 5), once.survival(frame[:2], 5), rtol=1e-6)
    limits = [each.confint(method="bootstrap", reps=20)["x"] for each in (once, thrice)]
    assert_allclose(*limits, rtol=1e-6)


def test_the_bootstrap_keeps_the_weights():
    frame = study(n=400).assign(w=lambda f: np.where(f.time < f.time.median(), 1, 6))
    result = fit(frame, sampling_weights="w")
    drawn = (frame.assign(count=each) for each in resampled_counts(len(frame), 10, seed=3))
    assert_percentiles(result, [fit(x, sampling_weights="w", weights="count") for x in drawn], 3)


def test_a_weighted_likelihood_has_no_criteria_and_no_ratio():
    small, large = (fit(study(), text, sampling_weights=2.5) for text in ("x", "x + group"))
    assert np.isnan([large.aic, large.aicc, large.bic, large.hqic]).all()
    assert "no AIC" in large.message
    for call in [
        lambda: hl.lr_test(small, large),
        lambda: hl.lr_test(fit(study(), "x"), large),
        lambda: hl.vuong_test(small, large),
        lambda: large.confint(method="profile"),
        lambda: large.profile("x", [0.5]),
    ]:
        with pytest.raises(ValueError, match="under sampling weights"):
            call()


def test_a_likelihood_ratio_warns_of_clusters():
    small, large = (fit(study(), text, cluster=np.arange(200) // 4) for text in ("x", "x + group"))
    with pytest.warns(hl.FitWarning, match="ignores their clusters"):
        hl.lr_test(small, large)
    with pytest.warns(hl.FitWarning, match="ignores their clusters"):
        large.profile("x", [0.5])


def test_an_effect_that_rests_on_one_cluster_is_flagged():
    with pytest.warns(hl.FitWarning, match="far too small"):
        fit(study(), cluster="group")


def test_rows_that_lack_a_weight_or_a_cluster_are_left_out():
    frame = surveyed().astype({"site": str})
    options = {"sampling_weights": "w", "cluster": "site"}
    with pytest.warns(hl.DataWarning, match="1 in 'w', 1 in 'site'"):
        result = fit_mixed(frame.assign(w=frame.w.drop(0), site=frame.site.drop(1)), **options)
    assert result.coef_se == pytest.approx(fit_mixed(frame[2:], **options).coef_se)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampling_weights": "event"}, "sampling weights are not positive and finite"),
        ({"sampling_weights": np.inf}, "not positive and finite"),
        ({"sampling_weights": "group"}, "not a number"),
        ({"cluster": [1, 2]}, "200 rows, but there are 2 cluster labels"),
        ({"cluster": np.ones((200, 2))}, "one column"),
        ({"cluster": ["a"] * 200}, "in one cluster"),
        ({"cluster": "litter"}, "Unknown column 'litter'"),
        ({"robust": "no"}, "True or False"),
    ],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(study(), **options)
