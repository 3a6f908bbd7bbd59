"""`Regression`: the result with covariates, and what can be asked of it alone."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.arguments import whole_number
from jaxhl.distributions.declarations import has_threshold, is_bounded
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_values, values_of
from jaxhl.distributions.quantities import Quantity, as_function
from jaxhl.inference.intervals.delta import Approximation
from jaxhl.inference.intervals.prediction import prediction_limits
from jaxhl.optimize.solution import Solution
from jaxhl.regression import checks, frames, stored
from jaxhl.regression.cases import TIME, Designs
from jaxhl.regression.contrasts import Contrasts
from jaxhl.regression.forms import AFT
from jaxhl.regression.formulas import Formula
from jaxhl.regression.influence import case_deletion
from jaxhl.regression.refits import RegressionFit
from jaxhl.regression.residuals import residuals
from jaxhl.regression.sampling import Sampling
from jaxhl.regression.specification import Specification
from jaxhl.regression.support import Support
from jaxhl.results.answers import Interval, IntervalOptions
from jaxhl.results.lifetime_result import LifetimeResult
from jaxhl.results.model_messages import ModelVerdict
from jaxhl.results.questions import Subjects, as_age

if TYPE_CHECKING:
    import pandas as pd


class Regression(Contrasts):
    """A model fitted with covariates by `hl.regress`.

    `params` and `se` are the baseline's: the distribution where every design column is 0.

    Examples:
        >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
        >>> fit = hl.regress(hl.Weibull, "load", data)
        >>> list(fit.params), list(fit.coef)
        (['shape', 'scale'], ['load'])
    """

    _in_dict = ("formula", "on", "form", "robust", "coef", "coef_se", *LifetimeResult._in_dict)

    def __init__(self, spec: Specification, solution: Solution) -> None:
        self._spec, self._coordinates, self._solution = spec, spec.coordinates, solution
        self._fitted = fitted = RegressionFit.of(spec, solution)
        self._task, self._estimates, self._ranges = fitted.task, fitted.estimates, fitted.ranges
        self._fixed = spec.fixed

    @property
    def formula(self) -> str:
        """The formula that makes x."""
        return self._spec.formulas[TIME].text

    @property
    def form(self) -> str:
        """What exp(x'b) multiplies: `"aft"` the lifetime, `"ph"` the hazard, `"po"` the odds."""
        return self._spec.structure.form

    @property
    def robust(self) -> bool:
        """Whether the errors are the sandwich's."""
        return self._spec.sampling.robust

    @property
    def on(self) -> dict[str, str]:
        """The formulas of the parameters that have covariates."""
        return {name: each.text for name, each in self._spec.formulas.items() if name != TIME}

    @property
    def coef(self) -> dict[str, float]:
        """The coefficients by design column, with the fixed ones."""
        return self._of_coefficients(self._estimates.params)

    @property
    def coef_se(self) -> dict[str, float]:
        """The standard errors of the free coefficients; NaN where there is none."""
        errors = self._of_coefficients(self._estimates.link_se)
        return {name: error for name, error in errors.items() if name not in self._task.fixed}

    @property
    def dist(self) -> Distribution:
        """The fitted distribution of each row of `data`."""
        return self._fitted.dist

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """The estimates as a table.

        Args:
            level: That of the limits, which are `confint`'s default ones.

        Returns:
            A row for each parameter and coefficient: `estimate`, `se`, `low`, `high` and `fixed`;
            and for coefficients, Wald's `z` and `pvalue`, and `exp(coef)` with its `exp(low)` and
            `exp(high)`: the ratio of times, of hazards or of odds.

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> print(round(fit.summary().loc["load", "pvalue"], 2))
            0.66
        """
        table = super().summary(level)
        z = (table["estimate"] / table["se"]).where(table.index.isin(list(self.coef)))
        table.insert(4, "z", z)
        table.insert(5, "pvalue", [math.erfc(abs(each) / math.sqrt(2)) for each in z])
        with np.errstate(over="ignore"):
            for name, column in (("coef", "estimate"), ("low", "low"), ("high", "high")):
                table[f"exp({name})"] = np.exp(table[column].where(table.index.isin([*self.coef])))
        return table

    def predict(self, frame: Any) -> Distribution:
        """The distribution of each new row's lifetime.

        Args:
            frame: New rows, with the covariates' columns.

        Returns:
            A distribution whose parameters have a value for each row. A row with a missing value
            keeps its place, as NaN, with a warning.

        Raises:
            DataError: If a column is missing, or a level is one that the fit has not seen.

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> fit.predict({"load": [0, 1]}).ppf(0.5).round(2).tolist()
            [6.36, 6.1]
        """
        return self._coordinates.distribution(self._fitted.point, self._designs(frame))

    def interval(
        self,
        f: Quantity,
        frame: Any,
        level: float = 0.95,
        method: str = "delta",
        *,
        scale: str = "auto",
        reps: int = 1000,
        seed: int = 0,
    ) -> Interval:
        """A confidence interval for any function of `predict(frame)`.

        Args:
            f: A function of that distribution. Arguments broadcast against the rows:
                `dist.sf([1, 2])` pairs times with rows, and `dist.sf([[1], [2]])` crosses them.
            frame: New rows, with the covariates' columns.
            level: The confidence level.
            method: As for `Fit.interval`.
            scale: As for `Fit.interval`.
            reps: How many refits a bootstrap makes.
            seed: The bootstrap's seed.

        Returns:
            (estimate, low, high).

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> np.round(fit.interval(lambda dist: dist.ppf(0.5), {"load": [0, 1]}), 2).tolist()
            [[6.36, 6.1], [5.73, 5.16], [7.05, 7.22]]
        """
        rows = self._subjects(frame)
        with checks.broadcasting(len(rows.index)):
            return self._interval(
                as_function(f), rows.designs, IntervalOptions(level, method, reps, seed, scale)
            )

    def survival(
        self,
        frame: Any,
        times: Any,
        level: float = 0.95,
        method: str = "delta",
        *,
        given: float | None = None,
        reps: int = 1000,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """The chance that each new row outlives an age, with its limits.

        Args:
            frame: New rows, with the covariates' columns.
            times: One or several ages.
            level: The confidence level.
            method: As for `Fit.interval`.
            given: An age that the units have reached already.
            reps: How many refits a bootstrap makes.
            seed: The bootstrap's seed.

        Returns:
            A row for each new row and age, under the frame's index: `time`, `estimate`, `low` and
            `high`.

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> fit.survival({"load": [0, 1]}, 6)["estimate"].round(2).tolist()
            [0.58, 0.52]
        """
        return self._survival(
            self._subjects(frame), times, given, IntervalOptions(level, method, reps, seed)
        )

    def quantile(
        self,
        frame: Any,
        p: Any,
        level: float = 0.95,
        method: str = "delta",
        *,
        reps: int = 1000,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """The time by which a share of units like each new row fails, with its limits.

        Args:
            frame: New rows, with the covariates' columns.
            p: One or several shares, from 0 to 1.
            level: The confidence level.
            method: As for `Fit.interval`.
            reps: How many refits a bootstrap makes.
            seed: The bootstrap's seed.

        Returns:
            A row for each new row and share, under the frame's index: `p`, `estimate`, `low` and
            `high`.

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> fit.quantile({"load": [0, 1]}, 0.1)["estimate"].round(2).tolist()
            [3.91, 3.76]
        """
        return self._quantile(self._subjects(frame), p, IntervalOptions(level, method, reps, seed))

    def restricted_mean(
        self,
        frame: Any,
        t: Any,
        level: float = 0.95,
        method: str = "delta",
        *,
        reps: int = 1000,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """The mean time that each new row lives before an age, with its limits.

        Args:
            frame: New rows, with the covariates' columns.
            t: One or several ages.
            level: The confidence level.
            method: As for `Fit.interval`.
            reps: How many refits a bootstrap makes.
            seed: The bootstrap's seed.

        Returns:
            A row for each new row and age, under the frame's index: `time`, `estimate`, `low` and
            `high`.

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> fit.restricted_mean({"load": [0, 1]}, 6)["estimate"].round(2).tolist()
            [5.41, 5.33]
        """
        return self._restricted_mean(
            self._subjects(frame), t, IntervalOptions(level, method, reps, seed)
        )

    def hazard(
        self,
        frame: Any,
        t: Any,
        level: float = 0.95,
        method: str = "delta",
        *,
        reps: int = 1000,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """Each new row's rate of failure at an age, with its limits.

        Args:
            frame: New rows, with the covariates' columns.
            t: One or several ages.
            level: The confidence level.
            method: As for `Fit.interval`.
            reps: How many refits a bootstrap makes.
            seed: The bootstrap's seed.

        Returns:
            A table like that of `survival`.

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> fit.hazard({"load": [0, 1]}, 6)["estimate"].round(2).tolist()
            [0.36, 0.42]
        """
        return self._hazard(self._subjects(frame), t, IntervalOptions(level, method, reps, seed))

    def draws(self, frame: Any, n: int, seed: int = 0) -> Distribution:
        """`predict`, with the parameters and coefficients drawn from their normal law.

        Args:
            frame: New rows, with the covariates' columns. They share each draw.
            n: How many draws.
            seed: The same one draws the same values.

        Returns:
            One distribution, whose parameters have the shape (n, rows).

        Raises:
            ValueError: If the fit is not `converged`.

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> fit.draws({"load": [0, 1]}, 1000).sf(6).shape
            (1000, 2)
        """
        designs = self._designs(frame)
        points = self._drawn_points(n, seed, designs)
        laws = self._coordinates.laws(points.T, np.zeros(len(points), int), designs)
        return self._checked_draws(laws)

    def prediction_interval(
        self,
        frame: Any,
        level: float = 0.95,
        *,
        reps: int = 1000,
        seed: int = 0,
        given: float | None = None,
    ) -> tuple[Any, Any]:
        """Limits for a new unit's lifetime, which allow for the errors of the estimates.

        Args:
            frame: New rows, with the covariates' columns.
            level: The chance that they hold it.
            reps: How many refits a bootstrap makes. Only a fit with no clear peak of a likelihood,
                or with a moving support or robust errors, needs one.
            seed: The bootstrap's seed.
            given: An age that the units have reached already.

        Returns:
            (low, high), each with a value for each row.

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> np.round(fit.prediction_interval({"load": [1]}, 0.9), 1).tolist()
            [[2.9], [9.4]]
        """
        designs = self._designs(frame)
        dist = self._coordinates.distribution(self._fitted.point, designs)
        low, high = prediction_limits(self._fitted, dist, designs, level, reps, seed, as_age(given))
        return low, high

    def residuals(self, kind: str = "cox_snell", seed: int = 0) -> "pd.Series":
        """A residual for each row, conditional on survival to its entry.

        Args:
            kind: `"cox_snell"`, `"martingale"`, `"deviance"` or `"quantile"`.
            seed: A censored row's quantile residual is drawn, by this, from those that the row
                allows.

        Returns:
            A Series, indexed like the rows that were fitted.

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> print(round(fit.residuals().mean(), 4))
            1.0
        """
        import pandas as pd

        self._spec.sampling.refuse_a_background("Residuals")
        values = residuals(kind, self.dist, self.data, whole_number(seed, "seed", least=0))
        return pd.Series(values, self._spec.frame.index, name=kind)

    def influence(self, refits: int | None = None) -> "pd.DataFrame":
        """How far the fit moves without each row.

        Args:
            refits: How many of the most influential rows get a real refit; by default all of up to
                2,000. For the others, one Newton step stands for it.

        Returns:
            A row for each: `cook`, `likelihood_displacement`, and `approximate`, which is True
            where there was no refit.

        Raises:
            ValueError: If the fit is `boundary` or `failed`.

        Examples:
            >>> data = {"time": hl.datasets.load("turbocharger"), "load": [1, 0, 0, 0] * 10}
            >>> fit = hl.regress(hl.Weibull, "load", data)
            >>> print(fit.influence()["cook"].idxmax())
            0
        """
        import pandas as pd

        if self.status in ("boundary", "failed"):
            raise ValueError(f"Influence needs an interior maximum, and this fit is {self.status}.")
        refits = None if refits is None else whole_number(refits, "refits", least=0)
        return pd.DataFrame(
            case_deletion(self._spec, self._solution, refits), self._spec.frame.index
        )

    @property
    def _scored_loglik(self) -> Any:
        return super()._scored_loglik if self._spec.sampling.weights is None else np.float64("nan")

    def _one(self) -> RegressionFit:
        return self._fitted

    def _subjects(self, frame: Any) -> Subjects:
        frame = frames.as_frame(frame)
        return Subjects(frame.index, self._designs(frame))

    def _argument(self, params: Any) -> Distribution:
        return from_values(self._spec.structure.family, params)

    def _approximation(self, designs: Designs) -> Approximation:
        """In the coordinates of the search, since the baseline may lie beyond floats."""
        coordinates, cov, null = self._coordinates, self._solution.cov, self._solution.null

        def params(point: np.ndarray) -> Any:
            return values_of(coordinates.distribution(point, designs))

        return Approximation(
            self._fitted.point, cov[..., 0], null[..., 0], coordinates.free, params
        )

    def _laws(self, links: np.ndarray, designs: Designs) -> np.ndarray:
        return self._fitted.laws(links, designs)

    def _designs(self, frame: Any) -> Designs:
        designs = self._spec.encode(frames.as_frame(frame))
        if self.on:
            checks.check_rows(self._coordinates.distribution(self._fitted.point, designs))
        return designs

    def _of_coefficients(self, values: np.ndarray) -> dict[str, float]:
        return dict(list(zip(self._ranges, values, strict=True))[len(self.model.param_names) :])

    def _verdict(self) -> ModelVerdict:
        return dataclasses.replace(super()._verdict(), model=self._spec.structure.kernel)

    def _message(self) -> str:
        return self._outcome() + self._spec.sampling.remark()

    def _outcome(self) -> str:
        if np.isnan(self.loglik):
            return (
                "The likelihood was 0 at every point tried. Check that fixed= and start= leave "
                "every time inside the support."
            )
        if self.status == "boundary" and (touching := self._rows_on_a_wall()):
            side, cure = "end", "use a model with no upper bound"
            if has_threshold(self.model):
                side = "start or end" if is_bounded(self.model) else "start"
                cure = "hold the threshold with fixed=, or use a model with none"
            return (
                f"The likelihood is highest, or without limit, on the edge of the support: its "
                f"{side} meets the observed time in {touching} of {len(self.data)} rows. Such "
                f"estimates are biased and have no Wald errors; for those, {cure}."
            )
        k, coordinates, text = len(self.params), self._coordinates, super()._message()
        if self.status != "converged":
            return text + coordinates.extrapolates(self._spec.cases) * (
                " The baseline is where every covariate is 0, far from these data: centre them."
            )
        is_far = (
            (abs(self._estimates.links[:k]) > 700)
            & coordinates.free[:k]
            & (coordinates.powers[:k] == 0)
        )
        return text + bool(is_far.any()) * (
            " The baseline lies so far from the data that its scale is beyond floating point: "
            "centre the covariates to see it. Coefficients and predictions are not affected."
        )

    @np.errstate(all="ignore")
    def _rows_on_a_wall(self) -> int:
        coordinates, cases = self._coordinates, self._spec.cases
        support = Support(coordinates, cases, coordinates.predictors(cases.designs))
        return int(support.touching(self._solution.best.point)[0])

    def _needle(self) -> float | None:
        # Covariates can explain so much that a row's whole law is narrower than the gaps between
        # rows. At a strict maximum that is no fault.
        return None if self.status == "converged" else super()._needle()

    def _stored(self) -> dict[str, Any]:
        spec = self._spec
        return {
            "model": self.model,
            "formulas": {TIME: self.formula} | self.on,
            "legacy": spec.formulas[TIME].legacy,
            "frame": spec.frame,
            "data": spec.data,
            "fixed": spec.fixed,
            "dtype": np.dtype(spec.dtype).name,
            "form": self.form,
            "sampling": spec.sampling._asdict(),
            "solution": stored.fields_of(self._solution),
        }

    def _restore(self, state: dict[str, Any]) -> None:
        state = {"legacy": True, "form": AFT, "sampling": {}, **state}  # format 1 lacks these
        formulas = {k: Formula(text, state["legacy"]) for k, text in state["formulas"].items()}
        given = (state["frame"], state["data"], state["fixed"], np.dtype(state["dtype"]).type)
        spec = Specification(
            state["model"], formulas, *given, state["form"], Sampling(**state["sampling"])
        )
        Regression.__init__(self, spec, stored.solution_of(state["solution"]))
