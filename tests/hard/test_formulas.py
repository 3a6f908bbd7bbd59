"""What holds for a user's formula near 1 need not hold where the data lie."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import erf
from scipy import integrate, special

import jaxhl as hl
from jaxhl.distributions import declarations
from tests.support import quietly


def test_a_time_in_a_branch():
    exposure = 2e4 * np.random.default_rng(0).exponential(1, 300)
    x = np.where(exposure < 8760, exposure, 8760 + (exposure - 8760) / 3)
    model = hl.custom("A", cumhazard=lambda x, lam: lam * jnp.where(x < 8760, x, 3 * x - 2 * 8760))
    assert hl.fit(model, x).params["lam"] == pytest.approx(1 / exposure.mean())
    assert hl.fit(model, [x, x]).params["lam"] == pytest.approx(1 / exposure.mean())


def test_a_time_in_a_smooth_formula():
    rng = np.random.default_rng(0)
    x = np.minimum(rng.exponential(4e7, 300), 1e7 * rng.weibull(4, 300))
    fit = hl.fit(hl.custom("C", cumhazard=lambda x, lam: lam * x + (x / 1e7) ** 4), x)
    hazard = fit.params["lam"] + 4 * x**3 / 1e28
    assert (1 / hazard).sum() == pytest.approx(x.sum())  # the score is 0
    assert fit.loglik == pytest.approx(hl.loglik(fit.dist, x), rel=1e-9)


def test_a_bound_is_a_constant_too():
    x = np.random.default_rng(0).exponential(2e8, 100)
    model = hl.custom("M", cdf=lambda x, a: 1 - jnp.exp(-a * x), params={"a": (1e-12, np.inf)})
    assert hl.fit(model, x).params["a"] == pytest.approx(1 / x.mean(), rel=1e-6, abs=0)


def test_a_false_change_of_unit_is_caught_at_the_estimates():
    """No probe goes as far as this constant."""
    model = hl.custom("Far", cumhazard=lambda x, a: a * x + (x / 1e33) ** 4)
    assert declarations.is_unit_free(model)
    truth = model(1e-33)
    x = truth.sample(0, (2, 200))
    fits = hl.fit(model, [x[0], x[1] * 1e-33])
    assert fits.loglik[0] == pytest.approx(hl.loglik(fits[0].dist, x[0]), rel=1e-9)
    assert (1 / (fits.params["a"][0] + 4 * (x[0] / 1e33) ** 3 / 1e33)).sum() == pytest.approx(
        x[0].sum()
    )
    assert fits.params["a"][1] == pytest.approx(1e33 / x[1].mean())


def test_a_formula_that_is_no_distribution_at_the_estimates_has_failed():
    bent = hl.family("bent", cdf=lambda G, a: G + a / 20 * G * (1 - G))(hl.Exponential)
    x = hl.Exponential(1).ppf(0.55 * (np.arange(40) + 0.5) / 40)
    fit = quietly(hl.fit, bent, x, fixed={"rate": 1})
    assert (fit.status, fit.params["a"] > 20) == ("failed", True)
    assert "The cdf of bent fails at the estimates" in fit.message
    assert np.isnan(fit.se["a"])


def test_a_tail_that_rounding_has_lost():
    with pytest.warns(hl.DataWarning, match="loses its digits in the upper tail below"):
        family = hl.family("te", cdf=lambda G, a: erf(a * G) / erf(a))
    assert family(hl.Exponential)(6.0, 1.0).mean() == pytest.approx(0.10203, rel=1e-4)
    a, x = np.linspace(0.3, 9, 30), np.linspace(0, 30, 300_001)[:, None]
    expected = integrate.trapezoid(1 - special.erf(-a * np.expm1(-x)) / special.erf(a), x, axis=0)
    assert family(hl.Exponential)(a, 1.0).mean() == pytest.approx(expected, rel=1e-5)


def test_the_closed_end_of_a_range():
    def cubic(G, c):
        return (1 + c) * G - 3 * c * G**2 + 2 * c * G**3

    dist = hl.family("cubic", cubic, {"c": (-1, 1)})(hl.Exponential)(-1.0, 1.0)
    assert dist.mean() == pytest.approx(5 / 6)
