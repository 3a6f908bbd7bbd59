"""What must hold of the answers that follow a fit: posteriors, forecasts, groups and plans."""

import numpy as np
from scipy import special

import jaxhl as hl
from benchmarks.audit.invariants import STUDIED, agree, check_limits
from jaxhl.distributions import declarations
from jaxhl.distributions.interface import parameters_of

ROLES = {name: name for name in ("lower", "upper", "entry", "limit")}


def prior_around(trial, name):
    value, declared = float(trial.truth.params[name]), parameters_of(trial.model)[name]
    if declared.low == 0 and declared.high == np.inf:
        return hl.priors.lognormal(np.log(value), 0.5)
    reach = 0.5 * abs(value) + 0.1 * trial.truth.ppf(0.1) ** declared.power
    return hl.priors.uniform(max(value - reach, declared.low), min(value + reach, declared.high))


def a_posterior_is_the_prior_times_the_likelihood(trial):
    """Of one parameter, with the others at the truth, against a fine grid."""
    name = trial.rng.choice(trial.model.param_names)
    if trial.case.n > 300 or trial.case.model.startswith("spline"):
        return
    prior, held = prior_around(trial, name), trial.truth.params
    del held[name]
    found = hl.posterior(trial.model, trial.data, {name: prior}, fixed=held, draws=1000)
    assert found.status == "converged" or found.message in str(trial.told[-1].message)
    if found.status == "converged":
        grid = prior.axis.place(prior.points((np.arange(4000) + 0.5) / 4000)).value
        logliks = hl.loglik(trial.model(**held, **{name: grid}), trial.data)
        weights = special.softmax(logliks)
        if weights.max() < 0.02:
            evidence = special.logsumexp(logliks) - np.log(len(grid))
            assert abs(found.log_evidence - evidence) < 0.1, f"{found.log_evidence}, {evidence}"
            share = weights[grid <= found.estimate("absolute")[name]].sum()
            assert abs(share - 0.5) < 0.07, f"{share} lies below the median of {name}"


def a_posterior_has_sound_limits(trial):
    if trial.case.n <= 100 and trial.fit.k <= 4:
        prior = {name: prior_around(trial, name) for name in trial.model.param_names}
        found = hl.posterior(trial.model, trial.data, prior, draws=500)
        time = trial.truth.ppf(0.3 * trial.truth.cdf(np.inf))

        def ask(level):
            table = found.survival(time, level=level)
            return *table[["estimate", "low", "high"]].to_numpy().T, table.attrs.get("note", "")

        check_limits(ask, 0, 1)


def a_forecast_counts_the_units_at_risk(trial):
    if trial.is_converged:
        ages = trial.truth.ppf(trial.truth.cdf(np.inf) * trial.rng.uniform(0, 0.6, 20)).clip(0)
        table = trial.fit.forecast(ages.max(), at_risk=ages)
        expected, low, high = table[["expected", "low", "high"]].iloc[0]
        assert table.attrs.get("note") or 0 <= low <= high <= 20, (low, high)
        logsf = trial.fit.dist.logsf
        with np.errstate(invalid="ignore"):
            plain = -np.expm1(logsf(ages + ages.max()) - logsf(ages)).sum()
        assert np.isnan(plain) or np.isclose(expected, plain, 1e-6), (expected, plain)


def a_group_is_its_sample_in_a_batch(trial):
    """Among the shuffled rows of another."""
    if trial.case.n <= 1000 and trial.fit.k <= 3:
        other = trial.case.data(1)
        frame = {k: np.append(getattr(trial.data, k), getattr(other, k)) for k in ROLES}
        frame["part"] = np.repeat(["007", "7"], trial.case.n)
        order = trial.rng.permutation(2 * trial.case.n)
        parts = hl.groups({k: x[order] for k, x in frame.items()}, "part", **ROLES)
        agree(trial.refit(parts)["007"], trial.refit([trial.data, other])[0])
        row = hl.answers(trial.model, parts, quantile=0.1, method=trial.case.method).loc["007"]
        assert row["note"] or 0 < row["quantile(0.1)_high"] - row["quantile(0.1)_low"] < np.inf


def a_system_of_one_mode_is_that_mode(trial):
    """Beside a mode that is far too slow to matter."""
    if trial.is_converged and trial.is_mle and trial.data.is_right_censored:
        time = trial.fit.dist.ppf(0.3 * trial.fit.dist.cdf(np.inf))
        slow = hl.fit("Exponential", [1e12 * trial.data.time.max()])
        if time > 0:
            system = hl.series({"main": trial.fit, "slow": slow})
            own = system.incidence(time).loc["main", "estimate"]
            assert np.isclose(own, trial.fit.dist.cdf(time), 1e-3), own
            assert np.isclose(system.survival(time)["estimate"].item(), 1 - own, 1e-3)


def a_standardized_mean_is_that_of_the_rows(trial):
    if trial.is_mle and trial.fit.k <= 3 and 20 <= trial.case.n <= 300:
        form = "ph" if trial.case.model.startswith("piecewise") else trial.rng.choice(["aft", "ph"])
        found = hl.regress(trial.model, "z", trial.frame, form=str(form), **ROLES)
        if found.status == "converged":
            time = trial.truth.ppf(0.7 * trial.truth.cdf(np.inf))
            what = trial.rng.choice(["survival", "restricted_mean"])
            rows = found.predict(trial.frame)
            plain = (rows.sf(time) if what == "survival" else rows.restricted_mean(time)).mean()
            own = found.standardized(str(what), time)["estimate"].item()
            assert np.isclose(own, plain, 1e-3), f"{what}: {own}, not {plain}"


def a_scheme_loses_information(trial):
    """And its sample is fitted, and has the size that was asked for."""
    truth, censoring = trial.truth, hl.censoring
    time, removed = truth.ppf(0.6 * truth.cdf(np.inf)), [3, 0, 0, 2, 0, 1, 0, 6]
    schemes = [censoring.hybrid(12, time), censoring.progressive_hybrid(removed, time)]
    schemes += [censoring.inspected(time * np.array([0.3, 0.6, 1]))]
    if truth.cdf(np.inf) == 1:
        schemes += [censoring.adaptive(removed, time), censoring.hybrid(12, time, "last")]
        schemes += [censoring.first_failure([1, 0, 0, 2, 0, 1], 2)]
    scheme = schemes[trial.rng.integers(len(schemes))]
    data = scheme.sample(truth, 20, seed=trial.case.seed)
    assert (data.n, data.scheme) == (20, scheme)
    assert np.isfinite(hl.loglik(truth, data))
    if trial.case.model in STUDIED and not declarations.has_walls(trial.model):
        part, whole = (np.diag(truth.fisher_information(x, 20)) for x in (scheme, None))
        assert (part > 0).all(), part
        assert (part < 1.02 * whole).all(), f"{scheme}: {part} of {whole}"


def risk_measures_are_expectations(trial):
    dist, share = trial.truth, trial.rng.uniform(0.1, 0.9) * trial.truth.cdf(np.inf)
    time = dist.ppf(share)
    assert np.isclose(dist.expect(lambda x: 1.0 * (x <= time)), share, 1e-5)
    tail = dist.expect(lambda x: np.where(x > time, x, 0)) / (1 - share)
    assert np.isclose(dist.tvar(share), tail, 1e-4, 0), (dist.tvar(share), tail)
    assert np.isclose(dist.mean_inactivity_time(time) * share, time - dist.restricted_mean(time))


CHECKS = [
    a_posterior_is_the_prior_times_the_likelihood,
    a_posterior_has_sound_limits,
    a_forecast_counts_the_units_at_risk,
    a_group_is_its_sample_in_a_batch,
    a_system_of_one_mode_is_that_mode,
    a_standardized_mean_is_that_of_the_rows,
    a_scheme_loses_information,
    risk_measures_are_expectations,
]
