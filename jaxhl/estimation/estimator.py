"""`hl.estimator`: the engine as a pure JAX function of one sample."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import parameters_of
from jaxhl.errors import DataError
from jaxhl.estimation import engine
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.objectives import kernels
from jaxhl.estimation.objectives.methods import METHODS, Term
from jaxhl.estimation.objectives.summands import TracedSummand
from jaxhl.estimation.task import Task
from jaxhl.numerics import matrices
from jaxhl.numerics.control import ceil_div
from jaxhl.numerics.precision import is_jax, jax_float
from jaxhl.optimize import traced
from jaxhl.optimize.solution import Solution, concluded
from jaxhl.optimize.verdict import CONVERGED
from jaxhl.runtime.devices import Work, on_cpu

_CHUNK_ON_A_CPU, _CHUNK_ON_AN_ACCELERATOR = 1 << 17, 1 << 22  # values that are fitted at a time


class _Pair(NamedTuple):
    params: dict[str, Any]
    converged: Any
    """Whether `params` is a strict local optimum."""


class PureEstimate(_Pair):
    """What an `estimator` returns: the fields of a `Fit`, with `status` an index of `STATUSES`.

    It unpacks as `params, converged`.
    """

    se: dict[str, Any]
    cov: Any
    loglik: Any
    status: Any

    @classmethod
    def _of(cls, params: Any, converged: Any, *others: Any) -> "PureEstimate":
        self = cls(params, converged)
        vars(self).update(zip(_FIELDS[2:], others, strict=True))
        return self

    def __repr__(self) -> str:
        return f"PureEstimate({', '.join(f'{k}={getattr(self, k)!r}' for k in _FIELDS)})"


_FIELDS = ("params", "converged", "se", "cov", "loglik", "status")
jax.tree_util.register_pytree_with_keys(
    PureEstimate,
    lambda self: ([(jax.tree_util.GetAttrKey(k), getattr(self, k)) for k in _FIELDS], None),
    lambda _, fields: PureEstimate._of(*fields),
)


def estimator(
    model: Model | str, method: str = "mle", fixed: Mapping[str, float] | None = None
) -> Callable[..., PureEstimate]:
    """A pure function of one sample, for use inside `jit`, `vmap` and `grad`.

    It takes `(sample, event=None, weights=None)`, where a weight of 0 marks padding, and searches
    as a batch does. Derivatives in the data come from the implicit function theorem.
    """
    task = Task.checked(model, method, fixed)
    task.check_shapes(None)
    static = (task.model, method, tuple((k, float(v)) for k, v in task.fixed.items()))

    def estimate(sample: Any, event: Any = None, weights: Any = None) -> PureEstimate:
        if not is_jax(sample, event, weights):
            data = Lifetimes._padded(sample, event, weights)
            task.check(data)
            return _result(task, engine.estimate(task, Samples.stack([data])).take(0))
        if event is not None and not METHODS[method].takes_censoring:
            raise METHODS[method].refusal()
        shapes = [np.shape(each) for each in (sample, event, weights) if each is not None]
        if len(shapes[0]) != 1 or not shapes[0][0] or len(set(shapes)) > 1:
            got = " and ".join(map(str, shapes))
            raise DataError(f"Expected one sample, not shape {got}; vmap over many.")
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            return _traced(*static, np.dtype(jax_float(sample)).type, sample, event, weights)

    return estimate


@functools.partial(jax.jit, static_argnums=range(4))
def _traced(model: Model, method: str, fixed: Any, dtype: Any, *data: Any) -> PureEstimate:
    task = Task(model, method, dict(fixed), dtype=dtype)
    times, event, weights = (None if x is None else jnp.asarray(x, float)[None] for x in data)
    found = _differentiable(task, times, event, weights)
    result = _result(task, Estimates(*(field[0] for field in found)))
    return jax.tree.map(lambda x: x.astype(dtype) if x.dtype.kind == "f" else x, result)


def _result(task: Task, found: Estimates) -> PureEstimate:
    model, free = task.model, np.array(task.free_places, int)
    params = dict(zip(model.param_names, found.params, strict=True))
    se = dict(zip(task.free_names, found.se(parameters_of(model))[free], strict=True))
    cov = found.cov(parameters_of(model))[free][:, free]
    return PureEstimate._of(params, found.status == CONVERGED, se, cov, found.loglik, found.status)


def _samples(times: Array, event: Any, weights: Any) -> Samples:
    """Bad codes and weights make a sample invalid, as a bad time does."""
    if event is not None:
        unseen = (times == 0) & (event == 0)
        weights = jnp.where(unseen, 0, 1.0 if weights is None else weights)
        times = jnp.where((event == 0) | (event == 1), times, jnp.nan)
    if weights is not None:
        times = jnp.where((weights >= 0) & (weights < jnp.inf), times, jnp.nan)
        real = jnp.take_along_axis(times, (weights != 0).argmax(axis=1, keepdims=True), 1)
        times, weights = jnp.where(weights == 0, real, times), jnp.where(weights >= 0, weights, 1)
    upper = None if event is None else jnp.where(event == 0, jnp.inf, times)
    return Samples(times, upper, weights=weights)


def _searched(task: Task, *data: Any) -> tuple[Estimates, Solution]:
    """For any number of samples. Under `vmap` it takes the whole batch, so no lane waits."""

    @custom_vmap
    def search(*data: Any) -> Any:
        count, width = data[0].shape
        values = _CHUNK_ON_A_CPU if on_cpu() else _CHUNK_ON_AN_ACCELERATOR
        size = ceil_div(count, ceil_div(count * max(width, 128), values))

        def chunk(some: Any) -> Any:
            samples = _samples(*some)
            objective = engine.objective_of(
                task, samples, task.valid(samples), "bulk", TracedSummand
            )
            found = traced.search(objective, engine.plan(task, objective))
            solution = concluded(objective, found, polish=False)
            first = jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), solution)
            return engine.described(task, objective, solution), first

        def in_chunks(x: Array) -> Array:  # an invalid sample costs nothing
            x = jnp.pad(x, ((0, -count % size), (0, 0)), constant_values=-1)
            return x.reshape(-1, size, width)

        results = lax.map(chunk, jax.tree.map(in_chunks, data))
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], results)

    @search.def_vmap
    def _(size: int, batched: Any, *data: Any) -> Any:
        def merged(x: Array, is_batched: bool) -> Array:
            x = x if is_batched else jnp.broadcast_to(x, (size, *x.shape))
            return x.reshape(-1, x.shape[-1])

        results = search(*jax.tree.map(merged, list(data), list(batched)))
        results = jax.tree.map(lambda x: x.reshape(size, -1, *x.shape[1:]), results)
        return results, jax.tree.map(lambda _: True, results)

    return search(*lax.stop_gradient(data))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _differentiable(task: Task, *data: Any) -> Estimates:
    return _searched(task, *data)[0]


@_differentiable.defjvp
def _by_implicit_function(task: Task, data: Any, tangents: Any) -> Any:
    solution = jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), _searched(task, *data)[1])
    return jax.jvp(functools.partial(_refined, task, solution), data, tangents)


class _Smooth:
    """A term summed by plain array code, which JAX can differentiate in the data."""

    def __init__(self, model: Model, term: Term, unit: Array, work: Work) -> None:
        live = term.weight != 0
        real = live.argmax(axis=1, keepdims=True)

        def filled(x: Array) -> Array:  # an idle row must not put NaN into a gradient
            return jnp.where(live, x, lax.stop_gradient(jnp.take_along_axis(x, real, 1)))

        self.model, self.loss = model, term.loss
        (weight, *others), self.offset = kernels.prepare_traced(model, term, unit)
        self.columns = [weight, *map(filled, others)]

    def sums(self, links: Array, rows: Array, dtype: Any, live: Any = True) -> Array:
        parts = kernels.shares(self.model, self.loss, links, [x[rows] for x in self.columns])
        return jnp.stack(parts).sum(axis=2)

    def values(self, links: Array, rows: Array, dtype: Any, live: Any = True) -> Array:
        return self.sums(links, rows, dtype)[0]


def _refined(task: Task, solution: Solution, *data: Any) -> Estimates:
    """Newton steps from an optimum go nowhere, but carry its derivatives in the data: two of them,
    to the third order."""
    samples, best = _samples(*data), solution.best
    objective = engine.objective_of(task, samples, task.valid(samples), "bulk", _Smooth)
    rows, free = np.arange(len(samples)), objective.free & ~solution.at_support
    strict = (best.status == CONVERGED) | solution.at_support.any(axis=0)

    def newton_step(point: Array, _: None) -> tuple[Array, Any]:
        at = objective.evaluate(point, rows).holding(free & strict)
        cov = jnp.where(free & free[:, None], matrices.inverse(at.hess), 0)
        return point - matrices.times(cov, at.grad), (point, at.value, cov)

    point, value, cov = (x[-1] for x in lax.scan(newton_step, best.point, length=3)[1])
    best = best._replace(point=point, value=jnp.where(best.exists, value, jnp.inf))
    solution = solution._replace(best=best, cov=jnp.where(strict, cov, solution.cov))
    return engine.described(task, objective, solution)
