"""The contract that every model keeps.

One of `CASES` compiles two programs, one in each precision. One of `PLAIN` adds little to their
steps: it compiles one short program, with no derivatives and no limits.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jaxhl as hl
from jaxhl.distributions import declarations
from jaxhl.distributions.ends import without_limits
from jaxhl.distributions.functions import _log_tails, _logpdf, _quantile
from jaxhl.distributions.interface import from_links
from tests import literal
from tests.compiling import quick_jit
from tests.support import reference

SIZE = 1000
LOGS = ("logpdf", "logcdf", "logsf")


class Literal(dict):
    """A case whose values come from the literal cdf, when they are first asked for."""

    def __init__(self, model, values, x):
        params = dict(zip(hl.model(model).param_names, map(float, values), strict=True))
        super().__init__(model=model, params=params, x=x)

    def __missing__(self, name):
        at = functools.partial(getattr(literal, name), self["model"], **self["params"])
        return self.setdefault(name, [at(x) for x in self["x"]])


def ordinary(model):
    return from_links(model, np.linspace(0.2, 0.7, len(model.param_names))).params.values()


NEW_STEPS = {"Gompertz", "InverseGaussian", "BirnbaumSaunders", "LinearFailureRate"}
NEW_STEPS |= {"alpha_power(Weibull)", "transmuted(Weibull)"}
CASES = [
    *reference("functions"),
    *(case for case in reference("more_functions") if case["model"] in NEW_STEPS),
    Literal("Gompertz", [-0.2, 0.9], [1e-30, 0.01, 1, 20]),
    Literal("shifted(Weibull)", [2.5, 2, -1], [-0.9999, -0.5, 0, 1, 9]),
    Literal("cured(Weibull)", [0.05, 1.5, 2], [1e-20, 0.1, 2, 6]),
    Literal("mixture(Weibull, Weibull)", [0.3, 2, 1, 0.7, 5], [1e-40, 0.1, 1, 8, 2000]),
    Literal("competing(Weibull, Weibull)", [6, 3, 0.7, 5], [1e-40, 0.1, 2, 6]),
    Literal("spline([0.2, 1.0, 7.0])", [-1, 1, 0.5], [1e-15, 0.2, 0.7, 1, 3, 30]),
]
PLAIN = [
    *(case for case in reference("more_functions") if case["model"] not in NEW_STEPS),
    Literal(
        "spline([0.2, 1.0, 1.5, 7.0], 'odds')", [0.3, 1, 0.5, 0.4], [1e-20, 0.2, 1, 1.5, 7, 1e20]
    ),
    Literal("topp_leone(cured(Gompertz))", [2, 0.1, -0.3, 1], [1e-15, 0.1, 1, 9]),
    Literal("scaled(shifted(Power))", [0.5, 2, -0.5, 3], [-1.49, -1, 0, 4.4]),
    Literal("competing(cured(Weibull), Gompertz)", [0.3, 2, 1, -1, 3], [1e-30, 0.1, 1, 5]),
    Literal("competing(Power, shifted(Exponential))", [0.5, 2, 3, 0], [1e-30, 0.1, 1, 1.99]),
    Literal("mixture(Kumaraswamy, Power)", [0.3, 2, 3, 1, 2.5], [1e-15, 0.1, 0.5, 0.999]),
    Literal(
        "mixture(shifted(Rayleigh), Frechet)", [0.4, 2, -2, 4, 1.5], [-1.99, -1, 0.6, 0.8, 1, 900]
    ),
]
# A model that has no reference values is held to its literal cdf alone.
CASES += [
    Literal(name, ordinary(hl.model(name)), [1e-12, 0.01, 0.3, 0.7])
    for name in hl.models()
    if name not in {case["model"] for case in CASES + PLAIN}
]
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["model"])
plain_cases_too = pytest.mark.parametrize("case", CASES + PLAIN, ids=lambda case: case["model"])


@quick_jit
def functions(dist, x, p, side, weights):
    """The three logs at x and the quantile of p, then the gradient of their weighted sum."""

    def compute(x, dist):  # logcdf and logsf share one program, as do ppf and isf
        tails = dist._apply(_log_tails, x)
        return [dist.logpdf(x), tails[:, 0], tails[:, 1], dist._apply(_quantile, side, p)]

    results, pull_back = jax.vjp(compute, x, dist)
    return results + jax.tree.leaves(pull_back(weights))


@quick_jit
def values_alone(dist, x, p, side, _):
    tails, logpdf = _log_tails(dist.chain(), x), _logpdf(dist.chain(), x, without_limits)
    return [logpdf, tails[:, 0], tails[:, 1], _quantile(dist.chain(), side, p), jnp.nan * x]


def evaluate(case, x=0.5, p=0.5, side=1.0, of="logpdf", factors=1):
    """A dict of the functions' values, and of the derivatives of one of them."""
    params = np.array(list(case["params"].values())) * factors
    names, size = (*LOGS, "ppf"), np.broadcast(x, p).size

    def full(value):
        return np.resize(np.asarray(value, float), SIZE)

    dist = hl.model(case["model"])(*map(full, params))
    program = values_alone if case["model"] in [each["model"] for each in PLAIN] else functions
    with jax.enable_x64(True):
        rows = program(dist, full(x), full(p), side, [full(name == of) for name in names])
    rows = np.array(rows)[:, :size]
    return dict(zip(names, rows, strict=False)) | {"by_x": rows[4], "by_params": rows[5:]}


def end_of(case):
    return build(case).chain().end


def start_of(case):
    return build(case).chain().after_start(0.0)


def build(case):
    return hl.model(case["model"])(**case["params"])


def test_the_reference_is_of_the_catalogues_models():
    cases = reference("functions") + reference("more_functions")
    assert len(cases) == 124
    assert {case["model"] for case in cases if "(" not in case["model"]} <= set(hl.models())
    assert all(build(case).param_names == tuple(case["params"]) for case in cases)


@pytest.mark.parametrize("case", PLAIN, ids=lambda case: case["model"])
def test_reference_values(case):
    found = evaluate(case, case["x"])
    for name in LOGS:
        np.testing.assert_allclose(found[name], case[name], rtol=1e-10)


@every_case
def test_reference_values_and_their_gradients(case):
    for name in LOGS:
        found = evaluate(case, case["x"], of=name)
        np.testing.assert_allclose(found[name], case[name], rtol=1e-10)
        assert np.isfinite(found["by_params"]).all()
        assert np.isfinite(found["by_x"]).all()


@plain_cases_too
def test_quantiles_return_the_reference_times(case):
    x, cdf, sf = np.array(case["x"]), np.exp(case["logcdf"]), np.exp(case["logsf"])
    for side, mass, rest in [(1.0, cdf, sf), (-1.0, sf, cdf)]:
        found = evaluate(case, p=mass, side=side)["ppf"]
        np.testing.assert_allclose(
            found[rest > 1e-4], x[rest > 1e-4], 1e-8, 1e-12 * abs(start_of(case))
        )


@every_case
def test_the_density_is_the_slope_of_the_cdf(case):
    for name, sign in [("logcdf", 1), ("logsf", -1)]:
        slope = sign * evaluate(case, case["x"], of=name)["by_x"]
        np.testing.assert_allclose(slope, np.exp(np.subtract(case["logpdf"], case[name])), 1e-9)


@plain_cases_too
def test_the_density_integrates_to_one(case):
    knots = evaluate(case, p=special.expit(np.arange(-20, 20.1, 0.5)))["ppf"]
    x, start = np.array(case["x"]), start_of(case)
    knots = np.union1d(knots, x[(x > knots[0]) & (x < knots[-1])])  # a spline's own are among x
    knots = np.log(knots[(knots > start + 1e-300) & (knots < end_of(case) * (1 - 1e-9))] - start)
    nodes, weights = np.polynomial.legendre.leggauss(10)
    half = np.diff(knots)[:, None] / 2
    log_x = (knots[:-1, None] + half * (1 + nodes)).ravel()
    logpdf = evaluate(case, start + np.exp(log_x))["logpdf"]
    inside = (half * weights).ravel() @ np.exp(logpdf + log_x)
    ends = evaluate(case, start + np.exp(knots[[0, -1]]))
    assert inside > 0.99 - 2 * np.exp(evaluate(case, np.inf)["logsf"][0])
    assert inside + np.exp(ends["logcdf"][0]) + np.exp(ends["logsf"][1]) == pytest.approx(1, 1e-8)


@every_case
@pytest.mark.parametrize("name", [*LOGS, "ppf"])
def test_gradients_match_differences(case, name):
    p = np.array([0.01, 0.4, 0.9])
    x, params = evaluate(case, p=p)["ppf"], np.array(list(case["params"].values()))
    found = evaluate(case, x, p, of=name)["by_params"] * params[:, None]
    for slope, move in zip(found, 1e-7 * np.eye(len(params)), strict=True):
        up, down = (evaluate(case, x, p, factors=1 + way * move)[name] for way in (1, -1))
        np.testing.assert_allclose(slope, (up - down) / 2e-7, 1e-5, 1e-6 * (1 + abs(up).max()))


@plain_cases_too
def test_the_ends_and_beyond(case):
    inf, nan, start, end = np.inf, np.nan, start_of(case), end_of(case)
    x = [-inf, start - 1, start, end, 2 * end, inf, nan]
    found, (log_cdf, log_sf) = evaluate(case, x, [0, 1, -0.1, 1.1, nan, 0, 0]), (0, -inf)
    if "cured" in case["model"] or case["params"].get("shape", 0) < 0:
        plateau = Literal(case["model"], case["params"].values(), [1e4])
        log_cdf, log_sf = plateau["logcdf"][0], plateau["logsf"][0]
    np.testing.assert_allclose(found["logcdf"], [-inf, -inf, -inf, *[log_cdf] * 3, nan], 1e-12)
    np.testing.assert_allclose(found["logsf"], [0, 0, 0, *[log_sf] * 3, nan], 1e-12)
    np.testing.assert_array_equal(found["logpdf"][[0, 1, 4, 5, 6]], [-inf, -inf, -inf, -inf, nan])
    np.testing.assert_array_equal(found["ppf"], [start, end, nan, nan, nan, start, start])


@every_case
def test_limits_and_gradients_at_the_ends(case):
    inf, start, end = np.inf, start_of(case), end_of(case)
    found = evaluate(
        case, [-inf, start - 1, start, end, 2 * end, inf], [0, 1, -0.1, 1.1, np.nan, 0]
    )
    assert np.isfinite(found["by_params"]).all()
    assert not np.isnan(found["logpdf"][3])
    # At the start the density goes where it was heading.
    gap = (case["x"][0] - start) * (1e-9 if case["model"] in NEW_STEPS else 1)
    near, nearer = evaluate(case, start + gap * np.array([1, 0.5]))["logpdf"]
    heading = near if abs(nearer - near) < 1e-9 else (nearer - near) * inf
    assert found["logpdf"][2] == pytest.approx(heading, abs=1e-10)


@plain_cases_too
def test_declared_units_are_true(case):
    model, factor = hl.model(case["model"]), 7.0
    x = evaluate(case, p=np.linspace(0.02, 0.98, 30))["ppf"]
    x = x[np.isfinite(x)]
    before = evaluate(case, x, of="logcdf")
    if declarations.is_unit_free(model):
        pairs = zip(model._parameters.values(), case["params"].values(), strict=True)
        links = np.array([parameter.to_link(value) for parameter, value in pairs])
        links = declarations.retimed(model, links, np.log(factor))
        moved = {**case, "params": model._from_links(links).params}
        np.testing.assert_allclose(evaluate(moved, x * factor)["logcdf"], before["logcdf"], 1e-10)
    elif len(before["by_params"]):  # no change of the parameters does what a change of unit does
        basis, wanted = np.linalg.qr(before["by_params"].T)[0], before["by_x"] * x
        assert np.linalg.norm(wanted - basis @ (basis.T @ wanted)) > 1e-9 * np.linalg.norm(wanted)


@quick_jit
def draws_and_logs(dist, key):
    x = dist.sample(key, SIZE)
    return x, dist.logcdf(x), dist.chain().log_density(jnp.log(x)) - jnp.log(x)


@pytest.mark.parametrize("seed", range(len(CASES)), ids=lambda seed: CASES[seed]["model"])
def test_float32_samples_follow_the_cdf(seed):
    case = CASES[seed]
    with jax.numpy_dtype_promotion("strict"):
        results = draws_and_logs(build(case), jax.random.key(seed))
    assert {each.dtype for each in results} == {np.dtype("float32")}
    x, logcdf, logpdf = (np.asarray(each, float) for each in results)
    exact = evaluate(case, x)
    is_finite, share = np.isfinite(x), np.exp(evaluate(case, np.inf)["logcdf"][0])
    assert stats.binomtest(is_finite.sum(), SIZE, share).pvalue > 1e-4
    assert stats.kstest(np.exp(exact["logcdf"][is_finite]) / share, "uniform").pvalue > 1e-4
    resolved = (x > 1e-37) & (x < 0.99 * end_of(case))
    np.testing.assert_allclose(logcdf[resolved], exact["logcdf"][resolved], 2e-4, 1e-6)
    np.testing.assert_allclose(logpdf[resolved], exact["logpdf"][resolved], 2e-4, 2e-4)
