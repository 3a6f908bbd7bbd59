"""Right truncation, alone and with entries and censoring, against literal likelihoods."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot as plt
from scipy import integrate, optimize, stats

import jaxhl as hl
from jaxhl import limits, plots
from jaxhl.data.kaplan_meier import lynden_bell
from jaxhl.data.samples import Samples
from jaxhl.data.schemes.observed import scheme_of
from jaxhl.data.schemes.scheme import GeneratorDraws
from jaxhl.data.turnbull import turnbull
from jaxhl.distributions.truncated import Truncated
from jaxhl.inference.likelihood import contributions
from jaxhl.report.plots.empirical import Empirical

TRUTH = stats.weibull_min(2, scale=3)


def register(kind, late=False, n=40, seed=0):
    """A sample of the units that failed between their entries and their limits."""
    rng = np.random.default_rng(seed)
    entry, limit = late * rng.uniform(0.2, 1.2, n), rng.uniform(2, 8, n)
    i = np.arange(n)
    limit = np.where((kind == "unlimited") & (i % 2 == 0), np.inf, limit)
    time = TRUTH.ppf(rng.uniform(TRUTH.cdf(entry), TRUTH.cdf(limit)))
    early, some = np.maximum(0.8 * time, entry), i % 4 == 0
    lower, upper = {
        "exact": (time, time),
        "right": (early, np.inf),
        "unlimited": (early, np.inf),
        "left": (0, 1.3 * time),
        "interval": (early, 1.3 * time),
    }[kind]
    bounds = np.where(some, lower, time), np.where(some, upper, time)
    return hl.Lifetimes.from_intervals(*bounds, entry, 1 + (i % 5 == 0), limit)


def literal(twin, data):
    low, high = np.maximum(data.lower, data.entry), np.minimum(data.upper, data.limit)
    chance = twin.cdf(high) - twin.cdf(low)
    seen = np.where(data.lower == data.upper, twin.pdf(data.time), chance)
    return np.log(seen / (twin.cdf(data.limit) - twin.cdf(data.entry)))


def conditional(twin, data):
    low, high = twin.cdf(data.entry.min()), twin.cdf(data.limit.max())
    return lambda t: (twin.cdf(t) - low) / (high - low)


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


KINDS = list(itertools.product(["exact", "right", "unlimited", "left", "interval"], [False, True]))


@pytest.mark.parametrize(("kind", "late"), KINDS)
def test_the_likelihood_and_its_maximum(kind, late):
    data, dist = register(kind, late), hl.Weibull(2, 3)

    def loglik(point):
        return data.weights @ literal(weibull(*point), data)

    np.testing.assert_allclose(contributions(dist, data), literal(TRUTH, data), atol=1e-12)
    assert hl.loglik(dist, [data, data]) == pytest.approx([loglik([2, 3])] * 2, abs=1e-10)
    at, steps = np.array([2, 3]), 1e-4 * np.eye(2)
    slopes = [(loglik(at + h) - loglik(at - h)) / 2e-4 for h in steps]
    np.testing.assert_allclose(hl.score(dist, data), slopes, atol=1e-6)
    scores = [[hl.score(hl.Weibull(*at + s * h), data) for h in steps] for s in (-1, 1)]
    np.testing.assert_allclose(hl.information(dist, data), np.subtract(*scores) / 2e-4, atol=1e-5)
    fit = hl.fit(hl.Weibull, data)
    best = optimize.minimize(lambda x: -loglik(np.exp(x)), np.log([2, 3]))
    assert (fit.status, fit.loglik) == ("converged", pytest.approx(-best.fun, abs=1e-7))
    assert "right-truncated" in str(fit)


@pytest.mark.parametrize(("kind", "late"), KINDS)
def test_no_distribution_is_more_likely_than_turnbulls(kind, late):
    data = register(kind, late, n=16)
    ends = np.unique([data.lower, data.upper, data.entry, data.limit]).clip(max=99)
    points = np.union1d(ends[1:], (ends[1:] + ends[:-1]) / 2)[:, None]
    watched = (points > data.entry) & (points <= data.limit)
    inside = watched & (points <= data.upper) & ((points > data.lower) | (points == data.upper))

    def loglik(mass):
        return data.weights @ np.log((mass @ inside) / (mass @ watched))

    def loss(logs):
        mass = np.exp(logs)
        slope = sum(s * m @ (data.weights / (mass @ m)) for s, m in [(1, inside), (-1, watched)])
        return -loglik(mass), -mass * slope

    steps, mass = turnbull(Samples.stack([data])[0]), np.zeros(len(points))
    mass[np.searchsorted(points[:, 0], steps.time)] = -np.diff(steps.survival, prepend=1)
    mass[-1] += steps.survival[-1]
    best = optimize.minimize(loss, np.zeros(len(points)), jac=True, tol=1e-9)
    assert loglik(mass) == pytest.approx(-best.fun, abs=1e-5)


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(0, 5), st.integers(1, 3)), min_size=1))
def test_lynden_bell_is_its_definition_with_ties_and_counts(rows):
    time, spare, counts = np.array(rows).T
    sample = Empirical.of(hl.Lifetimes(time, weights=counts, limit=time + spare))
    at_risk = [counts @ ((time <= t) & (t <= time + spare)) for t in sample.time]
    factors = 1 - np.array([counts @ (time == t) for t in sample.time]) / at_risk
    expected = [1 - factors[sample.time > t].prod() for t in sample.time]
    np.testing.assert_allclose(sample.survival, expected, atol=1e-12)


def test_turnbull_is_lynden_bell_for_exact_times():
    samples = Samples.stack([register("exact", n=300)]).sorted()
    np.testing.assert_allclose(turnbull(samples[0]).survival, lynden_bell(samples)[0], atol=1e-8)


@pytest.mark.parametrize(("kind", "late"), [("exact", False), ("exact", True), ("unlimited", True)])
def test_the_distances_are_between_conditional_curves(kind, late):
    data = register(kind, late)
    gof, cdf = hl.gof(hl.Weibull(2, 3), data), conditional(TRUTH, data)
    steps = turnbull(Samples.stack([data])[0])
    end = data.time.max() if steps.survival[-1] else data.limit.max()
    knots, levels = cdf([data.entry.min(), *steps.time, end]), np.append(0, 1 - steps.survival)

    def integral(weight):
        pieces = zip(levels, itertools.pairwise(knots), strict=True)
        parts = (integrate.quad(lambda u, y=y: (u - y) ** 2 * weight(u), *at) for y, at in pieces)
        return data.n * sum(value for value, _ in parts)

    assert gof.ks == pytest.approx(abs(np.stack([knots[:-1], knots[1:]]) - levels).max())
    assert gof.cvm == pytest.approx(integral(lambda u: 1))
    assert gof.ad == pytest.approx(integral(lambda u: 1 / (u * (1 - u))))
    assert np.isnan([gof.ks_pvalue, gof.w_star]).all()
    assert "last limit" in gof.note
    batch = hl.gof(hl.Weibull(2, 3), [data, register(kind, late, n=35, seed=1)])
    assert (batch.ks[0], batch.ad[0]) == pytest.approx((gof.ks, gof.ad))
    assert batch.ad[1] == pytest.approx(hl.gof(hl.Weibull(2, 3), register(kind, late, 35, 1)).ad)


def test_one_limit_for_all_is_a_complete_sample_of_the_conditional_law():
    data = hl.Lifetimes(register("exact").time, limit=8)
    gof, cdf = hl.gof(hl.Weibull(2, 3), data), conditional(TRUTH, data)
    assert gof.ks == pytest.approx(stats.kstest(data.time, cdf).statistic)
    assert gof.cvm == pytest.approx(stats.cramervonmises(data.time, cdf).statistic)


def test_a_failure_at_the_last_limit_does_not_reject_the_model():
    time = register("exact").time
    gof = hl.gof(hl.Weibull(2, 3), hl.Lifetimes(time, limit=time.max()))
    assert np.isfinite([gof.ks, gof.cvm, gof.ad]).tolist() == [True, True, False]


@pytest.mark.parametrize("kind", ["exact", "right"])
def test_rows_that_could_not_be_on_record_have_no_likelihood(kind):
    assert hl.loglik(hl.Uniform(1), register(kind, late=True)) == -np.inf


def test_a_window_far_in_either_tail():
    t = np.array([0.2, 0.5, 0.9])
    early, late = Truncated(hl.Weibull(2, 1e30), 0, 1), Truncated(hl.Weibull(1, 1), 300, 301)
    np.testing.assert_allclose([early.sf(t), early.pdf(t)], [1 - t**2, 2 * t])
    np.testing.assert_allclose(early.isf(1 - t**2), t)
    np.testing.assert_allclose(late.sf(300 + t), stats.truncexpon(1).sf(t))
    np.testing.assert_allclose(late.isf(t) - 300, stats.truncexpon(1).isf(t))


@pytest.mark.parametrize("kind", ["exact", "unlimited"])
def test_bootstrap_samples_keep_each_units_window(kind):
    data = register(kind, late=True)
    scheme = scheme_of(data)
    drawn = scheme.draw(hl.Weibull(2, 3), GeneratorDraws(np.random.default_rng(0), 200, data.n))
    limited = data.limit[scheme.source_rows] < np.inf
    assert drawn.event[:, limited].all()
    assert drawn.event.all() == (kind == "exact")
    time, low, high = (TRUTH.cdf(x[:, limited]) for x in (drawn.lower, drawn.entry, drawn.limit))
    assert stats.kstest(((time - low) / (high - low)).ravel(), "uniform").pvalue > 0.01


def test_pvalues_accept_the_true_model_and_reject_another():
    data = register("exact", n=100)
    assert min(hl.fit(hl.Weibull, data).gof(reps=99).pvalues.values()) > 0.05
    wrong = hl.fit(hl.Weibull, data, fixed={"shape": 6})
    assert wrong.gof(reps=99).pvalues["ad"] <= 0.02


def test_what_is_not_defined_says_why(monkeypatch):
    fit = hl.fit(hl.Weibull, register("right"))
    with pytest.raises(hl.DataError, match="censored before its limit"):
        fit.gof()
    assert np.isnan(hl.gof(fit.dist, [fit.data, fit.data]).ks).all()
    row = hl.compare([hl.Weibull], fit.data).iloc[0]
    assert (row["aic"], np.isnan(row["ks"])) == (pytest.approx(fit.aic), True)
    with pytest.raises(hl.DataError, match="truncated"):
        hl.fit(hl.Weibull, register("exact"), method="mps")
    with pytest.raises(hl.DataError, match="above the limit"):
        hl.Lifetimes([1, 2, 3], limit=[4, 1.5, 4])
    monkeypatch.setattr(limits, "EXPANDED_UNITS", 2)
    with pytest.raises(limits.TooLarge, match="right-truncated"):
        hl.fit(hl.Weibull, register("exact")).gof(reps=9)


@pytest.mark.parametrize(("kind", "late"), [("exact", False), ("right", True)])
def test_plots_put_the_model_on_the_datas_footing(kind, late):
    fit = hl.fit(hl.Weibull, data := register(kind, late))
    twin = weibull(*fit.params.values())
    cdf, mass = conditional(twin, data), np.ptp(twin.cdf([data.entry.min(), data.limit.max()]))

    def curve(ax):
        return next(each for each in ax.lines if each.get_label() == "Weibull").get_data()

    density, survival, pp, qq = fit.plot().axes
    x, y = curve(survival)
    np.testing.assert_allclose(y, 1 - cdf(x), atol=1e-12)
    np.testing.assert_allclose(curve(density)[1], twin.pdf(x) / mass)
    hazard = curve(plots.hazard(fit).axes[0])[1]
    np.testing.assert_allclose(hazard[:-1], twin.pdf(x[:-1]) / mass / y[:-1])
    np.testing.assert_allclose(pp.lines[0].get_xdata(), cdf(qq.lines[0].get_ydata()))
    np.testing.assert_allclose(cdf(qq.lines[0].get_xdata()), pp.lines[0].get_ydata())
    assert sum(bar.get_width() * bar.get_height() for bar in density.patches) == pytest.approx(1)
    assert all(f"{data.limit.max():.4g}" in ax.get_xlabel() for ax in (density, survival, pp, qq))
    share, spent = curve(plots.ttt(fit).axes[0])
    middle = twin.ppf(twin.cdf(data.entry.min()) + share[30] * mass)
    ends = (middle, data.limit.max())
    areas = [integrate.quad(lambda t: 1 - cdf(t), data.entry.min(), end)[0] for end in ends]
    assert spent[30] == pytest.approx(areas[0] / areas[1])
    plt.close("all")
