"""Which tables each kind of result has."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxhl.regression.result import Regression
from jaxhl.report.tables import contents, posteriors, studies
from jaxhl.report.tables.pages import Part
from jaxhl.results.fit import Fit
from jaxhl.results.maximum import Maximum
from jaxhl.results.posterior import Posterior
from jaxhl.simulation.study import Study

Layout = Callable[[Any, contents.Style], list[Part]]

BY_KIND: dict[str, Layout] = {
    "fit": contents.fit,
    "maximum": contents.maximum,
    "regression": contents.regression,
    "comparison": contents.comparison,
    "study": studies.study,
    "ranks": studies.ranks,
    "posterior": posteriors.posterior,
}
"""Any other kind is printed as its summary."""
IN_BRIEF: dict[str, Layout] = BY_KIND | {
    "batch": contents.batch_in_brief,
    "study": studies.in_brief,
    "batch of posteriors": posteriors.in_brief,
}
"""For a glance, in a terminal or a notebook."""


def kind_of(result: Any) -> str:
    import pandas as pd

    match result:
        case pd.DataFrame():
            is_comparison = {"aic", "params", "se", "status", "edge_loglik"} <= set(result.columns)
            return "comparison" if is_comparison else "frame"
        case Regression():
            return "regression"
        case Fit():
            return "batch" if np.ndim(result.status) else "fit"
        case Maximum():
            return "batch" if np.ndim(result.status) else "maximum"
        case Posterior():
            return "batch of posteriors" if np.ndim(result.status) else "posterior"
        case Study():
            return "study"
    what = type(result).__name__ + " with no fit in it" * isinstance(result, list | tuple | dict)
    raise TypeError(
        "table takes a fit, a list or dict of fits, a study, a regression, a posterior or a "
        f"DataFrame, not {what}."
    )
