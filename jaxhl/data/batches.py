"""Telling one sample from a batch, and cutting a batch into chunks."""

import collections
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax
import numpy as np

from jaxhl.data.checks import as_array
from jaxhl.data.lifetimes import Lifetimes, as_lifetimes, is_censored_data
from jaxhl.data.samples import COLUMNS, Samples
from jaxhl.errors import DataError, DataWarning, refuse_tracers, warn
from jaxhl.storage import Stored
from jaxhl.values import scalar

if TYPE_CHECKING:
    import pandas as pd

_NARROWEST = 32
_UNREADABLE = Samples(np.full((1, 1), np.nan))


class Labels(NamedTuple):
    """What the samples of a batch are called."""

    values: tuple[Any, ...]
    names: tuple[Any, ...] = ("label",)
    """Of the columns that they come from. With several, each label is a tuple."""


@dataclasses.dataclass(frozen=True)
class Unreadable(Stored):
    """It stands for a group whose rows make no sample."""

    reason: str


class Groups(Stored, dict[Any, Any]):
    """Samples by label."""

    by: tuple[Any, ...]
    """The columns that the labels come from."""

    @classmethod
    def of(cls, columns: Mapping[Any, Any], sample_of: Callable[[np.ndarray], Any]) -> Self:
        """From the labels of a table's rows, by column, with None for a missing one; and what
        makes the sample of some rows."""
        members = collections.defaultdict(list)
        for row, label in enumerate(zip(*columns.values(), strict=True)):
            members[label].append(row)
        self = cls()
        self.by, lost = tuple(columns), 0
        for label, rows in members.items():
            if any(each is None for each in label):
                lost += len(rows)
                continue
            try:
                sample = sample_of(np.array(rows))
            except DataError as error:
                sample = Unreadable(str(error))
            self[label if len(label) > 1 else label[0]] = sample
        if not self:
            raise DataError(f"No row has a label in {' and '.join(map(repr, columns))}.")
        _warn_of_unlabelled(lost)
        if bad := [label for label, sample in self.items() if isinstance(sample, Unreadable)]:
            warn(
                f"{len(bad)} of the {len(self)} groups cannot be fitted; each keeps its place, "
                f"with its reason. The first is {bad[0]!r:.60}: {self[bad[0]].reason}",
                DataWarning,
            )
        return self


def _warn_of_unlabelled(count: int) -> None:
    if count:
        rows = (
            "1 row has no label, and is" if count == 1 else f"{count} rows have no label, and are"
        )
        warn(f"{rows} in no group.", DataWarning)


class Batch:
    """Samples of any lengths. One that is not valid stays in its place, as a row of NaN."""

    def __init__(
        self,
        samples: Samples | list[Lifetimes | None],
        labels: Labels | None = None,
        faults: dict[int, str] | None = None,
    ) -> None:
        self._samples, self.labels, self._faults = samples, labels, faults or {}

    @classmethod
    def of(cls, given: Any, labels: Labels | None = None) -> Self:
        """From a user's samples."""
        checked = [_checked(sample) for sample in given]
        faults = {i: x.reason for i, x in enumerate(checked) if isinstance(x, Unreadable)}
        return cls([x if isinstance(x, Lifetimes) else None for x in checked], labels, faults)

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Any:
        """The batch, or the one sample, that `stored_data` describes."""
        data, labels = state["data"], state.get("labels")
        if not isinstance(data, list | np.ndarray):
            return data
        samples = data if isinstance(data, list) else Samples(data)
        return cls(samples, labels and Labels(*labels), state.get("faults"))

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, i: int) -> Lifetimes | None:
        """One sample; None if it is not valid."""
        if not isinstance(self._samples, Samples):
            return self._samples[i]
        sample = _checked(self._samples.lower[i])
        return sample if isinstance(sample, Lifetimes) else None

    def take(self, rows: Any, labels: Labels) -> "Batch":
        return Batch.of([self.sample_or_fault(i) or Unreadable("No sample.") for i in rows], labels)

    def sample_or_fault(self, i: int) -> Lifetimes | Unreadable | None:
        if isinstance(self._samples, Samples):
            return _checked(self._samples.lower[i])
        return Unreadable(self._faults[i]) if i in self._faults else self._samples[i]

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


def in_order_of(data: Any, given: Any) -> Any:
    """Values by parameter, in which each dict or Series by label becomes an array for the groups.
    Anything else stays as it is."""
    if not (isinstance(given, Mapping) and isinstance(data, Batch) and data.labels):
        return given
    labels = data.labels.values

    def ordered(name: str, values: Any) -> Any:
        if not hasattr(values, "keys"):
            return values
        by_label = dict(values.items())
        if missing := [label for label in labels if label not in by_label]:
            raise ValueError(
                f"{name} is given by label, but has no value for {len(missing)} of the "
                f"{len(labels)} groups; the first is {missing[0]!r}."
            )
        return [by_label[label] for label in labels]

    return {name: ordered(name, values) for name, values in given.items()}


def index_of(labels: Labels | None, size: int) -> "pd.Index":
    import pandas as pd

    if labels is None:
        return pd.RangeIndex(size, name="sample")
    if len(labels.names) > 1:
        return pd.MultiIndex.from_tuples(labels.values, names=labels.names)
    return pd.Index(list(labels.values), name=labels.names[0], tupleize_cols=False)


def stored_data(data: Any) -> dict[str, Any]:
    """A result's data, as plain fields."""
    if not isinstance(data, Batch):
        return {"data": data if isinstance(data, Lifetimes) else None}
    samples = [data[i] for i in range(len(data))] if data.rows is None else data.rows
    return {"data": samples, "labels": data.labels and tuple(data.labels), "faults": data._faults}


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
    """A batch is 2-D with more than one column, a list of samples, or a dict of them by label. The
    rest is one sample."""
    if isinstance(data, Batch):
        return data
    if isinstance(data, Mapping) or hasattr(data, "ngroups"):
        return _labelled(data)
    if isinstance(data, Lifetimes) and data.lower.ndim == 2:  # stacked, as `vmap` returns them
        with refuse_tracers("The data"):
            data = jax.tree.map(np.asarray, data)
        return Batch.of(jax.tree.map(itemgetter(i), data) for i in range(len(data)))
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
    return Batch.of(array)


def _labelled(data: Any) -> Batch:
    names = getattr(data, "by", None)
    if not isinstance(data, Mapping):
        data, names = _of_groupby(data)
    if not data:
        raise DataError("The batch is empty.")
    if odd := [label for label, sample in data.items() if not _is_sample(sample)]:
        raise DataError(
            f"A dict is a batch, with a sample for each label; but {odd[0]!r:.40} has "
            f"{data[odd[0]]!r:.40}."
        )
    if names is None and {"time", "event"} <= data.keys():
        raise DataError(
            "A dict is a batch, with a sample for each label. For times with their events, pass "
            "hl.Lifetimes(time, event)."
        )
    return Batch.of(data.values(), Labels(tuple(data), names or ("label",)))


def _of_groupby(grouped: Any) -> tuple[dict[Any, Any], tuple[Any, ...]]:
    """The samples of pandas' `groupby`, and the names of its keys."""
    if grouped.obj.ndim > 1:
        raise DataError(
            "Choose the column of times, as in frame.groupby('part')['hours']. For censored "
            "times, use hl.groups(frame, 'part', time='hours', event='failed')."
        )
    names = tuple(name or "label" for name in grouped.size().index.names)
    samples = {k[0] if len(names) == 1 and type(k) is tuple else k: x for k, x in grouped}
    _warn_of_unlabelled(len(grouped.obj) - sum(map(len, samples.values())))
    return {scalar(label): sample for label, sample in samples.items()}, names


def _column_names(table: Any) -> list[Any]:
    """Of a frame of pandas, polars or pyarrow, or a record array."""
    if hasattr(table, "collect_schema"):
        return list(table.collect_schema())
    if names := getattr(getattr(table, "dtype", None), "names", None):
        return list(names)
    return list(getattr(table, "column_names", getattr(table, "columns", ())))


def _is_sample(item: Any) -> bool:
    is_sized = not isinstance(item, str | bytes) and hasattr(item, "__len__")
    return is_sized or isinstance(item, Unreadable)


def _checked(sample: Any) -> Lifetimes | Unreadable:
    try:
        return sample if isinstance(sample, Unreadable) else as_lifetimes(sample)
    except DataError as error:
        return Unreadable(str(error))
