"""What a report is asked to hold, checked before any long work."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from jaxhl import limits
from jaxhl.arguments import normal_quantile, whole_number
from jaxhl.bayes.priors import Prior, priors_for
from jaxhl.data.schemes.designed import as_scheme
from jaxhl.distributions import registry
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import parts_of
from jaxhl.estimation.objectives.methods import as_method
from jaxhl.estimation.task import Task
from jaxhl.report import names
from jaxhl.simulation.bayes import Bayes
from jaxhl.simulation.design import tests_of

RIVALS = ("Weibull", "Gamma", "LogNormal", "LogLogistic")
MOST_CASES = 12


@dataclasses.dataclass(frozen=True)
class Request:
    task: Task
    rivals: tuple[Model, ...]
    cases: tuple[Distribution, ...]
    sizes: tuple[int, ...]
    """Empty where each study chooses its own."""
    reps: int
    methods: tuple[str | Bayes, ...]
    seed: int
    level: float
    title: str | None
    prior: Mapping[str, Prior] | None = None
    losses: tuple[str, ...] = ()
    censoring: Any = None
    """A scheme, or a dict of them, for the studies; None leaves that to the data."""

    @classmethod
    def checked(
        cls,
        model: Any,
        rivals: Any,
        fixed: Any,
        params: Any,
        n: Any,
        reps: Any,
        methods: Any,
        seed: Any,
        level: float,
        title: str | None,
        prior: Any = None,
        loss: Any = None,
        censoring: Any = None,
    ) -> Self:
        task = Task.checked(model, fixed=fixed)
        task.check_shapes(None)
        if not task.free_names:
            raise ValueError("Every parameter is fixed, so there is nothing to report on.")
        given: list[Any] = [*_parts(task.model), *RIVALS] if rivals is None else _listed(rivals)
        others = dict.fromkeys(map(registry.as_model, given))
        normal_quantile(level)
        if not (methods := _listed(methods)):
            raise ValueError("methods must list at least one method.")
        if loss is not None and prior is None:
            raise ValueError("A loss is for Bayes estimates, which need a prior.")
        prior = None if prior is None else priors_for(task, prior)
        bayes = [Bayes(prior, each) for each in _listed(loss) or ["squared"]] if prior else []
        for each in methods:
            priors_for(task, each.prior) if isinstance(each, Bayes) else as_method(each)
        if isinstance(censoring, Mapping):
            censoring = {str(label): as_scheme(each) for label, each in censoring.items()}
        elif censoring is not None:
            censoring = as_scheme(censoring)
        sizes = {whole_number(k, "n", task.least_distinct, limits.STUDY_N) for k in _listed(n)}
        if sizes:
            tests_of(censoring, sorted(sizes))
        return cls(
            task,
            tuple(each for each in others if each is not task.model or task.fixed),
            _cases(task, _listed(params)),
            tuple(sorted(sizes)),
            whole_number(reps, "reps", least=0),
            tuple(dict.fromkeys([*methods, *bayes])),
            whole_number(seed, "seed", least=0),
            level,
            title,
            prior,
            tuple(dict.fromkeys(each.loss for each in bayes)),
            censoring,
        )

    @property
    def model(self) -> Model:
        return self.task.model

    @property
    def fixed(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.task.fixed.items()}

    @property
    def name(self) -> str:
        """Of the model as it is fitted."""
        name = names.brief(self.model.__name__)
        return f"{name} with {assigned(self.fixed)}" if self.fixed else name


def assigned(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())


def _parts(model: Any) -> Iterator[Model]:
    for part, _ in parts_of(model):
        yield part
        yield from _parts(part)


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if np.iterable(given) and not isinstance(given, str | Mapping) else [given]


def _cases(task: Task, given: list[Any]) -> tuple[Distribution, ...]:
    limits.at_most(MOST_CASES, len(given), "The number of cases in params")
    cases = []
    for values in given:
        if not isinstance(values, Mapping) or any(map(np.ndim, values.values())):
            raise ValueError(f"Each case of params gives one number by name; not {values!r:.60}.")
        if held := [name for name in values if name in task.fixed]:
            raise ValueError(f"{held[0]} is fixed, so leave it out of params.")
        try:
            cases.append(task.model(**values, **task.fixed))
        except TypeError as error:
            raise ValueError(f"params: {error}") from None
    return tuple(dict.fromkeys(cases))
