"""`hl.series`: a system that fails with the first of its modes."""

import functools
import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.distributions.combinations import competing
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import (
    from_values,
    log_tails,
    parameters_of,
    quantile_at_log_odds,
    values_of,
)
from jaxhl.distributions.quantities import Quantity, as_function
from jaxhl.errors import DataError, FitWarning, check_format, warn
from jaxhl.inference.independent import joint_estimates, joint_surface
from jaxhl.inference.intervals import likelihood_ratio
from jaxhl.inference.intervals.likelihood_ratio import RSTAR, Limits, OnSurface
from jaxhl.numerics.quadrature import on_host
from jaxhl.results.answers import Interval, IntervalOptions
from jaxhl.results.bound import Bound
from jaxhl.results.fit import Fit
from jaxhl.results.questions import Questions, Subjects, as_times
from jaxhl.storage import Stored

if TYPE_CHECKING:
    import pandas as pd

_PICKLE_VERSION = 1
_SPAN = 40.0  # of log-odds, beyond which no share counts


def series(modes: Mapping[Any, Fit]) -> "Series":
    """A system that fails with the first of its independent modes, whose causes are known.

    Args:
        modes: By label, the fit of each mode, in which the others' failures count as censored.

    Returns:
        The system. Its limits allow for the errors of every mode's estimates.

    Raises:
        DataError: If one failure is counted in two modes, or a mode has none.

    Examples:
        >>> x = hl.datasets.load("turbocharger")
        >>> is_wear = np.arange(40) % 4 > 0
        >>> causes = {"wear": is_wear, "shock": ~is_wear}
        >>> modes = {k: hl.fit("Weibull", hl.Lifetimes(x, v)) for k, v in causes.items()}
        >>> system = hl.series(modes)
        >>> system.incidence(20)["estimate"].round(2).to_dict()
        {'wear': 0.75, 'shock': 0.25}
    """
    if isinstance(modes, Fit) and modes.labels:
        modes = dict(zip(modes.labels, modes, strict=True))
    given = list(modes.values()) if isinstance(modes, Mapping) else []
    if not (given and all(isinstance(each, Fit) for each in given)):
        raise TypeError(f"series takes a dict of fits, one for each mode; not {modes!r:.60}.")
    for label, fit in modes.items():
        if isinstance(fit, Bound):
            raise DataError(
                f"The mode {label!r} has no failures, so it has a bound but no estimate. Leave it "
                "out, and give that bound beside the system's life."
            )
        fit._one()  # refuses a batch, and data that cannot be fitted
    for (a, first), (b, second) in itertools.combinations(modes.items(), 2):
        one, other = first.data, second.data
        if np.array_equal(one.time, other.time) and (one.event & other.event).any():
            raise DataError(
                f"{a!r} and {b!r} count the same failures, so their errors are not independent. "
                "Fit each mode with the others' failures as censored."
            )
    if (system := Series(modes)).status != "converged":
        warn(system.message, FitWarning)
    return system


class Series(Questions, Stored):
    """The result of `hl.series`. Its parameters are those of its modes, in order.

    Examples:
        >>> fits = {k: hl.fit("Exponential", x) for k, x in {"a": [1, 3], "b": [2, 6]}.items()}
        >>> print(hl.series(fits).dist.mean().round(4))
        1.3333
    """

    def __init__(self, modes: Mapping[Any, Fit]) -> None:
        self._modes, fits = dict(modes), list(modes.values())
        self._ranges = parameters_of(self.model)
        self._estimates = joint_estimates([fit._estimates for fit in fits])
        values = [fit._fixed.get(name) for fit in fits for name in fit.model.param_names]
        self._fixed = {k: x for k, x in zip(self._ranges, values, strict=True) if x is not None}

    @property
    def modes(self) -> dict[Any, Fit]:
        """Their fits, by label."""
        return dict(self._modes)

    @property
    def model(self) -> Model:
        """The model of the system's life."""
        return functools.reduce(competing, [fit.model for fit in self._modes.values()])

    @property
    def dist(self) -> Distribution:
        """The distribution of the system's life."""
        return from_values(self.model, self._estimates.params)

    def interval(
        self, f: Quantity, level: float = 0.95, method: str = "delta", *, scale: str = "auto"
    ) -> Interval:
        """A confidence interval for any function of the system's distribution.

        Args:
            f: As for `Fit.interval`.
            level: The confidence level.
            method: `"delta"`, or `"profile"` for the likelihood ratio.
            scale: As for `Fit.interval`.

        Returns:
            (estimate, low, high).

        Examples:
            >>> fits = {k: hl.fit("Exponential", x) for k, x in {"a": [1, 3], "b": [2, 6]}.items()}
            >>> np.round(hl.series(fits).interval("hazard(1)"), 2).tolist()
            [0.75, 0.27, 2.11]
        """
        return self._interval(as_function(f), None, _options(level, method, scale))

    def quantile(self, p: Any, level: float = 0.95, method: str = "delta") -> "pd.DataFrame":
        """The time by which a share of the systems fails, with its limits.

        Args:
            p: One or several shares, from 0 to 1.
            level: The confidence level.
            method: As for `Series.interval`.

        Returns:
            A table like `Fit.quantile`'s.

        Examples:
            >>> fits = {k: hl.fit("Exponential", x) for k, x in {"a": [1, 3], "b": [2, 6]}.items()}
            >>> hl.series(fits).quantile(0.5)["estimate"].round(2).tolist()
            [0.92]
        """
        return self._quantile(Subjects(), p, _options(level, method))

    def survival(
        self, t: Any, given: float | None = None, level: float = 0.95, method: str = "delta"
    ) -> "pd.DataFrame":
        """The chance that the system outlives an age, with its limits.

        Args:
            t: One or several ages.
            given: An age that it has reached already.
            level: The confidence level.
            method: As for `Series.interval`.

        Returns:
            A table like `Fit.survival`'s.

        Examples:
            >>> fits = {k: hl.fit("Exponential", x) for k, x in {"a": [1, 3], "b": [2, 6]}.items()}
            >>> hl.series(fits).survival(1)["estimate"].round(2).tolist()
            [0.47]
        """
        return self._survival(Subjects(), t, given, _options(level, method))

    def hazard(self, t: Any, level: float = 0.95, method: str = "delta") -> "pd.DataFrame":
        """The system's rate of failure at an age, with its limits.

        Args:
            t: One or several ages.
            level: The confidence level.
            method: As for `Series.interval`.

        Returns:
            A table like `Fit.hazard`'s.

        Examples:
            >>> fits = {k: hl.fit("Exponential", x) for k, x in {"a": [1, 3], "b": [2, 6]}.items()}
            >>> hl.series(fits).hazard(1)["estimate"].round(2).tolist()
            [0.75]
        """
        return self._hazard(Subjects(), t, _options(level, method))

    def incidence(self, t: Any, level: float = 0.95, method: str = "delta") -> "pd.DataFrame":
        """The chance that the system has failed by an age, and by each mode.

        Args:
            t: One or several ages; inf gives each mode's share of all failures.
            level: The confidence level.
            method: As for `Series.interval`.

        Returns:
            A row for each mode and age, indexed by `mode`: `time`, `estimate`, `low` and `high`.

        Examples:
            >>> fits = {k: hl.fit("Exponential", x) for k, x in {"a": [1, 3], "b": [2, 6]}.items()}
            >>> hl.series(fits).incidence(np.inf)["estimate"].round(3).to_dict()
            {'a': 0.667, 'b': 0.333}
        """
        import pandas as pd

        times, asked = as_times(t), _options(level, method, "probability")

        def of_each(dist: Distribution) -> np.ndarray:
            parts = self._parts(dist)
            return np.column_stack([_incidence(parts, i, times) for i in range(len(parts))])

        modes = Subjects(pd.Index(list(self._modes), name="mode", tupleize_cols=False))
        return self._table(modes, "time", times, self._answer(of_each, None, asked), asked)

    def __repr__(self) -> str:
        lines = [f"  {label}: {fit.dist!r}, {fit.status}" for label, fit in self._modes.items()]
        return "\n".join(["A system that fails with the first of these modes:", *lines])

    def __getstate__(self) -> dict[str, Any]:
        return {"format_version": _PICKLE_VERSION, "modes": self._modes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format("series", state["format_version"], _PICKLE_VERSION)
        Series.__init__(self, state["modes"])

    def _parts(self, dist: Distribution) -> list[Distribution]:
        values = iter(values_of(dist))
        models = (fit.model for fit in self._modes.values())
        return [from_values(x, itertools.islice(values, len(x.param_names))) for x in models]

    def _message(self) -> str:
        doubts = [
            f"The mode {label!r} is {fit.status}. {fit.message}"
            for label, fit in self._modes.items()
            if fit.status != "converged"
        ]
        return " ".join(doubts) or "Every mode's fit is a strict local optimum."

    def _on_surfaces(self, count: int, work: OnSurface) -> Limits:
        modes = [fit._one() for fit in self._modes.values()]
        for each in modes:
            each.check_profile()

        def surface() -> Any:
            return joint_surface([each.surface() for each in modes], self._estimates)

        return likelihood_ratio.on(surface, work)


def _options(level: float, method: str, scale: str = "auto") -> IntervalOptions:
    if method in (RSTAR, "bootstrap"):
        raise ValueError(f"A system's limits are by 'delta' or 'profile'; not by {method!r}.")
    return IntervalOptions(level, method, reps=0, seed=0, scale=scale)


def _incidence(parts: list[Distribution], mode: int, times: np.ndarray) -> np.ndarray:
    """The others' survival, integrated over this mode's own cdf."""
    own, others = parts[mode], parts[:mode] + parts[mode + 1 :]
    log_cdf, log_sf = log_tails(own, times)
    high = np.clip(log_cdf - log_sf, -700, _SPAN)

    def term(log_odds: np.ndarray) -> np.ndarray:
        ages, tail = quantile_at_log_odds(own, log_odds), np.exp(-abs(log_odds))
        return np.exp(sum(each.logsf(ages) for each in others)) * tail / (1 + tail) ** 2

    # A mode that comes far later than the others has its share far down its own lower tail.
    firsts = [np.subtract(*log_tails(own, each.ppf(1e-3))) for each in others]
    low = np.minimum(high, np.clip(min([0, *firsts]), -600, 0)) - _SPAN
    return np.where(log_cdf == -np.inf, 0, on_host(term, low, high)[0].clip(0, 1))
