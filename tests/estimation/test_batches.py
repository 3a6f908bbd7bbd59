"""`hl.fit` on many samples."""

import json

import numpy as np
import pytest

import jaxhl as hl
from tests.maxima import is_strict_maximum
from tests.support import quietly

pytestmark = pytest.mark.quick

ROWS = hl.EOFHL(3, 0.6).sample(0, (300, 70))


def test_each_row_is_fitted_as_it_would_be_alone():
    batch = hl.fit(hl.EOFHL, ROWS)
    assert (batch.cov.shape, batch.aic.shape, len(batch)) == ((300, 2, 2), (300,), 300)
    for i in (0, 151, -1):
        alone = hl.fit(hl.EOFHL, ROWS[i])
        assert batch[i].params == pytest.approx(alone.params, rel=1e-8)
        assert batch[i].se == pytest.approx(alone.se, rel=1e-4)
        assert batch.loglik[i] == pytest.approx(alone.loglik, abs=1e-9)
        assert batch.gof().ad[i] == pytest.approx(alone.gof().ad, rel=1e-6)
        assert batch.confint()["theta"][1][i] == pytest.approx(alone.confint()["theta"][1], 1e-4)
    assert batch.dist.cdf(1.0).shape == (300,)
    assert batch.summary()["alpha"].tolist() == batch.params["alpha"].tolist()


def test_a_bad_sample_leaves_the_others_untouched():
    spoilt = ROWS.copy()
    spoilt[1, 5], spoilt[2, 0], spoilt[3, 9], spoilt[4], spoilt[5] = (
        np.nan,
        0,
        np.inf,
        2,
        1e6 * ROWS[5],
    )
    with pytest.warns(
        hl.FitWarning, match="Of 300 samples: 295 converged.* 4 invalid_data"
    ) as seen:
        fit = hl.fit(hl.EOFHL, spoilt)
    assert len(seen) == 1
    assert (fit.status[1:5] == "invalid_data").all()
    assert np.isnan(fit.params["alpha"][1:5]).all()
    assert "distinct" in fit.message[4]
    assert np.array_equal(fit.params["alpha"][6:], hl.fit(hl.EOFHL, ROWS).params["alpha"][6:])
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["loglik"][1] is None


@pytest.mark.parametrize("method", ["mle", "mps", "cvm"])
def test_samples_of_different_lengths(method):
    censored = hl.Lifetimes(ROWS[0], ROWS[1] > 2)
    samples = [ROWS[0, :9], ["a", 1], ROWS[1], [], ROWS[2:9].ravel(), list(ROWS[3, :66]), censored]
    fit = quietly(hl.fit, hl.Weibull, samples, method=method)
    invalid = [1, 3, 6] if method == "cvm" else [1, 3]
    assert np.flatnonzero(fit.status == "invalid_data").tolist() == invalid
    for i in sorted({*range(7)} - {*invalid}):
        alone = hl.fit(hl.Weibull, samples[i], method=method)
        assert (fit[i].n, fit[i].params) == (alone.n, pytest.approx(alone.params, rel=1e-7))
        assert fit[i].se == pytest.approx(alone.se, rel=1e-4)


def test_samples_of_very_different_scales_and_shapes():
    shape, scale = np.logspace(-1, 1.7, 40)[:, None], np.logspace(-9, 9, 40)[:, None]
    fit = hl.fit(hl.Weibull, hl.Weibull(shape, scale).sample(0, (40, 400)))
    assert fit.params["shape"] == pytest.approx(shape[:, 0], rel=0.2)


def test_a_fixed_value_for_each_sample():
    shapes = np.linspace(0.5, 3, 300)
    fit = hl.fit(hl.Weibull, ROWS, fixed={"shape": shapes})
    assert fit.params["scale"] == pytest.approx((ROWS.T**shapes).mean(axis=0) ** (1 / shapes))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("dist", [hl.TIIHLEtF(1, 1, 2.5, 2.5), hl.EHLED(2, 1, 1)], ids=repr)
def test_a_ridge_is_never_converged(dist, dtype):
    fit = quietly(hl.fit, type(dist), dist.sample(0, (200, 50)), dtype=dtype)
    assert set(fit.status) == {"not_identified"}
    assert set(fit.rank) == {2}


def test_every_converged_sample_of_a_hard_model_is_at_a_maximum():
    rows = hl.EHLOW_TL_LLoG(1.2, 1.2, 0.5, 1).sample(0, (200, 50))
    fit = quietly(hl.fit, hl.EHLOW_TL_LLoG, rows)
    assert set(fit.status) == {"converged", "boundary"}
    kept = fit.status == "converged"
    params = np.array(list(fit.params.values())).T[kept]
    dist = hl.EHLOW_TL_LLoG(*params.T)
    hess = hl.information(dist, rows[kept]) * params[:, None] * params[..., None]
    assert (np.linalg.eigvalsh(hess) > 0).all()
    step = np.linalg.solve(hess, (hl.score(dist, rows[kept]) * params)[..., None])
    assert abs(step).max() < 1e-5


def test_a_flat_optimum_gives_way_to_a_higher_one_along_its_valley(monkeypatch):
    rows = hl.EHLOW_TL_LLoG(1, 1, 1, 1).sample(1, (100, 100))
    fits = quietly(hl.fit, hl.EHLOW_TL_LLoG, rows)
    monkeypatch.setattr("jaxhl.optimize.rounds._ALONG_A_VALLEY", 0.0)
    first = quietly(hl.fit, hl.EHLOW_TL_LLoG, rows)
    gains = np.where(first.status == "converged", fits.loglik - first.loglik, 0)
    assert gains.min() > -1e-9
    assert (gains > 0.01).sum() >= 3
    assert is_strict_maximum(fits[int(gains.argmax())])


def test_questions_for_one_sample_ask_for_one():
    fit = hl.fit(hl.EOFHL, ROWS[:3])
    with pytest.raises(ValueError, match=r"fit\[i\]"):
        fit.gof(reps=10)
    assert fit.interval(lambda d: d.ppf(0.5))[2][1] == pytest.approx(
        fit[1].interval(lambda d: d.ppf(0.5))[2]
    )
