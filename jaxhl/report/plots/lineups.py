"""The fits that one figure shows: a fit, a list or a dict of them, or rows of a comparison."""

import dataclasses
import numbers
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

from jaxhl.data.lifetimes import Lifetimes, as_lifetimes, is_censored_data
from jaxhl.distributions.distribution import Distribution
from jaxhl.report import names, verdicts
from jaxhl.report.mathematics import Text
from jaxhl.report.plots import figures
from jaxhl.report.plots.empirical import Empirical
from jaxhl.results import fit_lists
from jaxhl.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Painter = Callable[["Axes", "Lineup", Empirical], None]


@dataclasses.dataclass(frozen=True)
class Lineup:
    fits: dict[Text, Fit]
    """By labels that differ, and that carry any doubt."""
    lone: Fit | None = None
    """The fit, if it was given alone: the figure's title then names it."""
    absent: tuple[Text, ...] = ()
    """Those that have no estimates to draw."""
    bare: Lifetimes | None = None
    """The sample, if it was given with no fit."""

    @classmethod
    def of_fits_or_data(cls, source: Any) -> Self:
        return cls({}, bare=as_lifetimes(source)) if is_one_sample(source) else cls.of(source)

    @classmethod
    def of(cls, source: Any, same_data: bool = True) -> Self:
        entries = fit_lists.entries(source)
        for label, fit in entries:
            if not isinstance(fit, Fit if label is None else Fit | Exception):
                raise TypeError(f"This plot takes the result of hl.fit, not {type(fit).__name__}.")
            if isinstance(fit, Fit):
                fit_lists.sample_of(fit)  # refuses a batch
        own = (fit_lists.label_of(fit) if label is None else label for label, fit in entries)
        fits, absent = {}, []
        labels = fit_lists.distinct(names.apart(own))
        for label, (_, fit) in zip(labels, entries, strict=True):
            doubt = verdicts.doubt_of(fit) if isinstance(fit, Fit) else "failed"
            is_void = doubt == "invalid_data" or (doubt == "failed" and fit_lists.is_table(source))
            if isinstance(fit, Exception) or (is_void and fit is not source):
                absent.append(verdicts.flagged(label, doubt))
            else:
                fits[verdicts.flagged(label, doubt)] = fit
        if not fits:
            raise ValueError(f"There are no fits to plot. {not_drawn(absent)}".strip())
        samples = {label: fit.data for label, fit in fits.items()}
        if same_data:
            fit_lists.one_sample(samples)
        return cls(fits, source if isinstance(source, Fit) else None, tuple(absent))

    @property
    def data(self) -> Lifetimes:
        return self.bare or next(iter(self.fits.values())).data

    @property
    def curves(self) -> dict[Text, Distribution]:
        """By their keys in a legend."""
        if self.lone:
            return {names.key(self.lone): self.lone.dist}
        return {label: fit.dist for label, fit in self.fits.items()}

    @property
    def banded(self) -> Fit | None:
        """The fit whose band is drawn. Several bands would hide each other."""
        return next(iter(self.fits.values())) if len(self.fits) == 1 else None

    def draw(self, ax: Any, log: bool | None, *painters: Painter) -> "Figure":
        """A figure with a panel for each painter. Several fits share one legend."""
        sample, panels = Empirical.of(self.data, log), figures.Panels(ax, len(painters))
        for axes, paint in zip(panels.axes, painters, strict=False):
            paint(axes, self, sample)
        if not (self.lone or self.bare):
            panels.shared_legend(4)
        return self.finish(panels)

    def legend(self, ax: "Axes") -> None:
        """A panel's own, which only a lone fit has room for."""
        if self.lone or self.bare:
            figures.legend(ax)

    def finish(self, panels: figures.Panels, *warnings: str) -> "Figure":
        title = names.title(self.lone) if self.lone else ""
        own = verdicts.warning(self.lone) if self.lone else not_drawn(self.absent)
        return panels.finish(title, ". ".join(filter(None, [own, *warnings])))


def is_one_sample(source: Any) -> bool:
    if isinstance(source, Lifetimes) or is_censored_data(source):
        return True
    is_column = isinstance(source, list | tuple) or getattr(source, "ndim", None) == 1
    return (
        is_column and len(source) > 0 and all(isinstance(x, numbers.Real) for x in list(source[:3]))
    )


def not_drawn(labels: Any) -> str:
    return f"Not drawn: {', '.join(map(str, labels))}" if labels else ""
