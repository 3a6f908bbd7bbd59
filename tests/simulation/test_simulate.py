"""Monte Carlo studies in one process."""

import jax
import jax.extend
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from scipy import stats

import jaxhl as hl
from jaxhl.runtime import programs
from jaxhl.simulation.design import Design
from jaxhl.simulation.stream import threefry

TRUTH = hl.EOFHL(3, 0.6)
BAWA = {  # RMSE of alpha and theta by maximum likelihood, then by spacings
    30: (0.649, 0.117, 0.619, 0.107),
    75: (0.381, 0.069, 0.369, 0.067),
    100: (0.338, 0.060, 0.330, 0.058),
    300: (0.184, 0.033, 0.182, 0.033),
}


def drawn(dist, n, reps, censoring=None):
    design = Design.checked(dist, n, "mle", 0, None, None, censoring, None)
    return design.draw(design.cells[0], 0, reps)


def test_the_eofhl_study():
    summary = hl.simulate(TRUTH, n=list(BAWA), reps=10_000, methods=["mle", "mps"]).summary()
    for n, expected in BAWA.items():
        assert summary[summary.n == n].rmse.tolist() == pytest.approx(expected, rel=0.06)
    assert summary[summary.n == 300].coverage.between(0.935, 0.965).all()
    assert (summary.converged == 10_000).all()


def test_the_summary_against_the_exact_law():
    (row,) = hl.simulate(hl.Exponential(2), n=10, reps=20_000, level=0.9).summary().itertuples()
    law, half = stats.invgamma(10, 0, 20), stats.norm.ppf(0.95) / np.sqrt(10)
    assert row.bias == pytest.approx(law.mean() - 2, abs=3 * row.bias_mcse)
    assert row.bias_mcse == pytest.approx(law.std() / np.sqrt(20_000), rel=0.05)
    assert row.rmse == pytest.approx(np.hypot(law.std(), law.mean() - 2), abs=3 * row.rmse_mcse)
    covered = law.cdf(2 * np.exp(half)) - law.cdf(2 * np.exp(-half))
    assert row.coverage == pytest.approx(covered, abs=3 * row.coverage_mcse)
    assert (row.mre, row.mse) == pytest.approx((row.mean / 2, row.rmse**2))
    assert row.width == pytest.approx(row.mean * 2 * np.sinh(half), rel=1e-5)


def test_a_replicate_depends_only_on_the_seed_the_cell_and_its_number():
    base = hl.simulate(TRUTH, n=40, reps=100, seed=5).estimates
    wider = hl.simulate(
        [hl.EOFHL(1, 1), TRUTH], n=[20, 40], reps=130, methods=["mps", "mle"], seed=5, chunk=17
    ).estimates
    same = wider.query("case == @base.case[0] and n == 40 and method == 'mle' and replicate < 100")
    pd.testing.assert_frame_equal(same.reset_index(drop=True), base, rtol=1e-12)
    assert not np.isin(hl.simulate(TRUTH, n=40, reps=100, seed=6).estimates.alpha, base.alpha).any()


def test_a_study_is_the_batch_fit_of_its_draws():
    study, fit = hl.simulate(TRUTH, n=40, reps=50), hl.fit(hl.EOFHL, drawn(TRUTH, 40, 50).lower)
    assert study.estimates.theta.tolist() == pytest.approx(fit.params["theta"], rel=1e-9)
    assert study.estimates.theta_se.tolist() == pytest.approx(fit.se["theta"], rel=1e-4)


def test_the_generator_is_threefry():
    key, counter = np.array([1, 2], np.uint32), np.array([7, 2**40 + 3], np.uint64)
    halves = np.concatenate([counter >> 32, counter]).astype(np.uint32)
    high, low = np.asarray(jax.extend.random.threefry_2x32(key, halves), np.uint64).reshape(2, 2)
    assert (
        np.asarray(programs.run(threefry, (), key, counter)).tolist() == (high << 32 | low).tolist()
    )


def test_draws_follow_the_distribution():
    assert stats.kstest(drawn(TRUTH, 100, 500).lower.ravel(), TRUTH.cdf).pvalue > 0.01


def test_float32_is_close_to_float64():
    single, double = (hl.simulate(TRUTH, n=100, reps=500, dtype=t).estimates for t in ("f4", "f8"))
    assert (single.status == "converged").all()
    assert single.alpha.tolist() == pytest.approx(double.alpha.tolist(), rel=1e-4)


@pytest.mark.parametrize(
    ("scheme", "share"),
    [
        (hl.censoring.type1(3), np.exp(-1)),
        (hl.censoring.type2(90), 0.25),
        (hl.censoring.type2(0.6), 0.4),
        (hl.censoring.progressive([1] * 60), 0.5),
        (hl.censoring.random(hl.Weibull(2, 6)), 0.2),
        (0.3, 0.3),
    ],
)
def test_censoring_schemes(scheme, share):
    truth = hl.Weibull(2, 3)
    samples = drawn(truth, 120, 1000, scheme)
    assert set(samples.n) == {120}
    assert (samples.counts * ~samples.event).sum() / 120_000 == pytest.approx(share, abs=0.005)
    summary = hl.simulate(
        truth, n=120, reps=1000, censoring=scheme, methods=["mle", "mps"]
    ).summary()
    assert summary.coverage.between(0.925, 0.97).all()


def test_the_summary_hides_no_replicate():
    summary = hl.simulate(hl.Lomax(5, 1), n=20, reps=300).summary()
    statuses = ["converged", "boundary", "not_identified", "failed", "invalid_data"]
    assert (summary[statuses].sum(axis=1) == summary.reps).all()
    assert (summary.boundary > 30).all()
    assert "leave out" in summary.note[0]


def test_on_a_ridge_only_the_identified_parameters_get_figures():
    truth = hl.TIIHLEtF(1, 1, 2.5, 2.5)
    study = hl.simulate(truth, n=50, reps=100)
    rows = study.summary().set_index("parameter")
    assert rows.bias.isna().tolist() == [True, True, True, False]
    assert rows.used.tolist() == [0, 0, 0, 100]
    assert "not identified: a ridge leaves no figures for lam, alpha, theta." in repr(study)
    assert [ax.get_title() for ax in study.plot().axes] == ["delta = 2.5"] * 3
    plt.close("all")
    held = hl.simulate(truth, n=50, reps=100, fixed={"lam": 1, "alpha": 1}).summary()
    assert (held.parameter.tolist(), held.converged.tolist()) == (["theta", "delta"], [100, 100])
    figures = ["mean", "rmse", "coverage", "width"]  # the same samples, with the ridge taken away
    assert list(rows.loc["delta", figures]) == pytest.approx(list(held.loc[1, figures]), rel=1e-3)


def test_fitting_another_model():
    summary = hl.simulate(hl.Exponential(0.5), n=128, reps=1000, model="Weibull").summary()
    assert summary["mean"].tolist() == pytest.approx([1, 2], rel=0.02)
    assert summary.true.isna().all()


def test_progress_goes_to_standard_error(capsys):
    hl.simulate(TRUTH, n=20, reps=10)
    assert capsys.readouterr() == ("", "")
    hl.simulate(TRUTH, n=20, reps=10, progress=True)
    output, errors = capsys.readouterr()
    assert (output, "100%" in errors) == ("", True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reps": 10**13}, r"needs about [\d,.]+ GB"),
        ({"reps": 0}, "reps must be a whole number"),
        ({"n": 1}, "needs n of 2"),
        ({"n": [20, 20]}, "none twice"),
        ({"methods": ["mle", "mom"]}, "Unknown method"),
        ({"dist": hl.EOFHL([1, 2], 1)}, "pass a list"),
        ({"censoring": 30}, "share between 0 and 1"),
        ({"censoring": 0.3, "methods": "ls"}, "complete samples only"),
        ({"censoring": hl.censoring.progressive([1, 1])}, "need n = 4"),
        ({"censoring": hl.censoring.type2(21)}, "cannot stop at failure 21"),
    ],
)
def test_bad_studies_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        hl.simulate(**{"dist": TRUTH, "n": 20, "reps": 10} | options)


@pytest.mark.parametrize("scheme", [hl.censoring.type1(6), 0.5])
def test_units_that_never_fail_are_censored(scheme):
    truth = hl.cured(hl.Exponential)(0.3, 1)
    share = 0.5 if scheme == 0.5 else truth.sf(6)
    assert (~drawn(truth, 120, 1000, scheme).event).mean() == pytest.approx(share, abs=0.005)
    summary = hl.simulate(truth, n=120, reps=500, censoring=scheme).summary()
    assert summary["mean"].tolist() == pytest.approx([0.3, 1], rel=0.05)
    assert summary.coverage.between(0.92, 0.98).all()


@pytest.mark.parametrize(
    ("dist", "censoring", "message"),
    [
        (hl.cured(hl.Exponential)(0.3, 1), None, "0.3 of the units never fail"),
        (hl.cured(hl.Exponential)(0.3, 1), 0.2, "a larger share"),
        (hl.Gompertz(-1, 1), hl.censoring.type2(5), "0.368 of the units never fail"),
        (hl.shifted(hl.Exponential)(1, -1), None, "0.632 of the units a negative one"),
    ],
)
def test_a_study_needs_times_that_are_positive_and_end(dist, censoring, message):
    with pytest.raises(ValueError, match=message):
        hl.simulate(dist, n=20, reps=10, censoring=censoring)
