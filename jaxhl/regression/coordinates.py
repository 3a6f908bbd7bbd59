"""The coordinates in which a regression is searched.

A point is that of a plain fit, for the mean covariates and times over their median; and then the
coefficients of uncorrelated columns of about unit size. So neither the unit of time nor the
size, origin or correlation of the covariates changes the search.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxhl.distributions import declarations
from jaxhl.distributions.declarations import is_bounded
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_links, parameters_of, values_of
from jaxhl.estimation.coordinates import EVERY, Coordinates
from jaxhl.estimation.objectives.model_coordinates import ModelCoordinates
from jaxhl.numerics.shapes import Index, Matrix, Vector
from jaxhl.regression.cases import TIME, Cases, Designs
from jaxhl.regression.forms import AFT
from jaxhl.regression.predictors import Predictors
from jaxhl.regression.structure import Structure
from jaxhl.regression.whitening import whitening


class Coefficients(NamedTuple):
    """One target's coefficients: `held + basis @ point[place]`."""

    place: slice
    centre: np.ndarray
    held: np.ndarray
    basis: np.ndarray

    def coef(self, point: np.ndarray) -> np.ndarray:
        return self.held + (self.basis @ point[self.place]).T


class RegressionCoordinates(Coordinates):
    """`held` has the value of each fixed unknown, and NaN for the free ones: see `Structure`."""

    def __init__(
        self,
        structure: Structure,
        held: np.ndarray,
        cases: Cases,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self.structure, self.held, self.fixed = structure, held, fixed or {}
        self.ranges = {name: structure.ranges[i] for name, i in structure.labels.items()}
        self.shown = list(structure.labels.values())
        """Which of the unknowns are reported."""
        self.k = len(structure.family.param_names)
        """How many coordinates the baseline has, of `size` in all."""
        self.powers = np.array([each.power for each in parameters_of(structure.family).values()])
        self.log_unit = self._log_unit(cases)
        self.blocks: dict[str, Coefficients] = {}
        self.size = self.k
        for target, design in cases.designs.items():
            self.blocks[target] = self._block(target, design, cases.weights)
            self.size = self.blocks[target].place.stop
        self.free = np.append(np.isnan(held[: self.k]), np.ones(self.size - self.k, bool))
        self.baseline = self._baseline()

    def own_links(self, points: Vector, rows: Index) -> Vector:
        return self.unknowns(points)[self.shown]

    def laws(self, points: Vector, rows: Index, designs: Any) -> Any:
        return np.array(values_of(self.distribution(points, designs)))

    def link_sizes(self, points: Vector) -> Vector:
        return self._scaled_jacobian(points[:, 0])[1][self.shown, None]

    def link_changes(self, points: Vector, directions: Matrix) -> Matrix:
        return (self._scaled_jacobian(points[:, 0])[0][self.shown] @ directions[..., 0])[..., None]

    def runaway(self, points: Vector, signs: Vector) -> Vector:
        if not signs.any():
            return np.zeros((len(self.shown), 1))
        point, signs, k = points[:, 0], signs[:, 0], self.k
        own, pace = np.split(self._scaled_jacobian(point)[0] @ (signs * abs(point)), [k])
        is_leading = abs(pace) > 0.5 * abs(pace).max(initial=0)
        # A link at the mean covariates may only be dragged along by a coefficient.
        is_dragged = is_leading.any() & (abs(own) < 0.5 * abs(point[:k]))
        # With covariates of its own, it may run the other way where they are 0.
        has_own = [name in self.structure.columns for name in self.structure.family.param_names]
        ways = np.where(has_own, abs(signs[:k]) * np.sign(own), signs[:k])
        # As in a plain fit, a threshold has the sign of its gap to the data.
        ways *= np.where(self.is_threshold, -1, ~is_dragged)
        return np.append(ways, np.where(is_leading, np.sign(pace), 0))[self.shown, None]

    @property
    def is_threshold(self) -> np.ndarray:
        """Of the baseline's coordinates."""
        return np.array([each.starts_support for each in self.baseline.ranges.values()])

    def is_centred(self, target: str) -> bool:
        """Whether free parameters can take up a constant that is added to a target."""
        if target != TIME:
            return bool(np.isnan(self.held[self.structure.link_of(target)[0]]))
        return self.structure.form == AFT and not self._is_tied_to_time()

    def extrapolates(self, cases: Cases) -> bool:
        """Whether the fit depends on the origin of a covariate that keeps far from 0."""
        design = cases.designs[TIME]
        is_far = abs(design.mean(axis=0)) > np.ptp(design, axis=0)
        return bool(is_far.any()) and not self.is_centred(TIME)

    def retimed(self, links: np.ndarray, log_factor: Any) -> np.ndarray:
        return declarations.retimed(self.structure.family, links, log_factor)

    def origins(self, point: np.ndarray, cases: Cases) -> np.ndarray:
        """(size, m): the point, with each of the baselines about which a search starts."""
        block, structure = self.blocks[TIME], self.structure
        effects = (cases.designs[TIME] - block.centre) @ block.coef(point)
        times = np.exp(cases.log_time - effects * (structure.form == AFT))
        middle, first = np.median(times[cases.weights > 0]), None
        if declarations.is_unit_free(structure.model):
            first = times[cases.samples.event[0]].min()
        links = self.baseline.origins_near(middle, first)[..., 0]
        coefs = np.repeat(point[self.k :, None], links.shape[1], axis=1)
        return np.vstack([links * self.baseline.free, coefs])

    def predictors(self, designs: Designs) -> Predictors:
        """The kernel's links for each row, which are linear in the point."""
        rows, targets = len(designs[TIME]), np.arange(self.size)
        slopes = np.empty((self.size, rows))
        origin = np.zeros((len(self.structure.kernel.param_names), rows))
        slopes[: self.k] = self.free[: self.k, None]
        origin[: self.k] = np.where(self.baseline.free, 0, self.baseline.held)
        for target, block in self.blocks.items():
            link, sign = self.structure.link_of(target)
            factor = sign / self._unit_of(target)
            centred = (designs[target] - block.centre).T
            targets[block.place] = link
            np.matmul(factor * block.basis.T, centred, out=slopes[block.place])
            origin[link] += factor * block.held @ centred
        return Predictors(targets, slopes, origin)

    def distribution(self, point: np.ndarray, designs: Designs) -> Distribution:
        """The law of each row's lifetime, in the data's unit. Points may have an axis of lanes."""
        effects = {t: b.coef(point) @ (designs[t] - b.centre).T for t, b in self.blocks.items()}
        return from_links(self.structure.family, self._links(point, effects))

    def unknowns(self, point: np.ndarray) -> np.ndarray:
        """The links at covariates of 0 and in the data's unit, then the coefficients."""
        coefs = {target: block.coef(point) for target, block in self.blocks.items()}
        effects = {target: -coef @ self.blocks[target].centre for target, coef in coefs.items()}
        unknowns = np.hstack([self._links(point, effects).T, *coefs.values()])
        return np.where(np.isnan(self.held), unknowns, self.held).T

    def point(self, unknowns: np.ndarray) -> np.ndarray:
        """The inverse of `unknowns`."""
        point, effects = np.zeros(self.size), {}
        for target, block in self.blocks.items():
            coef = unknowns[self.structure.slices[target]]
            free, sizes = block.basis.any(axis=1), abs(block.basis).max(axis=1, initial=0)
            basis = block.basis[free] / sizes[free, None]
            point[block.place] = np.linalg.solve(basis, coef[free] / sizes[free])
            effects[target] = block.centre @ block.coef(point)
        links = self.retimed(unknowns[: self.k], effects.pop(TIME))
        for target, effect in effects.items():
            links[self.structure.link_of(target)[0]] += effect
        point[: self.k] = np.where(self.free[: self.k], self.retimed(links, -self.log_unit), 0)
        return point

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """d unknowns / d point. The map is linear, but where a change of time scale is not."""
        steps = 1e-5 * np.eye(self.size)
        jacobian = self.unknowns(point[:, None] + steps) - self.unknowns(point[:, None] - steps)
        jacobian = np.where(np.isnan(self.held)[:, None], jacobian / 2e-5, 0)
        for target, block in self.blocks.items():
            jacobian[self.structure.slices[target], block.place] = block.basis
        return jacobian

    def _scaled_jacobian(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With each row that has a unit divided by its size; and those sizes."""
        jacobian = self.jacobian(point)
        has_unit = np.append(self.powers != 0, np.ones(len(jacobian) - self.k, bool))
        sizes = np.where(has_unit & np.isnan(self.held), abs(jacobian).max(axis=1), 1)
        return jacobian / sizes[:, None], sizes

    def _baseline(self) -> ModelCoordinates:
        free, log_unit = self.free[: self.k], np.array([self.log_unit])
        held = self.retimed(np.where(free, 0, self.held[: self.k]), -self.log_unit)
        no_gap = np.zeros((self.k, 1), bool)  # the support differs by row: see `Support`
        return ModelCoordinates(
            self.structure.family,
            free[:, None],
            on_start=no_gap,
            on_end=no_gap,
            unit=np.exp(log_unit),
            log_unit=log_unit,
            held=held[:, None],
        )

    def _links(self, point: np.ndarray, effects: dict[str, np.ndarray]) -> np.ndarray:
        """The family's, under these effects. Those may have an axis of rows after any lanes."""
        own = point[: self.k]
        links = self.baseline.own_links(own.reshape(self.k, -1), EVERY).reshape(own.shape)
        has_rows = np.ndim(effects[TIME]) == own.ndim
        links = (links[..., None] if has_rows else links) + 0 * effects[TIME]
        accelerates = self.structure.form == AFT
        for target in effects.keys() - ({TIME} if accelerates else set()):
            links[self.structure.link_of(target)[0]] += effects[target]
        return self.retimed(links, effects[TIME]) if accelerates else links

    def _is_tied_to_time(self) -> bool:
        """Whether a change of time scale would move what is fixed, or bend a linear predictor."""
        declared, columns = parameters_of(self.structure.family), self.structure.columns
        return any(
            (each.dimension and np.isfinite(held))
            or (each.power and (abs(held) > 0 or columns.get(name)))
            or (each.exponent and columns.get(each.exponent))
            for (name, each), held in zip(declared.items(), self.held, strict=False)
        )

    def _log_unit(self, cases: Cases) -> float:
        family = self.structure.family
        is_coupled = any(each.exponent for each in parameters_of(family).values())
        if not declarations.is_unit_free(family) or (is_coupled and self._is_tied_to_time()):
            return 0.0  # such a model changes with the unit
        log_times = cases.log_time[cases.weights > 0]
        return float(log_times.max() if is_bounded(family) else np.median(log_times))

    def _unit_of(self, target: str) -> float:
        """The size of a target's link, in the data's unit: a threshold's is a time."""
        power = 0 if target == TIME else self.powers[self.structure.link_of(target)[0]]
        return float(np.exp(power * self.log_unit))

    def _block(self, target: str, design: np.ndarray, weights: np.ndarray) -> Coefficients:
        held = self.held[self.structure.slices[target]]
        free, names = np.isnan(held), np.array(self.structure.names_on(target), object)
        centre = weights @ design / weights.sum() * self.is_centred(target)
        basis = np.zeros((len(held), free.sum()))
        columns = design if free.all() else design[:, free]
        basis[free] = whitening(columns, centre[free], weights, names[free]) * self._unit_of(target)
        return Coefficients(
            slice(self.size, self.size + free.sum()), centre, np.nan_to_num(held), basis
        )
