"""The data sets of a report, each with its name and what was noticed in reading it."""

import dataclasses
import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxhl import datasets
from jaxhl.data.batches import one_or_many
from jaxhl.data.lifetimes import Lifetimes, as_lifetimes
from jaxhl.distributions.catalogue import Exponential
from jaxhl.errors import DataError, DataWarning, held_warnings, warn
from jaxhl.estimation.task import Task
from jaxhl.files import data_file
from jaxhl.reading.options import Options
from jaxhl.reading.reader import reading

_LONGEST_PATH = 40  # a longer one is known by its last part


@dataclasses.dataclass(frozen=True)
class Source:
    label: str
    data: Lifetimes
    file: str | None = None
    account: str = ""
    """Of what was read."""
    about: str = ""
    digest: str | None = None
    remarks: tuple[str, ...] = ()
    """The reader's warnings."""


def gathered(given: Any, options: Options) -> list[Source]:
    """From a sample or a file, or a list or a dict of them."""
    if isinstance(given, Mapping):
        entries = [(str(label), each) for label, each in given.items()]
    else:
        several = isinstance(given, list | tuple) and any(map(_is_whole, given))
        entries = [("", each) for each in (given if several else [given])]
    if not entries:
        raise ValueError("There are no data sets to report on.")
    files = [os.fspath(each) for label, each in entries if _is_file(each) and not label]
    if twice := [name for name in files if files.count(name) > 1]:
        raise ValueError(f"{twice[0]} is named twice.")
    sources = []
    for i, (label, each) in enumerate(entries, 1):
        if not label:
            label = _label(os.fspath(each), files) if _is_file(each) else f"Data set {i}"
        try:
            source = _read(label, each, options) if _is_file(each) else Source(label, _one(each))
            Task(Exponential).check(source.data)  # what no model could be fitted to
        except DataError as error:
            raise DataError(f"{label}: {error}") from None
        sources.append(source)
    return sources


def _is_file(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def _is_whole(item: Any) -> bool:
    """Whether an item of a list is a data set, and not one time."""
    return _is_file(item) or (hasattr(item, "__len__") and getattr(item, "ndim", 1) > 0)


def _label(file: str, files: list[str]) -> str:
    name = Path(file).name
    is_alone = [Path(each).name for each in files].count(name) == 1
    is_long = len(file) > _LONGEST_PATH or os.path.isabs(file)
    return "standard input" if file == "-" else name if is_long and is_alone else file


def _one(sample: Any) -> Lifetimes:
    if not isinstance(data := one_or_many(sample), Lifetimes):
        raise DataError("A data set is one sample, not a batch.")
    return data


def _read(label: str, file: Any, options: Options) -> Source:
    name = os.fspath(file)
    path = data_file(os.path.expanduser(name))
    with held_warnings() as held:
        found = reading(path, options)
    for message, category in held:
        warn(f"{label}: {message}", category)
    is_bundled = name in datasets.names() and path != name
    return Source(
        label,
        as_lifetimes(found.sample),
        name,
        f"read {found}",
        datasets.describe(name) if is_bundled else f"Read from {name}: {found}.",
        _digest(path) if path != "-" and os.path.isfile(path) else None,
        tuple(message for message, category in held if category is DataWarning),
    )


def _digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
