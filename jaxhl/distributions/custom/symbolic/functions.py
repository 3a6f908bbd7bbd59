"""Logarithms, exponentials and cdfs of ratios. Each gives a ratio in a new symbol."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp

from jaxhl.distributions import steps
from jaxhl.distributions.chain import Chain
from jaxhl.distributions.custom.symbolic import links
from jaxhl.distributions.custom.symbolic.links import Link, Moving
from jaxhl.distributions.custom.symbolic.ratios import Declined, Ratio, Symbol
from jaxhl.distributions.custom.symbolic.values import Constant
from jaxhl.distributions.parameters import Parameter
from jaxhl.distributions.scales import LOG_X, H, R, Scale, Z
from jaxhl.numerics.elementary import expm1, log1p
from jaxhl.numerics.jets import smooth

MOST_EXPANDED = 4
"""A higher power of a sum is taken through its logarithm."""
_exp = smooth(jnp.exp)  # it must overflow and underflow, where the library's own saturates


class Logarithm(Symbol):
    def __init__(self, of: Moving) -> None:
        super().__init__(moves=True, signed=True)
        self.of = of


def parameter(index: int, given: Parameter) -> Ratio:
    """A parameter, in terms of a symbol that is positive all over its range."""
    low, high = given.low, given.high
    if (low, high) == (-math.inf, math.inf):
        return Ratio.of(Constant(lambda at: at.params[index], signed=True))
    if high == math.inf:
        above = Constant(lambda at: at.params[index] - low if low else at.params[index])
        return low + Ratio.of(above)
    width = high - low if low > -math.inf else 1.0
    below = Constant(lambda at: (high - at.params[index]) / width)
    if low == -math.inf:
        return high - Ratio.of(below)
    odds = Ratio.of(Constant(lambda at: (at.params[index] - low) / width, bottom=below))
    return (low + high * odds) / (1 + odds)


def probability(odds: Symbol) -> Ratio:
    return Ratio.of(odds) / (1 + Ratio.of(odds))


def _standard_log_normal() -> Chain:
    return steps.log_normal(0.0, 1.0)


def remembered(method: Callable[..., Any]) -> Any:
    """The same thing must always be the same symbol, however it was reached."""

    def is_same(a: Any, b: Any) -> bool:
        return a.equals(b) if isinstance(a, Ratio) else bool(a == b)

    @functools.wraps(method)
    def wrapped(self: "SymbolicFunctions", *args: Any) -> Any:
        for key, result in self.memory.setdefault((method, len(args)), []):
            if all(map(is_same, key, args)):
                return result
        result = method(self, *args)
        self.memory[method, len(args)].append((args, result))
        return result

    return wrapped


class SymbolicFunctions:
    """The functions of one formula, whose u is on the scale `origin`."""

    def __init__(self, origin: Scale) -> None:
        self._origin = origin
        self.memory: dict[Any, list[Any]] = {}
        self._pairs: list[tuple[Ratio, Ratio]] = []
        """Each y so far whose exponential is known, with that."""
        self._powers: list[tuple[Ratio, Ratio, Ratio]] = []
        """Each power of a moving value so far: the base, the exponent and the result."""

    def exp(self, y: Ratio) -> Ratio:
        if not y.symbols:
            return Ratio(math.exp(y.number) if abs(y.number) < 700 else math.inf)
        for known, result in self._pairs:
            if (n := y.whole_multiple_of(known)) and abs(n) <= MOST_EXPANDED:
                return result**n
        result = self._moving_exp(y) if y.moving else self._constant_exp(y)
        self._pairs.append((y, result))
        return result

    def log(self, value: Ratio) -> Ratio:
        if value.sign != 1:
            raise Declined
        if not value.symbols:
            return Ratio(math.log(value.number))
        for y, known in self._pairs:
            for n in (1, -1):
                if value.equals(known**n):
                    return n * y
        y = self._moving_log(value) if value.moving else self._constant_log(value)
        self._pairs.append((y, value))
        return y

    def power(self, base: Ratio, by: Ratio) -> Ratio:
        if (n := by.whole_multiple_of(Ratio(1))) is not None:
            is_monomial = all(len(factor) == 1 for factor in base.factors)
            if abs(n) <= (16 if is_monomial else MOST_EXPANDED):
                return base**n
        result = self.exp(by * self.log(base))
        if base.moving:
            self._powers.append((base, by, result))
        return result

    def merged(self, value: Ratio) -> Ratio:
        """(u / v)^a for u^a / v^a, which is one step where that was two and their quotient."""
        for (u, a, first), (v, b, second) in itertools.permutations(list(self._powers), 2):
            n = b.whole_multiple_of(a)
            if n in (1, -1) and not (rest := value * second**n / first).moving and (u / v).moving:
                with contextlib.suppress(Declined):
                    return rest * self.power(u / v, a)
        return value

    def cdf(self, make: Callable[..., Chain], x: Ratio, *constants: Ratio) -> Ratio:
        """That of a chain of the library, at a time that runs over all positive numbers."""
        return self._through(make, LOG_X, x, *constants)

    def normal(self, y: Ratio) -> Ratio:
        """The standard normal cdf."""
        t, n = self._either_way(self.exp(y))
        lower = self.cdf(_standard_log_normal, Ratio.of(t))
        return lower if n > 0 else 1 - lower

    def generated(self, make: Callable[..., Chain], p: Ratio, *constants: Ratio) -> Ratio:
        """A generator of the library, at a probability that runs from 0 to 1, or back."""
        return self._through(make, Z, p / (1 - p), *constants)

    @remembered
    def symbol(self, value: Ratio) -> Moving:
        """The symbol for a ratio that rises from 0 to infinity."""
        value = self.merged(value)
        if value.sign != 1 or self.ends(value) != [0, None]:
            raise Declined
        constant = value.constant_part()
        if not constant.equals(1):
            base = self.symbol(value / constant)
            return Moving((*base.path, links.shift(base.on, constant)), base.on)
        (factor, n), *others = value.factors.items()
        if others or len(factor) > 1:
            return links.joined(value, self._origin)
        return self._stretched(factor[0][0][0], Ratio(n))

    @remembered
    def _stretched(self, t: Moving, by: Ratio) -> Moving:
        return t if by.equals(1) else Moving((*t.path, links.stretch(t.on, by)), t.on)

    def ends(self, value: Ratio) -> list[Any]:
        """The limits as u falls and as it grows: a ratio, 0, or None for an infinite one."""
        if any(symbol.signed for symbol in value.moving):
            raise Declined
        limits = [value.limit(side) for side in (-1, 1)]
        return [0 if limit and not limit.number else limit for limit in limits]

    def _either_way(self, value: Ratio) -> tuple[Moving, int]:
        """A symbol t and a power of 1 or -1, for a ratio that runs over all positive numbers."""
        n = -1 if self.ends(value)[0] is None else 1
        return self.symbol(value**n), n

    def _moving_exp(self, y: Ratio) -> Ratio:
        if logs := [symbol for symbol in y.moving if isinstance(symbol, Logarithm)]:
            by = y.elasticity(logs[0]) * y / Ratio.of(logs[0])
            if by.moving or not by.sign:
                raise Declined
            power = Ratio.of(self._stretched(logs[0].of, by * by.sign)) ** by.sign
            return power * self.exp(y - by * Ratio.of(logs[0]))
        first, last = self.ends(y)
        if first is not None and last is not None:
            first, last = Ratio.of(first), Ratio.of(last)
            share = self._between(y, first, last, links.tilt(last - first))
            return self.exp(first) + (self.exp(last) - self.exp(first)) * share
        end = last if first is None else first
        if end is None or not (sign := (y - end).sign):
            raise Declined
        # e^t - 1 is the odds that go with the cumulative hazard t; and 1 / t is one reversed.
        t, n = self._either_way((y - end) * sign)
        odds = Moving(t.read_as(H if n > 0 else R), Z)
        return self.exp(Ratio.of(end)) * (1 + Ratio.of(odds) ** n) ** sign

    def _moving_log(self, value: Ratio) -> Ratio:
        first, last = self.ends(value)
        ends = [end for end in (first, last) if isinstance(end, Ratio)]
        if len(ends) == 2:
            width = self.log(last / first)
            return self.log(first) + width * self._between(value, first, last, links.untilt(width))
        if not ends:
            t, n = self._either_way(value)
            return n * Ratio.of(Logarithm(t))
        sign = 1 if None in (first, last) else -1
        odds, n = self._either_way((value / ends[0]) ** sign - 1)
        t = Moving(odds.read_as(Z), H if n > 0 else R)
        return self.log(ends[0]) + sign * Ratio.of(t) ** n

    def _between(self, value: Ratio, first: Ratio, last: Ratio, link: Link) -> Ratio:
        """A step applied to the share of the way that a value has gone between its two ends."""
        odds = self.symbol((value - first) / (last - value))
        return probability(Moving((*odds.read_as(Z), link), Z))

    @remembered
    def _through(self, make: Callable[..., Chain], on: Scale, t: Ratio, *constants: Ratio) -> Ratio:
        if any(each.moving for each in constants):
            raise Declined
        symbol, n = self._either_way(t)
        path = links.embedded(make, *constants)
        if n > 0:
            return probability(Moving((*symbol.read_as(on), *path), Z))
        return 1 - probability(Moving((*symbol.path, links.mirrored(symbol.on, on, path)), Z))

    def _constant_exp(self, y: Ratio) -> Ratio:
        if not (sign := y.sign):
            return Ratio.of(Constant(lambda at: _exp(at.of(y)), lambda at: at.of(y)))
        minus = y * -sign
        rest = Constant(lambda at: _exp(at.of(minus)), lambda at: at.of(minus))
        odds = Constant(lambda at: -expm1(at.of(minus)), bottom=rest)
        return (1 + Ratio.of(odds)) ** sign

    def _constant_log(self, value: Ratio) -> Ratio:
        if not (sign := (value - 1).sign):
            return Ratio.of(Constant(lambda at: at.log(value), signed=True))
        excess = value**sign - 1
        return sign * Ratio.of(Constant(lambda at: log1p(at.of(excess))))
