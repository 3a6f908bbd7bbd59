"""Expected information under a scheme, and test plans."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from scipy import special

import jaxhl as hl
from jaxhl.data.schemes import information
from jaxhl.data.schemes.scheme import GeneratorDraws, Scheme
from tests.data.test_schemes import SCHEMES

Z, WEIBULL, RATE = 1.959963984540054, hl.Weibull(1.5, 2), hl.Exponential(0.5)


@pytest.mark.parametrize(
    ("scheme", "failures"),
    [
        (hl.censoring.type1(2), 11 * (1 - 1 / math.e)),
        (hl.censoring.random(hl.Exponential(1)), 11 / 3),
        (SCHEMES["random"], 7.7),
        (SCHEMES["type2"], 5),
        (SCHEMES["progressive"], 5),
        (SCHEMES["adaptive"], 5),
        (SCHEMES["first_failure"], 5),
    ],
    ids=str,
)
def test_the_exponential_has_a_unit_of_information_for_each_failure(scheme, failures):
    assert RATE.fisher_information(scheme, 11) * 0.25 == pytest.approx(failures, rel=1e-8)


def test_a_weibull_under_type_one():
    u = 1.5**1.5
    moments = [
        special.gammainc(1, u),
        *(hl.Exponential(1).expect(lambda x, r=r: (1 + np.log(x)) ** r * (x < u)) for r in (1, 2)),
    ]
    expected = [[moments[2] / 1.5**2, -moments[1] / 2], [-moments[1] / 2, moments[0] * 0.75**2]]
    np.testing.assert_allclose(WEIBULL.fisher_information(hl.censoring.type1(3)), expected, 1e-7)
    endless = WEIBULL.fisher_information(hl.censoring.type1(1e9), 7)
    np.testing.assert_allclose(endless, WEIBULL.fisher_information(n=7), 1e-8)


@pytest.mark.parametrize(
    "scheme", [*SCHEMES.values(), hl.censoring.hybrid(4, 1.5, "last")], ids=str
)
def test_it_is_the_variance_of_the_score(scheme):
    samples = scheme.draw(WEIBULL, GeneratorDraws(np.random.default_rng(0), 40_000, 11))
    with np.errstate(all="ignore"):
        simulated = information.of_samples(WEIBULL, samples)
    exact = WEIBULL.fisher_information(scheme, 11)
    sizes = np.sqrt(np.diag(exact))
    np.testing.assert_allclose((simulated - exact) / sizes / sizes[:, None], 0, atol=0.04)


def test_other_models():
    cured, test = hl.cured(hl.Exponential)(0.3, 1), hl.censoring.type1(1e3)
    np.testing.assert_allclose(cured.fisher_information(test), np.diag([1 / 0.21, 0.7]), atol=1e-6)
    assert hl.Uniform(2).fisher_information(hl.censoring.type1(1)) == pytest.approx(0.25)
    assert hl.Uniform(2).fisher_information(hl.censoring.type1(3)) == np.inf
    assert hl.Exponential([1, 2]).fisher_information(SCHEMES["type2"], 9).ravel() == pytest.approx(
        [5, 1.25]
    )


def test_a_scheme_of_ones_own_is_simulated():
    @dataclasses.dataclass(frozen=True)
    class Stopped(Scheme):
        def observe(self, dist, draws):
            return draws.lifetimes(dist).until(2.0)

    own, exact = (hl.plan(RATE, "mean", 1.2, each) for each in (Stopped(), hl.censoring.type1(2)))
    assert (own.n, own.failures) == pytest.approx((exact.n, exact.failures), rel=0.03)


def test_plans_in_closed_form():
    needed = (Z / math.log(1.2)) ** 2
    assert hl.plan(RATE, "mean", 1.2).n == math.ceil(needed)
    found = hl.plan(RATE, "ppf(0.1)", precision=1.2, censoring=hl.censoring.type1(2))
    assert found.n == math.ceil(needed / (1 - 1 / math.e))
    assert found.failures == pytest.approx(found.n * (1 - 1 / math.e))
    assert "asymptotic" not in found.message
    assert pickle.loads(pickle.dumps(found)) == found
    assert hl.plan(RATE, "mean", 1.2, hl.censoring.type2(0.5)).failures == pytest.approx(116)
    assert hl.plan(WEIBULL, lambda d: d.scale, 1.2, known="shape").n == math.ceil(needed / 1.5**2)


def test_a_plan_agrees_with_a_study():
    test = hl.censoring.type1(1.5)
    found = hl.plan(WEIBULL, "ppf(0.2)", 1.27, test)
    assert 45 < found.failures < 65
    study = hl.simulate(WEIBULL, n=found.n, reps=6000, censoring=test, of="ppf(0.2)")
    spread = np.log(study.estimates["ppf(0.2)"]).std()
    assert Z * spread == pytest.approx(math.log(found.precision), rel=0.03)


def test_few_failures_call_for_a_study():
    assert "only asymptotic" in (message := repr(hl.plan(RATE, "mean", 2)))
    assert "hl.simulate(dist, n=8, reps=2000, censoring=censoring, of=['mean'])" in message


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((RATE, "mean", 0.2), "factor above 1"),
        ((RATE, lambda d: -d.rate, 1.2), "positive"),
        ((RATE, "mean", 1.2, hl.censoring.type2(5)), "no n reaches"),
        ((RATE, "mean", 1.2, SCHEMES["adaptive"]), "settles n = 11"),
        ((WEIBULL, "mean", 1.2, hl.censoring.inspected([1])), "no number of units identifies"),
        ((hl.Uniform(1), "mean", 1.2), "no finite information"),
    ],
)
def test_errors_name_their_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        hl.plan(*arguments)
