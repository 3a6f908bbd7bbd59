"""What the rest of the library may ask of a model or a distribution, beyond what users can.

These are functions because a method would take its name away from users' parameters. Nothing here
checks its arguments, and all of it works on NumPy arrays, JAX arrays and jets. `declarations` has
the traits that follow from a model's structure.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxhl.distributions.chain import Chain
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.parameters import Parameter
from jaxhl.numerics.jets import Real

# A model's structure


def parameters_of(model: Model | Distribution) -> dict[str, Parameter]:
    """The range and the unit of each parameter, in order."""
    return model._parameters


def parts_of(model: Model) -> tuple[tuple[Any, slice], ...]:
    """The models that it is made of, and where the parameters of each lie among its own."""
    return model._parts


def outline_of(model: Model) -> Chain:
    """Its chain at arbitrary parameters: good for the kinds and the order of the steps alone."""
    return model._outline()


def recipe_of(model: Model) -> tuple[Any, tuple[Any, ...]] | None:
    """The function and the arguments that made it at run time; None for a class in a file."""
    return vars(model).get("_recipe")


# From numbers to a distribution, and back


def from_values(model: Model | Distribution, values: Iterable[Real]) -> Distribution:
    """The distribution with these parameters, in order. They may be NaN, or out of range."""
    return model._unchecked(values)


def from_links(model: Model | Distribution, links: Iterable[Real]) -> Distribution:
    """The distribution whose parameters have these links: their logarithms, logits or selves."""
    return model._from_links(links)


def values_of(dist: Distribution) -> tuple[Any, ...]:
    """Its parameters, in order."""
    return dist._values


# Checks of what a user gives


def check_names(model: Model, names: Iterable[str]) -> None:
    """Raise unless each is a parameter of the model."""
    model._check_names(names)


def checked_value(model: Model, name: str, given: Any) -> Real:
    """The value as a number or an array, if it is in that parameter's range."""
    return model._checked(name, given)


def fault_of(model: Model | Distribution, *values: np.ndarray) -> str | None:
    """Why values that are each in range make no distribution together, if they do not."""
    return model._fault(*values)


# Functions with more digits, or at less cost, than the public ones


def log_tails(dist: Distribution, times: Any, once: bool = False) -> tuple[Any, Any]:
    """`logcdf` and `logsf`, for the cost of one. `once` says that it is not worth compiling."""
    return dist._log_tails(times, once)


def log_density_once(dist: Distribution, times: Any) -> Any:
    """`logpdf`, where a few values are not worth compiling for."""
    return dist._logpdf_once(times)


def quantile_at_log_odds(dist: Distribution, log_odds: Any) -> Any:
    """The quantile, even of a tail too small for a float."""
    return dist._at_log_odds(log_odds)


def steady_isf(dist: Distribution, tails: np.ndarray) -> np.ndarray:
    """`isf`, with a rounding that does not depend on how many tails there are."""
    return dist._steady_isf(tails)


def log_moment(dist: Distribution, order: Any) -> Any:
    """Of the time since the start of the support; inf where the moment does not exist."""
    return dist._log_moment(order)
