"""`Study`: the replicates of a Monte Carlo study, and their summary."""

import collections
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxhl.distributions.interface import parameters_of
from jaxhl.errors import check_format, unknown
from jaxhl.estimation.estimates import count_statuses, listed
from jaxhl.inference.intervals.parameters import REFITTING
from jaxhl.results.display import Plotted
from jaxhl.simulation.bayes import Bayes
from jaxhl.simulation.blocks import Block
from jaxhl.simulation.design import Design, label_of
from jaxhl.storage import Stored
from jaxhl.values import plain

if TYPE_CHECKING:
    import pandas as pd

_DICT_VERSION, _PICKLE_VERSION = 1, 4
_RANKED = ("mae", "mse", "mare")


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
    _blocks: list[Block]

    @classmethod
    def _of(cls, design: Design, cells: list[np.ndarray]) -> Self:
        self = cls()
        self.level, self.interval, self._blocks = design.level, design.interval, []
        self._settings = design.settings()
        for cell, records in zip(design.cells, cells, strict=True):
            task, quantities = cell.tasks[0], design.true_quantities(cell)
            ranges = {k: (p.low, p.high) for k, p in parameters_of(task.model).items()}
            known = cell.dist.params if task.model is type(cell.dist) else {}
            true = {name: float(known.get(name, np.nan)) for name in task.free_names}
            for method, column in zip(design.methods, records.T, strict=True):
                own = cell.case, label_of(method), cell.n, ranges, true, column, cell.scheme_label
                self._blocks.append(Block(*own, quantities, isinstance(method, Bayes)))
        cases = list(dict.fromkeys(block.case for block in self._blocks))
        methods = list(map(label_of, design.methods))
        self._blocks.sort(key=lambda block: (cases.index(block.case), methods.index(block.method)))
        return self

    def summary(self) -> "pd.DataFrame":
        """How each estimator did.

        Returns:
            A row for each case, method, n and parameter or quantity, and for each `scheme` of
            several; with `bias`, `rmse`, `mae`, `coverage` and the like. Those rest on the `used`
            replicates; the count of each status, and a `note`, stand beside them.

        Examples:
            >>> study = hl.simulate(hl.Weibull(2, 1), n=40, reps=20)
            >>> study.summary()[["parameter", "used"]].values.tolist()
            [['shape', 20], ['scale', 20]]
        """
        import pandas as pd

        return pd.DataFrame(self._rows)

    def ranks(self, by: str | Sequence[str] | None = None) -> "pd.DataFrame":
        """The methods, best first.

        In each cell and for each parameter or quantity, they are ranked by `mae`, by `mse` and by
        `mare`. Ties share their ranks, and a method with no figure is last.

        Args:
            by: `"n"`, `"case"`, `"scheme"`, `"parameter"` or a list of those, for partial ranks.

        Returns:
            A row for each `method`, with the sum of its ranks, `rank_sum`, and the `rank` of that.

        Examples:
            >>> study = hl.simulate(hl.Weibull(2, 1), n=40, reps=200, methods=["mle", "ls"])
            >>> study.ranks()["rank"].to_dict()
            {'mle': 1.0, 'ls': 2.0}
        """
        rows = self.summary()
        keys = [key for key in ("case", "scheme", "n", "parameter") if key in rows]
        by = [] if by is None else [by] if isinstance(by, str) else list(by)
        for key in by:
            if key not in keys:
                raise unknown("value of by", key, keys)
        cells = rows.groupby(keys, sort=False)[list(_RANKED)]
        has_figures = cells.transform("count") > 0
        if not has_figures.any(axis=None):
            raise ValueError(f"There are no errors to rank. {' '.join(self.notes)}")
        rows["rank_sum"] = cells.rank(na_option="bottom").where(has_figures).sum(axis=1)
        table = rows.groupby([*by, "method"], sort=False)["rank_sum"].sum().reset_index()
        part = table.groupby(by, sort=False).ngroup() if by else 0 * table["rank_sum"]
        table["rank"] = table["rank_sum"].groupby(part).rank()
        table = table.iloc[np.lexsort([table["rank"], part])]
        return table.reset_index(drop=True) if by else table.set_axis(list(table["method"]))

    @functools.cached_property
    def estimates(self) -> "pd.DataFrame":
        """A row for each replicate and method: its status, estimates and standard errors. Of a
        Bayes estimator, those are the posterior's standard deviations."""
        import pandas as pd

        tables = (pd.DataFrame(block.replicates(self.interval)) for block in self._blocks)
        return pd.concat(tables, ignore_index=True)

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
        self.level, self._blocks = state["level"], [Block(**each) for each in state["blocks"]]

    @functools.cached_property
    def _rows(self) -> list[dict[str, Any]]:
        return [row for block in self._blocks for row in block.rows(self.interval, self.level)]


def _in_words(
    censoring: Any,
    model: str | None,
    fixed: Any,
    start: Any,
    dtype: str,
    seed: int,
    bayes: Any = (),
) -> list[str]:
    def assigned(values: dict[str, float]) -> str:
        return ", ".join(f"{name} = {value:g}" for name, value in values.items())

    if isinstance(censoring, str):
        sentences = [f"The samples have {censoring}, and the seed {seed}."]
    else:
        sentences = [f"Scheme {label} is {text}." for label, text in censoring.items()]
        sentences.append(f"The seed is {seed}.")
    if model:
        sentences.append(f"The model fitted is {model}.")
    if fixed:
        sentences.append(f"The fits hold {assigned(fixed)}.")
    if start:
        where = "the true values" if start == "truth" else assigned(start)
        sentences.append(f"Each search starts at {where}.")
    if dtype != "float64":
        sentences.append(f"The fits are in {dtype}.")
    return [" ".join(sentences), *_priors_in_words(bayes)]


def _priors_in_words(methods: list[dict[str, Any]]) -> list[str]:
    alike = collections.defaultdict(list)
    for each in methods:
        priors = ", ".join(f"{name} ~ {prior}" for name, prior in each["prior"].items())
        kind = {"hpd": "the shortest", "equal": "of equal tails"}[each["interval"]]
        loss = "" if each["loss"] in each["label"] else f" ({each['loss']} loss)"
        alike[priors, kind].append(each["label"] + loss)
    return [
        f"{'; '.join(labels)}: the priors are {priors}, and the credible intervals are {kind}."
        for (priors, kind), labels in alike.items()
    ]
