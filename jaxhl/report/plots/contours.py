"""Joint confidence regions of two parameters."""

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.arguments import normal_quantile
from jaxhl.distributions.declarations import has_components
from jaxhl.errors import unknown
from jaxhl.estimation.estimates import Estimates
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import Status
from jaxhl.report.plots import figures
from jaxhl.report.plots.lineups import Lineup
from jaxhl.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIDE = 31  # points along each side of the grid
_BEYOND = 1.08  # how far the grid reaches, as a multiple of the outer contour
_OPEN = 4.0  # units of a link, at which it stops on a side where the likelihood never falls


def contour(
    fit: Any,
    names: Iterable[str] | None = None,
    *,
    levels: Any = (0.5, 0.9, 0.95, 0.99),
    ax: Any = None,
) -> "Figure":
    """Likelihood-ratio confidence regions of two parameters.

    The likelihood is at its highest over any other parameters. Several fits have a panel each.

    Args:
        fit: A fit; or a list, a dict by label or rows of `hl.compare`, of fits to one sample.
        names: The two parameters; by default the first two free ones.
        levels: The confidence level of each region.
        ax: An Axes for each panel. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
        >>> figure = hl.plots.contour(fit, levels=[0.5, 0.95])
    """
    lineup = Lineup.of(fit)
    given = names if names is None or isinstance(names, str) else list(names)
    pairs = {label: _pair(each._one(), given) for label, each in lineup.fits.items()}
    for label, each in lineup.fits.items():
        first = pairs[label][0]
        each.profile(first, each.params[first])  # refuses a fit that has no likelihood's maximum
    levels = np.unique(levels)
    for level in levels.tolist() or [0]:
        normal_quantile(level)  # refuses a bad level before the refits
    panels, lost = figures.Panels.grid(ax, len(pairs)), 0
    for axes, (label, each) in zip(panels.axes, lineup.fits.items(), strict=False):
        lost += _regions(axes, each, pairs[label], levels)
        if not lineup.lone:
            panels.name(axes, label)
    panels.shared_legend(5)
    return lineup.finish(
        panels, f"{lost} of {_SIDE**2 * len(panels.axes)} refits failed" * bool(lost)
    )


def _regions(axes: "Axes", fit: Fit, names: list[str], levels: np.ndarray) -> int:
    """Draw one fit's. The result is how many refits failed."""
    radii = np.sqrt(-2 * np.log1p(-levels))  # the roots of chi-squared quantiles, for 2 degrees
    x, y, radius = _surface(fit._one(), names, radii[-1])
    styles = [figures.line(i, width=1.3) for i in range(len(levels))]
    if np.isfinite(radius).any():
        colours, dashes = ([each[key] for each in styles] for key in ("color", "linestyle"))
        axes.contour(x, y, radius, radii, colors=colours, linestyles=dashes, linewidths=1.3)
    _frame(axes, x, y, radius < radii[-1])
    for level, style in zip(levels, styles, strict=True):
        axes.plot([], [], label=f"{100 * level:g}%", **style)
    point = "Estimate" if fit.status == "converged" else "End of the search"
    axes.plot(*(fit.params[name] for name in names), label=point, **figures.POINTS)
    figures.label(axes, "Confidence regions", *names)
    return int(np.isnan(radius).sum())


def _frame(ax: "Axes", x: np.ndarray, y: np.ndarray, inside: np.ndarray) -> None:
    """Show the points of the outer region and their neighbours; the grid may reach much further."""
    from scipy.ndimage import binary_dilation

    shown = binary_dilation(inside, iterations=2) if inside.any() else ~inside
    for name, values in (("x", x[shown]), ("y", y[shown])):
        low, high = values.min(), values.max()
        ax.set(
            **{
                f"{name}scale": "log" if 0 < 30 * low < high else "linear",
                f"{name}lim": (low, high),
            }
        )


def _pair(fitted: SampleFit, given: Iterable[str] | None) -> list[str]:
    free = fitted.free_names
    names = list(free[:2] if given is None else [given] if isinstance(given, str) else given)
    for name in names:
        if name not in free:
            raise unknown("free parameter", name, free)
    if len(set(names)) != 2 or len(names) != 2:
        raise ValueError("Contours need two different free parameters. For one, use profile.")
    return names


@np.errstate(all="ignore")
def _surface(fitted: SampleFit, names: list[str], outer: float) -> tuple[np.ndarray, ...]:
    """A grid of the two, and at each point the root of twice the likelihood's fall.

    A region is often a thin, bent ridge, which an even grid would miss. So the points of each
    column crowd about the best value of the second parameter there.
    """
    first, second = names
    j, best, reach = list(fitted.ranges).index(second), fitted.estimates, _BEYOND * outer
    left, right = _extent(fitted, first, reach)
    x = fitted.ranges[first].from_link(np.linspace(left, right, _SIDE))
    ridge = _profile(fitted, first, x)
    crest, errors = ridge.links[:, j], ridge.link_se[:, j]
    is_inside = (_radius(fitted, ridge) < reach) & (ridge.status == Status.CONVERGED)
    flanks = [
        (crest + side * np.fmin(reach * errors, fitted.units[j]))[is_inside] for side in (-1, 1)
    ]
    bottom, top = np.quantile(np.hstack([_extent(fitted, second, reach), *flanks]), [0, 1])
    crest, width = np.clip(np.nan_to_num(crest), bottom, top), np.fmin(2 * errors, top - bottom)
    below, above = np.arcsinh([(bottom - crest) / width, (top - crest) / width])
    y = fitted.ranges[second].from_link(crest + width * np.sinh(np.linspace(below, above, _SIDE)))

    task = dataclasses.replace(fitted.task, fixed={**fitted.task.fixed, first: x})
    along = dataclasses.replace(fitted, task=task)
    links = np.where(ridge.status[:, None] < Status.FAILED, ridge.links, best.links)
    rows = [along.held_at(second, values, links, 1) for values in y]
    radius = np.array([_radius(fitted, row) for row in rows])
    # A refit that failed just outside the region might have ended inside it.
    failed = np.array([row.status == Status.FAILED for row in rows])
    is_unsure = failed & (radius > outer) & (radius < 2 * outer)
    return np.broadcast_to(x, y.shape), y, np.where(is_unsure, np.nan, np.fmin(radius, 3 * outer))


def _profile(fitted: SampleFit, name: str, values: np.ndarray) -> Estimates:
    starts = 1 if has_components(fitted.task.model) else 4  # from afar, components change places
    return fitted.held_at(name, values, np.tile(fitted.estimates.links, (len(values), 1)), starts)


def _radius(fitted: SampleFit, refits: Estimates) -> np.ndarray:
    """It is inf where no point has any likelihood, as beyond a threshold."""
    fall = refits.objective - fitted.estimates.objective
    return np.sqrt(2 * np.maximum(np.where(np.isnan(fall), np.inf, fall), 0))


def _extent(fitted: SampleFit, name: str, reach: float) -> np.ndarray:
    """The links at which one parameter's profile has fallen that far: the region's shadow."""
    parameter, i = fitted.ranges[name], list(fitted.ranges).index(name)
    centre, error = fitted.estimates.links[i], fitted.estimates.link_se[i]
    far = _OPEN * np.fmax(fitted.units[i], error * abs(parameter.power))
    near = np.fmin(error / 2, far / 30) if error > 0 else far / 1000
    distances = np.append(0, np.geomspace(near, far, _SIDE))
    ends = []
    for side in (-1, 1):
        radius = _radius(
            fitted, _profile(fitted, name, parameter.from_link(centre + side * distances))
        )
        last = np.flatnonzero(np.append(True, radius[1:] < reach))[-1]
        ends.append(centre + side * distances[min(last + 1, _SIDE)])
    return np.array(ends)
