"""What can be asked of any result: a fit, a regression, or the maximum of a user's likelihood."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhl.arguments import normal_quantile
from jaxhl.errors import check_format, unknown
from jaxhl.inference import profile
from jaxhl.inference.intervals import likelihood_ratio, parameters, remarks
from jaxhl.optimize.verdict import FAILED
from jaxhl.results.answers import Answers
from jaxhl.results.display import Shown
from jaxhl.storage import Stored
from jaxhl.values import plain

if TYPE_CHECKING:
    import pandas as pd

_DICT_VERSION, _PICKLE_VERSION = 1, 2


class Result(Answers, Shown, Stored):
    _in_dict: tuple[str, ...] = ("params", "se", "cov", "loglik", "aic", "k", "rank")

    def confint(
        self, level: float = 0.95, method: str = "transformed", *, reps: int = 1000, seed: int = 0
    ) -> parameters.Intervals:
        """Confidence intervals for the free parameters and coefficients.

        Args:
            level: The confidence level.
            method: `"transformed"` is Wald's interval on the log or logit scale, and `"wald"` is
                estimate ± z se. `"profile"` is the likelihood ratio's; it is open, at the end of
                the range, on a side where the profile never falls far enough. `"rstar"` corrects it
                for small samples. `"bootstrap"` gives percentiles of refits. A result of
                `hl.maximize` lacks the last two.
            reps: How many refits a bootstrap makes.
            seed: The bootstrap's seed.

        Returns:
            A dict of (low, high). Its `note` explains any odd limit, `methods` says where r* did
            not apply, and `refits` counts a bootstrap's statuses.

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> np.round(fit.confint(method="profile")["shape"], 2).tolist()
            [2.94, 4.97]
        """
        normal_quantile(level)
        if method in parameters.WALD:
            limits = self._wald(level, method == "transformed")
            return self._explained(parameters.by_name(self._ranges, self._fixed, limits), method)
        if method not in parameters.REFITTING:
            raise unknown(
                "interval method", method, parameters.WALD + parameters.REFITTING, strict=True
            )
        return self._explained(self._by_refitting(level, method, reps, seed), method)

    def profile(self, name: str, values: Any = None) -> "pd.DataFrame":
        """The profile of a parameter or coefficient: the best fit with it held at each value.

        Args:
            name: A free parameter or coefficient.
            values: Where to hold it. By default they span its 99.5% profile interval.

        Returns:
            A row for each value: the `fall` of the objective from its optimum, `loglik`, `status`
            and the other estimates.

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> fit.profile("shape", [3, 5])["fall"].round(2).tolist()
            [1.64, 2.03]
        """
        import pandas as pd

        fitted = self._one()
        if name not in fitted.free_names:
            raise unknown("free parameter", name, fitted.free_names)
        values, refits = profile.profile_curve(fitted, name, values)
        table = pd.DataFrame(refits.params, pd.Index(values, name=name), list(self._ranges))
        columns = {
            "fall": refits.objective - fitted.estimates.objective,
            "loglik": refits.loglik,
            "status": refits.status_names,
        }
        return pd.concat([pd.DataFrame(columns, table.index), table.drop(columns=name)], axis=1)

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """A row for each parameter and coefficient: estimate, se, low and high."""
        import pandas as pd

        found, names = self._estimates, list(self._ranges)
        limits = self._wald(level, transformed=True)
        fixed = np.array([name in self._fixed for name in names])
        se, low, high = np.where(fixed, np.nan, [found.se(self._ranges), *limits])
        columns = {"estimate": found.params, "se": se, "low": low, "high": high, "fixed": fixed}
        return pd.DataFrame(columns, pd.Index(names, name="parameter"))

    def to_dict(self) -> dict[str, Any]:
        """The estimates, the criteria and the verdict, with a `format_version`.

        Returns:
            Plain JSON values, with None for NaN and inf.

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> fit.to_dict()["status"]
            'converged'
        """
        return plain(
            {
                "format_version": _DICT_VERSION,
                **self._heading(),
                **({"labels": labels} if (labels := getattr(self, "labels", None)) else {}),
                "fixed": list(self._fixed),
                **{name: getattr(self, name) for name in (*self._in_dict, "status", "message")},
                "edge": self._by_sample(lambda fit: fit.edge and dataclasses.asdict(fit.edge)),
            }
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"format_version": _PICKLE_VERSION} | self._stored()

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(type(self).__name__.lower(), state["format_version"], _PICKLE_VERSION)
        self._restore(state)

    def _explained(self, found: parameters.Intervals, method: str) -> parameters.Intervals:
        """With the reason for anything odd in its `note`."""
        estimates = dict(zip(self._ranges, self._estimates.params.T, strict=True))
        notes, status = [found.note], self._estimates.status
        for name, (low, high) in found.items():
            each, subject = self._ranges[name], f"the parameter {name}"
            ends = each.low, each.high
            notes.append(remarks.explained(estimates[name], low, high, status, subject, ends))
            if method == "wald" and np.any((low < each.low) | (high > each.high)):
                notes.append(f"Wald's limits leave the range of {name}; the default ones do not.")
        found.note = remarks.joined(*notes)
        return found

    def _wald(self, level: float, transformed: bool) -> np.ndarray:
        return parameters.wald(self._ranges, self._estimates, normal_quantile(level), transformed)

    def _by_refitting(
        self, level: float, method: str, reps: int, seed: int
    ) -> parameters.Intervals:
        if method == "bootstrap":
            return self._by_bootstrap(level, reps, seed)
        names, status = self._free_names, self._estimates.status
        if not names:
            return parameters.Intervals()
        work = likelihood_ratio.of_parameters(self._ranges, names, level, method)
        found = self._on_surfaces(len(names), work)
        low, high, reason = found.reshape(len(names), *status.shape)
        result = parameters.Intervals(zip(names, zip(low, high, strict=True), strict=True))
        lost = [k for k, limits in result.items() if (np.isnan(limits) & (status < FAILED)).any()]
        result.note = likelihood_ratio.remarks(
            found, status < FAILED, ", ".join(lost), self._on_a_needle
        )
        result.note = remarks.joined(result.note, self._limits_note)
        if method == likelihood_ratio.RSTAR:
            used = (likelihood_ratio.methods_used(method, each) for each in reason)
            result.methods = dict(zip(names, used, strict=True))
        return result

    def _by_bootstrap(self, level: float, reps: int, seed: int) -> parameters.Intervals:
        raise NotImplementedError

    def _heading(self) -> dict[str, Any]:
        """What `to_dict` begins with."""
        return {}

    def _stored(self) -> dict[str, Any]:
        """Plain values, from which `_restore` makes the result again."""
        raise NotImplementedError

    def _restore(self, state: dict[str, Any]) -> None:
        raise NotImplementedError
