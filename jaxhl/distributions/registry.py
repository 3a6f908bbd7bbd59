"""Models by name, and by expression."""

import inspect
from collections.abc import Callable
from typing import Any

from jaxhl.distributions import catalogue, expressions, generators, splines
from jaxhl.distributions.chain import Chain
from jaxhl.distributions.combinations import competing, cured, mixture, scaled, shifted
from jaxhl.distributions.distribution import Distribution, Model, check_layers, generate
from jaxhl.distributions.piecewise import piecewise
from jaxhl.errors import unknown
from jaxhl.spelling import plain

_MODELS: dict[str, Model] = {name: vars(catalogue)[name] for name in catalogue.__all__}
COMPARED = tuple(_MODELS)[:42]
"""What `compare` fits by default. It does not grow, so that a program's ranking stays as it was."""
GENERATORS: dict[str, Callable[..., Chain]] = {
    name: function
    for name, function in inspect.getmembers(generators, inspect.isfunction)
    if function.__module__ == generators.__name__
}
_COMBINATIONS: dict[str, Callable[..., Model]] = {
    make.__name__: make for make in (scaled, shifted, cured, mixture, competing)
}
_MAKERS = [*_COMBINATIONS, "spline", "piecewise", *GENERATORS]
PAPER_NAMES = {
    "ExpHL": "ExponentiatedHL",
    "EHLD": "ExponentiatedHL",
    "GHL": "GeneralizedHL",
    "HLD": "HalfLogistic",
    "OWEHLD": "OWEHL",
    "KFr": "KumaraswamyFrechet",
    "KExF": "KumaraswamyFrechet",
    "GoFr": "GompertzFrechet",
    "ExFr": "ExponentiatedFrechet",
    "KwW": "KumaraswamyWeibull",
    "BW": "BetaWeibull",
}


def models() -> list[str]:
    """List the catalogue.

    Returns:
        The names of all its models, each of which `model` takes.

    Examples:
        >>> "Weibull" in hl.models()
        True
    """
    return list(_MODELS)


def model(name: str) -> Model:
    """A model by its name, a paper's name for it, or an expression.

    Args:
        name: Case, hyphens and underscores do not count. An expression is parsed, never evaluated.

    Returns:
        The model: a subclass of `Distribution`.

    Raises:
        ValueError: If the name is unknown or ambiguous, or the expression is malformed.

    Examples:
        >>> hl.model("kww") is hl.KumaraswamyWeibull
        True
        >>> hl.model("cured(topp_leone(Weibull))").param_names
        ('cure', 'b', 'shape', 'scale')
    """
    return parsed(name) if isinstance(name, str) else _named(name)


def built_in(name: str, param_names: tuple[str, ...]) -> Model | None:
    """The model that prints as this name and has these parameters, unless it is a user's own."""
    try:
        found = model(name)
    except ValueError:
        return None
    return found if (found.__name__, found.param_names) == (name, param_names) else None


def as_model(given: Model | str) -> Model:
    """What every function that takes a model accepts: the class, or its name."""
    if isinstance(given, str):
        return model(given)
    if isinstance(given, Distribution):
        raise TypeError(
            f"Expected a model, such as {type(given).__name__}, not the distribution {given!r}."
        )
    if not (isinstance(given, type) and issubclass(given, Distribution) and given.param_names):
        raise TypeError(f"Expected a model, such as hl.Weibull, or its name; not {given!r:.60}.")
    return given


def _named(name: str) -> Model:
    if plain(name) == "ehl":
        raise ValueError(
            f"{name!r} is ambiguous: papers use it for both ExponentiatedHL and ExtendedHL."
        )
    if known := _match(name, [*_MODELS, *PAPER_NAMES]):
        return _MODELS[PAPER_NAMES.get(known, known)]
    if maker := _match(name, _MAKERS):
        raise ValueError(f"{name!r} is not a model, but makes one: write {_example(maker)}.")
    raise unknown("model", name, _MODELS, strict=True)


def parsed(text: str, own: Callable[[str, bool], Any] = lambda *_: None, depth: int = 0) -> Model:
    """`own(name, is_called)` may supply a model, or a family, that the catalogue does not have."""
    check_layers(depth)
    if found := own(text, False):
        return found
    if "(" not in text:
        return _named(text)
    name, arguments = expressions.call(text)
    if family := own(name, True):
        if len(arguments) != 1 or not arguments[0]:
            raise ValueError(f"{name} takes one model, as in {name}(Weibull); not {text!r:.200}.")
        return family(parsed(arguments[0], own, depth + 1))
    if (maker := _match(name, _MAKERS)) is None:
        if _match(name, [*_MODELS, *PAPER_NAMES]):
            raise ValueError(f"{name!r} is a model, not a family: write it with no brackets.")
        raise unknown("family", name, _MAKERS, strict=True)
    if maker == "spline":
        return splines.spline(**expressions.spline_arguments(arguments))
    if maker == "piecewise":
        return piecewise(expressions.breaks(arguments))
    if len(arguments) != _count(maker) or not all(arguments):
        wanted = "one model" if _count(maker) == 1 else "two models"
        raise ValueError(f"{maker} takes {wanted}, as in {_example(maker)}; not {text!r:.200}.")
    parts = [parsed(each, own, depth + 1) for each in arguments]
    if maker in GENERATORS:
        return generate(GENERATORS[maker], *parts)
    return _COMBINATIONS[maker](*parts)


def _match(name: str, known: list[str]) -> str | None:
    wanted = plain(name)
    return next((each for each in known if plain(each) == wanted), None)


def _count(maker: str) -> int:
    """How many models it takes."""
    return 1 if maker in GENERATORS else len(inspect.signature(_COMBINATIONS[maker]).parameters)


def _example(maker: str) -> str:
    arguments = ["[1, 2, 5]"] if maker in ("spline", "piecewise") else ["Weibull"] * _count(maker)
    return f"{maker}({', '.join(arguments)})"
