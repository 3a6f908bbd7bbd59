"""Proportional hazards and odds, and right truncation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxhl as hl
from tests import support
from tests.regression.cases import (
    assert_maximum,
    assert_percentiles,
    fit,
    links,
    maximum,
    mixed,
    resampled_counts,
    study,
)

APPLIED = [case for case in support.reference("applied") if "formula" in case]


@pytest.mark.parametrize("case", APPLIED, ids=lambda c: f"{c['data']}-{c['model']}-{c['form']}")
def test_matches_the_applied_references(case):
    frame = support.frame(case["data"])
    result = hl.regress(case["model"], case["formula"], frame, form=case["form"], **case["columns"])
    estimates, errors = result.params | result.coef, result.se | result.coef_se
    assert result.status == "converged"
    assert result.loglik == pytest.approx(case.get("loglik", result.loglik), abs=1e-4)
    for name, error in case["se"].items():
        assert estimates[name] == pytest.approx(case["estimates"][name], abs=1e-3 * error)
        if "sampling_weights" not in case["columns"]:  # see the next test
            assert errors[name] == pytest.approx(error, rel=1e-3)


def test_survreg_leaves_the_sampling_weights_out_of_its_scores():
    """Its error is then no sandwich: it halves if every weight is doubled."""
    (case,) = [each for each in APPLIED if "sampling_weights" in each["columns"]]
    frame = support.frame(case["data"])
    result = hl.regress(case["model"], case["formula"], frame, **case["columns"])

    def rows(p):
        z = np.exp(p[0]) * (np.log(frame.time) - p[1] - p[2] * frame.hormon)
        return frame.event * (z + p[0]) - np.exp(z)

    point, _, information = maximum(lambda p: frame.w @ rows(p), links(result))
    scores = [(rows(point + h) - rows(point - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
    changes = np.linalg.solve(information, scores)[2]
    assert np.linalg.norm(changes) == pytest.approx(case["se"]["hormon"], rel=1e-5)
    assert np.linalg.norm(frame.w * changes) == pytest.approx(result.coef_se["hormon"], rel=1e-5)


def test_a_weibull_has_proportional_hazards():
    aft, ph = fit(study()), fit(study(), form="ph")
    assert (aft.form, ph.form, ph.k) == ("aft", "ph", aft.k)
    assert ph.loglik == pytest.approx(aft.loglik, abs=1e-8)
    assert ph.params == pytest.approx(aft.params)
    assert ph.coef == pytest.approx({k: -aft.params["shape"] * b for k, b in aft.coef.items()})
    assert_allclose(ph.quantile(study()[:3], 0.1), aft.quantile(study()[:3], 0.1), rtol=1e-6)
    assert_allclose(ph.residuals("deviance"), aft.residuals("deviance"), atol=1e-6)
    displacements = [each.influence().likelihood_displacement for each in (ph, aft)]
    assert_allclose(*displacements, atol=1e-6)
    assert "Weibull proportional-hazards regression on x + group" in repr(ph)


@pytest.mark.parametrize("origin", [10, 200])
def test_a_covariate_far_from_zero(origin):
    near, far = (fit(study().eval(f"x = x + {shift}"), form="ph") for shift in (0, origin))
    assert far.coef == pytest.approx(near.coef, rel=1e-5)
    assert far.coef_se == pytest.approx(near.coef_se, rel=1e-4)


def test_a_baseline_out_of_reach_says_to_centre_the_covariates():
    with pytest.warns(hl.FitWarning, match="far from these data: centre them"):
        fit(study(n=60).eval("x = x + 1e5"), form="ph", starts=1)


def test_proportional_odds_under_every_kind_of_censoring():
    frame = mixed()

    def loglik(shape, scale, x, shape_on_z):
        law = stats.weibull_min(shape * np.exp(shape_on_z * frame.z), scale=scale)
        ratio = np.exp(x * frame.x)

        def sf(t):
            return law.sf(t) / (law.sf(t) + ratio * law.cdf(t))

        t = frame.lower.where(frame.lower > 0, 1)
        pdf = ratio * law.pdf(t) / (law.sf(t) + ratio * law.cdf(t)) ** 2
        mass = np.where(frame.lower == frame.upper, pdf, sf(frame.lower) - sf(frame.upper))
        return frame["count"] @ np.log(mass / sf(frame.entry))

    columns = {"lower": "lower", "upper": "upper", "entry": "entry", "weights": "count"}
    result = hl.regress(hl.Weibull, "x", frame, on={"shape": "z"}, form="po", **columns)
    assert_maximum(result, loglik)
    assert result.dist.odds_ratio == pytest.approx(np.exp(result.coef["x"] * frame.x))
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    assert pickle.loads(pickle.dumps(copy.dist)) == result.dist


def test_a_spline_with_proportional_hazards():
    from scipy.interpolate import CubicSpline

    frame = study(baseline=hl.LogNormal(2, 1))
    knots = np.array([0.99 * frame.time.min(), frame.time.median(), 1.01 * frame.time.max()])
    ends = np.log(knots[[0, 2]])
    u = 2 * (np.log(knots) - ends[0]) / np.ptp(ends) - 1

    def loglik(level, tilt, bend, x):
        heights = level + (2 + tilt) * u + [0, bend, 0]
        curve, t = CubicSpline(np.log(knots), heights, bc_type="natural"), np.log(frame.time)
        h = curve(t) + x * frame.x
        return (frame.event * (h + np.log(curve(t, 1)) - t) - np.exp(h)).sum()

    assert_maximum(fit(frame, "x", hl.spline(knots), form="ph"), loglik)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("x", {"form": "cox"}, "Unknown form of regression 'cox'"),
        ("x + I(0 * x + 1)", {"form": "ph"}, "is constant"),
        ("x", {"form": "po", "fixed": {"Intercept": 0}}, "Unknown parameter or coefficient"),
        ("x", {"limit": 1.0}, "above the limit"),
    ],
)
def test_bad_requests_are_named(formula, options, message):
    with pytest.raises(ValueError, match=message):
        fit(study(), formula, **options)


def truncated(n=300, seed=0):
    """The rows of `mixed` that fail by a limit, which is one of the inspections."""
    frame = mixed(n, seed)
    inspections = np.random.default_rng(seed + 1).choice([2, 3, 4, np.inf], n)
    frame["limit"] = frame.entry + 4 * inspections
    frame = frame[frame.upper <= frame.limit]
    # Some were last seen working at the first inspection, and are known to have failed since.
    lost = (frame.index % 5 == 0) & (frame.lower >= frame.entry + 4)
    return frame.assign(
        lower=frame.lower.mask(lost, frame.entry + 4), upper=frame.upper.mask(lost, np.inf)
    )


def fit_truncated(frame, **options):
    columns = {name: name for name in ("lower", "upper", "entry", "limit")}
    return hl.regress(hl.Weibull, "x", frame, on={"shape": "z"}, **columns, **options)


def test_right_truncation_with_every_kind_of_censoring():
    frame = truncated()

    def loglik(shape, scale, x, shape_on_z):
        shape, scale = shape * np.exp(shape_on_z * frame.z), scale * np.exp(x * frame.x)
        law = stats.weibull_min(shape, scale=scale)
        between = law.sf(frame.lower) - law.sf(np.minimum(frame.upper, frame.limit))
        mass = np.where(frame.lower == frame.upper, law.pdf(frame.lower.clip(1e-9)), between)
        return frame["count"] @ np.log(mass / (law.sf(frame.entry) - law.sf(frame.limit)))

    result = fit_truncated(frame, weights="count")
    assert_maximum(result, loglik)
    row = (table := result.influence()).cook.idxmax()
    refit = fit_truncated(frame.drop(row), weights="count")
    fall = result.loglik - loglik(*(refit.params | refit.coef).values())
    assert table.likelihood_displacement[row] == pytest.approx(2 * fall, rel=1e-5)
    with pytest.warns(hl.DataWarning, match="1 in 'limit'"):
        lacking = fit_truncated(frame.assign(limit=frame.limit.drop(row)), weights="count")
    assert lacking.coef == pytest.approx(refit.coef)


def test_residuals_are_of_a_unit_that_is_on_record():
    frame = truncated(n=3000)
    result, exact = fit_truncated(frame), frame.lower == frame.upper
    entry, time, limit = result.dist.sf(frame[["entry", "lower", "limit"]].to_numpy().T)
    expected = -np.log((time - limit) / (entry - limit))
    assert_allclose(result.residuals("cox_snell")[exact], expected[exact], rtol=1e-7)
    assert stats.kstest(result.residuals("quantile"), "norm").pvalue > 0.05
    assert np.isfinite(result.residuals("deviance")).all()


def test_the_bootstrap_of_exact_times_draws_between_each_entry_and_limit():
    frame = truncated(n=900).query("lower == upper")
    result = fit_truncated(frame)
    law = stats.weibull_min(result.dist.shape, scale=result.dist.scale)
    first, last = law.sf(frame.entry), law.sf(frame.limit)
    drawn = law.isf(last + np.random.default_rng(3).random((10, len(frame))) * (first - last))
    assert_percentiles(result, [fit_truncated(frame.assign(lower=t, upper=t)) for t in drawn], 3)


def test_the_bootstrap_of_intervals_resamples_rows_with_their_truncation():
    frame = truncated(n=900)
    drawn = (frame.assign(count=each) for each in resampled_counts(len(frame), 10, seed=3))
    assert_percentiles(fit_truncated(frame), [fit_truncated(x, weights="count") for x in drawn], 3)
