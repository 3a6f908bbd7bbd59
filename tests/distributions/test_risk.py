"""Expectations and measures of risk, against closed forms."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import jaxhl as hl

WEIBULL, RATE = hl.Weibull(2, 3), hl.Exponential(0.5)
CURED = hl.cured(hl.Exponential)(0.3, 1)


@pytest.mark.parametrize(
    ("dist", "f", "expected"),
    [
        (WEIBULL, lambda x: x**2, 9),
        (WEIBULL, math.log, math.log(3) - np.euler_gamma / 2),
        (WEIBULL, jnp.log, math.log(3) - np.euler_gamma / 2),
        (WEIBULL, lambda x: x > 3, math.exp(-1)),
        (WEIBULL, lambda x: max(x - 3, 0), 1.5 * math.pi**0.5 * special.erfc(1)),
        (WEIBULL, lambda x: 2.0, 2),
        (WEIBULL, lambda x: x**-2.0, np.inf),
        (WEIBULL, lambda x: np.where(x > 4, np.inf, 0), np.inf),
        (WEIBULL, lambda x: np.log(x - 1), np.nan),
        (hl.Weibull(0.1, 1), np.log, -10 * np.euler_gamma),
        (hl.Weibull(0.1, 1), lambda x: x**4 * np.exp(-x) * 0 + 1, 1),
        (RATE, np.cos, 0.2),
        (RATE, lambda x: np.exp(0.499 * x), 500),
        (RATE, lambda x: np.exp(0.5 * x), np.inf),
        (hl.Lomax(1.01, 1), lambda x: x, 100),
        (hl.Lomax(1, 1), lambda x: -x, -np.inf),
        (hl.Lomax(0.3, 1), np.log1p, 1 / 0.3),
        (hl.LogNormal(0, 1), lambda x: np.exp(x / 100), np.inf),
        (hl.Uniform(2), lambda x: 1 / (2 - x), np.inf),
        (hl.Uniform(2), lambda x: (2 - x) ** -0.5, 2**0.5),
        (CURED, lambda x: x, np.inf),
        (CURED, lambda x: np.exp(-x), 0.35),
    ],
)
def test_expectations(dist, f, expected):
    assert dist.expect(f) == pytest.approx(expected, rel=1e-7, nan_ok=True)


def test_an_expectation_broadcasts_and_has_derivatives():
    scales = np.array([[1e-6], [1], [1e6]])
    found = hl.Weibull([1, 2], scales).expect(lambda x: x * (x > scales))
    np.testing.assert_allclose(found / scales, [[2 / math.e, 0.5072822338]] * 3, 1e-8)
    slope = jax.grad(lambda scale: hl.Weibull(2.0, scale).expect(jnp.square))(3.0)
    assert slope == pytest.approx(6, rel=1e-4)


@given(st.floats(0, 0.999999), st.floats(0.01, 100))
def test_the_exponential_forgets(p, rate):
    dist = hl.Exponential(rate)
    assert dist.tvar(p) == pytest.approx(dist.ppf(p) + 1 / rate, rel=1e-9)
    assert dist.tail_variance(p) == pytest.approx(rate**-2, rel=1e-8)


def test_closed_forms():
    assert WEIBULL.gini() == pytest.approx(1 - 2**-0.5)
    t = np.array([1e-3, 1, 50])
    np.testing.assert_allclose(RATE.mean_inactivity_time(t), t / -np.expm1(-t / 2) - 2, 1e-8)
    q = np.array([0.5, 2, 3])
    np.testing.assert_allclose(RATE.tsallis_entropy(q), (1 - 0.5 ** (q - 1) / q) / (q - 1))
    assert RATE.tsallis_entropy(1) == pytest.approx(1 + math.log(2))
    later = hl.shifted(hl.Exponential)(0.5, 7)
    assert later.tvar(0.5) == pytest.approx(RATE.tvar(0.5) + 7)
    assert later.tail_variance(0.5) == pytest.approx(4)
    assert later.mean_inactivity_time(8) == pytest.approx(RATE.mean_inactivity_time(1))
    assert CURED.mean_inactivity_time(1) == pytest.approx(1 / (1 - 1 / math.e) - 1)


def test_the_ends():
    assert hl.Lomax(1, 1).tvar(0.5) == hl.Lomax(2, 1).tail_variance(0.5) == np.inf
    assert hl.Lomax(0.5, 1).tail_variance(0.5) == CURED.tvar(0.1) == RATE.tvar(1) == np.inf
    assert hl.Weibull(0.4, 1).tsallis_entropy(2) == -np.inf
    assert hl.Uniform(2).mean_inactivity_time(5) == pytest.approx(4)
    assert np.isnan([RATE.mean_inactivity_time(0), hl.Lomax(1, 1).gini()]).all()


def test_they_are_quantities():
    table = hl.properties([WEIBULL], ["tvar(0.9)", "gini", lambda d: d.expect(np.square)])
    np.testing.assert_allclose(table.iloc[0, -3:].astype(float), [WEIBULL.tvar(0.9), 0.29289322, 9])
