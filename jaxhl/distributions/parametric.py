"""What every model shares: declared parameters, checked construction, pytrees and pickling."""

import copyreg
import inspect
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import numpy as np

from jaxhl.distributions.chain import Chain
from jaxhl.distributions.parameters import Parameter, declared_by
from jaxhl.errors import check_format, unknown
from jaxhl.numerics.jets import Real
from jaxhl.numerics.precision import as_real
from jaxhl.storage import by_name

_FORMAT_VERSION = 1


class ModelType(type):
    """The type of models. One that was built at run time pickles as the call that built it."""

    _recipe: tuple[Callable[..., Any], tuple[Any, ...]]

    def __repr__(cls) -> str:
        return f"<model {cls.__name__}({', '.join(getattr(cls, 'param_names', ()))})>"


def _reduced(model: ModelType) -> Any:
    if "_recipe" in vars(model):
        make, arguments = model._recipe
        return by_name(make), tuple(x if isinstance(x, type) else by_name(x) for x in arguments)
    named = by_name(model)
    return model.__qualname__ if named is model else named.__reduce__()


copyreg.pickle(ModelType, _reduced)


@dataclass_transform(frozen_default=True)
class Parametric(metaclass=ModelType):
    """An immutable pytree of the parameters that its class declares by annotation."""

    param_names: ClassVar[tuple[str, ...]]
    _parameters: ClassVar[dict[str, Parameter]] = {}
    _layers: ClassVar[int] = 0
    """How many families and combinations went into the model."""
    _parts: ClassVar[tuple[tuple[type["Parametric"], slice], ...]] = ()
    """The models that it is made of, and where the parameters of each lie among its own."""
    _known_outline: ClassVar[Chain]
    _confirmation: ClassVar[Any] = None
    """Where its own parameters are those of a user's formula: what checks that at other values."""
    _has_fixed_times: ClassVar[bool] = False
    """Whether its definition holds times, as a spline's does, which are in the data's own unit."""
    _has_jumps: ClassVar[bool] = False
    """Whether the density jumps at some of those times."""
    _origin: ClassVar[float] = 0.0
    """Where those times put the links that a search starts from."""

    def __init_subclass__(cls) -> None:
        declared = {
            name: parameter
            for name, annotation in inspect.get_annotations(cls, eval_str=True).items()
            if (parameter := declared_by(annotation))
        }
        cls._parameters = cls._parameters | declared
        cls.param_names = tuple(cls._parameters)
        jax.tree_util.register_pytree_with_keys(
            cls,
            lambda self: ([(jax.tree_util.GetAttrKey(k), v) for k, v in self.params.items()], None),
            lambda _, values: cls._unchecked(values),
        )

    def __init__(self, /, *args: Any, **kwargs: Any) -> None:
        model, names = type(self).__name__, self.param_names
        self._check_names(kwargs)
        given = dict(zip(names, args, strict=False)) | kwargs
        if len(args) + len(kwargs) != len(names) or len(given) != len(names):
            raise TypeError(f"{model} takes one value for each of: {', '.join(names)}.")
        values = tuple(self._checked(name, given[name]) for name in names)
        try:
            np.broadcast_shapes(*(value.shape for value in values))
        except ValueError:
            shapes = ", ".join(f"{k} {v.shape}" for k, v in zip(names, values, strict=True))
            raise ValueError(f"The parameters of {model} do not broadcast: {shapes}.") from None
        is_traced = any(isinstance(value, jax.core.Tracer) for value in values)
        if not is_traced and (fault := self._fault(*map(np.asarray, values))):
            raise ValueError(f"{model}: {fault}.")
        vars(self)["_values"] = values

    def chain(self) -> Chain:
        """The model's definition."""
        raise NotImplementedError

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name."""
        return dict(zip(self.param_names, self._values, strict=True))

    @classmethod
    def _unchecked(cls, values: Iterable[Real]) -> Self:
        self = object.__new__(cls)
        vars(self)["_values"] = tuple(values)
        return self

    @classmethod
    def _from_links(cls, links: Iterable[Real]) -> Self:
        pairs = zip(cls._parameters.values(), links, strict=True)
        return cls._unchecked(parameter.from_link(link) for parameter, link in pairs)

    @classmethod
    def _outline(cls) -> Chain:
        """The chain at arbitrary parameters: good for its structure alone."""
        if "_known_outline" not in vars(cls):
            with jax.ensure_compile_time_eval():
                cls._known_outline = cls._from_links(np.zeros(len(cls.param_names))).chain()
        return cls._known_outline

    @classmethod
    def _fault(cls, *values: np.ndarray) -> str | None:
        """Why values that are each in range make no distribution together, if they do not."""
        return next(filter(None, (part._fault(*values[at]) for part, at in cls._parts)), None)

    @classmethod
    def _constraints(cls, *links: np.ndarray) -> list[np.ndarray]:
        """Smooth functions that are all positive where the model has no `_fault` of its own."""
        return []

    @classmethod
    def _check_names(cls, names: Iterable[str]) -> None:
        for name in names:
            if name not in cls._parameters:
                raise unknown(f"{cls.__name__} parameter", name, cls.param_names)

    @classmethod
    def _checked(cls, name: str, given: Any) -> Real:
        parameter = cls._parameters[name]
        problem = f"{cls.__name__}: {name} must be {parameter.describe()}, not"
        try:
            value = as_real(given)
        except (TypeError, ValueError):
            raise ValueError(f"{problem} {given!r}.") from None
        if not isinstance(value, jax.core.Tracer):
            bad = ~parameter.contains(np.asarray(value))
            if bad.any():
                raise ValueError(f"{problem} {np.asarray(value)[bad].flat[0]:g}.")
        return _frozen(value)

    def __getattr__(self, name: str) -> Any:
        if name in self._parameters:
            return self.params[name]
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A distribution is immutable; build a new {type(self).__name__}.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Parametric) or type(other) is not type(self):
            return NotImplemented
        return all(map(np.array_equal, self._values, other._values))

    def __hash__(self) -> int:
        return hash((type(self), *(tuple(np.ravel(value).tolist()) for value in self._values)))

    def __reduce__(self) -> tuple[Any, ...]:
        return by_name(_restored), (_FORMAT_VERSION, type(self), self._values)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.param_names]

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            return f"{value:.6g}" if isinstance(value, float) else str(value)

        values = ", ".join(f"{name}={show(value)}" for name, value in self.params.items())
        return f"{type(self).__name__}({values})"


def _frozen(value: Real) -> Real:
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.flags.writeable = False
    return value


def _restored(version: int, model: type[Parametric], values: tuple[Real, ...]) -> Parametric:
    """Unchecked, since the failed rows of a batch of fits hold NaN."""
    check_format("distribution", version, _FORMAT_VERSION)
    return model._unchecked(map(_frozen, values))
