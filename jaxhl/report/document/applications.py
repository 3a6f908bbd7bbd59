"""The model and its rivals on one data set."""

import dataclasses
from typing import TYPE_CHECKING, Any, Self

from jaxhl.errors import held_warnings
from jaxhl.fitting.compare import fit_all, ranking
from jaxhl.fitting.posterior import posterior
from jaxhl.inference.intervals.parameters import Intervals
from jaxhl.report import names
from jaxhl.report.document import nested, tails
from jaxhl.report.document.request import Request
from jaxhl.report.document.sources import Source
from jaxhl.report.document.theory import Theory
from jaxhl.results import fit_lists
from jaxhl.results.fit import Fit
from jaxhl.results.posterior import Posterior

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
    limits: Intervals
    posterior: Posterior | None

    @classmethod
    def of(cls, request: Request, theory: Theory, source: Source, fit: Fit) -> Self:
        own = names.apart(model.__name__ for model in request.rivals)
        label, *labels = fit_lists.distinct([request.name, *own])
        models = dict(zip(labels, request.rivals, strict=True))
        rivals = fit_all(models, source.data) if models else {}
        curves = {name: each for name, each in rivals.items() if has_curve(each)}
        tests = nested.tests(request.task, fit, theory, curves) if has_curve(fit) else []
        tail = tails.tail(fit.dist) if has_estimates(fit) else None
        with held_warnings():  # the report has their reasons
            method = "rstar" if is_regular(fit) else "transformed"
            limits = fit.confint(request.level, method) if has_curve(fit) else Intervals()
            found = None
            if request.prior:
                options: dict[str, Any] = {"fixed": request.fixed, "seed": request.seed}
                found = posterior(request.model, source.data, request.prior, **options)
        return cls(source, fit, ranking({label: fit} | rivals), label, tests, tail, limits, found)

    @property
    def own(self) -> "pd.Series":
        return self.ranked.loc[self.label]

    @property
    def rivals(self) -> "pd.DataFrame":
        return self.ranked.drop(index=self.label)


def has_curve(fit: Any) -> bool:
    """Whether there is a fitted distribution, if only where a search stopped."""
    return isinstance(fit, Fit) and fit.status not in ("failed", "invalid_data")


def is_regular(fit: Fit) -> bool:
    """Whether the likelihood has one clear peak, from which its own intervals follow."""
    return fit.status == "converged" and fit.needle is None


def has_estimates(fit: Fit) -> bool:
    return fit.status in ("converged", "not_identified") and fit.needle is None
