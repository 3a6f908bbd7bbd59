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
        """The main figure: `hl.plots.diagnostics` of a fit, `regression` of a regression, and
        `performance` of a study."""
        return _display().figure(self, ax)


def _display() -> ModuleType:
    return importlib.import_module("jaxhl.report.display")
