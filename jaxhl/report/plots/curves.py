"""Fitted curves over the data of one group or several: on probability paper, and as survival."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.distributions import registry
from jaxhl.distributions.distribution import Model
from jaxhl.errors import DataError
from jaxhl.report.plots import empirical, figures, groups, overlays
from jaxhl.report.plots.groups import Group
from jaxhl.report.plots.paper import LEAST, Paper

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TIMES = 200  # along each curve
_MARGIN = 1.5  # the factor by which probability paper reaches beyond the times


def probability(
    source: Any,
    by: Any = None,
    *,
    level: float = 0.95,
    paper: Model | str | None = None,
    ax: Any = None,
) -> "Figure":
    """A probability plot with bands, for each fit or each group of a regression.

    Args:
        source: A fit; a list or a dict of fits, to any samples; or a regression.
            Or a sample alone, or a dict of samples.
        by: What parts a regression's rows into groups, as for `survival`.
        level: That of the pointwise band.
        paper: The model whose cdf is straight. By default the fit's own, if it has a paper; or else
            Weibull.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
        >>> figure = hl.plots.probability(fit)
    """
    shown = groups.of(source, by)
    sheet, panels = _paper(shown, paper), figures.Panels(ax)
    (axes,), samples = panels.axes, _samples(shown)
    first = min(min(each.time[0], each.left[0] or np.inf) for each in samples)
    last = max(max(group.data.time.max() for group in shown), *(each.end for each in samples))
    margin = min(_MARGIN, (last / first) ** 0.2) if last > first else _MARGIN
    times = np.geomspace(first / margin, last * margin, _TIMES)
    axes.set(xscale="log", xlim=times[[0, -1]])
    axes.set_yscale("function", functions=(sheet.height, sheet.share))
    reached = [_on_paper(axes, group, i, times, level, len(shown)) for i, group in enumerate(shown)]
    low, high = sheet.height([min(map(min, reached)), max(map(max, reached))])
    pad = 0.12 * (high - low) or np.ptp(sheet.height([0.3, 0.7]))
    axes.set_ylim(np.clip(sheet.share([low - pad, high + pad]), LEAST, 1 - LEAST))
    figures.percent_axis(axes)
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)
    figures.label(axes, sheet.name, _time_label(shown), "Failed, %")
    _legend(panels, shown, "upper left")
    return panels.finish(*groups.heading(shown))


def survival(
    source: Any, by: Any = None, *, level: float = 0.95, log: bool | None = None, ax: Any = None
) -> "Figure":
    """Fitted survival and its band over Kaplan-Meier, for each group of a regression or each fit.

    A group's curve is the mean of those of its rows. By default each distinct row is a group; or,
    if there are many, each quartile of fitted risk.

    Args:
        source: A fit; a list or a dict of fits, to any samples; or a regression.
            Or a sample alone, or a dict of samples.
        by: What parts a regression's rows: a covariate's name, a list of them, or a label for each
            row. Numbers of many values are cut at their quartiles.
        level: That of the pointwise band.
        log: Whether the time axis is logarithmic. By default a long tail makes it so.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
        >>> figure = hl.plots.survival(fit)
    """
    shown = groups.of(source, by)
    samples, panels = _samples(shown), figures.Panels(ax)
    log = any(each.log for each in samples) if log is None else log
    first = min(each.time[0] for each in samples) / 1.3 if log else 0
    first = max(first, min(group.window[0] for group in shown))
    last = 1.05 * max(max(group.data.time.max() for group in shown), *(s.end for s in samples))
    times = (np.geomspace if log else np.linspace)(first, last, _TIMES)
    (axes,) = panels.axes
    axes.set(xscale="log" if log else "linear", xlim=(first, last), ylim=(-0.02, 1.02))
    for i, group in enumerate(shown):
        _steps(axes, group, i, first, len(shown))
        _curve(axes, group, i, times, 1 - group.cdf(times, level), level, len(shown))
    names = " or ".join(dict.fromkeys(s.name.replace("Data", "Kaplan-Meier") for s in samples))
    title = names if shown[0].result is None else f"Fitted survival, over {names}"
    figures.label(axes, title, _time_label(shown), "Probability of survival")
    _legend(panels, shown, "best")
    return panels.finish(*groups.heading(shown))


def _samples(shown: list[Group]) -> list[empirical.Empirical]:
    if samples := [group.sample for group in shown if group.sample]:
        return samples
    raise DataError("There are no failures to plot: every time is right-censored.")


def _paper(shown: list[Group], model: Model | str | None) -> Paper:
    if model is not None:
        if (named := Paper.own(model := registry.as_model(model), {})) is None:
            raise ValueError(
                f"{model.__name__} has no probability paper: no one scale makes its cdf straight "
                "at all values of its parameters. Weibull, LogNormal and LogLogistic have one."
            )
        return named
    if (first := shown[0].result) is None:
        return Paper.weibull()
    own = Paper.own(first.model, {k: v for k, v in first.params.items() if k not in first.se})
    # Another model's curve is bent there, and so may be one with covariates.
    return own if own and own.straightens(g.first_dist for g in shown) else Paper.weibull()


def _on_paper(
    ax: "Axes", group: Group, i: int, times: np.ndarray, level: float, count: int
) -> np.ndarray:
    """Draw one group. The result is the probabilities that the axis must reach."""
    values = group.cdf(times, level)
    values[:, ~((values[0] > 0) & (values[0] < 1))] = np.nan
    _curve(ax, group, i, times, np.clip(values, LEAST, 1 - LEAST), level, count)
    data, colour = group.data, _colour(i, count)
    censored = overlays.censored_times(data)
    if len(censored):
        rug: dict[str, Any] = figures.TICKS | colour | {"transform": ax.get_xaxis_transform()}
        ax.plot(
            censored, np.full(len(censored), 0.02 + 0.03 * i), label=_key("Censored", count), **rug
        )
    shares = np.empty(0)
    if sample := group.sample:
        kept = figures.thinned(len(sample.time))
        kept = kept[(sample.positions[kept] > 0) & (sample.positions[kept] < 1)]
        shares, style = 1 - sample.positions[kept], figures.points(i) | colour
        ax.plot(sample.time[kept], shares, label=_key(sample.name, count), **style)
    # Under heavy censoring the curve goes on well above the last failure.
    at_end = np.interp(data.time.max(), times, values[0])
    is_shown = (len(censored) or not len(shares)) and 1e-6 < at_end < 0.99
    return np.append(shares, [at_end] if is_shown else shares[:1] if len(shares) else [0.5])


def _steps(ax: "Axes", group: Group, i: int, first: float, count: int) -> None:
    style, sample = figures.DATA | _colour(i, count), group.sample
    times, steps = np.array([group.window[0], group.data.time.max()]), np.ones(2)
    if sample:
        times, steps = sample.corners(figures.thinned(len(sample.time), 2000))
    name = sample.name if sample else "No failures"
    ax.plot(np.maximum(times, first), steps, label=_key(name, count), **style)
    if len(censored := overlays.censored_times(group.data)):
        heights, style = np.interp(censored, times, steps), figures.TICKS | _colour(i, count)
        ax.plot(censored, heights, label=_key("Censored", count), **style)


def _curve(
    ax: "Axes", group: Group, i: int, times: np.ndarray, values: Any, level: float, count: int
) -> None:
    name = group.label + ("" if group.sample else " (no failures)")
    if group.result is not None or count > 1:  # of data alone, this draws only the key
        line: Any = figures.line(i) | ({"linestyle": "-"} if group.result is None else {})
        ax.plot(times, values[0], label=figures.literal(name), **line)
    style = {"color": figures.line(i)["color"], "label": None, "alpha": 0.13} if count > 1 else {}
    if group.result is not None or np.isfinite(values[1:]).any():
        overlays.band(ax, times, np.sort(values[1:], axis=0), level, **style)


def _colour(i: int, count: int) -> dict[str, Any]:
    return {"color": figures.line(i)["color"]} if count > 1 else {}


def _key(name: str, count: int) -> str:
    """Of several groups, the legend names the curves alone: their data have the same colour."""
    return name if count == 1 else f"_{name}"


def _legend(panels: figures.Panels, shown: list[Group], place: str) -> None:
    if len(shown) == 1:
        figures.legend(panels.axes[0], place)
    else:
        panels.shared_legend(4)


def _time_label(shown: list[Group]) -> str:
    conditions = {empirical.condition(*group.window) for group in shown}
    return "Time" + (conditions.pop() if len(conditions) == 1 else ", in each group's own window")
