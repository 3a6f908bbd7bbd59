"""A result as it shows itself: in a terminal, in a notebook, and as a figure."""

from typing import TYPE_CHECKING, Any

from jaxhl.report.plots import fits, posteriors, regressions, studies
from jaxhl.report.tables import contents, kinds
from jaxhl.report.tables.pages import joined

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = contents.Style(printed=False, digits=5, level=0.95, columns=None)
_FIGURES = {
    "regression": regressions.diagnostics,
    "study": studies.performance,
    "posterior": posteriors.posterior,
    "batch of posteriors": posteriors.posterior,
}


def text(result: Any, format: str) -> str:
    return joined(kinds.IN_BRIEF[kinds.kind_of(result)](result, _STYLE), format, _STYLE.digits)


def figure(result: Any, ax: Any) -> "Figure":
    draw: Any = _FIGURES.get(kinds.kind_of(result), fits.diagnostics)
    return draw(result, ax=ax)
