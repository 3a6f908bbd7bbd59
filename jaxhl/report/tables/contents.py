"""The rows and columns in which articles print a fit, a comparison and a regression."""

import collections
import dataclasses
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.errors import unknown
from jaxhl.estimation.estimates import listed
from jaxhl.estimation.objectives.methods import METHODS
from jaxhl.fitting.compare import OFF_THE_MAXIMUM
from jaxhl.inference import goodness
from jaxhl.regression.forms import AFT, FORMS
from jaxhl.report import verdicts
from jaxhl.report.mathematics import Math, Text
from jaxhl.report.names import apart, brief, in_symbols, rounded, size, symbol
from jaxhl.report.tables.pages import Part
from jaxhl.report.verdicts import NEEDLE
from jaxhl.results.maximum import Maximum
from jaxhl.values import Estimate

if TYPE_CHECKING:
    import pandas as pd

_CRITERIA = {"loglik": "log L", "aic": "AIC", "aicc": "AICc", "bic": "BIC", "hqic": "HQIC"}
_DISTANCES = {"w_star": "W*", "a_star": "A*", "ks": "KS", "ks_pvalue": "p", "ss": "SS"}
_DISTANCES |= {"cvm": "CvM", "ad": "AD", "ks_pvalue_asymptotic": "p (asympt.)"}
_FROM_LOGLIK = {"neg2loglik": "−2 log L", **_CRITERIA}
STATISTICS = {"k": "k", "rank": "Rank", "delta_aic": "ΔAIC", **_FROM_LOGLIK, **_DISTANCES}
_P_NOTE = "p is that of KS with the parameters taken as known, so it is too large for a fit."
_P_VALUES = {"ks_pvalue", "ks_pvalue_asymptotic"}
_METHODS_NOTE = (
    "Criteria favour maximum likelihood, and a distance favours the method that minimizes it: "
    "compare models within one method."
)
PARAMETER_COLUMNS = ("Parameter", "Param.", "Term")


@dataclasses.dataclass(frozen=True)
class Style:
    printed: bool
    """For a printed page: Greek letters, and marks in place of a column of statuses."""
    digits: int
    level: float
    columns: Sequence[str] | None
    across: str | None = None
    """What a study has as groups of columns."""

    @property
    def decimals(self) -> dict[str, int]:
        """Criteria are read by their differences, so their decimals count, however large."""
        more = max(self.digits - 4, 0)
        criteria = dict.fromkeys([*_FROM_LOGLIK.values(), "ΔAIC"], 2 + more)
        return criteria | dict.fromkeys(_DISTANCES.values(), 3 + more)

    def symbol(self, name: str) -> str:
        return symbol(name) if self.printed else name

    def call(self, text: str) -> str:
        """Text such as "Weibull(shape=2, scale=1)", with symbols for its parameters."""
        return in_symbols(text) if self.printed else text


def chosen(columns: Iterable[str], valid: Sequence[str]) -> list[str]:
    names = list(columns)
    for name in names:
        if name not in valid:
            raise unknown("column", name, valid)
    return names


def fit(result: Any, style: Style) -> list[Part]:
    """The estimates and their intervals; then the criteria and the statistics of fit."""
    rows = _parameter_rows(result, style)
    values, names = dict.fromkeys(_DISTANCES, np.nan) | _criteria(result), list(_CRITERIA)
    if result.status not in ("failed", "invalid_data") and goodness.is_defined(result.data):
        values |= vars(result.gof())
        names += _distances(values["ks_pvalue"])
    if style.columns is not None:
        names = chosen(style.columns, [name for name in STATISTICS if name in values])
    title = f"Goodness of fit of {brief(result.model.__name__)}"
    notes = [_P_NOTE] * bool(_P_VALUES & {*names}) + [OFF_THE_MAXIMUM] * (result.method != "mle")
    units = f"n = {result.n}" if result.status == "invalid_data" else size(result.data)
    return [
        Part(frame_of(rows), f"{_subject(result)}, {units}", [_verdict(result)], keys=1),
        Part(frame_of([_statistics(names, values)]), title, notes, decimals=style.decimals),
    ]


def maximum(result: Any, style: Style) -> list[Part]:
    """The estimates and their intervals; then the log-likelihood."""
    values = {name: getattr(result, name) for name in ("loglik", "aic", "k", "rank")}
    names = chosen(style.columns or ["loglik", "aic"], list(values))
    return [
        Part(
            frame_of(_parameter_rows(result, style)), _subject(result), [_verdict(result)], keys=1
        ),
        Part(frame_of([_statistics(names, values)]), "Criteria", decimals=style.decimals),
    ]


def regression(result: Any, style: Style) -> list[Part]:
    """The coefficients, their intervals and p-values; then the criteria."""
    rows = [
        {"Term": name if name in result.coef else style.symbol(name)}
        | _estimate_cells(row, style.level)
        | {"exp(coef)": row["exp(coef)"] if name in result.coef else None}
        | {"p-value": _pvalue(row["pvalue"]) if name in result.coef_se else None}
        for name, row in result.summary(style.level).iterrows()
    ]
    form = f"{FORMS[result.form].title} " * (result.form != AFT)
    name = f"{rounded(result.model.__name__)} {form}regression"
    formulas = "".join(f"; {target} on {text}" for target, text in result.on.items())
    title = f"{name} on {result.formula}{formulas}, {size(result.data)}"
    return [
        Part(frame_of(rows), title, [_verdict(result)], keys=1, decimals={"p-value": 3}),
        Part(
            frame_of([_statistics(_CRITERIA, _criteria(result))]),
            f"Criteria of the {name}",
            decimals=style.decimals,
        ),
    ]


def comparison(result: "pd.DataFrame", style: Style) -> list[Part]:
    """The models in their order, with their statistics; then each one's estimates."""
    if result.index.nlevels > 1:
        return comparison_of_groups(result, style)
    default = ["loglik", "aic", "aicc", "bic", *_distances(result.get("ks_pvalue", np.nan))]
    default = [name for name in default if name in result and result[name].notna().any()]
    valid = [name for name in STATISTICS if name in result]
    names = default if style.columns is None else chosen(style.columns, valid)
    methods = set(result["method"].dropna()) if "method" in result else set()
    ranks, estimates, doubts = [], [], []
    labels = apart(result.index)
    for model, (_, row) in zip(labels, result.iterrows(), strict=True):
        doubt = verdicts.doubt_of_row(row)
        doubts.append(doubt)
        cells = {"Method": _method(row["method"])} if len(methods) > 1 else {}
        void = dict.fromkeys(_FROM_LOGLIK, np.nan) if doubt == NEEDLE else {}
        cells |= _statistics(names, dict(row) | void)
        if style.printed:
            ranks.append({"Model": verdicts.flagged(model, doubt and verdicts.mark(doubt))} | cells)
        else:
            ranks.append({"Model": model} | cells | {"Status": doubt or "converged"})
        estimates += _model_rows(model, doubt or "converged", row, style)
    notes = [_P_NOTE] * bool(_P_VALUES & {*names})
    if others := ", ".join(sorted(map(str.upper, methods - {"mle"}))):
        notes.append(f"By {others}: {OFF_THE_MAXIMUM}" + f" {_METHODS_NOTE}" * (len(methods) > 1))
    notes += [
        f"({verdicts.mark(doubt)}) " * style.printed + f"{doubt}: {meaning}."
        for doubt, meaning in verdicts.MEANINGS.items()
        if doubt in doubts
    ]
    in_full = zip(labels, map(rounded, result.index), strict=True)
    notes += [f"{a} is {b}." for a, b in in_full if not isinstance(a, Math) and a != b]
    is_ranked = result["aic"].dropna().is_monotonic_increasing
    what = "Estimators" if len(methods) > 1 and _is_one_model(result) else "Models"
    title = f"{what} ranked by AIC" if is_ranked else f"{what} compared"
    return [
        Part(frame_of(ranks), title, notes, 1 + (len(methods) > 1), style.decimals),
        Part(frame_of(estimates), "Estimates, with standard errors in brackets", keys=1),
    ]


def comparison_of_groups(result: "pd.DataFrame", style: Style) -> list[Part]:
    """A row for each group and model."""
    names = chosen(
        style.columns or ["loglik", "aic", "delta_aic"], [x for x in STATISTICS if x in result]
    )
    frame = result[names].rename(columns=STATISTICS)
    frame["Status"] = [
        verdicts.doubt_of_row(row) or "converged" for row in result.to_dict("records")
    ]
    return [Part(frame, "Models ranked by AIC, in each group", decimals=style.decimals)]


def batch_in_brief(result: Any, style: Style) -> list[Part]:
    """The count of each status, and the spread of the estimates."""
    converged, shares = result.status == "converged", {"5%": 0.05, "median": 0.5, "95%": 0.95}
    rows = [
        {"parameter": name} | {k: np.quantile(values[converged], p) for k, p in shares.items()}
        for name, values in result.params.items()
        if converged.any()
    ]
    counts = listed(dict(collections.Counter(result.status.tolist()).most_common()))
    key = "label" if result.labels else "i"
    notes = [f"The table is of the converged samples. See summary(), or fit[{key}]."]
    return [Part(frame_of(rows), f"{_subject(result)}, {len(result)} samples: {counts}", notes)]


def frame_of(rows: list[dict[Any, Any]]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, dtype=object)


def _parameter_rows(result: Any, style: Style) -> list[dict[str, Any]]:
    return [
        {"Parameter": style.symbol(name)} | _estimate_cells(row, style.level)
        for name, row in result.summary(style.level).iterrows()
    ]


def _is_one_model(comparison: "pd.DataFrame") -> bool:
    return (
        len({getattr(getattr(x, "fit", None), "model", id(x)) for x in comparison["params"]}) == 1
    )


def _criteria(result: Any) -> dict[str, Any]:
    values = {name: getattr(result, name) for name in ("k", "rank", "loglik")}
    values["neg2loglik"] = -2 * result.loglik
    is_sound = result.needle is None
    return {name: getattr(result, name) if is_sound else np.nan for name in _CRITERIA} | values


def _method(name: Any) -> str | None:
    return name.upper() if isinstance(name, str) else None


def _distances(ks_pvalue: Any) -> list[str]:
    """The statistics that are defined: fewer for censored data, which have no p-value."""
    is_complete = np.isfinite(ks_pvalue).any()
    return ["w_star", "a_star", "ks", "ks_pvalue"] if is_complete else ["cvm", "ad", "ks"]


def _subject(result: Any) -> str:
    if isinstance(result, Maximum):
        return "Maximum likelihood"
    return f"{rounded(result.model.__name__)} by {METHODS[result.method].title}"


def _verdict(result: Any) -> str:
    return f"Status: {result.status}. {result.message}"


def _statistics(names: Iterable[str], values: Any) -> dict[str, Any]:
    return {STATISTICS[k]: _pvalue(values[k]) if k in _P_VALUES else values[k] for k in names}


def _pvalue(value: float) -> Any:
    return "<0.001" if value < 1e-3 else value


def _estimate_cells(row: Any, level: float) -> dict[str, Any]:
    keys = ("Estimate (SE)", f"{100 * level:g}% low", f"{100 * level:g}% high")
    if row["fixed"]:
        return dict(zip(keys, (Estimate(row["estimate"]), "fixed", None), strict=True))
    cells = (Estimate(row["estimate"], row["se"]), row["low"], row["high"])
    return dict(zip(keys, cells, strict=True))


def _model_rows(model: Text, status: str, row: Any, style: Style) -> list[dict[str, Any]]:
    values = {} if np.isnan(row["aic"]) and status != NEEDLE else row["params"]
    cells = [(style.symbol(k), Estimate(v, row["se"].get(k, "fixed"))) for k, v in values.items()]
    return [
        {"Model": None if i else model, "Status": None if i else status}
        | {"Parameter": name, "Estimate (SE)": estimate}
        for i, (name, estimate) in enumerate(cells or [("", Estimate(np.nan))])
    ]
