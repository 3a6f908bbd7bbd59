"""A regression's residuals, and the influence of its rows."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions.truncated import Truncated
from jaxhl.errors import unknown
from jaxhl.regression.result import Regression
from jaxhl.report.plots import figures, overlays
from jaxhl.report.plots.empirical import Empirical

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MEASURES = {"cook": "Cook's distance", "likelihood_displacement": "Likelihood displacement"}


def diagnostics(result: Regression, *, ax: Any = None) -> "Figure":
    """Cox-Snell, quantile and deviance residuals, and Cook's distance, in four panels.

    Args:
        result: A regression.
        ax: An Axes for each panel, or one for the first alone. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> test = {"kv": [30, 30, 34, 34, 38, 38], "time": [410, 620, 150, 260, 70, 110]}
        >>> result = hl.regress(hl.Weibull, "log(kv)", test)
        >>> figure = hl.plots.regression(result)
    """
    deviance, cook = partial(_against_fit, kind="deviance"), partial(_influence, measure="cook")
    return _draw(result, ax, _cox_snell, _quantile, deviance, cook)


def residuals(result: Regression, kind: str = "deviance", *, ax: Any = None) -> "Figure":
    """One kind of residual of a regression.

    `"deviance"` and `"martingale"` are drawn against each row's fitted median; `"cox_snell"` and
    `"quantile"` against the law that they follow if the model is right.

    Args:
        result: A regression.
        kind: One of those four.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> test = {"kv": [30, 30, 34, 34, 38, 38], "time": [410, 620, 150, 260, 70, 110]}
        >>> result = hl.regress(hl.Weibull, "log(kv)", test)
        >>> figure = hl.plots.residuals(result, "cox_snell")
    """
    painters: dict[str, Any] = {"cox_snell": _cox_snell, "quantile": _quantile}
    painters |= {name: partial(_against_fit, kind=name) for name in ("deviance", "martingale")}
    if kind not in painters:
        raise unknown("kind of residual", kind, painters, strict=True)
    return _draw(result, ax, painters[kind])


def influence(result: Regression, measure: str = "cook", *, ax: Any = None) -> "Figure":
    """Each row's influence on a regression, with the index of the three largest.

    Args:
        result: A regression.
        measure: "cook" or "likelihood_displacement".
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> test = {"kv": [30, 30, 34, 34, 38, 38], "time": [410, 620, 150, 260, 70, 110]}
        >>> result = hl.regress(hl.Weibull, "log(kv)", test)
        >>> figure = hl.plots.influence(result)
    """
    if measure not in _MEASURES:
        raise unknown("measure of influence", measure, _MEASURES)
    return _draw(result, ax, partial(_influence, measure=measure))


def _draw(result: Regression, ax: Any, *painters: Callable[..., None]) -> "Figure":
    overlays.check_regression(result)
    panels = figures.Panels(ax, len(painters))
    for axes, paint in zip(panels.axes, painters, strict=False):
        paint(axes, result)
    return overlays.finish(panels, result)


def _cox_snell(ax: "Axes", result: Regression) -> None:
    """The residuals are censored as their rows are, so their hazard must be estimated."""
    figures.label(ax, "Cox-Snell residuals", "Residual", "Their cumulative hazard")
    data = result.data
    window = Truncated(result.dist, data.entry, data.limit)
    bounds = -window.log_tails(np.stack([data.lower, data.upper]))[1]
    if np.isnan(bounds).any():
        figures.vacant(ax, "The fit gives no residuals")
        return
    low, high = np.clip(bounds, 1e-300, 1e300)
    high = np.where(data.event & (high < 1e300), high, np.inf)
    sample = Empirical.of(
        Lifetimes.from_intervals(low, high, weights=data.weights),
        None,
        result._spec.sampling.weights,
    )
    shown = figures.thinned(len(sample.time))
    shown = shown[sample.positions[shown] > 0]
    figures.against_diagonal(ax, sample.time[shown], -np.log(sample.positions[shown]), 0)


def _quantile(ax: "Axes", result: Regression) -> None:
    from scipy.special import ndtri

    values, weights = result.residuals("quantile").to_numpy(), result.data.weights
    if (sampling := result._spec.sampling.weights) is not None:
        weights = weights * sampling
    order = np.argsort(values)
    order = order[weights[order] > 0]
    positions = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    shown = figures.thinned(len(order))
    figures.against_diagonal(ax, ndtri(positions[shown]), values[order][shown])
    figures.label(ax, "Quantile residuals", "Normal quantile", "Residual")


def _against_fit(ax: "Axes", result: Regression, kind: str) -> None:
    values, data = result.residuals(kind).to_numpy(), result.data
    medians = np.broadcast_to(result.dist.ppf(result.dist.cdf(np.inf) / 2), values.shape)
    known = np.isfinite(medians) & (medians > 0) & (data.weights > 0)
    for i, (name, rows) in enumerate([("Failed", data.event), ("Censored", ~data.event)]):
        style: dict[str, Any] = figures.scatter(len(values)) | {
            "color": figures.line(i)["color"],
            "marker": "o+"[i],
        }
        if (rows & known).any():
            ax.plot(medians[rows & known], values[rows & known], label=name, **style)
    ax.axhline(0, **figures.GUIDE)
    if known.any() and medians[known].max() > 30 * medians[known].min():
        ax.set_xscale("log")
    given = ", given failure" * bool(np.any(result.dist.sf(np.inf) > 0))
    figures.label(ax, f"{kind.capitalize()} residuals", f"Fitted median time{given}", "Residual")
    if len(ax.lines) > 2:
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.12 * (high - low))
        figures.legend(ax, "upper center", columns=2)


def _influence(ax: "Axes", result: Regression, measure: str) -> None:
    figures.label(ax, "Influence", "Position of the row", _MEASURES[measure])
    if result.status in ("boundary", "failed"):
        figures.vacant(ax, "Needs an interior maximum")
        return
    column = result.influence()[measure]
    values = column.to_numpy()
    top = 1.1 * values[np.isfinite(values)].max(initial=0) or 1
    # A row without which there is no fit has the most influence of all.
    heights = np.where(np.isfinite(values), values, top)
    largest = np.argsort(-heights, kind="stable")
    shown = np.sort(largest[: figures.MANY])
    ax.vlines(shown, 0, heights[shown], color=figures.line()["color"], linewidth=0.8)
    names = {
        i: f"{column.index[i]!s:.20}" + ("" if np.isfinite(values[i]) else " (no refit)")
        for i in sorted(largest[:3])
    }
    ax.set_ylim(0, 1.2 * heights.max() or 1)
    _name_bars(ax, names, heights)


def _name_bars(ax: "Axes", names: dict[int, str], heights: np.ndarray) -> None:
    """In a row above the bars, pushed apart, each with a line to its own."""
    left, right = ax.get_xlim()
    longest = max(map(len, names.values()))
    width = min(0.03 * longest + 0.03, 1 / 3)
    gaps = width * np.arange(len(names))
    places = np.maximum((np.array(list(names)) - left) / (right - left) - gaps, width / 2)
    places = np.minimum(np.maximum.accumulate(places), 1 - width / 2 - gaps[-1]) + gaps
    style: dict[str, Any] = {"ha": "center", "va": "bottom", "fontsize": "small"}
    leader = {"arrowstyle": "-", "color": "0.6", "linewidth": 0.5, "relpos": (0.5, 0)}
    for k, ((i, name), x) in enumerate(zip(names.items(), places, strict=True)):
        y = 0.87 + 0.07 * (k == 1 and longest > 10)  # long names need two rows
        where: dict[str, Any] = {
            "xytext": (x, y),
            "textcoords": "axes fraction",
            "arrowprops": leader,
        }
        ax.annotate(figures.literal(name), (i, heights[i]), **where | style)
