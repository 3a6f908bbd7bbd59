"""`hl.answers`: one row for each part of a fleet."""

import collections
import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxhl.data.batches import Batch, Labels, in_order_of, one_or_many
from jaxhl.errors import FitWarning, held_warnings, warn
from jaxhl.estimation.estimates import listed
from jaxhl.fitting.compare import fit_groups, order_of
from jaxhl.optimize.verdict import CONVERGED
from jaxhl.results.answers import IntervalOptions
from jaxhl.results.fit import FEW_FAILURES, Fit
from jaxhl.results.fleet import of_groups
from jaxhl.results.questions import as_shares, as_times
from jaxhl.runtime.threads import in_parallel

if TYPE_CHECKING:
    import pandas as pd

_FEW = "Few failures: these limits cover too seldom. Ask for those of the profile likelihood."
_OPEN = "An answer or a limit is infinite or missing: the data do not bound it."


def answers(
    models: Any,
    groups: Any,
    *,
    quantile: Any = (),
    survival: Any = (),
    forecast: Any = (),
    interval: str = "delta",
    level: float = 0.95,
    method: str = "mle",
    fixed: Mapping[str, Any] | None = None,
) -> "pd.DataFrame":
    """For each group: its best model by AIC, that fit, and its answers with their limits.

    Args:
        models: One model or a list of them, as for `hl.compare`.
        groups: A dict of samples by label, as from `hl.groups` or `hl.read`; or any batch.
        quantile: Shares, as for `Fit.quantile`: 0.1 is the B10 life.
        survival: Ages, as for `Fit.survival`.
        forecast: Horizons, as for `Fit.forecast`.
        interval: The method of the limits of the first two, as for `Fit.interval`.
        level: That of all the limits.
        method: As for `hl.fit`.
        fixed: As for `hl.fit`. Each model must have those parameters.

    Returns:
        A row for each group: `n`, `failures`, `model`, `params`, `se`, `aic` and `status`; each
        answer, such as `quantile(0.1)`, with its `_low` and `_high`; `needs_profile`, which marks
        limits that rest on too few failures; and a `note` with the reason for anything missing.

    Examples:
        >>> x = hl.datasets.load("turbocharger")
        >>> found = hl.answers("Weibull", {"A": x[::2], "B": x[1::2]}, quantile=0.1)
        >>> found["quantile(0.1)"].round(1).to_dict()
        {'A': 3.7, 'B': 4.0}
    """
    IntervalOptions(level, interval, 0, 0).check()
    asked = Asked(
        as_shares(quantile), as_times(survival), as_times(forecast, "horizon"), interval, level
    )
    batch = one_or_many(groups)
    if not isinstance(batch, Batch):
        raise TypeError("answers takes groups: a dict of samples by label, as from hl.groups.")
    fixed = in_order_of(batch, fixed)
    if batch.labels is None:
        batch = batch.take(range(len(batch)), Labels(tuple(range(len(batch))), ("sample",)))
    return best_answers(fit_groups(models, batch, method, fixed=fixed), asked)


class Asked(NamedTuple):
    quantile: np.ndarray
    survival: np.ndarray
    forecast: np.ndarray
    interval: str
    level: float

    def tables(self, fit: Fit) -> dict[str, "pd.DataFrame"]:
        """Those of the questions that are asked."""
        how: dict[str, Any] = {"level": self.level, "method": self.interval}
        asks = {
            "quantile": lambda: fit.quantile(self.quantile, **how),
            "survival": lambda: fit.survival(self.survival, **how),
            "forecast": lambda: fit.forecast(self.forecast, self.level),
        }
        return {name: ask() for name, ask in asks.items() if len(getattr(self, name))}

    def columns(self, tables: Mapping[str, "pd.DataFrame"]) -> dict[str, np.ndarray]:
        """The same side by side, with a value for each sample."""
        columns = {}
        for name, table in tables.items():
            at = getattr(self, name)
            cells = table.iloc[:, 1:4].to_numpy(float).reshape(-1, len(at), 3)
            for (i, x), (j, end) in itertools.product(
                enumerate(at), enumerate(("", "_low", "_high"))
            ):
                columns[f"{name}({x:.12g}){end}"] = cells[:, i, j]
        return columns


def best_answers(fits: dict[Any, Fit], asked: Asked) -> "pd.DataFrame":
    import pandas as pd

    best = order_of(fits)[:, 0]

    def of_model(place: int) -> pd.DataFrame:
        name, fit = list(fits.items())[place]
        rows = np.flatnonzero(best == place)
        return _rows(name, _part(fit, rows), asked).assign(_place=rows)

    table = pd.concat(in_parallel(of_model, np.unique(best).tolist()))
    table = table.sort_values("_place").drop(columns="_place")
    if list(counts := dict(collections.Counter(table["status"]).most_common())) != ["converged"]:
        warn(f"Of {len(table)} groups: {listed(counts)}. See `note`.", FitWarning)
    return table


def _part(fit: Fit, rows: np.ndarray) -> Fit:
    """The fit of some of its groups."""
    whole: Any = getattr(fit, "_plain", fit)
    labels = whole._labels._replace(values=tuple(whole._labels.values[i] for i in rows))
    part = of_groups(
        whole._task.for_rows(rows), whole._data.take(rows, labels), whole._estimates.take(rows)
    )
    part.needle = fit.needle[rows]
    return part


def _rows(name: Any, fit: Fit, asked: Asked) -> "pd.DataFrame":
    import pandas as pd

    with held_warnings():  # each row has its own note
        columns = asked.columns(asked.tables(fit))
    is_converged, has_fit = fit._estimates.status == CONVERGED, fit.status != "invalid_data"
    is_plain = is_converged & np.isnan(fit._estimates.edge_loglik) & ~np.isnan(fit.aic)
    needs_profile = is_converged & (fit._failures < FEW_FAILURES) & (asked.interval == "delta")
    needs_profile &= bool(len(asked.quantile) + len(asked.survival))
    is_open = ~np.isfinite([*columns.values(), fit.n]).all(axis=0) & is_converged

    def note(i: int) -> str:
        remarks = ["" if is_plain[i] else fit._of_sample(i).message, _FEW * bool(needs_profile[i])]
        return " ".join(filter(None, [*remarks, _OPEN * bool(is_open[i])]))

    def by_row(fields: dict[str, np.ndarray]) -> list[dict[str, float]]:
        return [{k: float(x[i]) for k, x in fields.items()} if has_fit[i] else {} for i in each]

    each = range(len(fit))
    samples: Any = fit._data
    leading = {
        "n": [0 if samples[i] is None else samples[i].n for i in each],
        "failures": fit._failures,
        "model": [name if has_fit[i] else None for i in each],
        "params": by_row(fit.params),
        "se": by_row(fit.se),
        "aic": fit.aic,
        "status": fit.status,
    }
    trailing = {"needs_profile": needs_profile, "note": list(map(note, each))}
    return pd.DataFrame(leading | columns | trailing, fit._index)
