"""A verdict in plain words, with what to try next."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxhl.distributions.parameters import Parameter
from jaxhl.estimation.coordinates import Ranges
from jaxhl.estimation.estimates import Estimates
from jaxhl.optimize.verdict import Status
from jaxhl.storage import Stored

NO_ESTIMATES = "The values shown are where the search stopped, not estimates."
_LIMITS = {np.inf: "infinity", -np.inf: "minus infinity"}


@dataclasses.dataclass(frozen=True)
class Edge(Stored):
    """A point on the way to an edge of the parameter space that is better than the estimate."""

    loglik: float
    params: dict[str, float]
    runaway: tuple[str, ...]
    """The parameters that run to the edge; none, if the point is at a kink or a jump."""


class Words(NamedTuple):
    objective: str
    optimum: str
    improves: str


LIKELIHOOD = Words("likelihood", "maximum", "rises")


@dataclasses.dataclass(frozen=True)
class Verdict:
    """What a search found for one sample, of which k of the `parameters` are free. This one is of
    any likelihood; `ModelVerdict` knows more."""

    parameters: Ranges
    k: int
    found: Estimates

    def edge(self) -> Edge | None:
        if not self.found.has_edge:
            return None
        params = dict(zip(self.parameters, map(float, self.found.edge_params), strict=True))
        return Edge(
            float(self.found.edge_loglik), params, tuple(self._names(self.found.edge_runaway))
        )

    def message(self) -> str:
        objective, optimum, _ = self._words
        match Status(self.found.status):
            case Status.CONVERGED if self.k == 0:
                text = "Every parameter is fixed, so nothing was estimated."
            case Status.CONVERGED:
                text = f"A strict local {optimum} of the {objective}, by its gradient and Hessian."
            case Status.NOT_IDENTIFIED:
                text = self._ridge()
            case Status.BOUNDARY:
                text = self._boundary()
            case Status.FAILED:
                text = (
                    f"The search ended with neither a {optimum}, a ridge nor a run to an edge. "
                    f"Try more starts=, a start= of your own, or a simpler model.{self._hint()}"
                )
            case Status.INVALID_DATA:
                text = self._invalid()
        return text + self._higher_edge() if self.found.has_edge else text

    @property
    def _words(self) -> Words:
        return LIKELIHOOD

    def _invalid(self) -> str:
        return "The log-likelihood of this sample is not finite at the start."

    def _boundary(self) -> str:
        (objective, optimum, improves), runaway = self._words, self.found.runaway
        if np.isfinite(self.found.lesser_loglik):
            return self._outclassed()
        if not runaway.any():
            return self._at_a_wall()
        return (
            f"No interior {optimum} was found: the {objective} {improves} as "
            f"{self._running(runaway)}. {NO_ESTIMATES}{self._at_least()} Fix "
            f"{self._list(runaway, 'or')} with fixed=, or try a simpler model.{self._hint()}"
        )

    def _at_a_wall(self) -> str:
        return (
            f"The search ended where {self._wall()}, so no derivative shows a "
            f"{self._words.optimum} there. The values are the best that it found, and have no "
            "Wald errors; intervals by method='profile' need none."
        )

    def _wall(self) -> str:
        return "the likelihood has a kink or a jump, or ceases to exist"

    def _at_least(self) -> str:
        text = f" At the edge, the log-likelihood is at least {self.found.loglik:.4f}."
        return text if self._words is LIKELIHOOD else ""

    def _higher_edge(self) -> str:
        objective, _, improves = self._words
        if not self.found.edge_runaway.any():
            return (
                f" But the {objective} {improves} further at another point, where {self._wall()} "
                f"(log-likelihood {self.found.edge_loglik:.4f}): see `edge`."
            )
        at_least = "at least " if self._words is LIKELIHOOD else ""
        return (
            f" But the {objective} {improves} further toward an edge, as "
            f"{self._running(self.found.edge_runaway)} (log-likelihood {at_least}"
            f"{self.found.edge_loglik:.4f}). {self._after_a_higher_edge()}"
        )

    def _after_a_higher_edge(self) -> str:
        return "It may rise there without bound: see `edge`."

    def _outclassed(self) -> str:
        objective, optimum, improves = self._words
        running = self._running(self.found.runaway)
        way = f"as {running}" if running else f"until {self._wall()}"
        return (
            f"The {objective} {improves} {way}, and that limit describes the data better than any "
            f"interior point found. {NO_ESTIMATES}{self._at_least()} There is a lesser local "
            f"{optimum}, with log-likelihood {self.found.lesser_loglik:.4f}, which "
            f"start={self._lesser()} reaches. Try a simpler model.{self._hint()}"
        )

    def _lesser(self) -> str:
        pairs = zip(self.parameters, self.found.lesser_params, strict=True)
        return "{" + ", ".join(f"{name!r}: {value:.8g}" for name, value in pairs) + "}"

    def _ridge(self) -> str:
        names, surplus = self._names(self.found.undetermined), self.k - self.found.rank
        what = f"tell {joined(names, 'and')} apart" if names[1:] else f"determine {names[0]}"
        return (
            f"The {self._words.optimum} is a ridge: the data cannot {what}, and identify only "
            f"{self.found.rank} of the {self.k} parameters. The log-likelihood and the fitted "
            "curve are right. "
            f"Fix {f'{surplus} of them' if names[1:] else 'it'} with fixed=, or simplify the model."
        )

    def _running(self, directions: np.ndarray) -> str:
        each = zip(self.parameters, self.parameters.values(), directions, strict=True)
        return joined([f"{name} {self._runs(own, way)}" for name, own, way in each if way], "and")

    def _runs(self, parameter: Parameter, direction: int) -> str:
        limit = parameter.high if direction > 0 else parameter.low
        return f"goes to {_LIMITS.get(limit) or format(limit, 'g')}"

    def _hint(self) -> str:
        """A likely cause of a search that has found no optimum."""
        pairs = zip(self.parameters.values(), self.found.runaway, strict=True)
        if {(each.low, each.high) for each, way in pairs if way} == {(-np.inf, np.inf)}:
            return " For a regression's coefficients, that is a complete or partial separation."
        return ""

    def _names(self, chosen: np.ndarray) -> list[str]:
        return [name for name, flag in zip(self.parameters, chosen, strict=True) if flag]

    def _list(self, chosen: np.ndarray, word: str = "and") -> str:
        return joined(self._names(chosen), word)


def joined(items: Sequence[str], word: str) -> str:
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if items[1:] else "".join(items)
