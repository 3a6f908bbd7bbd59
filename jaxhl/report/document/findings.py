"""The verdicts that a referee should see, in words."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxhl.distributions.interface import parameters_of
from jaxhl.estimation.objectives.methods import METHODS
from jaxhl.report import verdicts
from jaxhl.report.document import nested
from jaxhl.report.document.applications import Application, has_curve
from jaxhl.report.document.request import Request, assigned
from jaxhl.report.document.studies import Outcome
from jaxhl.report.document.theory import Theory
from jaxhl.report.document.wording import prose, statuses
from jaxhl.report.names import method as method_name
from jaxhl.results.posterior_messages import unlearnt

PROBLEM, CAUTION, SOUND = LEVELS = ("problem", "caution", "sound")
MODEL = "The model"
_CLEAR = 2.0  # a difference in AIC or BIC
_VAGUE = 100.0  # the ratio of an interval's ends
_LOST, _MISCOVERED, _BIASED = 0.05, 0.025, 0.25  # shares: of replicates, of intervals, of a value
_ENOUGH = 200  # replicates, to tell a coverage of 90% from one of 95%
_WILD = 10  # an RMSE, over the true value
_CHANCE = 3  # Monte Carlo errors; two would often be exceeded by one figure or another
_MOMENTS = ("mean", "variance", "skewness", "kurtosis")


@dataclasses.dataclass(frozen=True)
class Finding:
    level: str
    """`"problem"`, `"caution"` or `"sound"`."""
    subject: str
    """The model, or the label of a data set or a case."""
    headline: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.level}: {self.subject}: {self.headline} {self.detail}".strip()


Words = tuple[str, str, str]
"""A level, a headline and its detail."""


def of_model(theory: Theory) -> list[Finding]:
    found = [identification(theory)]
    if theory.order:
        detail = "The tail is a power of time, so there is no moment generating function for t > 0."
        found.append((CAUTION, f"Moments exist only below the order {theory.order}.", detail))
    return _about(MODEL, found)


def of_application(request: Request, theory: Theory, each: Application) -> list[Finding]:
    remarks = " ".join(each.source.remarks)
    found = [(CAUTION, "The file needs a second look.", remarks)] * bool(remarks)
    found += [*_standing(each), *_status(each, theory), *_rejection(request, each)]
    found += [*_precision(request, each), *_sub_models(request, each), *_moments(each)]
    found += _posterior(each)
    return _about(each.source.label, [*found, *_lost_rivals(each)])


def of_study(outcome: Outcome) -> list[Finding]:
    plan, study = outcome.plan, outcome.study
    if study is None:
        return _about(plan.subject, [(CAUTION, "There is no study.", outcome.refusal)])
    summary, own, found = study.summary(), plan.own_size or math.inf, []
    for scheme, rows in summary.groupby(summary.get("scheme", 0 * summary["n"]), sort=False):
        sizes = rows["n"].unique().tolist()
        n = min(sizes, key=lambda size: abs(math.log(size / min(own, max(sizes)))))
        where = f"in the study at n = {n}" + f" (the data have {own})" * (n != own < math.inf)
        where += f" under scheme {scheme}" * ("scheme" in rows)
        for method, part in rows[rows["n"] == n].groupby("method", sort=False):
            subject = f"{method_name(str(method))} {where}"
            level, headline, detail = _performance(type(plan.truth), part, subject, study.level)
            if 2 * n < own < math.inf and level != SOUND:
                detail += " At the data's own size it may do better."
            found.append((level, headline, detail))
    return _about(plan.subject, found)


def identification(theory: Theory) -> Words:
    found = theory.identification
    if found is None:
        detail = "Its cdf is not smooth enough in them to tell, and no fit is a strict maximum."
        return CAUTION, "Whether the parameters can be told apart is not known.", detail
    if found.rank == len(found.free):
        return SOUND, "The parameters can be told apart.", "The model is locally identified."
    names = found.confounded
    what = f"tell {joined(names)} apart" if names[1:] else f"determine {joined(names)}"
    known = [*found.alone, *map(str, found.products)]
    detail = f"No data can {what}: only {found.rank} of the {len(found.free)} are identified"
    detail += f", namely {joined(known)}." if len(known) == found.rank > 0 else "."
    detail += f" Estimates, errors and biases of {joined(names)} mean nothing."
    return PROBLEM, "The parameters are not identified: the likelihood has a ridge.", detail


def joined(items: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if items[1:] else "".join(items)


def _about(subject: str, found: Sequence[Words]) -> list[Finding]:
    return [Finding(level, subject, headline, detail) for level, headline, detail in found]


def _status(each: Application, theory: Theory) -> Iterator[Words]:
    fit, said, known = each.fit, prose(each.fit.message), theory.identification
    headlines = {
        "invalid_data": "The model cannot be fitted to these data.",
        "failed": "The search found no maximum.",
        "boundary": "The fit runs to an edge of the parameter space.",
    }
    if has_curve(fit) and fit.needle is not None:
        yield PROBLEM, "The fitted density is a spike on one observation.", said
    elif fit.status == "boundary" and fit._estimates.at_support.any():
        yield CAUTION, "The maximum is not a regular one.", said
    elif fit.status in headlines:
        yield PROBLEM, headlines[fit.status], said
    elif fit.status == "not_identified" and not (known and fit.rank >= known.rank):
        yield PROBLEM, "The maximum for these data is a ridge.", said
    elif fit.edge:
        yield CAUTION, "The estimate is not the highest point of the likelihood.", said
    elif fit.status == "converged":
        yield SOUND, "The fit is a strict local maximum.", "The search met no higher point."


def _standing(each: Application) -> Iterator[Words]:
    """A ridge's spare parameters are not held against the model, nor against a rival."""
    rivals, own = each.rivals[each.rivals["aic"].notna()], each.own
    if rivals.empty or math.isnan(own["aic"]):
        return
    name, best = min(rivals.iterrows(), key=lambda pair: _fair_aic(pair[1]))
    gap, doubt = _fair_aic(own) - _fair_aic(best), verdicts.doubt_of_row(best)
    detail = f"{name} has {_scores(best)}; {each.label} has {_scores(own)}."
    detail += f" The fit of {name} is in doubt itself: {statuses(doubt)}." * bool(doubt)
    at_edge = own["status"] == "boundary"
    detail += " The model's figures are those at the edge." * at_edge
    if gap > _CLEAR and _may_rise(own):
        yield PROBLEM, f"{name} fits better than any point that was found for the model.", detail
    elif gap > _CLEAR:
        others = [k for k, row in rivals.iterrows() if _fair_aic(own) - _fair_aic(row) > _CLEAR]
        others.remove(name)
        also = f" So {'do' if others[1:] else 'does'} {joined(others)}." * bool(others)
        yield PROBLEM, f"{name} fits better.{also}", detail
    elif gap >= -_CLEAR and _may_rise(best):
        yield CAUTION, f"{name} fits about as well, or better.", detail
    elif gap >= -_CLEAR and _may_rise(own):
        yield CAUTION, f"{name} does not fit clearly better.", detail
    elif gap >= -_CLEAR:
        yield CAUTION, f"{name} fits about as well.", detail
    elif own["bic"] > rivals["bic"].min():
        headline = f"The model is best by AIC, but BIC prefers {rivals['bic'].idxmin()}."
        yield CAUTION, headline, detail
    elif unsettled := [str(k) for k, row in rivals.iterrows() if _may_rise(row)]:
        headline = f"The model fits better than any point that was found for {joined(unsettled)}."
        yield CAUTION, headline, f"There the likelihood still rose toward an edge. {detail}"
    else:
        level, subject = (CAUTION, "An edge of the model") if at_edge else (SOUND, MODEL)
        yield (
            level,
            f"{subject} fits better than every rival that was ranked.",
            f"Of those, {detail}",
        )


def _may_rise(row: Any) -> bool:
    """Whether its log-likelihood is only where the search stopped, on the way to an edge."""
    return verdicts.is_a_lower_bound(row["params"].fit)


def _scores(row: Any) -> str:
    if _may_rise(row):
        return f"AIC at most {_aic(row)} and log-likelihood at least {row['loglik']:.2f}"
    return f"AIC {_aic(row)} and log-likelihood {row['loglik']:.2f}"


def _fair_aic(row: Any) -> float:
    return row["aic"] - 2 * (row["k"] - row["rank"]) * (row["status"] == "not_identified")


def _aic(row: Any) -> str:
    fair = f" ({_fair_aic(row):.2f} if only its identified parameters count)"
    return f"{row['aic']:.2f}" + fair * bool(_fair_aic(row) != row["aic"])


def _rejection(request: Request, each: Application) -> Iterator[Words]:
    if each.own["ks_pvalue"] < 1 - request.level:
        detail = (
            f"KS is {each.own['ks']:.3f}, with {_p(each.own['ks_pvalue'])}; and that p is too "
            "large, as it takes the parameters as known."
        )
        yield PROBLEM, "The Kolmogorov-Smirnov test rejects the model.", detail


def _p(value: float) -> str:
    return "p < 0.001" if value < 1e-3 else f"p = {value:.3f}"


def _precision(request: Request, each: Application) -> Iterator[Words]:
    if not has_curve(each.fit) or each.fit.status == "boundary":
        return
    ranges = parameters_of(request.model)
    vague = {
        name: f"{name} from {low:.3g} to {high:.3g}"
        for name, (low, high) in each.limits.items()
        if ranges[name].low == 0 and not ranges[name].exponent and high > _VAGUE * low
    }
    if vague:
        detail = f"The {100 * request.level:g}% intervals put {joined(list(vague.values()))}."
        yield CAUTION, f"The data say little about {joined(list(vague))}.", detail


def _sub_models(request: Request, each: Application) -> Iterator[Words]:
    def named(test: nested.Test) -> str:
        return assigned(test.held) + f", which is {test.same_as}" * bool(test.same_as)

    if better := [test for test in each.tests if test.doubt == nested.MISSED]:
        best = max(better, key=lambda test: test.loglik)
        detail = f"With {named(best)}, the log-likelihood is {best.loglik:.2f}."
        yield PROBLEM, "A sub-model has a higher likelihood than the fit.", detail
    if kept := [test for test in each.tests if test.pvalue >= 1 - request.level]:
        listed = "; ".join(
            f"{named(t)} ({_p(t.pvalue)}{', a guide' * bool(t.doubt)})" for t in kept
        )
        detail = f"Likelihood-ratio tests do not reject {listed}."
        yield CAUTION, "A simpler sub-model may be enough.", detail


def _moments(each: Application) -> Iterator[Words]:
    if each.tail is None:
        return
    if each.tail.never:
        detail = f"{100 * each.tail.never:.3g}% of the units never fail."
        yield CAUTION, "The fitted distribution has no mean, nor any higher moment.", detail
        return
    order = each.tail.order
    if math.isnan(order):
        absent = ~np.isfinite(each.fit.dist.moment(np.arange(1, 5)))
        detail = "Those integrals diverge."
    else:
        absent = np.arange(1, 5) >= order
        detail = f"Its moments are finite only below the order {order:.3g}."
    if absent.any():
        names = joined([name for name, flag in zip(_MOMENTS, absent, strict=True) if flag], "or")
        yield PROBLEM if absent[1] else CAUTION, f"The fitted distribution has no {names}.", detail


def _posterior(each: Application) -> Iterator[Words]:
    if (found := each.posterior) is None:
        return
    if found.status != "converged":
        yield PROBLEM, "The posterior could not be computed.", prose(found.message)
    elif names := unlearnt(found._sampled.take(0), found.prior):
        headline = f"For {joined(names)}, the posterior is hardly more than the prior."
        yield CAUTION, headline, "Another prior would give another estimate."


def _lost_rivals(each: Application) -> Iterator[Words]:
    lost = each.rivals[each.rivals["aic"].isna()]
    for name, row in lost.iterrows():
        yield CAUTION, f"The rival {name} is not ranked.", prose(row["message"])


def _performance(model: Any, rows: Any, where: str, level: float) -> Words:
    reps, rows = int(rows["reps"].max()), rows[rows["used"] > 0]
    if rows.empty:
        return (
            PROBLEM,
            f"{where} gives no estimates.",
            "No fit both converged and identified a parameter.",
        )
    faults, lost = [], 1 - rows["used"].min() / reps
    if lost > _LOST:
        faults.append(f"{lost:.0%} of the fits reach no maximum, and are left out of its figures.")
    kind = "Wald" if rows["method"].iloc[0] in METHODS else "credible"
    noise = _CHANCE * np.sqrt(level * (1 - level) / rows["used"])
    astray = rows[abs(rows["coverage"] - level) > np.maximum(_MISCOVERED, noise)]
    if len(astray):
        shares = [f"{row.coverage:.1%} for {row.parameter}" for row in astray.itertuples()]
        faults.append(f"The {100 * level:g}% {kind} intervals cover {joined(shares)}.")
    # A parameter of either sign may be near 0, so its bias is judged by its spread.
    signed = np.array([parameters_of(model)[name].low < 0 for name in rows["parameter"]])
    allowed = np.where(signed, 2 * rows["sd"], rows["true"]) * _BIASED
    off = abs(rows["bias"]) > np.maximum(allowed, _CHANCE * rows["bias_mcse"])
    wild = ~signed & (rows["rmse"] > _WILD * rows["true"])  # then that error is itself huge
    if len(biased := rows[off | wild]):
        means = [f"{r.parameter} = {r.true:.4g} is {r.mean:.4g}" for r in biased.itertuples()]
        faults.append(f"The mean estimate of {joined(means, 'and that of')}.")
    if faults:
        return CAUTION, f"{where} is unreliable.", " ".join(faults)
    if reps < _ENOUGH:
        return (
            CAUTION,
            f"{where} cannot be judged.",
            f"That takes {_ENOUGH} replicates, not {reps}.",
        )
    covered = rows["coverage"].dropna()
    shares = list(dict.fromkeys(f"{x:.1%}" for x in (covered.min(), covered.max())))
    detail = (
        f"It estimates {joined(list(rows['parameter']))} with no gross bias, in {reps:,} samples."
    )
    detail += f" Its {kind} intervals cover {joined(shares, 'to')}." * bool(len(covered))
    return SOUND, f"{where} shows no fault.", detail
