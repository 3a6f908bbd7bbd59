"""What must always hold. Each check takes a `Trial`, and asserts."""

import functools
import io
import pickle

import jax
import numpy as np
import pandas as pd
from scipy import integrate, stats

import jaxhl as hl
from jaxhl.distributions import declarations
from jaxhl.distributions.interface import parameters_of
from jaxhl.optimize.rounds import default_starts

SLACK = 1e-3  # in log-likelihood
AT_AN_EDGE = 0.1  # where a search stops on its way there is a matter of chance
AMONG_MIXTURES = 2.0
STUDIED = ("Exponential", "Weibull", "LogNormal", "Lomax", "Uniform", "EOFHL")


class Trial:
    """A case and its fit. `told` gathers the warnings."""

    def __init__(self, case, told):
        self.case, self.told, self.truth, self.data = case, told, case.truth(), case.data()
        self.model, self.rng = type(self.truth), np.random.default_rng(case.seed)
        self.fit = self.refit(self.data)
        self.is_converged, self.is_mle = self.fit.status == "converged", case.method == "mle"

    def refit(self, data, **options):
        return hl.fit(self.model, data, **{"method": self.case.method} | options)

    def rows(self, index, **changes):
        columns = {k: getattr(self.data, k)[index] for k in ("lower", "upper", "entry", "limit")}
        return hl.Lifetimes.from_intervals(**columns | changes)

    @functools.cached_property
    def frame(self):
        columns = {k: getattr(self.data, k) for k in ("lower", "upper", "entry", "limit")}
        return pd.DataFrame(columns | {"z": self.rng.normal(size=self.case.n)})

    def regress(self, formula, frame):
        roles = {name: name for name in ("lower", "upper", "entry", "limit")}
        form = "ph" if self.case.model.startswith("piecewise") else "aft"
        return hl.regress(self.model, formula, frame, form=form, **roles)


def is_beaten(result, loglik, slack=SLACK):
    """By a point, without a word of anything higher. A pole or a spike claims nothing."""
    if result.status == "failed" or "without bound" in result.message or "spike" in result.message:
        return False
    known = max(result.loglik, result.edge.loglik if result.edge else -np.inf)
    is_on_its_way = result.status == "boundary" or result.edge
    return loglik > known + max(slack, AT_AN_EDGE if is_on_its_way else 0)


def check_against(trial, dist, loglik):
    if trial.is_mle and is_beaten(trial.fit, loglik):
        assert leads_to_a_spike(trial, dist), f"{trial.fit.loglik} < {loglik}"


def leads_to_a_spike(trial, dist):
    """A point that is only on the way to one is no rival."""
    return "shrinks to a spike" in trial.refit(trial.data, start=dist.params).message


def agree(one, other, shift=0.0):
    """Two searches for the same maximum. Of two components there are many, nearly as good."""
    has_many = declarations.has_components(one.model)
    for a, b, by in ((one, other, shift), (other, one, -shift)):
        if b.status == "converged" and b.method == "mle":
            is_lower = is_beaten(a, b.loglik + by, AMONG_MIXTURES if has_many else SLACK)
            assert not is_lower, f"{a.status} {a.loglik}, but {b.loglik + by}"
    if one.status == other.status == "converged" and not (has_many or one.edge or other.edge):
        gap = one.loglik - other.loglik - shift
        assert np.isnan(gap) or abs(gap) < SLACK * (1 + abs(one.loglik) * 1e-3), gap


def the_result_explains_itself(trial):
    fit = trial.fit
    assert trial.is_converged or trial.told, "no warning"
    if trial.is_converged:
        assert np.isfinite([*fit.params.values()]).all(), fit.params
        is_explained = "units never fail" in fit.message and trial.told
        assert is_explained or np.isfinite([*fit.se.values()]).all(), fit.se
        assert np.isnan(fit.aic) == ("needle" in fit.message)
        plain = hl.loglik(fit.dist, trial.data)
        assert np.isclose(fit.loglik, plain, 1e-6, 1e-4), f"{fit.loglik}, but {plain}"
        assert np.isfinite(plain) or "support" in fit.message


def it_is_as_likely_as_the_truth(trial):
    check_against(trial, trial.truth, hl.loglik(trial.truth, trial.data))


def it_is_as_likely_as_its_spacings_fit(trial):
    if trial.is_mle and trial.case.kind in ("complete", "rounded", "censored", "stopped"):
        other = trial.refit(trial.data, method="mps")
        if other.status == "converged":
            check_against(trial, other.dist, other.loglik)


def it_is_as_likely_as_a_model_inside_it(trial):
    name = trial.rng.choice(trial.model.param_names)
    if trial.is_mle and trial.fit.k > 1:
        inner = trial.refit(trial.data, fixed={name: trial.truth.params[name]})
        if inner.status == "converged":
            check_against(trial, inner.dist, inner.loglik)


def counts_equal_repeated_rows(trial):
    counts = trial.rng.integers(0, 4, trial.case.n)
    repeated = trial.rows(np.repeat(np.arange(trial.case.n), counts))
    agree(trial.refit(trial.rows(slice(None), weights=counts)), trial.refit(repeated))


def a_batch_equals_its_samples_alone(trial):
    """With as many starts; and with its own few, for a model whose maximum is in no doubt."""
    starts = None if trial.fit.k <= 2 and trial.case.n > 10 else default_starts(trial.fit.k)
    batch = trial.refit([trial.case.data(1), trial.data], starts=starts)
    agree(batch[1], trial.fit)
    assert np.isnan(batch.aic[1]) == np.isnan(batch[1].aic)


def the_unit_does_not_matter(trial):
    if declarations.is_unit_free(trial.model):
        data, factor = trial.data, 2.0**10
        scaled = {k: factor * getattr(data, k) for k in ("lower", "upper", "entry", "limit")}
        shift = np.log(factor) * (data.lower == data.upper).sum()
        agree(trial.fit, trial.refit(trial.rows(slice(None), **scaled)), shift)


def a_regression_on_nothing_is_a_fit(trial):
    """A model with no scale gains an intercept, and is then at least as likely."""
    if trial.is_mle and trial.case.n <= 1000:
        regression = trial.regress("1", trial.frame)
        if regression.k == trial.fit.k:
            agree(regression, trial.fit)
        elif trial.is_converged:
            assert not is_beaten(regression, trial.fit.loglik), f"{regression.loglik}"


def every_kind_of_frame_gives_the_same_answer(trial):
    import polars
    import pyarrow

    if trial.is_mle and trial.fit.k <= 2 and trial.case.n <= 1000:
        columns = trial.frame.to_dict("list")
        frames = trial.frame, columns, polars.DataFrame(columns), pyarrow.table(columns)
        first, *others = (trial.regress("z", frame) for frame in frames)
        np.testing.assert_array_equal([each.loglik for each in others], first.loglik)
        assert not (trial.is_converged and is_beaten(first, trial.fit.loglik)), first.loglik


def rows_add_up_and_pickles_return(trial):
    terms = hl.loglik(trial.truth, trial.data, paired=True)
    assert np.isclose(terms.sum(), hl.loglik(trial.truth, trial.data), 1e-9)
    if not declarations.has_formula(trial.model):
        assert pickle.loads(pickle.dumps(trial.fit)).to_dict() == trial.fit.to_dict()


def a_trace_gives_the_same_likelihood(trial):
    if trial.case.model in STUDIED:
        with jax.enable_x64(True):
            traced = jax.jit(hl.loglik)(trial.truth, trial.data)
        assert np.isclose(traced, hl.loglik(trial.truth, trial.data), 1e-9)


def any_likelihood_has_the_maximum_of_the_fit(trial):
    """Each size of sample is compiled apart, so few are tried."""
    if trial.is_mle and trial.case.model in STUDIED and trial.case.n in (8, 30, 1000):
        bounds = {k: (each.low, each.high) for k, each in parameters_of(trial.model).items()}

        def loglik(params, data):
            return hl.loglik(trial.model(**params), data)

        found = hl.maximize(loglik, trial.truth.params, trial.data, bounds=bounds)
        if trial.is_converged:
            assert not is_beaten(found, trial.fit.loglik), f"{found.status} {found.loglik}"
        if found.status == "converged":
            check_against(trial, trial.model(**found.params), found.loglik)


def a_file_holds_the_same_sample(trial):
    roles = ("lower", "upper", "entry", "limit")
    table = trial.frame[list(roles)].replace(np.inf, np.nan)
    if table["upper"].notna().any():
        used = [name for name in roles if table[name].notna().any()]
        file = io.BytesIO(table[used].to_csv(index=False).encode())
        read = hl.read(file, **{name: name for name in used})
        for name in roles:
            np.testing.assert_array_equal(getattr(read, name), getattr(trial.data, name))


def a_study_does_not_depend_on_its_chunks(trial):
    """Its bulk programs are compiled apart, so only small models are tried."""
    if trial.case.model in STUDIED and trial.fit.k <= trial.case.n <= 100:
        schemes = [hl.censoring.type1(trial.truth.ppf(0.7)), hl.censoring.random(0.3), None]
        scheme = schemes[trial.rng.integers(3)] if trial.is_mle else None
        given = {"n": trial.case.n, "reps": 24, "methods": trial.case.method, "censoring": scheme}
        whole, parts = (hl.simulate(trial.truth, chunk=x, **given) for x in (None, 7))
        pd.testing.assert_frame_equal(whole.estimates, parts.estimates)
        rows = whole.summary()
        assert (rows["mean"].notna() | (rows["note"] != "")).all()


def check_limits(ask, least, most):
    """`ask(level)` gives estimates, lows, highs and a note."""
    (estimate, *narrow, note), (_, *wide, wide_note) = ask(0.8), ask(0.95)
    for (low, high), said in ((narrow, note), (wide, wide_note)):
        assert said or np.isfinite([estimate, low, high]).all(), f"{estimate}: {low} to {high}"
        assert not np.any((low < least) | (high > most)), f"{low} to {high} is out of range"
        slack = 1e-9 * abs(estimate)
        is_outside = (low > estimate + slack) | (high < estimate - slack)
        assert "leave out" in said or not np.any(is_outside), f"{estimate}: {low} to {high}"
    slack = 0.02 * np.nan_to_num(narrow[1] - narrow[0], posinf=0) + 1e-9 * abs(narrow[0])
    is_narrower = (wide[0] > narrow[0] + slack) | (wide[1] < narrow[1] - slack)
    is_another_method = "stands in for r*" in wide_note and wide_note != note
    is_explained = "do not bound it" in note or is_another_method
    assert is_explained or not np.any(is_narrower), f"80%: {narrow}, but 95%: {wide}"


def interval_method(trial):
    is_cheap = trial.case.n <= 300 and trial.case.method in ("mle", "mps") and trial.is_converged
    return trial.rng.choice(["delta", "profile", "rstar"]) if is_cheap else "delta"


def answers_have_sound_limits(trial):
    method, share = interval_method(trial), trial.rng.choice([0.01, 0.1, 0.5, 0.9])
    time = trial.truth.ppf(share * trial.truth.cdf(np.inf))
    least = -np.inf if declarations.has_threshold(trial.model) else 0
    questions = [(trial.fit.quantile, share, least, np.inf), (trial.fit.survival, time, 0, 1)]
    questions += [(trial.fit.restricted_mean, time, least, time)] * (method == "delta")
    questions += [(trial.fit.hazard, time, 0, np.inf)] * (method == "delta")
    question, at, *bounds = questions[trial.rng.integers(len(questions))]

    def ask(level):
        table = question(at, level=level, method=method)
        return *table[["estimate", "low", "high"]].to_numpy().T, table.attrs.get("note", "")

    check_limits(ask, *bounds)


def parameters_have_sound_limits(trial):
    method = interval_method(trial).replace("delta", "transformed")
    name = trial.rng.choice(trial.model.param_names)

    def ask(level):
        found = trial.fit.confint(level, method)
        return trial.fit.params[name], *found[name], found.note

    check_limits(ask, parameters_of(trial.model)[name].low, parameters_of(trial.model)[name].high)


def a_bootstrap_has_sound_limits(trial):
    if trial.is_converged and trial.case.n <= 100 and trial.fit.k <= 2:

        def ask(level):
            table = trial.fit.quantile(0.3, level, "bootstrap", reps=60)
            return *table[["estimate", "low", "high"]].to_numpy().T, table.attrs.get("note", "")

        check_limits(ask, -np.inf if declarations.has_threshold(trial.model) else 0, np.inf)


def ends_the_support(trial, name, limit):
    """Whether, just beyond a limit, the data are impossible."""
    try:
        trial.refit(trial.data, fixed={name: limit + 1e-3 * (limit - trial.fit.params[name])})
    except hl.DataError as error:
        return "outside the support" in str(error)
    return False


def the_profile_falls_by_its_goal_at_a_limit(trial):
    """No less, or the limit is too near. More is right where the profile jumps."""
    if trial.is_mle and trial.is_converged and not trial.fit.edge and trial.case.n <= 300:
        name, goal = trial.rng.choice(trial.model.param_names), stats.chi2.ppf(0.9, 1) / 2
        declared = parameters_of(trial.model)[name]
        is_smooth = not (
            declarations.has_walls(trial.model) or declarations.has_components(trial.model)
        )
        for limit in trial.fit.confint(0.9, "profile")[name]:
            if declared.low < limit < declared.high:
                held = trial.refit(trial.data, fixed={name: limit})
                fall = trial.fit.loglik - held.loglik
                if held.status == "converged" and not declarations.has_twins(trial.model):
                    is_far_enough = fall > goal - 0.02 or ends_the_support(trial, name, limit)
                    is_far_enough = is_far_enough or leads_to_a_spike(trial, held.dist)
                    assert is_far_enough, f"{name} = {limit} falls by {fall}"
                    assert fall < goal + 0.02 or held.edge or not is_smooth or trial.fit.k > 2, fall


def a_prediction_has_limits_or_a_reason(trial):
    if trial.is_mle and trial.is_converged and trial.case.n <= 100 and trial.fit.k <= 3:
        before = len(trial.told)
        low, high = trial.fit.prediction_interval(0.9, reps=200)
        assert len(trial.told) > before or (np.isfinite([low, high]).all() and low != 0), (
            low,
            high,
        )
        assert not low >= high, (low, high)


def the_mean_is_the_integral_of_the_quantile(trial):
    dist = trial.fit.dist if trial.is_converged else trial.truth
    z = np.linspace(-30, 30, 1201)
    tail = 1 / (1 + np.exp(abs(z)))
    heights = np.where(z < 0, dist.ppf(tail), dist.isf(tail)) * tail * (1 - tail)
    mean = dist.mean()
    assert not np.isnan(mean)
    if heights[-1] < 1e-7 * heights.max() < np.inf and mean < np.inf:
        expected = integrate.trapezoid(heights, z)
        assert np.isclose(mean, expected, 0.02, 1e-6 * abs(heights).max()), (
            f"{mean}, not {expected}"
        )


ALWAYS = [the_result_explains_itself, it_is_as_likely_as_the_truth]
SOMETIMES = [
    it_is_as_likely_as_its_spacings_fit,
    it_is_as_likely_as_a_model_inside_it,
    counts_equal_repeated_rows,
    a_batch_equals_its_samples_alone,
    the_unit_does_not_matter,
    a_regression_on_nothing_is_a_fit,
    every_kind_of_frame_gives_the_same_answer,
    rows_add_up_and_pickles_return,
    a_trace_gives_the_same_likelihood,
    any_likelihood_has_the_maximum_of_the_fit,
    a_file_holds_the_same_sample,
    a_study_does_not_depend_on_its_chunks,
    a_bootstrap_has_sound_limits,
    answers_have_sound_limits,
    parameters_have_sound_limits,
    the_profile_falls_by_its_goal_at_a_limit,
    a_prediction_has_limits_or_a_reason,
    the_mean_is_the_integral_of_the_quantile,
]
