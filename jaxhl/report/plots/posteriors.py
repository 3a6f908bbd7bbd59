"""A posterior: its marginals over their priors, and its pairs."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.bayes.priors import Prior
from jaxhl.report import names
from jaxhl.report.plots import figures
from jaxhl.results.posterior import Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DOTS: dict[str, Any] = figures.line() | {"linestyle": "", "marker": ".", "markersize": 3}
_DOTS |= {"alpha": 0.3, "mew": 0, "rasterized": True}
_FILLED: dict[str, Any] = figures.BAND | {"alpha": 0.45}
_BINS = 40
_WIDE = 100  # a range of more than this factor is drawn on a logarithmic axis
_LEAST = 1e-100  # that is drawn there


def posterior(result: Posterior, *, level: float = 0.95, ax: Any = None) -> "Figure":
    """Each parameter's posterior over its prior, and below those the draws of each pair.

    Args:
        result: That of `hl.posterior`, for one sample.
        level: That of the credible limits, which are marked.
        ax: An Axes for each parameter and then for each pair, or one for the first alone.

    Returns:
        The figure.

    Examples:
        >>> found = hl.posterior("Exponential", [1, 2, 6], {"rate": hl.priors.gamma(2, 1)})
        >>> figure = hl.plots.posterior(found)
    """
    if not isinstance(result, Posterior):
        raise TypeError(f"This plot takes the result of hl.posterior, not {type(result).__name__}.")
    title = f"Posterior of {names.brief(result.model.__name__)}, {names.size(result.data)}"
    limits, draws = result.confint(level), result.draws
    if not result.ess:
        raise ValueError(f"There are no draws to plot. {result.message}")
    free, spans = list(draws), {name: _span(values) for name, values in draws.items()}
    pairs = list(itertools.combinations(free, 2))
    panels = _triangle(len(free)) if ax is None else figures.Panels(ax, len(free) + len(pairs))
    for axes, name in zip(panels.axes, free, strict=False):
        _marginal(axes, draws[name], result.prior[name], spans[name])
        for limit, label in zip(limits[name], (f"{100 * level:g}% limits", None), strict=True):
            axes.axvline(limit, label=label, **figures.GUIDE)
        figures.label(axes, "", names.symbol(name), "")
        axes.set_yticks([])
    for axes, (x, y) in zip(panels.axes[len(free) :], pairs, strict=False):
        axes.plot(draws[x][:3000], draws[y][:3000], **_DOTS)
        axes.set(xscale=spans[x][0], xlim=spans[x][1:], yscale=spans[y][0], ylim=spans[y][1:])
        figures.label(axes, "", names.symbol(x), names.symbol(y))
    panels.shared_legend()
    return panels.finish(title, f"Not converged: {result.status}" * (result.status != "converged"))


def _triangle(size: int) -> figures.Panels:
    """The diagonal of a square of panels, and then those below it, column by column."""
    panels = figures.Panels(None, size * size, size, height=min(6.5 / size, 2.6))
    below = [(row, column) for column, row in itertools.combinations(range(size), 2)]
    for row, column in below:
        panels.axes[column * size + row].remove()
    places = [*((i, i) for i in range(size)), *below]
    panels.axes = [panels.axes[row * size + column] for row, column in places]
    return panels


def _span(draws: np.ndarray) -> tuple[str, float, float]:
    """The scale of an axis, and its ends."""
    low, lower, upper, high = np.quantile(draws, [0.001, 0.1, 0.9, 0.999])
    if low >= 0 and (upper > _WIDE * lower or high > 10 * upper):
        return "log", max(low, _LEAST), max(high, 10 * _LEAST)
    margin = (high - low) / 20
    return "linear", low - margin if low < 0 else max(low - margin, 0), high + margin


def _marginal(ax: "Axes", draws: np.ndarray, prior: Prior, span: tuple[str, float, float]) -> None:
    """Both are shares for each bin, so they are densities on the axis's own scale."""
    scale, low, high = span
    edges = (np.geomspace if scale == "log" else np.linspace)(low, high, _BINS + 1)
    shares = np.histogram(draws, edges)[0] / len(draws)
    ax.stairs(shares, edges, fill=True, label="Posterior", **_FILLED)
    fine = (np.geomspace if scale == "log" else np.linspace)(low, high, 3 * _BINS + 1)
    with np.errstate(all="ignore"):
        ax.plot(fine[1:], 3 * np.diff(prior.cdf(fine)), label="Prior", **figures.line(1))
    ax.set(xscale=scale, xlim=(low, high), ylim=(0, 1.25 * shares.max() or 1))
