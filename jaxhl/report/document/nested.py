"""Likelihood-ratio tests of the sub-models that hold shape parameters at a neutral value."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxhl.distributions.interface import parameters_of, parts_of
from jaxhl.estimation.task import Task
from jaxhl.fitting.fit import fit_one
from jaxhl.inference.hypotheses import lr_test
from jaxhl.report import verdicts
from jaxhl.report.document import ridges
from jaxhl.report.document.shapes import shape_parameters
from jaxhl.report.document.theory import Theory
from jaxhl.results.fit import Fit
from jaxhl.runtime.threads import in_parallel

MISSED, EDGE, SINGULAR, NO_MAXIMUM = "fits better", "higher edge", "singular", "no maximum"
MEANINGS = {
    MISSED: "the sub-model's likelihood is above the model's, whose fit is therefore not its best.",
    NO_MAXIMUM: "one of the two fits has no interior maximum, so there is no p-value.",
    EDGE: "one of the two fits is a local maximum below an edge, so p is only a guide.",
    SINGULAR: "the model is not identified under this hypothesis, so the chi-square law need not "
    "hold, and p is only a guide.",
}
_SAME = 1e-5  # of a log-likelihood, or a probability


@dataclasses.dataclass(frozen=True)
class Test:
    held: dict[str, float]
    loglik: float
    statistic: float
    df: int
    pvalue: float
    doubt: str
    """A key of `MEANINGS`, or nothing."""
    same_as: str | None
    """The rival whose fit this sub-model's is."""


def tests(task: Task, fit: Fit, theory: Theory, rivals: Mapping[str, Fit]) -> list[Test]:
    """A hypothesis that only picks a point of a ridge restricts nothing, and is left out."""

    def test(held: dict[str, float]) -> Test | None:
        small = fit_one(Task.checked(task.model, fixed={**task.fixed, **held}), fit.data)
        df = _identified(fit) - _identified(small)
        if df < 1:
            return None
        loglik = math.nan if small.status in ("failed", "invalid_data") else float(small.loglik)
        statistic, doubt = 2 * (fit.loglik - loglik), _doubt(small, fit)
        pvalue = math.nan if doubt in (MISSED, NO_MAXIMUM) else lr_test(small, fit).pvalue
        twin = next((label for label, each in rivals.items() if _same(small, each)), None)
        return Test(
            held, loglik, 0.0 if abs(statistic) < _SAME else statistic, df, pvalue, doubt, twin
        )

    found = list(filter(None, in_parallel(test, _hypotheses(task, theory))))
    return [each for each in found if not any(_repeats(each, other) for other in found)]


def _repeats(test: Test, other: Test) -> bool:
    """Whether the other only picks a point of this one's ridge."""
    is_wider = test.held.keys() < other.held.keys() and test.df == other.df
    return is_wider and abs(test.loglik - other.loglik) < _SAME


def _hypotheses(task: Task, theory: Theory) -> list[dict[str, float]]:
    """Each parameter alone; then all that the families add to a baseline."""
    neutral = {}
    for name in shape_parameters(task.model, task.fixed):
        each = parameters_of(task.model)[name]
        if inside := [value for value in (0.0, 1.0) if each.low < value < each.high]:
            neutral[name] = inside[0]
    groups = [[name] for name in neutral if name not in theory.confounded]
    for added in _added(task.model, task.model.param_names):
        free = [name for name in added if name not in task.fixed]
        if free and free not in groups and set(free) <= set(neutral):
            groups.append(free)
    return [{name: neutral[name] for name in group} for group in groups]


def _added(model: Any, names: tuple[str, ...]) -> Iterator[list[str]]:
    """For each model that lies inside this one, the parameters that it lacks."""
    inner = names
    while len(parts_of(model)) == 1:
        ((model, place),) = parts_of(model)
        inner = inner[place]
        yield [name for name in names if name not in inner]


def _identified(fit: Fit) -> int:
    return int(fit.rank) if fit.status == "not_identified" else fit.k


def _doubt(small: Fit, large: Fit) -> str:
    sound = ("converged", "not_identified")
    if any(fit.status not in sound or fit.needle is not None for fit in (small, large)):
        return NO_MAXIMUM
    if 2 * (small.loglik - large.loglik) > _SAME:
        return MISSED
    span = ridges.span(small.dist, list(large.se))
    if span is not None and len(span) < _identified(large):
        return SINGULAR
    return EDGE if verdicts.HIGHER_EDGE in map(verdicts.doubt_of, (small, large)) else ""


def _same(a: Fit, b: Fit) -> bool:
    if not abs(a.loglik - b.loglik) < _SAME:
        return False
    return np.allclose(a.dist.cdf(a.data.time), b.dist.cdf(a.data.time), 0, _SAME)
