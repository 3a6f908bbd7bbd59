"""A study's settings, checked, and the cells that they make."""

import dataclasses
import itertools
import json
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from jaxhl import limits
from jaxhl.arguments import normal_quantile, whole_number
from jaxhl.data.samples import Samples
from jaxhl.data.schemes.designed import RandomShare, RandomTimes, TypeI, TypeII, as_scheme
from jaxhl.data.schemes.progressive import Progressive
from jaxhl.data.schemes.scheme import Complete, Scheme, one_distribution
from jaxhl.distributions import registry
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import from_links
from jaxhl.errors import unknown
from jaxhl.estimation.objectives.methods import as_method
from jaxhl.estimation.task import Task
from jaxhl.inference.intervals.likelihood_ratio import BY_LIKELIHOOD
from jaxhl.inference.intervals.parameters import REFITTING, WALD
from jaxhl.inference.sample_fit import check_method
from jaxhl.runtime.settings import own_settings
from jaxhl.simulation.stream import Stream
from jaxhl.values import plain

_EXAMPLE_VALUES = 4096
FIRST_SCHEMES = (Complete, TypeI, TypeII, Progressive, RandomTimes, RandomShare)
"""Those of releases 1 and 2. Their checkpoints do not name them, and their studies' bootstraps go
by the sample alone. Both must stay so."""


class Cell(NamedTuple):
    """One true distribution at one sample size, and a task for each method."""

    case: str
    dist: Distribution
    n: int
    tasks: tuple[Task, ...]


@dataclasses.dataclass(frozen=True)
class Design:
    cells: tuple[Cell, ...]
    seed: int
    scheme: Scheme
    interval: str
    level: float

    @classmethod
    def checked(
        cls,
        dist: Any,
        n: Any,
        methods: Any,
        seed: int,
        model: Model | str | None,
        fixed: Mapping[str, Any] | None,
        censoring: Any,
        dtype: Any,
        start: Any = None,
        interval: str = "transformed",
        level: float = 0.95,
    ) -> Self:
        """A design from a user's arguments."""
        dists = _several(dist, "dist", one_distribution)
        sizes = _several(n, "n", lambda size: whole_number(size, "n", most=limits.STUDY_N))
        names, scheme = _several(methods, "methods", _method_name), as_scheme(censoring)
        normal_quantile(level)
        if interval not in WALD + REFITTING:
            raise unknown("interval", interval, WALD + REFITTING, strict=True)
        for name in names if interval in BY_LIKELIHOOD else ():
            check_method(name)
        labels = list(map(repr, dists))
        cells = []
        for i, truth in enumerate(dists):
            case = labels[i] if labels.count(labels[i]) == 1 else f"{labels[i]} #{i + 1}"
            fitted = type(truth) if model is None else model
            begin = _start(start, truth, registry.as_model(fitted))
            settings = fixed, begin, 1 if begin else None
            tasks = tuple(Task.checked(fitted, name, *settings, dtype=dtype) for name in names)
            cells += [Cell(case, truth, size, tasks) for size in sizes]
        for cell in cells:
            _check_cell(cell, scheme)
        seed = whole_number(seed, "seed", least=0)
        return cls(tuple(cells), seed, scheme, interval, float(level))

    @property
    def keeps_limits(self) -> bool:
        """Wald's limits follow from the errors, at any level. The others must be stored."""
        return self.interval in REFITTING

    def draw(self, cell: Cell, start: int, stop: int) -> Samples:
        """These replicates of a cell. Its stream is named for what it is, not for its place."""
        name = json.dumps([self.seed, type(cell.dist).__name__, _floats(cell.dist.params), cell.n])
        with own_settings():
            return self.scheme.draw(cell.dist, Stream(name, start, stop, cell.n))

    def example(self, cell: Cell) -> Samples:
        """Samples with the columns, and so the programs, that the cell's will have."""
        if isinstance(self.scheme, Complete):
            return Samples(np.arange(1.0, len(cell.tasks[0].free_names) + 3)[None])
        return self.draw(cell, 0, max(_EXAMPLE_VALUES // cell.n, 1))

    def settings(self) -> dict[str, Any]:
        """What decided the results, besides the cases, sizes and methods; as a reader needs it."""
        tasks = [cell.tasks[0] for cell in self.cells]
        is_truth = all(
            cell.tasks[0].start.items() <= cell.dist.params.items() for cell in self.cells
        )
        is_other = any(cell.tasks[0].model is not type(cell.dist) for cell in self.cells)
        return {
            "censoring": str(self.scheme),
            "model": tasks[0].model.__name__ if is_other else None,
            "fixed": _floats(tasks[0].fixed),
            "start": "truth" if tasks[0].start and is_truth else _floats(tasks[0].start),
            "dtype": np.dtype(tasks[0].dtype).name,
            "seed": self.seed,
        }

    def identity(self) -> dict[str, Any]:
        """All that decides the replicates, as plain values."""
        tasks = self.cells[0].tasks
        identity = {
            "seed": self.seed,
            "dist": [_described(dist) for dist in dict.fromkeys(cell.dist for cell in self.cells)],
            "n": list(dict.fromkeys(cell.n for cell in self.cells)),
            "methods": [task.method for task in tasks],
            "model": [_named(m) for m in dict.fromkeys(c.tasks[0].model for c in self.cells)],
            "fixed": _floats(tasks[0].fixed),
            "censoring": _identity_of(self.scheme),
            "dtype": np.dtype(tasks[0].dtype).name,
        }
        if tasks[0].start:
            identity["start"] = [_floats(cell.tasks[0].start) for cell in self.cells]
        if self.keeps_limits:
            identity |= {"interval": self.interval, "level": self.level}
        return json.loads(json.dumps(identity))


def _several(given: Any, name: str, check: Any) -> list[Any]:
    many = np.iterable(given) and not isinstance(given, str)
    items = list(itertools.islice(given, limits.STUDY_VALUES + 1)) if many else [given]
    if len(items) > limits.STUDY_VALUES:
        raise limits.TooLarge(f"{name} may list at most {limits.STUDY_VALUES:,} values.")
    items = list(map(check, items))
    if not items or len(set(items)) < len(items):
        raise ValueError(f"{name} must list at least one value, and none twice.")
    return items


def _start(start: Any, truth: Distribution, fitted: Model) -> Any:
    if not isinstance(start, str):
        return start
    if start != "truth":
        raise ValueError(f"start must be 'truth', or a dict of values by name; not {start!r}.")
    if fitted is not type(truth):
        raise ValueError(
            f"{fitted.__name__} is not the true model, so there is no truth to start it from. "
            "Give start as a dict."
        )
    return truth.params


def _method_name(name: str) -> str:
    as_method(name)
    return name


def _check_cell(cell: Cell, scheme: Scheme) -> None:
    scheme.check(cell.n)
    scheme.check_lifetimes(cell.dist)
    for task in cell.tasks:
        task.check_shapes(None)
        method = as_method(task.method)
        if not isinstance(scheme, Complete) and not method.takes_censoring:
            raise method.refusal()
        if not task.free_names:
            raise ValueError("Every parameter is fixed, so there is nothing to study.")
        if cell.n < task.least_distinct:
            raise ValueError(
                f"Fitting {task.model.__name__} needs n of {task.least_distinct} or more, not "
                f"{cell.n}."
            )


def _identity_of(scheme: Scheme) -> dict[str, Any]:
    if type(scheme) is RandomTimes:
        return _described(scheme.dist)
    fields = {each.name: getattr(scheme, each.name) for each in dataclasses.fields(scheme)}
    fields = {
        k: _described(x) if isinstance(x, Distribution) else plain(x) for k, x in fields.items()
    }
    return fields if type(scheme) in FIRST_SCHEMES else {"scheme": type(scheme).__name__} | fields


def _floats(values: Mapping[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in values.items()}


def _described(dist: Distribution) -> dict[str, Any]:
    return {"model": _named(type(dist)), "params": _floats(dist.params)}


def _named(model: Model) -> str:
    """A user may give one name to different models, so those are also known by some quantiles."""
    if model in map(registry.model, registry.models()):
        return model.__name__
    probe = from_links(model, np.linspace(0.2, 0.7, len(model.param_names)))
    return f"{model.__name__} [{' '.join(f'{x:.5g}' for x in probe.ppf([0.1, 0.5, 0.9]))}]"
