"""One method's replicates in one cell, and the rows of the summary that they give."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxhl.arguments import normal_quantile
from jaxhl.distributions.parameters import Parameter
from jaxhl.estimation.estimates import count_statuses
from jaxhl.inference.intervals.parameters import REFITTING
from jaxhl.optimize.verdict import STATUS_NAMES, Status
from jaxhl.simulation.performance import performance, robust_performance, tails

_NO_LIMITS = "Some replicates lack a limit, and count as misses in the coverage."


class _Estimand(NamedTuple):
    """A parameter or a quantity, in every replicate."""

    name: str
    true: float
    values: np.ndarray
    limits: np.ndarray
    """(2, replicates)."""
    has_limits: np.ndarray
    """On a ridge, whether it stays level along that."""


@dataclasses.dataclass(frozen=True)
class Block:
    """It holds no model, so that any study pickles."""

    case: str
    method: str
    n: int
    ranges: dict[str, tuple[float, float]]
    """Of all the fitted model's parameters."""
    true: dict[str, float]
    """Of the free ones; NaN where another model than the true one was fitted."""
    records: np.ndarray
    scheme: str | None = None
    """Its label, where the study has several."""
    quantities: dict[str, float] = dataclasses.field(default_factory=dict)
    """Their true values."""
    is_bayes: bool = False

    @property
    def keys(self) -> dict[str, Any]:
        scheme = {} if self.scheme is None else {"scheme": self.scheme}
        return {"case": self.case, **scheme, "method": self.method, "n": self.n}

    def replicates(self, interval: str) -> dict[str, Any]:
        """The columns of `Study.estimates`."""
        records = self.records
        columns = self.keys | {"replicate": np.arange(len(records)), "loglik": records["loglik"]}
        columns |= {"status": STATUS_NAMES.astype(object)[records["status"]]}
        columns |= {"edge": records["edge"]}
        for each in self._estimands(interval, 0.95):
            columns[f"{each.name}_estimate" if each.name in columns else each.name] = each.values
            if each.name in self.true:
                columns[f"{each.name}_se"] = self._se(each.name)
            if each.name in self.quantities or self.is_bayes or interval in REFITTING:
                columns[f"{each.name}_low"], columns[f"{each.name}_high"] = each.limits
        return columns

    def rows(self, interval: str, level: float) -> Iterator[dict[str, Any]]:
        status, estimands = self.records["status"], list(self._estimands(interval, level))
        counts = dict.fromkeys(map(str, STATUS_NAMES), 0) | count_statuses(status)
        on_ridge = counts["not_identified"] > len(status) / 2
        usable = {x.name: _usable(status, x.has_limits, on_ridge) for x in estimands}
        hidden = [name for name, kept in usable.items() if on_ridge and not kept.any()]
        for name, true, values, limits, _ in estimands:
            kept = covering = usable[name]
            if interval in REFITTING and not self.is_bayes:
                covering = (status < Status.FAILED) & kept.any()
            used, limits = kept & ~np.isnan(values), limits[:, covering]
            note = _note(int(kept.sum()), len(status), hidden, true)
            if (used != kept).any():
                note = f"{note} {self._why_missing(name)}".strip()
            if used.any() and not self.is_bayes and np.isnan(limits).any():
                note = f"{note} {_NO_LIMITS}".strip()
            row = self.keys | {"parameter": name} | performance(true, values[used], limits)
            row |= {"reps": len(status), **counts, "note": note, "used": int(used.sum())}
            if interval != "transformed":
                row |= tails(true, limits)
            if interval == "rstar":
                is_stored = name in self.true
                row["stood_in"] = int(self._stored("stood_in", name).sum()) if is_stored else np.nan
            yield row | robust_performance(true, values[used])

    def _estimands(self, interval: str, level: float) -> Iterator[_Estimand]:
        for name in (name for name in self.ranges if name in self.true):
            values, errors = self._stored("params", name), self._stored("link_se", name)
            if self.is_bayes or interval in REFITTING:
                limits = np.array([self._stored(end, name) for end in ("low", "high")])
            else:
                limits = _wald(Parameter(*self.ranges[name]), values, errors, interval, level)
            yield _Estimand(name, self.true[name], values, limits, np.isfinite(errors))
        for i, (name, true) in enumerate(self.quantities.items()):
            values, *ends = (self.records[f"quantity{x}"][:, i] for x in ("", "_low", "_high"))
            yield _Estimand(name, true, values, np.array(ends), ~np.isnan(ends[0]))

    def _stored(self, field: str, name: str) -> np.ndarray:
        return self.records[field][:, list(self.ranges).index(name)]

    @np.errstate(all="ignore")
    def _se(self, name: str) -> np.ndarray:
        if self.is_bayes:
            return self._stored("posterior_sd", name)
        slope = Parameter(*self.ranges[name]).link_slope(self._stored("params", name))
        return self._stored("link_se", name) * slope

    def _why_missing(self, name: str) -> str:
        if not self.is_bayes:
            return f"Replicates in which {name} is NaN are left out."
        return (
            f"{self.method} has no estimate of {name} where the posterior expectation does not "
            "exist; those replicates count only in the coverage and the width."
        )


@np.errstate(all="ignore")
def _wald(
    parameter: Parameter, values: np.ndarray, errors: np.ndarray, interval: str, level: float
) -> np.ndarray:
    margins = np.multiply.outer([-normal_quantile(level), normal_quantile(level)], errors)
    if interval == "wald":
        return values + margins * parameter.link_slope(values)
    return parameter.from_link(parameter.to_link(values) + margins)


def _usable(status: np.ndarray, has_error: np.ndarray, on_ridge: bool) -> np.ndarray:
    """The replicates that estimate a parameter. One that is level along a ridge has an error."""
    if not on_ridge:
        return status == Status.CONVERGED
    ridge = status == Status.NOT_IDENTIFIED
    return (ridge | (status == Status.CONVERGED)) & has_error & (has_error[ridge].mean() > 0.5)


def _note(used: int, reps: int, hidden: list[str], true: float) -> str:
    if hidden and not used:
        return f"The model is not identified: a ridge leaves no figures for {', '.join(hidden)}."
    if not used:
        return "No replicate converged; see `estimates`."
    remarks = []
    if used < reps:
        missed = "reach the ridge" if hidden else "converge"
        remarks.append(f"The figures leave out the replicates that did not {missed}.")
    if np.isnan(true):
        remarks.append("The fitted model is not the true one, so there are no true values.")
    return " ".join(remarks)
