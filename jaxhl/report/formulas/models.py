"""The equations of any model, layer by layer."""

import inspect
import itertools
from typing import Any

from jaxhl.distributions.custom.definition import Definition
from jaxhl.distributions.distribution import Model, generate
from jaxhl.distributions.interface import parts_of, recipe_of
from jaxhl.report.formulas import traced, written
from jaxhl.report.formulas.written import Equations

# In terms of G and H, the cdfs of the parts at the time y.
_COMBINATIONS = {
    "scaled": ("F = G, with y = x / scale", ["scale"]),
    "shifted": ("F = G, with y = x - threshold", ["threshold"]),
    "cured": ("F = (1 - cure) G", ["cure"]),
    "mixture": ("F = p G + (1 - p) H", ["p"]),
    "competing": ("F = 1 - (1 - G) (1 - H)", []),
}


def equations_of(model: Model) -> Equations | None:
    """None if a layer has no formula that can be read."""
    try:
        found = _layers(model, list(model.param_names), "F", "x", {"F", "x", *model.param_names})
    except ValueError:
        return None
    is_whole = written.names_in(found) <= {*found, *model.param_names, "x", "e", "π"}
    return found if is_whole else None


def definition_of(model: Model) -> Definition | None:
    """The user's own, if this layer is one."""
    _, (first, *_) = recipe_of(model) or (None, (None,))
    definition = getattr(first, "_definition", first)
    return definition if isinstance(definition, Definition) else None


def _layers(model: Model, shown: list[str], letter: str, time: str, taken: set[str]) -> Equations:
    """`shown` are the names of its parameters in the whole model, and `letter` that of its cdf."""
    found, own = _outermost(model)
    parts = parts_of(model)
    inner = {i for _, place in parts for i in range(len(shown))[place]}
    names = dict(zip(own, (x for i, x in enumerate(shown) if i not in inner), strict=True))
    cdfs = ["G", "H"][: len(parts)]
    only_retimes = "y" in found and bool(parts)
    if only_retimes:
        del found["F"]
    for each in dict.fromkeys([*cdfs[only_retimes:], *found]):
        names[each] = letter if each == "F" else _unused(each, taken)
    result = written.renamed(found, {"x": time} | names)
    for cdf, (part, place) in zip(cdfs, parts, strict=True):
        if only_retimes:
            return _layers(part, shown[place], letter, names["y"], taken) | result
        result |= _layers(part, shown[place], names[cdf], time, taken)
    return result


def _outermost(model: Model) -> tuple[Equations, list[str]]:
    """The equations of that layer alone, and what they call its own parameters."""
    maker: Any
    maker, arguments = recipe_of(model) or (None, ())
    if definition := definition_of(model):
        return traced.equations(definition), list(definition.parameters)
    if maker is generate:
        return written.of_family(arguments[0]), list(inspect.signature(arguments[0]).parameters)
    if maker is not None and maker.__name__ in _COMBINATIONS:
        text, own = _COMBINATIONS[maker.__name__]
        return written.equations(text), own
    for paragraph in (inspect.getdoc(model) or "").split("\n\n"):
        if paragraph.startswith("F(x) = "):
            return written.equations(paragraph.replace("F(x)", "F", 1)), list(model.param_names)
    raise ValueError(f"{model.__name__} does not state its cdf.")


def _unused(letter: str, taken: set[str]) -> str:
    numbered = (f"{letter}_{i}" for i in itertools.count(2))
    taken.add(free := next(x for x in itertools.chain([letter], numbered) if x not in taken))
    return free
