"""What fits and regressions add to any result: a model, data, criteria and a bootstrap."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl import limits
from jaxhl.arguments import whole_number
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions.declarations import has_components, has_fixed_times
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.errors import FitWarning, warn
from jaxhl.estimation.task import Task
from jaxhl.inference import needles
from jaxhl.inference.intervals.delta import principal_axes
from jaxhl.inference.intervals.functions import Function
from jaxhl.inference.intervals.parameters import Intervals, percentile_bootstrap, percentiles
from jaxhl.inference.resampling import bootstrap
from jaxhl.inference.sample_fit import SampleFit
from jaxhl.optimize.verdict import BOUNDARY, CONVERGED, INVALID_DATA
from jaxhl.results.answers import IntervalOptions
from jaxhl.results.display import Plotted
from jaxhl.results.fields import scalar_or_copy
from jaxhl.results.model_messages import ModelVerdict
from jaxhl.results.questions import Questions
from jaxhl.results.result import Result

if TYPE_CHECKING:
    pass

CRITERIA = ("aic", "aicc", "bic", "hqic")


class LifetimeResult(Questions, Result, Plotted):
    """A fit is a regression with no covariates."""

    _task: Task
    _in_dict: tuple[str, ...] = ("params", "se", "cov", "loglik", *CRITERIA, "n", "k", "rank")

    @property
    def model(self) -> Model:
        """The model that was fitted."""
        return self._task.model

    @property
    def method(self) -> str:
        """The name of the method of estimation."""
        return self._task.method

    @property
    def data(self) -> Lifetimes:
        """The lifetimes that were fitted; for a batch, see `fit[i].data`."""
        return self._one().data

    @property
    def dist(self) -> Distribution:
        """The fitted distribution; of a regression, that of each row of `data`."""
        raise NotImplementedError

    @property
    def n(self) -> Any:
        """The number of units, censored ones too."""
        return scalar_or_copy(self._estimates.n)

    @property
    def aicc(self) -> Any:
        """AIC + 2k(k + 1) / (n - k - 1); inf unless n is above k + 1."""
        spare = np.asarray(self.n - self.k - 1)
        penalty = np.where(spare > 0, 2 * self.k * (self.k + 1) / np.maximum(spare, 1), np.inf)
        return self.aic + penalty[()]

    @property
    def bic(self) -> Any:
        """The Bayesian criterion: k log n - 2 loglik."""
        return self.k * np.log(np.maximum(self.n, 1)) - 2 * self._scored_loglik

    @property
    def hqic(self) -> Any:
        """The Hannan-Quinn criterion: 2k log log n - 2 loglik."""
        return 2 * self.k * np.log(np.log(np.maximum(self.n, 2))) - 2 * self._scored_loglik

    @functools.cached_property
    def message(self) -> Any:
        """The verdict in plain words, with what to try next."""
        return self._by_sample(lambda fit: fit._message() + needles.remark(fit.needle))

    @functools.cached_property
    def needle(self) -> Any:
        """None, or the observation on which the fitted density has a spike."""
        return self._needle()

    @property
    def _param_names(self) -> tuple[str, ...]:
        return self.model.param_names

    @property
    def _scored_loglik(self) -> Any:
        """What the criteria rest on: NaN where `loglik` is no true likelihood, or a needle's."""
        return np.where(np.equal(self.needle, np.array(None)), self.loglik, np.nan)[()]

    def _one(self) -> SampleFit:
        raise NotImplementedError

    def _needle(self) -> Any:
        has_point = self._estimates.status != INVALID_DATA
        return needles.needle(self.dist, self.data) if has_point else None

    def _verdict(self) -> ModelVerdict:
        return ModelVerdict(self._ranges, self.k, self._estimates, self.model, self.method)

    def _heading(self) -> dict[str, Any]:
        return {"model": self.model.__name__, "method": self.method}

    # Intervals

    def _samples(self) -> Iterator[tuple[int, SampleFit]]:
        """Those that have an estimate, and their positions."""
        yield 0, self._one()

    @property
    def _on_a_needle(self) -> bool:
        status = self._estimates.status
        return not status.ndim and status == BOUNDARY and self.needle is not None

    @property
    def _limits_note(self) -> str:
        return (
            "Two components have many maxima: these limits span those that were found, and a "
            "narrow component on a few observations may lie beyond them."
        ) * has_components(self.model)

    def _drawn_points(self, n: int, seed: int, designs: Any) -> np.ndarray:
        """(n, ..., k), from the normal law of the estimates."""
        law, is_sound = self._approximation(designs), self._estimates.status == CONVERGED
        if not (is_sound.ndim or is_sound):
            raise ValueError(f"This fit is {self.status}, so its estimates have no normal law.")
        n = whole_number(n, "n", most=limits.DRAWS // law.point.size)
        normal = np.random.default_rng(whole_number(seed, "seed", least=0)).normal(
            size=(n, *law.point.shape, 1)
        )
        moves = (principal_axes(law.cov) @ normal)[..., 0] * law.moves
        return np.where(is_sound[..., None], law.point + moves, np.nan)

    def _checked_draws(self, params: np.ndarray) -> Distribution:
        dist = self._argument(params)
        if has_fixed_times(self.model):
            is_void = np.isnan(dist.sf(1.0)) & ~np.isnan(params).any(axis=0)
            if is_void.any():
                warn(
                    f"{is_void.mean():.2%} of the draws are no distribution, as their spline "
                    "falls somewhere; their results are NaN. Fewer knots make that rarer.",
                    FitWarning,
                )
        return dist

    def _by_bootstrap(self, level: float, reps: int, seed: int) -> Intervals:
        return percentile_bootstrap(self._one(), level, reps, seed)

    def _percentiles(self, function: Function, designs: Any, asked: IntervalOptions) -> np.ndarray:
        found = np.full((2, function.size, function.samples), np.nan)
        for i, fitted in self._samples():
            if fitted.estimates.at_support.any():
                raise ValueError(
                    "The support of this fit ends at the data, and every refit's lies inside it, "
                    "so percentiles would mislead. Use method='profile'."
                )
            links, _ = bootstrap(fitted, lambda _, refits: refits.links, asked.reps, asked.seed)

            def laws(some: slice, fitted: SampleFit = fitted, links: Any = links) -> np.ndarray:
                return fitted.laws(links[some], designs)

            if len(links):
                found[..., i] = percentiles(function(laws, np.full(len(links), i)), asked.level)
        return found
