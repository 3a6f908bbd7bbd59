"""Life against a covariate: the plot of an accelerated test."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.data.checks import as_numbers, refuse
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions.declarations import has_threshold
from jaxhl.errors import unknown
from jaxhl.regression.result import Regression
from jaxhl.report.plots import figures, overlays
from jaxhl.report.tables.cells import show

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STRESSES = 100  # along each curve


def life_stress(
    result: Regression,
    stress: str | None = None,
    use: float | None = None,
    *,
    p: Any = (0.1, 0.5, 0.9),
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
    ax: Any = None,
) -> "Figure":
    """The times by which given shares fail, with their bands, against a covariate.

    Args:
        result: A regression.
        stress: The covariate's own column, however the formula transforms it. It may be left out if
            only one covariate is a number.
        use: The stress in use. The curves reach to it, and the legend gives their values there.
        p: The shares, each between 0 and 1.
        at: Values of the other covariates; by default their median, or their commonest level.
        level: That of the pointwise bands.
        ax: The Axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> test = {"kv": [30, 30, 34, 34, 38, 38], "time": [410, 620, 150, 260, 70, 110]}
        >>> result = hl.regress(hl.Weibull, "log(kv)", test)
        >>> figure = hl.plots.life_stress(result, "kv", use=20)
    """
    frame = overlays.check_regression(result)._spec.frame
    stress, p = _stress(frame, stress), as_numbers(np.atleast_1d(p), "share")
    refuse(~((p > 0) & (p < 1)), p, "share", "not between 0 and 1")
    tested, held = frame[stress].to_numpy(float), _held(frame, stress, at or {})
    marked = as_numbers([] if use is None else [use], "use level")
    refuse(~np.isfinite(marked), marked, "use level", "not finite")
    least, most = np.quantile(np.append(tested, marked), [0, 1])

    def lives(stresses: np.ndarray) -> np.ndarray:
        """(3, shares, stresses): estimate, low and high."""
        rows = {name: [value] * len(stresses) for name, value in held.items()} | {stress: stresses}
        scale = "linear" if has_threshold(result.model) else "log"
        found = np.array(result.interval(lambda d: d.ppf(p[:, None]), rows, level, scale=scale))
        return np.where((found > 0) & np.isfinite(found), found, np.nan)

    # A power law is straight on a logarithmic axis, where equal ratios have equal effects.
    steps = np.diff(np.log(lives(np.geomspace(least, most, 3))[0, 0])) if least > 0 else [0, 1]
    is_power = np.isclose(steps[0], steps[1], rtol=1e-6, atol=0) and steps[0] != 0
    stresses = (np.geomspace if is_power else np.linspace)(least, most, _STRESSES)
    curves, panels = lives(np.append(stresses, marked)), figures.Panels(ax)
    (axes,) = panels.axes
    axes.set(xscale="log" if is_power else "linear", yscale="log")
    _observations(axes, tested, result.data)
    for i, (share, (curve, low, high)) in enumerate(zip(p, curves.swapaxes(0, 1), strict=True)):
        name, style = f"{100 * share:g}% failed", figures.line(i)
        if use is not None:
            life, *limits = (_rounded(each[-1]) for each in (curve, low, high))
            name += f" at use: {life} ({' to '.join(limits)})"
            axes.plot(marked, curve[-1:], **figures.line(i, marked=True))
        axes.plot(stresses, curve[:_STRESSES], label=name, **style)
        band = low[:_STRESSES], high[:_STRESSES]
        overlays.band(axes, stresses, band, level, color=style["color"], label=None, alpha=0.13)
    if use is not None:
        axes.axvline(marked[0], label=f"Use level, {marked[0]:g}", **figures.GUIDE)
    title = ", ".join(figures.setting(name, value) for name, value in held.items())
    figures.label(axes, f"At {title}" if held else "", stress, "Time")
    panels.shared_legend(2)
    return overlays.finish(panels, result)


def _rounded(value: float) -> str:
    return show(float(f"{value:.3g}"), digits=3)


def _stress(frame: "pd.DataFrame", name: str | None) -> str:
    numeric = [k for k, column in frame.items() if column.dtype.kind in "fiu"]
    if name is not None and name not in frame:
        raise unknown("covariate", name, frame.columns)
    if name in numeric or (name is None and len(numeric) == 1):
        return name or numeric[0]
    if name is None and numeric:
        raise ValueError(f"Name the stress among the covariates: {', '.join(numeric)}.")
    raise ValueError("The stress must be a covariate that holds numbers. For levels, use survival.")


def _held(frame: "pd.DataFrame", stress: str, given: Mapping[str, Any]) -> dict[str, Any]:
    others = frame.drop(columns=stress)
    for name in given.keys() - set(others):
        raise unknown("other covariate", name, others.columns)
    # The median is one of the values, since a formula may take them as levels.
    usual = {
        name: x.quantile(0.5, "lower") if x.dtype.kind in "fiu" else x.mode().iloc[0]
        for name, x in others.items()
    }
    return usual | dict(given)


def _observations(ax: "Axes", stress: np.ndarray, data: Lifetimes) -> None:
    real = (data.weights > 0) & (data.time > 0)
    exact, between = data.lower == data.upper, data.event & (data.lower > 0)
    kinds = {
        "Failed": (exact, "o"),
        "Censored": (~data.event, "^"),
        "Failed earlier": (data.event & ~exact, "v"),
    }
    for name, (rows, marker) in kinds.items():
        if (rows := rows & real).any():
            style: dict[str, Any] = figures.scatter(len(data)) | {"marker": marker}
            ax.plot(stress[rows], data.time[rows], label=name, **style)
    if (rows := between & ~exact & real).any():
        ax.vlines(stress[rows], data.lower[rows], data.upper[rows], color="0.6", linewidth=0.6)
