"""What a trial asks of a regression: one row against another, and means over all its rows."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.distributions.distribution import Distribution
from jaxhl.errors import FitWarning, unknown, warn
from jaxhl.numerics.quadrature import rule_for
from jaxhl.regression.cases import Designs
from jaxhl.regression.specification import Specification
from jaxhl.results.answers import IntervalOptions
from jaxhl.results.lifetime_result import LifetimeResult
from jaxhl.results.questions import Subjects, as_times

if TYPE_CHECKING:
    import pandas as pd

_STANDARDIZED = {"survival": "probability", "restricted_mean": "log"}
_VALUES = 1 << 20  # at once
_EARLIEST = 1e-9  # of a typical time: before that, an area under S is nothing


class Contrasts(LifetimeResult):
    _spec: Specification

    def _subjects(self, frame: Any) -> Subjects:
        raise NotImplementedError

    def restricted_mean_difference(
        self,
        frame: Any,
        t: Any,
        level: float = 0.95,
        method: str = "delta",
        *,
        reps: int = 1000,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """The restricted mean of a frame's second row less that of its first, with its limits.

        Args:
            frame: Two new rows, with the covariates' columns.
            t: One or several ages.
            level: The confidence level.
            method: As for `Fit.interval`.
            reps: How many refits a bootstrap makes.
            seed: The bootstrap's seed.

        Returns:
            A row for each age: `time`, `estimate`, `low` and `high`.

        Raises:
            ValueError: If the frame has any other number of rows.

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> fit.restricted_mean_difference({"load": [0, 1]}, 6).round(2)
               time  estimate   low  high
            0   6.0     -0.08 -0.48  0.31
        """
        rows, times = self._two_rows(frame, "difference"), as_times(t)

        def difference(dist: Distribution) -> np.ndarray:
            return np.diff(dist.restricted_mean(times[:, None]))

        asked = IntervalOptions(level, method, reps, seed, "linear")
        answer = self._answer(difference, rows.designs, asked)
        return self._table(Subjects(), "time", times, answer, asked)

    def hazard_ratio(
        self,
        frame: Any,
        t: Any,
        level: float = 0.95,
        method: str = "delta",
        *,
        reps: int = 1000,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """The hazard of a frame's second row over that of its first, with its limits.

        Args:
            frame: Two new rows, with the covariates' columns.
            t: One or several ages.
            level: The confidence level.
            method: As for `Fit.interval`.
            reps: How many refits a bootstrap makes.
            seed: The bootstrap's seed.

        Returns:
            A row for each age: `time`, `estimate`, `low` and `high`.

        Raises:
            ValueError: If the frame has any other number of rows.

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> fit.hazard_ratio({"load": [0, 1]}, 6)["estimate"].round(2).tolist()
            [1.17]
        """
        rows, times = self._two_rows(frame, "ratio"), as_times(t)

        def ratio(dist: Distribution) -> np.ndarray:
            hazards = dist.hazard(times[:, None])
            return hazards[..., 1:] / hazards[..., :1]

        asked = IntervalOptions(level, method, reps, seed, "log")
        answer = self._answer(ratio, rows.designs, asked)
        if np.isnan(answer.estimate[(times == 0) | (times == np.inf)]).any():
            warn("Where both hazards are 0, or both infinite, their ratio is NaN.", FitWarning)
        return self._table(Subjects(), "time", times, answer, asked)

    def standardized(
        self,
        what: str,
        t: Any,
        at: Mapping[str, Any] | None = None,
        against: Mapping[str, Any] | None = None,
        level: float = 0.95,
        method: str = "delta",
        *,
        reps: int = 1000,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """Survival, or the restricted mean, averaged over the rows that were fitted.

        Rows count by their weights. The limits take their covariates as given.

        Args:
            what: `"survival"` or `"restricted_mean"`.
            t: One or several ages.
            at: Values to which columns are set in every row, such as `{"arm": 1}`.
            against: Other such values. The mean with those is subtracted.
            level: The confidence level.
            method: As for `Fit.interval`.
            reps: How many refits a bootstrap makes.
            seed: The bootstrap's seed.

        Returns:
            A row for each age: `time`, `estimate`, `low` and `high`.

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> fit.standardized("restricted_mean", 6, {"load": 1}, against={"load": 0}).round(2)
               time  estimate   low  high
            0   6.0     -0.08 -0.48  0.31
        """
        if not isinstance(what, str) or what not in _STANDARDIZED:
            raise unknown("standardized quantity", what, _STANDARDIZED, strict=True)
        if np.isinf(times := as_times(t)).any() and what == "restricted_mean":
            raise ValueError("A restricted mean needs a finite age.")
        designs, shares = self._standard_rows([at] if against is None else [at, against])
        scale = _STANDARDIZED[what] if against is None else "linear"
        asked = IntervalOptions(level, method, reps, seed, scale)
        ages, weights = times, np.eye(len(times))
        if what == "restricted_mean":
            law = self._approximation(designs)
            ages, weights = _areas(self._argument(law.params(law.point)), abs(shares), times)

        def mean(dist: Distribution) -> np.ndarray:
            found = weights @ _mean_survival(dist, shares, ages)
            return (found.clip(0, 1) if scale == "probability" else found)[:, None]

        answer = self._answer(mean, designs, asked)
        if scale == "log":
            high = np.minimum(answer.limits.high, times[:, None])
            answer = answer._replace(limits=answer.limits._replace(high=high))
        return self._table(Subjects(), "time", times, answer, asked)

    def _two_rows(self, frame: Any, contrast: str) -> Subjects:
        if len((rows := self._subjects(frame)).index) != 2:
            raise ValueError(f"A {contrast} needs a frame of two rows, not {len(rows.index)}.")
        return rows

    def _standard_rows(self, settings: list[Any]) -> tuple[Designs, np.ndarray]:
        """The distinct rows under each setting, and their shares: negative under the second."""
        spec, each = self._spec, []
        for values in settings:
            if not isinstance(values, Mapping | None):
                raise TypeError(f"Set columns by a dict, such as {{'arm': 1}}; not {values!r:.60}.")
            frame = spec.frame.copy()
            for name, value in (values or {}).items():
                if name not in frame:
                    raise unknown("covariate", name, frame.columns)
                frame[name] = value
            each.append(self._subjects(frame).designs if values else spec.cases.designs)
        designs = {target: np.vstack([own[target] for own in each]) for target in each[0]}
        _, firsts, kinds = np.unique(np.hstack([*designs.values()]), True, True, axis=0)
        weights = np.outer([1, -1][: len(each)], spec.cases.weights / spec.cases.weights.sum())
        return {k: x[firsts] for k, x in designs.items()}, np.bincount(
            kinds.ravel(), weights.ravel()
        )


def _mean_survival(dist: Distribution, shares: np.ndarray, ages: np.ndarray) -> np.ndarray:
    spans = np.array_split(ages, max(len(ages) * len(shares) // _VALUES, 1))
    return np.concatenate([dist.sf(span[:, None]) @ shares for span in spans])


def _areas(dist: Distribution, shares: np.ndarray, times: np.ndarray) -> tuple[Any, Any]:
    """Ages, and the weights (times, ages) that turn survival there into the area up to each time.
    They are chosen once, at the estimates, since an integral for each row would be slow."""
    from scipy.linalg import block_diag

    curve, earliest = functools.partial(_mean_survival, dist, shares), np.min(dist.ppf(0.25))
    ages, weights = [], []
    for time in times:
        first = _EARLIEST * (min(time, earliest) if earliest > 0 else time)
        ends = np.log([first, time]) if time else (0.0, 0.0)
        logs, own = rule_for(lambda v: curve(np.exp(v)) * np.exp(v), *ends)
        ages.append(np.append(first, np.exp(logs)))
        weights.append(np.append(first, own * np.exp(logs)))
    return np.concatenate([[], *ages]), block_diag(*weights)[: len(times)]
