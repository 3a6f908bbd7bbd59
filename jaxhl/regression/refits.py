"""A regression as intervals and tests take it: its solution as estimates, and how to refit it."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions.declarations import has_threshold
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import values_of
from jaxhl.estimation.estimates import Estimates, Ranges
from jaxhl.estimation.task import Task
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.problem import Tolerances
from jaxhl.optimize.verdict import INVALID_DATA, involved
from jaxhl.regression.cases import Cases
from jaxhl.regression.coordinates import RegressionCoordinates
from jaxhl.regression.search import RegressionSolution, solve
from jaxhl.regression.specification import Specification
from jaxhl.regression.surface import RegressionSurface


@dataclasses.dataclass(frozen=True)
class RegressionFit(SampleFit):
    spec: Specification
    solution: RegressionSolution

    has_covariates = True

    @classmethod
    def of(cls, spec: Specification, solution: RegressionSolution) -> Self:
        task = Task(spec.structure.model, fixed=spec.fixed, dtype=spec.dtype)
        found = _described(spec, spec.coordinates, solution)
        for name, value in spec.fixed.items():  # free of rounding
            found.params[list(spec.structure.labels).index(name)] = value
        return cls(task, spec.data, found, spec, solution)

    @property
    def ranges(self) -> Ranges:
        structure = self.spec.structure
        return {name: structure.ranges[i] for name, i in structure.labels.items()}

    @property
    def resampling(self) -> Any:
        spec, rows = self.spec, np.arange(len(self.data))
        draw = functools.partial(spec.sampling.resampled, spec.cases.samples, spec.counts)
        return (draw, len(rows), rows) if spec.sampling.robust else None

    @property
    def is_robust(self) -> bool:
        return self.spec.sampling.robust

    def surface(self) -> RegressionSurface:
        return RegressionSurface(self.spec, self.solution, self.estimates)

    def laws(self, links: np.ndarray, designs: Any) -> np.ndarray:
        coordinates = self.spec.coordinates
        points = np.column_stack(
            [coordinates.point(each) for each in self._unknowns(coordinates, links)]
        )
        return np.array(values_of(coordinates.distribution(points, designs)))

    def check_likelihood(self, subject: str) -> None:
        self.spec.sampling.check_likelihood(subject)

    @property
    @np.errstate(all="ignore")
    def units(self) -> np.ndarray:
        return abs(self.spec.coordinates.jacobian(self.solution.point)).max(axis=1)[self._shown]

    @property
    def dist(self) -> Distribution:
        return self.spec.coordinates.distribution(self.solution.point, self.spec.cases.designs)

    def held_at(self, name: str, values: np.ndarray, links: np.ndarray, starts: int) -> Estimates:
        spec, j = self.spec, list(self.ranges).index(name)
        with np.errstate(all="ignore"):
            cov = self.estimates.link_cov
            tangent = np.nan_to_num(cov[j] / cov[j, j], nan=0, posinf=0, neginf=0)

        def one(link: float, start: np.ndarray) -> Estimates:
            held = spec.coordinates.held.copy()
            held[self._shown[j]] = link
            coordinates = RegressionCoordinates(spec.structure, held, spec.cases)
            # The tangent may leave a curved valley; so start from behind it too.
            ahead = start + np.nan_to_num(link - start[j], posinf=0, neginf=0) * tangent
            return self._refit(coordinates, spec.cases, np.array([ahead, start]), starts)

        return _stacked(map(one, self.ranges[name].to_link(values), links))

    def refitter(self, rows: int, origin: np.ndarray | None) -> Callable[[Samples], Estimates]:
        designs = {target: design[origin] for target, design in self.spec.cases.designs.items()}

        def one(sample: Samples) -> Estimates:
            if not sample.event.any():
                return Estimates.invalid(1, len(self.ranges)).take(0)
            return self._refit(
                self.spec.coordinates, Cases(sample, designs), self.estimates.links[None]
            )

        return lambda samples: _stacked(one(samples[i : i + 1]) for i in range(len(samples)))

    @property
    def _shown(self) -> list[int]:
        return list(self.spec.structure.labels.values())

    def _unknowns(self, coordinates: RegressionCoordinates, links: np.ndarray) -> np.ndarray:
        unknowns = np.tile(coordinates.held, (len(links), 1))
        unknowns[:, self._shown] = links
        return unknowns

    def _refit(
        self, coordinates: RegressionCoordinates, cases: Cases, links: np.ndarray, starts: int = 1
    ) -> Estimates:
        solution = solve(
            coordinates, cases, self._unknowns(coordinates, links), starts, self.task.dtype
        )
        if np.isnan(solution.loglik) and has_threshold(self.task.model):  # held beyond the data
            solution = solution._replace(status=INVALID_DATA)
        return _described(self.spec, coordinates, solution)


def _stacked(each: Any) -> Estimates:
    return Estimates(*map(np.array, zip(*each, strict=True)))


def _described(
    spec: Specification, coordinates: RegressionCoordinates, found: RegressionSolution
) -> Estimates:
    """The solution as the baseline's parameters and the coefficients."""
    structure, k = coordinates.structure, coordinates.k
    shown, free = list(structure.labels.values()), np.isnan(coordinates.held)
    is_threshold = [each.starts_support for each in structure.ranges[:k]]
    has_own = [name in structure.columns for name in structure.family.param_names]
    weight = np.float64(spec.sampling.mean_weight(spec.counts))

    def values(point: Any) -> np.ndarray:
        return structure.values(coordinates.unknowns(point + np.zeros(coordinates.size)))[shown]

    def runaway(point: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """Which unknowns run away, given the coordinates that do."""
        own, pace = np.split(comparable @ (signs * abs(point)), [k])
        leading = abs(pace) > 0.5 * abs(pace).max(initial=0)
        # A link at the mean covariates may only be dragged along by a coefficient.
        dragged = leading.any() & (abs(own) < 0.5 * abs(point[:k]))
        # With covariates of its own, it may run the other way where they are 0.
        ways = np.where(has_own, abs(signs[:k]) * np.sign(own), signs[:k])
        ways *= np.where(is_threshold, -1, ~dragged)  # as in a fit: the sign of its gap to the data
        return np.append(ways, np.where(leading, np.sign(pace), 0))[shown]

    with np.errstate(all="ignore"):
        jacobian = coordinates.jacobian(found.point)
        # Scaled first, since the square of a tiny or huge coefficient may not be a float.
        sizes = np.where(free, abs(jacobian).max(axis=1), 1)
        unit = jacobian / sizes[:, None]
        comparable = np.vstack(
            [np.where(coordinates.powers[:, None], unit[:k], jacobian[:k]), unit[k:]]
        )
        undetermined = (
            involved(comparable @ found.null, Tolerances.of(spec.dtype)) | np.isnan(found.cov).any()
        )
        link_se = sizes * np.sqrt(((unit @ found.cov) * unit).sum(axis=1))
        return Estimates(
            status=np.int8(found.status),
            n=np.int64(spec.counts.sum()),
            params=values(found.point),
            links=coordinates.unknowns(found.point)[shown],
            link_se=np.where(undetermined, np.nan, link_se)[shown],
            loglik=weight * found.loglik,
            objective=-weight * found.loglik,
            link_cov=jacobian[shown] @ found.cov @ jacobian[shown].T,
            undetermined=(undetermined & free)[shown],
            null=jacobian[shown] @ found.null,
            rank=np.int64(found.rank),
            runaway=runaway(found.point, found.runaway),
            at_support=np.zeros(len(shown), bool),
            edge_params=values(found.edge_point),
            edge_loglik=weight * found.edge_loglik,
            edge_runaway=runaway(found.edge_point, found.edge_runaway),
            lesser_params=values(found.lesser_point),
            lesser_loglik=weight * found.lesser_loglik,
        )
