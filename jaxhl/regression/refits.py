"""A regression as intervals and tests take it: its solution as estimates, and how to refit it."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.data.schemes.observed import ResampledGroups, scheme_by_row
from jaxhl.data.schemes.scheme import Scheme
from jaxhl.distributions.declarations import has_threshold
from jaxhl.distributions.distribution import Distribution
from jaxhl.estimation.coordinates import Ranges
from jaxhl.estimation.description import described, logliks_of
from jaxhl.estimation.estimates import Estimates
from jaxhl.estimation.task import Task
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.inference.surface import FittedSurface
from jaxhl.optimize.problem import Tolerances
from jaxhl.optimize.solution import Solution
from jaxhl.optimize.verdict import INVALID_DATA
from jaxhl.regression.cases import Cases
from jaxhl.regression.coordinates import RegressionCoordinates
from jaxhl.regression.descent import descent_for
from jaxhl.regression.likelihood import RegressionLikelihood
from jaxhl.regression.search import is_at_a_pole, solve
from jaxhl.regression.specification import Specification


@dataclasses.dataclass(frozen=True)
class RegressionFit(SampleFit):
    spec: Specification
    solution: Solution

    profile_starts = 1

    @classmethod
    def of(cls, spec: Specification, solution: Solution) -> Self:
        task = Task(spec.structure.model, fixed=spec.fixed, dtype=spec.dtype)
        return cls(task, spec.data, _estimates(spec, spec.coordinates, solution), spec, solution)

    @property
    def point(self) -> np.ndarray:
        """The estimate, in the coordinates of the search."""
        return self.solution.best.point[:, 0]

    @property
    def ranges(self) -> Ranges:
        return self.spec.coordinates.ranges

    @property
    @np.errstate(all="ignore")
    def units(self) -> np.ndarray:
        coordinates = self.spec.coordinates
        return abs(coordinates.jacobian(self.point)).max(axis=1)[coordinates.shown]

    @property
    def dist(self) -> Distribution:
        return self.spec.coordinates.distribution(self.point, self.spec.cases.designs)

    @property
    def scheme(self) -> Scheme:
        spec = self.spec
        # The model's own draws would not be like such data.
        if spec.sampling.robust or spec.sampling.background is not None:
            return ResampledGroups(spec.cases.samples, spec.counts, spec.sampling.clusters)
        return scheme_by_row(self.data)

    @property
    def is_robust(self) -> bool:
        return self.spec.sampling.robust

    @property
    def background(self) -> np.ndarray | None:
        return self.spec.sampling.background

    def check_likelihood(self, subject: str) -> None:
        self.spec.sampling.check_likelihood(subject)

    def surface(self) -> FittedSurface:
        spec, best = self.spec, self.solution.best
        problem = RegressionLikelihood(spec.coordinates, spec.cases, np.float64)
        return FittedSurface.of(
            problem,
            self.estimates.take(np.newaxis),
            best.point,
            value=best.value - problem.offset,
            dtype=spec.dtype,
            is_alone=True,
            descend=descent_for(problem),
            is_at_a_pole=is_at_a_pole(problem, best),
        )

    def laws(self, links: np.ndarray, designs: Any) -> np.ndarray:
        coordinates = self.spec.coordinates
        points = np.column_stack([coordinates.point(x) for x in _unknowns(coordinates, links)])
        return coordinates.laws(points, np.zeros(len(links), int), designs)

    def held_at(self, name: str, values: np.ndarray, links: np.ndarray, starts: int) -> Estimates:
        spec, j = self.spec, list(self.ranges).index(name)
        with np.errstate(all="ignore"):
            cov = self.estimates.link_cov
            tangent = np.nan_to_num(cov[j] / cov[j, j], nan=0, posinf=0, neginf=0)

        def one(value: float, start: np.ndarray) -> Estimates:
            held, link = spec.coordinates.held.copy(), self.ranges[name].to_link(value)
            held[spec.coordinates.shown[j]] = link
            fixed = spec.fixed | {name: value}
            coordinates = RegressionCoordinates(spec.structure, held, spec.cases, fixed)
            # The tangent may leave a curved valley; so start from behind it too.
            ahead = start + np.nan_to_num(link - start[j], posinf=0, neginf=0) * tangent
            return self._refit(coordinates, spec.cases, np.array([ahead, start]), starts)

        return _stacked(map(one, values, links))

    def refitter(self, scheme: Scheme, reps: int) -> Callable[[Samples], Estimates]:
        coordinates, own = self.spec.coordinates, self.spec.cases.designs
        designs = {target: design[scheme.source_rows] for target, design in own.items()}

        def one(sample: Samples) -> Estimates:
            if not sample.event.any():
                return Estimates.invalid(1, len(self.ranges)).take(0)
            return self._refit(coordinates, Cases(sample, designs), self.estimates.links[None])

        return lambda samples: _stacked(one(samples[i : i + 1]) for i in range(len(samples)))

    def _refit(
        self, coordinates: RegressionCoordinates, cases: Cases, links: np.ndarray, starts: int = 1
    ) -> Estimates:
        solution = solve(coordinates, cases, _unknowns(coordinates, links), starts, self.task.dtype)
        found = _estimates(self.spec, coordinates, solution)
        if np.isnan(found.loglik) and has_threshold(self.task.model):  # held beyond the data
            return found._replace(status=np.int8(INVALID_DATA))
        return found


def _unknowns(coordinates: RegressionCoordinates, links: np.ndarray) -> np.ndarray:
    """For each row of the links that are reported."""
    unknowns = np.tile(coordinates.held, (len(links), 1))
    unknowns[:, coordinates.shown] = links
    return unknowns


def _stacked(each: Iterable[Estimates]) -> Estimates:
    return Estimates(*map(np.array, zip(*each, strict=True)))


@np.errstate(all="ignore")
def _estimates(
    spec: Specification, coordinates: RegressionCoordinates, solution: Solution
) -> Estimates:
    logliks = spec.sampling.mean_weight(spec.counts) * np.array(logliks_of(solution))
    n, tolerances = spec.counts.sum(keepdims=True), Tolerances.of(spec.dtype)
    return described(coordinates, solution, tolerances, n, -logliks[0], logliks).take(0)
