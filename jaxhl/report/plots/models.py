"""Several distributions side by side: rival fits of one sample, or one model's shapes."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.data.lifetimes import as_lifetimes
from jaxhl.distributions import registry
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import from_values
from jaxhl.errors import unknown
from jaxhl.report import verdicts
from jaxhl.report.names import apart, brief
from jaxhl.report.plots import figures, overlays
from jaxhl.report.plots.empirical import Empirical
from jaxhl.report.plots.lineups import Lineup, not_drawn
from jaxhl.results import fit_lists
from jaxhl.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FUNCTIONS = {
    "pdf": "Density",
    "cdf": "Distribution function",
    "sf": "Survival",
    "hazard": "Hazard",
    "cumhazard": "Cumulative hazard",
    "reversed_hazard": "Reversed hazard",
}


def comparison(fits: Any, data: Any = None, *, log: bool | None = None, ax: Any = None) -> "Figure":
    """Several fits of one sample, over its histogram and over its cdf.

    Censored data have the Kaplan-Meier panel first.

    Args:
        fits: A list of fits, a dict of them by label, or rows of `hl.compare`.
        data: The sample. It is needed only for rows that no longer hold their fits.
        log: Whether the time axis is logarithmic. By default a long tail makes it so.
        ax: An Axes for each panel, or one for the first alone. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> x = hl.datasets.load("turbocharger")
        >>> held = hl.fit(hl.Weibull, x, fixed={"shape": 3})
        >>> figure = hl.plots.comparison({"Free": hl.fit(hl.Weibull, x), "Held": held})
    """
    if data is not None and fit_lists.is_table(fits) and fit_lists.has_lost_fits(fits):
        curves, sample, warning = _rebuilt(fits), as_lifetimes(data), ""
    else:
        lineup = Lineup.of([fits] if isinstance(fits, Fit) else fits)
        curves, sample, warning = lineup.curves, lineup.data, not_drawn(lineup.absent)
        if data is not None:
            fit_lists.one_sample({"The fits": sample, "`data`": as_lifetimes(data)})
    painters = [overlays.densities, overlays.probabilities][:: 1 if sample.is_complete else -1]
    empirical, panels = Empirical.of(sample, log), figures.Panels(ax, 2)
    for axes, paint in zip(panels.axes, painters, strict=False):
        paint(axes, empirical, curves)
    panels.shared_legend(4)
    return panels.finish(warning=warning)


def shapes(
    model: Model | str,
    params: Mapping[str, Any] | Iterable[Mapping[str, Any]],
    functions: str | Sequence[str] = ("pdf", "hazard"),
    *,
    times: Any = None,
    ax: Any = None,
) -> "Figure":
    """A model's curves at several values of its parameters, with a panel for each function.

    Args:
        model: A model, or its name.
        params: One value or several of each parameter; every combination is drawn. A list of such
            dicts draws each in turn.
        functions: Any of "pdf", "cdf", "sf", "hazard", "cumhazard" and "reversed_hazard".
        times: Where to draw the curves. By default their quantiles decide.
        ax: An Axes for each panel, or one for the first alone. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> figure = hl.plots.shapes(hl.Weibull, {"shape": [1, 2, 3], "scale": 3})
    """
    model = registry.as_model(model)
    functions = [functions] if isinstance(functions, str) else list(functions)
    for name in functions or [""]:
        if name not in _FUNCTIONS:
            raise unknown("function", name, _FUNCTIONS, strict=True)
    dists = _combinations(model, [params] if isinstance(params, Mapping) else params)
    times = _common_times(dists) if times is None else np.sort(np.ravel(times).astype(float))
    values = {name: {float(dist.params[name]) for dist in dists} for name in model.param_names}
    varied = [name for name in values if len(values[name]) > 1] or list(values)
    bodies = [_body(dist, times) for dist in dists]
    panels = figures.Panels(ax, len(functions))
    for axes, name in zip(panels.axes, functions, strict=False):
        curves = [getattr(dist, name)(times) for dist in dists]
        for i, (dist, curve) in enumerate(zip(dists, curves, strict=True)):
            axes.plot(times, curve, label=figures.literal(_listed(dist, varied)), **figures.line(i))
        figures.cap_height(axes, [curve[own] for curve, own in zip(curves, bodies, strict=True)])
        axes.margins(x=0)
        figures.label(axes, "", "Time", _FUNCTIONS[name])
    panels.shared_legend()
    held = _listed(dists[0], [name for name in values if name not in varied])
    return panels.finish(", ".join(filter(None, [brief(model.__name__), held])))


def _rebuilt(table: Any) -> overlays.Curves:
    """From the names and estimates, for a table that was stored without its fits."""
    curves = {}
    table = table[table["loglik"].notna()]
    for label, (name, row) in zip(apart(table.index), table.iterrows(), strict=True):
        if (model := registry.built_in(name, tuple(row["params"]))) is None:
            raise ValueError(f"The row of {name} has lost its fit. Run hl.compare again.")
        doubt = verdicts.doubt_of_row(row)
        curves[verdicts.flagged(label, doubt)] = from_values(model, row["params"].values())
    return curves


def _combinations(model: Model, grids: Iterable[Mapping[str, Any]]) -> list[Distribution]:
    points = (
        dict(zip(grid, values, strict=True))
        for grid in grids
        for values in itertools.product(*map(np.ravel, grid.values()))
    )
    dists = [model(**point) for point in itertools.islice(points, figures.STYLES + 1)]
    if not 1 <= len(dists) <= figures.STYLES:
        raise ValueError(f"params must give from 1 to {figures.STYLES} combinations of values.")
    return dists


def _common_times(dists: list[Distribution]) -> np.ndarray:
    """Far enough to show the body of each, though not all of a long tail."""
    lives = np.array([dist.ppf(np.array([0, 0.6, 0.995]) * dist.cdf(np.inf)) for dist in dists])
    starts, bodies, tails = lives.T  # of the units that fail
    first, ends = min(starts.min(), 0), np.minimum(tails, starts + 5 * (bodies - starts))
    span = min(ends.max() - first, 4 * np.median(ends - first))
    if not 0 < span < np.inf:
        raise ValueError("These parameters put the quantiles out of range; give `times`.")
    return first + np.linspace(span / 1000, span, 500)


def _body(dist: Distribution, times: np.ndarray) -> np.ndarray:
    """The times that set a panel's height: far in a tail, a hazard may dwarf all the others."""
    is_alive = dist.sf(times) > 0.02
    return is_alive if is_alive.sum() > 10 else np.ones(len(times), bool)


def _listed(dist: Distribution, names: Iterable[str]) -> str:
    return ", ".join(figures.setting(name, float(dist.params[name])) for name in names)
