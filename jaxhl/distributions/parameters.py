"""A parameter's range and unit, declared once; checks and transforms follow from them."""

import dataclasses
import inspect
import math
import numbers
import re
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias, get_args

import numpy as np

from jaxhl.numerics.elementary import exp, log, log_sigmoids, sigmoid, sigmoids
from jaxhl.numerics.jets import Jet, Real
from jaxhl.numerics.logs import complement
from jaxhl.numerics.precision import is_jax, namespace


@dataclasses.dataclass(frozen=True)
class Parameter:
    """A range, and how the parameter answers to a change in the unit of time.

    Its *link* maps the range onto the real line: a logarithm, a logit or nothing. When the data
    are multiplied by c, the link moves by `dimension` * log c, times the parameter named by
    `exponent` if there is one. A parameter of either sign is instead multiplied by c^`power`.
    """

    low: float = 0.0
    high: float = math.inf
    dimension: int = 0
    exponent: str | None = None
    ends_support: bool = False
    """Whether the support ends at this parameter to the power `dimension`."""
    closed: tuple[float, ...] = ()
    """The ends of the range at which the cdf is still valid. Their links are infinite."""
    power: int = 0
    starts_support: bool = False
    """Whether the support starts at this parameter."""
    moves_a_break: bool = False
    """Whether it moves a time inside the support at which the density may jump, or be infinite."""

    def contains(self, value: Real) -> Real:
        inside = (value > self.low) & (value < self.high)
        for end in self.closed:
            inside = inside | (value == end)
        return inside

    def describe(self) -> str:
        ends = "".join(f", or {end:g}" for end in self.closed)
        if self.high == math.inf:
            named = {0.0: "positive and finite", -math.inf: "finite"}
            return named.get(self.low, f"above {self.low:g} and finite") + ends
        if len(self.closed) == 2:
            return f"from {self.low:g} to {self.high:g}"
        return f"between {self.low:g} and {self.high:g}{ends}"

    def without_unit(self) -> "Parameter":
        return dataclasses.replace(self, dimension=0, exponent=None, power=0, ends_support=False)

    def to_link(self, value: Real) -> Real:
        xp = namespace(value)
        with np.errstate(divide="ignore" if self.closed else None):
            above = xp.log(value - self.low) if self.low > -math.inf else 0
            below = xp.log(self.high - value) if self.high < math.inf else 0
        return value if (self.low, self.high) == (-math.inf, math.inf) else above - below

    def from_link(self, link: Real) -> Real:
        traced = is_jax(link) or isinstance(link, Jet)
        grow = exp if traced else _host_exp
        if isinstance(link, Jet) and (self.low, self.high) == (0, math.inf):
            value = exp(link)
            value.known[log] = link  # most steps want the logarithm back
            return value
        if self.high == math.inf:
            return link if self.low == -math.inf else self.low + grow(link)
        if self.low == -math.inf:
            return self.high - grow(-link)
        if isinstance(link, Jet) and (self.low, self.high) == (0, 1):
            value, rest = sigmoids(link)
            value.known[log], rest.known[log] = log_sigmoids(link)
            value.known[complement] = rest
            return value
        share = sigmoid(link) if traced else 1 / (1 + grow(-link))
        return self.low + (self.high - self.low) * share

    def link_slope(self, value: Real) -> Real:
        """d value / d link."""
        above = value - self.low if self.low > -math.inf else 1 + 0 * value
        below = self.high - value if self.high < math.inf else 1
        width = self.high - self.low
        return above * below / (width if width < math.inf else 1)


def _host_exp(x: Real) -> Real:
    with np.errstate(over="ignore"):
        return np.exp(x)


def declared_by(annotation: Any) -> Parameter | None:
    """The parameter in an annotation such as `Time`."""
    return next((each for each in get_args(annotation) if isinstance(each, Parameter)), None)


def arguments_of(generator: Callable[..., Any]) -> dict[str, Parameter]:
    """A generator's arguments, which are positive unless their annotations say otherwise."""
    arguments = inspect.signature(generator, eval_str=True).parameters
    return {name: declared_by(each.annotation) or Parameter() for name, each in arguments.items()}


def joined(first: dict[str, Parameter], second: dict[str, Parameter]) -> dict[str, Parameter]:
    """Both sets of parameters, with the second's renamed where the first has taken the name."""
    renamed: dict[Any, Any] = {None: None}
    for name in second:
        taken, stem = {*first, *renamed.values()}, re.sub(r"_\d+$", "", name)
        numbered = (f"{stem}_{number}" for number in range(2, len(taken) + 3))
        renamed[name] = next(each for each in (name, *numbered) if each not in taken)
    return first | {
        renamed[name]: dataclasses.replace(parameter, exponent=renamed[parameter.exponent])
        for name, parameter in second.items()
    }


def ranged(owner: str, name: str, ends: Any) -> Parameter:
    """From a user's (low, high), where None is no end."""
    is_pair = isinstance(ends, tuple | list) and len(ends) == 2
    low, high = ends if is_pair else (math.nan, math.nan)
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if not (isinstance(low, numbers.Real) and isinstance(high, numbers.Real) and low < high):
        raise ValueError(
            f"{owner}: the range of {name} must be (low, high) with low < high, where either may "
            f"be infinite; not {ends!r:.60}."
        )
    return Parameter(float(low), float(high))


def rate_of_power(exponent: str) -> Parameter:
    """The lam of lam * x^exponent."""
    return Parameter(dimension=-1, exponent=exponent)


Positive: TypeAlias = Annotated[Any, Parameter()]
Fraction: TypeAlias = Annotated[Any, Parameter(high=1.0)]
Time: TypeAlias = Annotated[Any, Parameter(dimension=1)]
Rate: TypeAlias = Annotated[Any, Parameter(dimension=-1)]
LogTime: TypeAlias = Annotated[Any, Parameter(low=-math.inf, dimension=1)]
LastTime: TypeAlias = Annotated[Any, Parameter(dimension=1, ends_support=True)]
LastRate: TypeAlias = Annotated[Any, Parameter(dimension=-1, ends_support=True)]
AnySign: TypeAlias = Annotated[Any, Parameter(low=-math.inf)]
SignedRate: TypeAlias = Annotated[Any, Parameter(low=-math.inf, power=-1)]
FractionOrZero: TypeAlias = Annotated[Any, Parameter(high=1.0, closed=(0.0,))]
WithinOne: TypeAlias = Annotated[Any, Parameter(-1.0, 1.0, closed=(-1.0, 1.0))]
