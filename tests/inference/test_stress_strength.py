"""P(strength > stress), against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import jaxhl as hl
from jaxhl.distributions.properties.interference import log_odds_above


@given(st.floats(-30, 30), st.floats(-3, 1), st.floats(-3, 1))
def test_log_normals_far_into_both_tails(gap, first, second):
    sigmas = 10.0 ** np.array([first, second])
    pair = hl.LogNormal(0, sigmas[0]), hl.LogNormal(gap * np.hypot(*sigmas), sigmas[1])
    expected = special.log_ndtr(gap) - special.log_ndtr(-gap)
    assert log_odds_above(*pair) == pytest.approx(expected, abs=1e-7)


def test_ends_and_mass_at_infinity():
    found = hl.stress_strength(stress=hl.Uniform([1, 4]), strength=hl.Uniform(2))
    np.testing.assert_allclose(found, [3 / 4, 1 / 4], rtol=1e-9)
    cured = hl.cured(hl.Exponential)
    found = hl.stress_strength(stress=cured(0.2, 3), strength=cured(0.3, 1))
    assert found == pytest.approx(0.8 * (0.3 + 0.7 * 3 / 4), rel=1e-9)


@pytest.mark.parametrize("apart", [1, 12])
def test_two_fits_by_the_literal_delta_method(apart):
    rng = np.random.default_rng(0)
    logs = rng.normal(0, 1, 40), rng.normal(apart, 0.5, 35)
    stress, strength = (hl.fit(hl.LogNormal, np.exp(each)) for each in logs)
    spread = sum(each.var() for each in logs)
    gap = (logs[1].mean() - logs[0].mean()) / np.sqrt(spread)
    parts = [x.var() / len(x) / spread * (1 + gap**2 * x.var() / spread / 2) for x in logs]
    log_odds = special.log_ndtr(gap) - special.log_ndtr(-gap)
    slope = stats.norm.pdf(gap) / special.ndtr(gap) / special.ndtr(-gap) / np.hypot(2, log_odds)

    def expected(variance):
        moves = np.array([0, -1, 1]) * stats.norm.ppf(0.95) * slope * np.sqrt(variance)
        return special.expit(2 * np.sinh(np.arcsinh(log_odds / 2) + moves))

    found = hl.stress_strength(stress=stress, strength=strength, level=0.9)
    np.testing.assert_allclose(found, expected(sum(parts)), rtol=1e-6)
    np.testing.assert_allclose(1 - np.array(found), 1 - expected(sum(parts)), 1e-4, 3e-16)
    found = hl.stress_strength(stress=stress.dist, strength=strength, level=0.9)
    np.testing.assert_allclose(found, expected(parts[1]), rtol=1e-6)


def test_bad_arguments():
    with pytest.raises(TypeError, match="strength must be a distribution"):
        hl.stress_strength(stress=hl.Uniform(1), strength=[1, 2])
