"""Quantities: functions of a distribution, or their spellings, which are parsed and never run."""

import dataclasses
import inspect
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, Self, TypeAlias

from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.functions import Functions
from jaxhl.distributions.properties.information import Information
from jaxhl.distributions.properties.kernels import PROBABILITY, checked
from jaxhl.distributions.properties.location import Location
from jaxhl.distributions.properties.moments import Moments
from jaxhl.distributions.properties.risk import Risk
from jaxhl.errors import unknown

Function: TypeAlias = Callable[[Distribution], Any]
Quantity: TypeAlias = Function | str

_NO_NUMBER = ("support", "sample", "expect", "fisher_information")
_METHODS = {
    name: method
    for base in (Moments, Risk, Location, Information, Functions)
    for name, method in vars(base).items()
    if inspect.isfunction(method) and not name.startswith(("_", "to_")) and name not in _NO_NUMBER
}
_CALL = re.compile(r"\s*(\w+)\s*(?:\(([^()]*)\)\s*)?")
_WORD = re.compile(r"""(["']?)([^\W\d]\w*)\1""")


@dataclasses.dataclass(frozen=True)
class Property:
    """A method of any distribution, with its arguments: numbers, or words."""

    method: str
    arguments: dict[str, float | str] = dataclasses.field(hash=False)

    @classmethod
    def parsed(cls, text: str, variables: Collection[str] = ()) -> Self:
        """From such as "moment(3)". An argument may be one of the `variables`, by name."""
        if not (found := _CALL.fullmatch(text)):
            raise ValueError(f"A property is written as 'mean' or 'ppf(0.1)'; not {text!r:.100}.")
        method, inside = found[1], (found[2] or "").strip()
        if method not in _METHODS:
            raise unknown("property", method, _METHODS, strict=True)
        signature = inspect.signature(_METHODS[method])
        names = list(signature.parameters)[1:]
        pairs = [part.rpartition("=")[::2] for part in inside.split(",") if inside]
        by_place = [value for name, value in pairs if not name]
        by_name = {name.strip(): value for name, value in pairs if name}
        usage = ValueError(f"Write {method}({', '.join(names)}), not {text!r:.100}.")
        try:
            _, *given = signature.bind(None, *by_place, **by_name).arguments.items()
        except TypeError:
            raise usage from None
        if len(given) < len(pairs):
            raise usage
        arguments = {name: _argument(value.strip(), text) for name, value in given}
        for name, value in arguments.items():
            takes_word = isinstance(signature.parameters[name].default, str)
            if isinstance(value, str) and not takes_word and value not in variables:
                hint = " In a plot it may also name values in params, other than a parameter's."
                raise ValueError(f"In {text!r:.100}, {name} must be a number.{hint}")
        return cls(method, arguments)

    def __call__(self, dist: Distribution, variables: Mapping[Any, Any] | None = None) -> Any:
        given = {k: (variables or {}).get(value, value) for k, value in self.arguments.items()}
        if "p" in given:  # a quantile alone would answer NaN
            checked(self.method, "p", given["p"], PROBABILITY)
        return getattr(dist, self.method)(**given)


def as_function(quantity: Quantity) -> Function:
    """A function as it is, or the one that a spelling such as "ppf(0.1)" stands for."""
    if isinstance(quantity, str):
        return Property.parsed(quantity)
    if not callable(quantity):
        raise TypeError(
            "A quantity is a function of a distribution, or is written as 'mean' or 'ppf(0.1)'; "
            f"not {quantity!r:.60}."
        )
    return quantity


def labelled(quantities: Any, read: Callable[[Any], Function] = as_function) -> dict[str, Function]:
    """Functions by label: of one quantity, a list, or a dict by label. `read` makes each.

    A spelling is its own label, and a function goes by its name. Lambdas and repeats are "f1",
    "f2" and so on.
    """
    if not isinstance(quantities, Mapping):
        is_one = isinstance(quantities, str | bytes) or not isinstance(quantities, Iterable)
        given = [quantities] if is_one else list(quantities)
        quantities = dict(zip(_labels(given), given, strict=True))
    if not quantities:
        raise ValueError("Name at least one property, such as 'mean'.")
    return {label: read(quantity) for label, quantity in quantities.items()}


def _labels(quantities: list[Any]) -> list[str]:
    spellings = [each for each in quantities if isinstance(each, str)]
    names = [each if isinstance(each, str) else _name(each, spellings) for each in quantities]
    spare = (label for i in itertools.count(1) if (label := f"f{i}") not in names)
    return [name if name and name not in names[:i] else next(spare) for i, name in enumerate(names)]


def _name(function: Any, taken: list[str]) -> str:
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() and name not in taken else ""


def _argument(given: str, text: str) -> float | str:
    above, slash, below = given.partition("/")
    try:
        return float(above) / float(below) if slash else float(given)
    except (ValueError, ZeroDivisionError):
        if word := _WORD.fullmatch(given):
            return word[2]
    raise ValueError(f"In {text!r:.100}, {given!r:.60} is no number. Nothing is evaluated.")
