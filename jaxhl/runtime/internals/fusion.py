"""Steering how XLA joins operations into loops on a CPU. No function here changes a value."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import Array, lax

from jaxhl.runtime.devices import on_cpu
from jaxhl.runtime.internals import jaxprs
from jaxhl.runtime.settings import has_own_settings

try:
    from jax.experimental.xla_metadata import set_xla_metadata
except ImportError:
    set_xla_metadata = None  # type: ignore[assignment]

_LARGE = 4096
_NEEDS_MARKED_BODIES = jax.__version_info__ >= (0, 12, 2)
_OF_THE_RUNTIME = re.compile(
    "callback|debug|ffi|sort|scatter|top_k|dot_general|conv_|fft|solve|^(lu|qr|svd|eigh?|cholesky)$"
)


def as_one_kernel(work: Callable[[], Any]) -> Any:
    """`work()`, as one function of a CPU.

    XLA does this by itself only for tiny loops. Such a function pays no dispatch between its
    operations, and wakes no other thread. Unlike a compiler option, the mark also holds inside a
    user's `jit`. An XLA that does not know it ignores it.
    """
    if not on_cpu() or set_xla_metadata is None:
        return work()
    inner = jax.jit(work)
    trace = jax.make_jaxpr(inner)()
    if any(map(_needs_the_runtime, jaxprs.equations(trace))):  # a user's formula may
        return inner()
    operands = [x for x in jaxprs.opened(trace)[1] if isinstance(x, jax.core.Tracer) and x.size]

    # XLA aborts the process if it has simplified away every use of an operand. So each has one.
    def whole() -> Any:
        return inner(), sum(x[(0,) * x.ndim].astype("float32") for x in operands)

    marked = set_xla_metadata(jax.jit(whole)(), xla_cpu_small_call="true", inlineable="false")
    return lax.optimization_barrier(marked)[0]


def loop_body(body: Callable[..., Any]) -> Callable[..., Any]:
    """For a loop inside `as_one_kernel`. From JAX 0.12.2, XLA ignores that mark if a loop's body
    has operations that could run side by side, unless the body is one kernel itself."""
    if not _NEEDS_MARKED_BODIES:
        return body
    return lambda *state: as_one_kernel(lambda: body(*state))


def sums_of(parts: Sequence[Array]) -> list[Array]:
    """The sums over the last axis of arrays of one shape, which share intermediate values.

    XLA fuses all the work on the parts into the loop that adds them. Up to JAX 0.11, LLVM may
    reorder that sum, so the loop is vectorized. From 0.12 it may not, and the whole model would
    run one value at a time. The barrier keeps the two apart; the older versions drop it before
    they fuse, and so lose nothing.
    """
    if on_cpu():
        parts = lax.optimization_barrier(list(parts))
    zeros, axis = [parts[0].dtype.type(0)] * len(parts), parts[0].ndim - 1
    return list(lax.reduce(list(parts), zeros, lambda a, b: list(map(lax.add, a, b)), (axis,)))


def _needs_the_runtime(equation: Any) -> bool:
    """A large sum goes to a library, unless the program is compiled with our own options."""
    name = equation.primitive.name
    if name in ("reduce", "reduce_sum", "reduce_max", "reduce_min"):
        return equation.invars[0].aval.size >= _LARGE and not has_own_settings()
    return bool(_OF_THE_RUNTIME.search(name))
