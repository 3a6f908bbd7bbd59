"""What to fit and how, checked once; and which samples that can be done for."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from jaxhl import limits
from jaxhl.arguments import whole_number
from jaxhl.data.checks import refuse
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.distributions.declarations import has_mass_at_infinity, has_threshold, is_bounded
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import check_names, checked_value, from_links, from_values
from jaxhl.distributions.registry import as_model
from jaxhl.errors import DataError, refuse_tracers, unknown
from jaxhl.estimation.objectives.methods import METHODS, as_method
from jaxhl.estimation.objectives.ranks import rows_added
from jaxhl.numerics.precision import is_jax, namespace

SOLVERS = ("newton", "lbfgs", "bfgs")


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """Values in `fixed` and `start` are numbers, or arrays with one for each sample."""

    model: Model
    method: str = "mle"
    fixed: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    start: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    starts: int | None = None
    """How many starts each sample gets. None is one, and more for those that end in doubt."""
    solver: str = "newton"
    dtype: Any = np.float64

    @classmethod
    def checked(
        cls,
        model: Model | str,
        method: str = "mle",
        fixed: Mapping[str, Any] | None = None,
        start: Mapping[str, Any] | None = None,
        starts: int | None = None,
        solver: str = "newton",
        dtype: Any = None,
    ) -> Self:
        """A task from a user's arguments."""
        model = as_model(model)
        as_method(method)
        if solver not in SOLVERS:
            raise unknown("solver", solver, SOLVERS)
        if starts is not None:
            starts = whole_number(starts, "starts", most=limits.STARTS)
        held, begin = _values(model, fixed, "fixed"), _values(model, start, "start")
        begin = {name: value for name, value in begin.items() if name not in held}
        if METHODS[method].summary is not None and _always_leaks(model, held):
            raise ValueError(
                f"Under {model.__name__} some units never fail, so it has no "
                f"{METHODS[method].title} to match. Use method='mle'."
            )
        return cls(model, method, held, begin, starts, solver, _float_type(dtype))

    @property
    def free_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.model.param_names if name not in self.fixed)

    @property
    def free_places(self) -> list[int]:
        return [i for i, name in enumerate(self.model.param_names) if name not in self.fixed]

    def with_values(self, change: Callable[[Any], Any]) -> Self:
        """The task with a change to those values that it has for each sample."""

        def changed(values: Mapping[str, Any]) -> dict[str, Any]:
            return {k: change(v) if np.ndim(v) else v for k, v in values.items()}

        return dataclasses.replace(self, fixed=changed(self.fixed), start=changed(self.start))

    def for_rows(self, index: Any) -> Self:
        """The task for some of the samples."""
        return self.with_values(lambda values: values[index])

    def check_shapes(self, samples: int | None) -> None:
        """`samples` is the size of the batch, or None for one sample."""
        for name, value in {**self.fixed, **self.start}.items():
            if np.shape(value) not in ((), (samples,)):
                each = "" if samples is None else f", or one for each of the {samples} samples"
                raise ValueError(f"Give {name} one number{each}; not shape {np.shape(value)}.")

    def valid(self, samples: Samples) -> Any:
        """Which of the samples can be fitted. `check` says why one cannot."""
        xp, method, time = namespace(samples.lower), METHODS[self.method], samples.time
        fine = (time > 0) & (time < np.inf)
        if is_bounded(self.model):
            fine &= ~(samples.lower >= xp.reshape(self._support()[1], (-1, 1)))
        if has_threshold(self.model):
            fine &= ~(samples.first_failure <= self._support()[0])[:, None]
        if method.by_unit and is_jax(samples.weights):  # a program cannot make a row for each
            fine &= (samples.weights == 1) | ~samples.event
        valid = (fine if samples.is_unweighted else fine | (samples.counts == 0)).all(axis=1)
        valid &= self._distinct(samples) >= self.least_distinct
        if samples.weights is not None:
            valid &= (samples.n <= float(limits.UNITS)) & (
                self._rows_added(samples) <= limits.EXPANDED_UNITS
            )
        if not samples.is_complete:
            valid &= samples.event.any(axis=1) & method.defined_for(samples)
        return valid

    def check(self, data: Lifetimes) -> None:
        """Raise `DataError` if this sample cannot be fitted."""
        samples, name = Samples.stack([data]), self.model.__name__
        method, ranks = METHODS[self.method], self._ranks_censored(samples)
        if not samples.event.any():
            raise DataError(
                f"There are no failures: all {data.n} observations are right-censored, so "
                + ("none has a rank." if ranks else "the likelihood has no maximum.")
                + " For a one-sided bound, fit by likelihood, alone or as a labelled group, and "
                "hold all but the scale: hl.fit('Weibull', data, fixed={'shape': 1})."
            )
        if not method.defined_for(samples)[0]:
            raise method.refusal()
        if samples.n[0] > limits.UNITS:
            raise DataError(
                f"The weights may add up to at most {limits.UNITS:.0e}; not {samples.n[0]:.3g}."
            )
        if (added := self._rows_added(samples)[0]) > limits.EXPANDED_UNITS:
            raise DataError(
                f"Estimation by {method.title} needs a row for each failure. The "
                f"weights may add at most {limits.EXPANDED_UNITS:,} rows; these add {added:,.0f}. "
                "Use method='mle', whose cost does not grow with the weights."
            )
        (start, end), real = self._support(), data.weights > 0
        outside = f"outside the support of {name}, which"
        refuse((data.lower >= end) & real, data.lower, "time", f"{outside} ends at {end:g}")
        refuse((data.upper <= start) & real, data.upper, "time", f"{outside} starts at {start:g}")
        distinct = self._distinct(samples)[0]
        if distinct < self.least_distinct:
            what = "failure times" if ranks else "values"
            raise DataError(
                f"Too few distinct {what}: {distinct} among {data.n} observations, and fitting "
                f"{name} needs at least {self.least_distinct}."
            )

    @property
    def least_distinct(self) -> int:
        return max(len(self.free_names), 1)

    def _ranks_censored(self, samples: Samples) -> bool:
        return METHODS[self.method].by_unit and samples.upper is not None

    def _distinct(self, samples: Samples) -> Any:
        """A censored unit only moves the ranks of the failures; it is no point of its own."""
        if self._ranks_censored(samples):
            samples = Samples(samples.lower, weights=samples.counts * samples.event)
        return samples.distinct(self.least_distinct)

    def _rows_added(self, samples: Samples) -> Any:
        """By a method that ranks the failures, and so gives each a row."""
        if not METHODS[self.method].by_unit or samples.weights is None:
            return np.zeros(len(samples))
        return rows_added(samples)

    def _support(self) -> tuple[Any, Any]:
        """Its start and its end; NaN where a free parameter moves one."""
        values = (self.fixed.get(name, np.float64("nan")) for name in self.model.param_names)
        chain = from_values(self.model, values).chain()
        return chain.after_start(0.0), chain.end


def _always_leaks(model: Model, fixed: Mapping[str, Any]) -> bool:
    """Whether it has mass at infinity on both sides of the origin, as a cured model does."""
    if not has_mass_at_infinity(model):
        return False
    sides = (from_links(model, np.full(len(model.param_names), x)).params for x in (-1.0, 1.0))
    return all(np.all(from_values(model, {**x, **fixed}.values()).sf(np.inf) > 0) for x in sides)


@refuse_tracers("Fixed and starting values")
def _values(model: Model, values: Mapping[str, Any] | None, role: str) -> dict[str, Any]:
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise TypeError(f"{role} must be a dict from parameter names to values; not {values!r}.")
    check_names(model, values)
    return {k: np.asarray(checked_value(model, k, v), np.float64)[()] for k, v in values.items()}


def _float_type(dtype: Any) -> Any:
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = dtype
    if name not in ("float32", "float64"):
        raise unknown("dtype", name, ["float32", "float64"])
    return np.dtype(name).type
