"""A formula in plain floats: the user's function as JAX itself evaluates and differentiates it."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhl.distributions.custom.formula import CustomFormula
from jaxhl.distributions.custom.walk import (
    RULES,
    Walk,
    bind,
    evaluate,
    is_real,
    is_the_librarys,
    trace,
)

SHAKE = 1e-13
"""How far each result is moved, to see what rounding does to the whole: about 1000 roundings."""
_EXACT = {"floor", "ceil", "round", "sign", "convert_element_type", "max", "min", "clamp"}
_SATURATING = {"exp", "exp2", "pow", "integer_pow", "erfc"}


class Floats(Walk):
    """With the derivatives that a literal reading takes."""

    def __call__(self, formula: CustomFormula, u: Array, *params: Array) -> Array:
        args = [formula.x_at(u, *params, xp=jnp), *params]
        return self.run(trace(formula.function, len(args), u.dtype), self.inputs(args))[0]

    def inputs(self, args: list[Array]) -> list[Array]:
        return args

    def constant(self, value: np.ndarray) -> Any:
        return value

    def choose(self, index: Any, options: Sequence[Any]) -> Any:
        return lax.select_n(index, *options)

    def operate(self, eqn: Any, args: list[Any]) -> list[Any]:
        return evaluate(eqn, args)


class AsWritten(Floats):
    """With the derivatives that JAX takes."""

    def enters(self, eqn: Any) -> bool:
        return eqn.primitive.name not in RULES and super().enters(eqn)

    def is_transparent(self, eqn: Any) -> bool:
        return False


class _Shaken(Floats):
    """With each result moved a little; and NaN in place of one that overflows or underflows."""

    def __init__(self) -> None:
        super().__init__()
        self._rng = np.random.default_rng(0)

    def enters(self, eqn: Any) -> bool:
        return not is_the_librarys(eqn)

    def inputs(self, args: list[Array]) -> list[Array]:
        return [self._shaken(args[0]), *args[1:]]

    def operate(self, eqn: Any, args: list[Any]) -> list[Any]:
        name, results = eqn.primitive.name, bind(eqn, args)
        if name in _SATURATING and is_real(eqn.outvars[0]):
            results = [jnp.where(jnp.isinf(y) | (y == 0), jnp.nan, y) for y in results]
        pairs = zip(results, eqn.outvars, strict=True)
        return [self._shaken(y) if is_real(atom) and name not in _EXACT else y for y, atom in pairs]

    def _shaken(self, y: Array) -> Array:
        return y * float(1 + SHAKE * self._rng.choice([-1, 1]) * self._rng.uniform(1, 2))


def values(formula: CustomFormula, *args: Array) -> Array:
    """The function at u and the parameters; and the same, shaken."""

    def one(u: Array, *params: Array) -> Array:
        plain = formula.function(formula.x_at(u, *params, xp=jnp), *params)
        return jnp.stack([plain, _Shaken()(formula, u, *params)]).astype(u.dtype)

    return jax.vmap(one)(*args)


def derivatives(formula: CustomFormula, walk: type[Floats], order: int, *args: Array) -> Array:
    """The function at a point, then its derivatives along a direction: the two halves of `args`.

    An order of -1 is the first derivative, in reverse mode.
    """

    def one(*args: Array) -> Array:
        pairs = list(zip(args[: len(args) // 2], args[len(args) // 2 :], strict=True))

        def along(s: Array) -> Any:
            return walk()(formula, *(at + s * way for at, way in pairs)).astype(s.dtype)

        zero = jnp.zeros_like(args[0])
        if order < 0:
            return jnp.stack(jax.value_and_grad(along)(zero))
        return jnp.stack(_taylor(along, order, zero))

    return jax.vmap(one)(*args)


def _taylor(function: Callable[[Array], Array], order: int, s: Array) -> list[Array]:
    if order == 0:
        return [function(s)]
    lower, slopes = jax.jvp(lambda s: _taylor(function, order - 1, s), (s,), (jnp.ones_like(s),))
    return [*lower, slopes[-1]]
