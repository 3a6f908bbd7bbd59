"""One sample of lifetimes: exact, censored or truncated."""

import sys
from typing import Any, Self

import jax
import numpy as np

from jaxhl.data import traced
from jaxhl.data.checks import as_numbers, check_times, refuse
from jaxhl.errors import DataError, check_format, refuse_tracers
from jaxhl.numerics.precision import is_jax, namespace
from jaxhl.storage import Stored

_FORMAT_VERSION = 3
COLUMNS = ("lower", "upper", "entry", "weights", "limit")
_DEFAULTS = {"entry": 0.0, "weights": 1.0, "limit": np.inf}


class Lifetimes(Stored):
    """Lifetimes, each known to lie between `lower` and `upper`.

    It is a pytree, so it can be passed to `jit` and `vmap`, and built from traced arrays. Those
    cannot be checked: a bad row makes `hl.loglik` NaN, and an estimator's status `invalid_data`.

    Args:
        time: The times of failure or of right-censoring.
        event: 1 for a failure and 0 for a right-censored time. By default all are failures.
        entry: The ages at which the units came under observation (left truncation).
        weights: How many units each row stands for.
        limit: The ages by which the units had to fail to be on record (right truncation).
        scheme: That of `hl.censoring` by which the test was run, so that a bootstrap repeats it.

    Raises:
        DataError: If a value is missing or impossible: it names the first such row. Or if the data
            cannot have come from the scheme.

    Examples:
        >>> hl.Lifetimes([3.1, 4.0, 7.5], event=[1, 0, 1])
        Lifetimes(n=3: 2 exact, 1 right-censored)
    """

    lower: np.ndarray
    """0 where a row is left-censored."""
    upper: np.ndarray
    """Equal to `lower` for a failure; inf where a row is right-censored."""
    entry: np.ndarray
    """0 where a row is not left-truncated."""
    weights: np.ndarray
    """How many units each row stands for."""
    limit: np.ndarray
    """inf where a row is not right-truncated."""
    removed: np.ndarray | None = None
    """Under progressive censoring, the units withdrawn at each failure."""
    scheme: Any = None
    """The censoring scheme by which a bootstrap draws, if it is known."""

    # A pytree's structure follows from how it was built and not from its values, so that samples
    # which are built alike can be stacked, and share a compiled program.
    _given: tuple[str, ...] = COLUMNS
    _may_have_intervals = True
    _is_checked = False

    def __init__(
        self,
        time: Any,
        event: Any = None,
        entry: Any = None,
        weights: Any = None,
        limit: Any = None,
        *,
        scheme: Any = None,
    ):
        self._given, self._may_have_intervals = _present(time, event, entry, weights, limit), False
        if traced.has_tracers(time, event, entry, weights, limit):
            vars(self).update(
                traced.of_times(time, event, entry=entry, weights=weights, limit=limit)
            )
            self._remember(scheme)
            return
        time = as_numbers(time, "time")
        event = _column(event, "event code", time, default=1) if time.size else time
        check_times(np.where((time == 0) & (event == 0), 1, time))
        advice = "Use 1 for a failure and 0 for a censored time."
        refuse((event != 0) & (event != 1), event, "event code", "neither 0 nor 1", advice)
        self._complete(time, np.where(event == 1, time, np.inf), entry, weights, limit)
        self._remember(scheme)

    @classmethod
    def from_intervals(
        cls,
        lower: Any,
        upper: Any,
        entry: Any = None,
        weights: Any = None,
        limit: Any = None,
        *,
        scheme: Any = None,
    ) -> Self:
        """Lifetimes that are known only to lie between two bounds.

        Args:
            lower: The lower bounds; 0 or NaN for a left-censored row.
            upper: The upper bounds; inf or NaN for a right-censored row. Equal bounds are exact.
            entry: As for `Lifetimes`.
            weights: As for `Lifetimes`.
            limit: As for `Lifetimes`.
            scheme: As for `Lifetimes`.

        Returns:
            The sample.

        Examples:
            >>> hl.Lifetimes.from_intervals([0, 2, 5], [2, 5, np.inf])
            Lifetimes(n=3: 1 right-censored, 1 left-censored, 1 interval-censored)
        """
        self = cls.__new__(cls)
        upper = np.inf if upper is None else upper
        self._given = _present(lower, upper, entry, weights, limit)
        if traced.has_tracers(lower, upper, entry, weights, limit):
            others = {"entry": entry, "weights": weights, "limit": limit}
            vars(self).update(traced.of_intervals(lower, upper, **others))
            self._remember(scheme)
            return self
        lower = as_numbers(lower, "lower bound")
        upper = _column(upper, "upper bound", lower, default=np.inf)
        if not lower.size:
            raise DataError("The sample is empty.")
        missing = np.isnan(lower) & np.isnan(upper)
        refuse(missing, lower, "row", "without a lower or an upper bound")
        lower, upper = np.where(np.isnan(lower), 0, lower), np.where(np.isnan(upper), np.inf, upper)
        refuse((lower < 0) | np.isinf(lower), lower, "lower bound", "negative or infinite")
        refuse(upper <= 0, upper, "upper bound", "zero or negative")
        refuse(lower > upper, lower, "lower bound", "above the upper bound")
        self._complete(lower, upper, entry, weights, limit)
        self._remember(scheme)
        return self

    @classmethod
    def _padded(cls, time: Any, event: Any, weights: Any) -> Self:
        """A row of weight 0 is padding, and may hold anything."""
        if weights is None:
            return cls(time, event)
        time = as_numbers(time, "time")
        real = _counts(weights, "weight", time) > 0
        event = _column(event, "event code", time, default=1)
        return cls(np.where(real, time, 1), np.where(real, event, 1), weights=weights)

    @classmethod
    def progressive(cls, time: Any, removed: Any) -> Self:
        """A sample under progressive type-II censoring.

        Args:
            time: The failure times, in order.
            removed: How many survivors were withdrawn at each.

        Returns:
            The sample. A bootstrap repeats its removals.

        Examples:
            >>> hl.Lifetimes.progressive([0.2, 0.8, 1.3], removed=[2, 0, 4])
            Lifetimes(n=9: 3 exact, 6 right-censored)
        """
        if traced.has_tracers(time, removed):
            return cls(**traced.of_a_progressive_test(time, removed))
        time = as_numbers(time, "time")
        check_times(time)
        refuse(np.diff(time, prepend=0) < 0, time, "time", "earlier than the one before")
        removed = _counts(removed, "removal count", time)
        some = removed > 0
        self = cls(
            np.concatenate([time, time[some]]),
            np.concatenate([np.ones(len(time)), np.zeros(some.sum())]),
            weights=np.concatenate([np.ones(len(time)), removed[some]]),
        )
        self.removed = removed
        return self

    def _complete(
        self, lower: np.ndarray, upper: np.ndarray, entry: Any, weights: Any, limit: Any
    ) -> None:
        entry = _column(entry, "entry time", lower, default=0)
        refuse(~(entry >= 0) | np.isinf(entry), entry, "entry time", "negative or not finite")
        late = np.where(lower > 0, entry > lower, entry >= upper)
        refuse(late, entry, "entry time", "after the time observed")
        limit = _column(limit, "limit", lower, default=np.inf)
        refuse(~(limit > entry), limit, "limit", "missing, or not after the entry time")
        beyond = np.where(lower == upper, lower > limit, lower >= limit)
        advice = "A right-truncated unit is on record only if it fails by its limit."
        refuse(beyond, lower, "time", "above the limit", advice)
        self.lower, self.upper, self.entry, self.limit = lower, upper, entry, limit
        self.weights = _counts(weights, "weight", lower)
        if not self.weights.any():
            raise DataError("The sample is empty: every weight is 0.")
        for column in (self.lower, self.upper, self.entry, self.weights, self.limit):
            column.flags.writeable = False
        self._is_checked = True

    def _remember(self, scheme: Any) -> None:
        if scheme is None:
            return
        if not hasattr(scheme, "check_data"):
            raise TypeError(f"scheme must be one that hl.censoring makes; not {scheme!r:.60}.")
        if self._is_checked:
            scheme.check_data(self)
        self.scheme = scheme

    def __getattr__(self, name: str) -> Any:
        """A column that a pytree leaves out."""
        if name == "upper":
            return self.lower
        if name in _DEFAULTS:
            return namespace(self.lower).full_like(self.lower, _DEFAULTS[name])
        raise AttributeError(f"Lifetimes has no attribute {name!r}")

    @property
    def n(self) -> int:
        """The number of units: the sum of the weights."""
        total = self.weights.sum(axis=-1)
        return total if is_jax(total) or total.ndim else int(total)

    @property
    def time(self) -> np.ndarray:
        """The time of failure or of right-censoring; for an interval, its upper end."""
        return namespace(self.lower).where(self.upper == np.inf, self.lower, self.upper)

    @property
    def event(self) -> np.ndarray:
        """Whether each row is known to have failed by its `time`."""
        return self.upper < np.inf

    @property
    def is_right_censored(self) -> bool:
        """Whether every row is exact or right-censored."""
        return _truth(((self.lower == self.upper) | (self.upper == np.inf)).all())

    @property
    def is_complete(self) -> bool:
        """Whether nothing is censored or truncated."""
        is_whole = (self.lower == self.upper) & (self.entry == 0) & (self.limit == np.inf)
        return _truth(is_whole.all())

    def __getstate__(self) -> dict[str, Any]:
        fields: dict[str, Any] = {name: np.asarray(getattr(self, name)) for name in COLUMNS}
        fields |= {"removed": self.removed, "scheme": self.scheme, "given": self._given}
        fields |= {"may_have_intervals": self._may_have_intervals, "is_checked": self._is_checked}
        return fields | {"format_version": _FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format("Lifetimes", state.pop("format_version"), _FORMAT_VERSION)
        self._given = state.pop("given", COLUMNS)  # format 3 brought these
        self._may_have_intervals = state.pop("may_have_intervals", True)
        self._is_checked = state.pop("is_checked", True)
        vars(self).update(state)  # format 1 has no limits

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        if not self._is_checked:
            return f"Lifetimes({', '.join(f'{k}={getattr(self, k)!r}' for k in self._given)})"
        exact, right = self.lower == self.upper, np.isinf(self.upper)
        kinds = {
            "exact": exact,
            "right-censored": right,
            "left-censored": ~right & (self.lower == 0),
            "interval-censored": ~exact & ~right & (self.lower > 0),
            "left-truncated": self.entry > 0,
            "right-truncated": self.limit < np.inf,
        }
        counts = [f"{self.weights[rows].sum():.0f} {k}" for k, rows in kinds.items() if rows.any()]
        return f"Lifetimes(n={self.n}: {', '.join(counts)})"


def given_columns(data: Lifetimes) -> dict[str, Any]:
    """Its leaves: None for a column that was not given."""
    return {name: getattr(data, name) if name in data._given else None for name in COLUMNS}


def may_have_intervals(data: Lifetimes) -> bool:
    return data._may_have_intervals


def _flattened(data: Lifetimes) -> tuple[Any, Any]:
    leaves = given_columns(data) | {"removed": data.removed}
    keyed = [(jax.tree_util.GetAttrKey(name), leaf) for name, leaf in leaves.items()]
    return keyed, (data._may_have_intervals, data.scheme)


def _unflattened(static: Any, leaves: Any) -> Lifetimes:
    """The leaves may be anything, so nothing is computed."""
    data, pairs = object.__new__(Lifetimes), zip((*COLUMNS, "removed"), leaves, strict=True)
    vars(data).update({name: leaf for name, leaf in pairs if leaf is not None})
    data._given, (data._may_have_intervals, data.scheme) = _present(*leaves[:-1]), static
    return data


jax.tree_util.register_pytree_with_keys(Lifetimes, _flattened, _unflattened)


def _present(*columns: Any) -> tuple[str, ...]:
    return tuple(name for name, each in zip(COLUMNS, columns, strict=True) if each is not None)


def _truth(flag: Any) -> Any:
    return flag if isinstance(flag, jax.core.Tracer) else bool(flag)


def _checked(data: Lifetimes) -> Lifetimes:
    """One that JAX has put together from its leaves, as if its user had."""
    with refuse_tracers("The data"):
        data = jax.tree.map(lambda leaf: np.asarray(leaf, float), data)
    checked = Lifetimes.from_intervals(*(getattr(data, name) for name in COLUMNS))
    checked._given, checked._may_have_intervals = data._given, data._may_have_intervals
    checked.removed, checked.scheme = data.removed, data.scheme
    return checked


def is_censored_data(data: Any) -> bool:
    """Whether this is SciPy's `CensoredData`, without the cost of importing `scipy.stats`."""
    return "scipy.stats" in sys.modules and isinstance(
        data, getattr(sys.modules["scipy.stats"], "CensoredData", ())
    )


def as_lifetimes(data: Any) -> Lifetimes:
    """One sample, from `Lifetimes`, SciPy's `CensoredData` or plain times."""
    if isinstance(data, Lifetimes):
        return data if data._is_checked else _checked(data)
    if not is_censored_data(data):
        return Lifetimes(data)
    # SciPy offers no public way to read the parts back.
    exact, left, right, between = data._uncensored, data._left, data._right, data._interval
    lower = np.concatenate([exact, np.zeros(len(left)), right, between[:, 0]])
    upper = np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]])
    return Lifetimes.from_intervals(lower, upper)


def _column(values: Any, name: str, like: np.ndarray, default: float) -> np.ndarray:
    if values is None:
        return np.full(len(like), float(default))
    values = [values] * len(like) if np.isscalar(values) else values
    column = as_numbers(values, name, booleans=name == "event code")
    if len(column) != len(like):
        raise DataError(f"There are {len(like)} times but {len(column)} {name}s.")
    return column


def _counts(values: Any, name: str, like: np.ndarray) -> np.ndarray:
    counts = _column(values, name, like, default=1)
    whole = np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts))
    refuse(~whole, counts, name, "not a count: a whole number, 0 or more")
    return counts
