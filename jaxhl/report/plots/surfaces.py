"""A model's properties over a grid of its parameters: as curves, contours or surfaces."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl import limits
from jaxhl.distributions import registry
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import check_names
from jaxhl.distributions.quantities import Function, Property, as_function, labelled
from jaxhl.errors import unknown
from jaxhl.numerics.precision import as_real
from jaxhl.report.mathematics import Text
from jaxhl.report.names import brief
from jaxhl.report.plots import figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KINDS = ("curves", "contour", "3d")
_OF_A_SHARE = ("lorenz", "bonferroni", "ttt")  # named alone, these run over all shares
_FEW = 8  # values, up to which a second parameter makes curves and not a surface

Grid = dict[str, np.ndarray]


def surface(
    model: Model | str,
    params: Mapping[str, Any],
    names: Any = "mean",
    *,
    kind: str | None = None,
    ax: Any = None,
) -> "Figure":
    """A model's properties over a grid of parameters, with a panel for each.

    By default two parameters that vary make contours, unless one has few values. Curves run along
    what has the most values, with one for each value of the rest.

    Args:
        model: A model, or its name.
        params: One value or several of each parameter. An argument may vary too, as "r" does for
            the name "moment(r)".
        names: As for `hl.properties`. "lorenz", "bonferroni" and "ttt" alone run from 0 to 1.
            A function gets one distribution, whose parameters are arrays over the grid.
        kind: "curves", "contour" or "3d".
        ax: An Axes for each panel, or one for the first alone. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> figure = hl.plots.surface(hl.Weibull, {"shape": [1, 2, 3], "scale": 3}, "median")
    """
    model = registry.as_model(model)
    grid, wanted = _request(model, params, names)
    varied = {name: values for name, values in grid.items() if len(values) > 1}
    kind = _kind(kind, varied)
    if kind == "curves":
        first = max(varied, key=lambda name: len(varied[name]))
        varied = {first: varied[first]} | varied
    varied = {
        k: v if i and kind == "curves" else np.sort(v) for i, (k, v) in enumerate(varied.items())
    }
    mesh = dict(zip(varied, np.meshgrid(*varied.values(), indexing="ij", sparse=True), strict=True))
    points = {name: mesh.get(name, values[0]) for name, values in grid.items()}
    dist = model(**{name: points[name] for name in model.param_names})
    space: dict[str, Any] = {"height": 3.3, "projection": "3d"} if kind == "3d" else {}
    panels = figures.Panels(ax, len(wanted), **space)
    paint, gaps = {"curves": _curves, "contour": _contours, "3d": _relief}[kind], []
    for axes, (header, each) in zip(panels.axes, wanted.items(), strict=False):
        values = _on_grid(header, each, dist, points, [len(v) for v in varied.values()])
        if (missing := ~np.isfinite(values)).any():
            gaps.append(f"{header} at {missing.sum():,} of {missing.size:,} points")
        paint(axes, varied, np.where(missing, np.nan, values), header)
    if kind == "curves" and len(varied) > 1:
        panels.shared_legend(4)
    held = [figures.setting(name, values[0]) for name, values in grid.items() if name not in varied]
    warning = f"Left blank where infinite or undefined: {'; '.join(gaps)}" if gaps else ""
    return panels.finish(", ".join([brief(model.__name__), *held]), warning)


def _request(model: Model, params: Any, names: Any) -> tuple[Grid, dict[str, Function]]:
    if not isinstance(params, Mapping):
        raise TypeError("params must be a dict that gives each parameter one value or several.")
    grid = {name: _values(name, values) for name, values in params.items()}
    share = next(name for name in ("p", "u", "share") if name not in model.param_names)

    def read(quantity: Any) -> Function:
        if not isinstance(quantity, str):
            return as_function(quantity)
        if quantity in _OF_A_SHARE:
            grid.setdefault(share, np.linspace(0, 1, 101)[1:])
            quantity = f"{quantity}({share})"
        return Property.parsed(quantity, [name for name in grid if name not in model.param_names])

    wanted = labelled(names, read)
    variables = [name for name in grid if name not in model.param_names]
    spelt = [each for each in wanted.values() if isinstance(each, Property)]
    used = {value for each in spelt for value in each.arguments.values()}
    check_names(model, (name for name in variables if name not in used))
    if lacking := [name for name in model.param_names if name not in grid]:
        raise ValueError(f"params must give a value, or several, for {', '.join(lacking)} too.")
    count = math.prod(map(len, grid.values()))
    limits.at_most(limits.GRID_POINTS, count, "The points of a grid", "Use fewer values.")
    return grid, wanted


def _on_grid(
    header: Text, quantity: Function, dist: Distribution, points: Grid, shape: list[int]
) -> np.ndarray:
    found = quantity(dist, points) if isinstance(quantity, Property) else quantity(dist)
    try:
        return np.broadcast_to(as_real(found), shape)
    except (TypeError, ValueError):
        problem = f"{header} must give one number for each point of the grid, not {found!r:.60}."
        raise ValueError(problem) from None


def _values(name: str, given: Any) -> np.ndarray:
    try:
        values = np.ravel(np.asarray(given, float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if not len(values) or len(np.unique(values)) < len(values):
        raise ValueError(f"{name} takes a number, or several that differ; not {given!r:.60}.")
    return values


def _kind(kind: str | None, varied: Grid) -> str:
    sizes = sorted(map(len, varied.values()))
    if not sizes:
        raise ValueError("Nothing varies: give several values for one or two of the parameters.")
    kind = kind or ("contour" if len(sizes) == 2 and sizes[0] > _FEW else "curves")
    if kind not in _KINDS:
        raise unknown("kind", kind, _KINDS)
    if kind != "curves" and len(sizes) != 2:
        raise ValueError(f"kind={kind!r} needs two that vary, not {', '.join(varied)}.")
    if kind == "curves" and math.prod(sizes[:-1]) > figures.STYLES:
        raise ValueError(
            f"That makes {math.prod(sizes[:-1])} curves, and at most {figures.STYLES} can be told "
            "apart. Give some parameters one value."
        )
    return kind


def _curves(ax: "Axes", varied: Grid, values: np.ndarray, header: Text) -> None:
    (name, x), *others = varied.items()
    settings = itertools.product(*([figures.setting(k, v) for v in own] for k, own in others))
    for i, (each, y) in enumerate(zip(settings, values.reshape(len(x), -1).T, strict=True)):
        style = figures.line(i, marked=len(x) <= _FEW)
        ax.plot(x, y, label=figures.literal(", ".join(each)), **style)
    ax.set(xscale=_scale(x), yscale="log" if _is_steep(values, 100) else "linear")
    ax.update_datalim([(x[0], 1), (x[-1], 1)], updatey=False)  # show where values are missing
    ax.autoscale_view()
    if np.isnan(values).all():
        figures.vacant(ax, "Does not exist")
    figures.label(ax, "", name, header)


def _contours(ax: "Axes", varied: Grid, values: np.ndarray, header: Text) -> None:
    x, y = varied.values()
    ax.set(xscale=_scale(x), yscale=_scale(y), xlim=x[[0, -1]], ylim=y[[0, -1]])
    if np.isnan(values).all():
        figures.vacant(ax, "Does not exist")
    elif np.nanmax(values) - np.nanmin(values) <= 1e-9 * np.nanmax(abs(values)):
        figures.vacant(ax, f"Constant: {np.nanmean(values):.6g}")
    else:
        ends = np.nanmin(values), np.nanmax(values)
        scale: dict[str, Any] = {"levels": 12}
        if _is_steep(values):
            scale = {"levels": np.geomspace(*ends, 13), "norm": "log"}
        filled = ax.contourf(x, y, values.T, cmap="viridis", **scale)
        ax.contour(x, y, values.T, filled.levels, colors="white", linewidths=0.3, linestyles="-")
        bar = ax.figure.colorbar(filled, ax=ax, format="%.3g" if "norm" in scale else None)
        bar.ax.tick_params(labelsize="small")
        bar.minorticks_off()
    figures.label(ax, header, *varied)


def _relief(ax: Any, varied: Grid, values: np.ndarray, header: Text) -> None:
    """Axes in three dimensions have no logarithmic scale, so the logarithms are drawn."""
    if ax.name != "3d":
        raise TypeError("kind='3d' needs axes that were made with projection='3d'.")
    (x, y), labels = _logged(varied.items())
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]], xlabel=labels[0], ylabel=labels[1])
    if _is_steep(values):
        values, header = np.log10(values), "log10 of " + header
    if np.isnan(values).all():
        header += ": does not exist"
    else:
        mesh = np.meshgrid(x, y, indexing="ij")
        ax.plot_surface(*mesh, values, cmap="viridis", linewidth=0.15, edgecolor="0.3")
        corners = np.nan_to_num(values[[0, -1, -1, 0], [0, 0, -1, -1]], nan=np.nanmean(values))
        ax.view_init(25, 30 + 90 * int(corners.argmax()))  # from the side opposite the highest
    ax.set_title(figures.literal(header), fontsize="medium")
    ax.set_box_aspect(None, zoom=0.88)  # room for the labels, which a layout does not see
    ax.locator_params(nbins=4)
    ax.tick_params(pad=0)


def _logged(axes: Iterable[tuple[str, np.ndarray]]) -> tuple[list[np.ndarray], list[str]]:
    pairs = [(np.log10(v), f"log10 of {k}") if _scale(v) == "log" else (v, k) for k, v in axes]
    return [values for values, _ in pairs], [figures.literal(name) for _, name in pairs]


def _scale(values: np.ndarray) -> str:
    """Logarithmic for a grid that was spaced so."""
    ratios = values[1:] / values[:-1] if values[0] > 0 else np.array([np.nan])
    is_geometric = (
        len(values) > 2 and np.allclose(ratios, ratios[0]) and values[-1] >= 10 * values[0]
    )
    return "log" if is_geometric else "linear"


def _is_steep(values: np.ndarray, most: float = 10) -> bool:
    """Whether a few values, so many times the median, would flatten all the others."""
    known = values[np.isfinite(values)]
    return bool(len(known) and known.min() > 0 and known.max() > most * np.median(known))
