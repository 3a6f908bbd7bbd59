"""`hl.properties`: a table of distributions' properties."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_values, values_of
from jaxhl.distributions.quantities import labelled
from jaxhl.errors import refuse_tracers
from jaxhl.report import verdicts
from jaxhl.results import fit_lists
from jaxhl.results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd


@refuse_tracers("The parameters")
def properties(
    dists: Any, names: Any = ("mean", "std", "cv", "skewness", "kurtosis")
) -> "pd.DataFrame":
    """Tabulate moments, quantiles and other properties of distributions.

    Args:
        dists: A distribution, whose parameters may be arrays; or a list, or a dict by label, of
            distributions or fits.
        names: Such as "mean", "moment(3)" and "ppf(0.1)", or functions of a distribution. A dict
            gives each a header of its own.

    Returns:
        A row for each distribution, and a column for each property. A moment that does not exist is
        inf or NaN, as from its method.

    Examples:
        >>> hl.properties(hl.Weibull(2, 3), ["mean", "ppf(0.1)"]).round(3).to_dict("list")
        {'mean': [2.659], 'ppf(0.1)': [0.974]}
    """
    import pandas as pd

    wanted = labelled(names)
    rows = [row for label, each in fit_lists.entries(dists) for row in _rows(label, each)]
    if not rows:
        raise ValueError("There are no distributions to tabulate.")
    values = [
        [_number(k, f(dist)) if dist else np.nan for k, f in wanted.items()] for _, dist in rows
    ]
    return pd.DataFrame(values, _index(rows), list(wanted))


def _number(header: Any, value: Any) -> float:
    if np.size(value) != 1 or np.asarray(value).dtype.kind not in "biuf":
        raise ValueError(f"{header} must give one number for a distribution, not {value!r:.60}.")
    return float(np.asarray(value).item())


def _rows(label: Any, item: Any) -> list[tuple[Any, Distribution | None]]:
    """Distributions with one value for each parameter; None where a fit has no estimates."""
    if isinstance(item, Exception):
        return [(verdicts.flagged(label, "failed"), None)]
    if isinstance(item, Fit):
        fit_lists.sample_of(item)  # refuses a batch
        label = fit_lists.label_of(item) if label is None else label
        has_point = item.status not in ("failed", "invalid_data")
        doubt = verdicts.doubt_of(item)
        return [
            (verdicts.flagged(label, doubt) if doubt else label, item.dist if has_point else None)
        ]
    if not isinstance(item, Distribution):
        raise TypeError(
            f"Expected distributions, such as hl.Weibull(2, 3), or fits; not {item!r:.60}."
        )
    points = list(zip(*map(np.ravel, np.broadcast_arrays(*values_of(item))), strict=True))
    if label is not None and len(points) != 1:
        raise ValueError(f"{label} is a label for one distribution, but it holds {len(points)}.")
    return [(label, from_values(item, map(np.float64, point))) for point in points]


def _index(rows: list[tuple[Any, Any]]) -> "pd.Index":
    """The parameters, where they are all that tells the rows apart."""
    import pandas as pd

    models = {type(dist) if label is None else None for label, dist in rows}
    if len(models) == 1 and None not in models:
        frame = pd.DataFrame([dist.params for _, dist in rows])
        return frame.set_index(list(frame)).index
    labels = [repr(dist) if label is None else label for label, dist in rows]
    return pd.Index(labels, name="distribution", tupleize_cols=False)
