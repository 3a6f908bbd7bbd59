"""Each operation of a traced function, on ratios; and the chain that comes of it."""

import dataclasses
import functools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.distributions import generators, steps
from jaxhl.distributions.calls import Call
from jaxhl.distributions.chain import Chain
from jaxhl.distributions.custom.formula import CustomFormula, Point
from jaxhl.distributions.custom.symbolic import angles
from jaxhl.distributions.custom.symbolic.functions import SymbolicFunctions, parameter, probability
from jaxhl.distributions.custom.symbolic.links import Link, Moving, chain_of, relabel
from jaxhl.distributions.custom.symbolic.ratios import Declined, Ratio
from jaxhl.distributions.custom.walk import (
    COMPARISONS,
    Walk,
    bind,
    is_real,
    is_scalar,
    is_the_librarys,
    trace,
)
from jaxhl.distributions.parameters import Parameter
from jaxhl.distributions.scales import Z, log_density
from jaxhl.numerics.jets import Real
from jaxhl.runtime.settings import own_settings

_MOST_GUESSES = 4


@dataclasses.dataclass(frozen=True, eq=False)
class Rewritten:
    formula: CustomFormula
    path: tuple[Link, ...]

    def chain(self, *params: Real) -> Chain:
        return chain_of(self.path, params)

    def at(self, u: Array, *params: Array) -> Point:
        chain = self.chain(*params)
        if chain.source is not self.formula.source:
            chain = steps.stretch(Z, Z) | chain
        z, log_slope = chain.forward(u, Z)
        zero = jnp.zeros_like(z)
        return Point(z, jnp.exp(log_slope + zero), z, log_slope + log_density(z, Z), zero, z, ())


def translated(formula: CustomFormula, parameters: dict[str, Parameter]) -> Rewritten | None:
    """The formula as a chain of the library's steps, if it can be proved to be one."""
    functions, t = SymbolicFunctions(formula.source), Moving((), formula.source)
    try:
        params = [parameter(i, each) for i, each in enumerate(parameters.values())]
        x = Ratio.of(t) if formula.end is None else probability(t) * formula.end(*params)
        with own_settings():
            traced = trace(formula.function, 1 + len(params), float)
            value, *others = _in_all_cases(functions, traced, [x, *params], [])
        if not all(isinstance(each, Ratio) and each.equals(value) for each in (value, *others)):
            return None
        value = functions.merged(value)
        rising = {"cdf": lambda: value / (1 - value), "logsf": lambda: -value}
        result = functions.symbol(rising.get(formula.kind, lambda: value)())
    except Declined:
        return None
    return Rewritten(formula, result.read_as(formula.target) or (relabel(Z, Z),))


class _Undecided(Exception):
    """The sign of a ratio is needed, and changes with x."""


def _in_all_cases(
    functions: SymbolicFunctions, traced: Any, args: list[Ratio], positive: list[Ratio]
) -> Iterator[Ratio]:
    """The result on each branch. Many differ only in their rounding."""
    try:
        yield _Translation(functions, positive).run(traced, args)[0]
    except _Undecided as undecided:
        if len(positive) == _MOST_GUESSES:
            raise Declined from None
        for guess in (undecided.args[0], -undecided.args[0]):
            yield from _in_all_cases(functions, traced, args, [*positive, guess])


class _Translation(Walk):
    """Reals are ratios; any other value must be a constant."""

    def __init__(self, functions: SymbolicFunctions, positive: Sequence[Ratio]) -> None:
        super().__init__()
        self._functions, self._positive = functions, positive
        exp, log, power = functions.exp, functions.log, functions.power
        tan, atan = (functools.partial(f, functions) for f in (angles.tan, angles.atan))
        self._rules: dict[str, Callable[..., Ratio]] = {
            "add": operator.add,
            "sub": operator.sub,
            "mul": operator.mul,
            "div": operator.truediv,
            "neg": operator.neg,
            "convert_element_type": lambda u: u,
            "abs": lambda u: u * self._sign(u),
            "max": lambda u, v: u if self._sign(u - v) > 0 else v,
            "min": lambda u, v: v if self._sign(u - v) > 0 else u,
            "pow": power,
            "square": lambda u: u * u,
            "sqrt": lambda u: power(u, Ratio(1) / 2),
            "rsqrt": lambda u: power(u, Ratio(-1) / 2),
            "cbrt": lambda u: power(u, Ratio(1) / 3),
            "exp": exp,
            "exp2": lambda u: exp(u * math.log(2)),
            "expm1": lambda u: exp(u) - 1,
            "log": log,
            "log1p": lambda u: log(1 + u),
            "logistic": lambda u: 1 / (1 + exp(-u)),
            "sinh": lambda u: (exp(u) - exp(-u)) / 2,
            "cosh": lambda u: (exp(u) + exp(-u)) / 2,
            "tanh": lambda u: 1 - 2 / (1 + exp(2 * u)),
            "atanh": lambda u: log((1 + u) / (1 - u)) / 2,
            "sin": lambda u: 2 * tan(u / 2) / (1 + tan(u / 2) ** 2),
            "cos": lambda u: 2 / (1 + tan(u / 2) ** 2) - 1,
            "tan": tan,
            "atan": atan,
            "asin": lambda u: self._sign(u) * atan(power(u * u / (1 - u * u), Ratio(1) / 2)),
            "acos": lambda u: math.pi / 2 - self._rules["asin"](u),
            "erf": self._erf,
            "erfc": lambda u: 1 - self._erf(u),
            "igamma": lambda a, x: functions.cdf(steps.gamma, x, *_positive(a)),
            "igammac": lambda a, x: 1 - self._rules["igamma"](a, x),
            "regularized_incomplete_beta": lambda a, b, p: functions.generated(
                generators.beta, p, *_positive(a, b)
            ),
        }

    def constant(self, value: np.ndarray) -> Any:
        is_number = value.shape == () and value.dtype.kind == "f" and np.isfinite(value)
        return Ratio(float(value)) if is_number else value

    def enters(self, eqn: Any) -> bool:
        """Rules too. Only what is smooth is translated, and any true rule gives its slope."""
        return not is_the_librarys(eqn)

    def choose(self, index: Any, options: Sequence[Any]) -> Any:
        if np.ndim(index):
            raise Declined
        return options[int(index)]

    def operate(self, eqn: Any, args: list[Any]) -> list[Any]:
        name = eqn.primitive.name
        if not any(isinstance(arg, Ratio) and arg.symbols for arg in args):
            return self._folded(eqn, args)
        if name == "integer_pow":
            name, args = "pow", [*args, np.asarray(eqn.params["y"])]
        if not is_scalar(eqn):
            raise Declined
        args = [arg if isinstance(arg, Ratio) else Ratio(float(arg)) for arg in args]
        if name in COMPARISONS:
            return [np.asarray(getattr(operator, name)(self._order(args[0] - args[1]), 0))]
        if name not in self._rules or not is_real(eqn.outvars[0]):
            raise Declined
        return [self._rules[name](*args)]

    def distribution(self, call: Call, eqn: Any, args: list[Any]) -> list[Any]:
        x, *values = args
        if call.method not in ("logcdf", "logsf") or not all(isinstance(a, Ratio) for a in args):
            raise Declined
        for each, value in zip(call.model._parameters.values(), values, strict=True):
            gaps = [(each.low, 1), (each.high, -1)]
            _positive(*((value - end) * side for end, side in gaps if abs(end) < math.inf))
        cdf = self._functions.cdf(_chain_maker(call.model), x, *values)
        return [self._functions.log(cdf if call.method == "logcdf" else 1 - cdf)]

    def _folded(self, eqn: Any, args: list[Any]) -> list[Any]:
        """An operation on numbers alone."""
        name = eqn.primitive.name
        if name in ("add", "sub", "mul", "div", "neg") and all(isinstance(a, Ratio) for a in args):
            return [self._rules[name](*args)]
        numbers = [float(arg.number) if isinstance(arg, Ratio) else arg for arg in args]
        if name == "convert_element_type":  # the commonest, and not worth a compilation
            return [self.number(np.asarray(numbers[0]).astype(eqn.params["new_dtype"]))]
        with jax.ensure_compile_time_eval():
            return [self.number(result) for result in bind(eqn, numbers)]

    def _sign(self, value: Ratio) -> int:
        for known in (Ratio(1), *self._positive):
            if (sign := (value / known).sign) is not None:
                return sign
        raise _Undecided(value) if value.moving else Declined

    def _order(self, difference: Ratio) -> int:
        """A parameter may be held at the end of its range, where a strict inequality fails."""
        if difference.sign and difference.symbols != difference.moving:
            raise Declined
        return self._sign(difference)

    def _erf(self, u: Ratio) -> Ratio:
        if sign := u.sign:
            return sign * self._functions.cdf(steps.gamma, u * u, Ratio(0.5))
        return 2 * self._functions.normal(u * math.sqrt(2)) - 1


def _positive(*values: Ratio) -> Sequence[Ratio]:
    if any(value.sign != 1 for value in values):
        raise Declined
    return values


@functools.cache
def _chain_maker(model: Any) -> Callable[..., Chain]:
    return lambda *values: model._unchecked(values).chain()
