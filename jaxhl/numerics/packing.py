"""Named fields as the rows of one array, so that a lane is moved, stored or chosen in one piece."""

import functools
import itertools
from typing import Any, TypeVar, get_args

from jaxhl.numerics.precision import namespace
from jaxhl.numerics.shapes import Packed

T = TypeVar("T")


def packed(record: Any) -> Packed:
    """(values, *lanes), of a named tuple whose fields are annotated with `shapes`."""
    kind: Any = type(record)
    rows = [
        x[None] if axes == 0 else x if axes == 1 else x.reshape(len(x) ** 2, *x.shape[2:])
        for x, (axes, _) in zip(record, _kinds(kind), strict=True)
    ]
    dtype = next(x.dtype for x in rows if x.dtype.kind == "f")
    return namespace(*rows).concatenate(rows, dtype=dtype)


def unpacked(kind: type[T], rows: Packed) -> T:
    k, indices, matrices, flags = _layout(kind, len(rows))  # type: ignore[arg-type]
    fields = [rows[index] for index in indices]
    for i in matrices:
        fields[i] = fields[i].reshape(k, k, *rows.shape[1:])
    for i in flags:
        fields[i] = fields[i] > 0
    return kind(*fields)


@functools.cache
def places(kind: type, k: int) -> Any:
    """A record of that kind, with the slice of the rows in which each field is packed."""
    sizes = [k**axes for axes, _ in _kinds(kind)]
    stops = itertools.accumulate(sizes)
    return kind(*(slice(stop - size, stop) for size, stop in zip(sizes, stops, strict=True)))


@functools.cache
def _kinds(kind: type) -> list[tuple[Any, ...]]:
    return [get_args(each)[1:] for each in kind.__annotations__.values()]


@functools.cache
def _layout(kind: type, size: int) -> tuple[int, list[Any], list[int], list[int]]:
    """Of so many rows: k; each field's index; and which fields are matrices, and which flags."""
    kinds = _kinds(kind)
    k = next(k for k in itertools.count(1) if places(kind, k)[-1].stop >= size)
    indices = [
        at if axes else at.start for at, (axes, _) in zip(places(kind, k), kinds, strict=True)
    ]
    matrices = [i for i, (axes, _) in enumerate(kinds) if axes == 2]
    return k, indices, matrices, [i for i, (_, of) in enumerate(kinds) if of is bool]
