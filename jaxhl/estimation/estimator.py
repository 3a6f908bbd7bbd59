"""`hl.estimator`: the engine as a pure JAX function of one sample."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxhl.data.lifetimes import Lifetimes, as_lifetimes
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
from jaxhl.storage import Stored

_CHUNK_ON_A_CPU, _CHUNK_ON_AN_ACCELERATOR = 1 << 17, 1 << 22  # values that are fitted at a time


class _Pair(NamedTuple):
    params: dict[str, Any]
    converged: Any
    """Whether `params` is a strict local optimum."""


class PureEstimate(Stored, _Pair):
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

    It searches as a batch does. Derivatives in the data come from the implicit function theorem.

    Args:
        model: A model, or its name.
        method: As for `hl.fit`.
        fixed: Values at which to hold parameters, by name.

    Returns:
        A function of `(sample, event=None, weights=None)`, where a weight of 0 marks padding; or of
        one `Lifetimes`. Its result has `params`, `converged`, `se`, `cov`, `loglik`, and `status`
        as an index of `hl.STATUSES`.

    Examples:
        >>> estimate = hl.estimator(hl.Weibull)
        >>> print(f"{estimate(hl.datasets.load('turbocharger')).params['shape']:.3f}")
        3.873
    """
    task = Task.checked(model, method, fixed)
    task.check_shapes(None)
    static = (task.model, method, tuple((k, float(v)) for k, v in task.fixed.items()))

    def estimate(sample: Any, event: Any = None, weights: Any = None) -> PureEstimate:
        is_whole = isinstance(sample, Lifetimes)
        if is_whole and (event is not None or weights is not None):
            raise TypeError(
                "Lifetimes have their own events and weights; give neither beside them."
            )
        times = sample.lower if is_whole else sample
        if not is_jax(times, event, weights):
            data = as_lifetimes(sample) if is_whole else Lifetimes._padded(sample, event, weights)
            task.check(data)
            return _result(task, engine.estimate(task, Samples.stack([data])).take(0))
        shapes = [np.shape(each) for each in (times, event, weights) if each is not None]
        if len(shapes[0]) != 1 or not shapes[0][0] or len(set(shapes)) > 1:
            got = " and ".join(map(str, shapes))
            raise DataError(f"Expected one sample, not shape {got}; vmap over many.")
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            return _traced(*static, np.dtype(jax_float(times)).type, sample, event, weights)

    return estimate


@functools.partial(jax.jit, static_argnums=range(4))
def _traced(
    model: Model, method: str, fixed: Any, dtype: Any, data: Any, event: Any, weights: Any
) -> PureEstimate:
    if not isinstance(data, Lifetimes):
        data = Lifetimes(jnp.asarray(data, float), event, weights=weights)
    task, samples = Task(model, method, dict(fixed), dtype=dtype), Samples.of_traced(data)
    if not (samples.is_complete or METHODS[method].takes_censoring):
        raise METHODS[method].refusal()
    result = _result(task, _differentiable(task, samples).take(0))
    return jax.tree.map(lambda x: x.astype(dtype) if x.dtype.kind == "f" else x, result)


def _result(task: Task, found: Estimates) -> PureEstimate:
    model, free = task.model, np.array(task.free_places, int)
    params = dict(zip(model.param_names, found.params, strict=True))
    se = dict(zip(task.free_names, found.se(parameters_of(model))[free], strict=True))
    cov = found.cov(parameters_of(model))[free][:, free]
    return PureEstimate._of(params, found.status == CONVERGED, se, cov, found.loglik, found.status)


def _searched(task: Task, samples: Samples) -> tuple[Estimates, Solution]:
    """For any number of samples. Under `vmap` it takes the whole batch, so no lane waits."""
    search = custom_vmap(functools.partial(_in_chunks, task))

    @search.def_vmap
    def _(size: int, batched: Any, samples: Samples) -> Any:
        def merged(x: Array, is_batched: bool) -> Array:
            x = x if is_batched else jnp.broadcast_to(x, (size, *x.shape))
            return x.reshape(-1, x.shape[-1])

        results = search(jax.tree.map(merged, samples, batched[0]))
        results = jax.tree.map(lambda x: x.reshape(size, -1, *x.shape[1:]), results)
        return results, jax.tree.map(lambda _: True, results)

    return search(lax.stop_gradient(samples))


def _in_chunks(task: Task, samples: Samples) -> tuple[Estimates, Solution]:
    count, width = samples.lower.shape
    values = _CHUNK_ON_A_CPU if on_cpu() else _CHUNK_ON_AN_ACCELERATOR
    size = ceil_div(count, ceil_div(count * max(width, 128), values))

    def chunked(x: Array) -> Array:  # an invalid sample costs nothing
        x = jnp.pad(x, ((0, -count % size), (0, 0)), constant_values=-1)
        return x.reshape(-1, size, width)

    results = lax.map(functools.partial(_of_a_chunk, task), samples.map(chunked))
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], results)


def _of_a_chunk(task: Task, samples: Samples) -> tuple[Estimates, Solution]:
    """Both have their samples first."""
    objective = engine.objective_of(task, samples, task.valid(samples), "bulk", TracedSummand)
    found = traced.search(objective, engine.plan(task, objective))
    solution = concluded(objective, found, polish=False)
    turned = jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), solution)
    return engine.estimates_of(objective, solution), turned


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _differentiable(task: Task, samples: Samples) -> Estimates:
    return _searched(task, samples)[0]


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


def _refined(task: Task, solution: Solution, samples: Samples) -> Estimates:
    """Newton steps from an optimum go nowhere, but carry its derivatives in the data: two of them,
    to the third order."""
    best = solution.best
    objective = engine.objective_of(task, samples, task.valid(samples), "bulk", _Smooth)
    rows, free = np.arange(len(samples)), objective.free & ~solution.closed_gaps
    strict = (best.status == CONVERGED) | solution.closed_gaps.any(axis=0)

    def newton_step(point: Array, _: None) -> tuple[Array, Any]:
        at = objective.evaluate(point, rows).holding(free & strict)
        cov = jnp.where(free & free[:, None], matrices.inverse(at.hess), 0)
        return point - matrices.times(cov, at.grad), (point, at.value, cov)

    point, value, cov = (x[-1] for x in lax.scan(newton_step, best.point, length=3)[1])
    best = best._replace(point=point, value=jnp.where(best.exists, value, jnp.inf))
    solution = solution._replace(best=best, cov=jnp.where(strict, cov, solution.cov))
    return engine.estimates_of(objective, solution)
