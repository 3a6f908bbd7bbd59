"""Fits against their sample: four diagnostic panels, together or alone.

Each function takes a fit; or a list or a dict of fits, or rows of `hl.compare`, which it overlays.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.report.plots import figures, overlays
from jaxhl.report.plots.empirical import Empirical
from jaxhl.report.plots.lineups import Lineup
from jaxhl.report.plots.overlays import Curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Scatter = Callable[["Axes", Curves, Empirical, bool], None]
_REACH = 3  # how many times beyond the data the axis follows one of several models' quantiles


def diagnostics(
    fit: Any, *, level: float = 0.95, log: bool | None = None, ax: Any = None
) -> "Figure":
    """`density`, `cdf`, `pp` and `qq` in four panels.

    Args:
        fit: A fit; or a list, a dict by label or rows of `hl.compare`, of fits to one sample.
        level: That of the pointwise band.
        log: Whether the time axis is logarithmic. By default a long tail makes it so.
        ax: An Axes for each panel, or one for the first alone. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
        >>> figure = hl.plots.diagnostics(fit)
    """
    scatters = (partial(_overlaid, _pp), partial(_overlaid, _qq))
    return Lineup.of(fit).draw(ax, log, _density, partial(_cdf, level=level), *scatters)


def density(fit: Any, *, log: bool | None = None, ax: Any = None) -> "Figure":
    """The fitted density over a histogram; for censored data, one of Kaplan-Meier probability.

    Args:
        fit: A fit; or a list, a dict by label or rows of `hl.compare`, of fits to one sample.
            Or a sample alone.
        log: Whether the time axis is logarithmic. By default a long tail makes it so.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
        >>> figure = hl.plots.density(fit)
    """
    return Lineup.of_fits_or_data(fit).draw(ax, log, _density)


def cdf(fit: Any, *, level: float = 0.95, log: bool | None = None, ax: Any = None) -> "Figure":
    """The fitted cdf and its band over the empirical one; survival, for censored data.

    Args:
        fit: A fit; or a list, a dict by label or rows of `hl.compare`, of fits to one sample.
            Or a sample alone.
        level: That of the pointwise band.
        log: Whether the time axis is logarithmic. By default a long tail makes it so.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
        >>> figure = hl.plots.cdf(fit, level=0.9)
    """
    return Lineup.of_fits_or_data(fit).draw(ax, log, partial(_cdf, level=level))


def pp(fit: Any, *, separate: bool = False, ax: Any = None) -> "Figure":
    """Empirical against fitted probabilities.

    Args:
        fit: A fit; or a list, a dict by label or rows of `hl.compare`, of fits to one sample.
        separate: Whether each of several fits has a panel of its own.
        ax: An Axes for each panel. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
        >>> figure = hl.plots.pp(fit)
    """
    return _scattered(_pp, Lineup.of(fit), separate, None, ax)


def qq(fit: Any, *, log: bool | None = None, separate: bool = False, ax: Any = None) -> "Figure":
    """Observed against fitted quantiles.

    Args:
        fit: A fit; or a list, a dict by label or rows of `hl.compare`, of fits to one sample.
        log: Whether the axes are logarithmic. By default a long tail makes them so.
        separate: Whether each of several fits has a panel of its own.
        ax: An Axes for each panel. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
        >>> figure = hl.plots.qq(fit)
    """
    return _scattered(_qq, Lineup.of(fit), separate, log, ax)


def _density(ax: "Axes", lineup: Lineup, sample: Empirical) -> None:
    overlays.densities(ax, sample, lineup.curves)
    if lineup.lone:
        figures.legend_above(ax, max(bar.get_height() for bar in ax.containers[-1]))


def _cdf(ax: "Axes", lineup: Lineup, sample: Empirical, level: float) -> None:
    overlays.probabilities(ax, sample, lineup.curves)
    if fit := lineup.banded:
        times = sample.grid()
        _, *limits = fit.interval(lambda d: sample.window(d).sf(times), level, scale="probability")
        shown = np.sort(overlays.as_shown(sample, np.array(limits)), axis=0)
        overlays.band(ax, times, shown, level)
    lineup.legend(ax)


def _scattered(paint: _Scatter, lineup: Lineup, separate: bool, log: Any, ax: Any) -> "Figure":
    if lineup.lone or not separate:
        return lineup.draw(ax, log, partial(_overlaid, paint))
    sample, panels = Empirical.of(lineup.data, log), figures.Panels.grid(ax, len(lineup.fits))
    for axes, (label, dist) in zip(panels.axes, lineup.curves.items(), strict=False):
        paint(axes, {label: dist}, sample, False)
        panels.name(axes, label)
    return lineup.finish(panels)


def _overlaid(paint: _Scatter, ax: "Axes", lineup: Lineup, sample: Empirical) -> None:
    paint(ax, lineup.curves, sample, not lineup.lone)


def _pp(ax: "Axes", curves: Curves, sample: Empirical, keyed: bool) -> None:
    shown = figures.thinned(len(sample.time))
    fitted = {k: 1 - sample.window(dist).sf(sample.time[shown]) for k, dist in curves.items()}
    _points(ax, fitted, 1 - sample.positions[shown], keyed, 0, 1 if sample.data.is_complete else 0)
    source = "Empirical" if sample.data.is_complete else sample.name
    figures.label(ax, "P-P plot", f"Fitted probability{sample.condition}", f"{source} probability")


def _qq(ax: "Axes", curves: Curves, sample: Empirical, keyed: bool) -> None:
    shown = figures.thinned(len(sample.time))
    observed, positions = sample.time[shown], sample.positions[shown]
    fitted = {label: sample.window(dist).isf(positions) for label, dist in curves.items()}
    if sample.log:
        ax.set(xscale="log", yscale="log")
        fitted = {label: np.where(values > 0, values, np.nan) for label, values in fitted.items()}
    # A quantile is infinite where more have failed than the model lets fail at all.
    edge = _REACH * observed[-1] if len(curves) > 1 and not sample.log else np.inf
    within = {label: np.where(values < edge, values, np.nan) for label, values in fitted.items()}
    _points(ax, within, observed, keyed, sample.data.time.min(), observed[-1])
    style: dict[str, Any] = figures.POINTS | {"marker": ">", "transform": ax.get_yaxis_transform()}
    for i, values in enumerate(fitted.values()):
        if (beyond := values >= edge).any():
            own = {"color": figures.line(i)["color"]} if keyed else {"label": "Infinite quantile"}
            ax.plot(np.full(beyond.sum(), 0.98), observed[beyond], **style | own)
            if not keyed:
                figures.legend(ax, "upper left")
    figures.label(ax, "Q-Q plot", f"Fitted quantile{sample.condition}", "Observed time")


def _points(ax: "Axes", fitted: dict, observed: np.ndarray, keyed: bool, *reach: float) -> None:
    """Each model's points about the diagonal; if `keyed`, in its own style, for a legend."""
    if not keyed:
        figures.against_diagonal(ax, next(iter(fitted.values())), observed, *reach)
        return
    for i, (label, values) in enumerate(fitted.items()):
        style = figures.line(i, marked=True, width=0.8)
        style.update(markersize=3, mfc="none")
        ax.plot(values, observed, label=figures.literal(label), **style)
    ends = [min(*observed, *reach), max(*observed, *reach)]
    ax.plot(ends, ends, color="0.45", linewidth=0.9, zorder=1.5)
