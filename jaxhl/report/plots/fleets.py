"""One quantity across the groups of a fleet."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.distributions.quantities import Quantity
from jaxhl.errors import unknown
from jaxhl.report import names
from jaxhl.report.plots import figures
from jaxhl.results.fit import FEW_FAILURES, Fit
from jaxhl.results.posterior import Posterior

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_NAMED = 40


def groups(
    source: Any,
    quantity: Quantity = "ppf(0.1)",
    *,
    level: float = 0.95,
    method: str | None = None,
    ax: Any = None,
) -> "Figure":
    """A quantity with its limits for each group, sorted. Up to 40 groups are named.

    Args:
        source: The fit or the posterior of a batch; or the table of `hl.answers`.
        quantity: Such as `"ppf(0.1)"`, or a function of a distribution; of a table, a column.
        level: That of the limits.
        method: As for the source's `interval`.
        ax: An Axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Examples:
        >>> x = hl.datasets.load("turbocharger")
        >>> figure = hl.plots.groups(hl.fit("Weibull", {"A": x[::2], "B": x[1::2]}), "ppf(0.1)")
    """
    table = _table(source, quantity, level, method)
    is_shown = np.isfinite(table[["estimate", "low", "high"]]).any(axis=1)
    if not is_shown.any():
        raise ValueError("No group has an estimate or a limit to draw.")
    is_bound = table["failures"] == 0
    key = table["estimate"].mask(is_bound & np.isinf(table["estimate"]), table["low"])
    table = table.assign(key=key)[is_shown.to_numpy()].sort_values("key")
    panels, places = figures.Panels(ax), np.arange(1, len(table) + 1)
    (axes,), is_few = panels.axes, len(table) <= _MOST_NAMED
    if ax is None and is_few:
        panels.finish().set_size_inches(5.6, max(3.0, 1.4 + 0.2 * len(table)))

    finite = table[["estimate", "low", "high"]].to_numpy().ravel()
    least, most = np.quantile(
        finite[np.isfinite(finite) & (finite != 0)], [0, 1] if is_few else [0.01, 0.99]
    )
    is_log = 0 < 30 * least < most
    margin = (most - least) / 20 or abs(most) / 10
    ends = (least / 1.3, most * 1.3) if is_log else (least - margin, most + margin)
    axes.set(xscale="log" if is_log else "linear", xlim=ends, ylim=(len(table) + 0.6, 0.4))
    kinds = np.select([table["failures"] == 0, table["is_rough"]], [2, 1], 0)
    keys = f"{100 * level:g}% limits", "Few failures: limits too narrow", "No failures: a bound"
    for kind in np.unique(kinds):
        own, at, colour = table[kinds == kind], places[kinds == kind], figures.line(kind)["color"]
        low, high = (own[end].clip(*ends) for end in ("low", "high"))
        axes.hlines(at, low, high, colour, lw=1.4 if is_few else 0.4, label=keys[kind])
        axes.plot(
            own["estimate"], at, "o", color=colour if is_few else "0.15", ms=4 if is_few else 0.8
        )
    name = names.symbol(quantity) if isinstance(quantity, str) else "Estimate"
    figures.label(axes, "", name, "" if is_few else "Groups, in order")
    if is_few:
        labels = (", ".join(map(str, x)) if isinstance(x, tuple) else x for x in table.index)
        axes.set_yticks(places, map(figures.literal, labels))
    panels.shared_legend(2)
    absent = int((~is_shown).sum())
    return panels.finish("", f"{absent} of {len(is_shown)} groups have no estimate" * bool(absent))


def _table(source: Any, quantity: Any, level: float, method: str | None) -> "pd.DataFrame":
    """`estimate`, `low`, `high`, `failures` and `is_rough`."""
    import pandas as pd

    if isinstance(source, pd.DataFrame):
        known = [name for name in source if f"{name}_low" in source]
        if quantity not in known:
            raise unknown("answer", quantity, known)
        own = [quantity, f"{quantity}_low", f"{quantity}_high", "failures", "needs_profile"]
        return source[own].set_axis(["estimate", "low", "high", "failures", "is_rough"], axis=1)
    if not (isinstance(source, Fit | Posterior) and source._is_batch):
        raise TypeError(
            "This plot takes the fit or the posterior of a batch, or hl.answers' table."
        )
    options: dict[str, Any] = {"method": method} if method else {}
    found = source.interval(quantity, level, **options)
    if np.shape(found[0]) != (len(source),):
        raise ValueError("The quantity must be one number for each group.")
    table = pd.DataFrame(dict(zip(("estimate", "low", "high"), found, strict=True)), source._index)
    if isinstance(source, Posterior):
        return table.assign(failures=np.nan, is_rough=False)
    is_rough = (source._failures < FEW_FAILURES) & (method in (None, "delta"))
    return table.assign(failures=source._failures, is_rough=is_rough)
