"""The model and its rivals on one data set."""

import dataclasses
from typing import TYPE_CHECKING, Any, Self

from jaxhl.fitting.compare import fit_all, ranking
from jaxhl.report import names
from jaxhl.report.document import nested, tails
from jaxhl.report.document.request import Request
from jaxhl.report.document.sources import Source
from jaxhl.report.document.theory import Theory
from jaxhl.results import fit_lists
from jaxhl.results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True)
class Application:
    source: Source
    fit: Fit
    ranked: "pd.DataFrame"
    label: str
    """Of the model's own row."""
    tests: list[nested.Test]
    tail: tails.Tail | None

    @classmethod
    def of(cls, request: Request, theory: Theory, source: Source, fit: Fit) -> Self:
        own = names.apart(model.__name__ for model in request.rivals)
        label, *labels = fit_lists.distinct([request.name, *own])
        models = dict(zip(labels, request.rivals, strict=True))
        rivals = fit_all(models, source.data) if models else {}
        curves = {name: each for name, each in rivals.items() if has_curve(each)}
        tests = nested.tests(request.task, fit, theory, curves) if has_curve(fit) else []
        tail = tails.tail(fit.dist) if has_estimates(fit) else None
        return cls(source, fit, ranking({label: fit} | rivals), label, tests, tail)

    @property
    def own(self) -> "pd.Series":
        return self.ranked.loc[self.label]

    @property
    def rivals(self) -> "pd.DataFrame":
        return self.ranked.drop(index=self.label)


def has_curve(fit: Any) -> bool:
    """Whether there is a fitted distribution, if only where a search stopped."""
    return isinstance(fit, Fit) and fit.status not in ("failed", "invalid_data")


def has_estimates(fit: Fit) -> bool:
    return fit.status in ("converged", "not_identified") and fit.needle is None
