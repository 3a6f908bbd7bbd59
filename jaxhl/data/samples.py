"""Many samples as padded arrays, one sample a row: the form in which all fitting happens."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxhl.data import traced
from jaxhl.data.lifetimes import Lifetimes, given_columns, may_have_intervals
from jaxhl.numerics.precision import is_jax, namespace

COLUMNS = ("lower", "upper", "entry", "weights", "limit", "length", "background")
_MANY = 4096  # values


@dataclasses.dataclass(frozen=True)
class Samples:
    """The columns of `Lifetimes`, each of shape (samples, rows). None stands for the default.

    Copies of its first row, of weight 0, pad a short sample. Columns are NumPy arrays on the host,
    and JAX arrays inside a program.
    """

    lower: Any
    upper: Any = None
    entry: Any = None
    weights: Any = None
    limit: Any = None
    length: Any = None
    """(samples, 1), in place of weights that are 1 for this many rows and then 0."""
    background: Any = None
    """A known hazard at each row's time, beside the model's own: for relative survival."""
    bracketed: bool = False
    """Whether a row may be left- or interval-censored."""

    @classmethod
    def stack(cls, samples: Sequence[Lifetimes]) -> Self:
        lengths = np.array([len(sample) for sample in samples])
        real = np.arange(lengths.max()) < lengths[:, None]
        firsts = np.cumsum(lengths) - lengths
        places = None if real.all() else firsts[:, None] + np.arange(real.shape[1]) * real

        def padded(name: str) -> np.ndarray:
            if len(samples) == 1:
                return getattr(samples[0], name)[None]
            values = np.concatenate([getattr(sample, name) for sample in samples])
            return values.reshape(real.shape) if places is None else values.take(places)

        lower, upper, entry, weights, limit = map(padded, COLUMNS[:5])
        weights = weights * real
        if (blank := (lower == 0) & (upper == np.inf)).any():  # such a row tells nothing
            first = (weights * ~blank > 0).argmax(axis=1, keepdims=True)
            source = np.where(blank, first, np.arange(real.shape[1]))
            columns = (np.take_along_axis(x, source, 1) for x in (lower, upper, entry, limit))
            (lower, upper, entry, limit), weights = columns, weights * ~blank
        return cls(
            lower,
            None if (lower == upper).all() else upper,
            entry if entry.any() else None,
            None if (weights == 1).all() else weights,
            limit if (limit < np.inf).any() else None,
            bracketed=bool(((lower < upper) & (upper < np.inf)).any()),
        )

    @classmethod
    def of_traced(cls, data: Lifetimes) -> Self:
        """Of one sample whose columns are JAX's, or of several that are stacked."""
        rows = jax.tree.map(lambda x: x.reshape(-1, x.shape[-1]), given_columns(data))
        return cls(**traced.tidied(rows), bracketed=may_have_intervals(data))

    def lifetimes(self, i: int) -> Lifetimes:
        """One of the samples, without its padding."""
        is_real = self.counts[i] > 0
        columns = {name: x[i][is_real] for name, x in self.columns.items() if name in COLUMNS[:5]}
        return Lifetimes.from_intervals(**{"upper": columns["lower"]} | columns)

    def until(self, end: Any) -> Self:
        """Samples without intervals, as seen by one who watches no unit beyond `end`."""
        xp, life = namespace(self.lower, end), self.lower
        upper = xp.where(life <= end, life if self.upper is None else self.upper, np.inf)
        return dataclasses.replace(self, lower=xp.minimum(life, end), upper=upper)

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, index: Any) -> Self:
        return self.map(lambda column: column[index])

    @property
    def columns(self) -> dict[str, Any]:
        """Those that are not at their default."""
        return {name: x for name in COLUMNS if (x := getattr(self, name)) is not None}

    @property
    def width(self) -> int:
        return int(self.lower.shape[1])

    @property
    def is_truncated(self) -> bool:
        return self.entry is not None or self.limit is not None

    @property
    def is_complete(self) -> bool:
        return self.upper is None and not self.is_truncated

    @property
    def is_unweighted(self) -> bool:
        """Whether every row counts once: there are no weights, and no padding."""
        return self.weights is None and self.length is None

    @property
    def counts(self) -> Any:
        """The weights, with the default filled in."""
        if self.weights is not None:
            return self.weights
        if self.length is not None:
            return (np.arange(self.width) < self.length).astype(self.lower.dtype)
        return namespace(self.lower).broadcast_to(self.lower.dtype.type(1), self.lower.shape)

    @property
    def n(self) -> Any:
        if self.weights is not None:
            return self.weights.sum(axis=1)
        full = namespace(self.lower).full(len(self), self.width)
        return full if self.length is None else self.length[:, 0]

    @property
    def lengths(self) -> np.ndarray:
        """How many rows of each sample are not padding."""
        return self.n if self.weights is None else (self.weights > 0).sum(axis=1)

    @property
    def time(self) -> Any:
        """A positive, finite time for each row: the lower bound, unless that is 0."""
        if not self.bracketed:
            return self.lower
        return namespace(self.lower).where(self.lower > 0, self.lower, self.upper)

    @property
    def event(self) -> Any:
        """Whether each row is a failure, seen or bracketed."""
        return (self.counts > 0) & (True if self.upper is None else self.upper < np.inf)

    @property
    def first(self) -> Any:
        """The least time of each sample."""
        return self._padded_with(np.inf, self.time).min(axis=1)

    @property
    def last(self) -> Any:
        """The greatest."""
        return self._padded_with(0, self.time).max(axis=1)

    @property
    def first_failure(self) -> Any:
        """The time by which some unit has surely failed."""
        upper = self.lower if self.upper is None else self.upper
        return self._padded_with(np.inf, upper).min(axis=1)

    def sorted(self) -> Self:
        """Each sample in order of time, with its padding last."""
        if self.length is not None:
            return dataclasses.replace(self, weights=self.counts, length=None).sorted()
        if self.is_complete and self.weights is None:
            return type(self)(np.sort(self.lower, axis=1))
        ties = () if self.upper is None else (self.lower, self.upper)
        order = np.lexsort((*ties, self.time, self.counts == 0), axis=1)
        return self.map(lambda column: np.take_along_axis(np.asarray(column), order, axis=1))

    def time_at(self, share: float) -> Any:
        """Of sorted samples, the time that far through each: 0 the first, 1 the last."""
        return self.time[np.arange(len(self)), (share * (self.lengths - 1)).astype(int)]

    def complete(self) -> np.ndarray:
        """Which samples have nothing censored or truncated."""
        if self.is_complete:
            return namespace(self.lower).ones(len(self), bool)
        whole = self.lower == (self.lower if self.upper is None else self.upper)
        whole &= True if self.entry is None else self.entry == 0
        whole &= True if self.limit is None else self.limit == np.inf
        return (whole | (self.counts == 0)).all(axis=1)

    def distinct(self, most: int) -> Any:
        """How many different observations each sample has, counted no further than `most`."""
        xp = namespace(self.lower)
        if (
            xp is np and self.width > 4 * most and self.lower.size > _MANY
        ):  # the first few rows nearly always settle it
            first_few = self[:, : 4 * most].distinct(most)
            if (first_few == most).all():
                return first_few
        unseen = self.counts > 0
        bounds, count = [x for x in (self.lower, self.upper) if x is not None], 0
        for i in range(most):
            count += unseen.any(axis=1)
            in_front = i == 0 and self.weights is None
            first = np.zeros((1, 1), int) if in_front else unseen.argmax(axis=1, keepdims=True)
            differs = [x != xp.take_along_axis(x, first, axis=1) for x in bounds]
            unseen &= differs[0] | differs[-1]
        return count

    def order_statistics(self) -> Self:
        """The failures alone, in order and with their weights, of samples without intervals."""
        if self.upper is None and self.is_unweighted:
            return type(self)(_sorted(self.lower))
        xp, event = namespace(self.lower), self.event
        times = xp.where(event, self.lower, np.inf)
        if self.weights is None:
            return type(self)(_sorted(times), length=event.sum(axis=1, keepdims=True))
        order = xp.argsort(times, axis=1)
        times, counts = (xp.take_along_axis(x, order, 1) for x in (times, self.weights * event))
        return type(self)(times, weights=counts)

    def failures(self, least_width: int = 0) -> Self:
        """Of sorted samples, the failures alone, with a row for each unit."""
        if self.upper is None and self.weights is None:
            return type(self)(self.lower)
        counts = np.where(self.event, self.counts, 0).astype(int)
        totals = counts.sum(axis=1, keepdims=True)
        real = np.arange(max(totals.max(), least_width)) < totals
        lower = np.ones(real.shape)
        lower[real] = np.repeat(self.lower.ravel(), counts.ravel())
        return type(self)(lower, weights=None if real.all() else real.astype(float))

    def thinned(self, size: int) -> Self:
        """Of one sorted sample, about `size` evenly spaced failures and as many censored rows."""
        counts, event = self.counts[0], self.event[0]
        groups = [rows for rows in map(np.flatnonzero, (event, ~event & (counts > 0))) if len(rows)]
        weights = np.zeros(self.width)
        for rows in groups:
            total = np.cumsum(counts[rows])
            picks = min(size, int(total[-1]))
            chosen = rows[np.searchsorted(total, np.linspace(1, total[-1], picks))]
            np.add.at(weights, chosen, total[-1] / picks)
        kept = np.flatnonzero(weights)
        weights = np.round(weights[kept] / weights[kept].min())
        return dataclasses.replace(self[:, kept], weights=weights[None])

    def _padded_with(self, filler: float, values: Any) -> Any:
        if self.is_unweighted:
            return values
        return namespace(values).where(self.counts > 0, values, filler)

    def map(self, function: Callable[[Any], Any]) -> Self:
        return dataclasses.replace(self, **{k: function(x) for k, x in self.columns.items()})


jax.tree_util.register_dataclass(Samples, data_fields=list(COLUMNS), meta_fields=["bracketed"])


def _sorted(times: Any) -> Any:
    return _by_bits(times) if is_jax(times) else np.sort(times, axis=1)


@jax.custom_jvp
def _by_bits(times: Any) -> Any:
    # Positive numbers are in the order of their bits, and XLA sorts integers much faster.
    bits = times.view(f"int{8 * times.dtype.itemsize}")
    return lax.sort(bits, is_stable=False).view(times.dtype)


_by_bits.defjvp(lambda times, tangents: jax.jvp(jnp.sort, times, tangents))  # bits have none
