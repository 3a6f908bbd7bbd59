"""What can be said of a model before any data: its ridges, its tail and its shapes."""

import dataclasses
from collections.abc import Sequence
from typing import Self

import numpy as np

from jaxhl.distributions.distribution import Distribution
from jaxhl.report.document import points, ridges, shapes, tails
from jaxhl.report.document.request import Request
from jaxhl.results.fit import Fit


@dataclasses.dataclass(frozen=True)
class Theory:
    identification: ridges.Identification | None
    order: str | None
    """The order from which moments are infinite, as a formula."""
    cases: Sequence[Distribution]
    """To plot and to tabulate."""

    @classmethod
    def of(cls, request: Request, time: float, fits: Sequence[Fit]) -> Self:
        """`time` is a typical one, and `fits` are those that give estimates."""
        free = request.task.free_names
        typical = points.typical(request.model, request.fixed, time)
        proved = any(fit.status == "converged" for fit in fits)
        settled = [fit.dist for fit in fits if not np.isnan(tails.tail(fit.dist).order)]
        with np.errstate(all="ignore"):
            cases = request.cases or shapes.varied(request.model, request.fixed)
        return cls(
            ridges.identification(typical, free, proved),
            tails.order_formula([*typical, *settled], free),
            cases or [fit.dist for fit in fits[:1]],
        )

    @property
    def confounded(self) -> tuple[str, ...]:
        return self.identification.confounded if self.identification else ()
