"""Profile likelihoods."""

from collections.abc import Iterable
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.arguments import normal_quantile
from jaxhl.distributions.interface import parameters_of
from jaxhl.errors import unknown
from jaxhl.report.plots import figures
from jaxhl.report.plots.lineups import Lineup
from jaxhl.results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def profile(
    fit: Any, names: str | Iterable[str] | None = None, *, level: float = 0.95, ax: Any = None
) -> "Figure":
    """Profile likelihoods, with a panel for each parameter.

    The profile interval is where the curve lies above the dotted line. Of several fits, each has
    panels for those of the names that it has.

    Args:
        fit: A fit; or a list, a dict by label or rows of `hl.compare`, of fits to one sample.
        names: One or several free parameters; by default all.
        level: That of the interval.
        ax: An Axes for each panel, or one for the first alone. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
        >>> figure = hl.plots.profile(fit, "shape")
    """
    lineup = Lineup.of(fit)
    normal_quantile(level)  # refuses a bad level before the refits
    free = list(dict.fromkeys(name for each in lineup.fits.values() for name in each.se))
    wanted = None if names is None else [names] if isinstance(names, str) else list(names)
    for name in wanted or ():
        if name not in free:
            raise unknown("free parameter", name, free)
    cells = [
        (label, each, name)
        for label, each in lineup.fits.items()
        for name in (each.se if wanted is None else wanted)
        if name in each.se
    ]
    if not cells:
        raise ValueError("There is no free parameter to profile.")
    tables = [each.profile(name) for _, each, name in (cells[:1] if hasattr(ax, "plot") else cells)]
    panels = figures.Panels.grid(ax, len(tables))
    for axes, (label, each, _), table in zip(panels.axes, cells, tables, strict=False):
        _profile(axes, each, table, level)
        if not lineup.lone:
            panels.name(axes, label)
    panels.shared_legend()
    return lineup.finish(panels)


def _profile(ax: "Axes", fit: Fit, table: "pd.DataFrame", level: float) -> None:
    name, values = str(table.index.name), table.index.to_numpy()
    known = ~table["status"].isin(["failed", "invalid_data"]) & np.isfinite(table["fall"])
    height = -table["fall"].where(known).to_numpy()
    # For the end of a support, twice the log-likelihood ratio has two degrees of freedom.
    ends_support = np.isclose(fit.dist.support()[1], fit.data.time.max(), rtol=1e-6, atol=0)
    at_end = ends_support and parameters_of(fit.model)[name].ends_support
    cut = -np.log1p(-level) if at_end else NormalDist().inv_cdf((1 - level) / 2) ** 2 / 2
    ax.plot(values, height, label="Profile", **figures.line())
    ax.axhline(-cut, label=f"{100 * level:g}% limit", **figures.GUIDE)
    point = "Estimate" if fit.status == "converged" else "End of the search"
    ax.plot(fit.params[name], 0, label=point, **figures.POINTS)
    if values.min() > 0 and values.max() > 30 * values.min():
        ax.set_xscale("log")
    top = np.nanmax(height, initial=0)
    ax.set_ylim(-max(4.5, 1.3 * cut), top + 0.4)
    objective = "log-likelihood" if fit.method == "mle" else "log product of spacings"
    figures.label(ax, "", name, f"Relative {objective}")
