"""What a user passes to `custom` or `family`, checked."""

import dataclasses
import inspect
import keyword
import math
import numbers
import pickle
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp

from jaxhl.distributions.custom.formula import CustomFormula
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.parameters import Parameter, ranged
from jaxhl.errors import unknown
from jaxhl.runtime.settings import own_settings
from jaxhl.storage import by_name

Function: TypeAlias = Callable[..., Any]
Params: TypeAlias = Sequence[str] | Mapping[str, tuple[float | None, float | None]]


@dataclasses.dataclass(frozen=True)
class Definition:
    name: str
    kind: str
    function: Function
    parameters: dict[str, Parameter]
    upper: float | str | None
    token: str
    """Lets a model that returns from another process be known as itself."""
    is_family: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            pickle.dumps(self.function)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise pickle.PicklingError(
                f"{self.name} cannot be pickled, because its {self.kind} cannot: {error}. "
                "Define that function with def, at the top level of a module."
            ) from None
        ranges = {name: (each.low, each.high) for name, each in self.parameters.items()}
        return by_name(restored_definition), (vars(self) | {"parameters": ranges},)


def restored_definition(fields: dict[str, Any]) -> Definition:
    parameters = {name: Parameter(*ends) for name, ends in fields["parameters"].items()}
    return dataclasses.replace(Definition(**fields), parameters=parameters)


def checked(
    name: str,
    functions: dict[str, Function | None],
    params: Params | None,
    upper: float | str | None,
    is_family: bool = False,
) -> Definition:
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        what = "family" if is_family else "model"
        raise ValueError(f"The {what}'s name must be one line of text, not {name!r:.60}.")
    given = {kind: each for kind, each in functions.items() if each is not None or is_family}
    if len(given) != 1:
        raise ValueError(f"{name}: give exactly one of cdf, sf, logsf and cumhazard.")
    [(kind, function)] = given.items()
    if not callable(function):
        raise TypeError(f"{name}: {kind} must be a function, not {function!r:.60}.")
    parameters = _parameters(name, function, params)
    if not parameters and not is_family:
        raise ValueError(f"{name} needs at least one parameter: name them in params.")
    return Definition(name, kind, function, parameters, upper, uuid.uuid4().hex, is_family)


def formula_of(definition: Definition) -> CustomFormula:
    function, kind, end = traceable(definition), definition.kind, _end(definition)
    if kind == "sf":
        return CustomFormula(lambda *given: 1 - function(*given), "cdf", end, is_complement=True)
    return CustomFormula(function, kind, end, definition.is_family)


def _signature(function: Function) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def _arguments(function: Function) -> list[inspect.Parameter]:
    """The named arguments after the first."""
    signature = _signature(function)
    arguments = list(signature.parameters.values())[1:] if signature else []
    return [a for a in arguments if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]


def _names(model: str, function: Function, params: Params | None) -> list[str]:
    """Those in `params`; or the function's own, if a dict leaves some of them out."""
    arguments = _arguments(function)
    required = [a.name for a in arguments if a.default is a.empty]
    if params is None:
        return required
    if not isinstance(params, Sequence | Mapping):
        raise TypeError(f"{model}: params must be a tuple of names or a dict, not {params!r:.60}.")
    names, own = [params] if isinstance(params, str) else list(params), [a.name for a in arguments]
    # A dict with names of its own for all the arguments gives them by position.
    is_renaming = len(names) >= len(required) and not set(names) <= set(own)
    if not isinstance(params, Mapping) or set(required) <= set(names) or is_renaming:
        return names
    for name in names:
        if name not in own:
            raise unknown(f"{model} parameter", name, own)
    return [name for name in own if name in (*required, *names)]


def _parameters(model: str, function: Function, params: Params | None) -> dict[str, Parameter]:
    names = _names(model, function, params)
    for name in names:
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise ValueError(f"{model}: the parameter name {name!r:.60} is not a Python name.")
        if name.startswith("_") or hasattr(Distribution, name):
            raise ValueError(f"{model}: distributions keep the name {name!r} for themselves.")
        if names.count(name) > 1:
            raise ValueError(f"{model}: the parameter {name!r} is named twice.")
    ranges = params if isinstance(params, Mapping) else {}
    return {name: ranged(model, name, ranges.get(name, (0, None))) for name in names}


def _end(definition: Definition) -> Function | None:
    """The end of the support, as a function of the parameters."""
    upper, parameters = definition.upper, definition.parameters
    if upper is None or (isinstance(upper, numbers.Real) and upper == math.inf):
        return None
    if not isinstance(upper, str):
        if not (isinstance(upper, numbers.Real) and upper > 0):
            problem = "upper must be a positive number or a parameter's name"
            raise ValueError(f"{definition.name}: {problem}, not {upper!r:.60}.")
        return lambda *_: float(upper)
    if upper not in parameters:
        raise unknown(f"{definition.name} parameter", upper, parameters)
    if parameters[upper] != Parameter():
        raise ValueError(f"{definition.name}: {upper} ends the support, so its range is (0, inf).")
    return lambda *values: values[list(parameters).index(upper)]


def traceable(definition: Definition) -> Function:
    """The function, taking the parameters in the model's order; checked by tracing it once."""
    names, signature = list(definition.parameters), _signature(definition.function)
    subject = f"The {definition.kind} of {definition.name}"
    variable = "G" if definition.is_family else "x"
    arguments = _arguments(definition.function)
    by_name = set(names) <= {a.name for a in arguments if a.kind is not a.POSITIONAL_ONLY}

    def call(function: Function, x: Any, *values: Any) -> Any:
        return (
            function(x, **dict(zip(names, values, strict=True)))
            if by_name
            else function(x, *values)
        )

    def function(*args: Any) -> Any:
        return call(definition.function, *args)

    try:
        if signature is not None:
            call(signature.bind, *range(len(names) + 1))
    except TypeError as error:
        wanted = ", ".join([variable, *names])
        raise ValueError(f"{subject} must take ({wanted}): {error}.") from None
    try:
        with own_settings():
            result = jax.eval_shape(function, *[jax.ShapeDtypeStruct((), float)] * (len(names) + 1))
    except jax.errors.JAXTypeError as error:
        raise ValueError(
            f"{subject} cannot be traced by JAX. Use jax.numpy and jax.scipy in place of NumPy, "
            "SciPy and math, and jnp.where in place of if, min and max."
        ) from error
    if getattr(result, "shape", None) != () or not jnp.issubdtype(result.dtype, jnp.floating):
        raise ValueError(
            f"{subject} must return one real number for one {variable}, not {result!r:.60}."
        )
    return function
