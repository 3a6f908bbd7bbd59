"""A fit's status in the few words that a figure or a table has room for."""

import math
from typing import Any

from jaxhl.report.mathematics import Text, as_text

HIGHER_EDGE, NEEDLE = "higher edge", "needle"
MEANINGS = {
    "boundary": "no interior optimum; the values lie at or toward an edge, where the "
    "log-likelihood is at least that shown",
    "not_identified": "the data cannot tell some parameters apart",
    "failed": "the search found no optimum",
    "invalid_data": "the model cannot be fitted to this sample",
    HIGHER_EDGE: "converged locally, but the fit improves toward an edge",
    NEEDLE: "not ranked, since the density has a spike on an observation",
}


def doubt_of(fit: Any) -> str:
    """A key of `MEANINGS`, or nothing for a sound fit."""
    return _doubt(fit.status, fit.edge is not None, fit.needle is not None)


def is_a_lower_bound(fit: Any) -> bool:
    """Whether the likelihood still rose where the search stopped."""
    found = fit._estimates
    return bool(fit.status == "boundary" and found.runaway.any() and not found.at_support.any())


def doubt_of_row(row: Any) -> str:
    """The same, for a row of `hl.compare`."""
    found = (not math.isnan(row.get(name, math.nan)) for name in ("edge_loglik", "needle"))
    return _doubt(row["status"], *found)


def on_a_ridge(summary: Any) -> Any:
    """Which rows of a study are of a parameter that a ridge leaves without figures, at any n."""
    is_void = (summary["not_identified"] > summary["reps"] / 2) & (summary["used"] == 0)
    return is_void.groupby([summary["case"], summary["parameter"]]).transform("all")


def flagged(name: object, doubt: str) -> Text:
    """A label in a legend."""
    return as_text(name) + f" ({doubt})" * bool(doubt)


def mark(doubt: str) -> str:
    """Its letter in a printed table."""
    return "s" if doubt == NEEDLE else doubt[0]


def warning(fit: Any) -> str:
    """One line for the head of a figure, or nothing."""
    found = doubt_of(fit)
    if found == HIGHER_EDGE:
        return "Local optimum: there is a higher edge"
    heads = [] if fit.status == "converged" else [f"Not converged: {fit.status}"]
    return ". ".join([*heads, f"Needle at {fit.needle:.4g}"] if found == NEEDLE else heads)


def _doubt(status: str, has_edge: bool, has_needle: bool) -> str:
    if has_needle:
        return NEEDLE
    if status != "converged":
        return str(status)
    return HIGHER_EDGE if has_edge else ""
