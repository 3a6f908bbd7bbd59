"""A formula as one step of a chain, defined on the whole real line."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxhl.distributions.chain import Chain, Step, link
from jaxhl.distributions.custom.formula import CustomFormula, Point
from jaxhl.distributions.custom.literal.anchored import Anchored
from jaxhl.distributions.custom.literal.arithmetic import Arithmetic
from jaxhl.distributions.custom.literal.functions import complement, probability
from jaxhl.distributions.custom.literal.wide import Wide
from jaxhl.distributions.custom.walk import trace
from jaxhl.distributions.scales import Z, convert
from jaxhl.numerics.elementary import ceiling, expm1, log
from jaxhl.numerics.jets import Jet, Real, select, smooth, value_of
from jaxhl.numerics.precision import jax_float

_REMOTE = 1e5


@dataclasses.dataclass(frozen=True, eq=False)
class LiteralStep:
    formula: CustomFormula
    repairs: frozenset[int] | None = None
    lost: tuple[bool, bool] = (False, False)
    """For each tail, whether cancellation defeats the anchors, so that it must be continued."""
    is_seldom_lost: bool = False
    """Whether that is only at special parameters. Fits, whose data do not lie so far out, then
    spare themselves the cost."""

    def chain(self, *params: Real) -> Chain:
        step = functools.partial(Step, self.formula.source, self.formula.target, is_literal=True)
        is_fitted = any(isinstance(each, Jet) for each in params)
        if any(self.lost) and not (self.is_seldom_lost and is_fitted):
            return link(step(self._continued, params))
        return link(step(self._forward, params, log_density=self._log_density))

    def at(self, u: Array, *params: Array) -> Point:
        with jax.numpy_rank_promotion("allow"):
            return Point.of(self._leaves(u, *params))

    @functools.cached_property
    def _leaves(self) -> Callable[..., tuple[Array, ...]]:
        return jnp.vectorize(jax.jit(lambda *args: tuple(jax.tree.leaves(self._point(*args)))))

    def _point(self, u: Array, *params: Array) -> Point:
        is_beyond, given = jnp.abs(u) > _reach(u), u
        u = select(is_beyond, jnp.sign(lax.stop_gradient(u)) * _reach(u), u)
        moving = functools.partial(self._read, params)
        (value, mantissa, exponent), slopes, (error, literal, used) = jax.jvp(
            moving, (u,), (jnp.ones_like(u),), has_aux=True
        )
        # The anchor does not move, so the offset's slope is that of the whole function.
        log_density = exponent + log(slopes[1] + mantissa * slopes[2])
        log_density -= 0 if self.formula.kind == "cdf" else literal
        if self.formula.is_family:  # a baseline's log-odds go further; that far out, all is linear
            factor, limit = select(is_beyond, given / u, 1), math.exp(ceiling(u))
            value, log_density = (jnp.clip(y * factor, -limit, limit) for y in (value, log_density))
        log_odds = convert(value, self.formula.target, Z)[0]
        return Point(value, slopes[0], log_odds, log_density, error, literal, used)

    def _read(self, params: tuple[Array, ...], u: Array) -> tuple[Any, Any]:
        x = Anchored(None, Wide(jnp.ones_like(u), 0.0, u))
        formula, arithmetic = self.formula, Arithmetic(u, self.repairs)
        if formula.end is not None:
            x = probability(u) * Anchored(Wide(jnp.asarray(formula.end(*params), u.dtype)))
        args = [x, *(Anchored(Wide(each)) for each in params)]
        [result] = arithmetic.run(trace(formula.function, len(args), u.dtype), args)
        result = (-result if formula.kind == "logsf" else result).snapped()
        tails = (
            [result.whole, complement(result).whole] if formula.kind == "cdf" else [result.whole]
        )
        logs = [tail.log().mantissa for tail in tails]
        offset = result.offset or Wide(0 * u)
        exponent = 0 * u if offset.exponent is None else offset.exponent
        error = sum(tail.relative_error for tail in tails)
        value = logs[0] - sum(logs[1:])
        for tail in tails:  # an exponent this large is itself too rough for a sum to keep its sign
            is_remote = tail.exponent is not None and tail.exponent < -_REMOTE
            error = jnp.where(is_remote & (tail.mantissa < 0), 1, error)
        return (value, offset.mantissa, exponent), (error, result.value, tuple(arithmetic.used))

    @functools.cached_property
    def _forward(self) -> Callable[..., tuple[Real, Real]]:
        def forward(*args: Array) -> tuple[Array, Array]:
            point = self.at(*args)
            log_slope = log(point.slope)
            log_slope = jnp.where(_overflows(point, log_slope), log(abs(point.value)), log_slope)
            return _if_precise(point, point.value, any(self.lost)), log_slope

        return _differentiable(forward)

    @functools.cached_property
    def _log_density(self) -> Callable[..., Real]:
        def log_density(*args: Array) -> Array:
            point = self.at(*args)
            overflows = _overflows(point, point.log_density)
            return _if_precise(point, jnp.where(overflows, -abs(point.log_odds), point.log_density))

        return _differentiable(log_density)

    def _continued(self, u: Real, *params: Real) -> tuple[Real, Real]:
        """Beyond the sound range the log-odds keep their slope, or its rate of growth."""
        frozen = [lax.stop_gradient(each) for each in _typed(map(value_of, (u, *params)))]
        (low, high), growths = self._sound_range(jnp.zeros((), frozen[0].dtype), *frozen[1:])
        is_high = value_of(u) > high
        is_beyond = is_high | (value_of(u) < low)
        edge = select(is_beyond, jnp.where(is_high, high, low), u)
        value, log_slope = self._forward(edge, *params)
        growth, gone = jnp.where(is_high, growths[1], growths[0]), select(is_beyond, u - edge, 0)
        # Very far out it is a little flatter, so a moment on the brink does not pass as finite.
        remote = value_of(gone) - jnp.clip(value_of(gone), -1e3, 1e3)
        gone = gone - _tolerance(low) ** 0.6 * remote
        bent = expm1(growth * gone) / jnp.where(growth == 0, 1, growth)
        rise = smooth(jnp.exp)(select(is_beyond, log_slope, 0)) * select(growth == 0, gone, bent)
        limit = math.exp(ceiling(low))
        rise = select(abs(value_of(rise)) > limit, jnp.sign(value_of(rise)) * limit, rise)
        return value + rise, log_slope + growth * gone

    @functools.cached_property
    def _sound_range(self) -> Callable[..., tuple[Array, Array]]:
        return jax.jit(functools.partial(_sound_range, self))


def _sound_range(step: LiteralStep, like: Array, *params: Array) -> tuple[Array, Array]:
    """The least and the greatest sound u, and how fast the log of the slope grows at each."""
    shape, dtype = jnp.broadcast_shapes(*(each.shape for each in params)), like.dtype
    side = jnp.array([-1, 1], dtype).reshape(2, *[1] * len(shape)) + jnp.zeros(shape, dtype)
    reach, remote = math.asinh(_reach(side)), float(jnp.finfo(dtype).eps) ** (-1 / 3.2)
    # A cancellation that was taken as exact may leave a remainder, at which the tail levels off.
    level = abs(step.at(side * _reach(side), *params).log_odds) + math.log(_tolerance(side))
    remote_here = jnp.where(level < remote, level, remote)

    def bisect(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        inner, outer, *found = state
        middle = (inner + outer) / 2
        u = side * jnp.sinh(middle)
        point = step.at(u, *params)
        outward = side * jnp.where(jnp.isnan(point.log_odds), u, point.log_odds) > 0
        is_sound = point.is_sound() & (abs(point.log_odds) < remote_here)
        is_out = outward & ~is_sound
        new = [u, point.value, point.slope]
        found = [jnp.where(is_sound, *pair) for pair in zip(new, found, strict=True)]
        return jnp.where(is_out, inner, middle), jnp.where(is_out, middle, outer), *found

    zero = 0 * side
    start = (zero - reach, zero + reach, zero + jnp.nan, zero, zero)
    _, _, edge, value, slope = lax.fori_loop(0, 24, bisect, start)
    back = side * 0.1 * jnp.maximum(abs(value), 1) / slope
    change = log(slope / step.at(edge - back, *params).slope)
    growth = jnp.where(change > 0.01, change / back, 0)
    # Whether an mgf exists turns on the difference between 1 and nearly 1.
    growth = jnp.where(abs(growth - 1) < 1e-3, 1, growth)
    is_lost = jnp.array(step.lost).reshape(2, *[1] * len(shape))
    return jnp.where(is_lost, edge, side * jnp.inf), growth


def _reach(u: Array) -> float:
    """The square of log x must not overflow."""
    return 1e100 if u.dtype == jnp.float64 else 1e17


def _tolerance(x: Array) -> float:
    return float(jnp.finfo(x.dtype).eps) ** 0.5


def _if_precise(point: Point, result: Array, is_continued: bool = False) -> Array:
    """NaN where the formula is not a probability, or has lost half of its digits. A tail that is
    continued may have a rough stretch before that point, and is approximate anyway."""
    is_far_out = is_continued & (abs(point.log_odds) > -math.log(_tolerance(result)) * 0.75)
    most = jnp.where(is_far_out, _tolerance(result) ** 0.25, _tolerance(result))
    return jnp.where((point.error < most) & ~jnp.isnan(point.value), result, jnp.nan)


def _overflows(point: Point, result: Array) -> Array:
    return (abs(point.log_odds) > math.exp(ceiling(result) / 2)) & ~jnp.isfinite(result)


def _typed(args: Any) -> list[Array]:
    args = list(args)
    return [jnp.asarray(arg, jax_float(*args)) for arg in args]


def _differentiable(function: Callable[..., Any]) -> Callable[..., Any]:
    ruled = _forward_mode(function)
    return smooth(lambda *args: ruled(*_typed(args)))


def _forward_mode(function: Callable[..., Any]) -> Callable[..., Any]:
    """An elementwise function whose partial derivatives are always taken in forward mode.

    In reverse mode, a branch that is not chosen would leak its NaN into the gradient.
    """
    ruled = jax.custom_jvp(jax.jit(function))

    @functools.cache
    def along(i: int) -> Callable[..., Any]:
        def with_partial(*args: Array) -> Any:
            def alone(x: Array) -> Any:
                return function(*args[:i], x, *args[i + 1 :])

            return jax.jvp(alone, (args[i],), (jnp.ones_like(args[i]),))

        return _forward_mode(with_partial)

    def rule(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> Any:
        terms = []
        for i, tangent in enumerate(tangents):
            if not isinstance(tangent, SymbolicZero):
                result, partial = along(i)(*primals)
                terms.append(jax.tree.map(functools.partial(jnp.multiply, tangent), partial))
        return result, jax.tree.map(lambda *parts: sum(parts[1:], parts[0]), *terms)

    ruled.defjvp(rule, symbolic_zeros=True)
    return ruled
