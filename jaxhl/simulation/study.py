"""`Study`: the replicates of a Monte Carlo study, and their summary."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxhl.arguments import normal_quantile
from jaxhl.distributions.interface import parameters_of
from jaxhl.distributions.parameters import Parameter
from jaxhl.errors import check_format
from jaxhl.estimation.estimates import count_statuses, listed
from jaxhl.inference.intervals.parameters import REFITTING
from jaxhl.optimize.verdict import STATUS_NAMES, Status
from jaxhl.results.display import Plotted
from jaxhl.simulation.design import Design
from jaxhl.simulation.performance import performance, tails
from jaxhl.storage import Stored
from jaxhl.values import plain

if TYPE_CHECKING:
    import pandas as pd

_DICT_VERSION, _PICKLE_VERSION = 1, 3


@dataclasses.dataclass(frozen=True)
class _Block:
    """One method's replicates in one cell. It holds no model, so that any study pickles."""

    case: str
    method: str
    n: int
    ranges: dict[str, tuple[float, float]]
    """Of all the fitted model's parameters."""
    true: dict[str, float]
    """Of the free ones; NaN where another model than the true one was fitted."""
    records: np.ndarray

    def columns(self) -> Iterator[tuple[str, Parameter, np.ndarray, np.ndarray]]:
        """Each free parameter, with its estimates and the standard errors of their links."""
        for i, (name, limits) in enumerate(self.ranges.items()):
            if name in self.true:
                values, errors = self.records["params"][:, i], self.records["link_se"][:, i]
                yield name, Parameter(*limits), values, errors

    def stored(self, field: str, name: str) -> np.ndarray:
        return self.records[field][:, list(self.ranges).index(name)]


class Study(Plotted, Stored):
    """The result of `hl.simulate`. Printed, it is a table of bias, RMSE and coverage.

    Examples:
        >>> study = hl.simulate(hl.Weibull(2, 1), n=40, reps=20)
        >>> len(study.estimates), study.level
        (20, 0.95)
    """

    level: float
    """The confidence level of the intervals whose coverage is reported."""
    interval: str
    """Their method, as in `confint`."""
    _settings: dict[str, Any]
    """Empty for a study that was stored before format 3."""
    _blocks: list[_Block]

    @classmethod
    def _of(cls, design: Design, cells: list[np.ndarray]) -> Self:
        self = cls()
        self.level, self.interval, self._blocks = design.level, design.interval, []
        self._settings = design.settings()
        for cell, records in zip(design.cells, cells, strict=True):
            for task, column in zip(cell.tasks, records.T, strict=True):
                ranges = {k: (p.low, p.high) for k, p in parameters_of(task.model).items()}
                known = cell.dist.params if task.model is type(cell.dist) else {}
                true = {name: float(known.get(name, np.nan)) for name in task.free_names}
                self._blocks.append(_Block(cell.case, task.method, cell.n, ranges, true, column))
        cases = list(dict.fromkeys(block.case for block in self._blocks))
        methods = [task.method for task in design.cells[0].tasks]
        self._blocks.sort(key=lambda block: (cases.index(block.case), methods.index(block.method)))
        return self

    def summary(self) -> "pd.DataFrame":
        """How each estimator did.

        Returns:
            A row for each case, method, n and parameter, with `bias`, `rmse`, `coverage` and the
            like. Those rest on the `used` replicates; the count of each status, and a `note`, stand
            beside them.

        Examples:
            >>> study = hl.simulate(hl.Weibull(2, 1), n=40, reps=20)
            >>> study.summary()[["parameter", "used"]].values.tolist()
            [['shape', 20], ['scale', 20]]
        """
        import pandas as pd

        return pd.DataFrame(self._rows)

    @functools.cached_property
    def estimates(self) -> "pd.DataFrame":
        """A row for each replicate and method: its status, estimates and standard errors."""
        import pandas as pd

        def table(block: _Block) -> pd.DataFrame:
            records = block.records
            columns = [("case", block.case), ("method", block.method), ("n", block.n)]
            columns += [("replicate", np.arange(len(records))), ("loglik", records["loglik"])]
            columns += [("status", STATUS_NAMES.astype(object)[records["status"]])]
            named: dict[str, Any] = dict(columns) | {"edge": records["edge"]}
            for name, parameter, values, errors in block.columns():
                label = f"{name}_estimate" if name in named else name
                with np.errstate(all="ignore"):
                    named |= {label: values, f"{name}_se": errors * parameter.link_slope(values)}
                if self.interval in REFITTING:
                    named |= {f"{name}_{end}": block.stored(end, name) for end in ("low", "high")}
            return pd.DataFrame(named)

        return pd.concat(map(table, self._blocks), ignore_index=True)

    @property
    def notes(self) -> list[str]:
        """What a reader of the summary must know."""
        status = np.concatenate([block.records["status"] for block in self._blocks])
        notes = [f"Fits: {listed(count_statuses(status))}. Intervals are at {self.level:.4g}."]
        if self.interval in REFITTING:
            notes.append(
                f"Intervals are by method={self.interval!r}. Their figures rest on all the "
                "replicates that have an estimate, and a missing limit counts as a miss."
            )
        notes += _in_words(**self._settings) if self._settings else []
        cases = {row["case"] for row in self._rows}
        remarks = dict.fromkeys((row["case"], row["note"]) for row in self._rows if row["note"])
        of_all = {note for _, note in remarks if all((case, note) in remarks for case in cases)}
        texts = (note if note in of_all else f"{case}: {note}" for case, note in remarks)
        return notes + list(dict.fromkeys(texts))

    def to_dict(self) -> dict[str, Any]:
        """The summary, with the settings and the notes.

        Returns:
            Plain JSON values, with None for NaN and inf.

        Examples:
            >>> study = hl.simulate(hl.Weibull(2, 1), n=40, reps=20)
            >>> study.to_dict()["summary"][0]["parameter"]
            'shape'
        """
        contents = {"level": self.level, "interval": self.interval, "notes": self.notes}
        contents |= self._settings
        return plain({"format_version": _DICT_VERSION} | contents | {"summary": self._rows})

    def __getstate__(self) -> dict[str, Any]:
        blocks = [vars(block) for block in self._blocks]
        settings = {"level": self.level, "interval": self.interval, "settings": self._settings}
        return {"format_version": _PICKLE_VERSION, "blocks": blocks} | settings

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format("study", state["format_version"], _PICKLE_VERSION)
        self.interval = state.get("interval", "transformed")  # format 1 has no other
        self._settings = state.get("settings", {})
        self.level, self._blocks = state["level"], [_Block(**each) for each in state["blocks"]]

    @functools.cached_property
    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for block in self._blocks:
            status = block.records["status"]
            counts = dict.fromkeys(map(str, STATUS_NAMES), 0) | count_statuses(status)
            on_ridge = counts["not_identified"] > len(status) / 2
            usable = {name: _usable(status, se, on_ridge) for name, *_, se in block.columns()}
            hidden = [name for name, kept in usable.items() if on_ridge and not kept.any()]
            for name, parameter, values, _ in block.columns():
                true, kept = block.true[name], usable[name]
                used = int(kept.sum())
                with np.errstate(all="ignore"):
                    limits = self._limits(block, name, parameter, kept)
                rows.append(
                    {"case": block.case, "method": block.method, "n": block.n, "parameter": name}
                    | performance(true, values[kept], limits)
                    | {"reps": len(status), **counts}
                    | {"note": _note(used, len(status), hidden, true), "used": used}
                )
                if self.interval != "transformed":
                    rows[-1] |= tails(true, limits)
                if self.interval == "rstar":
                    rows[-1]["stood_in"] = int(block.stored("stood_in", name).sum())
        return rows

    def _limits(self, block: _Block, name: str, parameter: Parameter, kept: Any) -> np.ndarray:
        """(2, replicates)."""
        if self.interval in REFITTING:
            has_estimate = (block.records["status"] < Status.FAILED) & kept.any()
            return np.array([block.stored(end, name)[has_estimate] for end in ("low", "high")])
        values, z = block.stored("params", name)[kept], normal_quantile(self.level)
        margins = np.multiply.outer([-z, z], block.stored("link_se", name)[kept])
        if self.interval == "wald":
            return values + margins * parameter.link_slope(values)
        return parameter.from_link(parameter.to_link(values) + margins)


def _in_words(
    censoring: str, model: str | None, fixed: Any, start: Any, dtype: str, seed: int
) -> list[str]:
    def assigned(values: dict[str, float]) -> str:
        return ", ".join(f"{name} = {value:g}" for name, value in values.items())

    sentences = [f"The samples have {censoring}, and the seed {seed}."]
    if model:
        sentences.append(f"The model fitted is {model}.")
    if fixed:
        sentences.append(f"The fits hold {assigned(fixed)}.")
    if start:
        where = "the true values" if start == "truth" else assigned(start)
        sentences.append(f"Each search starts at {where}.")
    if dtype != "float64":
        sentences.append(f"The fits are in {dtype}.")
    return [" ".join(sentences)]


def _usable(status: np.ndarray, errors: np.ndarray, on_ridge: bool) -> np.ndarray:
    """The replicates that estimate a parameter. One that is level along a ridge has an error."""
    if not on_ridge:
        return status == Status.CONVERGED
    ridge, has_error = status == Status.NOT_IDENTIFIED, np.isfinite(errors)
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
