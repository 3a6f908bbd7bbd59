"""How a simulation study's estimators improve with the sample size."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.errors import unknown
from jaxhl.report import names, verdicts
from jaxhl.report.plots import figures
from jaxhl.simulation.study import Study

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MEASURES = {"bias": "Bias", "rmse": "RMSE", "coverage": "Coverage", "mean": "Mean", "mse": "MSE"}
_MEASURES |= {"mre": "MRE (mean / true)", "width": "Interval width"}
_MEASURES |= {"median": "Median", "mae": "Mean absolute error", "mare": "MAE / true"}
_MOST_MARKED = 15  # sizes, beyond which markers and bars would merge


def performance(
    study: Study, measures: str | Sequence[str] = ("bias", "rmse", "coverage"), *, ax: Any = None
) -> "Figure":
    """A study's measures against n, with bars of two Monte Carlo standard errors.

    Each parameter of each case has a panel for each measure, and each method a line. Schemes that
    each have one size stand side by side, in place of n.

    Args:
        study: The result of `hl.simulate`.
        measures: Any of "bias", "rmse", "coverage", "mean", "median", "mse", "mae", "mre",
            "mare" and "width".
        ax: An Axes for each panel. As many as there are measures get all the parameters together; a
            single Axes gets their RMSE, or else the first measure.

    Returns:
        The figure.

    Examples:
        >>> study = hl.simulate(hl.Weibull(2, 3), n=[20, 40], reps=20, seed=0)
        >>> figure = hl.plots.performance(study, "rmse")
    """
    if not isinstance(study, Study):
        raise TypeError(f"This plot takes the result of hl.simulate, not {type(study).__name__}.")
    measures = [measures] if isinstance(measures, str) else list(measures)
    for measure in measures or [""]:
        if measure not in _MEASURES:
            raise unknown("measure", measure, _MEASURES, strict=True)
    summary, warning = _drawable(study.summary())
    rows = [rows for _, rows in summary.groupby(["case", "parameter"], sort=False)]
    given = None if ax is None else len(ax) if isinstance(ax, dict) else np.size(ax)
    rows = [summary] if given in (1, len(measures)) else rows
    if given == 1:
        measures = ["rmse"] if "rmse" in measures else measures[:1]
    count, cases = len(rows) * len(measures), summary["case"].nunique() > 1
    in_a_row = len(measures) if len(measures) > 1 else summary["parameter"].nunique()
    columns = 2 if in_a_row in (2, 4) else 3
    panels = figures.Panels(ax, count, columns, height=2.0 if count > columns else 2.4)
    cells = ((part, measure) for part in rows for measure in measures)
    for axes, (part, measure) in zip(panels.axes, cells, strict=True):
        _measure(axes, part, measure, study.level, cases)
        if cases and len(rows) > 1 and measure == measures[(len(measures) - 1) // 2]:
            _name_case(axes, part["case"].iloc[0], 90 if len(measures) == 3 else 76 // columns)
    panels.shared_legend(8)
    return panels.finish("" if cases else summary["case"].iloc[0], warning)


def _drawable(summary: "pd.DataFrame") -> tuple["pd.DataFrame", str]:
    """The rows, less the parameters that a ridge hides; and what the figure must admit."""
    hidden = verdicts.on_a_ridge(summary)
    warnings = [f"Not identified: {', '.join(summary['parameter'][hidden].unique())}"] * int(
        hidden.any()
    )
    if not hidden.all():
        summary = summary[~hidden]
        if share := 1 - (summary["used"] / summary["reps"]).min():
            warnings.append(f"Up to {100 * share:.3g}% of fits not converged, and left out")
    errors = {
        "mean_mcse": summary["bias_mcse"],
        "mse_mcse": 2 * summary["rmse"] * summary["rmse_mcse"],
        "mre_mcse": summary["bias_mcse"] / summary["true"].abs(),
        **{f"{name}_mcse": np.nan for name in ("width", "median", "mae", "mare")},
    }
    return summary.assign(**errors), ". ".join(warnings)


def _measure(ax: "Axes", rows: "pd.DataFrame", measure: str, level: float, cases: bool) -> None:
    alone = len(rows.groupby(["case", "parameter"])) == 1
    few = rows["n"].nunique() <= _MOST_MARKED
    schemes = list(rows["scheme"].unique()) if "scheme" in rows else []
    by_scheme = bool(schemes) and rows.groupby("scheme")["n"].nunique().max() == 1
    apart = ["case", "parameter", "method", *["scheme"] * (bool(schemes) and not by_scheme)]
    lines = rows.groupby(apart, sort=False)
    for i, ((_, _, method, *scheme), line) in enumerate(lines):
        method = ", ".join([names.method(method), *scheme])
        name = figures.literal(method if alone else f"{_subject(line, cases)}, {method}")
        style = figures.line(i, marked=few, width=1.2)
        if by_scheme:
            n = line["scheme"].map(schemes.index).to_numpy() + 0.5 * ((i + 0.5) / len(lines) - 0.5)
            style["linestyle"] = ""
        else:
            n = (line := line.sort_values("n"))["n"].to_numpy()
        value, error = line[measure].to_numpy(float), 2 * line[f"{measure}_mcse"].to_numpy(float)
        ax.plot(n, value, label=name, **style)
        if few:
            ax.vlines(n, value - error, value + error, color=style["color"], linewidth=0.8)
        else:
            ax.fill_between(
                n, value - error, value + error, **figures.BAND | {"color": style["color"]}
            )
    ideal: dict[str, Any] = {
        "bias": 0,
        "coverage": level,
        "mre": 1,
        **dict.fromkeys(("mean", "median"), rows["true"].iloc[0] if alone else None),
    }
    values = rows[measure].dropna()
    if values.empty:
        figures.vacant(ax, "Not available")
    elif measure != "bias" and 0 < 1000 * values.min() < values.max():  # a few estimates far out
        ax.set(yscale="log", ylim=(values.min() / 2, values.max() * 2))
    elif measure not in ideal:
        ax.set_ylim(bottom=0)
    if not values.empty and ideal.get(measure) is not None:
        ax.axhline(ideal[measure], **figures.GUIDE)
    if not by_scheme:
        _size_axis(ax, np.unique(rows["n"]))
    along = "Scheme" if by_scheme else "Sample size"
    figures.label(ax, _subject(rows, False) if alone else "", along, _MEASURES[measure])
    if by_scheme:
        slant: dict[str, Any] = (
            {"rotation": 30, "ha": "right"} if sum(map(len, schemes)) > 20 else {}
        )
        ax.set_xticks(range(len(schemes)), map(figures.literal, schemes), **slant)
        ax.set_xlim(-0.5, len(schemes) - 0.5)


def _name_case(ax: "Axes", case: str, width: int) -> None:
    """The middle panel names its row, and may be as wide."""
    lines = map(figures.literal, textwrap.wrap(case, width))
    ax.set_title("\n".join([*lines, ax.get_title()]), fontsize="small")


def _size_axis(ax: "Axes", sizes: np.ndarray) -> None:
    """Logarithmic, with a tick at each size that has room for its label; of many, round ones."""
    rounded = np.outer(10 ** np.arange(9), [1, 2, 5]).ravel()
    rounded = rounded[(rounded >= sizes[0]) & (rounded <= sizes[-1])]
    first, *others = rounded if len(sizes) > _MOST_MARKED and len(rounded) > 2 else sizes
    ticks = [first]
    for size in others:
        if size / ticks[-1] > (sizes[-1] / sizes[0]) ** (len(str(size)) / 15):
            ticks.append(size)
    ax.set(xscale="log", xlim=(sizes[0] / 1.15, sizes[-1] * 1.15))
    ax.set_xticks(ticks, map(str, ticks))
    ax.set_xticks([], minor=True)


def _subject(rows: "pd.DataFrame", cases: bool) -> str:
    first = rows.iloc[0]
    true = f" = {first['true']:.4g}" if np.isfinite(first["true"]) else ""
    return (f"{first['case']}: " if cases else "") + f"{first['parameter']}{true}"
