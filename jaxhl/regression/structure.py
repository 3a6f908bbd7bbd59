"""What a regression estimates: a model's parameters, and coefficients on their links or on time."""

import collections
import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxhl.distributions.combinations import scaled
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import parameters_of
from jaxhl.distributions.parameters import Parameter
from jaxhl.errors import unknown
from jaxhl.estimation.objectives import losses
from jaxhl.estimation.objectives.methods import Term
from jaxhl.estimation.objectives.summands import Summand
from jaxhl.optimize import starts
from jaxhl.regression.cases import TIME
from jaxhl.regression.forms import AFT, FORMS

INTERCEPT = "Intercept"
_REAL = Parameter(low=-math.inf)


@dataclasses.dataclass(frozen=True)
class Structure:
    """The *unknowns* are the links of `family`'s parameters, then the coefficients by target."""

    model: Model
    columns: Mapping[str, tuple[str, ...]]
    """The design columns of each target: `TIME`, then the parameters that have covariates."""
    intercept: bool
    """Whether log scale is a coefficient. For a model with no scale, it is otherwise 0."""
    form: str = AFT

    def __post_init__(self) -> None:
        for name, count in collections.Counter(self._names()).items():
            if count > 1:
                raise ValueError(f"Two coefficients would be named {name!r}; rename that column.")

    @functools.cached_property
    def family(self) -> Model:
        """The model of a row's lifetime: one that the effects of covariates do not leave."""
        is_closed = self.form == AFT and _dimensioned(self.model)
        return self.model if is_closed else FORMS[self.form].extended(self.model)

    @functools.cached_property
    def kernel(self) -> Model:
        """The same, with one parameter that takes the whole of the formula's effect."""
        if self.form != AFT:
            return self.family
        first, *others = _dimensioned(self.family).values()
        return scaled(self.family) if others or first.exponent or first.power else self.family

    def link_of(self, target: str) -> tuple[int, int]:
        """Which of the kernel's links a target's covariates move, and with which sign."""
        if target != TIME:
            return self.kernel.param_names.index(target), 1
        if self.form != AFT:
            return len(self.model.param_names), 1
        ((name, parameter),) = _dimensioned(self.kernel).items()
        return self.kernel.param_names.index(name), parameter.dimension

    @functools.cached_property
    def slices(self) -> dict[str, slice]:
        """Where each target's coefficients are among the unknowns."""
        ends = np.cumsum([len(self.family.param_names), *map(len, self.columns.values())])
        return {target: slice(ends[i], ends[i + 1]) for i, target in enumerate(self.columns)}

    def names_on(self, target: str) -> list[str]:
        return [name if target == TIME else f"{target}~{name}" for name in self.columns[target]]

    @functools.cached_property
    def coefficients(self) -> dict[str, int]:
        """The position of each coefficient."""
        first, names = len(self.family.param_names) - self.intercept, self._names()
        return {name: first + i for i, name in enumerate(names)}

    @functools.cached_property
    def labels(self) -> dict[str, int]:
        """The position of all that is reported. A parameter gives way to a column of its name."""
        labels = {}
        for i, name in enumerate(self.model.param_names):
            while name in self.coefficients:
                name = f"baseline {name}"
            labels[name] = i
        return labels | self.coefficients

    @functools.cached_property
    def ranges(self) -> list[Parameter]:
        """The range and link of each unknown."""
        own = [each.without_unit() for each in parameters_of(self.model).values()]
        return own + [_REAL] * (max(s.stop for s in self.slices.values()) - len(own))

    def links(self, values: Mapping[str, Any] | None, role: str) -> np.ndarray:
        """A user's values by name, as unknowns; NaN for those not given."""
        if not isinstance(values, Mapping | None):
            raise TypeError(f"{role} must be a dict from names to values; not {values!r:.60}.")
        links = np.full(len(self.ranges), np.nan)
        if self.family is not self.model and not self.intercept:
            links[len(self.model.param_names)] = 0
        for name, value in (values or {}).items():
            if name not in self.labels:
                raise unknown("parameter or coefficient", name, self.labels)
            allowed = self.ranges[self.labels[name]]
            if role != "fixed" or self.columns.get(name):  # nothing moves an infinite link
                allowed = dataclasses.replace(allowed, closed=())
            is_number = np.ndim(value) == 0 and np.asarray(value).dtype.kind in "fiu"
            if not (is_number and allowed.contains(value)):
                raise ValueError(
                    f"In {role}, {name} must be one number, {allowed.describe()}; not {value!r}."
                )
            links[self.labels[name]] = allowed.to_link(float(value))
        return links

    def _names(self) -> list[str]:
        return [INTERCEPT] * self.intercept + [k for t in self.columns for k in self.names_on(t)]


@functools.lru_cache(maxsize=256)
def has_scale(model: Model) -> bool:
    """Whether the model's parameters can change its time scale.

    A user's model does not declare it, but then the score of a scale is a sum of its own scores.
    """
    if _dimensioned(model):
        return True
    k, log_times = len(model.param_names), np.linspace(-3, 1, 64)
    links = np.repeat(np.vstack([starts.centre(k), [[0.0]]]), len(log_times), axis=1)
    term = Term(losses.density, np.ones((len(log_times), 1)), (np.exp(log_times)[:, None],))
    parts = Summand(scaled(model), term, 1.0, by_row=True).sums(links, np.arange(64), np.float64)
    scores = parts[1 : k + 2, (abs(parts) < 1e6).all(axis=0)].T
    if len(scores) < 2 * (k + 1):
        return False
    own, scale = scores[:, :-1], scores[:, -1]
    left = scale - own @ np.linalg.lstsq(own, scale, rcond=1e-12)[0]
    return bool(np.linalg.norm(left) < 1e-10 * np.linalg.norm(scale))


def _dimensioned(model: Model) -> dict[str, Parameter]:
    return {
        name: each for name, each in parameters_of(model).items() if each.dimension or each.power
    }
