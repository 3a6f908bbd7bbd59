"""One sample's fit, as intervals and tests take it: its estimates, and how to fit it again."""

import dataclasses
import functools
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np

from jaxhl.data.lifetimes import Lifetimes
from jaxhl.data.samples import Samples
from jaxhl.distributions.declarations import has_twins
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_links, from_values, parameters_of, values_of
from jaxhl.estimation.batches import work_for
from jaxhl.estimation.engine import estimate
from jaxhl.estimation.estimates import Estimates, Ranges
from jaxhl.estimation.objectives.methods import METHODS
from jaxhl.estimation.task import Task
from jaxhl.inference.surface import PlainSurface, Surface
from jaxhl.optimize.verdict import FAILED, STATUS_NAMES


@dataclasses.dataclass(frozen=True)
class SampleFit:
    """This one has no covariates; a regression's extends it."""

    task: Task
    data: Lifetimes
    estimates: Estimates
    """Without the axis of samples."""

    has_covariates: ClassVar[bool] = False

    @property
    def ranges(self) -> Ranges:
        return parameters_of(self.task.model)

    @property
    def free_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.ranges if name not in self.task.fixed)

    @property
    def units(self) -> np.ndarray:
        """For each link, a change that is neither tiny nor huge."""
        time = self.data.time[self.data.weights > 0]
        return (time.std() or time[0]) ** np.array([each.power for each in self.ranges.values()])

    @property
    def dist(self) -> Distribution:
        return from_values(self.task.model, self.estimates.params)

    @property
    def resampling(self) -> Any:
        """A bootstrap's design, where the model's own draws would not be like the data."""
        return None

    @property
    def is_robust(self) -> bool:
        """Whether the errors are the sandwich's, as the likelihood is not to be trusted."""
        return False

    def surface(self) -> Surface:
        found = self.estimates.take(np.newaxis)
        return PlainSurface(self.task, Samples.stack([self.data]), found, is_alone=True)

    def laws(self, links: np.ndarray, designs: Any) -> np.ndarray:
        """The parameters (k, refits, ...) of a new unit, from the links (refits, ...) of refits."""
        return np.array(values_of(from_links(self.task.model, links.T)))

    def check_profile(self) -> None:
        self.check_likelihood("A profile")
        check_method(self.task.method)
        if self.estimates.status == FAILED:
            raise ValueError("The fit failed, so there is no maximum to profile from.")

    def check_likelihood(self, subject: str) -> None:
        """Refuse or warn, if the way that the rows were sampled voids a likelihood ratio."""

    def held_at(self, name: str, values: np.ndarray, links: np.ndarray, starts: int) -> Estimates:
        """The best fits with a parameter held at each of the values, searched from the rows of
        `links` and from `starts` - 1 other points."""
        fixed = {**self.task.fixed, name: values}
        start = {
            k: x for k, x in from_links(self.task.model, links.T).params.items() if k not in fixed
        }
        if has_twins(self.task.model):  # a wider search would let the components change places
            starts = 1
        task = Task(self.task.model, self.task.method, fixed, start, starts)
        return estimate(task, Samples.stack([self.data])[np.zeros(len(values), int)])

    def refitter(self, rows: int, origin: np.ndarray | None) -> Callable[[Samples], Estimates]:
        """What fits samples like this one, from its estimates. They have this many rows in all;
        `origin` says from which row of the data each of theirs comes."""
        start = {name: self.dist.params[name] for name in self.free_names}
        task = dataclasses.replace(self.task, start=start, starts=None, solver="newton")
        return functools.partial(estimate, task, work=work_for(task, rows))


def check_method(name: str) -> None:
    """Refuse a method whose objective has no profile."""
    if not (method := METHODS[name]).is_likelihood:
        raise ValueError(
            f"A profile needs a likelihood, and this fit is by {method.title}. "
            "Use method='bootstrap' for its intervals."
        )


def normal_quantile(level: float) -> float:
    """The z of a two-sided interval."""
    if isinstance(level, str) or not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95; not {level!r}.")
    return -NormalDist().inv_cdf((1 - level) / 2)


def count_statuses(status: Any) -> dict[str, int]:
    """How often each status that occurs does."""
    counts = np.bincount(status.ravel(), minlength=len(STATUS_NAMES))
    return {str(name): int(n) for name, n in zip(STATUS_NAMES, counts, strict=True) if n}


def listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items())
