"""The tables in which articles print a study."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.estimation.objectives.methods import METHODS
from jaxhl.report import names, verdicts
from jaxhl.report.tables.contents import Style, chosen, frame_of
from jaxhl.report.tables.pages import Part
from jaxhl.simulation.study import Study
from jaxhl.values import Estimate

if TYPE_CHECKING:
    import pandas as pd

MEASURES = {"mean": "Mean", "bias": "Bias", "mse": "MSE", "rmse": "RMSE", "mre": "MRE"}
MEASURES |= {"coverage": "Cover", "width": "Width"}
MEASURES |= {"median": "Median", "mae": "MAE", "mare": "MARE"}
ACROSS = ("method", "case", "scheme")
_KEYS = {"scheme": "Scheme", "n": "n", "parameter": "Param.", "method": "Method"}
_MEANINGS = {
    "mre": "MRE is the mean of estimate / true value.",
    "mae": "MAE is the mean absolute error.",
    "mare": "MARE is the mean absolute error over the true value.",
    "used": "Used counts the replicates on which the figures rest.",
}


def study(result: Study, style: Style) -> list[Part]:
    """For each case, a row for each scheme, size, parameter and method; or one of them `across`."""
    default = ["mean", "bias", "rmse"] + ["coverage"] * (style.across is None)
    measures = chosen(style.columns or default, list(MEASURES))
    parts, summary = [], result.summary()
    if style.across not in (None, *summary):
        raise ValueError("across='scheme' is for a study that has a dict of schemes.")
    apart_by = "method" if style.across == "case" else "case"
    for subject, rows in summary.groupby(apart_by, sort=False):
        hidden = verdicts.on_a_ridge(rows).groupby(rows["parameter"]).transform("all")
        rows = rows if hidden.all() else rows[~hidden]  # the study's notes name them
        shown = measures + ["used"] * bool((rows["used"] < rows["reps"]).any())
        keys = _keys(rows, style.across)
        frame, notes = (_across if style.across else _down)(rows, keys, shown, style)
        if "coverage" in measures:
            notes.append(f"Cover is the coverage of {100 * result.level:g}% intervals.")
        notes += [meaning for name, meaning in _MEANINGS.items() if name in shown]
        # Articles print a fixed number of decimals, which suits all but extreme units.
        is_moderate = rows["rmse"].dropna().between(5e-3, 1e3).all() and rows["rmse"].notna().any()
        aligned = ["Mean", "Median", "Bias", "RMSE", "MAE", "Width"] * bool(is_moderate)
        decimals = dict.fromkeys(aligned, style.digits) | {"Cover": 3}
        subject = f"of {style.call(subject)}" if apart_by == "case" else f"by {_title(subject)}"
        title = f"Simulation {subject}, {rows['reps'].max()} replicates"
        parts.append(Part(frame, title, [" ".join(notes)], len(keys), decimals))
    return [*parts[:-1], dataclasses.replace(parts[-1], notes=[*parts[-1].notes, *result.notes])]


def in_brief(result: Study, style: Style) -> list[Part]:
    """The main columns of the summary."""
    rows = result.summary()
    cases = rows["case"].unique()
    shown = ["case"] * (len(cases) > 1) + ["scheme"] * ("scheme" in rows)
    shown += ["method", "n", "parameter", "true", "mean", "bias", "rmse", "coverage", "used"]
    subject = f"{len(cases)} cases" if len(cases) > 1 else cases[0]
    return [Part(rows[shown], f"Study of {subject}, {rows['reps'].max()} replicates", result.notes)]


def ranks(result: Study, style: Style) -> list[Part]:
    """Each method's rank in each cell; then the sum of all its ranks, and the rank of that."""
    summary, overall = result.summary(), result.ranks()
    by = [key for key in ("case", "scheme") if key in summary and summary[key].nunique() > 1]
    cases = {case: f"Case {i}" for i, case in enumerate(summary["case"].unique(), 1)}
    methods = {each: names.method(each) for each in summary["method"].unique()}

    def line(keys: list[Any], values: Any) -> dict[str, Any]:
        heads = dict(zip([*map(str.capitalize, by), "n"], keys, strict=True))
        return heads | {label: _whole(values[each]) for each, label in methods.items()}

    lines = [
        line([cases.get(key, key) for key in keys], rows.set_index("method")["rank"])
        for keys, rows in result.ranks([*by, "n"]).groupby([*by, "n"], sort=False)
    ]
    for head, column in (("Sum of ranks", "rank_sum"), ("Overall", "rank")):
        lines.append(line([head, *[None] * len(by)], overall[column]))
    notes = ["The ranks are by MAE, MSE and MARE, summed over what is estimated; 1 is the best."]
    notes += [f"{label} is {style.call(case)}." for case, label in cases.items() if "case" in by]
    if (summary["used"] < summary["reps"]).any():
        notes.append("Each method's errors leave out the replicates in which it has no estimate.")
    return [Part(frame_of(lines), "Estimators ranked", [" ".join(notes)], len(by) + 1)]


def _whole(rank: float) -> Any:
    return int(rank) if rank == int(rank) else f"{rank:.1f}"


def _title(method: str) -> str:
    return METHODS[method].title if method in METHODS else method


def _keys(rows: "pd.DataFrame", across: str | None) -> list[str]:
    """The columns that name a row."""
    left_out = {across, "method" if across == "case" else None}
    if across == "scheme" and rows.groupby("scheme")["n"].nunique().max() == 1:
        left_out.add("n")
    return [key for key in _KEYS if key in rows and key not in left_out]


def _lines(rows: "pd.DataFrame", keys: list[str], style: Style) -> list[tuple[dict[str, Any], Any]]:
    """The cells that name each line, blank where they repeat; and its rows of the summary."""
    order = np.lexsort([rows[key].factorize()[0] for key in reversed(keys)])
    shown: dict[str, Any] = {"parameter": style.symbol, "method": names.method}
    lines, last = [], ()
    for values, own in rows.iloc[order].groupby(keys, sort=False):
        cells = {
            _KEYS[key]: None if values[: i + 1] == last[: i + 1] else shown.get(key, _same)(value)
            for i, (key, value) in enumerate(zip(keys, values, strict=True))
        }
        lines.append((cells, own))
        last = values
    return lines


def _same(value: Any) -> Any:
    return value


def _down(
    rows: "pd.DataFrame", keys: list[str], measures: list[str], style: Style
) -> tuple[Any, list[str]]:
    def cell(row: Any, name: str) -> Any:
        has_error = name in ("bias", "rmse") and np.isfinite(row[name])
        return Estimate(row[name], row[f"{name}_mcse"]) if has_error else row[name]

    lines = [
        cells | {MEASURES.get(each, "Used"): cell(own.iloc[0], each) for each in measures}
        for cells, own in _lines(rows, keys, style)
    ]
    has_brackets = bool({"bias", "rmse"} & {*measures})
    return frame_of(lines), ["Monte Carlo standard errors are in brackets."] * has_brackets


def _across(
    rows: "pd.DataFrame", keys: list[str], measures: list[str], style: Style
) -> tuple[Any, list[str]]:
    """There is no room for brackets, so a note bounds the Monte Carlo errors."""
    groups = {
        value: {"method": names.method(value), "case": f"Case {i}"}.get(style.across or "", value)
        for i, value in enumerate(rows[style.across].unique(), 1)
    }
    lines = [
        {("", head): cell for head, cell in cells.items()}
        | {
            (groups[row[style.across]], MEASURES.get(each, "Used")): row[each]
            for _, row in own.iterrows()
            for each in measures
        }
        for cells, own in _lines(rows, keys, style)
    ]
    notes = [f"{x} is {style.call(case)}." for case, x in groups.items() if style.across == "case"]
    if "n" not in keys:
        sizes = rows.groupby("scheme", sort=False)["n"].first().items()
        notes.append(f"n is {', '.join(f'{n} under {scheme}' for scheme, n in sizes)}.")
    shares = rows[["bias_mcse", "rmse_mcse"]].div(rows["rmse"], axis=0).max()
    if shares.notna().all():
        bias, rmse = np.ceil(1000 * shares) / 10
        notes.append(
            f"The Monte Carlo standard error of a bias is at most {bias:g}% of the RMSE, and that "
            f"of an RMSE at most {rmse:g}% of it."
        )
    return frame_of(lines), notes
