"""The class that every model extends, and the making of its subclasses at run time."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
import numpy as np

from jaxhl import limits
from jaxhl.distributions.chain import Chain
from jaxhl.distributions.functions import Values
from jaxhl.distributions.generators import beta
from jaxhl.distributions.parameters import Parameter, arguments_of, joined
from jaxhl.distributions.parametric import ModelType
from jaxhl.distributions.properties.information import Information
from jaxhl.distributions.properties.kernels import checked, whole
from jaxhl.distributions.properties.location import Location
from jaxhl.distributions.properties.risk import Risk


class Distribution(Risk, Location, Information):
    """A lifetime distribution: an immutable pytree whose parameters broadcast.

    A *model* is a subclass; a *distribution* is an instance, built by keyword or by position.
    `Model.param_names` is the tuple of its parameters' names, and each is an attribute of a
    distribution. A value out of its range raises `ValueError`; if it is traced, it gives NaN.

    The methods' arguments broadcast against the parameters. A result is NumPy float64, unless a
    JAX array went in. Here f is the density, F the cdf, S = 1 - F and Q the quantile function.

    Examples:
        >>> hl.Weibull(shape=2, scale=[1, 10]).sf(1).round(3).tolist()
        [0.368, 0.99]
    """

    def order_statistic(self, r: Values, n: Values) -> "Distribution":
        """The law of the r-th smallest of n draws.

        Args:
            r: The rank: a whole number from 1 to n.
            n: The number of draws.

        Returns:
            A distribution of this model's `beta` family, at r and n - r + 1.

        Raises:
            ValueError: If r or n is not a whole number of 1 or more, or r is above n.

        Examples:
            >>> hl.Weibull(2, 3).order_statistic(2, 5)
            beta(Weibull)(a=2, b=4, shape=2, scale=3)
        """
        rank = checked("order_statistic", "r", r, whole(1))
        above = checked("order_statistic", "n", n, whole(1)) - rank
        if not isinstance(above, jax.core.Tracer) and np.any(np.asarray(above) < 0):
            raise ValueError(f"order_statistic: r must be at most n, not r = {r} with n = {n}.")
        return generate(beta, type(self))(rank, above + 1, *self._values)


Model: TypeAlias = type[Distribution]


def check_distribution(dist: Any) -> None:
    if not isinstance(dist, Distribution):
        what = "a fit: give its `dist`" if hasattr(dist, "status") else f"{dist!r:.60}"
        raise TypeError(f"Expected a distribution, such as hl.Weibull(2, 1); not {what}.")


def define(
    name: str,
    doc: str,
    parameters: dict[str, Parameter],
    chain: Callable[..., Chain],
    recipe: tuple[Callable[..., Any], tuple[Any, ...]],
    parts: Sequence[Model] = (),
    first: int = 0,
    **extra: Any,
) -> Model:
    """A model whose chain is `chain(*values)`, and which pickles as the call in `recipe`.

    `parts` are the models that it is made of; their parameters follow its `first` few, in order.
    """
    layers = bool(parts) + sum(part._layers for part in parts)
    check_layers(layers)
    ends = itertools.accumulate((len(part.param_names) for part in parts), initial=first)
    places = itertools.starmap(slice, itertools.pairwise(ends))
    members = {
        "__doc__": doc,
        "__module__": "jaxhl",
        "_parameters": parameters,
        "_layers": layers,
        "_parts": tuple(zip(parts, places, strict=True)),
        "_has_fixed_times": any(part._has_fixed_times for part in parts),
        "_recipe": recipe,
        "chain": lambda self: chain(*self._values),
    }
    model: Any = ModelType(name, (Distribution,), members | extra)
    return model


def check_layers(count: int) -> None:
    if count > limits.LAYERS:
        raise ValueError(
            f"The model is nested too deeply: it may hold at most {limits.LAYERS} families and "
            "combinations, since the time to compile it grows faster than their number."
        )


@functools.cache
def generate(generator: Callable[..., Chain], baseline: Model) -> Model:
    """A family's model: the generator's parameters, then the baseline's."""
    own = arguments_of(generator)

    def chain(*values: Any) -> Chain:
        return baseline._unchecked(values[len(own) :]).chain() | generator(*values[: len(own)])

    name = f"{generator.__name__}({baseline.__name__})"
    doc = f"{family_doc(generator)} G is {baseline.__name__}."
    parameters = joined(own, baseline._parameters)
    recipe = (generate, (generator, baseline))
    extra = {"_confirmation": getattr(generator, "confirmation", None)}
    return define(name, doc, parameters, chain, recipe, [baseline], first=len(own), **extra)


def family_doc(generator: Callable[..., Chain]) -> str:
    cdf, _, source = (generator.__doc__ or "").partition("\n\n")
    return f"F = {cdf}, for a baseline cdf G and S = 1 - G. {source.strip()}".strip()
