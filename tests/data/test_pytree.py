"""`Lifetimes` inside a user's `jit`, `vmap` and `grad`."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxhl as hl

X = hl.datasets.load("turbocharger")
KIND = np.arange(40) % 4
LOWER = np.select([KIND == 2, KIND == 3], [0, 0.8 * X], X)
UPPER = np.where(KIND == 1, np.inf, X)
ENTRY, LIMIT = np.where(KIND < 2, X / 3, 0), np.where(KIND == 0, X + 2, np.inf)
COUNTS = np.arange(40) % 3
COLUMNS = LOWER, UPPER, ENTRY, COUNTS, LIMIT
DATA = hl.Lifetimes.from_intervals(*COLUMNS)


@pytest.fixture(autouse=True)
def in_float64():
    with jax.enable_x64(True):
        yield


def by_scipy(shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    seen = np.where(KIND == 0, law.pdf(X), law.cdf(UPPER) - law.cdf(LOWER))
    return COUNTS * np.log(seen / (law.cdf(LIMIT) - law.cdf(ENTRY)))


@jax.jit
def by_row(params, data):
    return hl.loglik(hl.Weibull(*params), data, paired=True)


@pytest.mark.quick
def test_it_is_passed_to_jit_and_built_there():
    assert by_row((3.0, 7.0), DATA) == pytest.approx(by_scipy(3, 7))
    built = jax.jit(hl.Lifetimes.from_intervals)(*COLUMNS)
    assert by_row((3.0, 7.0), built) == pytest.approx(by_scipy(3, 7))
    assert hl.fit(hl.Weibull, built).params == hl.fit(hl.Weibull, DATA).params
    assert repr(pickle.loads(pickle.dumps(DATA))) == repr(DATA)


def test_its_gradient_has_no_nan_from_the_other_kinds_of_row():
    scales = np.linspace(6, 8, 40)
    found = jax.grad(lambda scale: by_row((3.0, scale), DATA).sum())(scales)
    expected = (by_scipy(3, scales + 1e-6) - by_scipy(3, scales - 1e-6)) / 2e-6
    assert found == pytest.approx(expected, abs=1e-6)


def test_a_bad_row_is_nan_and_padding_is_nothing():
    @jax.jit
    def loglik(time, event, entry, weights):
        return hl.loglik(hl.Weibull(2.0, 3.0), hl.Lifetimes(time, event, entry, weights), True)

    rows = np.array(
        [[2, 1, 0, 1], [-1, 1, 0, 1], [2, 2, 0, 1], [2, 0, 3, 1], [2, 1, 0, -1], [np.nan, 7, 9, 0]]
    )
    expected = [stats.weibull_min(2, scale=3).logpdf(2), *[np.nan] * 4, 0]
    assert loglik(*rows.T) == pytest.approx(np.array(expected), nan_ok=True)


def test_samples_that_are_built_alike_stack():
    samples = [hl.Lifetimes(np.minimum(X, end), end >= X) for end in (6, 8, 99)]
    stacked = jax.tree.map(lambda *columns: jnp.stack(columns), *samples)
    expected = [hl.loglik(hl.Weibull(3, 7), each) for each in samples]
    mapped = jax.jit(jax.vmap(lambda data: hl.loglik(hl.Weibull(3, 7), data)))(stacked)
    assert mapped == pytest.approx(np.array(expected))
    assert hl.fit(hl.Weibull, stacked).loglik == pytest.approx(hl.fit(hl.Weibull, samples).loglik)


def test_an_estimator_takes_it():
    twice = hl.Lifetimes.from_intervals(2 * LOWER, 2 * UPPER, 2 * ENTRY, COUNTS, 2 * LIMIT)
    stacked = jax.tree.map(lambda a, b: np.stack([a, b, -a]), DATA, twice)
    found = jax.jit(jax.vmap(hl.estimator(hl.Exponential)))(stacked)
    fit = hl.fit(hl.Exponential, DATA)
    (name,) = fit.params
    assert found.params[name][:2] == pytest.approx(fit.params[name] * np.array([1, 0.5]))
    assert [hl.STATUSES[i] for i in found.status] == ["converged", "converged", "invalid_data"]
    assert hl.estimator(hl.Exponential)(DATA).params == pytest.approx(fit.params)
    with pytest.raises(hl.DataError, match="complete samples only"):
        jax.jit(hl.estimator(hl.Exponential, "ls"))(DATA)


def test_what_needs_values_says_so():
    with pytest.raises(TypeError, match="must be concrete"):
        jax.jit(lambda data: hl.fit(hl.Weibull, data))(DATA)
    with pytest.raises(hl.DataError, match="40 times, but event has shape"):
        jax.jit(hl.Lifetimes)(X, X[:3] > 0)
