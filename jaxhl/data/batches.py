"""Telling one sample from a batch, and cutting a batch into chunks."""

import collections
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from jaxhl.data.checks import as_array
from jaxhl.data.lifetimes import Lifetimes, as_lifetimes, is_censored_data
from jaxhl.data.samples import COLUMNS, Samples
from jaxhl.errors import DataError, refuse_tracers

_NARROWEST = 32
_UNREADABLE = Samples(np.full((1, 1), np.nan))


class Batch:
    """Samples of any lengths. One that is not valid stays in its place, as a row of NaN."""

    def __init__(self, samples: Samples | list[Lifetimes | None]) -> None:
        self._samples = samples

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, i: int) -> Lifetimes | None:
        """One sample; None if it is not valid."""
        if not isinstance(self._samples, Samples):
            return self._samples[i]
        return _valid(self._samples.lower[i])

    @property
    def rows(self) -> np.ndarray | None:
        """The times as one array, if that is how they came."""
        return self._samples.lower if isinstance(self._samples, Samples) else None

    @property
    def size(self) -> int:
        """How many rows the samples have in all."""
        if isinstance(self._samples, Samples):
            return len(self) * self._samples.width
        return sum(len(sample or ()) for sample in self._samples)

    def chunks(self, chunk_size: Callable[[int, int], int]) -> Iterator[tuple[Any, Samples]]:
        """Positions and samples, `chunk_size(count, rows)` at a time. Those of a chunk are of one
        kind, and of about one length."""
        samples = self._samples
        if isinstance(samples, Samples):
            size = chunk_size(len(samples), samples.width)
            for start in range(0, len(samples), size):
                yield slice(start, start + size), samples[start : start + size]
            return
        kinds = collections.defaultdict[Any, dict[int, Any]](dict)
        marks = iter(_kinds(list(filter(None, samples))))
        for i, sample in enumerate(samples):
            kinds[sample and (_room_for(len(sample)), *next(marks))][i] = sample
        for kind, members in kinds.items():
            size = chunk_size(len(members), kind[0] if kind else 1)
            for positions in np.split(list(members), range(size, len(members), size)):
                chunk = Samples.stack([members[i] for i in positions]) if kind else None
                yield positions, chunk or _UNREADABLE[0 * positions]


def _kinds(samples: list[Lifetimes]) -> list[list[bool]]:
    """Whether each has weights; and what else would give it a column or a term of its own."""
    if not samples:
        return []
    lower, upper, entry, weights, limit = (
        np.concatenate([getattr(each, name) for each in samples]) for name in COLUMNS[:5]
    )
    weighted, censored = (weights != 1) | ((lower == 0) & (upper == np.inf)), lower < upper
    marks = [weighted, censored, censored & (upper < np.inf), entry > 0, limit < np.inf]
    firsts = np.cumsum([0, *map(len, samples[:-1])])
    return np.logical_or.reduceat(marks, firsts, axis=1).T.tolist()


def _room_for(rows: int) -> int:
    """Each class of lengths has room for four times as many rows as the one before."""
    room = _NARROWEST
    while room < rows:
        room *= 4
    return room


def one_or_many(data: Any) -> Lifetimes | Batch:
    """A batch is 2-D with more than one column, or a list of samples. The rest is one sample."""
    if isinstance(data, Batch):
        return data
    if isinstance(data, Lifetimes) and data.lower.ndim == 2:  # stacked, as `vmap` returns them
        with refuse_tracers("The data"):
            data = jax.tree.map(np.asarray, data)
        return Batch([_valid(jax.tree.map(itemgetter(i), data)) for i in range(len(data))])
    if isinstance(data, Lifetimes) or is_censored_data(data):
        return as_lifetimes(data)
    columns = _column_names(data)
    if len(columns) > 1 and all(isinstance(name, str) for name in columns):
        raise DataError(
            f"This table has named columns ({', '.join(columns[:5])}). Pass one column, or "
            "hl.Lifetimes(time, event); for one sample a row, pass a 2-D array of its values."
        )
    data = list(data) if isinstance(data, Iterator) else data
    array = as_array(data)
    if array.ndim == 2 and array.shape[1] != 1:
        if not array.size:
            raise DataError("The batch is empty.")
        if array.dtype.kind in "fiu":
            return Batch(Samples(array.astype(np.float64)))
    elif not (array.ndim == 1 and array.dtype == object and any(map(_is_sample, array))):
        return Lifetimes(array if array.ndim else data)
    return Batch([_valid(sample) for sample in array])


def _column_names(table: Any) -> list[Any]:
    """Of a frame of pandas, polars or pyarrow, or a record array."""
    if hasattr(table, "collect_schema"):
        return list(table.collect_schema())
    if names := getattr(getattr(table, "dtype", None), "names", None):
        return list(names)
    return list(getattr(table, "column_names", getattr(table, "columns", ())))


def _is_sample(item: Any) -> bool:
    return not isinstance(item, str | bytes) and hasattr(item, "__len__")


def _valid(sample: Any) -> Lifetimes | None:
    try:
        return as_lifetimes(sample)
    except DataError:
        return None
