"""A verdict on a lifetime model: its support, its components, its unit and its moments."""

import dataclasses

import numpy as np

from jaxhl.distributions import declarations
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import from_values, log_moment
from jaxhl.distributions.parameters import Parameter
from jaxhl.estimation.objectives.methods import METHODS
from jaxhl.estimation.objectives.summaries import Summary
from jaxhl.optimize.verdict import Status
from jaxhl.results.messages import LIKELIHOOD, NO_ESTIMATES, Verdict, Words, joined

_WORDS = {"mle": LIKELIHOOD, "mps": Words("product of spacings", "maximum", "rises")}
_DISTANCE = Words("distance", "minimum", "falls")
_SIDES = ("end at the largest observation", "start at the first failure")
_MATCHED = 1e-6  # the greatest objective at a solution of the moments' equations
_TOUCHING = 1e-6
_SHARE = 1e-4  # of a ridge's direction, for a parameter to count as moving along it


@dataclasses.dataclass(frozen=True)
class ModelVerdict(Verdict):
    model: Model
    method: str

    def message(self) -> str:
        summary = METHODS[self.method].summary
        if self.found.status == Status.FAILED and (fault := self._fault_of_the_formula()):
            return f"{fault} {NO_ESTIMATES} Narrow the ranges in params=, or mend the formula."
        if summary and self.k and self.found.status != Status.INVALID_DATA:
            return self._of_moments(summary) + self._uncovered() + self._without_errors()
        return super().message() + self._uncovered() + self._without_errors()

    @property
    def _words(self) -> Words:
        return _WORDS.get(self.method, _DISTANCE)

    def _invalid(self) -> str:
        return "The sample is empty, or has a value that is no positive, finite number."

    def _boundary(self) -> str:
        (objective, optimum, improves), found = self._words, self.found
        if found.at_support.any():
            sides = [
                f"{name} puts its {_SIDES[self.parameters[name].starts_support]}"
                for name in self._names(found.at_support)
            ]
            return (
                f"The {optimum} is on the edge of the support: {joined(sides, 'and')}. That "
                "estimate is biased and has no Wald error; any other errors take it as known."
            )
        if self._at_a_pole(found.runaway) and not np.isfinite(found.lesser_loglik):
            return (
                f"No interior {optimum} was found: the {objective} {improves} without bound as "
                f"{self._running(found.runaway)}. {NO_ESTIMATES} Use method='mps': the product "
                "of spacings is bounded there."
            )
        return super()._boundary()

    def _at_a_wall(self) -> str:
        if self._is_at_a_splines_limit():
            return (
                f"The {self._words.optimum} is where the spline stops increasing, and its hazard "
                "touches 0. This is the best spline that is a distribution, but it has no Wald "
                "errors. Use fewer knots, or intervals by method='profile'."
            )
        if not declarations.has_components(self.model):
            return super()._at_a_wall()
        return (
            f"No sound {self._words.optimum} was found: the search ended where {self._wall()}. "
            f"{NO_ESTIMATES} Try a simpler model."
        )

    def _higher_edge(self) -> str:
        if not self._at_a_pole(self.found.edge_runaway):
            return super()._higher_edge()
        (objective, _, improves), running = self._words, self._running(self.found.edge_runaway)
        return f" The {objective} also {improves} without bound as {running}: that is no fit."

    def _after_a_higher_edge(self) -> str:
        return (
            "A limiting form of the model fits these data better: see `edge`, and compare simpler "
            "models."
        )

    def _runs(self, parameter: Parameter, direction: int) -> str:
        if parameter.ends_support and self.method in _WORDS:
            return f"moves the support's end {'away from' if direction > 0 else 'down to'} the data"
        if parameter.starts_support and METHODS[self.method].covers_data:
            return "goes to minus infinity" if direction > 0 else "nears the first failure"
        return super()._runs(parameter, direction)

    def _hint(self) -> str:
        if not declarations.is_unit_free(self.model) and not declarations.has_fixed_times(
            self.model
        ):
            return (
                f" {self.model.__name__} has no scale parameter, so the unit of the data matters: "
                "rescale them, or use hl.scaled."
            )
        if (abs(np.log(abs(self.found.params[self.found.params != 0]))) > 600).any():
            return " In this unit of time, a parameter has reached the limit of floating point."
        return ""

    def _at_a_pole(self, directions: np.ndarray) -> bool:
        """Whether a threshold nears the first failure."""
        pairs = zip(self.parameters.values(), directions, strict=True)
        return self.method == "mle" and any(each.starts_support and way < 0 for each, way in pairs)

    def _is_at_a_splines_limit(self) -> bool:
        k = len(self.model.param_names)
        if len(self.found.links) < k:  # a regression's model has a link that it does not show
            return False
        gaps = declarations.constraints(self.model, self.found.links[:k, None])
        return bool(gaps and np.min(gaps) < _TOUCHING) and not declarations.has_components(
            self.model
        )

    def _wall(self) -> str:
        is_spline = declarations.has_fixed_times(self.model) > declarations.has_jumps(self.model)
        causes = {
            "a component shrinks to a spike on a few observations": declarations.has_components(
                self.model
            ),
            "the spline stops increasing, and so would be no distribution": is_spline,
            "a support starts or ends on an observation": declarations.has_threshold(self.model)
            or any(each.moves_a_break or each.ends_support for each in self.parameters.values()),
        }
        return (
            joined([text for text, applies in causes.items() if applies], "or") or super()._wall()
        )

    def _uncovered(self) -> str:
        if self.found.status != Status.CONVERGED or self.found.loglik != -np.inf:
            return ""
        return " But some observations lie outside the fitted support, so `loglik` is -inf."

    def _without_errors(self) -> str:
        if not self.found.lacks_errors:
            return ""
        is_distance = METHODS[self.method].stiffness is not None
        if is_distance and (never := from_values(self.model, self.found.params).sf(np.inf)) > 0:
            return (
                " But there are no standard errors: they need a quantile for each rank, and under "
                f"this fit {never:.1%} of the units never fail. Use method='mle'."
            )
        return " But there are no standard errors: they could not be computed at these estimates."

    def _fault_of_the_formula(self) -> str | None:
        return declarations.formula_faults(
            self.model, self.found.links[: len(self.model.param_names), None]
        )[0]

    def _of_moments(self, summary: Summary) -> str:
        found, name, order = self.found, self.model.__name__, summary.order(self.k)
        moments = f"first {self.k} {summary.name}s" if self.k > 1 else "mean"
        if found.status == Status.CONVERGED:
            return f"The model matches the sample's {moments}.{self._second_root()}"
        infinite = self._first_infinite_moment(2 * order)
        instead = "method='mle'" if summary.is_linear else "method='lmoments' or 'mle'"
        if not np.isfinite(found.objective) or infinite <= order:
            which = _moment(min(infinite, order))
            return (
                f"No parameters were found that match the sample's {moments}: where the search "
                f"stopped, {name} has no finite {which}. {NO_ESTIMATES} Use {instead}."
            )
        if found.null.any():
            return (
                f"No one set of parameters matches the sample's {moments}: they determine only "
                f"{found.rank} of the {self.k} parameters. {NO_ESTIMATES} Fix "
                f"{self.k - found.rank} of {self._list(abs(found.null).max(axis=1) > _SHARE)} "
                "with fixed=, or simplify the model."
            )
        if found.objective > _MATCHED or found.runaway.any():
            running = self._running(found.runaway)
            nearest = f": {name} comes nearest as {running}" if running else ""
            return (
                f"No parameters were found that match the sample's {moments}{nearest}. "
                f"{NO_ESTIMATES} Use {instead}, or try another model.{self._hint()}"
            )
        if found.status == Status.BOUNDARY and infinite <= 2 * order:
            return (
                f"The model matches the sample's {moments}, but there it has no finite "
                f"{_moment(infinite)}. The standard errors need a finite {_moment(2 * order)}, so "
                f"there are none, and the estimates may be far off. Use {instead}."
            )
        if found.status == Status.BOUNDARY:
            return f"The search ended where {self._wall()}. {NO_ESTIMATES} Try a simpler model."
        return (
            f"Where the search ended, the model's {moments} could not be integrated accurately: "
            f"its tail is too heavy, or its quantiles leap. {NO_ESTIMATES} Use method='mle'."
        )

    def _second_root(self) -> str:
        own, other = self.found.params, self.found.lesser_params
        if not (abs(other - own) > 0.01 * abs(own)).any():
            return ""
        return (
            " So do other parameters, which the errors do not allow for: those at "
            f"start={self._lesser()} have the lower log-likelihood {self.found.lesser_loglik:.4f}."
        )

    def _first_infinite_moment(self, most: int) -> float:
        orders = np.arange(1, most + 1)
        with np.errstate(all="ignore"):
            dist = from_values(self.model, self.found.params)
            return np.where(log_moment(dist, orders) == np.inf, orders, np.inf).min()


def _moment(order: float) -> str:
    return {1: "mean", 2: "variance"}.get(int(order), f"moment of order {order:.0f}")
