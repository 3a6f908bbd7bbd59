"""What the properties share: checked arguments, compiled kernels and a free variable.

A *kernel* takes one distribution with scalar parameters, and scalars. A property is a little
arithmetic on the results of a few kernels, so each model compiles only a few programs.
"""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhl.distributions.chain import Chain
from jaxhl.distributions.functions import Functions
from jaxhl.distributions.scales import Z
from jaxhl.distributions.steps import past_uniform
from jaxhl.numerics.elementary import exp, log, log_sigmoids
from jaxhl.numerics.logs import is_far, log_sum
from jaxhl.numerics.precision import as_real, elementwise, is_jax, jax_float, namespace
from jaxhl.runtime.devices import on_cpu

Method = TypeVar("Method", bound=Callable[..., Any])


class Domain(NamedTuple):
    """The values that an argument may take."""

    description: str
    contains: Callable[[Any], Any]


TIME = Domain("a number", lambda x: (x == x) | (x != x))
FINITE = Domain("a finite number", lambda r: abs(r) < math.inf)
PROBABILITY = Domain("between 0 and 1", lambda p: (p >= 0) & (p <= 1))


def whole(low: int, high: float = math.inf) -> Domain:
    limits = f"of {low} or more" if high == math.inf else f"from {low} to {high}"
    return Domain(f"a whole number {limits}", lambda r: (r % 1 == 0) & (r >= low) & (r <= high))


def checked(method: str, name: str, given: Any, domain: Domain) -> Any:
    """An argument as an array. One outside its domain is an error, or NaN if it is traced."""
    problem = f"{method}: {name} must be {domain.description}, not"
    if given is None or isinstance(given, str | bytes) or np.iscomplexobj(given):
        raise ValueError(f"{problem} {given!r:.60}.")
    try:
        value = as_real(given)
    except (TypeError, ValueError):
        raise ValueError(f"{problem} {given!r:.60}.") from None
    if isinstance(value, jax.core.Tracer):
        value = value.astype(jax_float(value))
        return jnp.where(domain.contains(value), value, jnp.nan)
    with np.errstate(invalid="ignore"):
        bad = ~domain.contains(np.asarray(value))
    if bad.any():
        raise ValueError(f"{problem} {np.asarray(value)[bad].flat[0]:g}.")
    return value


def derived(**domains: Domain) -> Callable[[Method], Method]:
    """Check a property's arguments, and make them and the parameters all NumPy or all JAX."""

    def decorate(method: Method) -> Method:
        signature = inspect.signature(method)

        @functools.wraps(method)
        def wrapped(self: Functions, *args: Any, **kwargs: Any) -> Any:
            given = signature.bind(self, *args, **kwargs).arguments
            del given["self"]
            numbers = [checked(method.__name__, k, given[k], domains[k]) for k in domains]
            self, numbers = _alike(self, numbers, method.__name__)
            with np.errstate(all="ignore"), jax.numpy_rank_promotion("allow"):
                return method(self, **given | dict(zip(domains, numbers, strict=True)))[()]

        return cast(Method, wrapped)

    return decorate


def _alike(dist: Functions, numbers: list[Any], method: str) -> tuple[Functions, list[Any]]:
    values = [*map(as_real, dist._values), *numbers]
    try:
        np.broadcast_shapes(*(value.shape for value in values))
    except ValueError:
        shapes = ", ".join(str(value.shape) for value in values)
        problem = f"{method}: the parameters and arguments do not broadcast: {shapes}."
        raise ValueError(problem) from None
    if is_jax(*values):
        values = [jnp.asarray(value, jax_float(*values)) for value in values]
    k = len(dist._values)
    return dist._unchecked(values[:k]), values[k:]


class Properties(Functions):
    """The base of the classes that add properties to the contract."""

    @property
    def _xp(self) -> Any:
        return namespace(*self._values)

    def _each(self, kernel: Callable[..., Array], *args: Any) -> Any:
        """`kernel(distribution, *args)` for each element, under the precision rule."""
        values = [as_real(value) for value in (*self._values, *args)]
        static = (type(self), kernel)
        if is_jax(*values):
            return elementwise(_mapped, static, values)
        # Each element is a whole integral, so a call for each costs less than another program.
        values = [value[None] for value in np.broadcast_arrays(*values)]
        block = 1 if values[0].size < 4096 else 256
        return elementwise(_mapped, static, values, blocks=(block,))[0]


def _mapped(model: type[Functions], kernel: Callable[..., Array], *values: Array) -> Array:
    k = len(model.param_names)

    def one(scalars: list[Array]) -> Array:
        pairs = zip(model._parameters.values(), scalars, strict=False)
        valid = jnp.stack([parameter.contains(value) for parameter, value in pairs]).all()
        valid &= ~jnp.isnan(jnp.stack(scalars)).any()
        return jnp.where(valid, kernel(model._unchecked(scalars[:k]), *scalars[k:]), jnp.nan)

    shape = jnp.broadcast_shapes(*(value.shape for value in values))
    flat = [jnp.broadcast_to(value, shape).reshape(-1) for value in values]
    with jax.numpy_dtype_promotion("standard"):
        if math.prod(shape) == 1:
            result = one([value[0] for value in flat])[None]
        else:
            result = lax.map(one, flat, batch_size=None if on_cpu() else 256)
    return result.reshape(shape + result.shape[1:])


def dtype_of(dist: Functions) -> np.dtype:
    return dist._values[0].dtype


def has_mass_beyond(chain: Chain) -> Array | bool:
    """Whether the time is infinite with some probability."""
    return chain.leaks and ~is_far(chain.top())


def short_of_top(chain: Chain, z: Array) -> Array:
    """The log-odds of a finite time, kept clear of rounding onto those of the mass at infinity."""
    top = chain.top()
    return jnp.minimum(z, top - jnp.finfo(z.dtype).eps ** 0.8 * (1 + jnp.abs(top)))


class Free:
    """A chain as a function of a variable v that runs over the whole real line.

    Here x is counted from the start of the support. v is log x, unless the support ends. Then log x
    would round onto the end, and v = -log(log(end / x)), the `uniform` step's result, serves.
    """

    def __init__(self, chain: Chain) -> None:
        self.bounded, self.end, self.start = chain.bounded, chain.unit, chain.after_start(0.0)
        self.chain = past_uniform(chain) if chain.bounded else chain.from_start()

    def finite_quantile(self, z: Array) -> Array:
        """The v that has these log-odds among the finite times."""
        if not self.chain.leaks:
            return self.chain.inverse(z)
        (log_p, log_q), (log_finite, log_never) = log_sigmoids(z), log_sigmoids(self.chain.top())
        z = log_finite + log_p - log_sum(log_never, log_finite + log_q)
        return self.chain.inverse(short_of_top(self.chain, z))

    def log_x(self, v: Array) -> Array:
        return log(self.end) - exp(-v) if self.bounded else v

    def log_slope(self, v: Array) -> Array:
        """log(dz / dx), where z is the log-odds of the cdf."""
        return self.chain.forward(v, Z)[1] + self.log_dv_dx(v)

    def logpdf(self, v: Array) -> Array:
        return self.chain.log_density(v) + self.log_dv_dx(v)

    def log_dv_dx(self, v: Array) -> Array:
        return v - self.log_x(v) if self.bounded else -v
