"""A verdict in plain words, with what to try next."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxhl.distributions.declarations import (
    constraints,
    formula_faults,
    has_components,
    has_fixed_times,
    has_threshold,
    is_unit_free,
)
from jaxhl.distributions.distribution import Model
from jaxhl.distributions.interface import from_values, log_moment
from jaxhl.estimation.estimates import Estimates, Ranges
from jaxhl.estimation.objectives.methods import METHODS
from jaxhl.estimation.objectives.summaries import Summary
from jaxhl.optimize.verdict import Status

_WORDS = {
    "mle": ("likelihood", "maximum", "rises"),
    "mps": ("product of spacings", "maximum", "rises"),
}
_DISTANCE = ("distance", "minimum", "falls")
_SIDES = ("end at the largest observation", "start at the first failure")
_LIMITS = {np.inf: "infinity", -np.inf: "minus infinity"}
_MATCHED = 1e-6  # the greatest objective at a solution of the moments' equations
_TOUCHING = 1e-6
_SHARE = 1e-4  # of a ridge's direction, for a parameter to count as moving along it
_NO_ESTIMATES = "The values shown are where the search stopped, not estimates."


@dataclasses.dataclass(frozen=True)
class Edge:
    """A point on the way to an edge of the parameter space that is better than the estimate."""

    loglik: float
    params: dict[str, float]
    runaway: tuple[str, ...]
    """The parameters that run to the edge."""


class Verdict(NamedTuple):
    """What a search found for one sample, of which k of the `parameters` are free."""

    model: Model
    method: str
    parameters: Ranges
    k: int
    found: Estimates

    def edge(self) -> Edge | None:
        if not self.found.edge_runaway.any():
            return None
        params = dict(zip(self.parameters, map(float, self.found.edge_params), strict=True))
        return Edge(
            float(self.found.edge_loglik), params, tuple(self._names(self.found.edge_runaway))
        )

    def message(self) -> str:
        objective, optimum, improves = _WORDS.get(self.method, _DISTANCE)
        summary = METHODS[self.method].summary
        if self.found.status == Status.FAILED and (fault := self._fault_of_the_formula()):
            return f"{fault} {_NO_ESTIMATES} Narrow the ranges in params=, or mend the formula."
        if summary and self.k and self.found.status != Status.INVALID_DATA:
            return self._of_moments(summary) + self._uncovered()
        match Status(self.found.status):
            case Status.CONVERGED if self.k == 0:
                text = "Every parameter is fixed, so nothing was estimated."
            case Status.CONVERGED:
                text = f"A strict local {optimum} of the {objective}, by its gradient and Hessian."
            case Status.NOT_IDENTIFIED:
                text = self._ridge(optimum)
            case Status.BOUNDARY:
                text = self._boundary(objective, optimum, improves)
            case Status.FAILED:
                text = (
                    f"The search ended with neither a {optimum}, a ridge nor a run to an edge. "
                    f"Try more starts=, a start= of your own, or a simpler model."
                    f"{self._about_the_unit()}"
                )
            case Status.INVALID_DATA:
                text = "The sample is empty, or has a value that is no positive, finite number."
        if self.found.edge_runaway.any():
            text += self._higher_edge(objective, improves)
        return text + self._uncovered()

    def _fault_of_the_formula(self) -> str | None:
        return formula_faults(self.model, self.found.links[: len(self.model.param_names), None])[0]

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
                f"stopped, {name} has no finite {which}. {_NO_ESTIMATES} Use {instead}."
            )
        if found.null.any():
            return (
                f"No one set of parameters matches the sample's {moments}: they determine only "
                f"{found.rank} of the {self.k} parameters. {_NO_ESTIMATES} Fix "
                f"{self.k - found.rank} of {self._list(abs(found.null).max(axis=1) > _SHARE)} "
                "with fixed=, or simplify the model."
            )
        if found.objective > _MATCHED or found.runaway.any():
            running = self._running(found.runaway)
            nearest = f": {name} comes nearest as {running}" if running else ""
            return (
                f"No parameters were found that match the sample's {moments}{nearest}. "
                f"{_NO_ESTIMATES} Use {instead}, or try another model.{self._about_the_unit()}"
            )
        if found.status == Status.BOUNDARY and infinite <= 2 * order:
            return (
                f"The model matches the sample's {moments}, but there it has no finite "
                f"{_moment(infinite)}. The standard errors need a finite {_moment(2 * order)}, so "
                f"there are none, and the estimates may be far off. Use {instead}."
            )
        if found.status == Status.BOUNDARY:
            return f"The search ended where {self._wall()}. {_NO_ESTIMATES} Try a simpler model."
        return (
            f"Where the search ended, the model's {moments} could not be integrated accurately: "
            f"its tail is too heavy, or its quantiles leap. {_NO_ESTIMATES} Use method='mle'."
        )

    def _second_root(self) -> str:
        own, other = self.found.params, self.found.lesser_params
        if not (abs(other - own) > 0.01 * abs(own)).any():
            return ""
        return (
            " So do other parameters, which the errors do not allow for: those at "
            f"start={self._lesser()} have the lower log-likelihood {self.found.lesser_loglik:.4f}."
        )

    def _lesser(self) -> str:
        pairs = zip(self.parameters, self.found.lesser_params, strict=True)
        return "{" + ", ".join(f"{name!r}: {value:.8g}" for name, value in pairs) + "}"

    def _first_infinite_moment(self, most: int) -> float:
        orders = np.arange(1, most + 1)
        with np.errstate(all="ignore"):
            dist = from_values(self.model, self.found.params)
            return np.where(log_moment(dist, orders) == np.inf, orders, np.inf).min()

    def _uncovered(self) -> str:
        if self.found.status != Status.CONVERGED or self.found.loglik != -np.inf:
            return ""
        return " But some observations lie outside the fitted support, so `loglik` is -inf."

    def _boundary(self, objective: str, optimum: str, improves: str) -> str:
        found = self.found
        if found.at_support.any():
            sides = [
                f"{name} puts its {_SIDES[self.parameters[name].starts_support]}"
                for name in self._names(found.at_support)
            ]
            return (
                f"The {optimum} is on the edge of the support: {_joined(sides, 'and')}. That "
                "estimate is biased and has no Wald error; any other errors take it as known."
            )
        if np.isfinite(found.lesser_loglik):
            return self._outclassed(objective, optimum, improves)
        if self._at_a_pole(found.runaway):
            return (
                f"No interior {optimum} was found: the {objective} {improves} without bound as "
                f"{self._running(found.runaway)}. {_NO_ESTIMATES} Use method='mps': the product "
                "of spacings is bounded there."
            )
        if not found.runaway.any() and self._is_at_a_splines_limit():
            return (
                f"The {optimum} is where the spline stops increasing, and its hazard touches 0. "
                "This is the best spline that is a distribution, but it has no Wald errors. Use "
                "fewer knots, or intervals by method='profile'."
            )
        if not found.runaway.any():
            return (
                f"No sound {optimum} was found: the search ended where {self._wall()}. "
                f"{_NO_ESTIMATES} Try a simpler model."
            )
        return (
            f"No interior {optimum} was found: the {objective} {improves} as "
            f"{self._running(found.runaway)}. {_NO_ESTIMATES}{self._at_least()} Fix "
            f"{self._list(found.runaway, 'or')} with fixed=, or try a simpler model."
            f"{self._about_the_unit()}"
        )

    def _at_least(self) -> str:
        text = f" At the edge, the log-likelihood is at least {self.found.loglik:.4f}."
        return text * (self.method == "mle")

    def _higher_edge(self, objective: str, improves: str) -> str:
        running = self._running(self.found.edge_runaway)
        if self._at_a_pole(self.found.edge_runaway):
            return f" The {objective} also {improves} without bound as {running}: that is no fit."
        return (
            f" But the {objective} {improves} further toward an edge, as {running} (log-likelihood "
            f"{'at least ' * (self.method == 'mle')}{self.found.edge_loglik:.4f}). A limiting "
            "form of the model fits these data better: see `edge`, and compare simpler models."
        )

    def _at_a_pole(self, directions: np.ndarray) -> bool:
        """Whether a threshold nears the first failure."""
        pairs = zip(self.parameters.values(), directions, strict=True)
        return self.method == "mle" and any(each.starts_support and way < 0 for each, way in pairs)

    def _is_at_a_splines_limit(self) -> bool:
        k = len(self.model.param_names)
        if len(self.found.links) < k:  # a regression's model has a link that it does not show
            return False
        gaps = constraints(self.model, self.found.links[:k, None])
        return bool(gaps and np.min(gaps) < _TOUCHING) and not has_components(self.model)

    def _wall(self) -> str:
        is_spline = has_fixed_times(self.model)
        causes = {
            "a component shrinks to a spike on a few observations": has_components(self.model),
            "the spline stops increasing, and so would be no distribution": is_spline,
            "a support starts or ends on an observation": has_threshold(self.model)
            or any(each.moves_a_break or each.ends_support for each in self.parameters.values()),
        }
        return _joined(
            [text for text, applies in causes.items() if applies] or ["it met a limit"], "or"
        )

    def _outclassed(self, objective: str, optimum: str, improves: str) -> str:
        running = self._running(self.found.runaway)
        way = f"as {running}" if running else f"until {self._wall()}"
        return (
            f"The {objective} {improves} {way}, and that limit describes the data better than any "
            f"interior point found. {_NO_ESTIMATES}{self._at_least()} There is a lesser local "
            f"{optimum}, with log-likelihood {self.found.lesser_loglik:.4f}, which "
            f"start={self._lesser()} reaches. Try a simpler model.{self._about_the_unit()}"
        )

    def _ridge(self, optimum: str) -> str:
        names, surplus = self._names(self.found.undetermined), self.k - self.found.rank
        what = f"tell {_joined(names, 'and')} apart" if names[1:] else f"determine {names[0]}"
        return (
            f"The {optimum} is a ridge: the data cannot {what}, and identify only "
            f"{self.found.rank} of the {self.k} parameters. The log-likelihood and the fitted "
            "curve are right. "
            f"Fix {f'{surplus} of them' if names[1:] else 'it'} with fixed=, or simplify the model."
        )

    def _running(self, directions: np.ndarray) -> str:
        phrases = []
        for (name, parameter), direction in zip(self.parameters.items(), directions, strict=True):
            limit = parameter.high if direction > 0 else parameter.low
            if direction and parameter.ends_support and self.method in _WORDS:
                towards = "away from" if direction > 0 else "down to"
                phrases.append(f"{name} moves the support's end {towards} the data")
            elif direction and parameter.starts_support and METHODS[self.method].covers_data:
                towards = "goes to minus infinity" if direction > 0 else "nears the first failure"
                phrases.append(f"{name} {towards}")
            elif direction:
                phrases.append(f"{name} goes to {_LIMITS.get(limit) or format(limit, 'g')}")
        return _joined(phrases, "and")

    def _about_the_unit(self) -> str:
        if not is_unit_free(self.model) and not has_fixed_times(self.model):
            return (
                f" {self.model.__name__} has no scale parameter, so the unit of the data matters: "
                "rescale them, or use hl.scaled."
            )
        if (abs(np.log(abs(self.found.params[self.found.params != 0]))) > 600).any():
            return " In this unit of time, a parameter has reached the limit of floating point."
        return ""

    def _names(self, chosen: np.ndarray) -> list[str]:
        return [name for name, flag in zip(self.parameters, chosen, strict=True) if flag]

    def _list(self, chosen: np.ndarray, word: str = "and") -> str:
        return _joined(self._names(chosen), word)


def _moment(order: float) -> str:
    return {1: "mean", 2: "variance"}.get(int(order), f"moment of order {order:.0f}")


def _joined(items: Sequence[str], word: str) -> str:
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if items[1:] else "".join(items)
