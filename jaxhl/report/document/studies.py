"""The studies of a report: at each data set's estimates, and at any values that were asked for."""

import dataclasses
import hashlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.schemes import designed
from jaxhl.data.schemes.scheme import Complete, Scheme, never_failing
from jaxhl.distributions.distribution import Distribution
from jaxhl.estimation.objectives.methods import as_method
from jaxhl.report.document import points, shapes
from jaxhl.report.document.applications import has_estimates
from jaxhl.report.document.request import Request
from jaxhl.report.document.sources import Source
from jaxhl.results.fit import Fit
from jaxhl.simulation.bayes import Bayes
from jaxhl.simulation.design import suits
from jaxhl.simulation.run import simulate
from jaxhl.simulation.study import Study

SIZES = (25, 50, 100)
_ONE_PROGRAM = 128  # a larger sample would need a program of its own, and a long wait for it
_SHARES = np.array([0.1, 0.5, 0.9])


@dataclasses.dataclass(frozen=True)
class StudyPlan:
    subject: str
    """The label of a data set, or of a case."""
    truth: Distribution | None
    sizes: tuple[int, ...] = SIZES
    """Empty where the schemes settle them."""
    methods: tuple[str | Bayes, ...] = ()
    censoring: Any = None
    remarks: tuple[str, ...] = ()
    """How the samples are drawn; or why there is no `truth` to draw them from."""
    own_size: int | None = None
    """That of the data set; None for a case."""


@dataclasses.dataclass(frozen=True)
class Outcome:
    plan: StudyPlan
    study: Study | None
    refusal: str = ""


def plans(request: Request, sources: Sequence[Source], fits: Sequence[Fit]) -> list[StudyPlan]:
    if not request.reps:
        return []
    at_fits = [_at_fit(request, *pair) for pair in zip(sources, fits, strict=True)]
    return at_fits + [
        _planned(request, f"Case {i}", case, SIZES, None, [])
        for i, case in enumerate(request.cases, 1)
    ]


def run(request: Request, plan: StudyPlan, folder: Path, reps: int, progress: Any) -> Outcome:
    """Each study has a checkpoint of its own, so a changed one never meets an old one's results."""
    if plan.truth is None:
        return Outcome(plan, None, " ".join(plan.remarks))
    settings: dict[str, Any] = {"n": plan.sizes or None, "methods": plan.methods}
    settings["seed"] = request.seed
    settings |= {"fixed": request.fixed or None, "censoring": plan.censoring}
    curve = [f"{x:.9g}" for x in points.finite_quantiles(plan.truth, _SHARES)]
    values = [float(value) for value in plan.truth.params.values()]
    key = hashlib.sha256(repr([repr(plan.truth), values, curve, settings]).encode()).hexdigest()
    if any(isinstance(each, Bayes) for each in plan.methods):  # their limits are stored
        key = hashlib.sha256(f"{key} {request.level}".encode()).hexdigest()
    settings |= {"checkpoint": folder / f"study-{key[:16]}", "progress": progress}
    try:
        return Outcome(plan, simulate(plan.truth, reps=reps, level=request.level, **settings))
    except ValueError as error:
        return Outcome(plan, None, str(error))


def _at_fit(request: Request, source: Source, fit: Fit) -> StudyPlan:
    if not has_estimates(fit):
        reason = "The fit gives no regular maximum to take as the truth."
        return StudyPlan(source.label, None, remarks=(reason,), own_size=source.data.n)
    if fit.status == "not_identified" and np.isnan(list(fit.se.values())).all():
        reason = "No parameter is identified by itself, so none has a bias to measure."
        return StudyPlan(source.label, None, remarks=(reason,), own_size=source.data.n)
    data, truth = source.data, _as_printed(fit.dist, request)
    scheme, remark = _censoring(data, truth)
    remarks = [remark, *_unlike(data)]
    plan = _planned(request, source.label, truth, _sizes(data.n), scheme, remarks)
    return dataclasses.replace(plan, own_size=data.n)


def _planned(
    request: Request,
    subject: str,
    truth: Distribution,
    sizes: tuple[int, ...],
    censoring: Any,
    remarks: list[str],
) -> StudyPlan:
    """With these sizes and this censoring, unless the request has its own."""
    if request.censoring is not None:
        censoring, remarks = request.censoring, []
    schemes = censoring if isinstance(censoring, dict) else {None: designed.as_scheme(censoring)}
    if request.censoring is not None:
        remarks += [
            f"Scheme {k} is {x}." if k else f"The samples have {x}." for k, x in schemes.items()
        ]
    is_censored = not all(isinstance(each, Complete) for each in schemes.values())

    def serves(method: str | Bayes) -> bool:
        return isinstance(method, Bayes) or not is_censored or as_method(method).takes_censoring

    methods = tuple(filter(serves, request.methods))
    if left_out := [str(each).upper() for each in request.methods if not serves(each)]:
        remarks.append(f"Censored samples cannot be fitted by {', '.join(left_out)}.")
    free = [each for each in schemes.values() if each.units is None]
    sizes = tuple(n for n in sizes if free and all(suits(each, n) for each in free))
    truth_if_any = truth if methods else None
    return StudyPlan(
        subject, truth_if_any, request.sizes or sizes, methods, censoring, tuple(remarks)
    )


def _as_printed(dist: Distribution, request: Request) -> Distribution:
    """With no more digits than keep it the same curve, so that a reader can type them in."""
    times = points.finite_quantiles(dist, _SHARES)
    for digits in (4, 6):
        short = shapes.rounded(dist, digits, request.fixed)
        if short and np.allclose(short.cdf(times), dist.cdf(times), 0, 0.005):
            return short
    return dist


def _sizes(own: int) -> tuple[int, ...]:
    if own > _ONE_PROGRAM:
        return SIZES
    nearest = min(SIZES, key=lambda size: abs(math.log(size / own)))
    return tuple(own if size == nearest else size for size in SIZES)


def _censoring(data: Lifetimes, truth: Distribution) -> tuple[Scheme | None, str]:
    """Like the data's own: at one time, or else at random."""
    real = data.weights > 0
    share, last = data.weights[~data.event].sum() / data.n, float(data.time[real].max())
    never = never_failing(truth)
    if not share and not never:
        return None, "No unit is censored."
    if (data.time[real & ~data.event] == last).all() or round(share, 3) <= never:
        return designed.type1(last), f"Units are censored at {last:g}, the data's last time."
    share = round(share, 3) if 0.01 < share < 0.99 else share
    return designed.random(float(share)), (
        f"On average {100 * share:.3g}% of the units are censored, at random, as many as in the "
        "data."
    )


def _unlike(data: Lifetimes) -> Iterator[str]:
    if not data.is_right_censored:
        yield "Unlike the data's, the failure times are exact, so they tell more."
    if data.entry.any() or (data.limit < np.inf).any():
        yield "Unlike the data, the samples are not truncated."
