"""A user's function and data, as a program that gives values and exact derivatives."""

import dataclasses
import functools
import inspect
import numbers
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.distributions.parameters import Parameter
from jaxhl.errors import DataError
from jaxhl.numerics.shapes import Index, Vector
from jaxhl.optimize.problem import Evaluation
from jaxhl.runtime import programs
from jaxhl.runtime.devices import Work
from jaxhl.runtime.internals import executables, jaxprs

_VALUES = 1 << 15  # observations times lanes, in one call
_MOST_LANES = {False: 16, True: 512}  # for one sample, and for a batch
_FORWARD_UP_TO = 6  # parameters: the cost of forward mode grows with their square
_NEEDS_VALUES = (jax.errors.JAXTypeError, jax.errors.JAXIndexError)


@dataclasses.dataclass(frozen=True)
class Trace:
    """The function as it was when it was given. It may read variables that have changed since, so
    programs are shared by what it computes, and not by its name."""

    fingerprint: str
    jaxpr: Any = dataclasses.field(compare=False)
    """Of the parameters and then the arrays."""


class CompiledLikelihood:
    """`arrays` are the data's; in a batch, each has a leading axis of samples."""

    def __init__(self, function: Any, names: Sequence[str], data: Any, is_batch: bool) -> None:
        self.function, self.data, self.is_batch = function, _with_arrays(data), is_batch
        leaves, structure = jax.tree.flatten(self.data)
        self.arrays = [leaf for leaf in leaves if isinstance(leaf, np.ndarray)]
        self.samples = _count_samples(self.arrays) if is_batch else 1
        call = functools.partial(_called, function, names, leaves, structure)
        self.trace, self.arrays = _traced(call, len(names), self.arrays, is_batch)
        (result,), (body, constants) = self.trace.jaxpr.out_avals, jaxprs.opened(self.trace.jaxpr)
        self.dtype = result.dtype if result.dtype == np.float32 else np.float64
        shapes = [np.shape(x) for x in (result, *constants, *(each.aval for each in body.invars))]
        self.size = max([1, *(shape[0] for shape in shapes if shape)])
        """About how many observations a sample has."""

    def evaluate(
        self, ranges: tuple[Parameter | None, ...], given: Vector, rows: Index, work: Work
    ) -> Evaluation:
        """Minus the log-likelihood. Where there is a range, `given` is a link, in which there are
        derivatives; elsewhere it is the value of a fixed parameter."""
        count, block = len(rows), int(np.clip(_VALUES // self.size, 1, _MOST_LANES[self.is_batch]))
        parts = []
        for first in range(0, count, block):
            lanes = np.minimum(np.arange(first, first + block), count - 1)
            arrays = [x[rows[lanes]] for x in self.arrays] if self.is_batch else self.arrays
            static = self.trace, ranges, self.is_batch
            parts.append(programs.run(_of_lanes, static, given[:, lanes], *arrays, work=work))
        fields = (np.concatenate(each, axis=-1)[..., :count] for each in zip(*parts, strict=True))
        return Evaluation(*fields)


def _with_arrays(data: Any) -> Any:
    """The data, with a copy in NumPy of each thing in them that holds many numbers."""

    def is_list(item: Any) -> bool:
        return isinstance(item, list) and bool(item) and all(map(_is_numeric, item))

    def copied(leaf: Any) -> Any:
        if hasattr(leaf, "columns"):  # a frame
            names = getattr(leaf, "column_names", leaf.columns)
            return {name: copied(leaf[name]) for name in names}
        if not (is_list(leaf) or (hasattr(leaf, "__array__") and np.ndim(leaf))):
            return leaf
        if np.ma.is_masked(leaf):
            leaf = leaf.astype(float).filled(np.nan)
        try:
            array = np.array(leaf)
        except ValueError:
            raise DataError("The rows of a list in the data differ in length: pad them.") from None
        except TypeError as error:
            raise TypeError("hl.maximize needs concrete data, not traced ones.") from error
        if array.dtype.kind not in "biuf":  # text: the function can still read it
            return _Opaque(leaf)
        return array.astype(np.float64) if array.dtype.kind == "f" else array

    return jax.tree.map(copied, data, is_leaf=is_list)


class _Opaque(list[Any]):
    """A list that JAX does not look into."""


def _is_numeric(item: Any) -> bool:
    if isinstance(item, list):
        return all(map(_is_numeric, item))
    return isinstance(item, numbers.Real | np.bool_)


def _count_samples(arrays: list[np.ndarray]) -> int:
    counts = sorted({len(each) for each in arrays})
    if len(counts) != 1 or not counts[0]:
        found = f"they have the lengths {counts}" if counts else "there is no array"
        raise DataError(
            f"With batch=True, the first axis of every array in the data counts the samples; but "
            f"{found}."
        )
    return counts[0]


def _called(function: Any, names: Sequence[str], leaves: Any, structure: Any, *given: Any) -> Array:
    params, arrays = dict(zip(names, given, strict=False)), iter(given[len(names) :])
    own = [next(arrays) if isinstance(leaf, np.ndarray) else leaf for leaf in leaves]
    data = jax.tree.unflatten(structure, own)
    try:
        result = (
            function(params) if data is None and _takes_one(function) else function(params, data)
        )
    except KeyError as error:
        raise ValueError(
            f"The log-likelihood looks up {error}, which is not in the data, nor among the "
            f"parameters of start and fixed: {', '.join(names)}."
        ) from error
    if not isinstance(result, Array | np.ndarray | numbers.Real) or jnp.iscomplexobj(result):
        raise ValueError(f"The log-likelihood must return real numbers; not {result!r:.60}.")
    return jnp.asarray(result) * 1.0


def _takes_one(function: Any) -> bool:
    try:
        inspect.signature(function).bind(None, None)
    except (TypeError, ValueError) as error:
        return isinstance(error, TypeError)
    return False


def _traced(
    call: Callable[..., Array], k: int, arrays: list[np.ndarray], is_batch: bool
) -> tuple[Trace, list[np.ndarray]]:
    """And the arrays that it takes. One sample's become constants if the function needs their
    values, as it does to index by a mask."""
    scalars = [jax.ShapeDtypeStruct((), np.float64)] * k
    shapes = [jax.ShapeDtypeStruct(x.shape[is_batch:], x.dtype) for x in arrays]
    attempts: list[Any] = [(call, scalars + shapes, arrays)]
    if arrays and not is_batch:
        attempts.append((lambda *values: call(*values, *arrays), scalars, []))
    for function, specs, taken in attempts:
        try:
            jaxpr = jax.make_jaxpr(function)(*specs)
        except _NEEDS_VALUES as error:
            cause = error
            continue
        lowered = jax.jit(jaxprs.as_function(jaxpr), keep_unused=True).lower(*specs)
        return Trace(executables.fingerprint(lowered) or uuid.uuid4().hex, jaxpr), taken
    raise ValueError(
        "JAX cannot trace the log-likelihood. Use jax.numpy and jax.scipy in place of NumPy, SciPy "
        "and math; and jnp.where in place of if, min, max and indexing by a mask. JAX says: "
        f"{str(cause).splitlines()[0]}"
    ) from cause


def _of_lanes(
    trace: Trace, ranges: tuple[Parameter | None, ...], is_batch: bool, given: Array, *arrays: Array
) -> tuple[Array, ...]:
    in_axes = 1, *[0 if is_batch else None] * len(arrays)
    return jax.vmap(functools.partial(_of_a_lane, trace, ranges), in_axes, -1)(given, *arrays)


def _of_a_lane(
    trace: Trace, ranges: tuple[Parameter | None, ...], given: Array, *arrays: Array
) -> tuple[Array, ...]:
    def objective(links: list[Array]) -> Array:
        free = iter(links)
        pairs = zip(ranges, given, strict=True)
        values = [x if own is None else own.from_link(next(free)) for own, x in pairs]
        return -jaxprs.as_function(trace.jaxpr)(*values, *arrays)[0].sum().astype(float)

    links = [x for own, x in zip(ranges, given, strict=True) if own is not None]
    # Forward mode does not leak the NaN of a branch that `jnp.where` has not chosen.
    modes = [_forward, _reverse] if len(links) <= _FORWARD_UP_TO else [_reverse, _forward]
    for mode in modes:
        try:
            return mode(objective, links)
        except (NotImplementedError, TypeError, ValueError) as error:
            cause = error
    raise ValueError(
        f"JAX cannot differentiate the log-likelihood twice: {str(cause).splitlines()[0]}"
    ) from cause


def _forward(objective: Callable[[list[Array]], Array], links: list[Array]) -> tuple[Array, ...]:
    """One pair of links at a time, so that what depends on neither is not differentiated."""

    def along(i: int, function: Callable[[list[Array]], Array]) -> Callable[[list[Array]], Array]:
        def slope(at: list[Array]) -> Array:
            return jax.jvp(lambda x: function([*at[:i], x, *at[i + 1 :]]), [at[i]], [1.0])[1]

        return slope

    every = range(len(links))
    slopes = [along(i, objective) for i in every]
    lower = {(i, j): along(j, slopes[i])(links) for i in every for j in range(i + 1)}
    hess = jnp.array([[lower[max(i, j), min(i, j)] for j in every] for i in every])
    grad = jnp.array([slope(links) for slope in slopes])
    return objective(links), grad, hess.reshape(len(links), len(links))


def _reverse(objective: Callable[[list[Array]], Array], links: list[Array]) -> tuple[Array, ...]:
    point, gradient = jnp.array(links), jax.grad(lambda point: objective(list(point)))
    return objective(links), gradient(point), jax.jacrev(gradient)(point)
