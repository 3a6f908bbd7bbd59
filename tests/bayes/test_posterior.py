"""`hl.posterior`, against brute force and conjugate closed forms."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import jaxhl as hl
from benchmarks.posteriors import drawn_from_priors, gap, on_a_grid
from jaxhl.bayes import sampler, weights
from jaxhl.priors import beta, gamma, lognormal, normal, uniform
from tests.support import frame, quietly, reference

X = hl.datasets.load("turbocharger")
WEIBULL = {"shape": gamma(2, 1), "scale": gamma(2, 0.3)}
VAGUE = gamma(0.001, 0.001)


@pytest.fixture(scope="module")
def conjugate():
    """Its posterior is gamma(5, 13)."""
    data = hl.Lifetimes([1, 2, 6, 4], [1, 1, 1, 0], entry=[0, 0, 1, 0])
    return hl.posterior(hl.Exponential, data, {"rate": gamma(2, 1)}, draws=20_000)


@pytest.mark.parametrize("row", reference("posteriors"), ids=lambda row: row["model"])
def test_brute_force(row):
    prior = {name: getattr(hl.priors, kind)(*rest) for name, (kind, *rest) in row["prior"].items()}
    table = frame(row["data"])
    data = hl.Lifetimes(table["time"], table.get("event"), weights=table.get("count"))
    found = hl.posterior(row["model"], data, prior, draws=20_000)
    assert found.ess >= 20_000
    assert found.log_evidence == pytest.approx(row["log_evidence"], abs=0.01)
    survival = found.survival(row["survival"]["time"])["estimate"]
    assert survival.item() == pytest.approx(row["survival"]["mean"], abs=1e-3)
    for name, true in row["parameters"].items():
        linex = quietly(found.estimate, f"linex({true['linex']['c']})")[name]
        figures = [found.estimate()[name], linex, found.summary()["sd"][name]]
        expected = [true["mean"], true["linex"]["estimate"], true["sd"]]
        assert figures == pytest.approx(expected, abs=0.05 * true["sd"])
        assert found.confint()[name] == pytest.approx(true["equal_tails"], abs=0.2 * true["sd"])
        assert found.confint(method="hpd")[name] == pytest.approx(
            true["hpd"], abs=0.25 * true["sd"]
        )


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        ("squared", 5 / 13),
        ("absolute", stats.gamma(5, scale=1 / 13).median()),
        ("linex(20)", 5 / 20 * np.log1p(20 / 13)),
        ("linex(-4)", 5 / -4 * np.log1p(-4 / 13)),
        ("linex(1e-12)", 5 / 13),
        ("entropy(1)", 4 / 13),
        ("entropy(-2)", 30**0.5 / 13),
    ],
)
def test_each_loss_lies_within_its_errors(conjugate, loss, expected):
    error = conjugate.mcse(loss)["rate"]
    assert 0 < error < 0.01 * expected
    assert conjugate.estimate(loss)["rate"] == pytest.approx(expected, abs=3 * error)
    assert conjugate.estimate(loss, of="hazard(3)") == pytest.approx(expected, abs=3 * error)


@pytest.mark.parametrize("loss", ["linex(-13)", "linex(-40)", "entropy(5)", "entropy(7)"])
def test_an_expectation_that_does_not_exist_is_no_number(conjugate, loss):
    with pytest.warns(hl.FitWarning, match="of rate does not exist"):
        assert np.isnan(conjugate.estimate(loss)["rate"])


def test_a_quantity_with_no_mean_falls_back_on_its_median():
    found = hl.posterior("LogLogistic", X[::8], WEIBULL)  # its shape may be below 1
    with pytest.warns(hl.FitWarning, match="mean of mean does not exist"):
        assert np.isnan(found.estimate(of="mean"))
    answer = found.interval("mean")
    assert answer[0] == found.estimate("absolute", "mean")
    assert "median" in answer.note
    assert found.quantile([0.5, 0.9])["estimate_is"].tolist() == ["mean", "median"]


def test_answers_in_closed_form(conjugate):
    law = stats.gamma(5, scale=1 / 13)
    assert conjugate.log_evidence == pytest.approx(special.gammaln(5) - 5 * np.log(13), abs=2e-3)
    row = conjugate.survival([3, 1e3], given=1, level=0.9).iloc[0]
    assert [*row[1:]] == pytest.approx([(13 / 15) ** 5, *np.exp(-2 * law.ppf([0.95, 0.05]))], 0.01)
    assert conjugate.quantile(0.1)["estimate"].item() == pytest.approx(-np.log(0.9) * 13 / 4, 0.01)
    limits = 13 * (np.array([0.95, 0.05]) ** -0.2 - 1)
    assert conjugate.prediction_interval(0.9) == pytest.approx(limits, rel=0.005)
    assert conjugate.prediction_interval(0.9, given=2) == pytest.approx(limits + 2, rel=0.005)
    assert stats.kstest(conjugate.draws["rate"], law.cdf).statistic < 0.01
    means, *_ = conjugate.interval(lambda dist: dist.sf(np.array([1.0, 2])))
    assert means == pytest.approx([(13 / 14) ** 5, (13 / 15) ** 5], abs=1e-3)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (lognormal(-1, 0.7), stats.lognorm(0.7, scale=np.exp(-1))),
        (uniform(0.2, 0.4), stats.uniform(0.2, 0.2)),
        (beta(0.5, 3), stats.beta(0.5, 3)),
        (normal(0.5, 0.05), stats.norm(0.5, 0.05)),
        (hl.Weibull(2, 0.5), stats.weibull_min(2, scale=0.5)),
    ],
    ids=lambda x: repr(x)[:20] if hasattr(x, "__module__") and "jaxhl" in x.__module__ else "",
)
def test_each_prior_with_intervals_and_truncation(prior, law):
    data = hl.Lifetimes.from_intervals([0, 1, 2], [1, 3, 2], limit=[np.inf, np.inf, 5])

    def mass(r, power):
        cdf = stats.expon(scale=1 / r).cdf
        return r**power * law.pdf(r) * cdf(1) * (cdf(3) - cdf(1)) * r * np.exp(-2 * r) / cdf(5)

    ends = max(law.support()[0], 0), law.isf(1e-6) if law.support()[1] > 1 else law.support()[1]
    total, first = (integrate.quad(mass, *ends, (power,))[0] for power in (0, 1))
    found = hl.posterior("Exponential", data, {"rate": prior})
    assert found.log_evidence == pytest.approx(np.log(total), abs=0.005)
    assert found.estimate()["rate"] == pytest.approx(first / total, rel=0.005)


@pytest.mark.parametrize("prior", [gamma(2, 1), VAGUE], ids=repr)
def test_no_failures(prior):
    found = hl.posterior("Exponential", hl.Lifetimes([4, 5], 0), {"rate": prior})
    a, b = prior.shape, prior.rate
    assert found.log_evidence == pytest.approx(a * np.log(b / (b + 9)), abs=0.01)
    assert found.estimate()["rate"] == pytest.approx(a / (b + 9), abs=4 * found.mcse()["rate"])


def test_an_end_of_the_support_and_a_threshold():
    found = hl.posterior("Uniform", [1, 2, 4], {"upper": uniform(0, 100)})
    assert found.confint()["upper"] == pytest.approx(
        4 / (1 - np.array([0.025, 0.975]) * 0.9984) ** 0.5, 0.02
    )
    prior = {"threshold": uniform(-10, 10)}
    found = hl.posterior("shifted(Exponential)", [3, 4, 7, 5], prior, fixed={"rate": 1})
    assert found.estimate()["threshold"] == pytest.approx(2.75, abs=0.005)
    with pytest.raises(hl.DataError, match="rule out these data"):
        hl.posterior("Uniform", [1, 2, 4], {"upper": uniform(0, 3)})


def test_a_ridge_that_only_the_prior_identifies():
    """EHLED knows only beta times lam; so their ratio keeps its prior."""
    prior = {"alpha": gamma(2, 0.3), "beta": lognormal(0, 2), "lam": lognormal(0, 2)}
    found = hl.posterior(hl.EHLED, X, prior)
    ratio = np.log(found.draws["beta"] / found.draws["lam"])
    assert stats.kstest(ratio, stats.norm(0, 8**0.5).cdf).statistic < 0.03


@pytest.mark.parametrize("shapes", [(0.001, 0.001), (0.1, 0.1)])
def test_a_likelihood_that_rises_to_an_edge(shapes):
    data = hl.datasets.load("chemotherapy")[::5]
    found = hl.posterior("Lomax", data, dict.fromkeys(["shape", "scale"], gamma(*shapes)))
    total, cdfs = on_a_grid(hl.Lomax, data, [shapes] * 2, 500)
    assert found.log_evidence == pytest.approx(total, abs=0.03)
    assert max(map(gap, found.draws.values(), cdfs)) < 0.03


def test_both_labellings_of_a_mixture():
    rng, prior = np.random.default_rng(0), dict.fromkeys(["rate", "rate_2"], lognormal(0, 3))
    x = np.append(rng.exponential(1, 30), rng.exponential(100, 30))
    found = hl.posterior("mixture(Exponential, Exponential)", x, prior | {"p": beta(1, 1)})
    assert (found.draws["rate"] > found.draws["rate_2"]).mean() == pytest.approx(0.5, abs=0.03)
    assert "2 peaks" in found.message


def test_it_says_when_the_prior_is_all_there_is():
    found = hl.posterior("Weibull", hl.Lifetimes([0.01], 0), WEIBULL | {"shape": gamma(30, 10)})
    assert "For shape and for scale, the posterior is hardly more than the prior" in found.message
    assert "hardly" not in hl.posterior("Weibull", X, WEIBULL).message


def test_it_fails_in_words(monkeypatch):
    with pytest.warns(hl.FitWarning, match="where the likelihood still changes"):
        assert hl.posterior("Lomax", [2.0], {"shape": VAGUE, "scale": VAGUE}).status == "failed"
    monkeypatch.setattr(sampler, "EFFORTS", sampler.EFFORTS[:1])
    with pytest.warns(hl.FitWarning, match="worth only .* Give narrower priors"):
        found = hl.posterior(hl.ExtendedHL, X / 6, dict.fromkeys(hl.ExtendedHL.param_names, VAGUE))
    assert "not converged" in found.confint().note


def test_intervals_are_calibrated():
    prior, true, x = drawn_from_priors(hl.EOFHL, 1000, 20, seed=1)
    found = hl.posterior(hl.EOFHL, x, prior)
    for name, (low, high) in found.confint(0.9, "hpd").items():
        assert np.mean((low <= true[name]) & (true[name] <= high)) == pytest.approx(0.9, abs=0.03)
    alone = hl.posterior(hl.EOFHL, x[7], prior)
    assert found[7].log_evidence == pytest.approx(alone.log_evidence, abs=0.02)


def test_a_batch_keeps_every_sample_in_its_place():
    data = {"a": X, "none": hl.Lifetimes([3, 4], 0), "bad": [1, -1]}
    with pytest.warns(hl.FitWarning, match="1 invalid_data"):
        found = hl.posterior("Weibull", data, {"scale": gamma(2, 0.3)}, fixed={"shape": [4, 2, 1]})
    assert found.summary()["status"].to_dict() == {
        "a": "converged",
        "none": "converged",
        "bad": "invalid_data",
    }
    assert "negative" in found["bad"].message
    assert found.draws["scale"].shape == (3, 1000)
    assert found.survival([2, 5]).loc["none"]["estimate"].tolist() == pytest.approx(
        found["none"].survival([2, 5])["estimate"].tolist()
    )
    assert np.isnan([found.estimate()["scale"][2], found.prediction_interval()[0][2]]).all()
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()
    assert "2 converged" in repr(found)


def test_the_last_digit_of_the_data_does_not_choose_the_draws():
    one, other = (hl.posterior(hl.Weibull, x, WEIBULL) for x in (X, np.nextafter(X, 99)))
    assert one.log_evidence == pytest.approx(other.log_evidence, abs=1e-6)
    np.testing.assert_allclose(one.draws["shape"], other.draws["shape"], 1e-5)


def test_a_fit_has_compiled_all_that_it_needs(builds):
    hl.fit("Weibull", X)
    before = len(builds)
    hl.posterior("Weibull", X[:30], {"shape": uniform(1, 9), "scale": lognormal(1, 1)}).summary()
    assert len(builds) == before


def test_it_is_shown_and_stored():
    found = hl.posterior("Weibull", X, WEIBULL, seed=3)
    assert found.estimate() == hl.posterior("Weibull", X[::-1], WEIBULL, seed=3).estimate()
    assert found.estimate() != hl.posterior("Weibull", X, WEIBULL).estimate()
    assert json.loads(hl.table(found, "json"))["prior"]["scale"] == "gamma(2, 0.3)"
    text = hl.table(found, "markdown", columns=["squared", "linex(1)", "hpd"])
    assert all(word in text for word in ("gamma(2, 1)", "Mean", "LINEX(1)", "HPD low"))
    assert [ax.get_xlabel() for ax in found.plot().axes] == ["shape", "shape", "scale"]
    assert pickle.loads(pickle.dumps(found)).confint() == found.confint()


@pytest.mark.parametrize(
    ("model", "prior", "message"),
    [
        ("Weibull", {"shape": gamma(2, 1)}, "needs a prior for scale"),
        ("Weibull", WEIBULL | {"shape": normal(1, 1)}, "shape must be positive.*0.16 of its mass"),
        ("cured(Weibull)", WEIBULL | {"cure": gamma(1, 1)}, "cure must be between 0 and 1"),
        ("Weibull", WEIBULL | {"sclae": VAGUE}, "sclae"),
        ("Weibull", WEIBULL | {"shape": 2.0}, "prior of shape must be"),
        ("Weibull", WEIBULL | {"shape": hl.Gompertz(-1, 1)}, "shape.*mass at infinity"),
        ("Weibull", [VAGUE, VAGUE], "must be a dict"),
    ],
)
def test_a_bad_prior_names_its_parameter(model, prior, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hl.posterior(model, X, prior)


@pytest.mark.parametrize("loss", ["linex", "linex(0)", "entropy(x)", "squared(2)", "hinge", 1])
def test_a_bad_loss(conjugate, loss):
    with pytest.raises(ValueError, match="loss"):
        conjugate.estimate(loss)


@given(st.integers(0, 999), st.floats(0.1, 4), st.floats(0, 0.999))
def test_thinning_keeps_the_mass_and_the_heavy_draws(seed, spread, shift):
    given = np.random.default_rng(seed).lognormal(0, spread, (1, 200))
    kept, new = weights.thinned(given, 50, shift)
    assert len(set(kept[0])) == 50
    assert new.sum() == pytest.approx(given.sum(), rel=0.03)
    assert given.argmax() in kept[0] or new.max() > given.max()


def test_a_mean_outside_its_limits_has_a_note(conjugate):
    """Under gamma(5, 13), E exp(-t rate) is (1 + t / 13)^-5: far above its 90% point at t = 100."""
    table = conjugate.survival(100, level=0.8)
    assert table.estimate[0] == pytest.approx((1 + 100 / 13) ** -5, rel=0.1)
    assert table.estimate[0] > table.high[0]
    assert "leave out the estimate" in table.attrs["note"]
    assert "leave out the estimate" in conjugate.interval("sf(100)", 0.8).note
    assert "leave out the estimate" in conjugate.summary(level=0.05).attrs["note"]
    assert "note" not in conjugate.survival([0, 1]).attrs | conjugate.summary().attrs
