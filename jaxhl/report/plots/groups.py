"""Samples that share a panel, each with its fitted curve: several fits, or a regression's rows."""

import dataclasses
import functools
from collections.abc import Mapping, Sized
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.data.lifetimes import Lifetimes, as_lifetimes
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.truncated import Truncated
from jaxhl.errors import unknown
from jaxhl.inference.product_limit import kaplan_meier
from jaxhl.regression.result import Regression
from jaxhl.report import verdicts
from jaxhl.report.mathematics import Text
from jaxhl.report.names import title
from jaxhl.report.plots import figures
from jaxhl.report.plots.empirical import Empirical
from jaxhl.report.plots.lineups import Lineup, is_one_sample, not_drawn
from jaxhl.results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd

_MOST = 12  # groups that can be told apart
_MOST_VALUES = 6  # numbers that take more values are cut at their quartiles
_MOST_ROWS = 400  # a group's curve is the mean over at most this many of its rows


@dataclasses.dataclass(frozen=True)
class Group:
    label: Text
    result: Any
    """A fit or a regression; None for data alone."""
    data: Lifetimes
    sampling_weights: np.ndarray | None = None
    rows: "pd.DataFrame | None" = None
    """Of a regression: the covariates over which the curve is averaged, by `shares`."""
    shares: Any = (1.0,)
    absent: tuple[Text, ...] = ()
    """The fits given with this one that have nothing to draw."""

    @functools.cached_property
    def sample(self) -> Empirical | None:
        """None if no unit has failed."""
        has_failures = self.data.weights @ self.data.event > 0
        return Empirical.of(self.data, None, self.sampling_weights) if has_failures else None

    @property
    def window(self) -> tuple[float, float]:
        real = self.data.weights > 0
        return self.data.entry[real].min(), self.data.limit[real].max()

    @property
    def first_dist(self) -> Distribution:
        if isinstance(self.result, Regression) and self.rows is not None:
            return self.result.predict(self.rows[:1])
        return self.result.dist

    def cdf(self, times: np.ndarray, level: float) -> np.ndarray:
        """Rows of estimate, low and high, on the footing of the data; NaN outside their window."""

        def curve(dist: Distribution) -> np.ndarray:
            log_cdf = Truncated(dist, *self.window).log_tails(times[:, None])[0]
            return np.minimum(np.exp(log_cdf) @ self.shares, 1)

        if self.result is None:
            return self._kaplan_meier(times, level)
        frame: dict[str, Any] = {} if self.rows is None else {"frame": self.rows}
        values = self.result.interval(curve, level=level, scale="probability", **frame)
        return np.where((times >= self.window[0]) & (times <= self.window[1]), values, np.nan)

    def hazard(self, times: np.ndarray, level: float) -> np.ndarray:
        """Rows of estimate, low and high: the rate of failure among the group's survivors."""

        def curve(dist: Distribution) -> np.ndarray:
            window = Truncated(dist, *self.window)
            return (window.pdf(times[:, None]) @ self.shares) / (
                window.sf(times[:, None]) @ self.shares
            )

        frame: dict[str, Any] = {} if self.rows is None else {"frame": self.rows}
        return np.array(self.result.interval(curve, level=level, scale="log", **frame))

    def _kaplan_meier(self, times: np.ndarray, level: float) -> np.ndarray:
        """Its limits, where it has any. The data's own steps show the estimate."""
        values = np.full((3, len(times)), np.nan)
        if self.data.is_right_censored and self.window[1] == np.inf:
            values[1:] = 1 - kaplan_meier(self.data, times, level)[["high", "low"]].to_numpy().T
        return values


def of(source: Any, by: Any) -> list[Group]:
    if isinstance(source, Regression):
        source._spec.sampling.refuse_a_background("This plot")
        return _of_regression(source, by)
    if by is not None:
        raise ValueError("`by` parts a regression's rows. For groups of fits, give a dict of them.")
    if is_one_sample(source):
        return [Group("", None, as_lifetimes(source))]
    if isinstance(source, Fit) and source.labels:
        source = dict(zip(source.labels, source, strict=True))
    if isinstance(source, Mapping) and source and all(map(is_one_sample, source.values())):
        _check_count(len(source))
        return [Group(str(label), None, as_lifetimes(each)) for label, each in source.items()]
    lineup = Lineup.of(source, same_data=False)
    _check_count(len(lineup.fits))
    return [Group(label, fit, fit.data, absent=lineup.absent) for label, fit in lineup.fits.items()]


def heading(groups: list[Group]) -> tuple[str, str]:
    """A figure's title and warning. Several fits have theirs in the legend."""
    if (first := groups[0].result) is None:
        return "", ""
    is_one = all(group.result is first for group in groups)
    warnings = [verdicts.warning(first) * is_one, not_drawn(groups[0].absent)]
    return title(first) * is_one, ". ".join(filter(None, warnings))


def _of_regression(result: Regression, by: Any) -> list[Group]:
    frame, data, weights = result._spec.frame, result.data, result._spec.sampling.weights
    time = float(f"{np.median(data.time[data.event]):.3g}")
    risks = np.broadcast_to(result.dist.cdf(time), len(data))
    if by is None and (not frame.shape[1] or len(frame.drop_duplicates()) > _MOST):
        by = frame.columns if frame.shape[1] == 1 else _series(risks, f"Risk by {time:g}:")
    keys = _keys(frame, frame.columns if by is None else by, cut=by is not None)
    members = keys.groupby(list(keys), observed=True, dropna=False).ngroup().to_numpy()
    numbers = np.unique(members[data.weights > 0])
    _check_count(len(numbers))

    def group(rows: np.ndarray) -> Group:
        label = ", ".join(_named(name, column.iloc[rows[0]]) for name, column in keys.items())
        columns = (data.lower, data.upper, data.entry, data.weights, data.limit)
        own = Lifetimes.from_intervals(*(column[rows] for column in columns))
        sampling = None if weights is None else weights[rows]
        mass = own.weights * (1 if sampling is None else sampling)
        kept, shares = _representatives(frame.iloc[rows], mass, risks[rows])
        return Group(label, result, own, sampling, kept, shares)

    return [group(np.flatnonzero((members == i) & (data.weights > 0))) for i in numbers]


def _keys(frame: "pd.DataFrame", by: Any, cut: bool) -> "pd.DataFrame":
    """Columns whose distinct rows are the groups."""
    import pandas as pd

    is_names = isinstance(by, str) or not isinstance(by, Sized) or len(by) != len(frame)
    if isinstance(by, Mapping):
        raise TypeError("`by` takes names of covariates, or a label for each row; not a dict.")
    if isinstance(by, pd.Series) and is_names and frame.index.isin(by.index).all():
        by, is_names = by.loc[frame.index], False  # the fit has left some rows out
    if is_names:
        names = [by] if np.ndim(by) == 0 else list(by)
        if not 0 < len(names) <= frame.shape[1]:
            raise ValueError(
                f"`by` takes covariates' names, or a label for each of {len(frame)} rows."
            )
        for name in names:
            if name not in frame:
                raise unknown("covariate", name, frame.columns)
        keys = frame[names].reset_index(drop=True)
    else:
        keys = _series(by, str(getattr(by, "name", None) or "")).to_frame()
    return keys.apply(_in_quartiles) if cut else keys


def _series(values: Any, name: str) -> "pd.Series":
    import pandas as pd

    return pd.Series(getattr(values, "array", values), name=name)


def _in_quartiles(column: "pd.Series") -> "pd.Series":
    import pandas as pd

    if column.dtype.kind not in "fiu" or column.nunique() <= _MOST_VALUES:
        return column
    cuts = np.unique(column.quantile([0.25, 0.5, 0.75], interpolation="lower"))
    parts = column.groupby(np.searchsorted(cuts, column))
    spans = {i: _Extent(part.min(), part.max()) for i, part in parts}
    return pd.Series(pd.Categorical(parts.ngroup()).rename_categories(list(spans.values())))


@dataclasses.dataclass(frozen=True)
class _Extent:
    low: float
    high: float


def _named(name: object, value: Any) -> str:
    if isinstance(value, _Extent):
        if value.low == value.high:
            return _named(name, value.low)
        return f"{name} {value.low:.4g} to {value.high:.4g}".strip()
    return figures.setting(name, value).removeprefix(" = ")


def _representatives(
    rows: "pd.DataFrame", mass: np.ndarray, risks: np.ndarray
) -> tuple["pd.DataFrame", np.ndarray]:
    """The distinct rows and their shares; of very many, evenly spaced ones in order of risk."""
    kinds = rows.groupby(list(rows), observed=True).ngroup() if rows.shape[1] else 0 * mass
    _, first, kind = np.unique(kinds, return_index=True, return_inverse=True)
    shares = np.bincount(kind, mass) / mass.sum()
    if len(first) > _MOST_ROWS:
        order, marks = np.argsort(risks[first]), (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS
        first = first[order[np.searchsorted(shares[order].cumsum(), marks)]]
        shares = np.full(_MOST_ROWS, 1 / _MOST_ROWS)
    return rows.iloc[first], shares


def _check_count(count: int) -> None:
    if not 1 <= count <= _MOST:
        raise ValueError(f"A panel shows from 1 to {_MOST} groups, not {count}.")
