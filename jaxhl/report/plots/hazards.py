"""How the risk of failure changes with age: the hazard, and the total time on test."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.data.lifetimes import as_lifetimes
from jaxhl.distributions.truncated import Truncated
from jaxhl.regression.result import Regression
from jaxhl.report.plots import figures, groups, overlays
from jaxhl.report.plots.empirical import Empirical
from jaxhl.report.plots.lineups import Lineup
from jaxhl.results import fit_lists
from jaxhl.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def hazard(
    fit: Any, by: Any = None, *, level: float = 0.95, log: bool | None = None, ax: Any = None
) -> "Figure":
    """The fitted hazard and its band, over the sample's failures per unit of time at risk.

    Args:
        fit: A fit; or a list, a dict by label or rows of `hl.compare`, of fits to one sample.
            Or a regression, or a sample alone.
        by: What parts a regression's rows into groups, as for `survival`.
        level: That of the pointwise band.
        log: Whether the time axis is logarithmic. By default a long tail makes it so.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
        >>> figure = hl.plots.hazard(fit)
    """
    if isinstance(fit, Regression) or by is not None or (isinstance(fit, Fit) and fit.labels):
        return _of_groups(groups.of(fit, by), level, bool(log), ax)
    return Lineup.of_fits_or_data(fit).draw(ax, log, partial(_hazard, level=level))


def ttt(source: Any, *, ax: Any = None) -> "Figure":
    """The scaled total time on test of a sample, or of one or several fits and their sample.

    It is concave where the hazard rises, and convex where it falls. For censored data both axes
    are scaled to end at the last failure.

    Args:
        source: Times or `Lifetimes`; or one or several fits to one sample.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> figure = hl.plots.ttt(hl.datasets.load("turbocharger"))
    """
    if fit_lists.are_fits(source):
        return Lineup.of(source).draw(ax, False, _ttt)
    sample, panels = Empirical.of(as_lifetimes(source)), figures.Panels(ax)
    _ttt(panels.axes[0], None, sample)
    return panels.finish()


def _hazard(ax: "Axes", lineup: Lineup, sample: Empirical, level: float) -> None:
    edges, rates = _observed_rates(sample)
    ax.stairs(rates, edges, baseline=None, label=sample.name, **figures.DATA)
    times = sample.grid()
    curves = {label: sample.window(dist).hazard(times) for label, dist in lineup.curves.items()}
    for i, (label, values) in enumerate(curves.items()):
        ax.plot(times, values, label=figures.literal(label), **figures.line(i))
    if sample.log:
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(rates[rates > 0].min() / 5, rates.max() * 5)
    else:
        figures.cap_height(ax, [c[times <= sample.end] for c in curves.values()], 1.2 * rates.max())
    if fit := lineup.banded:
        _, *limits = fit.interval(lambda d: sample.window(d).hazard(times), level, scale="log")
        seen = times >= sample.left[0]  # before the first failure, the band is extrapolation
        overlays.band(ax, times[seen], np.minimum(limits, 2 * ax.get_ylim()[1])[:, seen], level)
    overlays.time_axis(ax, sample, "Hazard", "Failures per unit of time at risk")
    lineup.legend(ax)


def _of_groups(shown: list[groups.Group], level: float, log: bool, ax: Any) -> "Figure":
    panels, curves, observed = figures.Panels(ax), [], [0.0]
    (axes,), last = panels.axes, max(group.data.time.max() for group in shown)
    first = min(group.data.time.min() for group in shown)
    times = np.geomspace(first, last, 200) if log else np.linspace(last / 200, last, 200)
    for i, group in enumerate(shown):
        values, style = group.hazard(times, level), figures.line(i)
        curves.append(values[0])
        axes.plot(times, values[0], label=figures.literal(group.label), **style)
        overlays.band(axes, times, values[1:], level, color=style["color"], label=None, alpha=0.13)
        if group.sample:
            edges, rates = _observed_rates(group.sample)
            axes.stairs(rates, edges, baseline=None, color=style["color"], linewidth=0.7)
            observed.append(np.median(rates))
    if log:
        axes.set(xscale="log", yscale="log")
    else:
        axes.set_xlim(0, last)
        figures.cap_height(axes, curves, 1.5 * max(*observed, *map(np.nanmedian, curves)))
    title = "Fitted hazard, over the observed rates"
    figures.label(axes, title, "Time", "Failures per unit of time at risk")
    panels.shared_legend(4)
    return panels.finish(*groups.heading(shown))


def _observed_rates(sample: Empirical) -> tuple[np.ndarray, np.ndarray]:
    """In each bin, the probability of failing there over the time spent there."""
    edges, survival = sample.bins()
    falls, spent = -np.diff(survival), np.diff(_time_on_test(sample, edges))
    return edges, np.divide(falls, spent, out=np.zeros(len(falls)), where=spent > 0)


def _time_on_test(sample: Empirical, times: np.ndarray) -> np.ndarray:
    """The area under the empirical survival up to each time."""
    x, y = sample.corners()
    return np.interp(times, x, np.append(0, np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)))


def _model_ttt(sample: Empirical, window: Truncated, share: np.ndarray) -> np.ndarray:
    """The mean time on test until each share of the failures: of those that fail, and the rest."""
    survival = 1 - share * (1 - window.sf(sample.time[-1]) if sample.survival[-1] else 1)
    times = np.maximum(window.isf(survival), 0)
    with np.errstate(all="ignore"):
        spent = window.dist.incomplete_moment(1, times) / np.exp(window.log_mass)
        spent += np.where(survival > 0, times * window.sf(times), 0)
        return (spent - spent[0]) / (spent[-1] - spent[0]) * (1 if spent[-1] < np.inf else np.nan)


def _ttt(ax: "Axes", lineup: Lineup | None, sample: Empirical) -> None:
    shown = figures.thinned(len(sample.time))
    failed = np.append(0, 1 - sample.survival[shown])
    spent = np.append(0, _time_on_test(sample, sample.time[shown]))
    ax.plot(failed / failed[-1], spent / spent[-1], label=sample.name, **figures.DATA)
    share = (1 - np.cos(np.linspace(0, np.pi, 64))) / 2
    for i, (label, dist) in enumerate(lineup.curves.items() if lineup else ()):
        curve = _model_ttt(sample, sample.window(dist), share)
        label += "" if np.isfinite(curve).any() else ": no finite mean"
        ax.plot(share, curve, label=figures.literal(label), **figures.line(i))
    ax.plot([0, 1], [0, 1], label="Constant hazard", **figures.GUIDE)
    title = f"Total time on test{sample.condition}"
    figures.label(ax, title, "Share of the failures", "Share of the time on test")
    if not lineup or lineup.lone:
        figures.legend(ax)
