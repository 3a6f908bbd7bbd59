"""How a result shows itself. Reports are built on results, and this is the one way back up."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Shown:
    """A mixin for results that print as tables."""

    def __repr__(self) -> str:
        return _display().text(self, "table")

    def _repr_html_(self) -> str:
        return _display().text(self, "html")


class Plotted(Shown):
    """And for those that have a figure too."""

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the result's main figure.

        That is `hl.plots.diagnostics` of a fit, `regression` of a regression, `performance` of a
        study, and `posterior` of a posterior.

        Args:
            ax: The Axes to draw on, as for that function. By default a new figure is made.

        Returns:
            The figure.

        Examples:
            >>> fit = hl.fit(hl.Weibull, hl.datasets.load("turbocharger"))
            >>> len(fit.plot().axes)
            4
        """
        return _display().figure(self, ax)


def _display() -> ModuleType:
    return importlib.import_module("jaxhl.report.display")
