"""One sample's fit, as intervals and tests take it: its estimates, and how to fit it again."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.data.schemes.observed import scheme_of
from jaxhl.data.schemes.scheme import Scheme
from jaxhl.distributions.declarations import has_twins
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_links, from_values, parameters_of, values_of
from jaxhl.estimation.batches import work_for
from jaxhl.estimation.coordinates import Ranges
from jaxhl.estimation.engine import estimate
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.objectives.methods import METHODS
from jaxhl.estimation.task import Task
from jaxhl.inference.refittable import Refittable
from jaxhl.inference.surface import FittedSurface


@dataclasses.dataclass(frozen=True)
class SampleFit(Refittable):
    """This one has no covariates; a regression's extends it."""

    task: Task
    data: Lifetimes
    estimates: Estimates

    @property
    def ranges(self) -> Ranges:
        return parameters_of(self.task.model)

    @property
    def fixed(self) -> Mapping[str, Any]:
        return self.task.fixed

    @property
    def units(self) -> np.ndarray:
        time = self.data.time[self.data.weights > 0]
        return (time.std() or time[0]) ** np.array([each.power for each in self.ranges.values()])

    @property
    def dist(self) -> Distribution:
        return from_values(self.task.model, self.estimates.params)

    @property
    def scheme(self) -> Scheme:
        """That by which a bootstrap draws."""
        return scheme_of(self.data)

    @property
    def is_robust(self) -> bool:
        """Whether the errors are the sandwich's, as the likelihood is not to be trusted."""
        return False

    @property
    def background(self) -> np.ndarray | None:
        """Each row's known hazard, if the model is of the excess over that."""
        return None

    def surface(self) -> FittedSurface:
        found = self.estimates.take(np.newaxis)
        return FittedSurface.of_samples(self.task, Samples.stack([self.data]), found, is_alone=True)

    def laws(self, links: np.ndarray, designs: Any) -> np.ndarray:
        """The parameters (k, refits, ...) of a new unit, from the links (refits, ...) of refits."""
        return np.array(values_of(from_links(self.task.model, links.T)))

    def check_profile(self) -> None:
        self.check_likelihood("A profile")
        check_method(self.task.method)
        super().check_profile()

    def check_likelihood(self, subject: str) -> None:
        """Refuse or warn, if the way that the rows were sampled voids a likelihood ratio."""

    def held_at(self, name: str, values: np.ndarray, links: np.ndarray, starts: int) -> Estimates:
        fixed = {**self.task.fixed, name: values}
        start = {
            k: x for k, x in from_links(self.task.model, links.T).params.items() if k not in fixed
        }
        if has_twins(self.task.model):  # a wider search would let the components change places
            starts = 1
        task = Task(self.task.model, self.task.method, fixed, start, starts)
        return estimate(task, Samples.stack([self.data])[np.zeros(len(values), int)])

    def refitter(self, scheme: Scheme, reps: int) -> Callable[[Samples], Estimates]:
        """What fits so many samples of a scheme, from this one's estimates."""
        start = {name: self.dist.params[name] for name in self.free_names}
        task = dataclasses.replace(self.task, start=start, starts=None, solver="newton")
        return functools.partial(
            estimate, task, work=work_for(task, reps * scheme.rows(self.data.n))
        )


def check_backgrounds(fits: Sequence[SampleFit]) -> None:
    """A likelihood leaves out the background's own survival, which must then be the same."""
    first, *others = (0 if each.background is None else each.background for each in fits)
    if not all(np.all(np.equal(first, other)) for other in others):
        raise ValueError("These fits have different background hazards, so cannot be compared.")


def check_method(name: str) -> None:
    """Refuse a method whose objective has no profile."""
    if not (method := METHODS[name]).is_likelihood:
        raise ValueError(
            f"A profile needs a likelihood, and this fit is by {method.title}. "
            "Use method='bootstrap' for its intervals."
        )
