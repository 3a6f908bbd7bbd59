"""Likelihoods with tight groups, jumps, walls, plateaus and long valleys."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

import jaxhl as hl
from benchmarks import mixtures
from benchmarks.audit import invariants, run
from benchmarks.audit.cases import Case
from jaxhl.optimize import rounds
from tests.support import quietly

MIXTURE = "mixture(Weibull, Weibull)"
WEAR = np.round(900 * np.random.default_rng(1).weibull(3, 70))


def test_a_small_early_group_is_no_spike():
    x = np.r_[21, 24, 26, WEAR[:25]]
    assert hl.fit(MIXTURE, x).loglik > -192.82
    assert hl.regress(MIXTURE, "1", {"time": x}, event=1).loglik > -192.82


def test_a_small_late_group_is_no_spike():
    x = np.r_[hl.Weibull(4.5, 820).ppf((np.arange(25) + 0.5) / 26), 3690.7, 3864, 4022]
    assert hl.fit(MIXTURE, x).params["p"] == pytest.approx(25 / 28)


@pytest.mark.parametrize(("seed", "by_em"), [(46, -197.42238), (190, -207.39107)])
def test_a_late_group_is_judged_by_its_own_flanks(seed, by_em):
    x = mixtures.sample(np.random.default_rng(seed))
    assert hl.fit("mixture(LogNormal, LogNormal)", x).loglik == pytest.approx(by_em)


def test_a_tied_early_group_is_no_spike():
    fit = hl.fit(MIXTURE, np.r_[np.repeat([2, 3, 4], [8, 14, 8]), WEAR])
    assert [fit.loglik, fit.params["p"]] == pytest.approx([-595.86, 0.3], rel=0.005)


def test_a_group_on_one_value_is_a_spike():
    fit = quietly(hl.fit, MIXTURE, np.r_[[3] * 10, WEAR])
    assert fit.status != "converged" or max(fit.params["shape"], fit.params["shape_2"]) < 50


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_at_a_jump_the_other_parameters_go_on(seed):
    truth = hl.model("mixture(shifted(Exponential), Weibull)")(0.5, 1 / 300, 2000, 2, 700)
    x = truth.sample(seed, 150)
    fit = quietly(hl.fit, type(truth), x)
    held = hl.fit(type(truth), x, fixed={"threshold": fit.params["threshold"] * (1 - 1e-9)})
    assert fit.loglik >= max(hl.loglik(truth, x), held.loglik - 1e-3)


def test_a_spline_at_its_limit_is_the_best_one_there():
    x = np.r_[hl.Weibull(8, 1).sample(0, 40), hl.Weibull(8, 60).sample(1, 40)]
    model = hl.spline(hl.spline_knots(x, inner=2))
    fit = quietly(hl.fit, model, x)
    assert "best spline" in fit.message

    def loss(gammas):
        return np.inf if model._fault(*gammas) else -hl.loglik(model(*gammas), x)

    point = 0.9 * np.array(list(fit.params.values()))
    for _ in range(3):
        point = (found := optimize.minimize(loss, point, method="Nelder-Mead")).x
    assert -found.fun < fit.loglik + 1e-4


@pytest.mark.parametrize("shape", [1e6, 1e7, 1e8, 1e9])
def test_every_width_has_its_verdict(shape):
    samples = 1000 * np.random.default_rng(0).gamma(shape, 1 / shape, (20, 32))
    fits = hl.fit("Gamma", samples)
    assert fits.params["shape"] == pytest.approx(samples.mean(1) ** 2 / samples.var(1), rel=0.02)


def test_a_long_valley_has_a_maximum_or_an_edge():
    skewed, other = (np.random.default_rng(seed).normal(50, 8, 5000) for seed in (0, 4))
    assert hl.fit("shifted(LogNormal)", skewed).loglik > -17468.66
    fit = quietly(hl.fit, "shifted(LogNormal)", other)
    assert fit.status == "boundary"
    assert fit.loglik == pytest.approx(
        stats.norm(*stats.norm.fit(other)).logpdf(other).sum(), abs=0.1
    )


@pytest.mark.parametrize("limit", [2.5, 1.0])
def test_a_plateau_hides_no_maximum(limit):
    x = 3 * np.random.default_rng(7).weibull(2, 200)
    data = hl.Lifetimes(x[x < limit], limit=limit)
    for fit in quietly(hl.fit, "Uniform", data), quietly(hl.fit, "Uniform", [data, data])[0]:
        assert fit.params["upper"] == pytest.approx(data.time.max())


def test_a_maximum_at_a_kink_has_not_failed():
    data = hl.Lifetimes.from_intervals([0, 1, 1, 2], [1, 2, 2, 2.5])
    fit = quietly(hl.fit, "Uniform", data)
    assert (fit.status, fit.params["upper"]) == ("boundary", pytest.approx(2.5))


def test_a_regression_on_nothing_has_the_spikes_of_a_fit():
    x = np.r_[[5.2] * 3, 10.4, 13, 15.6, 15.6, [18.2] * 3, [20.8] * 3, 23.4, 26, 28.6, 31.2, 361.5]
    regression = quietly(hl.regress, MIXTURE, "1", {"time": x}, event=1)
    assert regression.loglik == pytest.approx(quietly(hl.fit, MIXTURE, x).loglik, abs=0.1)


def test_a_needle_has_no_criteria_anywhere():
    x = hl.Lifetimes([2, 3, 6.8668], [0, 0, 1])
    assert np.isnan(quietly(hl.fit, "Weibull", x).aic)
    fits = quietly(hl.fit, "Weibull", [x, [1, 2, 4, 7], [np.nan], x])
    assert list(fits.needle) == [6.8668, None, None, 6.8668]
    assert np.isnan(fits.summary().bic).tolist() == [True, False, True, True]


def test_a_regression_at_a_kink_is_as_likely_as_the_fit_inside_it():
    case = Case("Power", "inspected", n=12, unit=60.0, method="mle", seed=937699108)
    assert run.tried(case, [invariants.every_kind_of_frame_gives_the_same_answer])[1] == []


def test_a_subsample_that_runs_to_an_edge_leads_back_from_it():
    problem = SimpleNamespace(free=np.ones((2, 1), bool), origins=np.zeros((2, 1, 1)))
    problem.is_gap, problem.of_each = np.False_, lambda values: values
    first = rounds.after_a_subsample(problem, np.array([[0.4, -20], [0.1, 0.6]]))[0]
    points, _ = first.starts(problem, None, np.arange(first.lanes))
    assert points[..., 0].T.tolist() == [[0.4, 0.1], [-20, 0.6], [-3, 0.6]]


def test_a_batch_reaches_data_far_from_a_formulas_scale():
    case = Case("formula both 100000", "mixed", n=200, unit=60.0, method="mle", seed=2107620402)
    assert hl.fit(type(case.truth()), [case.data()] * 2).loglik == pytest.approx(-1180.99483)


@pytest.mark.parametrize(("n", "unit", "seed"), [(20, 1.0, 780266013), (8, 1e4, 1819488522)])
def test_a_threshold_on_an_observation_is_no_strict_maximum(n, unit, seed):
    case = Case("mixture(shifted(Exponential), Weibull)", "complete", n, unit, "mle", seed)
    assert run.tried(case, invariants.ALWAYS[:1])[1] == []


def test_a_regression_on_nothing_finds_what_a_fit_finds():
    case = Case("formula bounded 1e-06", "limited", n=2, unit=1.0, method="mle", seed=1877719057)
    assert run.tried(case, [invariants.a_regression_on_nothing_is_a_fit])[1] == []


def test_a_large_sample_chooses_among_the_maxima_of_its_subsample():
    case = Case("mixture(Exponential, LogNormal)", "stopped", 10_000, 1.0, "mle", seed=369371792)
    assert hl.fit(case.model, case.data()).loglik == pytest.approx(-10673.7691)


def test_a_large_vague_sample_is_not_left_to_its_subsample():
    case = Case("spline([0.2, 1.0, 4.0])", "mixed", 10_000, 1.0, "mle", seed=489667184)
    assert hl.fit(case.model, case.data()).loglik == pytest.approx(-5398.49979, abs=1e-3)


def test_a_higher_point_at_a_jump_is_told():
    """The hazard jumps, so the likelihood does as a coefficient carries failures across."""
    case = Case("formula branch 10000", "rounded", n=50, unit=1.0, method="mle", seed=1344717688)
    trial = invariants.Trial(case, [])
    trial.rng = np.random.default_rng([case.seed, *b"every_kind_of_frame_gives_the_same_answer"])
    found = trial.regress("z", trial.frame)
    assert (found.status, found.edge.runaway) == ("converged", ())
    assert found.loglik < trial.fit.loglik < found.edge.loglik
    assert "a kink or a jump" in found.message
