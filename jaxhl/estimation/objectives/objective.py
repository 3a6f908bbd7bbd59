"""A method's objective for a model and some samples."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np

from jaxhl.data.samples import Samples
from jaxhl.distributions import declarations
from jaxhl.distributions.declarations import is_bounded
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import from_links
from jaxhl.estimation.coordinates import EVERY
from jaxhl.estimation.objectives import spikes, sums
from jaxhl.estimation.objectives.kernels import unpack
from jaxhl.estimation.objectives.lifetime_problem import LifetimeProblem
from jaxhl.estimation.objectives.methods import METHODS, Context, Method, Term, likelihood
from jaxhl.estimation.objectives.model_coordinates import ModelCoordinates
from jaxhl.estimation.objectives.spacings import log_spacings
from jaxhl.estimation.objectives.summands import Summand
from jaxhl.numerics.precision import elementwise, is_jax, namespace
from jaxhl.numerics.shapes import Flag, Index, Matrix, Scalar, Vector
from jaxhl.optimize.problem import Evaluation
from jaxhl.runtime.devices import Work

_BEFORE_THE_FIRST = 1024  # x - threshold is rounded after x has been through its logarithm


class Parts(NamedTuple):
    """The terms that a fit sums. One that has no weight in any sample is left out."""

    own: list[Term]
    likelihood: list[Term]
    """For a start, and for the criteria; empty if the method's own terms are these."""
    spikes: list[Term]

    @classmethod
    def of(cls, model: Model, method: Method, samples: Samples, context: Context) -> Self:
        def weighted(terms: list[Term]) -> list[Term]:
            return [term for term in terms if is_jax(term.weight) or term.weight.any()]

        is_mle, has_components = method is METHODS["mle"], declarations.has_components(model)
        return cls(
            own=weighted(method.terms(samples, context)),
            likelihood=[] if is_mle else weighted(likelihood(samples, context)),
            spikes=weighted(spikes.terms(samples)) if has_components else [],
        )

    def build_ahead(self, model: Model, dtype: Any, work: Work) -> None:
        """Start to compile their sums, in the order in which a search needs them."""
        if (rough := rough_dtype(model, dtype, work)) != dtype:
            for term in self.likelihood or self.own:
                sums.program_for(model, term, rough, work).build_ahead()
        for term in itertools.chain(*self):
            sums.program_for(model, term, dtype, work).build_ahead()


def rough_dtype(model: Model, dtype: Any, work: Work) -> Any:
    """Only bulk work repays a second program. A threshold's gap needs all its digits, and a
    literal formula takes too long to compile."""
    if work == "small" or declarations.has_threshold(model):
        return dtype
    return dtype if declarations.has_literal_steps(model) else np.float32


class Objective(LifetimeProblem):
    """`summand(model, term, unit, work)` makes what sums a term."""

    coordinates: ModelCoordinates

    def __init__(
        self,
        method: Method,
        samples: Samples,
        valid: Any,
        coordinates: ModelCoordinates,
        dtype: Any,
        work: Work = "small",
        summand: Callable[..., Any] = Summand,
    ) -> None:
        model, xp = coordinates.model, namespace(samples.lower)
        super().__init__(model, samples, dtype)
        self.method, self.coordinates, self.work = method, coordinates, work
        self.free, self.is_gap = coordinates.free, coordinates.is_gap
        self.sizes = xp.where(valid, samples.n, 0).astype(samples.lower.dtype)
        self.is_likelihood, self.is_mle = method.is_likelihood, method is METHODS["mle"]
        self.seeks_roots = method.summary is not None and bool(self.free.any())
        self.least_gap = np.where(coordinates.on_start, _BEFORE_THE_FIRST, self.least_gap)
        self.has_walls |= coordinates.last is None and is_bounded(model)
        self.breaks = self.free & declarations.moves_a_break(model)[:, None]
        if samples.bracketed and self.is_gap.any():  # a kink at each bound that an end passes
            self.has_walls, self.breaks = True, self.breaks | self.is_gap
        self._rough_dtype = rough_dtype(model, dtype, work)

        unit = coordinates.unit[:, None]
        context = Context(unit, self.tolerances.eps, int(self.free.sum()))
        parts = Parts.of(model, method, samples, context)
        if xp is np:
            parts.build_ahead(model, dtype, work)
        self.terms, self._likelihood, self._spikes = (
            [summand(model, term, unit, work) for term in terms] for terms in parts
        )
        self._likelihood = self._likelihood or self.terms
        self.offset = sum(term.offset for term in self.terms)

    @functools.cached_property
    def origins(self) -> Any:
        return self.coordinates.origins(self.samples)

    @property
    def remoteness(self) -> Scalar:
        return abs(namespace(self.sizes).log(self.samples.last / self.coordinates.unit))

    def evaluate(
        self, points: Vector, rows: Index, live: Any = True, rough: Any = False
    ) -> Evaluation:
        parts = self._sums(self.coordinates.links(points, rows), rows, live, rough)
        value, grad, hess = unpack(sum(parts[1:], parts[0]), len(points))
        if self.samples.is_truncated:
            gross = sum(abs(part[0]) for part in parts)
            value = self.tolerances.unless_cancelled(value, gross, self.sizes[rows])
        if self.coordinates.is_coupled:  # what cannot be written down must not be reported
            writable = self.coordinates.representable(points, rows)
            value = namespace(value).where(writable, value, np.nan)
        return Evaluation(value, *self.coordinates.pull_back(points, rows, grad, hess))

    def bounded_fit(self, point: Any, row: Any) -> Any:
        links = self.coordinates.links(point[:, None], row[None])[:, 0]
        sample = self.samples.map(lambda column: column[row])
        if sample.weights is None:
            sample = dataclasses.replace(sample, weights=self.samples.counts[row])
        return log_spacings(from_links(self.model, links), sample, self.coordinates.unit[row])

    def constraints(self, points: Vector) -> list[Scalar]:
        links = self.coordinates.links(points, np.zeros(points.shape[1], int))
        return declarations.constraints(self.model, links)

    def largest_exponent(self, points: Vector, rows: Index) -> Scalar:
        return self.coordinates.exponents(points, rows).max(axis=0, initial=0)

    def row_links(self, points: Vector, rows: Index) -> Any:
        return self.coordinates.links(points, rows)[..., None]

    def is_degenerate(self, points: Vector, rows: Index) -> Flag:
        links = self.coordinates.links(points, rows) if self._spikes else None
        return sum(term.values(links, rows, self.dtype) for term in self._spikes) > 0

    def ranking(self, points: Vector, rows: Index) -> Scalar:
        links = self.coordinates.links(points, rows)
        return sum(term.values(links, rows, self.dtype) for term in self._likelihood)

    def relabelling(self, points: Vector) -> Matrix | None:
        if not self.has_symmetry:
            return None
        xp, links = namespace(points), self.coordinates.links(points, EVERY)
        order = twin_order(self.model, links)
        own = np.arange(1, len(points) + 1)[:, None]
        # What is fixed, or measured from the data, tells the twins apart.
        movable = ((order == own) | (self.free & ~self.is_gap)).all(axis=0)
        order = xp.where(movable, order, own)[:, None]
        return xp.sign(order) * (abs(order) == own)

    def logliks(self, points: Any, values: Any) -> Any:
        """The log-likelihood at points (k, m, samples) where the objective has these values; NaN
        where that is infinite."""
        xp, exists = namespace(values), values < np.inf
        if not self.is_mle:
            rows = xp.tile(np.arange(values.shape[1]), len(values))
            links = self.coordinates.links(points.reshape(len(points), -1), rows)
            live = exists.ravel()
            values = sum(term.values(links, rows, self.dtype, live) for term in self._likelihood)
            values = values.reshape(exists.shape)
            values = xp.where(values < self.tolerances.eps**-4, values, np.inf)  # off the support
        return xp.where(exists, -(values + self.likelihood_offset), np.nan)

    @property
    def likelihood_offset(self) -> Any:
        return sum(term.offset for term in self._likelihood)

    def _sums(self, links: Any, rows: Any, live: Any, rough: Any) -> list[Any]:
        """Of each term. In a trace, both kinds are there, and one of them has no live lane."""

        def exactly(live: Any) -> list[Any]:
            return [term.sums(links, rows, self.dtype, live) for term in self.terms]

        def roughly(live: Any) -> list[Any]:
            return [term.sums(links, rows, self._rough_dtype, live) for term in self._likelihood]

        if self.is_mle and self._rough_dtype == self.dtype:
            return exactly(live)
        if is_jax(rough):
            return exactly(live & ~rough) + roughly(live & rough)
        return roughly(live) if rough else exactly(live)


def twin_order(model: Model, links: Any) -> Any:
    """`declarations.order`, on the host too."""
    return elementwise(_order, (model,), list(links)).T


def _order(model: Model, *links: Any) -> Any:
    return jnp.moveaxis(declarations.order(model, jnp.stack(jnp.broadcast_arrays(*links))), 0, -1)
