"""New models from old, each given as a class or by name."""

from collections.abc import Callable
from typing import Any

from jaxhl.distributions import combinations
from jaxhl.distributions.chain import Chain
from jaxhl.distributions.distribution import Model, define, family_doc, generate
from jaxhl.distributions.parameters import arguments_of
from jaxhl.distributions.registry import as_model
from jaxhl.storage import by_name

__all__ = ["Family", "competing", "cured", "define", "mixture", "scaled", "shifted"]

_generate, _scaled = generate, combinations.scaled  # as release 1's pickles name them


class Family:
    """A generator that makes a new model of any baseline: `family(Baseline)`.

    The generator takes the family's parameters and gives the steps that follow the baseline's.
    Its annotations declare their ranges, and its docstring is the cdf. It must hash and pickle.
    """

    def __init__(self, generator: Callable[..., Chain]) -> None:
        self._generator = generator
        self.__name__ = generator.__name__
        self.__doc__ = family_doc(generator)
        self.param_names = tuple(arguments_of(generator))

    def __call__(self, baseline: Model | str) -> Model:
        """The family's parameters, then the baseline's. A name already taken gets `_2`."""
        return generate(self._generator, as_model(baseline))

    def __repr__(self) -> str:
        return f"<family {self.__name__}({', '.join(self.param_names)})>"

    def __reduce__(self) -> tuple[Any, ...]:
        return by_name(restored_family), (by_name(self._generator),)

    def __copy__(self) -> "Family":
        return self


def restored_family(generator: Callable[..., Chain]) -> Family:
    return Family(generator)


def scaled(model: Model | str) -> Model:
    """Give a model a scale: F(x / scale).

    Args:
        model: A model, or its name.

    Returns:
        A model with a last parameter `scale`.

    Examples:
        >>> hl.scaled(hl.EOFHL).param_names
        ('alpha', 'theta', 'scale')
    """
    return combinations.scaled(as_model(model))


def shifted(model: Model | str) -> Model:
    """Give a model a threshold, at which its support starts: F(x - threshold).

    Args:
        model: A model, or its name.

    Returns:
        A model with a last parameter `threshold`, which is any real number.

    Examples:
        >>> hl.shifted(hl.Weibull).param_names
        ('shape', 'scale', 'threshold')
    """
    return combinations.shifted(as_model(model))


def cured(model: Model | str) -> Model:
    """Give a model a share that never fails: its survival is cure + (1 - cure) S.

    Args:
        model: A model, or its name.

    Returns:
        A model with a first parameter `cure`, which is 0 or more, and below 1.

    Examples:
        >>> hl.cured(hl.Weibull).param_names
        ('cure', 'shape', 'scale')
    """
    return combinations.cured(as_model(model))


def mixture(first: Model | str, second: Model | str) -> Model:
    """A mixture of two models: F = p F_first + (1 - p) F_second.

    Args:
        first: The model of the share `p`, or its name.
        second: That of the rest.

    Returns:
        A model that takes `p`, then each model's parameters. A name already taken gets `_2`.

    Examples:
        >>> hl.mixture(hl.Weibull, hl.Weibull).param_names
        ('p', 'shape', 'scale', 'shape_2', 'scale_2')
    """
    return combinations.mixture(as_model(first), as_model(second))


def competing(first: Model | str, second: Model | str) -> Model:
    """Competing risks, the earlier of two independent times: S = S_first S_second.

    Args:
        first: The model of one time, or its name.
        second: That of the other.

    Returns:
        A model that takes each model's parameters. A name already taken gets `_2`.

    Examples:
        >>> hl.competing(hl.Weibull, hl.Exponential).param_names
        ('shape', 'scale', 'rate')
    """
    return combinations.competing(as_model(first), as_model(second))
