"""A study's settings, checked, and the cells that they make."""

import dataclasses
import functools
import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from jaxhl import limits
from jaxhl.arguments import normal_quantile, whole_number
from jaxhl.bayes.priors import priors_for
from jaxhl.data.samples import Samples
from jaxhl.data.schemes.designed import RandomShare, RandomTimes, TypeI, TypeII, as_scheme
from jaxhl.data.schemes.progressive import Progressive
from jaxhl.data.schemes.scheme import Complete, Scheme, one_distribution
from jaxhl.distributions import registry
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import from_links
from jaxhl.distributions.quantities import Function, labelled
from jaxhl.errors import unknown
from jaxhl.estimation.objectives.methods import METHODS, as_method
from jaxhl.estimation.task import Task
from jaxhl.inference.intervals.likelihood_ratio import BY_LIKELIHOOD
from jaxhl.inference.intervals.parameters import REFITTING, WALD
from jaxhl.inference.sample_fit import check_method
from jaxhl.runtime.settings import own_settings
from jaxhl.simulation.bayes import Bayes, described
from jaxhl.simulation.stream import Stream
from jaxhl.values import plain

_EXAMPLE_VALUES = 4096
FIRST_SCHEMES = (Complete, TypeI, TypeII, Progressive, RandomTimes, RandomShare)
"""Those of releases 1 and 2. Their checkpoints do not name them, and their studies' bootstraps go
by the sample alone. Both must stay so."""


class Cell(NamedTuple):
    """One true distribution at one sample size under one scheme, and a task for each method."""

    case: str
    dist: Distribution
    n: int
    tasks: tuple[Task, ...]
    scheme: Scheme
    scheme_label: str | None


@dataclasses.dataclass(frozen=True)
class Design:
    cells: tuple[Cell, ...]
    seed: int
    methods: tuple[str | Bayes, ...]
    quantities: Mapping[str, Function]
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
        of: Any = None,
    ) -> Self:
        """A design from a user's arguments."""
        dists, tests = _several(dist, "dist", one_distribution), tests_of(censoring, n)
        methods = _methods(methods)
        normal_quantile(level)
        if interval not in WALD + REFITTING:
            raise unknown("interval", interval, WALD + REFITTING, strict=True)
        names = ["mle" if isinstance(each, Bayes) else each for each in methods]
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
            cells += [Cell(case, truth, size, tasks, scheme, key) for key, scheme, size in tests]
        quantities = {} if of is None else labelled(of)
        for cell in cells:
            _check_cell(cell, methods)
            _check_quantities(cell, quantities)
        seed = whole_number(seed, "seed", least=0)
        return cls(tuple(cells), seed, methods, quantities, interval, float(level))

    @property
    def has_bayes(self) -> bool:
        return any(isinstance(each, Bayes) for each in self.methods)

    @property
    def keeps_limits(self) -> bool:
        """Wald's limits follow from the errors, at any level. The others must be stored."""
        return self.interval in REFITTING or self.has_bayes

    def true_quantities(self, cell: Cell) -> dict[str, float]:
        with own_settings():
            return {label: float(f(cell.dist)) for label, f in self.quantities.items()}

    def draw(self, cell: Cell, start: int, stop: int) -> Samples:
        """These replicates of a cell. Its stream is named for what it is, not for its place."""
        name = json.dumps([self.seed, type(cell.dist).__name__, _floats(cell.dist.params), cell.n])
        with own_settings():
            return cell.scheme.draw(cell.dist, Stream(name, start, stop, cell.n))

    def example(self, cell: Cell) -> Samples:
        """Samples with the columns, and so the programs, that the cell's will have."""
        if isinstance(cell.scheme, Complete):
            return Samples(np.arange(1.0, len(cell.tasks[0].free_names) + 3)[None])
        return self.draw(cell, 0, max(_EXAMPLE_VALUES // cell.n, 1))

    def settings(self) -> dict[str, Any]:
        """What decided the results, besides the cases, sizes and methods; as a reader needs it."""
        tasks = [cell.tasks[0] for cell in self.cells]
        is_truth = all(
            cell.tasks[0].start.items() <= cell.dist.params.items() for cell in self.cells
        )
        is_other = any(cell.tasks[0].model is not type(cell.dist) for cell in self.cells)
        bayes = [described(each) for each in self.methods if isinstance(each, Bayes)]
        return {
            "censoring": self._of_schemes(str),
            "model": tasks[0].model.__name__ if is_other else None,
            "fixed": _floats(tasks[0].fixed),
            "start": "truth" if tasks[0].start and is_truth else _floats(tasks[0].start),
            "dtype": np.dtype(tasks[0].dtype).name,
            "seed": self.seed,
        } | ({"bayes": bayes} if bayes else {})

    def identity(self) -> dict[str, Any]:
        """All that decides the replicates, as plain values."""
        tasks = self.cells[0].tasks
        identity = {
            "seed": self.seed,
            "dist": [_described(dist) for dist in dict.fromkeys(cell.dist for cell in self.cells)],
            "n": list(dict.fromkeys(cell.n for cell in self.cells)),
            "methods": [described(x) if isinstance(x, Bayes) else x for x in self.methods],
            "model": [_named(m) for m in dict.fromkeys(c.tasks[0].model for c in self.cells)],
            "fixed": _floats(tasks[0].fixed),
            "censoring": self._of_schemes(_identity_of),
            "dtype": np.dtype(tasks[0].dtype).name,
        }
        if tasks[0].start:
            identity["start"] = [_floats(cell.tasks[0].start) for cell in self.cells]
        if self.keeps_limits or self.quantities:
            identity |= {"interval": self.interval, "level": self.level}
        if self.has_bayes or self.quantities or self.cells[0].scheme_label is not None:
            identity["cells"] = [[cell.scheme_label, cell.n] for cell in self.cells]
        if self.quantities:  # a function is known by its values
            points = (*dict.fromkeys(cell.dist for cell in self.cells), _probe(tasks[0].model))
            with own_settings(), np.errstate(all="ignore"):
                identity["of"] = [
                    [label, *(f"{float(f(dist)):.6g}" for dist in points)]
                    for label, f in self.quantities.items()
                ]
        return json.loads(json.dumps(identity))

    def _of_schemes(self, describe: Callable[[Scheme], Any]) -> Any:
        """Of the one scheme; or a dict by label."""
        found = {cell.scheme_label: describe(cell.scheme) for cell in self.cells}
        return found.get(None, found)


def label_of(method: str | Bayes) -> str:
    return str(method.label if isinstance(method, Bayes) else method)


def _methods(given: Any) -> tuple[str | Bayes, ...]:
    def checked(method: Any) -> str | Bayes:
        if not isinstance(method, Bayes):
            as_method(method)
        elif method.label in METHODS:
            raise ValueError(f"The label {method.label!r} is that of another method.")
        return method

    methods = _several(given, "methods", checked)
    labels = list(map(label_of, methods))
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"Two methods are called {twice[0]!r}. Give each hl.Bayes a label=.")
    return tuple(methods)


def tests_of(censoring: Any, n: Any) -> list[tuple[str | None, Scheme, int]]:
    """Each scheme with its label, at each of its sizes."""
    check = functools.partial(whole_number, name="n", most=limits.STUDY_N)
    sizes = [None] if n is None else _several(n, "n", check)
    if not isinstance(censoring, Mapping):
        scheme = as_scheme(censoring)
        return [(None, scheme, scheme.checked_size(size)) for size in sizes]
    schemes = {str(label): as_scheme(each) for label, each in censoring.items()}
    if not schemes or len(schemes) < len(censoring):
        raise ValueError("censoring must have at least one scheme, and no label twice.")
    tests: list[tuple[str | None, Scheme, int]] = []
    for label, scheme in schemes.items():
        own = sizes if scheme.units is None else [x for x in sizes if suits(scheme, x)] or [None]
        tests += [(label, scheme, scheme.checked_size(size)) for size in own]
    if unused := [size for size in sizes if size and size not in {n for *_, n in tests}]:
        raise ValueError(f"No scheme takes n = {unused[0]}. These settle their own: leave out n.")
    return tests


def suits(scheme: Scheme, n: int | None) -> bool:
    try:
        scheme.checked_size(n)
    except ValueError:
        return False
    return True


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


def _check_cell(cell: Cell, methods: Sequence[str | Bayes]) -> None:
    cell.scheme.check_lifetimes(cell.dist)
    for task, each in zip(cell.tasks, methods, strict=True):
        task.check_shapes(None)
        method = as_method(task.method)
        if not isinstance(cell.scheme, Complete) and not method.takes_censoring:
            raise method.refusal()
        if not task.free_names:
            raise ValueError("Every parameter is fixed, so there is nothing to study.")
        if isinstance(each, Bayes):
            priors_for(task, each.prior)
        elif cell.n < task.least_distinct:
            raise ValueError(
                f"Fitting {task.model.__name__} needs n of {task.least_distinct} or more, not "
                f"{cell.n}."
            )


def _check_quantities(cell: Cell, quantities: Mapping[str, Function]) -> None:
    for label, f in quantities.items():
        if not isinstance(label, str) or label in cell.tasks[0].model.param_names:
            raise ValueError(f"A quantity's label must be text, and no parameter's; not {label!r}.")
        with own_settings():
            if shape := np.shape(f(cell.dist)):
                raise ValueError(f"The quantity {label} must be one number; its shape is {shape}.")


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
    return f"{model.__name__} [{' '.join(f'{x:.5g}' for x in _probe(model).ppf([0.1, 0.5, 0.9]))}]"


def _probe(model: Model) -> Distribution:
    return from_links(model, np.linspace(0.2, 0.7, len(model.param_names)))
