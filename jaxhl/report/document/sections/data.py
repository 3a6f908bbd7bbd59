"""One data set: its summary, the ranking, the estimates, tests of sub-models and diagnostics."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl import plots
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.errors import held_warnings
from jaxhl.report import names, verdicts
from jaxhl.report.document import blocks, nested, wording
from jaxhl.report.document.applications import Application, has_curve, has_estimates, is_regular
from jaxhl.report.document.blocks import Block, Heading, Paragraph, Section
from jaxhl.report.document.request import Request, assigned
from jaxhl.report.document.theory import Theory
from jaxhl.report.plots import figures
from jaxhl.report.plots.empirical import Empirical

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED = 6
_QUARTILES = {"Q1": 0.25, "Median": 0.5, "Q3": 0.75}
_LIVES = {"10% quantile (B10 life)": 0.1, "Median": 0.5, "90% quantile": 0.9}
_BY_LIKELIHOOD = (
    "Intervals are by the profile likelihood, with Barndorff-Nielsen's correction r* for small "
    "samples where that applies. A limit at the end of its range, or a dash, means that the data "
    "do not bound that side. Wald's intervals would cover less well."
)
_BY_WALD = "Intervals are Wald's, on a scale that keeps each within its range."
_TTT = "The scaled total time on test: concave where the hazard rises, and convex where it falls."


def section(request: Request, theory: Theory, each: Application, number: int) -> Section:
    parts = [*_sample(request, each, number), *_ranking(each, number)]
    if has_curve(each.fit):
        parts += [*_estimates(request, theory, each, number), *_tests(each, number)]
        caption = f"{each.label} against {each.source.label}. The band is pointwise."
        parts += [
            Heading("Diagnostics"),
            blocks.figure(
                f"fit-{number}", caption, lambda: plots.diagnostics(each.fit, level=request.level)
            ),
        ]
    return Section(each.source.label, [*parts, *_posterior(request, each, number)])


def _sample(request: Request, each: Application, number: int) -> Iterator[Block]:
    source, data = each.source, each.source.data
    if source.about:
        yield Paragraph(source.about)
    row, notes = (_described(data), []) if data.is_complete else _described_in_part(data)
    yield blocks.of_rows([row], f"sample-{number}", f"Summary of {source.label}", *notes, keys=0)

    def with_hazard() -> "Figure":
        panels = figures.Panels(None, 2)
        plots.ttt(each.fit, ax=panels.axes[0])
        plots.hazard(each.fit, level=request.level, ax=panels.axes[1])
        for ax in panels.axes:  # one warning serves both
            ax.set_title(ax.get_title().partition("\n")[0], fontsize="medium", color="black")
        return panels.finish("", verdicts.warning(each.fit))

    if has_curve(each.fit):
        caption = f"{_TTT} Beside it, the observed and the fitted hazard."
        yield blocks.figure(f"ttt-{number}", caption, with_hazard)
    else:
        yield blocks.figure(f"ttt-{number}", _TTT, lambda: plots.ttt(data))


def _described(data: Lifetimes) -> dict[str, Any]:
    order = np.argsort(data.time)
    times, counts = data.time[order], data.weights[order]

    def quantile(p: float) -> float:
        place = p * (data.n - 1)
        below, above = times[
            np.searchsorted(counts.cumsum(), [place // 1, -(-place // 1)], "right")
        ]
        return below + (above - below) * (place % 1)

    mean = np.average(times, weights=counts)
    m2, m3, m4 = (np.average((times / mean - 1) ** k, weights=counts) for k in (2, 3, 4))
    with np.errstate(all="ignore"):
        spread = {"Mean": mean, "SD": mean * np.sqrt(m2 * data.n / np.float64(data.n - 1))}
        shape = {"Skewness": m3 / m2**1.5, "Kurtosis": m4 / m2**2}
    shares = {"Min": 0.0, **_QUARTILES, "Max": 1.0}
    return {"n": data.n} | {name: quantile(p) for name, p in shares.items()} | spread | shape


def _described_in_part(data: Lifetimes) -> tuple[dict[str, Any], list[str]]:
    kinds = {
        "Failures": data.event,
        "Only bounded": data.event & (data.lower < data.upper),
        "Right-censored": ~data.event,
        "Truncated": (data.entry > 0) | (data.limit < np.inf),
    }
    counts = {name: int(data.weights[rows].sum()) for name, rows in kinds.items()}
    sample, times = Empirical.of(data), data.time[data.weights > 0]
    reached = {
        name: sample.time[sample.survival <= 1 - p + 1e-12] for name, p in _QUARTILES.items()
    }
    quartiles = {name: found[0] if len(found) else np.nan for name, found in reached.items()}
    row = {"n": data.n} | {name: count for name, count in counts.items() if count}
    note = (
        f"Quartiles are those of the {sample.name} estimate{sample.condition}, if it gets so far."
    )
    return row | {"First time": times.min()} | quartiles | {"Last time": times.max()}, [note]


def _ranking(each: Application, number: int) -> Iterator[Block]:
    ranked, label = each.ranked, each.source.label
    yield Heading("Against its rivals")
    distances = ["w_star", "a_star", "ks", "ks_pvalue"]
    wanted = ["k", "loglik", "aic", "delta_aic", "bic"]
    wanted += distances if each.source.data.is_complete else ["cvm", "ad", "ks"]
    columns = [name for name in wanted if ranked[name].notna().any()]
    titles = [f"Models of {label}, ranked by AIC", f"Estimates for {label}, with standard errors"]
    yield blocks.of_result(ranked, f"ranking-{number}", titles, columns)
    for name, row in ranked[ranked["aic"].isna()].iterrows():
        yield Paragraph(f"{name} is not ranked. {wording.prose(row['message'])}")
    order = list(ranked.index[ranked["aic"].notna()])
    shown = [each.label] * (each.label in order) + [name for name in order if name != each.label]
    if shown[1:]:
        fits = ranked.loc[shown[:_PLOTTED]]
        which = "best " * (len(shown) > _PLOTTED)
        caption = f"The {which}models over {label}."
        yield blocks.figure(f"rivals-{number}", caption, lambda: plots.comparison(fits))


def _estimates(request: Request, theory: Theory, each: Application, number: int) -> Iterator[Block]:
    fit, level = each.fit, request.level
    limits = (f"{100 * level:g}% low", f"{100 * level:g}% high")
    yield Heading("Estimates")
    rows = [
        {"Quantity": names.symbol(str(name)), "Estimate": row["estimate"]}
        | ({"SE": "fixed"} if row["fixed"] else {"SE": row["se"]})
        | dict(zip(limits, each.limits.get(str(name), [None] * 2), strict=True))
        for name, row in fit.summary(level).iterrows()
    ]
    if has_estimates(fit):
        method = "rstar" if is_regular(fit) else "delta"
        products = theory.identification.products if theory.identification else ()
        derived: dict[str, Any] = {names.in_formula(str(x)): x for x in products}
        derived |= {name: lambda d, p=p: d.ppf(p) for name, p in _LIVES.items()}
        for name, function in derived.items():
            scale = "log" if function(fit.dist) > 0 else "linear"
            with held_warnings():
                value, *ends = fit.interval(function, level, method, scale=scale)
            ends = ends if np.isfinite(value) else [np.nan] * 2
            cells = dict(zip(limits, ends, strict=True))
            rows.append({"Quantity": name, "Estimate": value, "SE": None} | cells)
    what = "Maximum-likelihood estimates" if has_estimates(fit) else "The end of the search"
    notes = [f"Status: {fit.status}. {fit.message}"]
    notes += [_BY_LIKELIHOOD if is_regular(fit) else _BY_WALD]
    title = f"{what} for {each.label} on {each.source.label}"
    yield blocks.of_rows(rows, f"estimates-{number}", title, *notes)


def _posterior(request: Request, each: Application, number: int) -> Iterator[Block]:
    if (found := each.posterior) is None:
        return
    yield Heading("Bayesian estimates")
    yield Paragraph(
        "The priors are independent; a gamma prior is given by its shape and its rate. The "
        "posterior is computed by importance sampling. Its mean is the Bayes estimate under "
        "squared error, and its median under absolute error."
    )
    title = f"Bayes estimates for {each.label} on {each.source.label}"
    columns = [*request.losses, "equal", "hpd"]
    yield blocks.of_result(found, f"posterior-{number}", [title], columns, request.level)
    caption = "Each parameter's posterior over its prior, and draws of each pair."
    yield blocks.figure(
        f"posterior-{number}", caption, lambda: plots.posterior(found, level=request.level)
    )


def _tests(each: Application, number: int) -> Iterator[Block]:
    yield Heading("Tests of nested models")
    if not each.tests:
        yield Paragraph("No shape parameter has a neutral value that would restrict the model.")
        return
    doubts = [doubt for doubt in nested.MEANINGS if any(t.doubt == doubt for t in each.tests)]
    rows = [
        {
            "Hypothesis": names.in_symbols(assigned(test.held))
            + f" ({test.same_as})" * bool(test.same_as)
        }
        | {"log L": test.loglik, "LR": test.statistic, "df": test.df}
        | {"p": "<0.001" if test.pvalue < 1e-3 else test.pvalue}
        | ({"Doubt": test.doubt} if doubts else {})
        for test in each.tests
    ]
    notes = ["df counts identified parameters. The p-values are not adjusted for their number."]
    notes += [f"{doubt}: {nested.MEANINGS[doubt]}" for doubt in doubts]
    own = "at least " * verdicts.is_a_lower_bound(each.fit) + f"{each.fit.loglik:.2f}"
    title = f"Likelihood-ratio tests against {each.label}, whose log L is {own}"
    decimals = {"log L": 2, "LR": 2, "p": 3}
    yield blocks.of_rows(rows, f"tests-{number}", title, *notes, decimals=decimals)
