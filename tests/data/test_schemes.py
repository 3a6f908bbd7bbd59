"""Each censoring scheme, against what is known exactly for the exponential."""

import pickle

import numpy as np
import pytest
from scipy import linalg, stats

import jaxhl as hl
from jaxhl.data.schemes.scheme import GeneratorDraws
from jaxhl.inference.resampling import bootstrap

RATE, REPS, REMOVED, TIME = 0.5, 40_000, [3, 0, 2, 0, 1], 0.6
UNIT = hl.Exponential(RATE)
ON_TEST = np.array([11, 7, 6, 3, 2])
SCHEMES = {
    "type1": hl.censoring.type1(TIME),
    "type2": hl.censoring.type2(5),
    "random": hl.censoring.random(0.3),
    "hybrid": hl.censoring.hybrid(4, TIME),
    "progressive": hl.censoring.progressive(REMOVED),
    "progressive_hybrid": hl.censoring.progressive_hybrid(REMOVED, TIME),
    "adaptive": hl.censoring.adaptive(REMOVED, TIME),
    "first_failure": hl.censoring.first_failure(REMOVED, 3),
    "inspected": hl.censoring.inspected([0.5, 1, 3]),
}


def drawn(scheme, n=11):
    return scheme.draw(UNIT, GeneratorDraws(np.random.default_rng(1), REPS, n))


def failures(samples):
    return (samples.counts * samples.event).sum(axis=1)


def exposure(samples):
    return (samples.counts * samples.lower).sum(axis=1)


def assert_has_law(counts, chances):
    seen = np.bincount(counts.astype(int), minlength=len(chances))
    assert (abs(seen / REPS - chances) <= 4 * np.sqrt(chances * (1 - chances) / REPS)).all()


def failures_by_the_time():
    """Their law under the progressive scheme, which is a chain of exponential waits."""
    rates = RATE * np.append(ON_TEST, 0)
    return linalg.expm(TIME * (np.diag(rates[:-1], 1) - np.diag(rates)))[0]


@pytest.mark.parametrize(("stop", "choose"), [("first", np.minimum), ("last", np.maximum)])
def test_a_hybrid_test_has_a_clipped_binomial_count(stop, choose):
    samples, k = drawn(hl.censoring.hybrid(4, TIME, stop)), np.arange(12)
    chances = np.bincount(choose(k, 4), stats.binom.pmf(k, 11, UNIT.cdf(TIME)))
    assert_has_law(failures(samples), chances)
    assert (choose(samples.last, TIME) == samples.last).all()


def test_a_progressive_hybrid_test_stops_in_time():
    samples = drawn(SCHEMES["progressive_hybrid"])
    assert_has_law(failures(samples), failures_by_the_time())
    assert samples.last.max() == TIME


def test_an_adaptive_test_withdraws_nothing_between_its_time_and_its_end():
    samples = drawn(SCHEMES["adaptive"])
    assert_has_law((samples.event & (samples.lower <= TIME)).sum(axis=1), failures_by_the_time())
    is_between = (samples.lower > TIME) & (samples.lower < samples.last[:, None])
    assert not (samples.counts * (is_between & ~samples.event)).any()
    planned = drawn(SCHEMES["progressive"])
    assert (samples.last <= planned.last * (1 + 1e-12)).all()
    assert samples.last.mean() < planned.last.mean()


@pytest.mark.parametrize("name", ["progressive", "adaptive", "first_failure", "type2"])
def test_the_total_time_on_test_is_gamma(name):
    samples = drawn(SCHEMES[name])
    assert (failures(samples) == 5).all()
    assert stats.kstest(exposure(samples), stats.gamma(5, scale=1 / RATE).cdf).pvalue > 0.001


def test_a_first_failure_is_that_of_every_unit():
    first = drawn(SCHEMES["first_failure"]).first
    assert stats.kstest(first, stats.expon(scale=1 / (33 * RATE)).cdf).pvalue > 0.001


def test_inspections_give_multinomial_counts():
    counts = drawn(SCHEMES["inspected"]).counts
    shares = np.diff(UNIT.cdf([0, 0.5, 1, 3, np.inf]))
    for column, share in zip(counts.T, shares, strict=True):
        assert_has_law(column, stats.binom.pmf(np.arange(12), 11, share))
    assert np.cov(counts.T)[0, 2] == pytest.approx(-11 * shares[0] * shares[2], rel=0.05)


@pytest.mark.parametrize("name", sorted(SCHEMES.keys() - {"inspected"}))
def test_failures_are_the_rate_times_the_exposure_on_average(name):
    samples = drawn(SCHEMES[name])
    gap = failures(samples) - RATE * exposure(samples)
    assert abs(gap.mean()) < 4 * stats.sem(gap)
    assert (samples.n == (SCHEMES[name].units or 11)).all()


@pytest.mark.parametrize("name", hl.censoring.__all__)
def test_a_sample_remembers_its_scheme(name):
    scheme = SCHEMES[name]
    data = scheme.sample(UNIT, scheme.units or 11, seed=3)
    assert (data.lower == scheme.sample(UNIT, scheme.units or 11, seed=3).lower).all()
    stored = pickle.dumps(data)
    assert pickle.loads(stored).scheme == scheme
    assert b"schemes" not in stored  # its class is in the table of `storage`
    again = hl.Lifetimes.from_intervals(data.lower, data.upper, weights=data.weights, scheme=scheme)
    assert again.scheme == scheme


def test_a_bootstrap_repeats_the_scheme():
    scheme = hl.censoring.hybrid(12, 2.0)
    seen = scheme.sample(UNIT, 20)
    fit = hl.fit(hl.Exponential, hl.Lifetimes(seen.time, seen.event, scheme=scheme))
    counts, _ = bootstrap(fit._one(), lambda samples, _: failures(samples), 400, 0, quietly=True)
    assert counts.max() == 12
    assert counts.min() < 12


def test_a_test_that_stops_by_a_time_takes_units_that_never_fail():
    cured = hl.cured(hl.Exponential)(0.8, 1)
    for name in ("hybrid", "progressive_hybrid", "inspected"):
        assert np.isfinite(SCHEMES[name].sample(cured, 11).lower).all()
    with pytest.raises(ValueError, match="might never end"):
        SCHEMES["adaptive"].sample(cured)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hl.censoring.hybrid(3, 1, "both"), "stop"),
        (lambda: hl.censoring.adaptive([1], 0), "positive, finite time"),
        (lambda: hl.censoring.inspected([2, 1]), "later than the one before"),
        (lambda: hl.censoring.first_failure([1], 0), "group must be a whole number"),
        (lambda: SCHEMES["first_failure"].sample(UNIT, 12), "33 units, or 11 groups"),
        (lambda: SCHEMES["hybrid"].sample(UNIT), "Give n"),
        (lambda: hl.Lifetimes([1, 2], scheme=SCHEMES["type1"]), "cannot come from type-I"),
        (lambda: hl.Lifetimes([1, 2], scheme=SCHEMES["adaptive"]), "need n = 11, not 2"),
        (lambda: hl.Lifetimes([1, 2], scheme="type1"), "that hl.censoring makes"),
    ],
)
def test_errors_name_their_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
